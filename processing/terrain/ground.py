"""The ground under a tile of points: a smooth surface pressed up against their lowest layer."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from processing.arrays import TINY, UNDER_LAST, Array, kernel

CELL_M = 0.5

_STEEPEST = 1.2  # 50 degrees. A low point that rises faster than this from another is on a tree
_COMPANY = 4  # points in its cell, or cells nearby, at a low point's own level
# Coarse to fine: the width of the smoothing, and the height above the surface at which a point's weight halves.
_STAGES_M = ((4.0, 1.5), (4.0, 0.8), (2.5, 0.5), (2.5, 0.4), (1.5, 0.3), (1.5, 0.25), (0.8, 0.2), (0.8, 0.15))
_FINE_M = (0.4, 0.12)
_FINE_ROUNDS = 2
_PLANE_TOLERANCES_M = (4.0, 2.0, 1.0, 1.0, 0.5)  # likewise, for the plane from which the stages start
_LEVEL_PRIOR_M2 = 2.0  # information on the plane's slopes, which keeps it level under a lone stem
_LAYER_M = 0.3  # returns this near to the surface are from the ground or its herbs
_LOW_SHARE = 0.1  # of these, so many lie under the ground by noise; herbs lift the rest
_BIN_M = 0.01
_HALF_WEIGHT_RETURNS = 3  # a cell's quantile counts for half if it rests on this many
_NEARBY_CELLS = 2  # each way
_CLEAR_OF_GROUND_M = 1.0  # above its cell's centre, a point is outside the layer on any slope that is kept
_FADING = 0.01  # where the data weigh less than this within the smoothing's width, the surface stays as it is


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
    heights = _pressed_up(lowest, usable)
    heights, returns = _settled(points, heights)
    return GroundSurface(heights, returns, lowest)


def _pressed_up(lowest: Array, usable: Array) -> Array:
    """A plane under the usable lowest points, bent to them in ever finer stages."""
    heights = _rough_plane(lowest[usable], len(lowest))
    places = lowest[usable][:, :2].T / CELL_M - 0.5
    above = np.zeros_like(heights)
    for width, tolerance in _STAGES_M:
        above[usable] = lowest[usable, 2] - ndimage.map_coordinates(heights, places, order=1, mode="nearest")
        heights += _smoothed(above, usable * _robust_weights(above, tolerance), width)
    return heights


def _settled(points: Array, heights: Array) -> tuple[Array, Array]:
    """The heights moved to a low quantile of the ground's layer, and the returns in that layer.

    The lowest of many points lies too low, and is noisy.
    """
    layers = np.zeros((*heights.shape, round(2 * _LAYER_M / _BIN_M)), np.int32)
    _count_layers(points, heights, layers)
    below = layers.cumsum(axis=2)
    returns = below[..., -1]
    quantile_bin = (below > _LOW_SHARE * returns[..., None]).argmax(axis=2)
    above = (quantile_bin + 0.5) * _BIN_M - _LAYER_M
    sureness = returns / (returns + _HALF_WEIGHT_RETURNS)
    width, tolerance = _FINE_M
    for _ in range(_FINE_ROUNDS):
        lift = _smoothed(above, sureness * _robust_weights(above, tolerance), width)
        heights = heights + lift
        above = above - lift
    return heights, np.where(above < 2 * tolerance, returns, 0)


def _could_be_ground(lowest: Array, company: Array) -> Array:
    """Which cells' lowest heights are neither reflections under the ground nor on a tree."""
    z = np.nan_to_num(lowest, nan=np.inf)

    # A reflection under the ground would shade out all around it. It lies alone, and under the cells nearby.
    side = 2 * _NEARBY_CELLS + 1
    around = sliding_window_view(np.pad(z, _NEARBY_CELLS, constant_values=np.inf), (side, side))
    level = (np.abs(around - lowest[..., None, None]) < _LAYER_M).sum(axis=(2, 3))
    stray = (company < _COMPANY) & (level < _COMPANY)
    if (np.isfinite(z) & ~stray).any():
        z[stray] = np.inf

    # The lowest of the cones that rise from all the points at the steepest slope: along one axis, then the other.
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
    prior = np.diag([_LEVEL_PRIOR_M2, _LEVEL_PRIOR_M2, TINY])
    for tolerance in _PLANE_TOLERANCES_M:
        weighted = design.T * weights
        plane = np.linalg.solve(weighted @ design + prior, weighted @ points[:, 2])
        weights = _robust_weights(points[:, 2] - design @ plane, tolerance)
    centres = (np.arange(cells) + 0.5) * CELL_M
    return plane[0] * (centres[:, None] - middle[0]) + plane[1] * (centres - middle[1]) + plane[2]


def _robust_weights(above: Array, tolerance: float) -> Array:
    """Plants only ever lift a point, so those under the surface count in full (Kraus and Pfeifer's weights)."""
    return 1 / (1 + (np.maximum(above, 0) / tolerance) ** 4)


def _smoothed(values: Array, weights: Array, width_m: float) -> Array:
    """A weighted local mean that fades to nothing away from all data."""
    cells = width_m / CELL_M
    total = ndimage.gaussian_filter(values * weights, cells, mode="constant")
    weight = ndimage.gaussian_filter(weights, cells, mode="constant")
    return total / (weight + _FADING / cells**2)


@kernel
def height_at(heights: Array, x: float, y: float) -> float:
    """Bilinear between the cells' centres, and level beyond the outermost ones."""
    last = len(heights) - UNDER_LAST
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
    """Each cell's histogram of heights over the surface, within `_LAYER_M` either way."""
    last = len(heights) - 1
    for n in range(len(points)):
        x = np.float64(points[n, 0])
        y = np.float64(points[n, 1])
        i = min(int(x / CELL_M), last)
        j = min(int(y / CELL_M), last)
        if points[n, 2] - heights[i, j] < _CLEAR_OF_GROUND_M:
            layer = (points[n, 2] - height_at(heights, x, y) + _LAYER_M) / _BIN_M
            if 0 <= layer < layers.shape[2]:
                layers[i, j, int(layer)] += 1
