"""The rig's motion in continuous time: poses at close knots, kept by an iterated Kalman filter.

The filter's state is the gyro's bias, gravity in the map, and the newest knots. A knot's error is a turn and a
shift, both in the map's axes. The newest few stay open, so the next window still improves them.
"""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.turns import place, turn_between, turned
from processing.slam.odometry.inertial import readings_at_knots
from processing.slam.odometry.windows import Window

KNOT_S = 0.025  # uniform motion for this long is within 2 mm at 15 m of a cabin that shakes
OPEN_KNOTS = 6  # a window's worth, and the two that give it a velocity
EXTRAS = 6  # gyro bias and gravity come first in the state
GRAVITY = 9.81

TURN_ACCELERATION_SD = 4.0  # rad/s², with no IMU: a cabin starting to swing, a walker's stride
ACCELERATION_SD = 4.0  # m/s², likewise
GYRO_SD = 0.01  # rad/s; far above a MEMS unit's noise, to cover errors of timing and mounting
ACCELEROMETER_SD = 0.3  # m/s²; covers its bias, and a lever arm that nobody gave
EXTRAS_SD = (0.01,) * 3 + (0.5,) * 3  # rad/s and m/s², at the start
EXTRAS_DRIFT = (1e-5,) * 3 + (2e-3,) * 3  # the same, a knot


@dataclass(frozen=True)
class Motion:
    """The open knots. `first` is the number of the oldest, counted from the one at Unix time `epoch`."""

    epoch: float
    first: int
    rotations: Array  # (k, 3, 3) map_from_rig
    positions: Array  # (k, 3)
    extras: Array  # (6,)
    covariance: Array  # (6 + 6k, 6 + 6k)

    @classmethod
    def starting(cls, time: float, map_from_rig: Array, velocity: Array, velocity_sd: Array) -> "Motion":
        """At the map's origin. A velocity is a turn rate and a speed, both in the map's axes."""
        step = velocity * KNOT_S
        variances = np.r_[EXTRAS_SD, velocity_sd * KNOT_S, np.zeros(6)] ** 2
        rotations = np.array([turned(map_from_rig, *-step[:3]), map_from_rig])
        extras = np.array([0, 0, 0, 0, 0, GRAVITY])
        return cls(time - KNOT_S, 0, rotations, np.array([-step[3:], np.zeros(3)]), extras, np.diag(variances))

    @property
    def start(self) -> float:
        return self.epoch + self.first * KNOT_S

    @property
    def end(self) -> float:
        return self.start + (len(self.positions) - 1) * KNOT_S

    @property
    def position_sd(self) -> float:
        """Of the newest knot, along its worst axis."""
        return float(np.sqrt(self.covariance.diagonal()[-3:].max()))

    def pinned(self, time: float) -> "Motion":
        """With the knot nearest to `time` known exactly."""
        row = EXTRAS + 6 * round((time - self.start) / KNOT_S)
        linked = self.covariance[:, row : row + 6]
        known = linked @ np.linalg.solve(linked[row : row + 6] + 1e-10 * np.eye(6), linked.T)
        return replace(self, covariance=self.covariance - known)

    def predicted(self, window: Window, use_imu: bool, agility: float = 1.0) -> "Motion":
        """With new knots up to the window's end. `agility` scales how abruptly the rig may move."""
        new = max(int(np.ceil((window.end - self.end) / KNOT_S - 1e-3)), 0)
        readings = readings_at_knots(window.imu if use_imu else window.imu[:0], self.end, KNOT_S, new)
        rotations, positions, covariance = _predict(
            self.rotations, self.positions, self.extras, self.covariance, readings, agility
        )
        return Motion(self.epoch, self.first, rotations, positions, self.extras, covariance)

    def corrected(self, change: Array) -> "Motion":
        knots = change[EXTRAS:].reshape(-1, 6)
        rotations = _turn_each(self.rotations, knots)
        positions = self.positions + knots[:, 3:]
        return Motion(self.epoch, self.first, rotations, positions, self.extras + change[:EXTRAS], self.covariance)

    def trimmed(self) -> "Motion":
        """Without the knots that no later window can change."""
        closed = max(len(self.positions) - OPEN_KNOTS, 0)
        kept = np.concatenate([np.arange(EXTRAS), np.arange(EXTRAS + 6 * closed, len(self.covariance))])
        covariance = self.covariance.take(kept, 0).take(kept, 1)
        return Motion(
            self.epoch, self.first + closed, self.rotations[closed:], self.positions[closed:], self.extras,
            (covariance + covariance.T) / 2,
        )  # fmt: skip

    def place(self, window: Window) -> tuple[Array, Array]:
        return place_window(window, self.start, self.rotations, self.positions)

    def turn_during(self, window: Window) -> tuple[Array, float, float, float]:
        """The rotation vector in the rig's axes between the window's end knots, their times, and its deviation."""
        first = max(round((window.start - self.start) / KNOT_S), 0)
        turn = np.array(turn_between(self.rotations[first], self.rotations[-1])) @ self.rotations[first]
        a = slice(EXTRAS + 6 * first, EXTRAS + 6 * first + 3)
        b = slice(-6, -3)
        variance = np.trace(self.covariance[a, a] + self.covariance[b, b] - 2 * self.covariance[a, b])
        return turn, self.start + first * KNOT_S, self.end, float(np.sqrt(abs(variance)))


def place_window(window: Window, start: float, rotations: Array, positions: Array) -> tuple[Array, Array]:
    """The window's points and beam origins in the map, by knots that begin at the time `start`."""
    first = window.start - start
    return place(window.points, window.delays, window.sources, window.origins, first, KNOT_S, rotations, positions)


@kernel
def _turn_each(rotations: Array, changes: Array) -> Array:
    result = np.empty_like(rotations)
    for k in range(len(rotations)):
        _put(result, k, turned(rotations[k], changes[k, 0], changes[k, 1], changes[k, 2]))
    return result


@kernel
def _put(rotations: Array, k: int, matrix: Array) -> None:
    for row in range(3):
        for column in range(3):
            rotations[k, row, column] = matrix[row, column]


@kernel
def _predict(
    old_rotations: Array, old_positions: Array, extras: Array, old_covariance: Array, readings: Array, agility: float
) -> tuple[Array, Array, Array]:
    """Adds a knot for each row of IMU readings. Where a reading is NaN, the velocity carries on."""
    old = len(old_positions)
    count = len(old_positions) + len(readings)
    rotations = np.empty((count, 3, 3))
    positions = np.empty((count, 3))
    covariance = np.zeros((EXTRAS + 6 * count, EXTRAS + 6 * count))
    for k in range(old):
        _put(rotations, k, old_rotations[k])
        for axis in range(3):
            positions[k, axis] = old_positions[k, axis]
    for i in range(len(old_covariance)):
        for j in range(len(old_covariance)):
            covariance[i, j] = old_covariance[i, j]
    rate = np.empty(3)
    force = np.empty(3)
    for k in range(old, count):
        reading = readings[k - old]
        last = rotations[k - 1]
        row = EXTRAS + 6 * k
        has_rate = not np.isnan(reading[0])
        has_force = not np.isnan(reading[3])
        for axis in range(3):
            rate[axis] = force[axis] = 0.0
            for column in range(3):
                rate[axis] += last[axis, column] * (reading[column] - extras[column])
                force[axis] += last[axis, column] * reading[3 + column]
        if has_rate:
            _put(rotations, k, turned(last, rate[0] * KNOT_S, rate[1] * KNOT_S, rate[2] * KNOT_S))
        else:
            x, y, z = turn_between(rotations[k - 2], last)
            _put(rotations, k, turned(last, x, y, z))
        # Each row of `step` says how one error of the new knot follows from the older errors.
        step = np.zeros((6, row))
        noise = np.empty(6)
        for axis in range(3):
            positions[k, axis] = 2 * positions[k - 1, axis] - positions[k - 2, axis]
            step[axis, row - 6 + axis], step[axis, row - 12 + axis] = (1.0, 0.0) if has_rate else (2.0, -1.0)
            step[3 + axis, row - 3 + axis] = 2.0
            step[3 + axis, row - 9 + axis] = -1.0
            noise[axis] = GYRO_SD * KNOT_S if has_rate else TURN_ACCELERATION_SD * agility * KNOT_S**2
            noise[3 + axis] = (ACCELEROMETER_SD if has_force else ACCELERATION_SD * agility) * KNOT_S**2
            if has_rate:
                for column in range(3):
                    step[axis, column] = -last[axis, column] * KNOT_S
            if has_force:
                positions[k, axis] += (force[axis] - extras[3 + axis]) * KNOT_S**2
                step[3 + axis, 3 + axis] = -(KNOT_S**2)
                step[3 + axis, row - 6 + (axis + 1) % 3] = force[(axis + 2) % 3] * KNOT_S**2
                step[3 + axis, row - 6 + (axis + 2) % 3] = -force[(axis + 1) % 3] * KNOT_S**2
        for i in range(6):
            covariance[i, i] += EXTRAS_DRIFT[i] ** 2
        for i in range(6):
            for j in range(row + i + 1):
                total = noise[i] ** 2 if j == row + i else 0.0
                for m in range(row):
                    total += step[i, m] * covariance[j, m]
                covariance[row + i, j] = covariance[j, row + i] = total
    return rotations, positions, covariance
