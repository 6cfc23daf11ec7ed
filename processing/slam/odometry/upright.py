"""Which way is up, for a sensor at any tilt, from the first of its points."""

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array, kernel

VOXEL_M = 0.25
REACH_M = 20.0
PLANE_TRIALS = 400
ON_PLANE_M = 0.25
SENSOR_HEIGHTS_M = (0.2, 6.0)
STEEPEST_RAD = np.radians(35)  # between the ground's normal and up
COARSE_RAD = np.radians(2.5)
IMU_AGREES_RAD = np.radians(15)
Z_AXIS = np.array([0.0, 0.0, 1.0])


def find_up(points: Array, force: Array | None) -> Array:
    """Up in the rig's axes: away from the ground, along the stems. An IMU's mean `force` settles it if it agrees."""
    points = points[np.linalg.norm(points, axis=1) < REACH_M].astype(float)
    points = points[np.unique(np.floor(points / VOXEL_M).astype(int) @ (1 << 20, 1 << 10, 1), return_index=True)[1]]
    felt = Z_AXIS if force is None else force / np.linalg.norm(force)
    if len(points) < 100:
        return felt
    normal, height = _ground_plane(points, felt)
    up = _along_stems(points[points @ normal + height > 2 * ON_PLANE_M], normal)
    return felt if force is not None and felt @ up > np.cos(IMU_AGREES_RAD) else up


def levelling(up: Array) -> Rotation:
    """The least turn that takes `up` to the z axis."""
    return Rotation.align_vectors([Z_AXIS], [up])[0]


def _ground_plane(points: Array, expected: Array) -> tuple[Array, float]:
    """The normal of the widest plane with nothing behind it, and the sensor's height over that plane.

    A wall is such a plane too, so one that faces the `expected` way wins unless it is much smaller.
    """
    rng = np.random.default_rng(0)
    points = points[np.unique(np.floor(points).astype(int) @ (1 << 20, 1 << 10, 1), return_index=True)[1]]
    a, b, c = points[rng.integers(len(points), size=(3, 10 * PLANE_TRIALS))]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-9
    heights = -(normals * a).sum(axis=1)
    normals = normals * np.sign(heights)[:, None]
    heights = np.abs(heights)
    possible = np.flatnonzero((heights > SENSOR_HEIGHTS_M[0]) & (heights < SENSOR_HEIGHTS_M[1]))[: 4 * PLANE_TRIALS]
    above = points @ normals[possible].T + heights[possible]
    scores = (np.abs(above) < ON_PLANE_M).sum(axis=0) - 2.0 * (above < -4 * ON_PLANE_M).sum(axis=0)
    scores[normals[possible] @ expected > np.cos(STEEPEST_RAD)] *= 2.5
    if scores.max(initial=0) < 0.05 * len(points):
        return expected, SENSOR_HEIGHTS_M[1]
    best = possible[scores.argmax()]
    return normals[best], heights[best]


def _along_stems(standing: Array, normal: Array) -> Array:
    """The direction near the ground's `normal` in which points stack up best, if one stands out."""
    up = normal
    for cone, step in ((STEEPEST_RAD, COARSE_RAD), (COARSE_RAD, COARSE_RAD / 5)):
        turns = levelling(up).inv() * _cone(cone, step)
        directions = turns.apply(Z_AXIS)
        stacking = _stacking(standing, turns.as_matrix())
        up = directions[stacking.argmax()]
        # Along one wall points stack equally well in many directions, and in an open field in none.
        if stacking[directions @ up < np.cos(5 * COARSE_RAD)].max(initial=0) >= 0.9 * stacking.max():
            return normal
    return up


def _cone(angle: float, step: float) -> Rotation:
    x, y = np.mgrid[-angle : angle + step / 2 : step, -angle : angle + step / 2 : step].reshape(2, -1)
    return Rotation.from_rotvec(np.c_[x, y, np.zeros_like(x)][np.hypot(x, y) <= angle * 1.01])


@kernel
def _stacking(points: Array, frames: Array) -> Array:
    """For each frame, how many pairs of points lie one over the other along its z axis."""
    side = int(2 * REACH_M / VOXEL_M) + 1
    pairs = np.zeros(len(frames))
    for f in range(len(frames)):
        counts = np.zeros((side, side), np.int16)
        for n in range(len(points)):
            x = y = REACH_M
            for axis in range(3):
                x = x + points[n, axis] * frames[f, axis, 0]
                y = y + points[n, axis] * frames[f, axis, 1]
            pairs[f] += counts[int(x / VOXEL_M), int(y / VOXEL_M)]
            counts[int(x / VOXEL_M), int(y / VOXEL_M)] += 1
    return pairs
