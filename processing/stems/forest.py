"""The stages of measuring, in order."""

import logging
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from shapely import MultiPolygon

from processing.geometry.points import MapPoints
from processing.progress import Advance, unreported
from processing.stems.coverage import cloud_coverage
from processing.stems.felling import find_fates
from processing.stems.findings import list_warnings, quality_figures
from processing.stems.neighbours import without_faint, without_twins
from processing.stems.spool import COUNT, write_spool
from processing.stems.stem import Stem
from processing.stems.tile import Tile, list_tiles, measure_tile
from processing.stems.trees import as_tree, is_tree
from processing.survey.model import Survey
from processing.terrain.grid import join_ground

_log = logging.getLogger(__name__)

_THREADS = 2  # each holds a tile in memory


def measure_forest(points: Iterable[MapPoints], scratch: Path, advance: Advance = unreported) -> Survey:
    """Trees with their measured parts, the ground, and for a cloud its coverage.

    A drive's points come with times and origins. Progress begins once the last batch has been taken.
    """
    scratch.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=scratch) as folder, ThreadPoolExecutor(_THREADS) as pool:
        # Put the points on disk, and find the ground and the stems one tile at a time.
        spool = write_spool(points, Path(folder) / "points")
        blocks = list_tiles(spool)
        _log.info("Measuring %d points in %d tiles", spool.pieces[:, COUNT].sum(), len(blocks))
        tiles = []
        for tile in pool.map(partial(measure_tile, spool), blocks):
            tiles.append(tile)
            advance(len(tiles) / (len(blocks) + 1))
        stems = _distinct_stems(tiles)

        # Go over the beams again, to see which stems were felled and which were never trees.
        fates = find_fates(spool, stems, pool)

    kept = [(stem, fate) for stem, fate in zip(stems, fates, strict=True) if fate.is_tree]
    trees = tuple(as_tree(stem, spool.base_z, fate.felled_at) for stem, fate in kept)
    felled = sum(tree.status == "felled" for tree in trees)
    _log.info("%d trees, of which %d were felled; %d shapes only passed by", len(trees), felled, len(stems) - len(kept))
    advance(1)
    return Survey(
        trees,
        ground=join_ground([(tile.corner, tile.ground) for tile in tiles], spool.base_z),
        coverage=cloud_coverage(tiles) if trees and not spool.has_beams else MultiPolygon(),
        quality=quality_figures([stem for stem, _ in kept], trees, spool.has_beams),
        warnings=list_warnings(spool, tiles, trees),
    )


def _distinct_stems(tiles: list[Tile]) -> list[Stem]:
    """Each once, from west to east, so that their order does not depend on the tiles."""
    found = [stem for tile in tiles for stem in tile.stems]
    clear = without_faint(found)
    single = without_twins(clear)
    stems = [stem for stem in single if is_tree(stem)]
    _log.info(
        "%d stems; dropped %d faint ones, %d twins and %d too thin",
        len(stems),
        len(found) - len(clear),
        len(clear) - len(single),
        len(single) - len(stems),
    )
    return sorted(stems, key=lambda stem: tuple(stem.position))
