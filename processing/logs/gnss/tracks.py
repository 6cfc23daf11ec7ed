"""Tables of fixes, and the making of one clean track from all the fixes that a log has."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.logs.clock import LATEST_TIME, YEAR_2001
from processing.logs.columns import TIME_NAMES, read_times
from processing.logs.gnss.nmea import DAY_S, unrolled
from processing.logs.records import Fixes
from processing.logs.source import MAX_SPAN_S, Fix, Reading
from processing.tables import Table, read_table

FROZEN_FIXES = 60  # a working receiver wanders; this many alike in a row repeat its last fix
MAX_SPREAD_DEGREES = 2.0  # no drive is 200 km long, so a fix that far from the others is a glitch
HEIGHTS_M = (-500.0, 9000.0)  # of land
_LONGITUDES = ("lon", "longitude", "lng", "long", "lon_deg", "longitude_deg", "field_longitude", "pituusaste")
_LATITUDES = ("lat", "latitude", "lat_deg", "latitude_deg", "field_latitude", "leveysaste")
_HEIGHTS = ("height_m", "height", "altitude", "altitude_m", "alt", "ele", "elevation", "elevation_m", "field_altitude")


def fix_columns(table: Table) -> tuple[int, int] | None:
    """The columns of longitude and latitude, if this is a track. A list of trees has them too."""
    lon = table.find(*_LONGITUDES)
    lat = table.find(*_LATITUDES)
    return None if lon is None or lat is None or table.find("dbh_cm", "dbh") is not None else (lon, lat)


def read_fix_table(path: Path, reading: Reading) -> list[Fix]:
    table = read_table(path)
    lon, lat = map(table.numbers, fix_columns(table) or ())
    time = table.find(*TIME_NAMES)
    height = table.find(*_HEIGHTS)
    unknown = np.full(len(lon), np.nan)
    times = unknown if time is None else read_times(table, time)
    return list(zip(times, lon, lat, unknown if height is None else table.numbers(height), strict=True))


def one_track(tracks: Mapping[str, list[Fix]], span: tuple[float, float] | None, reading: Reading) -> Fixes | None:
    """Joins tracks that follow one another. Of those that overlap, from two receivers, the longest is kept.

    `span` is the time of the lidar's first and last record, which settles dates that are missing or rolled over.
    """
    cleaned = {name: _cleaned(name, np.array(fixes, float).reshape(-1, 4), reading) for name, fixes in tracks.items()}
    dated = {name: _dated(rows, span) for name, rows in cleaned.items() if len(rows)}
    kept: list[Array] = []
    for name, rows in sorted(dated.items(), key=lambda item: _worth(item[1], span), reverse=True):
        if all(rows[0, 0] >= other[-1, 0] or rows[-1, 0] <= other[0, 0] for other in kept):
            kept.append(rows)
        else:
            reading.warn(f"The fixes of {name} were left out, since a longer track covers the same drive.")
    if not kept:
        return None
    rows = _of_one_drive(np.concatenate(sorted(kept, key=lambda rows: rows[0, 0])), span, reading)
    return Fixes(rows[:, 0].copy(), rows[:, 1:3].copy(), rows[:, 3].copy())


def _of_one_drive(rows: Array, span: tuple[float, float] | None, reading: Reading) -> Array:
    """Leaves out other trips in the same file, and the dates that a receiver makes up after a cold start."""
    times = rows[:, 0]
    shared = span is not None and ((times >= span[0]) & (times <= span[1])).any()
    first, last = span if span and shared else (times[len(times) // 2],) * 2
    far = (times < last - MAX_SPAN_S) | (times > first + MAX_SPAN_S)
    if far.any():
        reading.warn(f"Fixes left out for being dated weeks or more from the drive: {far.sum():,}.")
    return rows[~far]


def _worth(rows: Array, span: tuple[float, float] | None) -> tuple[int, bool, int]:
    during = np.sum((rows[:, 0] >= span[0]) & (rows[:, 0] <= span[1])) if span else 0
    return int(during), bool(np.isfinite(rows[0, 0])), len(rows)


def _cleaned(name: str, rows: Array, reading: Reading) -> Array:
    lonlat = rows[:, 1:3]
    good = np.asarray((np.abs(lonlat) <= (180, 90)).all(axis=1) & (np.abs(lonlat) > 1e-3).any(axis=1))
    if good.any():
        middle = np.quantile(lonlat[good], 0.5, axis=0, method="lower")
        good[good] = (np.abs((lonlat[good] - middle + 180) % 360 - 180) < MAX_SPREAD_DEGREES).all(axis=1)
    if not good.all():
        reading.warn(f"Fixes of {name} left out for being at 0, 0 or another impossible place: {np.sum(~good):,}.")
    rows = rows[good]
    if not len(rows):
        reading.warn(f"{name} holds no valid GNSS fix.")
        return rows
    rows[~((rows[:, 3] > HEIGHTS_M[0]) & (rows[:, 3] < HEIGHTS_M[1])), 3] = np.nan
    rows = _in_time_order(name, rows, reading)
    moved = np.r_[True, (rows[1:, 1:3] != rows[:-1, 1:3]).any(axis=1)]
    runs = np.cumsum(moved)
    frozen = ~moved & (np.bincount(runs)[runs] > FROZEN_FIXES)
    if frozen.any():
        reading.warn(f"Fixes of {name} left out for only repeating the one before: {frozen.sum():,}.")
    return rows[~frozen]


def _in_time_order(name: str, rows: Array, reading: Reading) -> Array:
    timed = np.abs(rows[:, 0]) < LATEST_TIME
    if len(np.unique(rows[timed, 0])) < len(rows) / 20 + (len(rows) > 1):
        reading.warn(f"{name} has no usable times, so its track can be fitted by its shape alone.")
        rows[:, 0] = np.nan
        return rows
    if not timed.all():
        reading.warn(f"Fixes of {name} left out for having no time: {np.sum(~timed):,}.")
    rows = rows[timed]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _dated(rows: Array, span: tuple[float, float] | None) -> Array:
    first = rows[0, 0]
    last = rows[-1, 0]
    if span is None or span[0] < YEAR_2001 or np.isnan(first):
        return rows
    if last < 30 * DAY_S:
        shift = DAY_S * round((sum(span) - first - last) / 2 / DAY_S)
    else:
        shift = unrolled(first, span[0]) - first
    return rows + (shift, 0, 0, 0)
