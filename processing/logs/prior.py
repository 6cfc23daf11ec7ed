"""A machine's own odometry, as a TUM trajectory: `time x y z qx qy qz qw` on each line."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.trajectory import Trajectory
from processing.logs.clock import in_seconds
from processing.logs.source import MAX_EXTENT_M, Reading, names
from processing.tables import Table
from processing.tables.text import read_layout, stream_numbers

COLUMNS = range(8)
MAX_COORDINATE_M = 1e8  # beyond any map grid


def is_tum(head: Table, path: Path) -> bool:
    if path.suffix.lower() == ".tum":
        return True
    if not head.rows or len(head.rows[0]) != len(COLUMNS):
        return False
    try:
        rows = np.column_stack([head.numbers(column) for column in COLUMNS])
    except InputError:
        return False
    return bool(_is_pose(rows).mean() > 0.9 and (rows[1:, 0] > rows[:-1, 0]).sum() >= 0.9 * (len(rows) - 1))


def read_prior(paths: Sequence[Path], reading: Reading) -> Trajectory | None:
    parts = [np.empty((0, len(COLUMNS)))]
    for path in paths:
        layout = read_layout(path)
        if layout.head.rows and len(layout.head.rows[0]) != len(COLUMNS):
            raise InputError(f"{path.name} is not a TUM trajectory, whose lines are: time x y z qx qy qz qw.")
        rows = np.concatenate([parts[0], *(block for block, _ in stream_numbers(path, layout, COLUMNS))])
        good = _is_pose(rows)
        if not good.all():
            reading.warn(f"Lines of {path.name} that hold no pose were left out: {np.sum(~good):,}.")
        rows = rows[good]
        rows[:, 0] = in_seconds(rows[:, 0])
        if len(rows) and any(rows[0, 0] < part[-1, 0] and part[0, 0] < rows[-1, 0] for part in parts[1:]):
            raise InputError(f"{names(paths)} give different odometry for the same time; keep one of them.")
        parts += [rows] if len(rows) else []
    rows = np.concatenate(parts)
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    if len(rows) < 2:
        if paths:
            reading.warn(f"{names(paths)} holds no path, and was left out.")
        return None
    if np.abs(rows[:, 1:4] - np.median(rows[:, 1:4], axis=0)).max() > MAX_EXTENT_M:
        raise InputError(
            f"The path in {names(paths)} reaches past the limit of {MAX_EXTENT_M / 1000:.0f} km from its middle."
        )
    return Trajectory(rows[:, 0], rows[:, 1:4], Rotation.from_quat(rows[:, 4:]))


def _is_pose(rows: Array) -> Array:
    turns = np.clip(rows[:, 4:], -2, 2)
    unit = np.abs(np.linalg.norm(turns, axis=1) - 1) < 0.02
    return unit & (np.abs(rows[:, 0]) < 1e20) & (np.abs(rows[:, 1:4]) < MAX_COORDINATE_M).all(axis=1)
