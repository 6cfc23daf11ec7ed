"""The ground around the rig, as a small plane in each square metre.

The grid wraps around, so its memory is fixed: a cell is cleared when another place claims it. A cell keeps only the
moments of its hits, and its plane, or patch, is fitted anew from those.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.slam.odometry.maps.contacts import CONTACT_COLUMNS, pose_variance, put, robust_weight

SIDE = 64  # cells of 1 m; a power of two

# Which hits are ground.
REACH_M = 30.0  # farther beams graze the ground too flatly to tell its height
LAYER_M = 0.3  # ground and the herbs on it lie within this of a patch
ESTABLISHED_WEIGHT = 20  # of its hits; a patch with less gives way to any hit under its layer
HITS_WORTH = 2.0  # in one cell and window: the hits of one ring share their error

# Which patches are ground.
LEAST_SPREAD_M2 = 0.01  # the variance of the hits in x plus that in y; hits in one spot are a stem's
STEEPEST = 0.6  # a patch that rises faster than this from a neighbour is a shrub or a branch
STEP_M = 0.1  # it may rise by this much besides
NEIGHBOURS_WITHIN = 3  # cells, east and north
NEIGHBOUR_WEIGHT = 2  # of its hits, from which a cell counts as a neighbour

# The fit of a patch.
SLOPE_SD = 0.15  # of the prior that draws a patch towards level
HIT_SD_M = 0.05  # of the hits that are weighed against that prior
LEAST_RIDGE_M2 = 0.005  # what is left of the prior however many hits there are
LEAST_SD_M = 0.03  # of a hit around the best-known patch
YOUNG_SD_M = 0.15  # added for a patch of one hit; it shrinks with the root of their weight

# Contacts.
GATE_SDS = 2  # the layer is widened by so many standard deviations of the pose
SHARE = 0.1  # of its plain weight that a hit gets: what is seen of the herbs changes with the view

# Where a height is borrowed from, for a place with no patch of its own.
COMPASS = np.array([(east, north, 0) for east in (-1, 0, 1) for north in (-1, 0, 1) if east or north])
BORROWED_FROM_M = (1.0, 2.0, 4.0)  # along the compass, the nearest first

# The columns of a cell.
EAST = 0  # m: the south-west corner of the place that it holds; infinite if it holds none
NORTH = 1
HEIGHT = 2  # m, of the patch at the cell's middle
SLOPE_X = 3
SLOPE_Y = 4
VARIANCE = 5  # m², of a hit around the patch; infinite if the cell is not known to be ground
SEEN = 6  # the rig's travel at the last hit
BASE = 7  # m: the height of the first hit
# Then the weighted sums of 1, x, y, z and their products, with hits measured from the cell's middle at BASE.
W, WX, WY, WZ, WXX, WXY, WYY, WXZ, WYZ, WZZ = range(8, 18)
CELL_COLUMNS = 18


class GroundMap:
    def __init__(self) -> None:
        self._cells = np.zeros((SIDE * SIDE, CELL_COLUMNS), np.float32)
        self._cells[:, EAST] = np.inf

    def heights(self, xyz: Array) -> Array:
        """The ground's height under each point; NaN where it is not known."""
        return _heights(self._cells, xyz)

    def heights_near(self, xyz: Array) -> Array:
        """Likewise, but from the patches around where the one under a point is not known, as behind a stem."""
        heights = self.heights(xyz)
        for reach in BORROWED_FROM_M:
            unknown = np.flatnonzero(np.isnan(heights))
            probes = xyz[unknown, None] + reach * COMPASS
            around = self.heights(probes.reshape(-1, 3)).reshape(-1, len(COMPASS))
            with np.errstate(invalid="ignore"):
                heights[unknown] = np.nansum(around, axis=1) / np.isfinite(around).sum(axis=1)
        return heights

    def contacts(self, xyz: Array, origins: Array, slack: float) -> Array:
        """A contact for each point that is near the patch under it. Its residual is vertical."""
        return _contacts(self._cells, xyz, origins, slack)

    def absorb(self, xyz: Array, origins: Array, travel: float) -> Array:
        """Refines the patches by placed points, and returns a mask of the points that are ground."""
        owners = _claim_cells(self._cells, xyz, origins, travel)
        return _absorb(self._cells, owners, xyz, travel)

    def patches_under(self, xyz: Array, most: int) -> Array:
        """The (k, 3) centres in the map of up to `most` of the best-known patches under these points."""
        corners = np.floor(xyz[:, :2]).astype(int)
        slots = np.unique(corners % SIDE @ (SIDE, 1))
        cells = self._cells[slots]
        best = cells[np.argsort(cells[:, VARIANCE], kind="stable")[:most]]
        return best[:, [EAST, NORTH, HEIGHT]] + (0.5, 0.5, 0)

    def forget(self, before: float) -> None:
        """Empties the cells that were last hit before the rig had travelled so far."""
        self._cells[self._cells[:, SEEN] < before, EAST] = np.inf


@kernel
def _slot(east: float, north: float) -> int:
    """The row of `cells` onto which the place with this corner wraps."""
    return (int(east) & (SIDE - 1)) * SIDE + (int(north) & (SIDE - 1))


@kernel
def _find(cells: Array, x: float, y: float) -> int:
    """The cell that holds this place, or -1."""
    east = np.floor(x)
    north = np.floor(y)
    c = _slot(east, north)
    return c if cells[c, EAST] == east and cells[c, NORTH] == north else -1


@kernel
def _height(cells: Array, c: int, x: float, y: float) -> float:
    """The height of cell `c`'s patch at a place in the map."""
    dx = x - cells[c, EAST] - 0.5
    dy = y - cells[c, NORTH] - 0.5
    return cells[c, HEIGHT] + cells[c, SLOPE_X] * dx + cells[c, SLOPE_Y] * dy


@kernel
def _heights(cells: Array, xyz: Array) -> Array:
    heights = np.full(len(xyz), np.nan)
    for n in range(len(xyz)):
        c = _find(cells, xyz[n, 0], xyz[n, 1])
        if c >= 0 and cells[c, VARIANCE] < np.inf:
            heights[n] = _height(cells, c, xyz[n, 0], xyz[n, 1])
    return heights


@kernel
def _contacts(cells: Array, xyz: Array, origins: Array, slack: float) -> Array:
    contacts = np.empty((len(xyz), CONTACT_COLUMNS))
    count = 0
    for n in range(len(xyz)):
        c = _find(cells, xyz[n, 0], xyz[n, 1])
        if c >= 0 and cells[c, VARIANCE] < np.inf:
            above = xyz[n, 2] - _height(cells, c, xyz[n, 0], xyz[n, 1])
            from_pose = pose_variance(slack, xyz[n, 0] - origins[n, 0], xyz[n, 1] - origins[n, 1])
            if above * above < LAYER_M**2 + GATE_SDS**2 * from_pose:
                variance = cells[c, VARIANCE]
                weight = SHARE * robust_weight(above, variance + from_pose) / variance
                put(contacts, count, n, -cells[c, SLOPE_X], -cells[c, SLOPE_Y], 1.0, above, weight)
                count += 1
    return contacts[:count]


@kernel
def _claim_cells(cells: Array, xyz: Array, origins: Array, travel: float) -> Array:
    """The cell under each point, or -1 for a point that is too far or too high to be ground.

    A cell starts at its first hit. Until it is established as ground, it starts again at any hit well under its patch.
    """
    owners = np.full(len(xyz), -1)
    for n in range(len(xyz)):
        x = xyz[n, 0]
        y = xyz[n, 1]
        z = xyz[n, 2]
        reach = np.sqrt((x - origins[n, 0]) ** 2 + (y - origins[n, 1]) ** 2)
        if not (reach < REACH_M and z - origins[n, 2] < STEEPEST * reach):
            continue
        c = _find(cells, x, y)
        starts_anew = c < 0
        if c >= 0 and z < _height(cells, c, x, y) - LAYER_M:
            starts_anew = cells[c, W] < ESTABLISHED_WEIGHT or cells[c, VARIANCE] == np.inf
        if starts_anew:
            c = _slot(np.floor(x), np.floor(y))
            for column in range(CELL_COLUMNS):
                cells[c, column] = 0.0
            cells[c, EAST] = np.floor(x)
            cells[c, NORTH] = np.floor(y)
            cells[c, SEEN] = travel
            cells[c, BASE] = z
            cells[c, HEIGHT] = z
            cells[c, VARIANCE] = np.inf
        owners[n] = c
    return owners


@kernel
def _absorb(cells: Array, owners: Array, xyz: Array, travel: float) -> Array:
    """Adds the points to the cells that own them, and returns a mask of those that are ground."""
    # Only the hits within a patch's layer count.
    hits = np.zeros(len(cells), np.int32)
    for n, c in enumerate(owners):
        if c >= 0 and abs(xyz[n, 2] - _height(cells, c, xyz[n, 0], xyz[n, 1])) < LAYER_M:
            hits[c] += 1
        else:
            owners[n] = -1

    for n, c in enumerate(owners):
        if c >= 0:
            x = xyz[n, 0] - cells[c, EAST] - 0.5
            y = xyz[n, 1] - cells[c, NORTH] - 0.5
            z = xyz[n, 2] - cells[c, BASE]
            weight = min(HITS_WORTH / hits[c], 1.0)
            for i, moment in enumerate((1.0, x, y, z, x * x, x * y, y * y, x * z, y * z, z * z)):
                cells[c, W + i] += weight * moment

    for c in owners:
        if c >= 0 and hits[c] > 0:
            hits[c] = 0  # so that each cell is fitted once
            cells[c, SEEN] = travel
            _fit(cells, c)

    is_ground = np.empty(len(xyz), np.bool_)
    for n, c in enumerate(owners):
        is_ground[n] = c >= 0 and cells[c, VARIANCE] < np.inf
    return is_ground


@kernel
def _fit(cells: Array, c: int) -> None:
    """Fits cell `c`'s patch to its moments by ridge regression, and judges whether it is ground."""
    # The mean and the covariance of the hits.
    weight = cells[c, W]
    x = cells[c, WX] / weight
    y = cells[c, WY] / weight
    z = cells[c, WZ] / weight
    xx = cells[c, WXX] / weight - x * x
    xy = cells[c, WXY] / weight - x * y
    yy = cells[c, WYY] / weight - y * y
    xz = cells[c, WXZ] / weight - x * z
    yz = cells[c, WYZ] / weight - y * z
    zz = cells[c, WZZ] / weight - z * z
    is_ground = xx + yy > LEAST_SPREAD_M2

    ridge = (HIT_SD_M / SLOPE_SD) ** 2 / weight + LEAST_RIDGE_M2
    xx = xx + ridge
    yy = yy + ridge
    determinant = xx * yy - xy * xy
    slope_x = (yy * xz - xy * yz) / determinant
    slope_y = (xx * yz - xy * xz) / determinant
    cells[c, HEIGHT] = cells[c, BASE] + z - slope_x * x - slope_y * y
    cells[c, SLOPE_X] = slope_x
    cells[c, SLOPE_Y] = slope_y

    # Ground does not rise steeply from any of its neighbours.
    for i in range(-NEIGHBOURS_WITHIN, NEIGHBOURS_WITHIN + 1):
        for j in range(-NEIGHBOURS_WITHIN, NEIGHBOURS_WITHIN + 1):
            other = _find(cells, cells[c, EAST] + i, cells[c, NORTH] + j)
            if other >= 0 and cells[other, W] >= NEIGHBOUR_WEIGHT:
                rise = cells[c, HEIGHT] - cells[other, HEIGHT] - STEP_M
                is_ground &= rise <= 0 or rise * rise <= STEEPEST**2 * (i * i + j * j)

    scatter = max(zz - slope_x * xz - slope_y * yz, 0.0)
    cells[c, VARIANCE] = scatter + LEAST_SD_M**2 + YOUNG_SD_M**2 / weight if is_ground else np.inf
