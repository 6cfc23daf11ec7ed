"""Follows the rig through one unbroken stretch of a log."""

from array import array

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.geometry.turns import turn_between
from processing.logs.records import StemFrame
from processing.slam.odometry.inertial import ImuTrial, readings_at_knots
from processing.slam.odometry.levelling import level
from processing.slam.odometry.local_map import LocalMap
from processing.slam.odometry.motion import EXTRAS, KNOT_S, Motion, place_window
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.registration import SEARCHING, USUAL, WITH_IMU, Fit, register
from processing.slam.odometry.windows import Window

LONGEST_GAP_S = 1.0  # no guess carries across a longer one
LOST_AFTER = 10  # windows in a row that fit badly
LOST_BEYOND_M = 0.5  # standard deviation of the position, where there is nothing to register to
DOUBTFUL, BAD = 0.8, 0.55  # of the usual agreement: search wider under the first, disbelieve under the second
JOLT = 8.0  # how much more abruptly than usual the rig may move when searching
STRIDE_M = 0.25  # travel is counted in steps, so that shaking on the spot is none
STILL_M, STILL_RAD = 0.05, np.radians(1)
LEARN_WHILE_STILL = 10  # windows; after these the same view teaches little, and only every such one is used
VIEW_M, VIEW_RAD, VIEW_EVERY = 0.09, np.radians(2), 4  # a window is measured after such a move, or so many windows
SPARSE_POINTS = 5000  # a rig with fewer in a window can spare none
KEYFRAME_M, KEYFRAME_RAD = 1.0, np.radians(25)


class Tracker:
    def __init__(self, motion: Motion, own_parts: OwnParts, imu: ImuTrial) -> None:
        self.motion, self.own_parts, self.imu = motion, own_parts, imu
        self.surroundings = LocalMap()
        self.frames: list[StemFrame] = []
        self._leans: list[tuple[float, ...]] = []  # a time, and the lean of the stems then in view
        self._forces = array("d", [np.nan] * 3 * (len(motion.positions) - 1))  # the IMU's at each knot but the last
        self.windows = self.trusted_windows = self.doubtful = self.still = 0
        self.trusted_until = motion.end
        self._knots = array("d")  # the closed ones: a rotation matrix and a position each
        self._unlearnt: Window | None = None
        self._usual_agreement, self._bad_in_a_row, self._travel = 0.0, 0, 0.0
        self._since_view = VIEW_EVERY
        self._view = self._stride = self._rest = self._keyframe = (motion.rotations[-1], motion.positions[-1])

    def continues_with(self, window: Window) -> bool:
        """False if the rig is lost or the log has a gap before this window: the stretch has ended."""
        unsure = np.diag(self.motion.covariance)[-3:].max() > LOST_BEYOND_M**2 and self.windows > LOST_AFTER
        in_step = window.start > self.motion.start - 1e-3 and window.start < self.motion.end + LONGEST_GAP_S
        return in_step and self._bad_in_a_row < LOST_AFTER and not unsure

    def follow(self, window: Window) -> None:
        known = len(self.motion.positions)
        if self.windows == 0:
            self._begin(window)
        else:
            fit = self._register(window.take(np.flatnonzero(~self.own_parts.contain(window.points))))
            self.motion = fit.motion
            self._judge(fit)
        new = len(self.motion.positions) - known
        self._forces.frombytes(
            readings_at_knots(window.imu, self.motion.end - new * KNOT_S, KNOT_S, new)[:, 3:].tobytes()
        )
        self.windows += 1

        # A window is learnt once the next has settled its last knots.
        if self._unlearnt is not None:
            self._learn(self._unlearnt)
        self._unlearnt = window if self._bad_in_a_row == 0 and self.windows > 1 and len(window) else None
        trimmed = self.motion.trimmed()
        self._knots.frombytes(_rows(self.motion)[: trimmed.first - self.motion.first].tobytes())
        self.motion = trimmed

    def has_new_view(self, window: Window) -> bool:
        """Whether the window just followed is well placed, and differs enough from the last one that was."""
        pose, self._since_view = (self.motion.rotations[-1], self.motion.positions[-1]), self._since_view + 1
        moved = (
            self._since_view > 1
            and _apart(pose, self._view, VIEW_M, VIEW_RAD)
            or _apart(pose, self._view, 2 * VIEW_M, np.pi)
        )
        if self._bad_in_a_row or not (moved or len(window) < SPARSE_POINTS or self._since_view >= VIEW_EVERY):
            return False
        self._view, self._since_view = pose, 0
        return True

    def path(self) -> Trajectory:
        """The knots so far, up to the last window that fitted."""
        knots = np.concatenate([np.array(self._knots).reshape(-1, 12), _rows(self.motion)])
        knots = knots[: round((self.trusted_until - self.motion.epoch) / KNOT_S) + 1]
        times = self.motion.epoch + KNOT_S * np.arange(len(knots))
        return Trajectory(times, knots[:, 9:], Rotation.from_matrix(knots[:, :9].reshape(-1, 3, 3)))

    def upright_path(self) -> tuple[Trajectory, str]:
        """The path with z truly up, and where up came from."""
        path, leans = self.path(), np.array(self._leans).reshape(-1, 3)
        forces = np.r_[self._forces, [np.nan] * 3].reshape(-1, 3)[: len(path)]
        return level(path, None if self.imu.failed else forces, leans[:, 0], leans[:, 1:])

    def _begin(self, window: Window) -> None:
        """The first window founds the map, so the pose at its middle is certain."""
        self.motion = motion = self.motion.predicted(window, use_imu=not self.imu.failed)
        self.trusted_until, self.trusted_windows = motion.end, 1
        middle = EXTRAS + 6 * round(((window.start + window.end) / 2 - motion.start) / KNOT_S)
        linked = motion.covariance[:, middle : middle + 6]
        motion.covariance -= linked @ np.linalg.solve(linked[middle : middle + 6] + 1e-10 * np.eye(6), linked.T)
        self._learn(window)

    def _register(self, window: Window) -> Fit:
        use_imu = len(window.imu) > 0 and not self.imu.failed
        fit = self._fit(window, use_imu)
        if use_imu and self.imu.open:
            alone = self._fit(window, use_imu=False)
            self.imu.compare(window.imu, *alone.motion.turn_during(window))
            if fit.support < DOUBTFUL * alone.support:
                return alone
        return fit

    def _fit(self, window: Window, use_imu: bool) -> Fit:
        # With no times within a sweep, nothing says that sweeps came evenly either.
        untimed, starting = window.end == window.start, self.windows < 3
        predicted = self.motion.predicted(window, use_imu, JOLT if untimed else 1.0)
        schedule = SEARCHING if untimed or starting else WITH_IMU if use_imu else USUAL
        fit = register(window, predicted, self.surroundings, schedule)
        if fit.agreement < DOUBTFUL * self._usual_agreement:
            self.doubtful += 1
            wider = register(window, self.motion.predicted(window, use_imu, JOLT), self.surroundings, SEARCHING)
            fit = wider if wider.support > 1.1 * fit.support else fit
        return fit

    def _judge(self, fit: Fit) -> None:
        if fit.agreement < BAD * self._usual_agreement:
            self._bad_in_a_row += 1
        else:
            self._bad_in_a_row, self.trusted_until = 0, fit.motion.end
            self.trusted_windows += 1
            self._usual_agreement += (fit.agreement - self._usual_agreement) / min(self.windows, 20)

    def _learn(self, window: Window) -> None:
        closed = np.array(self._knots[-12 * 16 :]).reshape(-1, 12)
        knots = np.concatenate([closed, _rows(self.motion)])
        start = self.motion.start - len(closed) * KNOT_S
        rotations, positions = knots[:, :9].reshape(-1, 3, 3).copy(), knots[:, 9:].copy()
        middle = int(np.clip(round(((window.start + window.end) / 2 - start) / KNOT_S), 0, len(knots) - 1))
        pose = rotations[middle], positions[middle]

        if _apart(pose, self._rest, STILL_M, STILL_RAD):
            self._rest, self.still = pose, 0
        self.still += 1
        if self.still > LEARN_WHILE_STILL and self.still % LEARN_WHILE_STILL:
            return
        xyz, origins = place_window(window, start, rotations, positions)
        if (stride := float(np.linalg.norm(pose[1] - self._stride[1]))) > STRIDE_M:
            self._stride, self._travel = pose, self._travel + stride
            raised = self.surroundings.raised(xyz)
            self.own_parts.learn(window.points.compress(raised, 0), xyz.compress(raised, 0), self._travel)
        forest = np.flatnonzero(~self.own_parts.contain(window.points))
        xyz, origins = xyz.take(forest, 0), origins.take(forest, 0)
        self.surroundings.absorb(xyz, origins, self._travel)

        if self.windows > 5 and (not self.frames or _apart(pose, self._keyframe, KEYFRAME_M, KEYFRAME_RAD)):
            self._keyframe, time = pose, start + middle * KNOT_S
            self.frames.append(self.surroundings.stem_frame(xyz, origins, time, *pose))
            if (lean := self.surroundings.stems.shared_lean()) is not None:
                self._leans.append((time, *lean))


def _rows(motion: Motion) -> Array:
    return np.concatenate([motion.rotations.reshape(-1, 9), motion.positions], axis=1)


def _apart(a: tuple[Array, Array], b: tuple[Array, Array], metres: float, radians: float) -> bool:
    return bool(np.linalg.norm(a[1] - b[1]) > metres or np.linalg.norm(turn_between(a[0], b[0])) > radians)
