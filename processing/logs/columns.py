"""Columns that several kinds of table share."""

import re
from datetime import UTC, datetime

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import in_seconds
from processing.tables.table import QUOTED_CHARACTERS, Table
from processing.units import DAY_S

TIME_NAMES = (
    "time",
    "time_s",
    "timestamp",
    "time_stamp",
    "unix_time",
    "stamp",
    "t",
    "utc",
    "time_utc",
    "utc_time",
    "datetime",
    "date_time",
    "aika",
    "tid",
)
DATE_PROBE_ROWS = 20  # so many rows tell whether a column holds dates or numbers

# A spreadsheet counts its dates in days since 1900.
SPREADSHEET_1970 = 25_569
SPREADSHEET_2000 = 36_526
SPREADSHEET_2100 = 73_050
# About three minutes. Were such steps seconds, a track would be taken hundreds of times a second, and none is.
LONGEST_STEP_DAYS = 0.002

_LOCAL_DATE = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})")  # 17.8.2026
_SLASHED_DATE = re.compile(r"^(\d{4})/(\d\d)/")  # 2026/08/17
_SHORT_HOUR = re.compile(r" (\d):")  # 9:12


def xyz_columns(table: Table) -> list[int | None]:
    """The columns of x, y and z, with None for one that the table lacks."""
    return [table.find(axis, f"{axis}_m") for axis in "xyz"]


def has_dates(table: Table, column: int) -> bool:
    return any(":" in cell for cell in table.texts(column)[:DATE_PROBE_ROWS])


def read_times(table: Table, column: int) -> Array:
    """Unix time from numbers in any unit, or from dates. A date with no zone is in UTC."""
    if has_dates(table, column):
        return _read_dates(table, column)
    times = table.numbers(column)
    if _are_spreadsheet_days(times):
        return (times - SPREADSHEET_1970) * DAY_S
    return in_seconds(times)


def moment(text: str) -> float:
    """NaN for what is not a date and time. Day and month with slashes could be in either order, so they are not."""
    text = _LOCAL_DATE.sub(_iso_date, text.strip())
    text = _SLASHED_DATE.sub(r"\1-\2-", text).removesuffix(" UTC")
    text = _SHORT_HOUR.sub(r" 0\1:", text)
    try:
        parsed = datetime.fromisoformat(text)
        return parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan


def _iso_date(local_date: re.Match[str]) -> str:
    day, month, year = local_date.groups()
    return f"{year}-{month:0>2}-{day:0>2}"


def _are_spreadsheet_days(times: Array) -> bool:
    known = times[np.isfinite(times)]
    if len(known) < 2 or not SPREADSHEET_2000 < known.min() < SPREADSHEET_2100:
        return False
    return bool(0 < np.median(np.diff(known)) < LONGEST_STEP_DAYS)


def _read_dates(table: Table, column: int) -> Array:
    """The date may stand in a column of its own, beside the time of day."""
    cells = table.texts(column)
    date_column = table.find("date", "utc_date")
    if date_column is not None:
        cells = [f"{row[date_column]} {row[column]}".strip() for row in table.rows]
    times = np.array([moment(cell) for cell in cells])
    for n in np.flatnonzero(np.isnan(times)):
        if cells[n]:
            raise InputError(
                f"{table.name}, line {table.lines[n]}: {cells[n][:QUOTED_CHARACTERS]!r} is not a time; "
                "write Unix seconds, or a date like 2026-08-17T09:12:00Z."
            )
    return times
