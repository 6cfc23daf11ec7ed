"""Starts tracking from nothing: the sensor at any tilt, the machine perhaps moving already."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.polynomial import polynomial

from processing.arrays import Array
from processing.slam.odometry.inertial import ImuTrial
from processing.slam.odometry.mapper import Mapper
from processing.slam.odometry.motion import Motion
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.tracker import Tracker
from processing.slam.odometry.upright import IMU_AGREES_RAD, find_up, levelling
from processing.slam.odometry.windows import Window

OPENING_WINDOWS = 10  # enough for a turntable of 2D scanners to have looked all around
POINTS_FOR_UP = 15_000
REHEARSALS = 3
REHEARSED_WINDOWS = 5
UNKNOWN_VELOCITY_SD = np.array([1.0] * 3 + [5.0] * 3)  # rad/s and m/s


def start_tracker(opening: Sequence[Window], mapper: Mapper, imu: ImuTrial) -> Tracker:
    """A tracker that has yet to follow the `opening` windows.

    The first window founds the map, and would be skewed by a motion that nobody knows. So the opening is
    rehearsed, each time with the starting velocity that the last rehearsal found.
    """
    enough = int(np.searchsorted(np.cumsum([len(window) for window in opening]), POINTS_FOR_UP)) + 1
    forces = np.concatenate([window.imu[:, 4:] for window in opening[:enough]])
    force = forces.mean(axis=0) if len(forces) and np.isfinite(forces).all() and not imu.failed else None
    up = find_up(np.concatenate([window.points for window in opening[:enough]]), force)
    if force is not None and imu.open:
        imu.record(agreed=bool(force @ up > np.cos(IMU_AGREES_RAD) * np.linalg.norm(force)))
    map_from_rig = levelling(up).as_matrix()
    time = opening[0].start
    velocity = np.zeros(6)
    for _ in range(REHEARSALS):
        motion = Motion.starting(time, map_from_rig, velocity, UNKNOWN_VELOCITY_SD)
        velocity = _rehearse(Tracker(motion, Mapper(OwnParts()), copy(imu)), opening[:REHEARSED_WINDOWS])
    return Tracker(Motion.starting(time, map_from_rig, velocity, UNKNOWN_VELOCITY_SD / 5), mapper, imu)


def _rehearse(tracker: Tracker, windows: Sequence[Window]) -> Array:
    """The velocity during the first window.

    A skewed map bends the path in the same way within every window, so only the windows' mean poses are used.
    """
    spans = []
    for window in windows:
        if not (tracker.continues_with(window) and tracker.follow(window)):
            break
        spans.append(np.linspace(window.start, window.end, 9))
    if len(spans) < 3:
        return np.zeros(6)
    times = np.array(spans)
    poses = tracker.knots.until(tracker.knots.motion.end)[0].at(times.ravel())
    turns = (poses.rotations * poses.rotations[0].inv()).as_rotvec()
    means = np.c_[turns, poses.positions].reshape(*times.shape, 6).mean(axis=1)
    return polynomial.polyfit(times[:, 4] - times[0, 4], means, len(spans) - 2)[1]
