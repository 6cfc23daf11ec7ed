"""Follows the rig through one unbroken stretch of a log."""

import numpy as np

from processing.geometry.trajectory import Trajectory
from processing.slam.odometry.inertial import ImuTrial
from processing.slam.odometry.knots import KnotLog
from processing.slam.odometry.levelling import level
from processing.slam.odometry.mapper import Mapper
from processing.slam.odometry.motion import Motion
from processing.slam.odometry.registration import SEARCHING, USUAL, WITH_IMU, Registration, register
from processing.slam.odometry.windows import Window

LONGEST_GAP_S = 0.7  # no guess carries across a longer one
DROPOUT_S = 0.15  # after a longer silence the guess is poor
LOST_AFTER = 10  # windows in a row that fit badly
LOST_BEYOND_M = 0.5  # standard deviation of the position, where there is nothing to register to
DOUBTFUL, BAD = 0.8, 0.55  # of the usual agreement: search wider under the first, disbelieve under the second
JOLT = 8.0  # how much more abruptly than usual the rig may move when searching
CLEARLY_BETTER = 1.15  # times the support
YOUNG_WINDOWS = 3  # in these the velocity is still a guess


class Tracker:
    def __init__(self, motion: Motion, mapper: Mapper, imu: ImuTrial) -> None:
        self.knots = KnotLog(motion)
        self.mapper = mapper
        self.imu = imu
        self.windows = self.trusted_windows = 0
        self._trusted_until = motion.end
        self._bad_in_a_row = 0
        self._usual_agreement = 0.0
        self._unlearnt: Window | None = None

    def continues_with(self, window: Window) -> bool:
        """False if the rig is lost or the log has a gap before this window: the stretch has ended."""
        motion = self.knots.motion
        unsure = motion.position_sd > LOST_BEYOND_M and self.windows > LOST_AFTER
        in_step = motion.start - 1e-3 < window.start < motion.end + LONGEST_GAP_S
        return in_step and self._bad_in_a_row < LOST_AFTER and not unsure

    def follow(self, window: Window) -> bool:
        """Takes the next window, and says whether it fitted."""
        if self.windows == 0:
            # The first window founds the map, so the pose at its middle is certain.
            founding = self.knots.motion.predicted(window, use_imu=self.imu.credible)
            self.knots.advance(founding.pinned((window.start + window.end) / 2), window)
            self.mapper.learn(window, self.knots)
            fitted = True
        else:
            fit = self._register(window.take(np.flatnonzero(~self.mapper.own_parts.contain(window.points))))
            self.knots.advance(fit.motion, window)
            fitted = fit.agreement >= BAD * self._usual_agreement
            if fitted:
                self._usual_agreement += (fit.agreement - self._usual_agreement) / min(self.windows, 20)
            # A window is learnt once the next has settled its last knots.
            if self._unlearnt is not None:
                self.mapper.learn(self._unlearnt, self.knots)
            self._unlearnt = window if fitted else None
        self.windows += 1
        self._bad_in_a_row = 0 if fitted else self._bad_in_a_row + 1
        if fitted:
            self.trusted_windows = self.trusted_windows + 1
            self._trusted_until = self.knots.motion.end
        return fitted

    def upright_path(self) -> tuple[Trajectory, str]:
        """The path up to the last window that fitted, with z truly up, and where up came from."""
        path, forces = self.knots.until(self._trusted_until)
        return level(path, forces if self.imu.credible else None, np.array(self.mapper.leans).reshape(-1, 3))

    def _register(self, window: Window) -> Registration:
        has_imu = len(window.imu) > 0
        use_imu = has_imu and self.imu.credible
        on_trial = has_imu and self.imu.open
        fit = alone = self._fit(window, use_imu)
        doubtful = fit.agreement < DOUBTFUL * self._usual_agreement
        if doubtful or (use_imu and on_trial):
            alone = self._fit(window, use_imu=False, search=doubtful)
        better = alone.support > CLEARLY_BETTER * fit.support
        if use_imu:
            self.imu.note(overruled=bool(better))
        if on_trial:
            self.imu.compare(window.imu, *alone.motion.turn_during(window))
        return alone if better else fit

    def _fit(self, window: Window, use_imu: bool, search: bool = False) -> Registration:
        # Where points have no times, nothing says that the sweeps came evenly either.
        search = search or window.end == window.start or window.start > self.knots.motion.end + DROPOUT_S
        predicted = self.knots.motion.predicted(window, use_imu, JOLT if search else 1.0)
        schedule = SEARCHING if search or self.windows < YOUNG_WINDOWS else WITH_IMU if use_imu else USUAL
        return register(window, predicted, self.mapper.surroundings, schedule)
