"""A machine's own odometry, as a TUM trajectory: `time x y z qx qy qz qw` on each line."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.trajectory import Trajectory
from processing.logs.clock import in_seconds
from processing.logs.source import MAX_COORDINATE_M, MAX_EXTENT_M, Reading, names
from processing.tables import Table
from processing.tables.text import read_layout, stream_numbers
from processing.units import M_PER_KM

COLUMNS = range(8)
_TIME = 0
_POSITION = slice(1, 4)
_QUATERNION = slice(4, 8)

MAX_TIME = 1e20  # beyond Unix time in nanoseconds
QUATERNION_TOLERANCE = 0.02  # by which its length may differ from 1, as rounded numbers make it
POSE_SHARE = 0.9  # of the first rows of a file with another ending: so many must be poses, and in time order

_log = logging.getLogger(__name__)


def is_tum(head: Table, path: Path) -> bool:
    if path.suffix.lower() == ".tum":
        return True
    if not head.rows or len(head.rows[0]) != len(COLUMNS):
        return False
    try:
        rows = np.column_stack([head.numbers(column) for column in COLUMNS])
    except InputError:
        return False
    rising = rows[1:, _TIME] > rows[:-1, _TIME]
    return bool(_is_pose(rows).mean() > POSE_SHARE and rising.sum() >= POSE_SHARE * len(rising))


def read_prior(paths: Sequence[Path], reading: Reading) -> Trajectory | None:
    """One path from files that follow one another, in any order."""
    parts: list[Array] = []
    for path in paths:
        part = _read_poses(path, reading)
        if not len(part):
            continue
        if any(_overlap(part, other) for other in parts):
            raise InputError(f"{names(paths)} give different odometry for the same time; keep one of them.")
        parts.append(part)
    rows = _joined(parts)
    times, firsts = np.unique(rows[:, _TIME], return_index=True)
    rows = rows[firsts]
    if len(rows) < 2:
        if paths:
            reading.warn(f"{names(paths)} holds no path, and was left out.")
        return None
    positions = rows[:, _POSITION]
    if np.abs(positions - np.median(positions, axis=0)).max() > MAX_EXTENT_M:
        raise InputError(
            f"The path in {names(paths)} reaches past the limit of {MAX_EXTENT_M / M_PER_KM:.0f} km from its middle."
        )
    _log.info("The odometry in %s has %d poses, from %.3f s to %.3f s", names(paths), len(times), times[0], times[-1])
    return Trajectory(times, positions, Rotation.from_quat(rows[:, _QUATERNION]))


def _read_poses(path: Path, reading: Reading) -> Array:
    layout = read_layout(path)
    if layout.head.rows and len(layout.head.rows[0]) != len(COLUMNS):
        raise InputError(f"{path.name} is not a TUM trajectory, whose lines are: time x y z qx qy qz qw.")
    rows = _joined([block for block, _ in stream_numbers(path, layout, COLUMNS)])
    good = _is_pose(rows)
    if not good.all():
        reading.warn(f"Lines of {path.name} that hold no pose were left out: {np.sum(~good):,}.")
    rows = rows[good]
    rows[:, _TIME] = in_seconds(rows[:, _TIME])
    return rows


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.empty((0, len(COLUMNS))), *parts])


def _overlap(part: Array, other: Array) -> bool:
    return part[0, _TIME] < other[-1, _TIME] and other[0, _TIME] < part[-1, _TIME]


def _is_pose(rows: Array) -> Array:
    quaternions = np.clip(rows[:, _QUATERNION], -2, 2)  # so that squaring nonsense cannot overflow
    has_rotation = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < QUATERNION_TOLERANCE
    has_time = np.abs(rows[:, _TIME]) < MAX_TIME
    has_position = (np.abs(rows[:, _POSITION]) < MAX_COORDINATE_M).all(axis=1)
    return has_rotation & has_time & has_position
