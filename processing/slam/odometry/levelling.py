"""Stands a tracked path upright: by gravity where there is an IMU, else by the lean that the stems share."""

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.slam.odometry.motion import KNOT_S

# Odometry tilts by about a milliradian in 100 m. Up is averaged over the distance at which that matches its noise.
GRAVITY_OVER_M = 60.0
STEMS_OVER_M = 300.0
BIN_M = 5.0
BLOCK_KNOTS = 80  # two seconds, over which the path's own acceleration is known well
FORCE_SD, BIAS_SD = 0.02, 0.1  # m/s²: of a block's mean, and of an accelerometer's bias


def level(path: Trajectory, forces: Array | None, leans: Array) -> tuple[Trajectory, str]:
    """The upright path, and where up came from. `forces` are the IMU's at each knot, `leans` rows of time, x, y."""
    blocks = np.arange(0, len(path), BLOCK_KNOTS)
    travel = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path.positions[blocks], axis=0), axis=1))]
    travel = np.interp(np.arange(len(path)), blocks, travel)
    if forces is not None and (felt := _gravity(path, forces, travel)) is not None:
        return _stand_up(path, felt), "imu"
    if len(leans):
        at = np.interp(leans[:, 0], path.times, travel)
        return _stand_up(path, _smooth(np.c_[leans[:, 1:], np.ones(len(leans))], at, travel, STEMS_OVER_M)), "stems"
    return path, "ground"


def _gravity(path: Trajectory, forces: Array, travel: Array) -> Array | None:
    """Gravity in the map at each knot. The accelerometer's bias turns with the rig, which tells it apart."""
    taper = np.hanning(BLOCK_KNOTS) / np.hanning(BLOCK_KNOTS).sum()
    middles = np.arange(BLOCK_KNOTS, len(path) - BLOCK_KNOTS // 2 - 2, BLOCK_KNOTS // 2)
    rotations = path.rotations.as_matrix()
    felt = np.einsum("nij,nj->ni", rotations, forces)
    felt[1:-1] -= np.diff(path.positions, 2, axis=0) / KNOT_S**2
    felt, rotations = (convolve1d(values, taper, axis=0)[middles] for values in (felt, rotations.reshape(-1, 9)))
    known = np.isfinite(felt).all(axis=1)
    if known.sum() < max(1, len(known) / 2):
        return None
    felt = felt[known]
    rotations = rotations[known]
    at = travel[middles[known]]
    turning = (rotations - _smooth(rotations, at, at, GRAVITY_OVER_M)).reshape(-1, 3)
    changing = (felt - _smooth(felt, at, at, GRAVITY_OVER_M)).ravel()
    bias = np.linalg.solve(turning.T @ turning + (FORCE_SD / BIAS_SD) ** 2 * np.eye(3), turning.T @ changing)
    return _smooth(felt - rotations.reshape(-1, 3, 3) @ bias, at, travel, GRAVITY_OVER_M)


def _smooth(values: Array, at: Array, wanted: Array, over_m: float) -> Array:
    """A Gaussian mean of rows that lie at distances `at` along the path, at the `wanted` distances."""
    bins = int(max(at.max(), wanted.max()) / BIN_M) + 1
    sums = np.zeros((bins, values.shape[1] + 1))
    np.add.at(sums, (at / BIN_M).astype(int), np.c_[values, np.ones(len(values))])
    sums = gaussian_filter1d(sums, over_m / BIN_M, axis=0, mode="constant")
    filled = np.flatnonzero(sums[:, -1] > 0)
    means = sums[filled, :-1] / sums[filled, -1:]
    return np.column_stack([np.interp(wanted, (filled + 0.5) * BIN_M, column) for column in means.T])


def _stand_up(path: Trajectory, up: Array) -> Trajectory:
    """Turns each step of the path so that its `up` points along z."""
    axes = np.cross(up, (0, 0, 1))
    sines = np.linalg.norm(axes, axis=1) + 1e-12
    turns = Rotation.from_rotvec(axes * (np.arctan2(sines, up[:, 2]) / sines)[:, None])
    steps = turns.apply(np.diff(path.positions, axis=0, prepend=path.positions[:1]))
    return Trajectory(path.times, np.cumsum(steps, axis=0), turns * path.rotations)
