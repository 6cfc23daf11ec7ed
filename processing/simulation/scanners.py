"""Scan patterns, and the records that they give on a simulated drive, in memory."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.points import MapPoints
from processing.logs.records import ImuSample, StemFrame, Sweep
from processing.simulation.drive import SimulatedDrive
from processing.simulation.raycast import Optics

SWEEP_S = 0.1
LINE_HZ = 75
FRAME_HZ = 4.6


def unit_vectors(azimuth: Array, elevation: Array | float) -> Array:
    level = np.cos(elevation)
    return np.stack(np.broadcast_arrays(level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)), axis=-1)


@dataclass(frozen=True)
class Spinning:
    """Evenly spread beams that turn clockwise, starting at the back."""

    beams: int = 16
    columns: int = 1024
    elevations_deg: tuple[float, float] = (-15, 15)
    view_deg: float = 360
    optics: Optics = Optics()

    def rays(self, start: float) -> tuple[Array, Array]:
        """Each ray's delay and direction. A real rotor is never at quite the same angles twice."""
        share = (np.arange(self.columns) + start * 7.31 % 1) / self.columns
        share = share[np.abs(share - 0.5) * 360 <= self.view_deg / 2]
        elevations = np.radians(np.linspace(*self.elevations_deg, self.beams))
        directions = unit_vectors(np.pi - 2 * np.pi * share[:, None], elevations)
        return np.repeat(share * SWEEP_S, self.beams), directions.reshape(-1, 3)


@dataclass(frozen=True)
class SolidState:
    """A pattern that never repeats: a band all around, or a rosette ahead where the view is under 180 degrees."""

    view_deg: float = 360
    points: int = 20_000
    optics: Optics = Optics(0.02, 0.004, 45)

    def rays(self, start: float) -> tuple[Array, Array]:
        delays = np.arange(self.points) / self.points * SWEEP_S
        phase = 2 * np.pi * (start + delays)
        if self.view_deg < 180:
            spot = np.radians(self.view_deg) / 4 * (np.exp(121.57j * phase) + np.exp(-77.71j * phase))
            return delays, unit_vectors(spot.real, spot.imag)
        elevation = 19.5 + 26.5 * np.sin(181.37 * phase) + 2 * (np.arange(self.points) % 4)
        return delays, unit_vectors(10.618 * phase, np.radians(elevation))


@dataclass(frozen=True)
class LineScanner:
    """A 2D scanner with a view of 180 degrees, fixed to the rig or on a turntable."""

    name: str
    origin: tuple[float, float, float] = (0, 0, 0)
    yaw_deg: float = 0
    roll_deg: float = 0
    turns_per_s: float = 0
    step_deg: float = 1
    optics: Optics = Optics(0.012, 0.008, 32)


LEVEL_SCANNER = (LineScanner("front", step_deg=0.5),)
TWO_LEVEL_SCANNERS = (
    LineScanner("left", (0, 0.4, 0), 70, step_deg=0.5),
    LineScanner("right", (0, -0.4, 0), -70, step_deg=0.5),
)
HYYTI_RIG = (
    LineScanner("front", (0.6, 0, -0.3)),
    LineScanner("left", (0, 0, 0.3), 0, 45, turns_per_s=0.5),
    LineScanner("right", (0, 0, 0.3), 180, 45, turns_per_s=0.5),
)


def sweeps(drive: SimulatedDrive, scanner: Spinning | SolidState) -> Iterator[Sweep]:
    for start in np.arange(int(drive.seconds / SWEEP_S)) * SWEEP_S:
        delays, directions = scanner.rays(start)
        ranges = drive.scan(start + delays, directions, scanner.optics)
        yield from _sweep(drive.scenario.epoch + start, delays, directions, ranges, np.zeros(3), "lidar", None)


def scan_lines(drive: SimulatedDrive, rig: Sequence[LineScanner], hz: float = LINE_HZ) -> Iterator[Sweep]:
    """Lines in time order. A second of them is cast at once, which is much quicker."""
    starts = np.arange(int(drive.seconds * hz)) / hz
    for first in range(0, len(starts), round(hz)):
        lines = [line for scanner in rig for line in _lines(drive, scanner, starts[first : first + round(hz)], hz)]
        yield from sorted(lines, key=lambda line: line.time)


def with_imu(drive: SimulatedDrive, scans: Iterable[Sweep], hz: int = 100) -> Iterator[Sweep | ImuSample]:
    streams: tuple[Iterable[Sweep | ImuSample], ...] = (drive.imu(hz), scans)
    return heapq.merge(*streams, key=lambda record: record.time)


def map_points(drive: SimulatedDrive, scans: Iterable[Sweep]) -> Iterator[MapPoints]:
    """The points where the true poses put them."""
    for sweep in scans:
        times = sweep.time + sweep.delays.astype(float)
        positions, matrices = drive.poses(np.maximum(times - drive.scenario.epoch, 0))
        positions += drive.scenario.place
        yield MapPoints(
            positions + np.einsum("nij,nj->ni", matrices, sweep.points), times, positions + matrices @ sweep.origin
        )


def stem_frames(drive: SimulatedDrive) -> Iterator[StemFrame]:
    """As from an on-board detector: noisy centres that lie towards the sensor, fewer with distance, and clutter."""
    rng = drive.rng
    stems = drive.forest.stems
    dbh = np.array([stem.dbh for stem in stems])
    axes = np.array([(stem.centres[-1] - stem.base) / stem.height for stem in stems]).reshape(-1, 3)
    times = np.arange(0, drive.seconds, 1 / FRAME_HZ)
    for time, origin, matrix in zip(times, *drive.poses(times), strict=True):
        towards = drive.stem_centres - origin
        far = np.linalg.norm(towards, axis=1)
        seen = (towards @ matrix[:, 0] >= far * np.cos(np.radians(drive.scenario.view_deg / 2))) & (far < 40)
        seen &= (time < drive.felled_at) & (rng.random(len(far)) < 0.95 * np.exp(-((far / (12 + 80 * dbh)) ** 2)))
        drive.hits += seen
        centres = towards[seen] * (1 - 0.35 * dbh[seen] / far[seen])[:, None]
        centres += axes[seen] * rng.uniform(-0.3, 2.7, (len(centres), 1))  # the middle of whatever part was in view
        centres = rng.normal(centres, 0.04 + 0.002 * far[seen, None]) @ matrix
        clutter = rng.uniform((0, -25, -1), (25, 25, 2), (rng.poisson(6), 3))
        diameters = np.r_[rng.normal(dbh[seen], 0.02 + 0.001 * far[seen]), rng.uniform(0.05, 0.4, len(clutter))]
        order = rng.permutation(len(diameters))
        yield StemFrame(drive.scenario.epoch + time, np.r_[centres, clutter][order], np.maximum(diameters[order], 0.02))


def _lines(drive: SimulatedDrive, scanner: LineScanner, starts: Array, hz: float) -> Iterator[Sweep]:
    angles = np.radians(np.arange(-90, 90.01, scanner.step_deg))
    delays = (angles - angles[0]) / (2 * np.pi * hz)
    origin = np.array(scanner.origin, float)
    times = (starts[:, None] + delays).ravel()
    attitude = np.c_[scanner.yaw_deg + 360 * scanner.turns_per_s * times, np.full(len(times), scanner.roll_deg)]
    fan = np.tile(unit_vectors(angles, 0), (len(starts), 1))
    directions = Rotation.from_euler("ZX", attitude, degrees=True).apply(fan)
    ranges = drive.scan(times, directions, scanner.optics, origin)
    for start, beams, line in zip(
        starts, np.split(directions, len(starts)), np.split(ranges, len(starts)), strict=True
    ):
        yield from _sweep(
            drive.scenario.epoch + start, delays, beams, line, origin, scanner.name, angles[1] - angles[0]
        )


def _sweep(
    time: float, delays: Array, directions: Array, ranges: Array, origin: Array, sensor: str, beam_step: float | None
) -> Iterator[Sweep]:
    """One sweep, or none if nothing returned."""
    if (hit := ranges > 0).any():
        points = origin + directions[hit] * ranges[hit, None]
        first = delays[hit].min()
        yield Sweep(time + first, points.astype("f4"), (delays[hit] - first).astype("f4"), origin, sensor, beam_step)
