"""The ground under a tile of points: a smooth surface pressed up against their lowest layer."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from processing.arrays import Array, kernel

CELL_M = 0.5

_STEEPEST = 1.2  # 50 degrees. A low point that rises faster than this from another is on a tree
_COMPANY = 4  # points in its cell, or cells nearby, at a low point's own level
# Coarse to fine: the width of the smoothing, and the height above the surface at which a point's weight halves.
_STAGES_M = ((4.0, 1.5), (4.0, 0.8), (2.5, 0.5), (2.5, 0.4), (1.5, 0.3), (1.5, 0.25), (0.8, 0.2), (0.8, 0.15))
_FINE_M = (0.4, 0.12)
_LAYER_M = 0.3  # returns this near to the surface are from the ground or its herbs
_LOW_SHARE = 0.1  # of these, so many lie under the ground by noise; herbs lift the rest
_BIN_M = 0.01


@dataclass(frozen=True)
class GroundSurface:
    """Square cells, indexed east then north from the tile's corner."""

    heights: Array  # (n, n) m at the cells' centres, filled in where unseen
    returns: Array  # (n, n) points on the ground; 0 where it was not seen
    lowest: Array  # (n, n, 3) each cell's lowest point, ground or not; NaN in an empty cell

    def at(self, x: float, y: float) -> float:
        return height_at(self.heights, x, y)


def find_ground(points: Array, side_m: float) -> GroundSurface:
    """For points with x and y from 0 to `side_m`, of which there is at least one."""
    cells = round(side_m / CELL_M)
    lowest = np.full((cells, cells, 3), np.nan)
    company = np.zeros((cells, cells), np.int32)
    _find_lowest(points, lowest, company)
    usable = _could_be_ground(lowest[..., 2], company)
    heights = _rough_plane(lowest[usable], cells)
    places = lowest[usable][:, :2].T / CELL_M - 0.5
    above = np.zeros_like(heights)
    for width, tolerance in _STAGES_M:
        above[usable] = lowest[usable, 2] - ndimage.map_coordinates(heights, places, order=1, mode="nearest")
        heights += _smoothed(above, usable * _trust(above, tolerance), width)

    # The lowest of many points lies too low and is noisy, so finish on a low quantile of the ground's layer.
    layers = np.zeros((cells, cells, round(2 * _LAYER_M / _BIN_M)), np.int32)
    _count_layers(points, heights, layers)
    below = layers.cumsum(axis=2)
    returns = below[..., -1]
    above = ((below > _LOW_SHARE * returns[..., None]).argmax(axis=2) + 0.5) * _BIN_M - _LAYER_M
    width, tolerance = _FINE_M
    for _ in range(2):
        lift = _smoothed(above, returns / (returns + 3) * _trust(above, tolerance), width)
        heights = heights + lift
        above = above - lift
    return GroundSurface(heights, np.where(above < 2 * tolerance, returns, 0), lowest)


def _could_be_ground(lowest: Array, company: Array) -> Array:
    z = np.nan_to_num(lowest, nan=np.inf)
    # A reflection under the ground would shade out all around it. It lies alone, and under the cells nearby.
    around = sliding_window_view(np.pad(z, 2, constant_values=np.inf), (5, 5))
    level = (np.abs(around - lowest[..., None, None]) < _LAYER_M).sum(axis=(2, 3))
    stray = (company < _COMPANY) & (level < _COMPANY)
    if (np.isfinite(z) & ~stray).any():
        z[stray] = np.inf
    cone = z
    steps = np.arange(len(z)) * CELL_M * _STEEPEST
    for _ in range(2):
        rising = np.minimum.accumulate(cone - steps, axis=1) + steps
        falling = np.minimum.accumulate((cone + steps)[:, ::-1], axis=1)[:, ::-1] - steps
        cone = np.minimum(rising, falling).T
    return np.isfinite(z) & (z <= cone + _LAYER_M)


def _rough_plane(points: Array, cells: int) -> Array:
    middle = np.median(points, axis=0)
    design = np.c_[points[:, :2] - middle[:2], np.ones(len(points))]
    weights = np.ones(len(points))
    for tolerance in (4.0, 2.0, 1.0, 1.0, 0.5):
        weighted = design.T * weights
        level = np.diag([2.0, 2.0, 1e-9])  # keeps the plane level under a lone stem
        plane = np.linalg.solve(weighted @ design + level, weighted @ points[:, 2])
        weights = _trust(points[:, 2] - design @ plane, tolerance)
    centres = (np.arange(cells) + 0.5) * CELL_M
    return plane[0] * (centres[:, None] - middle[0]) + plane[1] * (centres - middle[1]) + plane[2]


def _trust(above: Array, tolerance: float) -> Array:
    """Plants only ever lift a point, so those under the surface are trusted (Kraus and Pfeifer's weights)."""
    return 1 / (1 + (np.maximum(above, 0) / tolerance) ** 4)


def _smoothed(values: Array, weights: Array, width_m: float) -> Array:
    """A weighted local mean that fades to nothing away from all data."""
    cells = width_m / CELL_M
    total, weight = (ndimage.gaussian_filter(v, cells, mode="constant") for v in (values * weights, weights))
    return total / (weight + 0.01 / cells**2)


@kernel
def height_at(heights: Array, x: float, y: float) -> float:
    last = len(heights) - 1.000001
    east = min(max(x / CELL_M - 0.5, 0.0), last)
    north = min(max(y / CELL_M - 0.5, 0.0), last)
    i = int(east)
    j = int(north)
    near = heights[i, j] + (north - j) * (heights[i, j + 1] - heights[i, j])
    far = heights[i + 1, j] + (north - j) * (heights[i + 1, j + 1] - heights[i + 1, j])
    return near + (east - i) * (far - near)


@kernel
def _find_lowest(points: Array, lowest: Array, company: Array) -> None:
    """Each cell's lowest point, and how many lie at its level."""
    last = len(lowest) - 1
    for n in range(len(points)):
        i = min(int(points[n, 0] / CELL_M), last)
        j = min(int(points[n, 1] / CELL_M), last)
        if not points[n, 2] >= lowest[i, j, 2]:
            for axis in range(3):
                lowest[i, j, axis] = points[n, axis]
    for n in range(len(points)):
        i = min(int(points[n, 0] / CELL_M), last)
        j = min(int(points[n, 1] / CELL_M), last)
        company[i, j] += points[n, 2] < lowest[i, j, 2] + _LAYER_M


@kernel
def _count_layers(points: Array, heights: Array, layers: Array) -> None:
    last = len(heights) - 1
    for n in range(len(points)):
        x = np.float64(points[n, 0])
        y = np.float64(points[n, 1])
        i = min(int(x / CELL_M), last)
        j = min(int(y / CELL_M), last)
        if points[n, 2] - heights[i, j] < 1.0:
            layer = (points[n, 2] - height_at(heights, x, y) + _LAYER_M) / _BIN_M
            if 0 <= layer < layers.shape[2]:
                layers[i, j, int(layer)] += 1
