"""Which way is up, for a sensor at any tilt, from the first of its points.

RANSAC finds the ground, whose normal is near to up. Around that normal, up is the direction in which the other points
stack best, since they lie on stems. Everything here is in the rig's coordinate frame, with the sensor at the origin.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import TINY, Array, kernel

Z_AXIS = np.array([0.0, 0.0, 1.0])
IMU_AGREES_RAD = np.radians(15)  # an IMU's up that is this near to the points' is taken instead

# The points that are used.
REACH_M = 20.0
VOXEL_M = 0.25  # one point is kept in each
LEAST_POINTS = 100
VOXEL_KEY = (1 << 20, 1 << 10, 1)  # makes one integer of a voxel's three

# The ground.
PLANE_VOXEL_M = 1.0  # thinned again, so that a plane is scored by its area
PLANE_TRIALS = 400
PLANES_DRAWN = 10 * PLANE_TRIALS
PLANES_SCORED = 4 * PLANE_TRIALS  # at most, of those that pass the sensor at a possible height
SENSOR_HEIGHTS_M = (0.2, 6.0)  # least and most
ON_PLANE_M = 0.25
BEHIND_PLANE_M = 4 * ON_PLANE_M
BEHIND_PENALTY = 2.0  # a point behind a plane cancels so many on it
EXPECTED_BONUS = 2.5  # times the score, for a plane that faces the expected way
LEAST_SCORE = 0.05  # for each point; with less, there is no ground in view

# The stems.
STANDING_M = 2 * ON_PLANE_M  # points that are higher over the ground may be on stems
STEEPEST_RAD = np.radians(35)  # between the ground's normal and up
COARSE_RAD = np.radians(2.5)  # between the directions that are tried first
FINE_RAD = COARSE_RAD / 5  # and between those around the best of them
RIVAL_FROM_RAD = 5 * COARSE_RAD  # a direction this far from the best is a rival
RIVAL_SHARE = 0.9  # and if it stacks this well, the best does not stand out
RIM_MARGIN = 1.01  # keeps the directions that lie right on a cone's rim


def find_up(points: Array, force: Array | None) -> Array:
    """The unit vector away from the ground and along the stems. An IMU's mean `force` settles it if it agrees."""
    points = points[np.linalg.norm(points, axis=1) < REACH_M].astype(float)
    points = _one_in_each_voxel(points, VOXEL_M)
    expected = Z_AXIS if force is None else force / np.linalg.norm(force)
    if len(points) < LEAST_POINTS:
        return expected

    normal, sensor_height = _ground_plane(points, expected)
    standing = points[points @ normal + sensor_height > STANDING_M]
    up = _along_stems(standing, normal)
    imu_agrees = force is not None and expected @ up > np.cos(IMU_AGREES_RAD)
    return expected if imu_agrees else up


def levelling(up: Array) -> Rotation:
    """The least turn that takes `up` to the z axis."""
    return Rotation.align_vectors([Z_AXIS], [up])[0]


def _one_in_each_voxel(points: Array, side_m: float) -> Array:
    keys = np.floor(points / side_m).astype(int) @ VOXEL_KEY
    _, firsts = np.unique(keys, return_index=True)
    return points[firsts]


def _ground_plane(points: Array, expected: Array) -> tuple[Array, float]:
    """The normal of the widest plane with nothing behind it, and the sensor's height over that plane.

    A wall is such a plane too, so one that faces the `expected` way wins unless it is much smaller.
    """
    points = _one_in_each_voxel(points, PLANE_VOXEL_M)
    normals, heights = _random_planes(points)
    above = points @ normals.T + heights  # (points, planes)
    on_plane = (np.abs(above) < ON_PLANE_M).sum(axis=0)
    behind = (above < -BEHIND_PLANE_M).sum(axis=0)
    scores = on_plane - BEHIND_PENALTY * behind
    scores[normals @ expected > np.cos(STEEPEST_RAD)] *= EXPECTED_BONUS
    if scores.max(initial=0) < LEAST_SCORE * len(points):
        return expected, SENSOR_HEIGHTS_M[1]
    best = scores.argmax()
    return normals[best], heights[best]


def _random_planes(points: Array) -> tuple[Array, Array]:
    """Planes through three points each: (k, 3) unit normals towards the sensor, and its (k,) heights over them."""
    rng = np.random.default_rng(0)
    a, b, c = points[rng.integers(len(points), size=(3, PLANES_DRAWN))]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + TINY
    heights = -(normals * a).sum(axis=1)
    normals *= np.sign(heights)[:, None]
    heights = np.abs(heights)
    lowest, highest = SENSOR_HEIGHTS_M
    possible = np.flatnonzero((heights > lowest) & (heights < highest))[:PLANES_SCORED]
    return normals[possible], heights[possible]


def _along_stems(standing: Array, normal: Array) -> Array:
    """The direction near the ground's `normal` in which points stack up best. The normal, if none stands out."""
    up = normal
    for half_angle, step in ((STEEPEST_RAD, COARSE_RAD), (COARSE_RAD, FINE_RAD)):
        rig_from_tried = levelling(up).inv() * _cone(half_angle, step)
        directions = rig_from_tried.apply(Z_AXIS)
        stacking = _stacking(standing, rig_from_tried.as_matrix())
        up = directions[stacking.argmax()]
        # Along one wall points stack equally well in many directions, and in an open field in none.
        rivals = stacking[directions @ up < np.cos(RIVAL_FROM_RAD)]
        if rivals.max(initial=0) >= RIVAL_SHARE * stacking.max():
            return normal
    return up


def _cone(half_angle: float, step: float) -> Rotation:
    """Tilts of the z axis by up to `half_angle`, on a square grid."""
    steps = slice(-half_angle, half_angle + step / 2, step)
    x, y = np.mgrid[steps, steps].reshape(2, -1)
    inside = np.hypot(x, y) <= half_angle * RIM_MARGIN
    return Rotation.from_rotvec(np.c_[x, y, np.zeros_like(x)][inside])


@kernel
def _stacking(points: Array, rig_from_tried: Array) -> Array:
    """For each of (k, 3, 3) rotations, how many pairs of points lie one over the other along its z axis."""
    side = int(2 * REACH_M / VOXEL_M) + 1
    pairs = np.zeros(len(rig_from_tried))
    for k in range(len(rig_from_tried)):
        counts = np.zeros((side, side), np.int16)
        for n in range(len(points)):
            x = REACH_M
            y = REACH_M
            for axis in range(3):
                x += points[n, axis] * rig_from_tried[k, axis, 0]
                y += points[n, axis] * rig_from_tried[k, axis, 1]
            i = int(x / VOXEL_M)
            j = int(y / VOXEL_M)
            pairs[k] += counts[i, j]
            counts[i, j] += 1
    return pairs
