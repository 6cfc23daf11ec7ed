"""What a cloud's points themselves tell: which way is up, and whether there can be stems in it."""

from collections import Counter

import numpy as np

from processing.arrays import Array
from processing.logs.source import MAX_EXTENT_M, Unmeasurable

SHAPE_POINTS = 300_000  # enough to see which way things stand
CUBE_POINTS = 15  # a cubic metre with fewer shows no shape
CLEARLY, LEAST_VOTES = 2.5, 12  # how y must beat the other axes to be up; on real plots up wins by 3.5 times or more
# Points over the fuller square metres of a cloud. A stem that can be measured adds more than this to its square;
# airborne surveys give 5 to 100.
MIN_DENSITY = 200
PLOT_M, STAND_HEIGHT_M = 60.0, 8.0  # a sparse cloud that is smaller and flatter may be bare ground
MAX_HEIGHT_M = 2_000.0  # from the middle of a cloud
MIN_POINTS = 100


def y_is_up(xyz: Array) -> bool:
    """Each cubic metre votes: one that holds a stem for the axis it runs along, one of ground for the one it faces."""
    xyz = xyz[:: len(xyz) // SHAPE_POINTS + 1]
    if len(xyz) < MIN_POINTS:
        return False
    xyz = np.clip(xyz - np.median(xyz[::10], axis=0), -MAX_EXTENT_M, MAX_EXTENT_M)
    corners = np.floor(xyz)
    keys = corners.astype(np.int64) @ (1 << 40, 1 << 20, 1)
    _, cubes, counts = np.unique(keys, return_inverse=True, return_counts=True)
    inside = (xyz - corners).T
    means = np.column_stack([np.bincount(cubes, a) / counts for a in inside])
    products = np.column_stack([np.bincount(cubes, a * b) / counts for a in inside for b in inside])
    spreads = products.reshape(-1, 3, 3) - means[:, :, None] * means[:, None]
    variances, axes = np.linalg.eigh(spreads[counts >= CUBE_POINTS])
    thin, middle, long = np.sqrt(np.maximum(variances, 0)).T
    # Points that fill a metre evenly spread by 0.29 m. Stems lean less than the ground slopes.
    stems = np.abs(axes[(long > 0.22) & (middle < 0.6 * long), :, 2]) > np.cos(np.radians(14))
    ground = np.abs(axes[(middle > 0.2) & (thin < 0.4 * middle), :, 0]) > np.cos(np.radians(37))
    x, y, z = stems.sum(axis=0) + ground.sum(axis=0)
    return bool(y >= LEAST_VOTES and y > CLEARLY * max(x, z))


class Census:
    """Follows a cloud as it streams by, to refuse one that has no stems to measure."""

    def __init__(self, name: str, sample: Array) -> None:
        self._name = name
        self._middle = np.median(sample[:: len(sample) // 1000 + 1], axis=0) if len(sample) else np.zeros(3)
        self._squares: Counter[int] = Counter()
        self._dense = False
        self._low = np.full(3, np.inf)
        self._high = np.full(3, -np.inf)
        self.points = self.strays = 0

    def within_reach(self, xyz: Array) -> Array | None:
        """Which points are finite and within the limits of extent. None if all are."""
        reach = np.array([MAX_EXTENT_M, MAX_EXTENT_M, MAX_HEIGHT_M])
        low, high = (np.array([bound(column) for column in xyz.T]) for bound in (np.min, np.max))
        if (low > self._middle - reach).all() and (high < self._middle + reach).all():
            return None
        near = np.asarray((np.abs(xyz - self._middle) < reach).all(axis=1))
        self.strays += int(np.isfinite(xyz[~near]).all(axis=1).sum())
        if self.strays > max((self.points + len(xyz)) / 100, 1):
            raise Unmeasurable(
                f"{self._name} reaches past the limit of {MAX_EXTENT_M / 1000:.0f} km sideways or "
                f"{MAX_HEIGHT_M / 1000:.0f} km up from its middle; if it is not in metres, set cloud_unit."
            )
        return near

    def add(self, xyz: Array) -> None:
        self.points += len(xyz)
        if self._dense:
            return
        self._low = np.minimum(self._low, xyz.min(axis=0))
        self._high = np.maximum(self._high, xyz.max(axis=0))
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
                f"{self._name} seems to be an airborne cloud, which has no stems to measure: its points per square "
                f"metre reach only {self._density()} (if it is not in metres, set cloud_unit)."
            )

    def _density(self) -> int:
        """Of the squares that hold the densest twentieth of the points."""
        counts = np.sort(np.fromiter(self._squares.values(), int))
        return int(counts[np.searchsorted(np.cumsum(counts), 0.95 * counts.sum())])
