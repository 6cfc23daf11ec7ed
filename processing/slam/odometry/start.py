"""Starts tracking from nothing: the sensor at any tilt, the machine perhaps moving already."""

import logging
from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.polynomial import polynomial

from processing.arrays import Array
from processing.slam.odometry.inertial import FORCE, ImuTrial
from processing.slam.odometry.mapper import Mapper
from processing.slam.odometry.motion import Motion
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.tracker import Tracker
from processing.slam.odometry.upright import IMU_AGREES_RAD, find_up, levelling
from processing.slam.odometry.windows import Window

_log = logging.getLogger(__name__)

OPENING_WINDOWS = 10  # enough for a turntable of 2D scanners to have looked all around
POINTS_FOR_UP = 15_000  # up is found from the first windows that hold so many

REHEARSALS = 3
REHEARSED_WINDOWS = 5
LEAST_REHEARSED = 3  # windows must fit for a rehearsal to give a velocity
POSES_A_WINDOW = 9  # of which its mean pose is taken; odd, so that one is at its middle
UNKNOWN_VELOCITY_SD = np.array([1.0] * 3 + [5.0] * 3)  # rad/s and m/s
REHEARSED_VELOCITY_SD = UNKNOWN_VELOCITY_SD / 5


def start_tracker(opening: Sequence[Window], mapper: Mapper, imu: ImuTrial) -> Tracker:
    """A tracker that has yet to follow the `opening` windows.

    The first window founds the map, and would be skewed by a motion that nobody knows. So the opening is
    rehearsed, each time with the starting velocity that the last rehearsal found.
    """
    map_from_rig = levelling(_first_up(opening, imu)).as_matrix()
    time = opening[0].start
    velocity = np.zeros(6)
    for number in range(1, REHEARSALS + 1):
        motion = Motion.starting(time, map_from_rig, velocity, UNKNOWN_VELOCITY_SD)
        stand_in = Tracker(motion, Mapper(OwnParts()), copy(imu))
        velocity = _rehearse(stand_in, opening[:REHEARSED_WINDOWS])
        _log.debug("Rehearsal %d of the start at %.2f gives a velocity of %s rad/s and m/s", number, time, velocity)
    return Tracker(Motion.starting(time, map_from_rig, velocity, REHEARSED_VELOCITY_SD), mapper, imu)


def _first_up(opening: Sequence[Window], imu: ImuTrial) -> Array:
    """Up in the rig's axes. Whether the IMU agrees with it is one test in its trial."""
    points_so_far = np.cumsum([len(window) for window in opening])
    windows = opening[: int(np.searchsorted(points_so_far, POINTS_FOR_UP)) + 1]
    points = np.concatenate([window.points for window in windows])
    forces = np.concatenate([window.imu[:, FORCE:] for window in windows])
    if imu.failed or not len(forces) or not np.isfinite(forces).all():
        return find_up(points, None)

    force = forces.mean(axis=0)
    up = find_up(points, force)
    if imu.open:
        imu.record(agreed=bool(force @ up > np.cos(IMU_AGREES_RAD) * np.linalg.norm(force)))
    return up


def _rehearse(tracker: Tracker, windows: Sequence[Window]) -> Array:
    """The (6,) velocity during the first window: a turn rate and a speed, in the map's axes. Zero if too few fit.

    A skewed map bends the path in the same way within every window, so only the windows' mean poses are used.
    The velocity is the slope of a polynomial through those.
    """
    spans = []
    for window in windows:
        if not (tracker.continues_with(window) and tracker.follow(window)):
            break
        spans.append(np.linspace(window.start, window.end, POSES_A_WINDOW))
    if len(spans) < LEAST_REHEARSED:
        return np.zeros(6)

    times = np.array(spans)
    path, _ = tracker.knots.until(tracker.knots.motion.end)
    poses = path.at(times.ravel())
    turns = (poses.rotations * poses.rotations[0].inv()).as_rotvec()
    mean_poses = np.c_[turns, poses.positions].reshape(len(spans), POSES_A_WINDOW, 6).mean(axis=1)
    middles = times[:, POSES_A_WINDOW // 2]
    coefficients = polynomial.polyfit(middles - middles[0], mean_poses, deg=len(spans) - 2)
    return coefficients[1]
