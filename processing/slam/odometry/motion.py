"""The rig's motion in continuous time: poses at close knots, kept by an iterated Kalman filter.

The filter's state is the gyro's bias, gravity in the map, and the newest knots. A knot's error is a turn and a
shift, both in the map's axes. The newest few stay open, so the next window still improves them. There is no velocity
in the state: it is the difference between two knots.

This module predicts, and `registration` corrects.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.turns import place, turn_between, turned
from processing.slam.odometry.inertial import KNOT_FORCE, KNOT_RATE, readings_at_knots
from processing.slam.odometry.windows import Window

KNOT_S = 0.025  # uniform motion for this long is within 2 mm at 15 m of a cabin that shakes
OPEN_KNOTS = 6  # a window's worth, and the two that give it a velocity
OVERHANG_KNOTS = 1e-3  # a window that ends no farther past a knot needs no new one
GRAVITY = 9.81  # m/s²

# The rows of the state: first the extras, then each knot. Every part has three.
GYRO_BIAS = 0  # rad/s, in the rig's axes
FELT_GRAVITY = 3  # m/s², in the map's axes: the specific force at rest, which points up
EXTRAS = 6
TURN = 0  # rad; counted from the knot's first row
SHIFT = 3  # m
KNOT_ROWS = 6

# The noise of the prediction.
TURN_ACCELERATION_SD = 4.0  # rad/s², with no IMU: a cabin starting to swing, a walker's stride
ACCELERATION_SD = 4.0  # m/s², likewise
GYRO_SD = 0.01  # rad/s; far above a MEMS unit's noise, to cover errors of timing and mounting
ACCELEROMETER_SD = 0.3  # m/s²; covers its bias, and a lever arm that nobody gave
EXTRAS_SD = (0.01,) * 3 + (0.5,) * 3  # rad/s and m/s², at the start
EXTRAS_DRIFT = (1e-5,) * 3 + (2e-3,) * 3  # the same, a knot
PINNED_VARIANCE = 1e-10  # rad² and m², of a knot that counts as known; keeps its covariance invertible


class WindowTurn(NamedTuple):
    """How the rig turned between the knots at the ends of a window."""

    turn: Array  # (3,) rad: a rotation vector in the rig's axes
    start: float  # the times of those knots
    end: float
    sd: float  # rad


@dataclass(frozen=True)
class Motion:
    """The open knots. `first` is the number of the oldest, counted from the one at Unix time `epoch`."""

    epoch: float
    first: int
    rotations: Array  # (k, 3, 3) map_from_rig
    positions: Array  # (k, 3) m, in the map
    extras: Array  # (6,)
    covariance: Array  # (6 + 6k, 6 + 6k)

    @classmethod
    def starting(cls, time: float, map_from_rig: Array, velocity: Array, velocity_sd: Array) -> "Motion":
        """A knot at the map's origin at `time`, and one before it that gives the velocity.

        A velocity has six numbers: a turn rate and a speed, both in the map's axes.
        """
        step = velocity * KNOT_S
        deviations = np.r_[EXTRAS_SD, velocity_sd * KNOT_S, np.zeros(KNOT_ROWS)]
        return cls(
            epoch=time - KNOT_S,
            first=0,
            rotations=np.array([turned(map_from_rig, *-step[:SHIFT]), map_from_rig]),
            positions=np.array([-step[SHIFT:], np.zeros(3)]),
            extras=np.array([0, 0, 0, 0, 0, GRAVITY]),
            covariance=np.diag(deviations**2),
        )

    @property
    def start(self) -> float:
        """The time of the oldest open knot."""
        return self.epoch + self.first * KNOT_S

    @property
    def end(self) -> float:
        """The time of the newest."""
        return self.start + (len(self.positions) - 1) * KNOT_S

    @property
    def position_sd(self) -> float:
        """Of the newest knot, along its worst axis, m."""
        return float(np.sqrt(self.covariance.diagonal()[-3:].max()))

    def knot_at(self, time: float) -> int:
        """Which of the open knots is nearest to `time`, which is no later than the newest."""
        return max(round((time - self.start) / KNOT_S), 0)

    def pinned(self, time: float) -> "Motion":
        """With the covariance conditioned on the knot nearest to `time`, as if that were known exactly."""
        row = first_row(self.knot_at(time))
        knot = slice(row, row + KNOT_ROWS)
        with_knot = self.covariance[:, knot]
        of_knot = with_knot[knot] + PINNED_VARIANCE * np.eye(KNOT_ROWS)
        explained = with_knot @ np.linalg.solve(of_knot, with_knot.T)
        return replace(self, covariance=self.covariance - explained)

    def predicted(self, window: Window, use_imu: bool, agility: float = 1.0) -> "Motion":
        """With new knots up to the window's end. `agility` scales how abruptly the rig may move."""
        new = max(int(np.ceil((window.end - self.end) / KNOT_S - OVERHANG_KNOTS)), 0)
        samples = window.imu if use_imu else window.imu[:0]
        readings = readings_at_knots(samples, self.end, KNOT_S, new)
        rotations, positions, covariance = _predict(
            self.rotations, self.positions, self.extras, self.covariance, readings, agility
        )
        return Motion(self.epoch, self.first, rotations, positions, self.extras, covariance)

    def corrected(self, change: Array) -> "Motion":
        """With a change, which has the state's rows, applied. The covariance stays."""
        knots = change[EXTRAS:].reshape(-1, KNOT_ROWS)
        rotations = _turn_each(self.rotations, knots)
        positions = self.positions + knots[:, SHIFT:]
        extras = self.extras + change[:EXTRAS]
        return Motion(self.epoch, self.first, rotations, positions, extras, self.covariance)

    def trimmed(self) -> "Motion":
        """With the knots that no later window can change marginalised out."""
        closed = max(len(self.positions) - OPEN_KNOTS, 0)
        kept = np.concatenate([np.arange(EXTRAS), np.arange(first_row(closed), len(self.covariance))])
        covariance = self.covariance.take(kept, 0).take(kept, 1)
        return Motion(
            self.epoch,
            self.first + closed,
            self.rotations[closed:],
            self.positions[closed:],
            self.extras,
            (covariance + covariance.T) / 2,
        )

    def place(self, window: Window) -> tuple[Array, Array]:
        """The window's points and beam origins in the map, by the open knots."""
        return place_window(window, self.start, self.rotations, self.positions)

    def turn_during(self, window: Window) -> WindowTurn:
        """The turn from the knot at the window's start to the newest."""
        first = self.knot_at(window.start)
        in_map = np.array(turn_between(self.rotations[first], self.rotations[-1]))
        before = _turn_rows(first)
        after = _turn_rows(len(self.positions) - 1)
        covariance = self.covariance
        variance = np.trace(covariance[before, before] + covariance[after, after] - 2 * covariance[before, after])
        return WindowTurn(
            turn=in_map @ self.rotations[first],
            start=self.start + first * KNOT_S,
            end=self.end,
            sd=float(np.sqrt(abs(variance))),
        )


def first_row(knot: int) -> int:
    """Where an open knot's rows begin in the state."""
    return EXTRAS + KNOT_ROWS * knot


def _turn_rows(knot: int) -> slice:
    return slice(first_row(knot) + TURN, first_row(knot) + SHIFT)


def place_window(window: Window, start: float, rotations: Array, positions: Array) -> tuple[Array, Array]:
    """The window's (n, 3) points and beam origins in the map, by knots that begin at the time `start`."""
    first = window.start - start
    return place(window.points, window.delays, window.sources, window.origins, first, KNOT_S, rotations, positions)


@kernel
def _turn_each(rotations: Array, changes: Array) -> Array:
    result = np.empty_like(rotations)
    for k in range(len(rotations)):
        _put(result, k, turned(rotations[k], changes[k, TURN], changes[k, TURN + 1], changes[k, TURN + 2]))
    return result


@kernel
def _put(rotations: Array, k: int, matrix: Array) -> None:
    """`rotations[k] = matrix`, as loops, which Numba compiles much faster than an assignment of arrays."""
    for row in range(3):
        for column in range(3):
            rotations[k, row, column] = matrix[row, column]


@kernel
def _predict(
    old_rotations: Array, old_positions: Array, extras: Array, old_covariance: Array, readings: Array, agility: float
) -> tuple[Array, Array, Array]:
    """The rotations, positions and covariance with a new knot for each row of IMU readings."""
    old = len(old_positions)
    count = old + len(readings)
    size = EXTRAS + KNOT_ROWS * count
    rotations = np.empty((count, 3, 3))
    positions = np.empty((count, 3))
    covariance = np.zeros((size, size))
    for k in range(old):
        _put(rotations, k, old_rotations[k])
        for axis in range(3):
            positions[k, axis] = old_positions[k, axis]
    for i in range(len(old_covariance)):
        for j in range(len(old_covariance)):
            covariance[i, j] = old_covariance[i, j]

    # The reading in the map's axes. NaN where the IMU gave none, and then the velocity carries on.
    rate = np.empty(3)
    force = np.empty(3)
    for k in range(old, count):
        reading = readings[k - old]
        last = rotations[k - 1]
        for axis in range(3):
            rate[axis] = 0.0
            force[axis] = 0.0
            for column in range(3):
                rate[axis] += last[axis, column] * (reading[KNOT_RATE + column] - extras[GYRO_BIAS + column])
                force[axis] += last[axis, column] * reading[KNOT_FORCE + column]
        has_rate = not np.isnan(reading[KNOT_RATE])
        has_force = not np.isnan(reading[KNOT_FORCE])

        if has_rate:
            _put(rotations, k, turned(last, rate[0] * KNOT_S, rate[1] * KNOT_S, rate[2] * KNOT_S))
        else:
            x, y, z = turn_between(rotations[k - 2], last)
            _put(rotations, k, turned(last, x, y, z))
        for axis in range(3):
            positions[k, axis] = 2 * positions[k - 1, axis] - positions[k - 2, axis]
            if has_force:
                positions[k, axis] += (force[axis] - extras[FELT_GRAVITY + axis]) * KNOT_S**2

        _extend_covariance(covariance, k, last, force, has_rate, has_force, agility)
    return rotations, positions, covariance


@kernel
def _extend_covariance(
    covariance: Array, k: int, last: Array, force: Array, has_rate: bool, has_force: bool, agility: float
) -> None:
    """Fills in the rows and columns of the new knot `k`. `last` is the rotation of the knot before it."""
    row = EXTRAS + KNOT_ROWS * k
    one_back = row - KNOT_ROWS
    two_back = row - 2 * KNOT_ROWS

    # The Jacobian of the new knot's errors by all the older rows, and the noise that the step adds.
    jacobian = np.zeros((KNOT_ROWS, row))
    noise_sd = np.empty(KNOT_ROWS)
    for axis in range(3):
        turn = TURN + axis
        if has_rate:
            jacobian[turn, one_back + turn] = 1.0
            for column in range(3):
                jacobian[turn, GYRO_BIAS + column] = -last[axis, column] * KNOT_S
            noise_sd[turn] = GYRO_SD * KNOT_S
        else:
            jacobian[turn, one_back + turn] = 2.0
            jacobian[turn, two_back + turn] = -1.0
            noise_sd[turn] = TURN_ACCELERATION_SD * agility * KNOT_S**2

        shift = SHIFT + axis
        jacobian[shift, one_back + shift] = 2.0
        jacobian[shift, two_back + shift] = -1.0
        noise_sd[shift] = (ACCELEROMETER_SD if has_force else ACCELERATION_SD * agility) * KNOT_S**2
        if has_force:
            jacobian[shift, FELT_GRAVITY + axis] = -(KNOT_S**2)
            # An error in the last knot's turn swings the force, by their cross product.
            second = (axis + 1) % 3
            third = (axis + 2) % 3
            jacobian[shift, one_back + TURN + second] = force[third] * KNOT_S**2
            jacobian[shift, one_back + TURN + third] = -force[second] * KNOT_S**2

    for i in range(EXTRAS):
        covariance[i, i] += EXTRAS_DRIFT[i] ** 2
    # J P against the older rows. The same sum gives J P Jᵀ among the new ones, since it reads what it has written.
    for i in range(KNOT_ROWS):
        for j in range(row + i + 1):
            total = noise_sd[i] ** 2 if j == row + i else 0.0
            for m in range(row):
                total += jacobian[i, m] * covariance[j, m]
            covariance[row + i, j] = total
            covariance[j, row + i] = total
