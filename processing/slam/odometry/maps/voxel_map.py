"""Whatever else is there (walls, log piles, crowns), as a Gaussian in each voxel, for where stems are few.

The grid wraps around like the ground's. Within a voxel, places are measured from its corner, in units of its side.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.slam.odometry.maps.contacts import CONTACT_COLUMNS, pose_variance, put, robust_weight

WIDTH_PER_HEIGHT = 8  # of the grid
LEAST_HITS = 5  # before a voxel gives contacts
MOST_HITS = 300  # a full voxel stops learning, so that it holds the rig in place rather than follows it
BLUR = 0.04  # of a voxel's side, added to its spread in every direction
YOUNG_VARIANCE = 0.03  # in squared sides, over the count of hits: more blur for a voxel that has had few
SHARE = 0.1  # of its plain weight that a hit gets, since the hits of a voxel share its error
CONTACTS_PER_POINT = 3

# The columns of a voxel.
PLACE = 0  # three columns: the corner of the place that it holds, in sides
SEEN = 3  # the rig's travel at the last hit
COUNT = 4  # of the hits
SUMS = 5  # three columns: of their x, y and z
PRODUCTS = 8  # six columns: the sums of xx, xy, xz, yy, yz and zz
VOXEL_COLUMNS = 14


class VoxelMap:
    def __init__(self, side_m: float, across: int) -> None:
        """`across` voxels east and north, a power of two, and an eighth of that upwards."""
        self._side_m = side_m
        self._across = across
        self._voxels = np.zeros((across**3 // WIDTH_PER_HEIGHT, VOXEL_COLUMNS), np.float32)

    def contacts(self, xyz: Array, origins: Array, slack: float) -> tuple[Array, float]:
        """Three contacts for each point in a known voxel, and how many of the points fit theirs."""
        return _contacts(self._voxels, self._across, self._side_m, xyz, origins, slack)

    def absorb(self, xyz: Array, travel: float, stale: float) -> None:
        """Adds placed points. A voxel that was last hit before the travel `stale` starts anew."""
        _absorb(self._voxels, self._across, self._side_m, xyz, travel, stale)


@kernel
def _locate(voxels: Array, across: int, x: float, y: float, z: float) -> tuple[int, bool]:
    """The row of `voxels` onto which a place, given in sides, wraps, and whether it holds that place now."""
    i = np.floor(x)
    j = np.floor(y)
    k = np.floor(z)
    high = across // WIDTH_PER_HEIGHT
    pillar = (int(i) & (across - 1)) * across + (int(j) & (across - 1))
    v = pillar * high + (int(k) & (high - 1))
    held = voxels[v, PLACE] == i and voxels[v, PLACE + 1] == j and voxels[v, PLACE + 2] == k
    return v, held


@kernel
def _absorb(voxels: Array, across: int, side: float, xyz: Array, travel: float, stale: float) -> None:
    for n in range(len(xyz)):
        x = xyz[n, 0] / side
        y = xyz[n, 1] / side
        z = xyz[n, 2] / side
        v, held = _locate(voxels, across, x, y, z)
        if not held or voxels[v, SEEN] < stale:
            for column in range(VOXEL_COLUMNS):
                voxels[v, column] = 0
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
    """The rows of W / trace W serve as normals and trace W as their weight, for a voxel's information matrix W.

    That weighs each principal direction by w² / trace W: a wall constrains across itself and hardly along itself,
    and a crown weakly in all directions, with no eigenvectors to compute.
    """
    contacts = np.empty((CONTACTS_PER_POINT * len(xyz), CONTACT_COLUMNS))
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

        # The voxel's mean and its blurred covariance.
        mean_x = voxels[v, SUMS] / hits
        mean_y = voxels[v, SUMS + 1] / hits
        mean_z = voxels[v, SUMS + 2] / hits
        blur = BLUR**2 + YOUNG_VARIANCE / hits
        xx = voxels[v, PRODUCTS] / hits - mean_x * mean_x + blur
        xy = voxels[v, PRODUCTS + 1] / hits - mean_x * mean_y
        xz = voxels[v, PRODUCTS + 2] / hits - mean_x * mean_z
        yy = voxels[v, PRODUCTS + 3] / hits - mean_y * mean_y + blur
        yz = voxels[v, PRODUCTS + 4] / hits - mean_y * mean_z
        zz = voxels[v, PRODUCTS + 5] / hits - mean_z * mean_z + blur

        # The covariance's adjugate, which is W times the determinant.
        wxx = yy * zz - yz * yz
        wxy = xz * yz - xy * zz
        wxz = xy * yz - xz * yy
        wyy = xx * zz - xz * xz
        wyz = xy * xz - xx * yz
        wzz = xx * yy - xy * xy
        trace = wxx + wyy + wzz
        determinant = xx * wxx + xy * wxy + xz * wxz
        variance = determinant / trace * side**2  # m²: 1 / trace W

        # The point as seen from the mean, in metres.
        dx = (x - np.floor(x) - mean_x) * side
        dy = (y - np.floor(y) - mean_y) * side
        dz = (z - np.floor(z) - mean_z) * side
        normals = (
            (wxx / trace, wxy / trace, wxz / trace),
            (wxy / trace, wyy / trace, wyz / trace),
            (wxz / trace, wyz / trace, wzz / trace),
        )
        squares = 0.0
        for nx, ny, nz in normals:
            squares += (nx * dx + ny * dy + nz * dz) ** 2
        distance = np.sqrt(squares)

        from_pose = pose_variance(slack, xyz[n, 0] - origins[n, 0], xyz[n, 1] - origins[n, 1])
        weight = SHARE * robust_weight(distance, variance + from_pose) / variance
        fitting += robust_weight(distance, variance)
        for nx, ny, nz in normals:
            put(contacts, count, n, nx, ny, nz, nx * dx + ny * dy + nz * dz, weight)
            count += 1
    return contacts[:count], fitting
