"""The ground around the rig, as a small plane in each square metre.

The grid wraps around, so its memory is fixed: a cell is cleared when another place claims it.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.slam.odometry.maps.contacts import put, trust

SIDE = 64  # cells of 1 m; a power of two
REACH_M = 30.0  # farther beams graze the ground too flatly to tell its height
LAYER_M = 0.3  # ground and the herbs on it lie within this of a patch
STEEPEST = 0.6  # a patch that rises faster than this from a neighbour is a shrub or a branch
LEAST_SD_M = 0.03
SLOPE_SD = 0.15
HITS_WORTH = 2.0  # in one cell and window: the hits of one ring share their error
SHARE = 0.1  # of its plain weight that a hit gets: what is seen of the herbs changes with the view
COMPASS = np.array([(east, north, 0) for east in (-1, 0, 1) for north in (-1, 0, 1) if east or north])

# A cell: which place it holds, its plane, when it was last hit, and its weighted moments around (0.5, 0.5, BASE).
EAST, NORTH, HEIGHT, SLOPE_X, SLOPE_Y, VARIANCE, SEEN, BASE, W, WX, WY, WZ, WXX, WXY, WYY, WXZ, WYZ, WZZ = range(18)


class GroundMap:
    def __init__(self) -> None:
        self._cells = np.zeros((SIDE * SIDE, 18), np.float32)
        self._cells[:, EAST] = np.inf

    def heights(self, xyz: Array) -> Array:
        """The ground's height under each point; NaN where it is not known."""
        return _heights(self._cells, xyz)

    def heights_near(self, xyz: Array) -> Array:
        """Likewise, but from the patches around where the one under a point is not known, as behind a stem."""
        heights = self.heights(xyz)
        for reach in (1.0, 2.0, 4.0):
            unknown = np.flatnonzero(np.isnan(heights))
            around = self.heights((xyz[unknown, None] + reach * COMPASS).reshape(-1, 3)).reshape(-1, len(COMPASS))
            with np.errstate(invalid="ignore"):
                heights[unknown] = np.nansum(around, axis=1) / np.isfinite(around).sum(axis=1)
        return heights

    def contacts(self, xyz: Array, origins: Array, slack: float) -> Array:
        return _contacts(self._cells, xyz, origins, slack)

    def absorb(self, xyz: Array, origins: Array, travel: float) -> Array:
        """Refines the patches by placed points, and says which of those are ground."""
        return _absorb(self._cells, xyz, origins, travel)

    def patches_under(self, xyz: Array, most: int) -> Array:
        """The centres of up to `most` of the best-known patches under these points."""
        centres = np.floor(xyz[:, :2]).astype(int)
        cells = self._cells[np.unique(centres % SIDE @ (SIDE, 1))]
        cells = cells[np.argsort(cells[:, VARIANCE], kind="stable")[:most]]
        return cells[:, [EAST, NORTH, HEIGHT]] + (0.5, 0.5, 0)

    def forget(self, before: float) -> None:
        self._cells[self._cells[:, SEEN] < before, EAST] = np.inf


@kernel
def _slot(east: float, north: float) -> int:
    return (int(east) & (SIDE - 1)) * SIDE + (int(north) & (SIDE - 1))


@kernel
def _find(cells: Array, x: float, y: float) -> int:
    east = np.floor(x)
    north = np.floor(y)
    c = _slot(east, north)
    return c if cells[c, EAST] == east and cells[c, NORTH] == north else -1


@kernel
def _height(cells: Array, c: int, x: float, y: float) -> float:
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
    contacts = np.empty((len(xyz), 6))
    count = 0
    for n in range(len(xyz)):
        c = _find(cells, xyz[n, 0], xyz[n, 1])
        if c >= 0 and cells[c, VARIANCE] < np.inf:
            above = xyz[n, 2] - _height(cells, c, xyz[n, 0], xyz[n, 1])
            doubt = slack**2 * (25 + (xyz[n, 0] - origins[n, 0]) ** 2 + (xyz[n, 1] - origins[n, 1]) ** 2)
            if above * above < LAYER_M**2 + 4 * doubt:
                weight = SHARE * trust(above, cells[c, VARIANCE] + doubt) / cells[c, VARIANCE]
                put(contacts, count, n, -cells[c, SLOPE_X], -cells[c, SLOPE_Y], 1.0, above, weight)
                count += 1
    return contacts[:count]


@kernel
def _absorb(cells: Array, xyz: Array, origins: Array, travel: float) -> Array:
    owners = np.full(len(xyz), -1)
    hits = np.zeros(len(cells), np.int32)
    # A cell starts at its first hit, and starts again at any hit well under its patch.
    for n in range(len(xyz)):
        x = xyz[n, 0]
        y = xyz[n, 1]
        z = xyz[n, 2]
        reach = np.sqrt((x - origins[n, 0]) ** 2 + (y - origins[n, 1]) ** 2)
        if reach < REACH_M and z - origins[n, 2] < STEEPEST * reach:
            c = _find(cells, x, y)
            if c < 0 or (z < _height(cells, c, x, y) - LAYER_M and (cells[c, W] < 20 or cells[c, VARIANCE] == np.inf)):
                c = _slot(np.floor(x), np.floor(y))
                for i in range(cells.shape[1]):
                    cells[c, i] = 0.0
                cells[c, EAST] = np.floor(x)
                cells[c, NORTH] = np.floor(y)
                cells[c, SEEN] = travel
                cells[c, BASE] = z
                cells[c, HEIGHT] = z
                cells[c, VARIANCE] = np.inf
            owners[n] = c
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
            hits[c] = 0
            cells[c, SEEN] = travel
            _fit(cells, c)
    is_ground = np.empty(len(xyz), np.bool_)
    for n, c in enumerate(owners):
        is_ground[n] = c >= 0 and cells[c, VARIANCE] < np.inf
    return is_ground


@kernel
def _fit(cells: Array, c: int) -> None:
    """The cell's plane, its slope drawn towards level. Infinite variance marks a cell that is not ground."""
    w = cells[c, W]
    x = cells[c, WX] / w
    y = cells[c, WY] / w
    z = cells[c, WZ] / w
    xx = cells[c, WXX] / w - x * x
    xy = cells[c, WXY] / w - x * y
    yy = cells[c, WYY] / w - y * y
    xz = cells[c, WXZ] / w - x * z
    yz = cells[c, WYZ] / w - y * z
    zz = cells[c, WZZ] / w - z * z
    is_ground = xx + yy > 0.01  # hits in one spot are a stem's
    ridge = (0.05 / SLOPE_SD) ** 2 / w + 0.005
    xx = xx + ridge
    yy = yy + ridge
    slope_x = (yy * xz - xy * yz) / (xx * yy - xy * xy)
    slope_y = (xx * yz - xy * xz) / (xx * yy - xy * xy)
    cells[c, HEIGHT] = cells[c, BASE] + z - slope_x * x - slope_y * y
    cells[c, SLOPE_X] = slope_x
    cells[c, SLOPE_Y] = slope_y
    for i in range(-3, 4):
        for j in range(-3, 4):
            other = _find(cells, cells[c, EAST] + i, cells[c, NORTH] + j)
            if other >= 0 and cells[other, W] >= 2:
                rise = cells[c, HEIGHT] - cells[other, HEIGHT] - 0.1
                is_ground &= rise <= 0 or rise * rise <= STEEPEST**2 * (i * i + j * j)
    scatter = max(zz - slope_x * xz - slope_y * yz, 0.0)
    cells[c, VARIANCE] = scatter + LEAST_SD_M**2 + 0.15**2 / w if is_ground else np.inf
