"""The stages of measuring, in order."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from processing.geometry.points import MapPoints
from processing.progress import Advance, unreported
from processing.stems.coverage import cloud_coverage
from processing.stems.spool import write_spool
from processing.stems.tile import list_tiles, measure_tile
from processing.stems.trees import as_tree, is_tree
from processing.stems.twins import without_twins
from processing.survey.model import Survey
from processing.terrain.grid import join_ground

_THREADS = 2


def measure_forest(points: Iterable[MapPoints], scratch: Path, advance: Advance = unreported) -> Survey:
    """Trees with their measured parts, the ground, and for a cloud its coverage. Progress starts after the last batch."""
    scratch.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=scratch) as folder, ThreadPoolExecutor(_THREADS) as pool:
        spool = write_spool(points, Path(folder) / "points")
        blocks, tiles = list_tiles(spool), []
        for tile in pool.map(partial(measure_tile, spool), blocks):
            tiles.append(tile)
            advance(len(tiles) / len(blocks))
    stems = without_twins([stem for tile in tiles for stem in tile.stems])
    stems.sort(key=lambda stem: tuple(stem.position))
    trees = tuple(as_tree(stem, spool.base_z, None) for stem in stems if is_tree(stem))
    ground = join_ground([(tile.corner, tile.ground) for tile in tiles], spool.base_z)
    if spool.has_beams or not trees:
        return Survey(trees, ground=ground)
    return Survey(trees, ground=ground, coverage=cloud_coverage(tiles))
