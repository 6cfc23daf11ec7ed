"""How a harvester, an ATV and a walker carry a sensor along a road. Times are seconds from the start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.simulation.forest import Terrain
from processing.simulation.shapes import COLUMNS, frustums

RATE = 400  # Hz, at which a motion is sampled

# The road. Its lengths along the way are in steps.
ROAD_STEP_M = 0.1
MEANDER_SD_M = 0.7
MEANDER_STEPS = 70  # over which it is smooth
STRAIGHT_END_STEPS = 100  # over which the meander fades out at each end
CORNER_STEPS = 35  # over which corners are rounded
CORNER_SHARE = 1 / 8  # or this share of the road, if that is less


@dataclass(frozen=True)
class _Chassis:
    """Four wheels that follow the ground."""

    wheelbase_m: float
    shake_rad: float  # the standard deviation of its vibration in pitch and roll


_HARVESTER = _Chassis(wheelbase_m=3.0, shake_rad=0.004)
_ATV = _Chassis(wheelbase_m=1.3, shake_rad=0.006)
_WALKER = _Chassis(wheelbase_m=1.0, shake_rad=0)
TRACK_PER_WHEELBASE = 0.8
SUSPENSION_S = 0.1  # over which a chassis smooths the ground
SHAKE_S = 0.05  # over which its vibration is smooth

# Where the sensor is, from the ground under the middle of the chassis: forward, left and up.
CABIN_SENSOR_M = (1.2, 0, 1.8)
ATV_SENSOR_M = (0.5, 0, 1.3)
WALKER_SENSOR_UP_M = 1.95

# A harvester's driving.
IDLE_S = 1.0  # before its first move, and after its last cut
ADVANCE_M = (3, 6)
REVERSE_M = 1.5
REVERSE_CHANCE = 0.12  # at each move
DRIVING_SPEED = (0.6, 0.9)  # m/s
MOVE_DELAY_S = 0.1
ARRIVED_M = 1e-6  # from the road's end
EASING_S = 0.2  # over which it starts and stops, in driving and in swinging

# Its cabin.
DRIVING_YAW_SD_RAD = 0.1
MOST_CUTS = 2  # at one stop
SWING_RAD = 1.2  # to either side, at most
SWING_RATE = 0.7  # rad/s
SWING_DELAY_S = 0.3
CUT_S = 1.5

# Its boom, in the cabin's axes from the sensor.
BOOM_MEAN_REACH_M = 6.5
BOOM_REACH_SD_M = 1.6
BOOM_REACHES_M = (3.5, 10)
BOOM_SMOOTH_S = 2
BOOM_Y_M = -1.1  # it lies in this plane, to the right
BOOM_FOOT_X_M = -0.5
ELBOW_FOLDED_Z_M = 5  # the elbow is halfway out, and sinks from here by a quarter of the reach
HEAD_TOP_Z_M = 0.9
HEAD_BOTTOM_Z_M = -0.7
BOOM_START_RADII_M = np.array([0.2, 0.15, 0.3])  # of the inner boom, the outer boom and the head
BOOM_END_RADII_M = np.array([0.15, 0.1, 0.3])

# The pace of an ATV and a walker, as a share of their speed.
PACE_SD = 0.2
PACES = (0.4, 1.6)
PACE_SMOOTH_S = 2
START_WAIT_S = 0.5  # and then a second to reach the pace
STOPPING_S = 0.15
SPARE_S = 3  # drawn beyond the time that the road takes at the slowest pace

# A walker's gait. A stride is two steps.
STRIDE_M = 1.4
STRIDE_YAW_RAD = 0.07
STEP_PITCH_RAD = 0.03
STRIDE_ROLL_RAD = 0.05
STEP_BOUNCE_M = 0.025
SWAY_SD_RAD = (0.12, 0.04, 0.02)  # in yaw, pitch and roll, besides
SWAY_S = 0.7  # over which that is smooth

NOISE_PADDING = 8  # smoothing lengths that are drawn beyond the end, so that the noise does not wrap around


@dataclass(frozen=True)
class CarrierMotion:
    """The pose of the sensor's mount, with x forward and z up, in the forest's coordinate frame, at RATE."""

    positions: Array  # (n, 3) m
    rotations: Rotation  # n of them
    cuts: Array = field(default_factory=lambda: np.empty(0))  # the times at which a harvester may fell
    boom_reach: Array | None = None  # (n,) m

    def boom(self, time: float) -> Array:
        """The shapes of the crane and of its felling head, which hangs upright like a stem."""
        if self.boom_reach is None:
            return np.empty((0, COLUMNS), np.float32)
        now = int(time * RATE)
        reach = self.boom_reach[now]
        foot = (BOOM_FOOT_X_M, BOOM_Y_M, 0)
        elbow = (reach / 2, BOOM_Y_M, ELBOW_FOLDED_Z_M - reach / 4)
        head_top = (reach, BOOM_Y_M, HEAD_TOP_Z_M)
        head_bottom = (reach, BOOM_Y_M, HEAD_BOTTOM_Z_M)
        joints = self.rotations[now].apply(np.array([foot, elbow, head_top, head_bottom])) + self.positions[now]
        return frustums(joints[:-1], joints[1:], BOOM_START_RADII_M, BOOM_END_RADII_M)


Carrier = Callable[[Terrain, Array, Generator], CarrierMotion]


class _WorkPlan(NamedTuple):
    """What a harvester does when. It moves evenly between the entries."""

    progress: list[tuple[float, float]]  # a time, and the metres along the road
    swing: list[tuple[float, float]]  # a time, and the cabin's yaw on the chassis
    cuts: list[float]  # times


def winding_road(corners: Sequence[tuple[float, float]], rng: Generator) -> Array:
    """An (n, 2) centre line that rounds the corners and meanders between them, with a point every ROAD_STEP_M."""
    line = _evenly(np.array(corners, float))
    steps = np.arange(len(line))
    from_nearer_end = np.minimum(steps, steps[::-1])
    fade = np.minimum(from_nearer_end / STRAIGHT_END_STEPS, 1)
    east = _noise(len(line), MEANDER_STEPS, rng)
    north = _noise(len(line), MEANDER_STEPS, rng)
    line += MEANDER_SD_M * fade[:, None] * np.c_[east, north]
    rounding = min(CORNER_STEPS, CORNER_SHARE * len(line))
    return _evenly(gaussian_filter1d(line, rounding, axis=0, mode="nearest"))


def harvester(terrain: Terrain, road: Array, rng: Generator, haste: float = 1.0) -> CarrierMotion:
    """Work cycles: advance a few metres, stop, swing the cabin from tree to tree, and at times reverse.

    `haste` shortens the stops and speeds the driving, so that a log covers more ground for its size.
    """
    plan = _plan_work(_length(road), haste, rng)
    end, _ = plan.progress[-1]
    times = np.arange(0, end + IDLE_S, 1 / RATE)
    centre, chassis = _ride(terrain, road, _eased(plan.progress, times), _HARVESTER, rng)
    cabin = chassis * Rotation.from_euler("z", _eased(plan.swing, times)[:, None])
    reach = BOOM_MEAN_REACH_M + BOOM_REACH_SD_M * _noise(len(times), BOOM_SMOOTH_S * RATE, rng)
    return CarrierMotion(
        positions=centre + cabin.apply(CABIN_SENSOR_M),
        rotations=cabin,
        cuts=np.array(plan.cuts),
        boom_reach=np.clip(reach, *BOOM_REACHES_M),
    )


def atv(terrain: Terrain, road: Array, rng: Generator, speed: float = 1.3) -> CarrierMotion:
    """Drives the road without a stop, at about `speed` m/s."""
    centre, chassis = _ride(terrain, road, _cruise(road, speed, rng), _ATV, rng)
    return CarrierMotion(centre + chassis.apply(ATV_SENSOR_M), chassis)


def walker(terrain: Terrain, road: Array, rng: Generator, speed: float = 1.1) -> CarrierMotion:
    """Walks the road at about `speed` m/s. The sensor sways with the gait, and does not tilt with the ground."""
    distance = _cruise(road, speed, rng)
    centre, chassis = _ride(terrain, road, distance, _WALKER, rng)
    phase = distance / STRIDE_M * 2 * np.pi
    angles = np.c_[STRIDE_YAW_RAD * np.sin(phase), STEP_PITCH_RAD * np.sin(2 * phase), STRIDE_ROLL_RAD * np.cos(phase)]
    angles += np.column_stack([sd * _noise(len(phase), SWAY_S * RATE, rng) for sd in SWAY_SD_RAD])
    heading = chassis.as_euler("ZYX")[:, 0]
    angles[:, 0] += heading
    centre[:, 2] += WALKER_SENSOR_UP_M + STEP_BOUNCE_M * np.sin(2 * phase)
    return CarrierMotion(centre, Rotation.from_euler("ZYX", angles))


def _plan_work(length_m: float, haste: float, rng: Generator) -> _WorkPlan:
    time = IDLE_S
    done_m = 0.0
    yaw = 0.0
    plan = _WorkPlan(progress=[(0.0, done_m), (time, done_m)], swing=[(0.0, yaw)], cuts=[])
    while done_m < length_m - ARRIVED_M:
        # Move, while the cabin turns back to the front. In haste it turns only part of the way.
        if rng.random() < REVERSE_CHANCE / haste:
            step_m = -min(REVERSE_M, done_m)
        else:
            step_m = min(rng.uniform(*ADVANCE_M), length_m - done_m)
        time = time + MOVE_DELAY_S + abs(step_m) / rng.uniform(*DRIVING_SPEED) / haste
        done_m += step_m
        yaw = yaw * (1 - 1 / haste) + rng.normal(0, DRIVING_YAW_SD_RAD)
        plan.progress.append((time, done_m))
        plan.swing.append((time, yaw))

        # Stand, swing to a tree, and cut.
        cuts = rng.integers(1, MOST_CUTS + 1) if haste == 1 else 1
        for _ in range(cuts):
            target = rng.uniform(-SWING_RAD, SWING_RAD) / haste
            arrival = time + SWING_DELAY_S + abs(target - yaw) / SWING_RATE
            time = arrival + CUT_S / haste**2
            yaw = target
            plan.swing.extend([(arrival, yaw), (time, yaw)])
            plan.cuts.append(time)
        plan.progress.append((time, done_m))
    return plan


def _eased(entries: list[tuple[float, float]], times: Array) -> Array:
    """A plan's value at each of `times`, with its corners rounded."""
    entry_times, values = np.array(entries).T
    return gaussian_filter1d(np.interp(times, entry_times, values), EASING_S * RATE)


def _cruise(road: Array, speed: float, rng: Generator) -> Array:
    """The distance driven at each instant, from rest to rest at an uneven pace."""
    length = _length(road)
    slowest, fastest = PACES
    times = np.arange(0, SPARE_S + 1 / slowest * length / speed, 1 / RATE)
    pace = np.clip(1 + PACE_SD * _noise(len(times), PACE_SMOOTH_S * RATE, rng), slowest, fastest)
    starting = np.clip(times - START_WAIT_S, 0, 1)
    distance = np.cumsum(speed * pace * starting) / RATE
    a_second_after_arrival = np.searchsorted(distance, length) + RATE
    return gaussian_filter1d(np.minimum(distance, length)[:a_second_after_arrival], STOPPING_S * RATE)


def _ride(terrain: Terrain, road: Array, distance: Array, chassis: _Chassis, rng: Generator) -> tuple[Array, Rotation]:
    """The (n, 3) middle of a chassis on the ground, and its attitude, at each of n distances along the road."""
    along = np.arange(len(road)) * ROAD_STEP_M
    at_road_points = _standing_poses(terrain, road, chassis.wheelbase_m)
    poses = np.column_stack([np.interp(distance, along, column) for column in at_road_points.T])
    poses = gaussian_filter1d(poses, SUSPENSION_S * RATE, axis=0)
    positions, yaw_pitch_roll = np.hsplit(poses, 2)
    for tilt in (1, 2):
        yaw_pitch_roll[:, tilt] += chassis.shake_rad * _noise(len(poses), SHAKE_S * RATE, rng)
    return positions, Rotation.from_euler("ZYX", yaw_pitch_roll)


def _standing_poses(terrain: Terrain, road: Array, wheelbase: float) -> Array:
    """Rows of x, y, z, yaw, pitch and roll, for a chassis that stands at each point of the road."""
    heading = np.unwrap(np.angle(np.gradient(road, axis=0) @ (1, 1j)))
    ahead = np.c_[np.cos(heading), np.sin(heading)] * wheelbase / 2
    aside = ahead[:, ::-1] * (-TRACK_PER_WHEELBASE, TRACK_PER_WHEELBASE)
    front_left = terrain.on_ground(road + ahead + aside)[:, 2]
    front_right = terrain.on_ground(road + ahead - aside)[:, 2]
    rear_left = terrain.on_ground(road - ahead + aside)[:, 2]
    rear_right = terrain.on_ground(road - ahead - aside)[:, 2]

    front = (front_left + front_right) / 2
    rear = (rear_left + rear_right) / 2
    left = (front_left + rear_left) / 2
    right = (front_right + rear_right) / 2
    pitch = np.arctan((rear - front) / wheelbase)
    roll = np.arctan((left - right) / TRACK_PER_WHEELBASE / wheelbase)
    return np.c_[road, (front + rear) / 2, heading, pitch, roll]


def _length(road: Array) -> float:
    return (len(road) - 1) * ROAD_STEP_M


def _evenly(line: Array) -> Array:
    """The same line with a point every ROAD_STEP_M."""
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    wanted = np.arange(0, along[-1], ROAD_STEP_M)
    return np.column_stack([np.interp(wanted, along, axis) for axis in line.T])


def _noise(count: int, smoothness: float, rng: Generator) -> Array:
    """Of unit variance, and smooth over this many samples: white noise under a Gaussian filter."""
    size = count + int(NOISE_PADDING * smoothness)
    white = np.fft.rfft(rng.standard_normal(size))
    gaussian = np.exp(-2 * (np.pi * smoothness * np.fft.rfftfreq(size)) ** 2)
    smooth = np.fft.irfft(white * gaussian, size)
    return smooth[:count] * np.sqrt(2 * np.sqrt(np.pi) * smoothness)
