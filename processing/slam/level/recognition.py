"""Telling a log of level 2D scanners from that of a 3D rig, by its first lines."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.records import Record, Sweep

OPENING_S = 1.0  # of the log are looked at
LEVEL_RAD = np.radians(12)  # the most that a level scanner's beams rise or fall in rig coordinates
ONE_PLANE = 1e-4  # rad²: beams whose mean square angle from some plane is less than this all lie in it


def is_level(records: Iterable[Record], name: str) -> tuple[bool, Iterator[Record]]:
    """Whether the log's first second holds only level lines, and the records again from their start.

    Raises `InputError`, with the log's `name`, for lines that all lie in one tilted plane.
    """
    rest = iter(records)
    opening = _opening(rest)
    from_start = chain(opening, rest)
    sweeps = [record for record in opening if isinstance(record, Sweep)]
    if not sweeps or sweeps[-1].beam_step is None:
        return False, from_start

    beams = np.concatenate([line.points - line.origin for line in sweeps])
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    level = bool(np.abs(beams[:, 2]).max(initial=0) < np.sin(LEVEL_RAD))
    if not level and _lie_in_one_plane(beams):
        raise InputError(f"{name} scans a single tilted plane, from which no path can be found; add a level scanner.")
    return level, from_start


def _opening(records: Iterator[Record]) -> list[Record]:
    """Takes records up to the first sweep of a 3D lidar, or the first line after `OPENING_S`."""
    opening = []
    start = None
    for record in records:
        opening.append(record)
        if isinstance(record, Sweep):
            if start is None:
                start = record.time
            if record.beam_step is None or record.time > start + OPENING_S:
                break
    return opening


def _lie_in_one_plane(directions: Array) -> bool:
    scatter = directions.T @ directions / len(directions)
    return bool(np.linalg.eigvalsh(scatter)[0] < ONE_PLANE)
