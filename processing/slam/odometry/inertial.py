"""Reading the IMU between knots, and deciding whether to believe it."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array, kernel

LONGEST_GAP_S = 0.06  # between samples; past this the IMU says nothing of the time between
CLEAR_TURN_RAD = 0.012  # in one window: well above what the lidar alone gets wrong
CLEAR_TURN_SDS = 5  # a few scan lines in a young map say little of roll and pitch
TESTS_FOR_A_VERDICT = 25
IMU_REFUSED = "The IMU disagrees with the lidar, so it was not used. Give its transform in the rig profile."
MOST_OVERRULED = 10
AGREEING_SHARE = 0.6  # of those; the gyro must give a turn to within half its size


@kernel
def mean_reading(samples: Array, column: int, start: float, end: float) -> float:
    """The mean over a span of one column of the samples, joined by straight lines. NaN if they do not cover it."""
    total = covered = 0.0
    for n in range(len(samples) - 1):
        before = samples[n, 0]
        after = samples[n + 1, 0]
        low = max(before, start)
        high = min(after, end)
        if low < high and after - before < LONGEST_GAP_S:
            share = ((low - before) + (high - before)) / 2 / (after - before)
            total += (high - low) * (samples[n, column] + share * (samples[n + 1, column] - samples[n, column]))
            covered += high - low
    return total / covered if covered > 0.9 * (end - start) else np.nan


@kernel
def readings_at_knots(samples: Array, first: float, step: float, count: int) -> Array:
    """For each knot from the time `first` on: the turn rate up to the next knot, and the force around this one."""
    readings = np.empty((count, 6))
    for k in range(count):
        time = first + k * step
        for axis in range(3):
            readings[k, axis] = mean_reading(samples, 1 + axis, time, time + step)
            readings[k, 3 + axis] = mean_reading(samples, 4 + axis, time - step / 2, time + step / 2)
    return readings


@dataclass
class ImuTrial:
    """Holds the gyro's turns against the lidar's, since its axes or its clock may not be the lidar's."""

    tests: int = 0  # its idea of up at the start, and then each clear turn
    agreeing: int = 0
    overruled: float = 0  # windows of late that fitted clearly better without it

    @property
    def open(self) -> bool:
        """An IMU in doubt stays on trial, since it may be the lidar that was wrong."""
        return self.tests < TESTS_FOR_A_VERDICT or not self.credible

    @property
    def failed(self) -> bool:
        return self.overruled > MOST_OVERRULED or (self.tests >= TESTS_FOR_A_VERDICT and not self.credible)

    @property
    def credible(self) -> bool:
        """By the evidence so far. While it is not, the lidar goes alone."""
        return self.overruled <= MOST_OVERRULED and self.agreeing >= AGREEING_SHARE * self.tests

    def record(self, agreed: bool) -> None:
        self.tests = self.tests + 1
        self.agreeing = self.agreeing + agreed

    def note(self, overruled: bool) -> None:
        """An IMU that agreed in level turns may still disagree on a slope, or lose its clock later."""
        self.overruled = 0.995 * self.overruled + overruled

    def compare(self, samples: Array, lidar_turn: Array, start: float, end: float, turn_sd: float = 0) -> None:
        gyro_turn = np.array([mean_reading(samples, 1 + axis, start, end) for axis in range(3)]) * (end - start)
        size = max(np.linalg.norm(gyro_turn), np.linalg.norm(lidar_turn))
        if size > max(CLEAR_TURN_RAD, CLEAR_TURN_SDS * turn_sd):  # never so for NaN
            self.record(bool(np.linalg.norm(gyro_turn - lidar_turn) < size / 2))
