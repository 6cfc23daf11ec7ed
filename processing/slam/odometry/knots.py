"""The record of a stretch's knots: the closed ones, and the filter's open ones after them."""

from array import array
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.geometry.turns import turn_between
from processing.slam.odometry.inertial import KNOT_FORCE, readings_at_knots
from processing.slam.odometry.motion import KNOT_S, Motion, place_window
from processing.slam.odometry.windows import Window

# The numbers of a knot: its rotation matrix row by row, then its position.
POSITION = 9
ROW = 12
UNKNOWN_FORCE = (np.nan,) * 3


class Pose(NamedTuple):
    time: float
    rotation: Array  # (3, 3) map_from_rig
    position: Array  # (3,) m, in the map

    def distance_to(self, other: "Pose") -> float:
        return float(np.sqrt(((self.position - other.position) ** 2).sum()))

    def is_apart(self, other: "Pose | None", metres: float, degrees: float) -> bool:
        """Whether the rig has moved or turned by more than this since `other`. True if there is no other."""
        if other is None or self.distance_to(other) > metres:
            return True
        x, y, z = turn_between(self.rotation, other.rotation)
        return x**2 + y**2 + z**2 > np.radians(degrees) ** 2


class KnotLog:
    """Knots are numbered from the one at `motion.epoch`, which lies just before the stretch and only gives a speed."""

    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        # Flat arrays from the standard library, since they grow in place.
        self._rows = array("d", _rows(motion).tobytes())
        self._forces = array("d", UNKNOWN_FORCE * (len(motion.positions) - 1))  # the IMU's, at each knot but the last

    @property
    def newest(self) -> Pose:
        return Pose(self.motion.end, self.motion.rotations[-1], self.motion.positions[-1])

    def advance(self, motion: Motion, window: Window) -> None:
        """Takes the filter's knots after it has fitted `window`. They replace those that were open."""
        new = len(motion.positions) - len(self.motion.positions)
        readings = readings_at_knots(window.imu, self.motion.end, KNOT_S, new)
        self._forces.frombytes(readings[:, KNOT_FORCE:].tobytes())
        del self._rows[motion.first * ROW :]
        self._rows.frombytes(_rows(motion).tobytes())
        self.motion = motion.trimmed()

    def place(self, window: Window) -> tuple[Array, Array]:
        """The points and beam origins, in the map, of a window that has been followed."""
        first = max(self._number(window.start) - 1, 0)
        rotations, positions = self._read(first, self._number(window.end) + 2)
        return place_window(window, self._time(first), rotations, positions)

    def pose_during(self, window: Window) -> Pose:
        """The knot that is nearest to the window's middle."""
        middle = self._number(window.middle)
        rotations, positions = self._read(middle, middle + 1)
        return Pose(self._time(middle), rotations[0], positions[0])

    def until(self, time: float) -> tuple[Trajectory, Array]:
        """The path up to `time`, and the IMU's (n, 3) specific force at each knot, in the rig's axes or NaN."""
        rotations, positions = self._read(1, self._number(time) + 1)
        times = self.motion.epoch + KNOT_S * np.arange(1, len(positions) + 1)
        forces = np.r_[self._forces, UNKNOWN_FORCE].reshape(-1, 3)
        return Trajectory(times, positions, Rotation.from_matrix(rotations)), forces[1 : len(times) + 1]

    def _number(self, time: float) -> int:
        return round((time - self.motion.epoch) / KNOT_S)

    def _time(self, number: int) -> float:
        return self.motion.epoch + number * KNOT_S

    def _read(self, first: int, stop: int) -> tuple[Array, Array]:
        """The (k, 3, 3) rotations and (k, 3) positions of the knots from `first` to before `stop`."""
        rows = np.frombuffer(self._rows[first * ROW : stop * ROW]).reshape(-1, ROW)
        return rows[:, :POSITION].reshape(-1, 3, 3).copy(), rows[:, POSITION:].copy()


def _rows(motion: Motion) -> Array:
    return np.concatenate([motion.rotations.reshape(-1, POSITION), motion.positions], axis=1)
