"""Makes one clean track from all the fixes that a log has."""

from collections.abc import Mapping

import numpy as np

from processing.arrays import Array
from processing.logs.clock import LATEST_TIME, YEAR_2001
from processing.logs.gnss.nmea import unrolled
from processing.logs.records import Fixes
from processing.logs.source import MAX_SPAN_S, Fix, Reading
from processing.units import DAY_S

FROZEN_FIXES = 60  # a working receiver wanders; this many alike in a row repeat its last fix
MAX_SPREAD_DEGREES = 2.0  # no drive is 200 km long, so a fix that far from the others is a glitch
ZERO_DEGREES = 1e-3  # a fix this near 0, 0 comes from a receiver that has none
HEIGHTS_M = (-500.0, 9000.0)  # of land
MAX_FIXES_PER_TIME = 20  # on average; where more share a time, the times are no clock

# A track is held as an array with a row for each `Fix`.
_TIME = 0
_LONLAT = slice(1, 3)
_HEIGHT = 3
_WIDTH = 4

_Span = tuple[float, float]


def one_track(tracks: Mapping[str, list[Fix]], span: _Span | None, reading: Reading) -> Fixes | None:
    """Joins tracks that follow one another. Of those that overlap, from two receivers, the longest is kept.

    `span` is the time of the lidar's first and last record, which settles dates that are missing or rolled over.
    """
    usable = {}
    for name, fixes in tracks.items():
        rows = _cleaned(name, np.array(fixes, float).reshape(-1, _WIDTH), reading)
        if len(rows):
            usable[name] = _dated(rows, span)
    kept: list[Array] = []
    for name in sorted(usable, key=lambda name: _worth(usable[name], span), reverse=True):
        if all(_are_apart(usable[name], other) for other in kept):
            kept.append(usable[name])
        else:
            reading.warn(f"The fixes of {name} were left out, since a longer track covers the same drive.")
    if not kept:
        return None
    kept.sort(key=lambda rows: rows[0, _TIME])
    rows = _of_one_drive(np.concatenate(kept), span, reading)
    return Fixes(rows[:, _TIME].copy(), rows[:, _LONLAT].copy(), rows[:, _HEIGHT].copy())


def _cleaned(name: str, rows: Array, reading: Reading) -> Array:
    """The fixes of one track that can be true, in time order."""
    possible = _is_possible_place(rows[:, _LONLAT])
    if not possible.all():
        reading.warn(f"Fixes of {name} left out for being at 0, 0 or another impossible place: {np.sum(~possible):,}.")
    rows = rows[possible]
    if not len(rows):
        reading.warn(f"{name} holds no valid GNSS fix.")
        return rows
    lowest, highest = HEIGHTS_M
    on_land = (rows[:, _HEIGHT] > lowest) & (rows[:, _HEIGHT] < highest)
    rows[~on_land, _HEIGHT] = np.nan
    rows = _in_time_order(name, rows, reading)
    frozen = _is_frozen(rows[:, _LONLAT])
    if frozen.any():
        reading.warn(f"Fixes of {name} left out for only repeating the one before: {frozen.sum():,}.")
    return rows[~frozen]


def _is_possible_place(lonlat: Array) -> Array:
    """For each fix, whether it is on the globe, off 0, 0, and near the others."""
    on_globe = (np.abs(lonlat) <= (180, 90)).all(axis=1)
    possible = np.asarray(on_globe & (np.abs(lonlat) > ZERO_DEGREES).any(axis=1))
    if possible.any():
        # One fix's own value: a mean of two could lie across the globe from a track on the date line.
        middle = np.quantile(lonlat[possible], 0.5, axis=0, method="lower")
        from_middle = (lonlat[possible] - middle + 180) % 360 - 180
        possible[possible] = (np.abs(from_middle) < MAX_SPREAD_DEGREES).all(axis=1)
    return possible


def _in_time_order(name: str, rows: Array, reading: Reading) -> Array:
    """One fix for each time. A track with no usable times keeps its order, and gets NaN for them."""
    timed = np.abs(rows[:, _TIME]) < LATEST_TIME
    times, firsts = np.unique(rows[timed, _TIME], return_index=True)
    least_times = len(rows) / MAX_FIXES_PER_TIME
    if len(rows) > 1:
        least_times += 1  # several fixes need more than one time
    if len(times) < least_times:
        reading.warn(f"{name} has no usable times, so its track can be fitted by its shape alone.")
        rows[:, _TIME] = np.nan
        return rows
    if not timed.all():
        reading.warn(f"Fixes of {name} left out for having no time: {np.sum(~timed):,}.")
    return rows[timed][firsts]


def _is_frozen(lonlat: Array) -> Array:
    """For each fix, whether it repeats the one before in a long run of such."""
    moved = np.r_[True, (lonlat[1:] != lonlat[:-1]).any(axis=1)]
    runs = np.cumsum(moved)
    run_lengths = np.bincount(runs)[runs]
    return ~moved & (run_lengths > FROZEN_FIXES)


def _dated(rows: Array, span: _Span | None) -> Array:
    """Moves a track that has only times of day, or whose week has rolled over, to the lidar's date."""
    first = rows[0, _TIME]
    last = rows[-1, _TIME]
    if span is None or span[0] < YEAR_2001 or np.isnan(first):
        return rows
    has_no_date = last < MAX_SPAN_S
    if has_no_date:
        between_middles = (sum(span) - first - last) / 2
        shift = DAY_S * round(between_middles / DAY_S)
    else:
        shift = unrolled(first, span[0]) - first
    return rows + (shift, 0, 0, 0)


def _worth(rows: Array, span: _Span | None) -> tuple[int, bool, int]:
    """What makes a track better, the weightiest first: fixes during the drive, having times, and fixes in all."""
    times = rows[:, _TIME]
    return _count_during(times, span), bool(np.isfinite(times[0])), len(times)


def _count_during(times: Array, span: _Span | None) -> int:
    if span is None:
        return 0
    start, end = span
    return int(np.sum((times >= start) & (times <= end)))


def _are_apart(rows: Array, other: Array) -> bool:
    """Whether one track ends before the other begins. A track without times is apart from none."""
    return rows[0, _TIME] >= other[-1, _TIME] or rows[-1, _TIME] <= other[0, _TIME]


def _of_one_drive(rows: Array, span: _Span | None, reading: Reading) -> Array:
    """Leaves out other trips in the same file, and the dates that a receiver makes up after a cold start."""
    times = rows[:, _TIME]
    if span is None or not _count_during(times, span):
        middle = times[len(times) // 2]
        span = middle, middle
    start, end = span
    far = (times < end - MAX_SPAN_S) | (times > start + MAX_SPAN_S)
    if far.any():
        reading.warn(f"Fixes left out for being dated weeks or more from the drive: {far.sum():,}.")
    return rows[~far]
