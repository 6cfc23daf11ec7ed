"""Places worth trying as stems: where points stand above one another, more densely than around them.

This is Hyyti's histogram, with the threshold taken from the cloud's local density in place of a model of the scanner.
"""

import numpy as np
from scipy import ndimage

from processing.arrays import Array, kernel
from processing.terrain.ground import GroundSurface, height_at

BAND_M = 1.6  # the height of a band in which stems are sought

_CELL_M = 0.1
_LAYER_M = 0.2
_LOWEST_M = 0.5  # above herbs and stumps
_BANDS_FROM_M = (0.5, 1.5, 2.9, 4.5)  # the higher ones find stems whose foot is hidden in undergrowth
_FILLED_LAYERS = 4  # of the eight in a band
_SURROUNDINGS_CELLS = 9
_PROMINENCE = 1.4  # over the mean of the surroundings


def find_seeds(points: Array, ground: GroundSurface, low_m: float, high_m: float) -> Array:
    """Rows of x, y, z, with x and y between `low_m` and `high_m`. The likeliest come first."""
    cells = round((high_m - low_m) / _CELL_M)
    per_band = round(BAND_M / _LAYER_M)
    firsts = [round((start - _LOWEST_M) / _LAYER_M) for start in _BANDS_FROM_M]
    counts = np.zeros((firsts[-1] + per_band, cells + 1, cells + 1), np.float32)
    _count(points, ground.heights, low_m, counts)

    # Windows of two by two cells, so that no stem is split by a cell's edge.
    counts = counts[:, 1:] + counts[:, :-1]
    counts = counts[:, :, 1:] + counts[:, :, :-1]
    counts = np.sqrt(counts)  # the root favours many layers over one crowded one

    seeds = []
    scores = []
    for start, first in zip(_BANDS_FROM_M, firsts, strict=True):
        peaks, excess = _peaks(counts[first : first + per_band])
        places = (peaks + 1) * _CELL_M + low_m
        seeds += [(x, y, ground.at(x, y) + start + BAND_M / 2) for x, y in places.tolist()]
        scores.append(excess)
    return np.reshape(seeds, (-1, 3))[np.argsort(-np.concatenate(scores), kind="stable")]


def _peaks(band: Array) -> tuple[Array, Array]:
    """The (k, 2) indexes of the windows that stand out in a band's layers, and by how much."""
    total = band.sum(axis=0)
    surroundings = ndimage.uniform_filter(total, _SURROUNDINGS_CELLS)
    filled = (band > 0).sum(axis=0) >= _FILLED_LAYERS
    score = np.where(filled, total, 0)
    highest = score == ndimage.maximum_filter(score, 3)
    peaks = filled & highest & (score > _PROMINENCE * surroundings)
    return np.argwhere(peaks), (score - surroundings)[peaks]


@kernel
def _count(points: Array, ground: Array, low_m: float, counts: Array) -> None:
    """Counts the points by layer above the ground, east and north."""
    for n in range(len(points)):
        x = np.float64(points[n, 0])
        y = np.float64(points[n, 1])
        i = (x - low_m) / _CELL_M
        j = (y - low_m) / _CELL_M
        if 0 <= i < counts.shape[1] and 0 <= j < counts.shape[2]:
            layer = (points[n, 2] - height_at(ground, x, y) - _LOWEST_M) / _LAYER_M
            if 0 <= layer < len(counts):
                counts[int(layer), int(i), int(j)] += 1
