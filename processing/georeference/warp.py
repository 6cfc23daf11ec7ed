"""Motions of a whole map: a turn and a shift, with a smooth bend on top."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from processing.arrays import Array
from processing.geometry.planar import PlanarMotion

MOST_SAMPLES = 400  # samples are pooled in cells until no more than this remain, which bounds the cubic cost
CHUNK = 10_000  # points bent at a time, to bound memory


@dataclass(frozen=True)
class SmoothField:
    """A sum of Gaussian bumps over the plane. With none it is zero everywhere."""

    centres: Array = field(default_factory=lambda: np.empty((0, 2)))  # (k, 2) m
    heights: Array = field(default_factory=lambda: np.empty((0, 2)))  # (k, d)
    length_m: float = 1.0

    def __call__(self, xy: Array) -> Array:
        chunks = np.array_split(xy, len(xy) // CHUNK + 1)
        return np.concatenate([_bumps(chunk, self.centres, self.length_m) @ self.heights for chunk in chunks])


def fit_field(xy: Array, values: Array, sd: Array, length_m: float, sizes: tuple[float, ...]) -> SmoothField:
    """Gaussian process regression of (n, d) values. Of the typical `sizes`, and of no field, the likeliest is taken."""
    xy, values, variances = _pooled(xy, values, sd**-2.0, length_m / 4)
    likeness = _bumps(xy, xy, length_m)
    best = np.zeros_like(values)
    best_cost = np.inf
    for size in (0.0, *sizes):
        factor = cho_factor(size**2 * likeness + np.diag(variances))
        solved = cho_solve(factor, values)
        cost = (values * solved).sum() / 2 + values.shape[1] * np.log(np.diag(factor[0])).sum()
        if cost < best_cost - 2:  # a larger field has to be clearly likelier
            best = size**2 * solved
            best_cost = cost
    keep = best.any(axis=1)
    return SmoothField(xy[keep], best[keep], length_m)


def _pooled(xy: Array, values: Array, weights: Array, cell_m: float) -> tuple[Array, Array, Array]:
    while (cell := np.unique((xy - xy.min(0)) // cell_m, axis=0, return_inverse=True)[1]).max() >= MOST_SAMPLES:
        cell_m *= 1.3
    total = np.bincount(cell, weights)
    means = np.column_stack([np.bincount(cell, weights * column) / total for column in np.c_[xy, values].T])
    return means[:, :2], means[:, 2:], 1 / total


def _bumps(xy: Array, centres: Array, length_m: float) -> Array:
    return np.exp(cdist(xy, centres, "sqeuclidean") / (-2 * length_m**2))


@dataclass(frozen=True)
class Warp:
    """Takes (n, 2) points from one map's frame to another's. The default leaves them where they are."""

    motion: PlanarMotion = PlanarMotion()
    bend: SmoothField = SmoothField()  # over the points as they lie after the motion
    mirrored: bool = False  # x and y change places before all else

    def __call__(self, xy: Array) -> Array:
        xy = np.asarray(xy, float).reshape(-1, 2)
        moved = self.motion(xy[:, ::-1] if self.mirrored else xy)
        return moved + self.bend(moved)

    def to_json(self) -> dict[str, Any]:
        return {
            "turn_rad": self.motion.turn,
            "shift_m": [self.motion.shift.real, self.motion.shift.imag],
            "mirrored": self.mirrored,
            "bend_length_m": self.bend.length_m,
            "bumps_m": np.c_[self.bend.centres, self.bend.heights].tolist(),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Warp":
        bumps = np.reshape(saved["bumps_m"], (-1, 4))
        bend = SmoothField(bumps[:, :2], bumps[:, 2:], saved["bend_length_m"])
        return cls(PlanarMotion(saved["turn_rad"], complex(*saved["shift_m"])), bend, saved["mirrored"])
