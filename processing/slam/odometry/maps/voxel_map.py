"""Whatever else is there (walls, log piles, crowns), as a Gaussian in each voxel, for where stems are few.

The grid wraps around like the ground's.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.slam.odometry.maps.contacts import put, trust

LEAST_HITS = 5
MOST_HITS = 300  # a full voxel stops learning, so that it holds the rig in place rather than follows it
BLUR = 0.04  # of a voxel's side, added to its spread in every direction
SHARE = 0.1  # of its plain weight that a hit gets, since the hits of a voxel share its error

# A voxel: which place it holds, when that was last hit, its count of hits, their sums and the sums of their products.
PLACE = 0
SEEN = 3
COUNT = 4
SUMS = 5
PRODUCTS = 8


class VoxelMap:
    def __init__(self, side_m: float, across: int) -> None:
        """`across` voxels east and north, a power of two, and an eighth of that upwards."""
        self._side_m = side_m
        self._across = across
        self._voxels = np.zeros((across**3 // 8, 14), np.float32)

    def contacts(self, xyz: Array, origins: Array, slack: float) -> tuple[Array, float]:
        """Three contacts for each point in a known voxel, and how many of the points fit theirs."""
        return _contacts(self._voxels, self._across, self._side_m, xyz, origins, slack)

    def absorb(self, xyz: Array, travel: float, stale: float) -> None:
        """Adds placed points. A voxel that was last hit before the travel `stale` starts anew."""
        _absorb(self._voxels, self._across, self._side_m, xyz, travel, stale)


@kernel
def _locate(voxels: Array, across: int, x: float, y: float, z: float) -> tuple[int, bool]:
    """The slot of a place given in voxels, and whether it holds that place now."""
    i = np.floor(x)
    j = np.floor(y)
    k = np.floor(z)
    high = across // 8
    v = ((int(i) & (across - 1)) * across + (int(j) & (across - 1))) * high + (int(k) & (high - 1))
    return v, voxels[v, PLACE] == i and voxels[v, PLACE + 1] == j and voxels[v, PLACE + 2] == k


@kernel
def _absorb(voxels: Array, across: int, side: float, xyz: Array, travel: float, stale: float) -> None:
    for n in range(len(xyz)):
        x = xyz[n, 0] / side
        y = xyz[n, 1] / side
        z = xyz[n, 2] / side
        v, held = _locate(voxels, across, x, y, z)
        if not held or voxels[v, SEEN] < stale:
            for i in range(voxels.shape[1]):
                voxels[v, i] = 0
            voxels[v, PLACE] = np.floor(x)
            voxels[v, PLACE + 1] = np.floor(y)
            voxels[v, PLACE + 2] = np.floor(z)
        voxels[v, SEEN] = travel
        if voxels[v, COUNT] < MOST_HITS:
            x = x - np.floor(x)
            y = y - np.floor(y)
            z = z - np.floor(z)
            for i, moment in enumerate((1.0, x, y, z, x * x, x * y, x * z, y * y, y * z, z * z)):
                voxels[v, COUNT + i] += moment


@kernel
def _contacts(voxels: Array, across: int, side: float, xyz: Array, origins: Array, slack: float) -> tuple[Array, float]:
    """The rows of W / sqrt(trace W), for the inverse covariance W, serve as normals.

    That weighs each principal direction by w² / trace W: a wall pulls across itself and hardly along itself, and
    a crown pulls weakly in all directions, with no eigenvectors to compute.
    """
    contacts = np.empty((3 * len(xyz), 6))
    count = 0
    fitting = 0.0
    for n in range(len(xyz)):
        x = xyz[n, 0] / side
        y = xyz[n, 1] / side
        z = xyz[n, 2] / side
        v, held = _locate(voxels, across, x, y, z)
        hits = np.float64(voxels[v, COUNT])
        if not held or hits < LEAST_HITS:
            continue
        mx = voxels[v, SUMS] / hits
        my = voxels[v, SUMS + 1] / hits
        mz = voxels[v, SUMS + 2] / hits
        blur = BLUR**2 + 0.03 / hits
        xx = voxels[v, PRODUCTS] / hits - mx * mx + blur
        xy = voxels[v, PRODUCTS + 1] / hits - mx * my
        xz = voxels[v, PRODUCTS + 2] / hits - mx * mz
        yy = voxels[v, PRODUCTS + 3] / hits - my * my + blur
        yz = voxels[v, PRODUCTS + 4] / hits - my * mz
        zz = voxels[v, PRODUCTS + 5] / hits - mz * mz + blur
        a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy  # W times the determinant
        d = xx * zz - xz * xz
        e = xy * xz - xx * yz
        f = xx * yy - xy * xy
        trace = a + d + f
        variance = (xx * a + xy * b + xz * c) / trace * side**2
        x = (x - np.floor(x) - mx) * side
        y = (y - np.floor(y) - my) * side
        z = (z - np.floor(z) - mz) * side
        rows = ((a / trace, b / trace, c / trace), (b / trace, d / trace, e / trace), (c / trace, e / trace, f / trace))
        distance = 0.0
        for nx, ny, nz in rows:
            distance += (nx * x + ny * y + nz * z) ** 2
        doubt = slack**2 * (25 + (xyz[n, 0] - origins[n, 0]) ** 2 + (xyz[n, 1] - origins[n, 1]) ** 2)
        weight = SHARE * trust(np.sqrt(distance), variance + doubt) / variance
        fitting += trust(np.sqrt(distance), variance)
        for nx, ny, nz in rows:
            put(contacts, count, n, nx, ny, nz, nx * x + ny * y + nz * z, weight)
            count += 1
    return contacts[:count], fitting
