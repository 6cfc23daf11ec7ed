"""Reading the IMU between knots, and deciding whether to believe it."""

import logging
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array, kernel

_log = logging.getLogger(__name__)

# The columns of an IMU sample, in the rig's axes.
TIME = 0
TURN_RATE = 1  # three columns, rad/s
FORCE = 4  # three columns, m/s²: the specific force; NaN if unknown
SAMPLE_COLUMNS = 7

# The columns of a reading, which is the mean of the samples at one knot.
KNOT_RATE = 0  # three columns
KNOT_FORCE = 3  # three columns
READING_COLUMNS = 6

LONGEST_GAP_S = 0.06  # between samples; past this the IMU says nothing of the time between
LEAST_COVERED = 0.9  # the share of a span that the samples must cover

# The trial. A test is a clear turn, which the gyro must give to within half its size.
CLEAR_TURN_RAD = 0.012  # in one window: well above what the lidar alone gets wrong
CLEAR_TURN_SDS = 5  # a few scan lines in a young map say little of roll and pitch
TESTS_FOR_A_VERDICT = 25
AGREEING_SHARE = 0.6  # of the tests
MOST_OVERRULED = 10  # recent windows that fitted clearly better without the IMU
OVERRULED_KEPT = 0.995  # of that count at each window, which makes "recent" about 200 windows
IMU_REFUSED = "The IMU disagrees with the lidar, so it was not used. Give its transform in the rig profile."


@kernel
def mean_reading(samples: Array, column: int, start: float, end: float) -> float:
    """The mean over a span of one column of the samples, joined by straight lines. NaN if they do not cover it."""
    total = 0.0
    covered = 0.0
    for n in range(len(samples) - 1):
        before = samples[n, TIME]
        after = samples[n + 1, TIME]
        low = max(before, start)
        high = min(after, end)
        if low < high and after - before < LONGEST_GAP_S:
            # A straight line's mean from `low` to `high` is its value halfway between them.
            share = ((low - before) + (high - before)) / 2 / (after - before)
            halfway = samples[n, column] + share * (samples[n + 1, column] - samples[n, column])
            total += (high - low) * halfway
            covered += high - low
    return total / covered if covered > LEAST_COVERED * (end - start) else np.nan


@kernel
def readings_at_knots(samples: Array, first: float, step: float, count: int) -> Array:
    """(count, 6) readings, for knots `step` seconds apart from the time `first` on.

    Each has the turn rate up to the next knot, and the force around its own. They are NaN where samples lack.
    """
    readings = np.empty((count, READING_COLUMNS))
    for k in range(count):
        time = first + k * step
        for axis in range(3):
            readings[k, KNOT_RATE + axis] = mean_reading(samples, TURN_RATE + axis, time, time + step)
            readings[k, KNOT_FORCE + axis] = mean_reading(samples, FORCE + axis, time - step / 2, time + step / 2)
    return readings


@dataclass
class ImuTrial:
    """Holds the gyro's turns against the lidar's, since its axes or its clock may not be the lidar's."""

    tests: int = 0  # its idea of up at the start, and then each clear turn
    agreeing: int = 0
    overruled: float = 0  # windows of late that fitted clearly better without it

    @property
    def credible(self) -> bool:
        """By the evidence so far. While it is not, the lidar goes alone."""
        return self.overruled <= MOST_OVERRULED and self.agreeing >= AGREEING_SHARE * self.tests

    @property
    def open(self) -> bool:
        """Whether the trial goes on. An IMU in doubt stays on trial, since it may be the lidar that was wrong."""
        return self.tests < TESTS_FOR_A_VERDICT or not self.credible

    @property
    def failed(self) -> bool:
        """Whether there is enough evidence against it to tell the user."""
        lost_the_tests = self.tests >= TESTS_FOR_A_VERDICT and not self.credible
        return lost_the_tests or self.overruled > MOST_OVERRULED

    def evidence(self) -> str:
        """The figures of the trial against their thresholds, in words."""
        return (
            f"it agreed with the lidar in {self.agreeing} of {self.tests} tests (it needs {AGREEING_SHARE:.0%}),"
            f" and {self.overruled:.1f} recent windows fitted better without it (the limit is {MOST_OVERRULED})"
        )

    def record(self, agreed: bool) -> None:
        """Counts one test."""
        self.tests += 1
        self.agreeing += agreed

    def note(self, overruled: bool) -> None:
        """Counts a window that used the IMU.

        An IMU that agreed in level turns may still disagree on a slope, or lose its clock later.
        """
        self.overruled = OVERRULED_KEPT * self.overruled + overruled

    def compare(self, samples: Array, lidar_turn: Array, start: float, end: float, turn_sd: float = 0) -> None:
        """Tests the gyro against the lidar's rotation vector from `start` to `end`, if either saw a clear turn."""
        mean_rate = np.array([mean_reading(samples, TURN_RATE + axis, start, end) for axis in range(3)])
        gyro_turn = mean_rate * (end - start)
        size = max(np.linalg.norm(gyro_turn), np.linalg.norm(lidar_turn))
        if size > max(CLEAR_TURN_RAD, CLEAR_TURN_SDS * turn_sd):  # never so if the gyro's turn is NaN
            difference = np.linalg.norm(gyro_turn - lidar_turn)
            _log.debug("At %.2f the gyro and the lidar differ by %.4f rad in a turn of %.4f", start, difference, size)
            self.record(agreed=bool(difference < size / 2))
