"""What a cloud's points themselves tell: which way is up, and whether there can be stems in it."""

from collections import Counter

import numpy as np

from processing.arrays import Array
from processing.logs.source import Unmeasurable

VOXEL_M = 0.25
POLE_VOXELS = 8  # a pole runs unbroken for 2 m along one axis...
THIN_VOXELS = 4  # ...and for no more than 1 m along the others
CLEARLY = 3  # times as many poles along y as along z, for y to be up
# Points over the fuller square metres of a cloud. A stem that can be measured adds more than this to its square;
# airborne surveys give 5 to 100.
MIN_DENSITY = 200
PLOT_M, STAND_HEIGHT_M = 60.0, 8.0  # a sparse cloud that is smaller and flatter may be bare ground
MAX_EXTENT_M = 50_000.0
MAX_HEIGHT_M = 5_000.0
MIN_POINTS = 100


def y_is_up(xyz: Array) -> bool:
    """Stems are the long thin things in a forest, and they stand upright. The ground is long, but not thin."""
    if len(xyz) < MIN_POINTS:
        return False
    cells = np.floor((xyz - np.median(xyz[:: len(xyz) // 1000 + 1], axis=0)) / VOXEL_M) + (1 << 19)
    cells = cells[((cells >= 0) & (cells < (1 << 20) - 1)).all(axis=1)].astype(np.int64)
    keys = np.unique(cells @ (1 << 40, 1 << 20, 1))
    cells = np.c_[keys >> 40, keys >> 20 & 0xFFFFF, keys & 0xFFFFF]
    runs = np.column_stack([_run_lengths(np.roll(cells, -axis, axis=1)) for axis in range(3)])
    alone = (runs > THIN_VOXELS).sum(axis=1) == 1
    x, y, z = (runs[alone] >= POLE_VOXELS).sum(axis=0)
    return bool(y > CLEARLY * max(z, POLE_VOXELS) and y > 2 * x)


def _run_lengths(cells: Array) -> Array:
    """For each voxel, the length of the unbroken row along the first axis that it is part of."""
    keys = cells @ (1, 1 << 20, 1 << 40)
    order = np.argsort(keys)
    rows = np.cumsum(np.diff(keys[order], prepend=-2) != 1)
    lengths = np.empty(len(cells), int)
    lengths[order] = np.bincount(rows)[rows]
    return lengths


class Census:
    """Follows a cloud as it streams by, to refuse one that has no stems to measure."""

    def __init__(self, name: str, sample: Array) -> None:
        self._name = name
        self._middle = np.median(sample[:: len(sample) // 1000 + 1], axis=0) if len(sample) else np.zeros(3)
        self._squares: Counter[int] = Counter()
        self._dense = False
        self._low, self._high = np.full(3, np.inf), np.full(3, -np.inf)
        self.points = self.strays = 0

    def within_reach(self, xyz: Array) -> Array | None:
        """Which points are finite and within the limits of extent. None if all are."""
        reach = np.array([MAX_EXTENT_M, MAX_EXTENT_M, MAX_HEIGHT_M])
        low, high = (np.array([bound(column) for column in xyz.T]) for bound in (np.min, np.max))
        if (low > self._middle - reach).all() and (high < self._middle + reach).all():
            return None
        near = (np.abs(xyz - self._middle) < reach).all(axis=1)
        self.strays += int(np.isfinite(xyz[~near]).all(axis=1).sum())
        if self.strays > max((self.points + len(xyz)) / 100, 1):
            raise Unmeasurable(
                f"{self._name} reaches past the limit of {MAX_EXTENT_M / 1000:.0f} km across or "
                f"{MAX_HEIGHT_M / 1000:.0f} km up from its middle; if it is not in metres, set cloud_unit."
            )
        return near

    def add(self, xyz: Array) -> None:
        self.points += len(xyz)
        if self._dense:
            return
        self._low, self._high = np.minimum(self._low, xyz.min(axis=0)), np.maximum(self._high, xyz.max(axis=0))
        squares = np.floor(xyz[:, :2] - self._middle[:2]).astype(np.int64) @ (1 << 20, 1)
        keys, counts = np.unique(squares, return_counts=True)
        self._squares.update(dict(zip(keys.tolist(), counts.tolist(), strict=True)))
        self._dense = self._density() >= MIN_DENSITY
        if len(self._squares) > 4_000_000:  # 400 ha with no dense spot: there is no need to see the rest
            self.conclude()

    def conclude(self) -> None:
        if self.points < MIN_POINTS:
            raise Unmeasurable(
                f"{self._name} holds {f'too few points: {self.points}' if self.points else 'no points'}."
            )
        size = self._high - self._low
        if not self._dense and (size[:2].max() > PLOT_M or size[2] > STAND_HEIGHT_M):
            raise Unmeasurable(
                f"{self._name} seems to be an airborne cloud, which has no stems to measure: even its fuller parts "
                f"have only {self._density()} points to a square metre (if it is not in metres, set cloud_unit)."
            )

    def _density(self) -> int:
        """Of the squares that hold the densest twentieth of the points."""
        counts = np.sort(np.fromiter(self._squares.values(), int))
        return int(counts[np.searchsorted(np.cumsum(counts), 0.95 * counts.sum())])
