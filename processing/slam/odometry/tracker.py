"""Follows the rig through one unbroken stretch of a log.

A window is judged by its agreement: the share of its hits near the map's surfaces that lie on them. What is good
depends on the forest and the lidar, so it is held against the usual agreement of the stretch so far.
"""

import logging

import numpy as np

from processing.geometry.trajectory import Trajectory
from processing.slam.odometry.inertial import ImuTrial
from processing.slam.odometry.knots import KnotLog
from processing.slam.odometry.levelling import level
from processing.slam.odometry.mapper import Mapper
from processing.slam.odometry.motion import Motion
from processing.slam.odometry.registration import SEARCHING, USUAL, WITH_IMU, Registration, register
from processing.slam.odometry.windows import SAME_TIME_S, Window

_log = logging.getLogger(__name__)

# Judging a window.
USUAL_OVER = 20  # windows, over which the usual agreement is a running mean
DOUBTFUL = 0.8  # of the usual agreement: under this, a wider search is tried
BAD = 0.55  # and under this, the fit is not believed
CLEARLY_BETTER = 1.15  # times the support, for a second fit to replace the first

# When to search.
YOUNG_WINDOWS = 3  # in these the velocity is still a guess
DROPOUT_S = 0.15  # after a longer silence the guess is poor
JOLT = 8.0  # how much more abruptly than usual the rig may move when searching

# When the stretch ends.
LONGEST_GAP_S = 0.7  # no guess carries across a longer one
LOST_AFTER = 10  # windows in a row that fit badly
LOST_BEYOND_M = 0.5  # standard deviation of the position, where there is nothing to register to


class Tracker:
    def __init__(self, motion: Motion, mapper: Mapper, imu: ImuTrial) -> None:
        self.knots = KnotLog(motion)
        self.mapper = mapper
        self.imu = imu
        self.windows = 0  # followed so far
        self.trusted_windows = 0  # those of them that fitted
        self._trusted_until = motion.end
        self._bad_in_a_row = 0
        self._last_agreement = 0.0
        self._usual_agreement = 0.0
        self._unlearnt: Window | None = None  # the last window, if it fitted

    def continues_with(self, window: Window) -> bool:
        """False if the rig is lost or the log has a gap before this window: the stretch has ended."""
        return self.reason_to_stop(window) is None

    def reason_to_stop(self, window: Window) -> str | None:
        """Why the stretch cannot go on with this window, with the figures. None if it can."""
        motion = self.knots.motion
        if not window.start < motion.end + LONGEST_GAP_S:
            return f"the log is silent for {window.start - motion.end:.2f} s (the limit is {LONGEST_GAP_S} s)"
        if not window.start > motion.start - SAME_TIME_S:
            return f"the log's clock goes back by {motion.end - window.start:.2f} s"
        if self._bad_in_a_row >= LOST_AFTER:
            return (
                f"{self._bad_in_a_row} windows in a row fitted badly. The last had an agreement of"
                f" {self._last_agreement:.2f} (it needs {BAD * self._usual_agreement:.2f},"
                f" which is {BAD:.0%} of the usual {self._usual_agreement:.2f})"
            )
        if motion.position_sd > LOST_BEYOND_M and self.windows > LOST_AFTER:
            return (
                "there is too little to register to. The position is uncertain by"
                f" {motion.position_sd:.2f} m (the limit is {LOST_BEYOND_M} m)"
            )
        return None

    def follow(self, window: Window) -> bool:
        """Takes the next window, and says whether it fitted."""
        if self.windows == 0:
            self._found_map(window)
            fitted = True
        else:
            fit = self._register(self.mapper.own_parts.removed_from(window))
            self.knots.advance(fit.motion, window)
            fitted = self._judge(window, fit)
            # A window is learnt once the next has settled its last knots.
            if self._unlearnt is not None:
                self.mapper.learn(self._unlearnt, self.knots)
            self._unlearnt = window if fitted else None

        self.windows += 1
        if fitted:
            self.trusted_windows += 1
            self._trusted_until = self.knots.motion.end
            self._bad_in_a_row = 0
        else:
            self._bad_in_a_row += 1
        return fitted

    def upright_path(self) -> tuple[Trajectory, str]:
        """The path up to the last window that fitted, with z truly up, and where up came from."""
        path, forces = self.knots.until(self._trusted_until)
        leans = np.array(self.mapper.leans).reshape(-1, 3)
        if not self.imu.credible:
            _log.info("Up is not taken from the IMU: %s", self.imu.evidence())
            return level(path, None, leans)
        return level(path, forces, leans)

    def _found_map(self, window: Window) -> None:
        """The first window founds the map, so the pose at its middle is certain."""
        predicted = self.knots.motion.predicted(window, use_imu=self.imu.credible)
        self.knots.advance(predicted.pinned(window.middle), window)
        self.mapper.learn(window, self.knots)

    def _judge(self, window: Window, fit: Registration) -> bool:
        """Whether the window fitted. If so, it counts towards the usual agreement."""
        needed = BAD * self._usual_agreement
        fitted = fit.agreement >= needed
        _log.debug(
            "The window at %.2f %s: agreement %.2f (it needs %.2f), %.0f hits on surfaces",
            window.start,
            "fits" if fitted else "fits badly",
            fit.agreement,
            needed,
            fit.support,
        )
        self._last_agreement = fit.agreement
        if fitted:
            self._usual_agreement += (fit.agreement - self._usual_agreement) / min(self.windows, USUAL_OVER)
        return fitted

    def _register(self, window: Window) -> Registration:
        """Fits the window, and once more by the lidar alone if the fit is doubtful or the IMU is on trial."""
        has_imu = len(window.imu) > 0
        use_imu = has_imu and self.imu.credible
        on_trial = has_imu and self.imu.open

        fit = self._fit(window, use_imu)
        doubtful = fit.agreement < DOUBTFUL * self._usual_agreement
        if doubtful:
            _log.debug("The window at %.2f is doubtful, with agreement %.2f: searching", window.start, fit.agreement)
        second = fit
        if doubtful or (use_imu and on_trial):
            second = self._fit(window, use_imu=False, search=doubtful)
        second_is_better = bool(second.support > CLEARLY_BETTER * fit.support)

        if use_imu:
            self.imu.note(overruled=second_is_better)
        if on_trial:
            lidar = second.motion.turn_during(window)
            self.imu.compare(window.imu, lidar.turn, lidar.start, lidar.end, lidar.sd)
        return second if second_is_better else fit

    def _fit(self, window: Window, use_imu: bool, search: bool = False) -> Registration:
        """Predicts and registers, with a schedule as wide as the prediction is poor."""
        untimed = window.end == window.start  # then nothing says that the sweeps came evenly either
        after_dropout = window.start > self.knots.motion.end + DROPOUT_S
        search = search or untimed or after_dropout
        predicted = self.knots.motion.predicted(window, use_imu, agility=JOLT if search else 1.0)

        schedule: tuple[float, ...]
        if search or self.windows < YOUNG_WINDOWS:
            schedule = SEARCHING
        elif use_imu:
            schedule = WITH_IMU
        else:
            schedule = USUAL
        return register(window, predicted, self.mapper.surroundings, schedule)
