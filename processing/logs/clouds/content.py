"""What a cloud's points themselves tell: which way is up, and whether there can be stems in it."""

from collections import Counter

import numpy as np

from processing.arrays import Array
from processing.logs.clouds.file import thinned
from processing.logs.source import MAX_EXTENT_M, Unmeasurable
from processing.units import M_PER_KM

MIN_POINTS = 100  # in a cloud

SHAPE_POINTS = 300_000  # enough to see which way things stand
MIDDLE_STRIDE = 10  # one in so many of them is enough to find their middle
CUBE_POINTS = 15  # a cubic metre with fewer shows no shape
# The shape of a cube's points, by their standard deviations along their long, middle and thin axis.
# Points that fill a metre evenly spread by 0.29 m. Stems lean less than the ground slopes.
STEM_SPREAD_M = 0.22  # at least, along the long axis
STEM_WIDTH_SHARE = 0.6  # at most: the middle axis against the long one
STEM_LEAN_DEG = 14
GROUND_SPREAD_M = 0.2  # at least, along the middle axis
GROUND_THICKNESS_SHARE = 0.4  # at most: the thin axis against the middle one
GROUND_SLOPE_DEG = 37
CLEARLY = 2.5  # times that y must beat the other axes to be up; on real plots up wins by 3.5 times or more
LEAST_VOTES = 12  # that y needs besides

# Points over the fuller square metres of a cloud. A stem that can be measured adds more than this to its square;
# airborne surveys give 5 to 100.
MIN_DENSITY = 200
DENSITY_QUANTILE = 0.95  # the fuller squares are those that hold the densest twentieth of the points
MAX_SPARSE_SQUARES = 4_000_000  # 400 ha with no dense spot: there is no need to see the rest
PLOT_M = 60.0  # a sparse cloud that is no wider than this,
STAND_HEIGHT_M = 8.0  # and no taller than this, may be bare ground
MAX_HEIGHT_M = 2_000.0  # from the middle of a cloud
MIDDLE_POINTS = 1000  # from which that middle is found
POINTS_PER_STRAY = 100  # with more strays than one in so many, it is the cloud itself that is too large

_CELLS_ACROSS = 1 << 20  # more metres than any cloud spans, so that a cell's coordinates pack into one number


def y_is_up(xyz: Array) -> bool:
    """Each cubic metre votes: one that holds a stem for the axis it runs along, one of ground for the one it faces."""
    xyz = thinned(xyz, SHAPE_POINTS)
    if len(xyz) < MIN_POINTS:
        return False
    centred = np.clip(xyz - np.median(xyz[::MIDDLE_STRIDE], axis=0), -MAX_EXTENT_M, MAX_EXTENT_M)
    variances, axes = np.linalg.eigh(_cube_covariances(centred))
    thin, middle, long = np.sqrt(np.maximum(variances, 0)).T
    is_stem = (long > STEM_SPREAD_M) & (middle < STEM_WIDTH_SHARE * long)
    is_ground = (middle > GROUND_SPREAD_M) & (thin < GROUND_THICKNESS_SHARE * middle)
    stem_axes = axes[is_stem, :, 2]
    ground_normals = axes[is_ground, :, 0]
    x, y, z = _votes(stem_axes, STEM_LEAN_DEG) + _votes(ground_normals, GROUND_SLOPE_DEG)
    return bool(y >= LEAST_VOTES and y > CLEARLY * max(x, z))


def _cube_covariances(xyz: Array) -> Array:
    """(n, 3, 3): of the points in each cubic metre that has enough of them."""
    corners = np.floor(xyz)
    keys = corners.astype(np.int64) @ (_CELLS_ACROSS**2, _CELLS_ACROSS, 1)
    _, cubes, counts = np.unique(keys, return_inverse=True, return_counts=True)

    def cube_means(values: Array) -> Array:
        return np.bincount(cubes, values) / counts

    inside = (xyz - corners).T
    means = np.column_stack([cube_means(axis) for axis in inside])
    products = np.column_stack([cube_means(axis * other) for axis in inside for other in inside])
    covariances = products.reshape(-1, 3, 3) - means[:, :, None] * means[:, None]
    return covariances[counts >= CUBE_POINTS]


def _votes(directions: Array, within_deg: float) -> Array:
    """For x, y and z, how many of these unit vectors lie within an angle of that axis."""
    return np.sum(np.abs(directions) > np.cos(np.radians(within_deg)), axis=0)


class Census:
    """Follows a cloud as it streams by, to refuse one that has no stems to measure."""

    def __init__(self, name: str, sample: Array) -> None:
        self.points = 0
        self.strays = 0
        self._name = name
        self._middle = np.median(thinned(sample, MIDDLE_POINTS), axis=0) if len(sample) else np.zeros(3)
        self._dense = False  # once it is, the rest need not be followed
        self._squares: Counter[int] = Counter()  # the points over each square metre
        self._low = np.full(3, np.inf)
        self._high = np.full(3, -np.inf)

    def within_reach(self, xyz: Array) -> Array | None:
        """Which points are finite and within the limits of extent. None if all are."""
        reach = np.array([MAX_EXTENT_M, MAX_EXTENT_M, MAX_HEIGHT_M])
        # Column by column, which NumPy does faster than along the first axis.
        low = np.array([column.min() for column in xyz.T])
        high = np.array([column.max() for column in xyz.T])
        if (low > self._middle - reach).all() and (high < self._middle + reach).all():
            return None
        near = np.asarray((np.abs(xyz - self._middle) < reach).all(axis=1))
        self.strays += int(np.isfinite(xyz[~near]).all(axis=1).sum())
        if self.strays > max((self.points + len(xyz)) / POINTS_PER_STRAY, 1):
            raise Unmeasurable(
                f"{self._name} reaches past the limit of {MAX_EXTENT_M / M_PER_KM:.0f} km sideways or "
                f"{MAX_HEIGHT_M / M_PER_KM:.0f} km up from its middle; if it is not in metres, set cloud_unit."
            )
        return near

    def add(self, xyz: Array) -> None:
        """Counts points that are within reach."""
        self.points += len(xyz)
        if self._dense:
            return
        self._low = np.minimum(self._low, xyz.min(axis=0))
        self._high = np.maximum(self._high, xyz.max(axis=0))
        squares = np.floor(xyz[:, :2] - self._middle[:2]).astype(np.int64) @ (_CELLS_ACROSS, 1)
        keys, counts = np.unique(squares, return_counts=True)
        self._squares.update(dict(zip(keys.tolist(), counts.tolist(), strict=True)))
        self._dense = self._density() >= MIN_DENSITY
        if len(self._squares) > MAX_SPARSE_SQUARES:
            self.conclude()

    def conclude(self) -> None:
        """Raises Unmeasurable for a cloud that is nearly empty, or was taken from the air."""
        if not self.points:
            raise Unmeasurable(f"{self._name} holds no points.")
        if self.points < MIN_POINTS:
            raise Unmeasurable(f"{self._name} holds too few points: {self.points}.")
        size = self._high - self._low
        is_large = size[:2].max() > PLOT_M or size[2] > STAND_HEIGHT_M
        if is_large and not self._dense:
            raise Unmeasurable(
                f"{self._name} seems to be an airborne cloud, which has no stems to measure: its points per square "
                f"metre reach only {self._density()} (if it is not in metres, set cloud_unit)."
            )

    def _density(self) -> int:
        """The points over one of the fuller squares."""
        counts = np.sort(np.fromiter(self._squares.values(), int))
        return int(counts[np.searchsorted(np.cumsum(counts), DENSITY_QUANTILE * counts.sum())])
