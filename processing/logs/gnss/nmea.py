"""NMEA 0183 from any talker, amid any noise.

A sentence is `$`, two letters for the talker, three for its kind, its fields, and as a rule `*`
with a checksum. A place takes four fields: latitude, N or S, longitude, E or W.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

from processing.logs.source import MAX_FIXES, Fix, Reading, too_many_fixes
from processing.tables.text import BLOCK_CHARACTERS, open_text
from processing.units import DAY_S, HOUR_S, MINUTE_S

ROLLOVER_S = 1024 * 7 * DAY_S  # GPS counts weeks in ten bits
ROLLOVER_TOLERANCE_S = 30 * DAY_S  # how near whole rollovers must bring a time, to be taken as its fault
SAME_EPOCH_S = 1e-3  # sentences whose times differ less are about one instant
PAUSE_S = 60  # between fixes; after a longer one, a new date is believed more readily
FIRST_GPS_YEAR = 1980  # a year of two digits is this one or later
SENTENCE_CHARACTERS = 200  # more than the longest that is matched

_FIELDS = r"[\w.,+-]{0,160}"
_SENTENCE = re.compile(
    rf"\$([A-Z]{{2}}(GGA|RMC|GLL|GNS|ZDA),{_FIELDS})"  # the body, and in it the kind
    r"(?:\*([0-9A-Fa-f]{2})|(?=[\r\n]))",  # the checksum, or else the end of the line
    re.ASCII,
)
_ANY_SENTENCE = re.compile(rf"\$[A-Z]{{5}},{_FIELDS}\*[0-9A-F]{{2}}")
_MISSING_FIELDS = [""] * 12  # older receivers end their sentences early

# Dead reckoning (6, E) and a position typed in by hand (7, M) are no fixes, any more than none (0, N).
_GGA_NO_FIX = ("", "0", "6", "7")
_GNS_NO_FIX = "NEM"  # GNS has a letter for each satellite system
_NO_FIX_MODES = ("N", "E")  # of RMC and GLL
_VALID = "A"  # their status


def has_sentences(text: str) -> bool:
    """One sentence of a kind that is read will do, or two of any kind."""
    return len(_ANY_SENTENCE.findall(text)) > 1 or bool(_SENTENCE.search(text))


@dataclass
class _Epoch:
    """What the sentences about one instant say together."""

    second: float  # of the day
    midnight: float = math.nan  # Unix time at the start of that day
    lonlat: tuple[float, float] | None = None
    height: float = math.nan
    bare_lonlat: tuple[float, float] | None = None  # from GLL, which counts only in a log that has nothing better


class NmeaTrack:
    """Takes text piece by piece. `damaged` counts the sentences that failed their checksum."""

    def __init__(self) -> None:
        self._epochs: list[_Epoch] = []
        self._has_checksums = False
        self.damaged = 0

    def __len__(self) -> int:
        return len(self._epochs)

    def add(self, text: str) -> None:
        for body, kind, checksum in _SENTENCE.findall(text):
            if checksum:
                self._has_checksums = True
                is_whole = int(checksum, 16) == reduce(xor, body.encode())
            else:
                # Where a receiver sends checksums, a sentence without one has lost its end.
                is_whole = not self._has_checksums
            if not is_whole:
                self.damaged += 1
                continue
            with suppress(ValueError):  # as from the empty fields of a receiver that has no fix yet
                self._read(kind, body.split(",")[1:] + _MISSING_FIELDS)

    def fixes(self) -> list[Fix]:
        """With no date in any sentence, the times count from the midnight before the first fix."""
        epochs = [epoch for epoch in self._epochs if epoch.lonlat]
        if not epochs:
            epochs = [replace(epoch, lonlat=epoch.bare_lonlat) for epoch in self._epochs if epoch.bare_lonlat]
        timed = zip(_times(epochs), epochs, strict=True)
        return [(time, *epoch.lonlat, epoch.height) for time, epoch in timed if epoch.lonlat]

    def _read(self, kind: str, fields: list[str]) -> None:
        if kind == "RMC":
            self._read_rmc(fields)
        elif kind == "GLL":
            self._read_gll(fields)
        elif kind == "ZDA":
            self._read_zda(fields)
        else:
            self._read_gga_or_gns(kind, fields)

    def _read_gga_or_gns(self, kind: str, fields: list[str]) -> None:
        time, *place, quality, _satellites, _dilution, height = fields[:9]
        epoch = self._epoch_at(time)
        has_fix = quality not in _GGA_NO_FIX if kind == "GGA" else quality.strip(_GNS_NO_FIX)
        if has_fix:
            epoch.lonlat = _lonlat(place)
            epoch.height = float(height or "nan")

    def _read_rmc(self, fields: list[str]) -> None:
        time, status, *place, _speed, _course, ddmmyy, _variation, _its_side, mode = fields[:12]
        epoch = self._epoch_at(time)
        if status == _VALID and mode not in _NO_FIX_MODES:
            epoch.lonlat = epoch.lonlat or _lonlat(place)
            year = 1900 + int(ddmmyy[4:])
            if year < FIRST_GPS_YEAR:
                year += 100
            epoch.midnight = _midnight(year, month=int(ddmmyy[2:4]), day=int(ddmmyy[:2]))

    def _read_gll(self, fields: list[str]) -> None:
        *place, time, status, mode = fields[:7]
        epoch = self._epoch_at(time)
        if status == _VALID and mode not in _NO_FIX_MODES:
            epoch.bare_lonlat = _lonlat(place)

    def _read_zda(self, fields: list[str]) -> None:
        time, day, month, year = fields[:4]
        epoch = self._epoch_at(time)
        epoch.midnight = _midnight(int(year), int(month), int(day))

    def _epoch_at(self, hhmmss: str) -> _Epoch:
        """The latest epoch if it has this time, else a new one."""
        second = _second_of_day(hhmmss)
        if not self._epochs or abs(self._epochs[-1].second - second) > SAME_EPOCH_S:
            self._epochs.append(_Epoch(second))
        return self._epochs[-1]


def read_nmea(path: Path, reading: Reading) -> list[Fix]:
    track = NmeaTrack()
    for text in _pieces(path):
        track.add(text)
        if len(track) > MAX_FIXES:
            raise too_many_fixes(path.name)
    if track.damaged:
        reading.warn(f"Sentences of {path.name} left out for a bad checksum: {track.damaged:,}.")
    return track.fixes()


def unrolled(time: float, near: float) -> float:
    """Undoes the week rollover, by which an old receiver is 19.6 years off, where that brings `time` near."""
    mended = time + ROLLOVER_S * round((near - time) / ROLLOVER_S)
    return mended if abs(mended - near) < ROLLOVER_TOLERANCE_S else time


def _times(epochs: list[_Epoch]) -> list[float]:
    """The time of each epoch. Those that have no date get it from their neighbours."""
    first_dated = next((epoch for epoch in epochs if not math.isnan(epoch.midnight)), None)
    times: list[float] = []
    for epoch in epochs:
        last = times[-1] if times else epoch.second
        # The nearest instant with this time of day. It carries the date over midnight.
        time = epoch.second + DAY_S * round((last - epoch.second) / DAY_S)
        stated = epoch.midnight + epoch.second  # NaN without a date
        if epoch is first_dated:
            times = [earlier + epoch.midnight + epoch.second - time for earlier in times]
            time = stated
        else:
            # A date may lag behind midnight, so one that is only a day off counts after a pause alone.
            least_days_off = 1 if abs(time - last) > PAUSE_S else 2
            if abs(stated - time) > (least_days_off - 0.5) * DAY_S:
                time = unrolled(stated, last)
        times.append(time)
    return times


def _pieces(path: Path) -> Iterator[str]:
    """Text that is cut only where a sentence begins."""
    rest = ""
    with open_text(path) as file:
        while block := file.read(BLOCK_CHARACTERS):
            text, mark, end = (rest + block).rpartition("$")
            yield text
            rest = mark + end[:SENTENCE_CHARACTERS]
    yield rest + "\n"


def _second_of_day(hhmmss: str) -> float:
    hours = int(hhmmss[:2])
    minutes = int(hhmmss[2:4])
    seconds = float(hhmmss[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):  # there are leap seconds
        raise ValueError(hhmmss)
    return hours * HOUR_S + minutes * MINUTE_S + seconds


def _midnight(year: int, month: int, day: int) -> float:
    """The numbers are bounded, since a huge one would raise OverflowError where ValueError is expected."""
    return datetime(min(year, 9999), min(month, 13), min(day, 32), tzinfo=UTC).timestamp()


def _lonlat(place: list[str]) -> tuple[float, float]:
    latitude, north_or_south, longitude, east_or_west = place
    return _degrees(longitude, east_or_west, "E", "W"), _degrees(latitude, north_or_south, "N", "S")


def _degrees(dddmm: str, side: str, positive: str, negative: str) -> float:
    """From degrees and minutes that are written as one number."""
    whole, minutes = divmod(float(dddmm), 100)
    if not minutes < 60 or side not in (positive, negative):
        raise ValueError(dddmm)
    degrees = whole + minutes / 60
    return degrees if side == positive else -degrees
