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
_LEAST_OCCUPIED = 1e-3  # a share of the cells around, for where there are no points at all
_LEAST_PART_M2 = 4 * CELL_M**2  # smaller islands are left out
_GROUND_SHARE = 0.25  # of the cells with points. If fewer show the ground, it was removed


def cloud_coverage(tiles: Sequence[Tile]) -> shapely.MultiPolygon:
    """Where the ground was scanned densely enough, or without a ground wherever there are points."""
    densities = [_density(tile.ground) for tile in tiles]
    least = _least_density(tiles, densities)
    patches = []
    outlines = []
    for tile, density in zip(tiles, densities, strict=True):
        covered = _occupied(tile.ground) & (density >= least)
        patches.append(_as_polygon(covered, tile.corner))
        outlines.append(shapely.multipoints(tile.ground.lowest[covered][:, :2] + tile.corner).convex_hull)

    closed = shapely.union_all(patches).buffer(_GAP_M, quad_segs=3).buffer(-_GAP_M, join_style="mitre")
    # Whole cells overshoot a plot's edge by half a cell, and their lowest points fall short of it by little.
    area = closed.simplify(CELL_M / 4).intersection(shapely.union_all(outlines).convex_hull)
    return shapely.MultiPolygon([part for part in shapely.get_parts(area) if part.area > _LEAST_PART_M2])


def has_ground(tiles: Sequence[Tile]) -> bool:
    """False for a cloud whose ground was removed: there, only the feet of the stems lie lowest."""
    with_ground = sum(int((tile.ground.returns > 0).sum()) for tile in tiles)
    with_points = sum(int(_occupied(tile.ground).sum()) for tile in tiles)
    return with_ground > _GROUND_SHARE * with_points


def _least_density(tiles: Sequence[Tile], densities: Sequence[Array]) -> float:
    at_stems = []
    for tile, density in zip(tiles, densities, strict=True):
        for stem in tile.stems:
            east, north = np.clip((stem.position - tile.corner) // CELL_M, 0, len(density) - 1).astype(int)
            at_stems.append(density[east, north])
    if not at_stems or not has_ground(tiles):
        return -np.inf
    return float(_THIN_SHARE * np.median(at_stems))


def _as_polygon(cells: Array, corner: Array) -> shapely.Geometry:
    """The marked cells, joined from their runs from south to north."""
    columns, ends = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    west = corner[0] + columns[::2] * CELL_M
    south, north = corner[1] + ends.reshape(-1, 2).T * CELL_M
    return shapely.union_all(shapely.box(west, south, west + CELL_M, north))


def _density(ground: GroundSurface) -> Array:
    """Ground returns to a cell, among the cells with any point, so that a plot's cut edge does not count as thin."""
    returns = ndimage.uniform_filter(ground.returns.astype(float), _SMOOTHING_CELLS)
    occupied = ndimage.uniform_filter(_occupied(ground).astype(float), _SMOOTHING_CELLS)
    return returns / np.maximum(occupied, _LEAST_OCCUPIED)


def _occupied(ground: GroundSurface) -> Array:
    return np.isfinite(ground.lowest[..., 2])
