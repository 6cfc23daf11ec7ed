"""The part of a registered cloud in which trees were reliably seen."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage

from processing.arrays import Array
from processing.stems.tile import Tile
from processing.terrain.ground import CELL_M, GroundSurface

_GAP_M = 2.0  # gaps up to twice as wide are shadows within the plot
_SMOOTHING_CELLS = 7
_THIN_SHARE = 0.1  # of the ground's density at the median stem. Beyond that a scan fades out, and misses stems


def cloud_coverage(tiles: Sequence[Tile]) -> shapely.MultiPolygon:
    """Where the ground was scanned densely enough, or without a ground wherever there are points."""
    densities = [_density(tile.ground) for tile in tiles]
    at_stems = [
        density[tuple(np.clip((stem.position - tile.corner) // CELL_M, 0, len(density) - 1).astype(int))]
        for tile, density in zip(tiles, densities, strict=True)
        for stem in tile.stems
    ]
    least = _THIN_SHARE * np.median(at_stems) if at_stems and has_ground(tiles) else -1.0
    strips = []
    outlines = []
    for tile, density in zip(tiles, densities, strict=True):
        covered = np.isfinite(tile.ground.lowest[..., 2]) & (density >= least)
        column, ends = np.nonzero(np.diff(covered, axis=1, prepend=False, append=False))
        west = tile.corner[0] + column[::2] * CELL_M
        (south, north) = tile.corner[1] + ends.reshape(-1, 2).T * CELL_M
        strips.append(shapely.union_all(shapely.box(west, south, west + CELL_M, north)))
        outlines.append(shapely.multipoints(tile.ground.lowest[covered][:, :2] + tile.corner).convex_hull)
    area = (
        shapely.union_all(strips).buffer(_GAP_M, quad_segs=3).buffer(-_GAP_M, join_style="mitre").simplify(CELL_M / 4)
    )
    # Whole cells overshoot a plot's edge by half a cell, and their lowest points fall short of it by little.
    area = area.intersection(shapely.union_all(outlines).convex_hull)
    return shapely.MultiPolygon([part for part in shapely.get_parts(area) if part.area > 4 * CELL_M**2])


def _density(ground: GroundSurface) -> Array:
    """Ground returns to a cell, among the cells with any point, so that a plot's cut edge does not count as thin."""
    returns, occupied = (
        ndimage.uniform_filter(values.astype(float), _SMOOTHING_CELLS)
        for values in (ground.returns, np.isfinite(ground.lowest[..., 2]))
    )
    return returns / np.maximum(occupied, 1e-3)


def has_ground(tiles: Sequence[Tile]) -> bool:
    """False for a cloud whose ground was removed: there, only the feet of the stems lie lowest."""
    seen = sum(int((tile.ground.returns > 0).sum()) for tile in tiles)
    return seen > 0.25 * sum(int(np.isfinite(tile.ground.lowest[..., 2]).sum()) for tile in tiles)
