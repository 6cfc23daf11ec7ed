"""Motions of a whole map: a turn and a shift, with a smooth bend on top."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from processing.arrays import Array
from processing.geometry.planar import PlanarMotion

CHUNK = 10_000  # points bent at a time, to bound memory
CELLS_PER_LENGTH = 4  # samples are pooled in cells this much smaller than the bumps, over which a field hardly changes
MOST_SAMPLES = 400  # the cells grow until no more than this remain, which bounds the cubic cost
CELL_GROWTH = 1.3  # at each try
CLEARLY_LIKELIER = 2  # log-likelihood by which a larger field must beat a smaller one


@dataclass(frozen=True)
class SmoothField:
    """A sum of Gaussian bumps over the plane. With none it is zero everywhere."""

    centres: Array = field(default_factory=lambda: np.empty((0, 2)))  # (k, 2) m
    heights: Array = field(default_factory=lambda: np.empty((0, 2)))  # (k, d)
    length_m: float = 1.0  # the standard deviation of a bump

    def __call__(self, xy: Array) -> Array:
        """The (n, d) values at (n, 2) points."""
        chunks = np.array_split(xy, len(xy) // CHUNK + 1)
        return np.concatenate([_bumps(chunk, self.centres, self.length_m) @ self.heights for chunk in chunks])


@dataclass(frozen=True)
class Warp:
    """Takes (n, 2) points from one map's coordinates to another's. The default leaves them where they are."""

    motion: PlanarMotion = PlanarMotion()
    bend: SmoothField = SmoothField()  # over the points as they lie after the motion
    mirrored: bool = False  # x and y change places before all else

    def __call__(self, xy: Array) -> Array:
        xy = np.asarray(xy, float).reshape(-1, 2)
        moved = self.motion(xy[:, ::-1] if self.mirrored else xy)
        return moved + self.bend(moved)

    def to_json(self) -> dict[str, Any]:
        """The platform stores this, so no key is ever renamed."""
        return {
            "turn_rad": self.motion.turn,
            "shift_m": [self.motion.shift.real, self.motion.shift.imag],
            "mirrored": self.mirrored,
            "bend_length_m": self.bend.length_m,
            "bumps_m": np.c_[self.bend.centres, self.bend.heights].tolist(),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Warp":
        east, north = saved["shift_m"]
        motion = PlanarMotion(saved["turn_rad"], complex(east, north))
        bumps = np.reshape(saved["bumps_m"], (-1, 4))
        bend = SmoothField(bumps[:, :2], bumps[:, 2:], saved["bend_length_m"])
        return cls(motion, bend, saved["mirrored"])


class _Samples(NamedTuple):
    xy: Array  # (k, 2) m
    values: Array  # (k, d)
    variances: Array  # (k,)


def fit_field(xy: Array, values: Array, sd: Array, length_m: float, sizes: tuple[float, ...]) -> SmoothField:
    """Gaussian process regression of (n, d) values at (n, 2) points, each with its deviation in `sd` (n,).

    `sizes` are prior deviations of the field, in rising order. Of those, and of no field at all, the one with the best
    marginal likelihood is taken.
    """
    samples = _pooled(xy, values, sd**-2.0, length_m / CELLS_PER_LENGTH)
    correlations = _bumps(samples.xy, samples.xy, length_m)
    heights = np.zeros_like(samples.values)
    best_cost = np.inf
    for size in (0.0, *sizes):
        factor, is_lower = cho_factor(size**2 * correlations + np.diag(samples.variances))
        solved = cho_solve((factor, is_lower), samples.values)
        half_log_determinant = np.log(np.diag(factor)).sum()
        cost = (samples.values * solved).sum() / 2 + values.shape[1] * half_log_determinant
        if cost < best_cost - CLEARLY_LIKELIER:
            heights = size**2 * solved
            best_cost = cost
    has_height = heights.any(axis=1)
    return SmoothField(samples.xy[has_height], heights[has_height], length_m)


def _pooled(xy: Array, values: Array, weights: Array, cell_m: float) -> _Samples:
    """The weighted means of the samples in square cells, which are `cell_m` wide or as much wider as it takes."""
    while True:
        filled, cells = np.unique((xy - xy.min(0)) // cell_m, axis=0, return_inverse=True)
        if len(filled) <= MOST_SAMPLES:
            break
        cell_m *= CELL_GROWTH
    totals = np.bincount(cells, weights)
    means = np.column_stack([np.bincount(cells, weights * column) / totals for column in np.c_[xy, values].T])
    return _Samples(means[:, :2], means[:, 2:], 1 / totals)


def _bumps(xy: Array, centres: Array, length_m: float) -> Array:
    """The (n, k) values at the points of a bump of height 1 on each centre."""
    return np.exp(cdist(xy, centres, "sqeuclidean") / (-2 * length_m**2))
