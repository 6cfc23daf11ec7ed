"""Stem frames: a table `time,x,y[,z][,diameter_m]` with a row for each stem seen, in the sensor's frame."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import LATEST_TIME, in_seconds, steps_back
from processing.logs.columns import TIME_NAMES, has_dates, read_times
from processing.logs.records import StemFrame
from processing.logs.source import LogSource, Reading
from processing.progress import Advance
from processing.tables import Table, read_table
from processing.tables.text import read_layout, stream_numbers

DIAMETER_UNITS = {"diameter_m": 1.0, "diameter_cm": 0.01, "diameter_mm": 0.001, "diameter": 1.0}
STATED = ("diameter_sd_m", "diameter_at_m", "felled")  # by a machine that has measured whole stems
POINT_COLUMNS = ("intensity", "ring", "reflectivity", "red", "r", "classification")  # these mark a cloud
MAX_REACH_M = 300.0  # no lidar finds a stem farther away
MAX_DIAMETER_M = 5.0  # a larger one is in another unit, or is no stem
MAX_STEMS = 5000  # in one frame
SORTED_ROWS = 2_000_000  # rows may come in any order within this many


def is_stem_frames(head: Table) -> bool:
    time, x, y, z, diameter, *_ = _columns(head)
    if time is None or x is None or y is None or head.find(*POINT_COLUMNS) is not None:
        return False
    # With just time, x, y and z it could be a cloud. There, each point has a time of its own.
    own_times = len(head.rows) > 100 and len(set(head.texts(time))) > 0.9 * len(head.rows)
    return z is None or diameter is not None or not own_times or time == 0


class StemFrames(LogSource):
    kind = "stem_frames"
    sensor = "stem frames"

    def __init__(self, paths: Sequence[Path], reading: Reading) -> None:
        self._reading = reading
        self._paths = sorted(paths, key=_start)

    def records(self, advance: Advance) -> Iterator[StemFrame]:
        held = np.empty((0, 5 + len(STATED)))
        shift = 0.0
        for n, path in enumerate(self._paths):
            for block, done in _blocks(path):
                rows = self._usable(block, path)
                rows[:, 0] += shift
                held = np.concatenate([held, rows])
                if len(held) > SORTED_ROWS:
                    shift += self._mend_clock(held)
                    *frames, held = _by_time(held)
                    yield from (_frame(rows, path) for rows in frames)
                    advance((n + done) / len(self._paths))
        self._mend_clock(held)
        yield from (_frame(rows, self._paths[-1]) for rows in _by_time(held) if len(rows))
        advance(1.0)

    def _usable(self, rows: Array, path: Path) -> Array:
        known = np.isfinite(rows[:, :3]).all(axis=1) & (np.abs(rows[:, 0]) < LATEST_TIME)
        near = known & (np.abs(rows[:, 1:3]) < MAX_REACH_M).all(axis=1) & ~(np.abs(rows[:, 3]) > MAX_REACH_M)
        if near.sum() < known.sum() / 2:
            raise InputError(
                f"{path.name} has stems over {MAX_REACH_M:.0f} m away, "
                "but stem frames must be in metres from the sensor, not on a map."
            )
        lost = len(near) - int(near.sum())
        self._reading.tally(f"Rows of {path.name} left out for having no time or no possible position", lost)
        rows = rows[near]
        if np.sum(rows[:, 4] > MAX_DIAMETER_M) > np.sum(rows[:, 4] > 0) / 2:
            raise InputError(f"{path.name} has diameters over {MAX_DIAMETER_M:.0f} m; name that column diameter_cm.")
        rows[(rows[:, 4] <= 0) | (rows[:, 4] > MAX_DIAMETER_M), 4] = np.nan
        rows[:, 5:][(rows[:, 5:] < 0) | (rows[:, 5:] > (MAX_DIAMETER_M, MAX_REACH_M, 1))] = np.nan
        return rows

    def _mend_clock(self, rows: Array) -> float:
        """Undoes, in place, the steps back of the machine's clock. Gives their sum."""
        firsts = np.flatnonzero(np.diff(rows[:, 0], prepend=np.nan) != 0)
        # A table that is sorted by stem, and not by time, comes back to the very same times.
        if len(np.unique(rows[firsts, 0])) < 0.6 * len(firsts):
            return 0.0
        steps = steps_back(rows[firsts, 0])
        for place, seconds in steps:
            rows[firsts[place] :, 0] += seconds
        self._reading.tally("Jumps in the clock of the stem frames that were mended", len(steps))
        return sum(seconds for _, seconds in steps)


def _columns(head: Table) -> list[int | None]:
    centre = (head.find(axis, f"{axis}_m") for axis in "xyz")
    return [head.find(*TIME_NAMES), *centre, head.find(*DIAMETER_UNITS), *map(head.find, STATED)]


def _start(path: Path) -> float:
    head = read_layout(path).head
    return float(np.fmin.reduce(read_times(head, head.find(*TIME_NAMES) or 0), initial=np.inf))


def _blocks(path: Path) -> Iterator[tuple[Array, float]]:
    """Rows of time, x, y, z, diameter in metres and what is stated, with the share of the file that is read."""
    layout = read_layout(path)
    columns = _columns(layout.head)
    present = [column for column in columns if column is not None]
    unit = next((unit for name, unit in DIAMETER_UNITS.items() if layout.head.find(name) is not None), 1.0)
    blocks = stream_numbers(path, layout, present)
    if has_dates(layout.head, present[0]):
        table = read_table(path)
        blocks = iter([(np.column_stack([read_times(table, present[0]), *map(table.numbers, present[1:])]), 1.0)])
    for block, done in blocks:
        rows = np.full((len(block), len(columns)), np.nan)
        rows[:, [column is not None for column in columns]] = block
        rows[:, 0] = in_seconds(rows[:, 0])
        rows[:, 4] *= unit
        yield rows, done


def _by_time(rows: Array) -> list[Array]:
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1)


def _frame(rows: Array, path: Path) -> StemFrame:
    if len(rows) > MAX_STEMS:
        raise InputError(f"{path.name} has {len(rows):,} rows with one time, so they are points and not stems.")
    return StemFrame(float(rows[0, 0]), rows[:, 1:4].copy(), rows[:, 4].copy(), stated=rows[:, 5:].copy())
