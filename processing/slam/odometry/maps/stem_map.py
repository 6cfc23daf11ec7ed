"""The stems around the rig, as cylinders to register against."""

import numpy as np

from processing.arrays import Array, kernel
from processing.slam.odometry.maps.contacts import WEIGHT, put, trust
from processing.slam.odometry.maps.cylinders import (
    BEND_X,
    BEND_Y,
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
)  # fmt: skip

CELL_M = 0.25
SIDE = 288  # cells: the index reaches 36 m from its centre
NEAR_M = 0.35  # a hit this close to the bark belongs to the stem, to its branches, or to a wrong pose
ON_BARK_M = 0.07
HITS_WORTH = 25.0  # more hits on one stem share its errors, and add little
LEAN_SD, LEAST_FOR_LEAN = 0.003, 8  # so many stems, their leans known so well, say more about up than the ground does
LEAST_ON_BARK = 0.4  # running share of a stem's near hits; under it, it is foliage or it has moved
PROVEN_ON_BARK, PROVEN_SD_M, PROVEN_SPREAD_M = (
    0.6,
    0.005,
    0.6,
)  # the last is the standard deviation of its hits' heights
MOMENTS = ((X, X), (LEAN_X, X), (LEAN_X, LEAN_X))  # where the information matrix sums 1, h and h² over the hits

# A stem's record: running counts of hits near it and on it, and the rig's travel when it was last hit.
NEAR, ON, SEEN = range(3)


class StemMap:
    def __init__(self) -> None:
        self.cylinders = np.empty((0, UNKNOWNS + 1))
        self.information = np.empty((0, UNKNOWNS, UNKNOWNS))
        self.records = np.empty((0, 3))
        self._corner = np.zeros(2)
        self._index = np.full((SIDE, SIDE), -1, np.int16)

    def owners(self, xyz: Array) -> Array:
        """For each point the stem that it may belong to, or -1."""
        return _owners(self.cylinders, self._index, self._corner, xyz)

    def contacts(self, xyz: Array, origins: Array, slack: float) -> tuple[Array, Array]:
        """Contacts, and for each stem its hits near the bark and on it. `slack` is the doubt in the pose, in rad."""
        return _contacts(self.cylinders, self.records, self.owners(xyz), xyz, origins, slack)

    def absorb(self, xyz: Array, origins: Array, travel: float) -> tuple[Array, Array]:
        """Refines the stems by placed points. Returns each point's stem or -1, and its gap to that stem's bark."""
        owners = self.owners(xyz)
        return owners, _absorb(self.cylinders, self.information, self.records, owners, xyz, origins, travel)

    def offsets(self, xyz: Array, origins: Array) -> Array:
        """Where these points alone put each stem: rows of a shift in x and y, and its standard deviation."""
        return _offsets(self.cylinders, self.owners(xyz), xyz, origins)

    def shared_lean(self) -> Array | None:
        """The lean in x and y of the stems that have been seen well, a few odd ones aside."""
        known = self.sound & (self.information[:, LEAN_X, LEAN_X] + self.information[:, LEAN_Y, LEAN_Y] > LEAN_SD**-2)
        if known.sum() < LEAST_FOR_LEAN:
            return None
        leans = np.sort(self.cylinders[known][:, [LEAN_X, LEAN_Y]], axis=0)
        return leans[len(leans) // 10 : len(leans) - len(leans) // 10].mean(axis=0)

    def fade(self, kept: float) -> None:
        """Believes only this share of what the hits so far have said."""
        prior = np.diag(np.array(PRIOR_SD) ** -2)
        self.information = prior + kept * (self.information - prior)

    def keep(self, kept: Array) -> None:
        self.cylinders = self.cylinders[kept]
        self.information = self.information[kept]
        self.records = self.records[kept]

    @property
    def sound(self) -> Array:
        return (self.records[:, ON] >= LEAST_ON_BARK * self.records[:, NEAR]) & (self.cylinders[:, RADIUS] > 0.015)

    @property
    def proven(self) -> Array:
        """Seen often, cleanly and over some length: a tree, and not a shrub that merely serves as a landmark."""
        weight, first, second = (self.information[:, x, y] + self.information[:, x + 1, y + 1] for x, y in MOMENTS)
        long = second / weight - (first / weight) ** 2 > PROVEN_SPREAD_M**2
        return long & (weight > PROVEN_SD_M**-2) & (self.records[:, ON] >= PROVEN_ON_BARK * self.records[:, NEAR])

    def add(self, cylinders: Array, information: Array, travel: float, centre: Array) -> None:
        """Adds the cylinders that are not known yet, and lays the index around `centre`."""
        apart = np.linalg.norm(cylinders[:, None, :2] - self.cylinders[:, :2], axis=2)
        new = (apart > cylinders[:, None, RADIUS] + self.cylinders[:, RADIUS] + 0.15).all(axis=1)
        self.cylinders = np.concatenate([self.cylinders, cylinders[new]])
        self.information = np.concatenate([self.information, information[new]])
        self.records = np.concatenate([self.records, np.tile((10.0, 7.0, travel), (new.sum(), 1))])
        self._corner = centre[:2] - SIDE * CELL_M / 2
        self._index = _index(self.cylinders, self._corner)


@kernel
def _index(cylinders: Array, corner: Array) -> Array:
    """For each cell the stem whose bark is nearest, if any part of that stem may come near."""
    index = np.full((SIDE, SIDE), -1, np.int16)
    nearest = np.full((SIDE, SIDE), np.inf, np.float32)
    for c in range(len(cylinders)):
        lean = np.hypot(cylinders[c, LEAN_X], cylinders[c, LEAN_Y])
        reach = (cylinders[c, RADIUS] + NEAR_M + min(lean, 0.4) * HALF_LENGTH_M) / CELL_M + 1
        x = (cylinders[c, X] - corner[0]) / CELL_M
        y = (cylinders[c, Y] - corner[1]) / CELL_M
        for i in range(max(int(x - reach), 0), min(int(x + reach) + 1, SIDE)):
            for j in range(max(int(y - reach), 0), min(int(y + reach) + 1, SIDE)):
                distance = np.sqrt((i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2) - cylinders[c, RADIUS] / CELL_M
                if distance < nearest[i, j]:
                    index[i, j] = c
                    nearest[i, j] = distance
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
    contacts = np.empty((len(xyz), 6))
    hits = np.zeros((len(cylinders), 2))
    count = 0
    for n in range(len(xyz)):
        c = owners[n]
        if c >= 0:
            nx, ny, distance, variance, gap = touch(cylinders, c, xyz, origins, n)
            doubt = slack**2 * (25 + (xyz[n, 0] - origins[n, 0]) ** 2 + (xyz[n, 1] - origins[n, 1]) ** 2)
            nz = -nx * cylinders[c, LEAN_X] - ny * cylinders[c, LEAN_Y]
            put(contacts, count, n, nx, ny, nz, distance, trust(gap, variance + doubt) / variance)
            hits[c, NEAR] += 1
            hits[c, ON] += gap < ON_BARK_M
            count += 1
    for row in range(count):
        c = owners[int(contacts[row, 0])]
        contacts[row, WEIGHT] *= (records[c, ON] / records[c, NEAR]) ** 2 / (1 + hits[c, NEAR] / HITS_WORTH)
    return contacts[:count], hits


@kernel
def _absorb(
    cylinders: Array, information: Array, records: Array, owners: Array, xyz: Array, origins: Array, travel: float
) -> Array:
    gaps = np.full(len(xyz), np.inf)
    pull = np.zeros((len(cylinders), UNKNOWNS))
    hits = np.zeros((len(cylinders), 2))
    for c in owners:
        if c >= 0:
            hits[c, NEAR] += 1
    for n, c in enumerate(owners):
        if c >= 0:
            nx, ny, distance, variance, gaps[n] = touch(cylinders, c, xyz, origins, n)
            weight = trust(gaps[n], 2 * variance) / variance / (1 + hits[c, NEAR] / HITS_WORTH)
            add_hit(information, pull, c, xyz[n, 2] - cylinders[c, Z], nx, ny, distance, weight)
            hits[c, ON] += gaps[n] < ON_BARK_M
    for c in range(len(cylinders)):
        if hits[c, NEAR] > 0:
            settle(cylinders, information, pull, c)
            share = 1 / (1 + hits[c, NEAR] / HITS_WORTH)
            records[c, NEAR] = 0.95 * records[c, NEAR] + share * hits[c, NEAR]
            records[c, ON] = 0.95 * records[c, ON] + share * hits[c, ON]
            if hits[c, ON] >= 3:
                records[c, SEEN] = travel
    return gaps


@kernel
def _offsets(cylinders: Array, owners: Array, xyz: Array, origins: Array) -> Array:
    sums = np.zeros((len(cylinders), 5))
    for n, c in enumerate(owners):
        if c >= 0:
            nx, ny, distance, variance, gap = touch(cylinders, c, xyz, origins, n)
            weight = trust(gap, 2 * variance) / variance
            for i, term in enumerate((nx * nx, nx * ny, ny * ny, nx * distance, ny * distance)):
                sums[c, i] += weight * term
    offsets = np.empty((len(cylinders), 3))
    for c in range(len(cylinders)):
        xx = sums[c, 0] + 1
        xy = sums[c, 1]
        yy = sums[c, 2] + 1
        x = sums[c, 3]
        y = sums[c, 4]
        determinant = xx * yy - xy * xy
        offsets[c, 0] = (yy * x - xy * y) / determinant
        offsets[c, 1] = (xx * y - xy * x) / determinant
        offsets[c, 2] = np.sqrt((xx + yy) / determinant / 2)
    return offsets
