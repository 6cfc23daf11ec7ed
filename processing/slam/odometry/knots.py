"""The record of a stretch's knots: the closed ones, and the filter's open ones after them."""

from array import array
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.geometry.turns import turn_between
from processing.slam.odometry.inertial import readings_at_knots
from processing.slam.odometry.motion import KNOT_S, Motion, place_window
from processing.slam.odometry.windows import Window

ROW = 12  # numbers a knot: its rotation matrix, then its position


class Pose(NamedTuple):
    time: float
    rotation: Array  # (3, 3) map_from_rig
    position: Array

    def distance_to(self, other: "Pose") -> float:
        return float(np.sqrt(((self.position - other.position) ** 2).sum()))

    def is_apart(self, other: "Pose | None", metres: float, degrees: float) -> bool:
        if other is None or self.distance_to(other) > metres:
            return True
        return sum(part**2 for part in turn_between(self.rotation, other.rotation)) > np.radians(degrees) ** 2


class KnotLog:
    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        self._rows = array("d", _rows(motion).tobytes())
        self._forces = array("d", [np.nan] * 3 * (len(motion.positions) - 1))  # the IMU's, at each knot but the last

    @property
    def newest(self) -> Pose:
        return Pose(self.motion.end, self.motion.rotations[-1], self.motion.positions[-1])

    def advance(self, motion: Motion, window: Window) -> None:
        """Takes the filter's knots after it has fitted `window`."""
        new = len(motion.positions) - len(self.motion.positions)
        self._forces.frombytes(readings_at_knots(window.imu, self.motion.end, KNOT_S, new)[:, 3:].tobytes())
        del self._rows[motion.first * ROW :]
        self._rows.frombytes(_rows(motion).tobytes())
        self.motion = motion.trimmed()

    def place(self, window: Window) -> tuple[Array, Array]:
        first = max(self._number(window.start) - 1, 0)
        return place_window(
            window, self.motion.epoch + first * KNOT_S, *self._read(first, self._number(window.end) + 2)
        )

    def pose_during(self, window: Window) -> Pose:
        middle = self._number((window.start + window.end) / 2)
        (rotation,), (position,) = self._read(middle, middle + 1)
        return Pose(self.motion.epoch + middle * KNOT_S, rotation, position)

    def until(self, time: float) -> tuple[Trajectory, Array]:
        """The path, and the IMU's specific force at each knot. The knot before the log's start only gave a speed."""
        rotations, positions = self._read(1, self._number(time) + 1)
        times = self.motion.epoch + KNOT_S * np.arange(1, len(positions) + 1)
        forces = np.r_[self._forces, [np.nan] * 3].reshape(-1, 3)[1 : len(times) + 1]
        return Trajectory(times, positions, Rotation.from_matrix(rotations)), forces

    def _number(self, time: float) -> int:
        return round((time - self.motion.epoch) / KNOT_S)

    def _read(self, first: int, last: int) -> tuple[Array, Array]:
        rows = np.frombuffer(self._rows[first * ROW : last * ROW]).reshape(-1, ROW)
        return rows[:, :9].reshape(-1, 3, 3).copy(), rows[:, 9:].copy()


def _rows(motion: Motion) -> Array:
    return np.concatenate([motion.rotations.reshape(-1, 9), motion.positions], axis=1)
