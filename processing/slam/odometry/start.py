"""Starts tracking from nothing: the sensor at any tilt, the machine perhaps moving already."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from processing.slam.odometry.inertial import ImuTrial
from processing.slam.odometry.motion import Motion
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.tracker import Tracker
from processing.slam.odometry.upright import find_up, levelling
from processing.slam.odometry.windows import Window

OPENING_WINDOWS = 10  # enough for a turntable of 2D scanners to have looked all around
POINTS_FOR_UP = 15_000
REHEARSALS = 2
UNKNOWN_VELOCITY_SD = np.array([1.0] * 3 + [5.0] * 3)  # rad/s and m/s
VELOCITY_OVER_S = 0.3


def start_tracker(opening: Sequence[Window], own_parts: OwnParts, imu: ImuTrial) -> Tracker:
    """A tracker that has yet to follow the `opening` windows.

    The first window founds the map, and would be skewed by a motion that nobody knows. So the opening is
    rehearsed, each time with the starting velocity that the last rehearsal found.
    """
    enough = int(np.searchsorted(np.cumsum([len(window) for window in opening]), POINTS_FOR_UP)) + 1
    forces = np.concatenate([window.imu[:, 4:] for window in opening[:enough]])
    force = forces.mean(axis=0) if len(forces) and np.isfinite(forces).all() and not imu.failed else None
    up = find_up(np.concatenate([window.points for window in opening[:enough]]), force)
    map_from_rig, time, velocity = levelling(up).as_matrix(), opening[0].start, np.zeros(6)
    for _ in range(REHEARSALS):
        rehearsal = Tracker(
            Motion.starting(time, map_from_rig, velocity, UNKNOWN_VELOCITY_SD),
            OwnParts(),
            copy(imu),
        )
        for window in opening[:5]:
            if rehearsal.continues_with(window):
                rehearsal.follow(window)
        span = rehearsal.knots.until(rehearsal.knots.motion.end)[0].at(np.array([time, time + VELOCITY_OVER_S]))
        turn = (span.rotations[1] * span.rotations[0].inv()).as_rotvec()
        velocity = np.r_[turn, span.positions[1] - span.positions[0]] / VELOCITY_OVER_S
    return Tracker(Motion.starting(time, map_from_rig, velocity, UNKNOWN_VELOCITY_SD / 5), own_parts, imu)
