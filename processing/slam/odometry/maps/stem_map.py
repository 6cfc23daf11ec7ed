"""The stems around the rig, as cylinders to register against.

Each stem keeps the information matrix of all its hits so far, so a new window refines it by one step and no points
are kept. A grid seen from above says which stem a point may belong to.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.slam.odometry.maps.contacts import CONTACT_COLUMNS, POINT, WEIGHT, pose_variance, put, robust_weight
from processing.slam.odometry.maps.cylinders import (
    BEND_X,
    BEND_Y,
    CYLINDER_COLUMNS,
    HALF_LENGTH_M,
    LEAN_X,
    LEAN_Y,
    PRIOR_SD,
    RADIUS,
    UNKNOWNS,
    X,
    Y,
    Z,
    add_hit,
    settle,
    touch,
)

# The index.
CELL_M = 0.25
SIDE = 288  # cells: the index reaches 36 m from its centre
MOST_INDEXED_LEAN = 0.4  # m a metre; bounds the cells that one stem claims

# Hits.
NEAR_M = 0.35  # a hit this close to the bark belongs to the stem, to its branches, or to a wrong pose
ON_BARK_M = 0.07
HITS_WORTH = 25.0  # more hits on one stem share its errors, and add little
SETTLED_VARIANCES = 2  # once the pose is fitted, the robust weight allows for so many times a hit's variance

# The columns of a stem's record: running counts of hits near it and on it, and the rig's travel when it was last
# seen. The counts of one window's hits have the first two.
NEAR, ON, SEEN = range(3)
RECORD_KEPT = 0.95  # of the running counts, at each window that hits the stem
FIRST_NEAR = 10.0  # the counts that a new stem starts with
FIRST_ON = 7.0
SEEN_FROM_HITS = 3  # on the bark, in one window

# Which stems are added, and which are kept.
LEAST_CLEARANCE_M = 0.15  # from bark to bark; a closer cylinder is a stem that is known already
LEAST_ON_BARK = 0.4  # running share of a stem's near hits; under it, it is foliage or it has moved
LEAST_RADIUS_M = 0.015

# Which are proven to be trees.
PROVEN_ON_BARK = 0.6  # running share of the near hits
PROVEN_SD_M = 0.005  # of the centre, by the weight of the hits
PROVEN_SPREAD_M = 0.6  # the standard deviation of the hits' heights
# Where the information matrix sums 1, h and h² over the hits, for x. The sums for y are one step down the diagonal.
MOMENTS = ((X, X), (LEAN_X, X), (LEAN_X, LEAN_X))

# So many stems, their leans known so well, say more about up than the ground does.
LEAST_FOR_LEAN = 8
LEAN_SD = 0.003
ODD_ONE_IN = 10  # of so many leans, one is trimmed from each end before the mean is taken

# The columns of an offset, m: how far one window's hits would shift a stem, and the standard deviation of that.
SHIFT_X, SHIFT_Y, SHIFT_SD = range(3)
SHIFT_PRIOR = 1  # 1/m²: the information that keeps the shift of a stem with no hits finite


class StemMap:
    def __init__(self) -> None:
        self.cylinders = np.empty((0, CYLINDER_COLUMNS))
        self.information = np.empty((0, UNKNOWNS, UNKNOWNS))  # lower triangles
        self.records = np.empty((0, 3))
        self._corner = np.zeros(2)  # of the index, in the map
        self._index = np.full((SIDE, SIDE), -1, np.int16)

    def owners(self, xyz: Array) -> Array:
        """For each point the stem that it may belong to, or -1."""
        return _owners(self.cylinders, self._index, self._corner, xyz)

    def contacts(self, xyz: Array, origins: Array, slack: float) -> tuple[Array, Array]:
        """A contact for each point near a stem, and (m, 2) counts of the hits NEAR each stem's bark and ON it."""
        return _contacts(self.cylinders, self.records, self.owners(xyz), xyz, origins, slack)

    def absorb(self, xyz: Array, origins: Array, travel: float) -> tuple[Array, Array]:
        """Refines the stems by placed points. Returns each point's stem or -1, and its gap to that stem's bark."""
        owners = self.owners(xyz)
        gaps = _absorb(self.cylinders, self.information, self.records, owners, xyz, origins, travel)
        return owners, gaps

    def offsets(self, xyz: Array, origins: Array) -> Array:
        """Where these points alone put each stem: (m, 3) rows of SHIFT_X, SHIFT_Y and SHIFT_SD."""
        return _offsets(self.cylinders, self.owners(xyz), xyz, origins)

    def shared_lean(self) -> Array | None:
        """The trimmed mean of the lean in x and y of the stems that have been seen well. None if they are few."""
        lean_information = self.information[:, LEAN_X, LEAN_X] + self.information[:, LEAN_Y, LEAN_Y]
        known = self.sound & (lean_information > LEAN_SD**-2)
        if known.sum() < LEAST_FOR_LEAN:
            return None
        leans = np.sort(self.cylinders[known][:, [LEAN_X, LEAN_Y]], axis=0)
        odd = len(leans) // ODD_ONE_IN
        return leans[odd : len(leans) - odd].mean(axis=0)

    def fade(self, kept: float) -> None:
        """Believes only this share of what the hits so far have said."""
        prior = np.diag(np.array(PRIOR_SD) ** -2)
        self.information = prior + kept * (self.information - prior)

    def keep(self, kept: Array) -> None:
        """Drops the stems outside a mask. That numbers them anew, so `add` must follow, to lay the index again."""
        self.cylinders = self.cylinders[kept]
        self.information = self.information[kept]
        self.records = self.records[kept]

    @property
    def sound(self) -> Array:
        """A mask of the stems that still serve as landmarks."""
        is_shell = self.records[:, ON] >= LEAST_ON_BARK * self.records[:, NEAR]
        return is_shell & (self.cylinders[:, RADIUS] > LEAST_RADIUS_M)

    @property
    def proven(self) -> Array:
        """Seen often, cleanly and over some length: a tree, and not a shrub that merely serves as a landmark."""
        information = self.information
        weight, heights, squares = (information[:, i, j] + information[:, i + 1, j + 1] for i, j in MOMENTS)
        is_long = squares / weight - (heights / weight) ** 2 > PROVEN_SPREAD_M**2
        is_well_placed = weight > PROVEN_SD_M**-2
        is_clean = self.records[:, ON] >= PROVEN_ON_BARK * self.records[:, NEAR]
        return is_long & is_well_placed & is_clean

    def add(self, cylinders: Array, information: Array, travel: float, centre: Array) -> None:
        """Adds the cylinders that are not known yet, and lays the index around `centre`."""
        apart = np.linalg.norm(cylinders[:, None, :2] - self.cylinders[:, :2], axis=2)
        touching = cylinders[:, None, RADIUS] + self.cylinders[:, RADIUS]
        new = (apart > touching + LEAST_CLEARANCE_M).all(axis=1)
        records = np.tile((FIRST_NEAR, FIRST_ON, travel), (new.sum(), 1))
        self.cylinders = np.concatenate([self.cylinders, cylinders[new]])
        self.information = np.concatenate([self.information, information[new]])
        self.records = np.concatenate([self.records, records])
        self._corner = centre[:2] - SIDE * CELL_M / 2
        self._index = _index(self.cylinders, self._corner)


@kernel
def _index(cylinders: Array, corner: Array) -> Array:
    """For each cell the stem whose bark is nearest, if any part of that stem may come near, else -1."""
    index = np.full((SIDE, SIDE), -1, np.int16)
    nearest = np.full((SIDE, SIDE), np.inf, np.float32)
    for c in range(len(cylinders)):
        lean = np.hypot(cylinders[c, LEAN_X], cylinders[c, LEAN_Y])
        reach_m = cylinders[c, RADIUS] + NEAR_M + min(lean, MOST_INDEXED_LEAN) * HALF_LENGTH_M
        # From here on, lengths are in cells.
        reach = reach_m / CELL_M + 1
        x = (cylinders[c, X] - corner[0]) / CELL_M
        y = (cylinders[c, Y] - corner[1]) / CELL_M
        for i in range(max(int(x - reach), 0), min(int(x + reach) + 1, SIDE)):
            for j in range(max(int(y - reach), 0), min(int(y + reach) + 1, SIDE)):
                to_axis = np.sqrt((i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2)
                to_bark = to_axis - cylinders[c, RADIUS] / CELL_M
                if to_bark < nearest[i, j]:
                    index[i, j] = c
                    nearest[i, j] = to_bark
    return index


@kernel
def _owners(cylinders: Array, index: Array, corner: Array, xyz: Array) -> Array:
    owners = np.full(len(xyz), -1)
    for n in range(len(xyz)):
        i = (xyz[n, 0] - corner[0]) / CELL_M
        j = (xyz[n, 1] - corner[1]) / CELL_M
        c = index[int(i), int(j)] if 0 <= i < SIDE and 0 <= j < SIDE else -1
        if c >= 0 and abs(xyz[n, 2] - cylinders[c, Z]) < HALF_LENGTH_M:
            h = xyz[n, 2] - cylinders[c, Z]
            dx = xyz[n, 0] - cylinders[c, X] - h * (cylinders[c, LEAN_X] + h * cylinders[c, BEND_X])
            dy = xyz[n, 1] - cylinders[c, Y] - h * (cylinders[c, LEAN_Y] + h * cylinders[c, BEND_Y])
            if dx * dx + dy * dy < (cylinders[c, RADIUS] + NEAR_M) ** 2:
                owners[n] = c
    return owners


@kernel
def _contacts(
    cylinders: Array, records: Array, owners: Array, xyz: Array, origins: Array, slack: float
) -> tuple[Array, Array]:
    contacts = np.empty((len(xyz), CONTACT_COLUMNS))
    hits = np.zeros((len(cylinders), 2))
    count = 0
    for n in range(len(xyz)):
        c = owners[n]
        if c >= 0:
            hit = touch(cylinders, c, xyz, origins, n)
            from_pose = pose_variance(slack, xyz[n, 0] - origins[n, 0], xyz[n, 1] - origins[n, 1])
            normal_z = -hit.normal_x * cylinders[c, LEAN_X] - hit.normal_y * cylinders[c, LEAN_Y]
            weight = robust_weight(hit.gap, hit.variance + from_pose) / hit.variance
            put(contacts, count, n, hit.normal_x, hit.normal_y, normal_z, hit.distance, weight)
            hits[c, NEAR] += 1
            hits[c, ON] += hit.gap < ON_BARK_M
            count += 1

    # A stem counts for less if its hits have often missed the bark, and its many hits share one weight.
    for row in range(count):
        c = owners[int(contacts[row, POINT])]
        on_bark_share = records[c, ON] / records[c, NEAR]
        contacts[row, WEIGHT] *= on_bark_share**2 / (1 + hits[c, NEAR] / HITS_WORTH)
    return contacts[:count], hits


@kernel
def _absorb(
    cylinders: Array, information: Array, records: Array, owners: Array, xyz: Array, origins: Array, travel: float
) -> Array:
    """Adds the hits to their stems' information, moves each stem one step, and returns each point's gap."""
    gaps = np.full(len(xyz), np.inf)
    vectors = np.zeros((len(cylinders), UNKNOWNS))  # the right-hand sides of the normal equations
    hits = np.zeros((len(cylinders), 2))
    for c in owners:
        if c >= 0:
            hits[c, NEAR] += 1

    for n, c in enumerate(owners):
        if c >= 0:
            hit = touch(cylinders, c, xyz, origins, n)
            gaps[n] = hit.gap
            weight = robust_weight(hit.gap, SETTLED_VARIANCES * hit.variance) / hit.variance
            weight /= 1 + hits[c, NEAR] / HITS_WORTH
            h = xyz[n, 2] - cylinders[c, Z]
            add_hit(information, vectors, c, h, hit.normal_x, hit.normal_y, hit.distance, weight)
            hits[c, ON] += hit.gap < ON_BARK_M

    for c in range(len(cylinders)):
        if hits[c, NEAR] > 0:
            settle(cylinders, information, vectors, c)
            share = 1 / (1 + hits[c, NEAR] / HITS_WORTH)
            records[c, NEAR] = RECORD_KEPT * records[c, NEAR] + share * hits[c, NEAR]
            records[c, ON] = RECORD_KEPT * records[c, ON] + share * hits[c, ON]
            if hits[c, ON] >= SEEN_FROM_HITS:
                records[c, SEEN] = travel
    return gaps


@kernel
def _offsets(cylinders: Array, owners: Array, xyz: Array, origins: Array) -> Array:
    """One Gauss-Newton step for each stem's x and y alone, with its shape held."""
    sums = np.zeros((len(cylinders), 5))  # the information matrix's xx, xy and yy, then the vector's x and y
    for n, c in enumerate(owners):
        if c >= 0:
            nx, ny, distance, variance, gap = touch(cylinders, c, xyz, origins, n)
            weight = robust_weight(gap, SETTLED_VARIANCES * variance) / variance
            for i, term in enumerate((nx * nx, nx * ny, ny * ny, nx * distance, ny * distance)):
                sums[c, i] += weight * term

    # The inverse is written out, since the standard deviation needs its trace.
    offsets = np.empty((len(cylinders), 3))
    for c in range(len(cylinders)):
        xx = sums[c, 0] + SHIFT_PRIOR
        xy = sums[c, 1]
        yy = sums[c, 2] + SHIFT_PRIOR
        x = sums[c, 3]
        y = sums[c, 4]
        determinant = xx * yy - xy * xy
        offsets[c, SHIFT_X] = (yy * x - xy * y) / determinant
        offsets[c, SHIFT_Y] = (xx * y - xy * x) / determinant
        offsets[c, SHIFT_SD] = np.sqrt((xx + yy) / determinant / 2)
    return offsets
