"""Level 2D scanners alone. They see no ground and no length of stem, so they enter the pipeline as stem frames."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from processing.errors import InputError
from processing.logs.records import Record, Sweep
from processing.progress import Advance, unreported
from processing.slam.frames.mapping import map_stem_frames
from processing.slam.level.odometry import LevelOdometry
from processing.slam.level.stems import sift_and_measure
from processing.slam.odometry.inertial import IMU_REFUSED
from processing.survey.model import Survey

OPENING_S = 1.0
LEVEL_RAD = np.radians(12)  # the most that a level scanner's beams rise or fall in the rig's frame
AT_SCANNER_HEIGHT = "The scanners are level, so each diameter was taken at their height and not at 1.3 m."


def is_level(records: Iterable[Record], name: str) -> tuple[bool, Iterator[Record]]:
    """Whether the log's first second holds only level lines, and the records again from their start."""
    rest = iter(records)
    opening = []
    lines: list[Sweep] = []
    for record in rest:
        opening.append(record)
        if isinstance(record, Sweep):
            lines.append(record)
            if record.beam_step is None or record.time > lines[0].time + OPENING_S:
                break
    if not lines or lines[-1].beam_step is None:
        return False, chain(opening, rest)
    beams = np.concatenate([line.points - line.origin for line in lines])
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    level = bool(np.abs(beams[:, 2]).max(initial=0) < np.sin(LEVEL_RAD))
    if not level and np.linalg.eigvalsh(beams.T @ beams / len(beams))[0] < 1e-4:
        raise InputError(f"{name} scans a single tilted plane, from which no path can be found; add a level scanner.")
    return level, chain(opening, rest)


def map_level_scans(odometry: LevelOdometry, advance: Advance = unreported) -> Survey:
    survey = map_stem_frames(odometry.frames, odometry.path(), advance)
    trees = survey.trees
    if survey.trajectory is not None:
        trees = sift_and_measure(trees, odometry.frames, survey.trajectory, odometry.beam_step)
    warnings = (*survey.warnings, AT_SCANNER_HEIGHT, *([IMU_REFUSED] if odometry.imu.failed else []))
    return replace(survey, trees=trees, warnings=warnings)
