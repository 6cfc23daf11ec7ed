"""Turns the lines of level scanners into stem frames, and a rough path for the landmark graph to start from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs.records import ImuSample, Record, StemFrame, Sweep
from processing.slam.level.correlation import step_between
from processing.slam.level.scan_lines import find_circles
from processing.slam.odometry.inertial import ImuTrial, mean_reading

FRAME_S = 0.095  # a frame takes one line of each scanner
LONGEST_GAP_S = 0.7
PAIRED_M = 0.3  # between a stem's places in two frames, once the rough step is made
LEAST_PAIRS = 4


@dataclass
class LevelOdometry:
    frames: list[StemFrame] = field(default_factory=list)
    steps: list[tuple[float, complex]] = field(default_factory=list)  # each frame's turn and shift from the last
    beam_step: float = 0.0  # the coarsest, rad
    imu: ImuTrial = field(default_factory=ImuTrial)

    def path(self) -> Trajectory:
        turns, shifts = (np.array(column) for column in zip(*self.steps, strict=True))
        headings = np.cumsum(turns)
        places = np.cumsum(shifts * np.exp(1j * (headings - turns)))
        times = np.array([frame.time for frame in self.frames])
        return Trajectory(
            times, np.c_[places.real, places.imag, 0 * times], Rotation.from_euler("z", headings[:, None])
        )


def follow_level_scans(records: Iterable[Record]) -> LevelOdometry:
    odometry = LevelOdometry()
    turn_rate = 0.0
    velocity = 0j
    last = None
    for lines, samples in _frames(records):
        time = lines[0].time
        odometry.beam_step = max(odometry.beam_step, *(abs(line.beam_step or 0) for line in lines))
        points = np.concatenate([line.points[:, :2] for line in lines]) @ (1, 1j)
        stems, diameters, delays = _stems(lines)
        turn = 0.0
        shift = 0j
        if last is not None and (elapsed := time - last[0]) < LONGEST_GAP_S:
            turn, shift = step_between(last[1], points, turn_rate * elapsed, velocity * elapsed)
            if odometry.imu.open:
                odometry.imu.compare(samples * (1, 0, 0, 1), np.array([0, 0, turn]), last[0], time)
            felt = mean_reading(samples, 3, last[0], time) * elapsed
            if np.isfinite(felt) and not odometry.imu.open:
                turn = felt
            shift += _median_shift(last[2], stems * np.exp(1j * turn) + shift)
            turn_rate = turn / elapsed
            velocity = shift / elapsed
        last = time, points, stems

        # Each stem was seen a little after the frame's time, from where the rig had got to by then.
        seen = stems * np.exp(1j * turn_rate * delays) + velocity * delays
        odometry.frames.append(StemFrame(time, np.c_[seen.real, seen.imag, np.full(len(seen), np.nan)], diameters))
        odometry.steps.append((turn, shift))
    return odometry


def _frames(records: Iterable[Record]) -> Iterator[tuple[list[Sweep], Array]]:
    """One line of each scanner at a time, with the gyro's latest samples as rows of time and turn rate."""
    lines: dict[str, Sweep] = {}
    samples: list[tuple[float, ...]] = []
    for record in records:
        if isinstance(record, ImuSample):
            samples.append((record.time, *record.turn_rate))
        elif isinstance(record, Sweep) and len(record.points) > 2:
            if lines and record.time - (began := next(iter(lines.values())).time) >= FRAME_S:
                yield list(lines.values()), np.array(samples, float).reshape(-1, 4)
                lines = {}
                samples = [sample for sample in samples if sample[0] > began - FRAME_S]
            lines.setdefault(record.sensor, record)
    if lines:
        yield list(lines.values()), np.array(samples, float).reshape(-1, 4)


def _stems(lines: list[Sweep]) -> tuple[Array, Array, Array]:
    """Centres in the rig's frame, diameters, and how long after the first line's time each was seen."""
    found = []
    for line in lines:
        centres, diameters, middles = find_circles((line.points - line.origin)[:, :2], line.beam_step or 0)
        found.append(
            ((centres + line.origin[:2]) @ (1, 1j), diameters, line.delays[middles] + (line.time - lines[0].time))
        )
    stems, diameters, delays = (np.concatenate(column) for column in zip(*found, strict=True))
    once = ~np.tril(np.abs(stems[:, None] - stems) < PAIRED_M, -1).any(axis=1)  # two scanners may see one stem
    return stems[once], diameters[once], delays[once]


def _median_shift(before: Array, after: Array) -> complex:
    """What is left of the shift, by the stems that both frames show (Hyyti 2009, 4.2.3)."""
    apart = (before[:, None] - after).ravel()
    apart = apart[np.abs(apart) < PAIRED_M]
    return complex(np.median(apart.real), np.median(apart.imag)) if len(apart) >= LEAST_PAIRS else 0j
