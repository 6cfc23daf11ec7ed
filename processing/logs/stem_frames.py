"""Stem frames: a table `time,x,y[,z][,diameter_m]` with a row for each stem seen, in the sensor's coordinates."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import LATEST_TIME, in_seconds, steps_back
from processing.logs.columns import TIME_NAMES, has_dates, read_times, xyz_columns
from processing.logs.records import StemFrame
from processing.logs.source import LogSource, Reading
from processing.progress import Advance
from processing.tables import Table, read_table
from processing.tables.text import TextLayout, read_layout, stream_numbers

DIAMETER_UNITS = {"diameter_m": 1.0, "diameter_cm": 0.01, "diameter_mm": 0.001, "diameter": 1.0}
STATED = ("diameter_sd_m", "diameter_at_m", "felled")  # by a machine that has measured whole stems
POINT_COLUMNS = ("intensity", "ring", "reflectivity", "red", "r", "classification")  # these mark a cloud
MAX_REACH_M = 300.0  # no lidar finds a stem farther away
MAX_DIAMETER_M = 5.0  # a larger one is in another unit, or is no stem
MAX_STATED = (MAX_DIAMETER_M, MAX_REACH_M, 1)  # for each of STATED
MAX_STEMS = 5000  # in one frame
SORTED_ROWS = 2_000_000  # rows may come in any order within this many

# The points of a cloud each have a time of their own, which shows in a head of over so many rows.
CLOUD_PROBE_ROWS = 100
OWN_TIME_SHARE = 0.9
# A table that is sorted by stem comes back to the very same times: under this share of its runs have a new one.
NEW_TIME_SHARE = 0.6

# Rows are held with these columns, whatever the file's own order is. One that the file lacks is NaN.
_TIME = 0
_CENTRE = slice(1, 4)
_XY = slice(1, 3)
_Z = 3
_DIAMETER = 4
_STATED = slice(5, None)
_WIDTH = _STATED.start + len(STATED)

_log = logging.getLogger(__name__)


def is_stem_frames(head: Table) -> bool:
    time, x, y, z, diameter, *_ = _columns(head)
    if time is None or x is None or y is None or head.find(*POINT_COLUMNS) is not None:
        return False
    # With just x, y, z and a time that does not come first, it could be a cloud.
    if z is None or diameter is not None or time == 0:
        return True
    rows = len(head.rows)
    has_point_times = rows > CLOUD_PROBE_ROWS and len(set(head.texts(time))) > OWN_TIME_SHARE * rows
    return not has_point_times


class StemFrames(LogSource):
    """A log that is a table of stems, in one file or many. Rows with one time are one frame."""

    kind = "stem_frames"
    sensor = "stem frames"

    def __init__(self, paths: Sequence[Path], reading: Reading) -> None:
        self._reading = reading
        self._paths = sorted(paths, key=_start)

    def records(self, advance: Advance) -> Iterator[StemFrame]:
        held = np.empty((0, _WIDTH))
        clock_shift = 0.0
        for n, path in enumerate(self._paths):
            for block, done in _blocks(path):
                rows = self._possible_rows(block, path)
                _clear_impossible_cells(rows, path)
                rows[:, _TIME] += clock_shift
                held = np.concatenate([held, rows])
                if len(held) > SORTED_ROWS:
                    clock_shift += self._mend_clock(held)
                    *whole, held = _by_time(held)  # the last frame may go on in the next block
                    yield from (_frame(rows, path) for rows in whole)
                    advance((n + done) / len(self._paths))
        self._mend_clock(held)
        yield from (_frame(rows, self._paths[-1]) for rows in _by_time(held) if len(rows))
        advance(1.0)

    def _possible_rows(self, rows: Array, path: Path) -> Array:
        """Those that have a time, and a position within the lidar's reach."""
        known = (np.abs(rows[:, _TIME]) < LATEST_TIME) & np.isfinite(rows[:, _XY]).all(axis=1)
        too_high = np.abs(rows[:, _Z]) > MAX_REACH_M  # which an unknown height is not
        near = known & (np.abs(rows[:, _XY]) < MAX_REACH_M).all(axis=1) & ~too_high
        if near.sum() < known.sum() / 2:
            raise InputError(
                f"{path.name} has stems over {MAX_REACH_M:.0f} m away, "
                "but stem frames must be in metres from the sensor, not on a map."
            )
        lost = len(near) - int(near.sum())
        self._reading.tally(f"Rows of {path.name} left out for having no time or no possible position", lost)
        return rows[near]

    def _mend_clock(self, rows: Array) -> float:
        """Undoes, in place, the steps back of the machine's clock. Gives their sum."""
        run_starts = np.flatnonzero(np.diff(rows[:, _TIME], prepend=np.nan) != 0)
        times = rows[run_starts, _TIME]
        is_sorted_by_stem = len(np.unique(times)) < NEW_TIME_SHARE * len(times)
        if is_sorted_by_stem:
            return 0.0
        steps = steps_back(times)
        for place, seconds in steps:
            first = run_starts[place]
            rows[first:, _TIME] += seconds
            _log.info("At %.3f s the clock of the stem frames jumps by %+.3f s; mended", rows[first, _TIME], -seconds)
        self._reading.tally("Jumps in the clock of the stem frames that were mended", len(steps))
        return sum(seconds for _, seconds in steps)


def _columns(head: Table) -> list[int | None]:
    """Where the file has each of the columns that rows are held with."""
    stated = [head.find(name) for name in STATED]
    return [head.find(*TIME_NAMES), *xyz_columns(head), head.find(*DIAMETER_UNITS), *stated]


def _start(path: Path) -> float:
    """The earliest time among a file's first rows."""
    head = read_layout(path).head
    times = read_times(head, head.find(*TIME_NAMES) or 0)
    return float(np.fmin.reduce(times, initial=np.inf))


def _blocks(path: Path) -> Iterator[tuple[Array, float]]:
    """Rows in seconds and metres, with the share of the file that is read."""
    layout = read_layout(path)
    columns = _columns(layout.head)
    is_present = [column is not None for column in columns]
    present = [column for column in columns if column is not None]
    diameter_unit = _diameter_unit(layout.head)
    for block, done in _numbers(path, layout, present):
        rows = np.full((len(block), _WIDTH), np.nan)
        rows[:, is_present] = block
        rows[:, _TIME] = in_seconds(rows[:, _TIME])
        rows[:, _DIAMETER] *= diameter_unit
        yield rows, done


def _numbers(path: Path, layout: TextLayout, columns: list[int]) -> Iterator[tuple[Array, float]]:
    """Blocks of these columns, of which the first is the time. Dates cannot be streamed, so they come in one."""
    time, *others = columns
    if has_dates(layout.head, time):
        table = read_table(path)
        yield np.column_stack([read_times(table, time), *map(table.numbers, others)]), 1.0
    else:
        yield from stream_numbers(path, layout, columns)


def _diameter_unit(head: Table) -> float:
    for name, unit in DIAMETER_UNITS.items():
        if head.find(name) is not None:
            return unit
    return 1.0


def _clear_impossible_cells(rows: Array, path: Path) -> None:
    """Sets, in place, the diameters and the stated values that cannot be true to NaN."""
    diameters = rows[:, _DIAMETER]
    too_thick = diameters > MAX_DIAMETER_M
    if np.sum(too_thick) > np.sum(diameters > 0) / 2:
        raise InputError(f"{path.name} has diameters over {MAX_DIAMETER_M:.0f} m; name that column diameter_cm.")
    diameters[(diameters <= 0) | too_thick] = np.nan
    stated = rows[:, _STATED]
    stated[(stated < 0) | (stated > MAX_STATED)] = np.nan


def _by_time(rows: Array) -> list[Array]:
    """The rows of each frame, in time order."""
    rows = rows[np.argsort(rows[:, _TIME], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(rows[:, _TIME])) + 1)


def _frame(rows: Array, path: Path) -> StemFrame:
    if len(rows) > MAX_STEMS:
        raise InputError(f"{path.name} has {len(rows):,} rows with one time, so they are points and not stems.")
    return StemFrame(
        time=float(rows[0, _TIME]),
        centres=rows[:, _CENTRE].copy(),
        diameters=rows[:, _DIAMETER].copy(),
        stated=rows[:, _STATED].copy(),
    )
