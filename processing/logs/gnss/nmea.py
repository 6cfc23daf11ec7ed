"""NMEA 0183 from any talker, amid any noise."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

from processing.logs.source import MAX_FIXES, Fix, Reading, too_many_fixes
from processing.tables.text import BLOCK_CHARACTERS, open_text

DAY_S = 86_400
ROLLOVER_S = 1024 * 7 * DAY_S  # GPS counts weeks in ten bits
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|GLL|GNS|ZDA),[\w.,+-]{0,160})(?:\*([0-9A-Fa-f]{2})|(?=[\r\n]))", re.ASCII)


def has_sentences(text: str) -> bool:
    return len(re.findall(r"\$[A-Z]{5},[\w.,+-]{0,160}\*[0-9A-F]{2}", text)) > 1 or bool(_SENTENCE.search(text))


@dataclass
class _Epoch:
    """What the sentences about one instant say together."""

    second: float  # of the day
    midnight: float = math.nan
    lonlat: tuple[float, float] | None = None
    height: float = math.nan
    bare_lonlat: tuple[float, float] | None = None  # from GLL, which counts only in a log that has nothing better


class NmeaTrack:
    """Takes text piece by piece."""

    def __init__(self) -> None:
        self._epochs: list[_Epoch] = []
        self._has_checksums = False
        self.damaged = 0

    def __len__(self) -> int:
        return len(self._epochs)

    def add(self, text: str) -> None:
        for body, kind, checksum in _SENTENCE.findall(text):
            self._has_checksums |= bool(checksum)
            # Where a receiver sends checksums, a sentence without one has lost its end.
            if int(checksum, 16) != reduce(xor, body.encode()) if checksum else self._has_checksums:
                self.damaged += 1
                continue
            try:
                self._read(kind, body.split(",")[1:] + [""] * 12)
            except ValueError:
                continue

    def fixes(self) -> list[Fix]:
        """With no date in any sentence, the times count from the midnight before the first fix."""
        epochs = [epoch for epoch in self._epochs if epoch.lonlat]
        epochs = epochs or [replace(epoch, lonlat=epoch.bare_lonlat) for epoch in self._epochs if epoch.bare_lonlat]
        dated = next((epoch for epoch in epochs if not math.isnan(epoch.midnight)), None)
        times: list[float] = []
        for epoch in epochs:
            last = times[-1] if times else epoch.second
            # The nearest instant with this time of day. It carries the date over midnight.
            time = epoch.second + DAY_S * round((last - epoch.second) / DAY_S)
            if dated and epoch is dated:
                times = [earlier + epoch.midnight + epoch.second - time for earlier in times]
                time = epoch.midnight + epoch.second
            # A date may lag behind midnight, so one that is only a day off counts after a pause alone.
            elif abs(epoch.midnight + epoch.second - time) > (DAY_S / 2 if abs(time - last) > 60 else 1.5 * DAY_S):
                time = unrolled(epoch.midnight + epoch.second, last)
            times.append(time)
        return [(time, *epoch.lonlat, epoch.height) for time, epoch in zip(times, epochs, strict=True) if epoch.lonlat]

    def _read(self, kind: str, fields: list[str]) -> None:
        if kind == "GLL":
            fields = [fields[4], *fields[:4], *fields[5:]]
        second = _second_of_day(fields[0])
        if not self._epochs or abs(self._epochs[-1].second - second) > 1e-3:
            self._epochs.append(_Epoch(second))
        epoch = self._epochs[-1]
        if kind == "ZDA":
            epoch.midnight = _midnight(int(fields[3]), int(fields[2]), int(fields[1]))
        elif kind == "RMC":
            if fields[1] == "A" and fields[11] not in ("N", "E"):
                epoch.lonlat = epoch.lonlat or _lonlat(fields[2:6])
                year = int(fields[8][4:])
                epoch.midnight = _midnight(
                    year + (2000 if year < 80 else 1900), int(fields[8][2:4]), int(fields[8][:2])
                )
        elif kind == "GLL":
            if fields[5] == "A" and fields[6] not in ("N", "E"):
                epoch.bare_lonlat = _lonlat(fields[1:5])
        # Dead reckoning (6, E) and a position typed in by hand (7, M) are no fixes.
        elif fields[5] not in ("", "0", "6", "7") if kind == "GGA" else fields[5].strip("NEM"):
            epoch.lonlat = _lonlat(fields[1:5])
            epoch.height = float(fields[8] or "nan")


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
    return mended if abs(mended - near) < 30 * DAY_S else time


def _pieces(path: Path) -> Iterator[str]:
    """Text that is cut only where a sentence begins."""
    rest = ""
    with open_text(path) as file:
        while block := file.read(BLOCK_CHARACTERS):
            text, mark, end = (rest + block).rpartition("$")
            yield text
            rest = mark + end[:200]
    yield rest + "\n"


def _second_of_day(text: str) -> float:
    hours = int(text[:2])
    minutes = int(text[2:4])
    seconds = float(text[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        raise ValueError(text)
    return hours * 3600 + minutes * 60 + seconds


def _midnight(year: int, month: int, day: int) -> float:
    return datetime(min(year, 9999), min(month, 13), min(day, 32), tzinfo=UTC).timestamp()


def _lonlat(fields: list[str]) -> tuple[float, float]:
    def degrees(text: str, side: str, sides: tuple[str, str]) -> float:
        whole, minutes = divmod(float(text), 100)
        if not minutes < 60:
            raise ValueError(text)
        return (whole + minutes / 60) * (1, -1)[sides.index(side)]

    return degrees(fields[2], fields[3], ("E", "W")), degrees(fields[0], fields[1], ("N", "S"))
