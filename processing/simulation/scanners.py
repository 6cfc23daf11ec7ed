"""Scan patterns, and the records that they give on a simulated drive, in memory.

Directions are in the sensor's coordinate frame: x ahead, y to the left and z up.
"""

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

SWEEP_S = 0.1  # of a 3D lidar
ROTOR_SLIP = 7.31  # columns a second, by which a spinning lidar's angles shift

# A solid-state lidar. Its rates have no small common multiple, so the pattern does not repeat.
PRISM_HZ = (121.57, -77.71)  # two prisms that turn against each other draw a rosette
BAND_TURN_HZ = 10.618
BAND_NOD_HZ = 181.37
BAND_MIDDLE_DEG = 19.5  # the elevation of the lowest laser
BAND_NOD_DEG = 26.5  # up and down from there
BAND_LASERS = 4
BAND_LASERS_APART_DEG = 2

# A 2D scanner.
LINE_HZ = 75
LINE_FROM_DEG = -90
LINE_TO_DEG = 90.01  # so that the beam at 90 is the last

# An on-board stem detector. Its chance to find a stem falls with the distance, as a Gaussian.
FRAME_HZ = 4.6
DETECTOR_REACH_M = 40
NEAR_FINDING_CHANCE = 0.95
FINDING_RANGE_M = 12  # at which that chance has fallen by a factor of e; and besides,
FINDING_RANGE_PER_DBH = 80
CENTRE_BIAS_PER_DBH = 0.35  # towards the sensor
CENTRE_ABOVE_BREAST_M = (-0.3, 2.7)  # the middle of whatever part was in view
CENTRE_SD_M = 0.04
CENTRE_SD_PER_RANGE = 0.002
DIAMETER_SD_M = 0.02
DIAMETER_SD_PER_RANGE = 0.001
LEAST_DIAMETER_M = 0.02
CLUTTER_PER_FRAME = 6  # false stems, on average
CLUTTER_BOX_M = ((0, -25, -1), (25, 25, 2))  # its lowest corner and its highest
CLUTTER_DIAMETER_M = (0.05, 0.4)


def unit_vectors(azimuth: Array, elevation: Array | float) -> Array:
    """(..., 3) directions, from angles in radians that broadcast together. The azimuth runs from x towards y."""
    level = np.cos(elevation)
    x, y, z = np.broadcast_arrays(level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation))
    return np.stack([x, y, z], axis=-1)


@dataclass(frozen=True)
class Spinning:
    """Evenly spread beams that turn clockwise, starting at the back."""

    beams: int = 16
    columns: int = 1024  # in a whole turn
    elevations_deg: tuple[float, float] = (-15, 15)  # of the lowest beam and the highest
    view_deg: float = 360  # centred ahead
    optics: Optics = Optics()

    def rays(self, start: float) -> tuple[Array, Array]:
        """The (n,) delays and (n, 3) directions of a sweep. A real rotor is never at quite the same angles twice."""
        turned = (np.arange(self.columns) + start * ROTOR_SLIP % 1) / self.columns  # as a share of the turn
        turned = turned[np.abs(turned - 0.5) * 360 <= self.view_deg / 2]
        elevations = np.radians(np.linspace(*self.elevations_deg, self.beams))
        directions = unit_vectors(np.pi - 2 * np.pi * turned[:, None], elevations)
        return np.repeat(turned * SWEEP_S, self.beams), directions.reshape(-1, 3)


@dataclass(frozen=True)
class SolidState:
    """A pattern that never repeats: a band all around, or a rosette ahead where the view is under 180 degrees."""

    view_deg: float = 360
    points: int = 20_000  # rays in a sweep
    optics: Optics = Optics(noise_m=0.02, divergence=0.004, max_range_m=45)

    def rays(self, start: float) -> tuple[Array, Array]:
        """The (n,) delays and (n, 3) directions of the sweep that begins `start` seconds into the drive."""
        delays = np.arange(self.points) / self.points * SWEEP_S
        phase = 2 * np.pi * (start + delays)  # of one turn a second
        if self.view_deg < 180:
            first, second = (np.exp(1j * hz * phase) for hz in PRISM_HZ)
            spot = np.radians(self.view_deg) / 4 * (first + second)
            return delays, unit_vectors(spot.real, spot.imag)
        lasers = np.arange(self.points) % BAND_LASERS
        elevations = BAND_MIDDLE_DEG + BAND_NOD_DEG * np.sin(BAND_NOD_HZ * phase) + BAND_LASERS_APART_DEG * lasers
        return delays, unit_vectors(BAND_TURN_HZ * phase, np.radians(elevations))


@dataclass(frozen=True)
class LineScanner:
    """A 2D scanner with a view of 180 degrees, fixed to the rig or on a turntable."""

    name: str
    origin: tuple[float, float, float] = (0, 0, 0)  # m, on the rig
    yaw_deg: float = 0
    roll_deg: float = 0
    turns_per_s: float = 0  # of the turntable
    step_deg: float = 1  # between beams
    optics: Optics = Optics(noise_m=0.012, divergence=0.008, max_range_m=32)


LEVEL_SCANNER = (LineScanner("front", step_deg=0.5),)
TWO_LEVEL_SCANNERS = (
    LineScanner("left", origin=(0, 0.4, 0), yaw_deg=70, step_deg=0.5),
    LineScanner("right", origin=(0, -0.4, 0), yaw_deg=-70, step_deg=0.5),
)
HYYTI_RIG = (
    LineScanner("front", origin=(0.6, 0, -0.3)),
    LineScanner("left", origin=(0, 0, 0.3), yaw_deg=0, roll_deg=45, turns_per_s=0.5),
    LineScanner("right", origin=(0, 0, 0.3), yaw_deg=180, roll_deg=45, turns_per_s=0.5),
)


def sweeps(drive: SimulatedDrive, scanner: Spinning | SolidState) -> Iterator[Sweep]:
    """A 3D lidar's sweeps, through the whole drive."""
    for start in np.arange(int(drive.seconds / SWEEP_S)) * SWEEP_S:
        delays, directions = scanner.rays(start)
        ranges = drive.scan(start + delays, directions, scanner.optics)
        time = drive.scenario.epoch + start
        yield from _sweep(time, delays, directions, ranges, origin=np.zeros(3), sensor="lidar", beam_step=None)


def scan_lines(drive: SimulatedDrive, rig: Sequence[LineScanner], hz: float = LINE_HZ) -> Iterator[Sweep]:
    """The lines of a rig's 2D scanners, in time order. A second of them is cast at once, which is much quicker."""
    starts = np.arange(int(drive.seconds * hz)) / hz
    at_once = round(hz)
    for first in range(0, len(starts), at_once):
        lines: list[Sweep] = []
        for scanner in rig:
            lines += _lines(drive, scanner, starts[first : first + at_once], hz)
        yield from sorted(lines, key=lambda line: line.time)


def with_imu(drive: SimulatedDrive, scans: Iterable[Sweep], hz: int = 100) -> Iterator[Sweep | ImuSample]:
    """The scans with the IMU's samples among them, in time order."""
    streams: tuple[Iterable[Sweep | ImuSample], ...] = (drive.imu(hz), scans)
    return heapq.merge(*streams, key=lambda record: record.time)


def map_points(drive: SimulatedDrive, scans: Iterable[Sweep]) -> Iterator[MapPoints]:
    """The points where the true poses put them, in the scenario's CRS."""
    for sweep in scans:
        times = sweep.time + sweep.delays.astype(float)
        positions, matrices = drive.poses(np.maximum(times - drive.scenario.epoch, 0))
        positions += drive.scenario.place
        xyz = positions + np.einsum("nij,nj->ni", matrices, sweep.points)
        yield MapPoints(xyz, times, origins=positions + matrices @ sweep.origin)


def stem_frames(drive: SimulatedDrive) -> Iterator[StemFrame]:
    """As from an on-board detector: noisy centres that lie towards the sensor, fewer with distance, and clutter."""
    rng = drive.rng
    stems = drive.forest.stems
    dbh = np.array([stem.dbh for stem in stems])
    axes = np.array([(stem.centres[-1] - stem.base) / stem.height for stem in stems]).reshape(-1, 3)
    times = np.arange(0, drive.seconds, 1 / FRAME_HZ)
    for time, origin, forest_from_sensor in zip(times, *drive.poses(times), strict=True):
        towards = drive.stem_centres - origin
        found = _found(drive, time, towards, forest_from_sensor[:, 0], dbh)
        drive.hits += found
        ranges = np.linalg.norm(towards[found], axis=1)

        centres = towards[found] * (1 - CENTRE_BIAS_PER_DBH * dbh[found] / ranges)[:, None]
        centres += axes[found] * rng.uniform(*CENTRE_ABOVE_BREAST_M, (len(centres), 1))
        centres = rng.normal(centres, CENTRE_SD_M + CENTRE_SD_PER_RANGE * ranges[:, None]) @ forest_from_sensor
        false_centres = rng.uniform(*CLUTTER_BOX_M, (rng.poisson(CLUTTER_PER_FRAME), 3))
        diameters = rng.normal(dbh[found], DIAMETER_SD_M + DIAMETER_SD_PER_RANGE * ranges)
        false_diameters = rng.uniform(*CLUTTER_DIAMETER_M, len(false_centres))

        order = rng.permutation(len(centres) + len(false_centres))
        yield StemFrame(
            drive.scenario.epoch + time,
            centres=np.r_[centres, false_centres][order],
            diameters=np.maximum(np.r_[diameters, false_diameters][order], LEAST_DIAMETER_M),
        )


def _found(drive: SimulatedDrive, time: float, towards: Array, ahead: Array, dbh: Array) -> Array:
    """A mask of the stems that the detector finds. `towards` (n, 3) leads to each from a sensor that faces `ahead`."""
    ranges = np.linalg.norm(towards, axis=1)
    in_view = towards @ ahead >= ranges * np.cos(np.radians(drive.scenario.view_deg / 2))
    standing = time < drive.felled_at
    finding_ranges = FINDING_RANGE_M + FINDING_RANGE_PER_DBH * dbh
    chances = NEAR_FINDING_CHANCE * np.exp(-((ranges / finding_ranges) ** 2))
    return in_view & (ranges < DETECTOR_REACH_M) & standing & (drive.rng.random(len(ranges)) < chances)


def _lines(drive: SimulatedDrive, scanner: LineScanner, starts: Array, hz: float) -> Iterator[Sweep]:
    """One scanner's lines that begin at `starts`. Its mirror makes a whole turn for each."""
    angles = np.radians(np.arange(LINE_FROM_DEG, LINE_TO_DEG, scanner.step_deg))
    delays = (angles - angles[0]) / (2 * np.pi * hz)
    times = (starts[:, None] + delays).ravel()
    yaws = scanner.yaw_deg + 360 * scanner.turns_per_s * times
    rolls = np.full(len(times), scanner.roll_deg)
    rig_from_scanner = Rotation.from_euler("ZX", np.c_[yaws, rolls], degrees=True)
    directions = rig_from_scanner.apply(np.tile(unit_vectors(angles, 0), (len(starts), 1)))
    origin = np.array(scanner.origin, float)
    ranges = drive.scan(times, directions, scanner.optics, origin)

    beam_step = angles[1] - angles[0]
    for n, start in enumerate(starts):
        line = slice(n * len(angles), (n + 1) * len(angles))
        time = drive.scenario.epoch + start
        yield from _sweep(time, delays, directions[line], ranges[line], origin, scanner.name, beam_step)


def _sweep(
    time: float, delays: Array, directions: Array, ranges: Array, origin: Array, sensor: str, beam_step: float | None
) -> Iterator[Sweep]:
    """One sweep, timed from its first return, or none if nothing returned."""
    returned = ranges > 0
    if returned.any():
        points = origin + directions[returned] * ranges[returned, None]
        first = delays[returned].min()
        after_first = delays[returned] - first
        yield Sweep(time + first, points.astype(np.float32), after_first.astype(np.float32), origin, sensor, beam_step)
