"""Turns the lines of level scanners into stem frames, and a rough path for the landmark graph to start from.

The step between two scans comes from correlation. Its turn is the gyro's once that has proved right, and its shift is
refined by the stems. Places are complex numbers, x + iy, in metres and rig coordinates.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.planar import as_complex, as_xy
from processing.geometry.trajectory import Trajectory
from processing.logs.records import ImuSample, Record, StemFrame, Sweep
from processing.slam.level.correlation import step_between
from processing.slam.level.scan_lines import find_circles
from processing.slam.odometry.inertial import ImuTrial, mean_reading

_log = logging.getLogger(__name__)

FRAME_S = 0.095  # a frame takes the first line of each scanner within this time: about ten frames a second
LONGEST_GAP_S = 0.7  # between two scans; across a longer one no step is sought
PAIRED_M = 0.3  # between a stem's places in two scans once the rough step is made, or as two scanners see it
LEAST_PAIRS = 4  # of stems, for them to refine the shift
YAW_RATE = 3  # the column of a gyro sample, after its time and its rates about x and y


@dataclass
class LevelOdometry:
    """What following a log of level scanners gives."""

    frames: list[StemFrame] = field(default_factory=list)
    steps: list[tuple[float, complex]] = field(default_factory=list)  # each frame's turn and shift from the last
    beam_step: float = 0.0  # the coarsest, rad
    imu: ImuTrial = field(default_factory=ImuTrial)

    def path(self) -> Trajectory:
        """The steps laid end to end: a level pose for each frame."""
        turns, shifts = (np.array(column) for column in zip(*self.steps, strict=True))
        headings = np.cumsum(turns)
        headings_before = headings - turns
        places = np.cumsum(shifts * np.exp(1j * headings_before))
        times = np.array([frame.time for frame in self.frames])
        positions = np.c_[as_xy(places), np.zeros(len(times))]
        return Trajectory(times, positions, Rotation.from_euler("z", headings[:, None]))


@dataclass(frozen=True)
class _LevelScan:
    """One line of each scanner, and the stems in them."""

    time: float  # of the first line
    points: Array  # (n,) complex
    stems: Array  # (k,) complex: their centres
    diameters: Array  # (k,) m
    delays: Array  # (k,) s after `time`, at which each stem was seen

    def stem_frame(self, turn_rate: float, velocity: complex) -> StemFrame:
        """The stems as they lay at the scan's time. Each was seen a little later, from where the rig had got to."""
        stems = self.stems * np.exp(1j * turn_rate * self.delays) + velocity * self.delays
        centres = np.c_[as_xy(stems), np.full(len(stems), np.nan)]
        return StemFrame(self.time, centres, self.diameters)


def follow_level_scans(records: Iterable[Record]) -> LevelOdometry:
    """Reads a whole log, and keeps only its stems and its steps."""
    odometry = LevelOdometry()
    turn_rate = 0.0
    velocity = 0j
    last: _LevelScan | None = None
    for lines, gyro in _lines_by_instant(records):
        scan = _scan(lines)
        turn = 0.0
        shift = 0j
        if last is not None:
            elapsed = scan.time - last.time
            if elapsed < LONGEST_GAP_S:
                turn, shift = step_between(last.points, scan.points, turn_rate * elapsed, velocity * elapsed)
                turn = _best_turn(odometry.imu, gyro, turn, last.time, scan.time)
                shift += _median_shift(last.stems, scan.stems * np.exp(1j * turn) + shift)
                turn_rate = turn / elapsed
                velocity = shift / elapsed
            else:
                _log.info("No scan for %.1f s before %.2f, so the step across is not known", elapsed, scan.time)
        odometry.frames.append(scan.stem_frame(turn_rate, velocity))
        odometry.steps.append((turn, shift))
        odometry.beam_step = max(odometry.beam_step, *(abs(line.beam_step or 0) for line in lines))
        last = scan

    _log.info(
        "Made %d stem frames of level scans; the gyro agreed in %d of %d turns",
        len(odometry.frames),
        odometry.imu.agreeing,
        odometry.imu.tests,
    )
    return odometry


def _lines_by_instant(records: Iterable[Record]) -> Iterator[tuple[list[Sweep], Array]]:
    """One line of each scanner at a time, with the gyro's latest samples as (n, 4) rows of time and turn rate."""
    lines: dict[str, Sweep] = {}
    samples: list[tuple[float, ...]] = []
    start = 0.0
    for record in records:
        if isinstance(record, ImuSample):
            samples.append((record.time, *record.turn_rate))
        elif isinstance(record, Sweep) and len(record.points) > 2:
            if lines and record.time - start >= FRAME_S:
                yield list(lines.values()), np.array(samples, float).reshape(-1, 4)
                lines = {}
                samples = [sample for sample in samples if sample[0] > start - FRAME_S]
            if not lines:
                start = record.time
            lines.setdefault(record.sensor, record)
    if lines:
        yield list(lines.values()), np.array(samples, float).reshape(-1, 4)


def _scan(lines: list[Sweep]) -> _LevelScan:
    """Finds the stems in each line. Of a stem that two scanners see, the first sighting is kept."""
    time = lines[0].time
    found = [_stems_in(line, time) for line in lines]
    stems, diameters, delays = (np.concatenate(column) for column in zip(*found, strict=True))
    are_near = np.abs(stems[:, None] - stems) < PAIRED_M
    is_first = ~np.tril(are_near, -1).any(axis=1)
    points = np.concatenate([line.points[:, :2] for line in lines]).astype(float)
    return _LevelScan(time, as_complex(points), stems[is_first], diameters[is_first], delays[is_first])


def _stems_in(line: Sweep, time: float) -> tuple[Array, Array, Array]:
    """The complex centres of a line's stems, their diameters, and how long after `time` each was seen."""
    centres, diameters, middle_beams = find_circles((line.points - line.origin)[:, :2], line.beam_step or 0)
    stems = as_complex((centres + line.origin[:2]).astype(float))
    return stems, diameters, line.delays[middle_beams] + (line.time - time)


def _best_turn(imu: ImuTrial, gyro: Array, lidar_turn: float, start: float, end: float) -> float:
    """The gyro's turn if it has proved right and covers the span. Until then the lidar's, which it is held against."""
    if imu.open:
        yaw_only = gyro * (1, 0, 0, 1)
        imu.compare(yaw_only, np.array([0, 0, lidar_turn]), start, end)
    gyro_turn = mean_reading(gyro, YAW_RATE, start, end) * (end - start)
    return gyro_turn if np.isfinite(gyro_turn) and not imu.open else lidar_turn


def _median_shift(before: Array, after: Array) -> complex:
    """What is left of the shift, by the stems that both scans show (Hyyti 2009, 4.2.3)."""
    offsets = (before[:, None] - after).ravel()
    offsets = offsets[np.abs(offsets) < PAIRED_M]
    if len(offsets) < LEAST_PAIRS:
        return 0j
    return complex(np.median(offsets.real), np.median(offsets.imag))
