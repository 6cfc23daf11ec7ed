"""Columns that several kinds of table share."""

import re
from datetime import UTC, datetime

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import in_seconds
from processing.tables import Table

TIME_NAMES = (
    "time", "time_s", "timestamp", "time_stamp", "unix_time", "stamp", "t", "utc", "time_utc", "utc_time",
    "datetime", "date_time", "aika", "tid",
)  # fmt: skip
SPREADSHEET_1970 = 25_569
_LOCAL_DATE = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})")


def has_dates(table: Table, column: int) -> bool:
    return any(":" in cell for cell in table.texts(column)[:20])


def read_times(table: Table, column: int) -> Array:
    """Unix time from numbers in any unit, or from dates. A date with no zone is in UTC."""
    if not has_dates(table, column):
        times = table.numbers(column)
        known = times[np.isfinite(times)]
        # A spreadsheet's dates are days since 1900. No track is taken hundreds of times a second.
        in_days = len(known) > 1 and 36_526 < known.min() < 73_050 and 0 < np.median(np.diff(known)) < 0.002
        return (times - SPREADSHEET_1970) * 86_400 if in_days else in_seconds(times)
    days = table.find("date", "utc_date")
    cells = table.texts(column) if days is None else [f"{row[days]} {row[column]}".strip() for row in table.rows]
    times = np.array([moment(cell) for cell in cells])
    for n in np.flatnonzero(np.isnan(times)):
        if cells[n]:
            raise InputError(
                f"{table.name}, line {table.lines[n]}: {cells[n][:40]!r} is not a time; "
                "write Unix seconds, or a date like 2026-08-17T09:12:00Z."
            )
    return times


def moment(text: str) -> float:
    """NaN for what is not a date and time. Day and month with slashes could be in either order, so they are not."""
    text = _LOCAL_DATE.sub(lambda date: f"{date[3]}-{date[2]:0>2}-{date[1]:0>2}", text.strip())
    text = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text).removesuffix(" UTC")
    try:
        parsed = datetime.fromisoformat(re.sub(r" (\d):", r" 0\1:", text))
        return parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan
