"""Stands a tracked path upright: by gravity where there is an IMU, else by the lean that the stems share.

The odometry's own tilt drifts, so up is a slowly changing direction in its map, and is found for each knot.
"""

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.linear import solve_positive
from processing.geometry.trajectory import Trajectory
from processing.slam.odometry.motion import KNOT_S

# Odometry tilts by about a milliradian in 100 m. Up is averaged over the distance at which that matches its noise.
GRAVITY_OVER_M = 60.0
STEMS_OVER_M = 300.0
BIN_M = 5.0  # of travel, in which values are summed before they are smoothed

BLOCK_KNOTS = 80  # two seconds, over which the path's own acceleration is known well
FORCE_SD = 0.02  # m/s², of a block's mean
BIAS_SD = 0.1  # m/s², of an accelerometer's bias
TINY_SINE = 1e-12  # added before dividing, for an up that is along z already


def level(path: Trajectory, forces: Array | None, leans: Array) -> tuple[Trajectory, str]:
    """The upright path, and where up came from: "imu", "stems" or "ground".

    `forces` (n, 3) are the IMU's at each knot, in the rig's axes, and NaN where unknown. `leans` (m, 3) are rows of
    a time and the stems' lean in the map's x and y. With neither, the path stays as the first ground levelled it.
    """
    travel = _travel(path)
    gravity = None if forces is None else _gravity(path, forces, travel)
    if gravity is not None:
        return _stand_up(path, gravity), "imu"
    if len(leans):
        seen_at = np.interp(leans[:, 0], path.times, travel)
        along_stems = np.c_[leans[:, 1:], np.ones(len(leans))]
        return _stand_up(path, _smooth(along_stems, seen_at, travel, STEMS_OVER_M)), "stems"
    return path, "ground"


def _travel(path: Trajectory) -> Array:
    """Metres travelled at each knot. They are measured from block to block, so that shaking adds little."""
    blocks = np.arange(0, len(path), BLOCK_KNOTS)
    steps = np.linalg.norm(np.diff(path.positions[blocks], axis=0), axis=1)
    return np.interp(np.arange(len(path)), blocks, np.r_[0, np.cumsum(steps)])


def _gravity(path: Trajectory, forces: Array, travel: Array) -> Array | None:
    """The (n, 3) specific force at rest, which points up, in the map at each knot. None if most forces are unknown."""
    rotations = path.rotations.as_matrix()
    felt = np.einsum("nij,nj->ni", rotations, forces)
    felt[1:-1] -= np.diff(path.positions, 2, axis=0) / KNOT_S**2  # the path's own acceleration

    # Tapered means over blocks that overlap by half.
    taper = np.hanning(BLOCK_KNOTS) / np.hanning(BLOCK_KNOTS).sum()
    middles = np.arange(BLOCK_KNOTS, len(path) - BLOCK_KNOTS // 2 - 2, BLOCK_KNOTS // 2)
    felt = convolve1d(felt, taper, axis=0)[middles]
    rotations = convolve1d(rotations, taper, axis=0)[middles]
    known = np.isfinite(felt).all(axis=1)
    if known.sum() < max(1, len(known) / 2):
        return None
    felt = felt[known]
    rotations = rotations[known]
    felt_at = travel[middles[known]]

    bias = _accelerometer_bias(felt, rotations, felt_at)
    return _smooth(felt - rotations @ bias, felt_at, travel, GRAVITY_OVER_M)


def _accelerometer_bias(felt: Array, rotations: Array, at: Array) -> Array:
    """The (3,) bias in the rig's axes, from each block's (k, 3) force in the map and (k, 3, 3) mean rotation.

    The bias turns with the rig and gravity does not, so the quick changes in force are regressed on those in rotation.
    """
    entries = rotations.reshape(-1, 9)
    jacobian = (entries - _smooth(entries, at, at, GRAVITY_OVER_M)).reshape(-1, 3)
    residuals = (felt - _smooth(felt, at, at, GRAVITY_OVER_M)).ravel()
    prior = (FORCE_SD / BIAS_SD) ** 2 * np.eye(3)
    return solve_positive(jacobian.T @ jacobian + prior, jacobian.T @ residuals)


def _smooth(values: Array, at: Array, wanted: Array, over_m: float) -> Array:
    """A Gaussian mean of rows that lie at distances `at` along the path, at the `wanted` distances."""
    bins = int(max(at.max(), wanted.max()) / BIN_M) + 1
    sums = np.zeros((bins, values.shape[1] + 1))  # the last column counts the rows
    np.add.at(sums, (at / BIN_M).astype(int), np.c_[values, np.ones(len(values))])
    sums = gaussian_filter1d(sums, over_m / BIN_M, axis=0, mode="constant")
    filled = np.flatnonzero(sums[:, -1] > 0)
    means = sums[filled, :-1] / sums[filled, -1:]
    middles = (filled + 0.5) * BIN_M
    return np.column_stack([np.interp(wanted, middles, column) for column in means.T])


def _stand_up(path: Trajectory, up: Array) -> Trajectory:
    """Turns each step of the path so that its `up`, (n, 3) of any length, points along z."""
    axes = np.cross(up, (0, 0, 1))
    sines = np.linalg.norm(axes, axis=1) + TINY_SINE
    angles = np.arctan2(sines, up[:, 2])
    turns = Rotation.from_rotvec(axes * (angles / sines)[:, None])
    steps = turns.apply(np.diff(path.positions, axis=0, prepend=path.positions[:1]))
    return Trajectory(path.times, np.cumsum(steps, axis=0), turns * path.rotations)
