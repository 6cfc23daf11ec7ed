"""A machine's own odometry: whether it can be used, how far it is believed, and what it adds to the finished path."""

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.graph import corrected_path

PRIOR_SLACK_S = 1.0  # a prior must span the frames to within this
SAME_INSTANT_S = 0.01  # a pose of the prior this close to a frame adds nothing to the path
OVERHANG_S = 2.0  # a detector needs a moment for its first frame, and the fixes of that time help to place the map

# The error of one step, which may come from wheels that slip: so much, and so much more for each metre and radian.
SHIFT_SD_M = 0.03
SHIFT_SD_PER_M = 0.08
TURN_SD = 0.005  # rad
TURN_SD_PER_M = 0.015
TURN_SD_PER_RAD = 0.15


def prior_sd(distance: Array | float, turn: Array | float) -> tuple[Array | float, Array | float]:
    """The deviations of the shift, m, and of the heading, rad, for steps that go so far and turn so much."""
    shift_sd = SHIFT_SD_M + SHIFT_SD_PER_M * distance
    turn_sd = TURN_SD + TURN_SD_PER_M * distance + TURN_SD_PER_RAD * turn
    return shift_sd, turn_sd


def spans(prior: Trajectory, times: Array) -> bool:
    """Whether the prior covers the frames' times. One on another clock does not."""
    starts_in_time = prior.times[0] <= times[0] + PRIOR_SLACK_S
    lasts_long_enough = prior.times[-1] >= times[-1] - PRIOR_SLACK_S
    return bool(starts_in_time and lasts_long_enough)


def flattened(prior: Trajectory) -> Trajectory:
    """The prior without its heights and tilts, for frames that have no heights and so are mapped in the plane."""
    ahead = prior.rotations.apply((1, 0, 0))
    headings = np.arctan2(ahead[:, 1], ahead[:, 0])
    rotations = Rotation.from_rotvec(np.outer(headings, (0, 0, 1)))
    return Trajectory(prior.times, prior.positions * (1, 1, 0), rotations)


def filled_in(path: Trajectory, prior: Trajectory) -> Trajectory:
    """The path with the prior's poses between and just beyond its own, as where there were no stems to make a frame."""
    in_reach = (prior.times > path.times[0] - OVERHANG_S) & (prior.times < path.times[-1] + OVERHANG_S)
    others = prior.times[in_reach]
    frames_before = np.searchsorted(path.times, others - SAME_INSTANT_S)
    frames_up_to = np.searchsorted(path.times, others + SAME_INSTANT_S)
    times = np.union1d(path.times, others[frames_before == frames_up_to])
    return corrected_path(prior.at(times), prior.at(path.times), path)
