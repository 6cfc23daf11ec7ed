"""How a harvester, an ATV and a walker carry a sensor along a road. Times are seconds from the start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.simulation.forest import Terrain
from processing.simulation.shapes import COLUMNS, frustums

RATE = 400  # Hz
ROAD_STEP_M = 0.1
SWING_RATE = 0.7  # rad/s, of a harvester's cabin


@dataclass(frozen=True)
class CarrierMotion:
    """The pose of a frame with x forward and z up, at RATE."""

    positions: Array
    rotations: Rotation
    cuts: Array = field(default_factory=lambda: np.empty(0))  # the times at which a harvester may fell
    boom_reach: Array | None = None

    def boom(self, time: float) -> Array:
        """The shapes of the crane and of its felling head, which hangs upright like a stem."""
        if self.boom_reach is None:
            return np.empty((0, COLUMNS), np.float32)
        now = int(time * RATE)
        reach = self.boom_reach[now]
        joints = np.array([(-0.5, -1.1, 0), (reach / 2, -1.1, 5 - reach / 4), (reach, -1.1, 0.9), (reach, -1.1, -0.7)])
        joints = self.rotations[now].apply(joints) + self.positions[now]
        return frustums(joints[:-1], joints[1:], np.array([0.2, 0.15, 0.3]), np.array([0.15, 0.1, 0.3]))


Carrier = Callable[[Terrain, Array, Generator], CarrierMotion]


def winding_road(corners: Sequence[tuple[float, float]], rng: Generator) -> Array:
    """A centre line that rounds the corners and meanders between them, with a point every ROAD_STEP_M."""
    line = _evenly(np.array(corners, float))
    steps = np.arange(len(line))
    fade = np.minimum(np.minimum(steps, steps[::-1]) / 100, 1)
    line += 0.7 * fade[:, None] * np.c_[_noise(len(line), 70, rng), _noise(len(line), 70, rng)]
    return _evenly(gaussian_filter1d(line, min(35, len(line) / 8), axis=0, mode="nearest"))


def harvester(terrain: Terrain, road: Array, rng: Generator, haste: float = 1.0) -> CarrierMotion:
    """Work cycles: advance a few metres, stop, swing the cabin from tree to tree, and at times reverse.

    `haste` shortens the stops and speeds the driving, so that a log covers more ground for its size.
    """
    length = (len(road) - 1) * ROAD_STEP_M
    time = 1.0
    done = 0.0
    progress = [(0.0, 0.0), (time, 0.0)]
    swing = [(0.0, 0.0)]
    cuts = []
    while done < length - 1e-6:
        step = -min(1.5, done) if rng.random() < 0.12 / haste else min(rng.uniform(3, 6), length - done)
        time = time + 0.1 + abs(step) / rng.uniform(0.6, 0.9) / haste
        done = done + step
        progress.append((time, done))
        swing.append((time, swing[-1][1] * (1 - 1 / haste) + rng.normal(0, 0.1)))
        for _ in range(rng.integers(1, 3) if haste == 1 else 1):
            angle = rng.uniform(-1.2, 1.2) / haste
            arrival = time + 0.3 + abs(angle - swing[-1][1]) / SWING_RATE
            time = arrival + 1.5 / haste**2
            swing += [(arrival, angle), (time, angle)]
            cuts.append(time)
        progress.append((time, done))
    times = np.arange(0, time + 1, 1 / RATE)
    distance, yaw = (gaussian_filter1d(np.interp(times, *np.array(keys).T), 0.2 * RATE) for keys in (progress, swing))
    centre, chassis = _ride(terrain, road, distance, wheelbase=3.0, shake=0.004, rng=rng)
    cabin = chassis * Rotation.from_euler("z", yaw[:, None])
    reach = np.clip(6.5 + 1.6 * _noise(len(times), 2 * RATE, rng), 3.5, 10)
    return CarrierMotion(centre + cabin.apply((1.2, 0, 1.8)), cabin, np.array(cuts), reach)


def atv(terrain: Terrain, road: Array, rng: Generator, speed: float = 1.3) -> CarrierMotion:
    centre, chassis = _ride(terrain, road, _cruise(road, speed, rng), wheelbase=1.3, shake=0.006, rng=rng)
    return CarrierMotion(centre + chassis.apply((0.5, 0, 1.3)), chassis)


def walker(terrain: Terrain, road: Array, rng: Generator, speed: float = 1.1) -> CarrierMotion:
    distance = _cruise(road, speed, rng)
    centre, chassis = _ride(terrain, road, distance, wheelbase=1.0, shake=0, rng=rng)
    stride = distance / 1.4 * 2 * np.pi
    angles = np.c_[0.07 * np.sin(stride), 0.03 * np.sin(2 * stride), 0.05 * np.cos(stride)]
    angles += np.column_stack([size * _noise(len(stride), 0.7 * RATE, rng) for size in (0.12, 0.04, 0.02)])
    angles[:, 0] += chassis.as_euler("ZYX")[:, 0]
    centre[:, 2] += 1.95 + 0.025 * np.sin(2 * stride)
    return CarrierMotion(centre, Rotation.from_euler("ZYX", angles))


def _evenly(line: Array) -> Array:
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    return np.column_stack([np.interp(np.arange(0, along[-1], ROAD_STEP_M), along, axis) for axis in line.T])


def _noise(count: int, smoothness: float, rng: Generator) -> Array:
    """Of unit variance, and smooth over this many samples."""
    white = np.fft.rfft(rng.standard_normal(size := count + int(8 * smoothness)))
    smooth = np.fft.irfft(white * np.exp(-2 * (np.pi * smoothness * np.fft.rfftfreq(size)) ** 2), size)
    return smooth[:count] * np.sqrt(2 * np.sqrt(np.pi) * smoothness)


def _cruise(road: Array, speed: float, rng: Generator) -> Array:
    """The distance driven at each instant, from rest to rest at an uneven pace."""
    length = (len(road) - 1) * ROAD_STEP_M
    times = np.arange(0, 3 + 2.5 * length / speed, 1 / RATE)
    pace = speed * np.clip(1 + 0.2 * _noise(len(times), 2 * RATE, rng), 0.4, 1.6) * np.clip(times - 0.5, 0, 1)
    distance = np.cumsum(pace) / RATE
    return gaussian_filter1d(np.minimum(distance, length)[: np.searchsorted(distance, length) + RATE], 0.15 * RATE)


def _ride(
    terrain: Terrain, road: Array, distance: Array, wheelbase: float, shake: float, rng: Generator
) -> tuple[Array, Rotation]:
    """The middle and the attitude of a chassis whose four wheels follow the ground."""
    heading = np.unwrap(np.angle(np.gradient(road, axis=0) @ (1, 1j)))
    ahead = np.c_[np.cos(heading), np.sin(heading)] * wheelbase / 2
    left = ahead[:, ::-1] * (-0.8, 0.8)
    wheels = np.array([[terrain.on_ground(road + a * ahead + b * left)[:, 2] for b in (1, -1)] for a in (1, -1)])
    (front, rear) = wheels.mean(1)
    (port, starboard) = wheels.mean(0)
    tilts = np.arctan((rear - front) / wheelbase), np.arctan((port - starboard) / 0.8 / wheelbase)
    along = np.arange(len(road)) * ROAD_STEP_M
    pose = np.column_stack([np.interp(distance, along, v) for v in (*road.T, (front + rear) / 2, heading, *tilts)])
    pose = gaussian_filter1d(pose, 0.1 * RATE, axis=0)
    pose[:, 4:] += shake * np.column_stack([_noise(len(pose), 0.05 * RATE, rng) for _ in tilts])
    return pose[:, :3], Rotation.from_euler("ZYX", pose[:, 3:])
