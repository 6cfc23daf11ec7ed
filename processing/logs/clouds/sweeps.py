"""A log that is a folder of cloud files, one to a sweep."""

import logging
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from processing.arrays import TINY, Array
from processing.errors import InputError
from processing.logs.clock import YEAR_2001, YEAR_2094, in_seconds
from processing.logs.clouds.file import CloudFile, joined
from processing.logs.guard import naming_damage
from processing.logs.point_times import USUAL_PERIOD_S, PointTimes
from processing.logs.records import Sweep
from processing.logs.source import LogSource, Reading, Scan
from processing.progress import Advance

MIN_SWEEPS = 3
MAX_SWEEP_POINTS = 1_000_000  # twice what 128 beams give in a turn, with two returns
NEAR_M = 10.0  # a sweep has returns this near its origin, and none at the origin itself
OVERLAP = 0.5  # of the boxes around two sweeps that follow one another; tiles have none
PROBED_FILES = 4  # the first so many are looked into, and the last
BOX_QUANTILES = (0.02, 0.98)  # a box is drawn without the outermost points
NO_POINT_M = 1e9  # a larger coordinate is no point's
CLOCK_TIME_S = 1  # a first point's time that is farther from zero is on a clock, not counted within its sweep

# Times in names: 2026-08-17_09-12-00-250, 1786957920_250, and 1786957920.250 or 1786957920250.
_NAMED_DATE = re.compile(r"(20\d\d)\D?([01]\d)\D?([0-3]\d)\D([0-2]\d)\D?([0-5]\d)\D?([0-5]\d)(?:\D(\d+))?")
_NAMED_SECONDS_AND_FRACTION = re.compile(r"(?<!\d)(\d{10})[_-](\d{3,9})(?!\d)")
_NAMED_NUMBER = re.compile(r"\d+\.\d{3,}|\d{10,}(\.\d+)?")

_log = logging.getLogger(__name__)


def are_sweeps(files: list[CloudFile], reading: Reading) -> bool:
    """Sweeps each lie around the sensor, and so on top of one another. Tiles lie side by side."""
    if reading.rig.cloud_files:
        return reading.rig.cloud_files == "sweeps"
    if len(files) < MIN_SWEEPS or not all(map(_could_be_a_sweep, files)):
        return False
    boxes = []
    for xyz in _probes(files):
        if np.linalg.norm(xyz, axis=1).min() > NEAR_M:
            return False
        boxes.append(np.quantile(xyz[:, :2], BOX_QUANTILES, axis=0))
    overlaps = [_overlap(box, following) for box, following in pairwise(boxes)]
    return bool(overlaps) and bool(np.median(overlaps) > OVERLAP)


def _could_be_a_sweep(file: CloudFile) -> bool:
    return file.format in ("PCD", "PLY") and file.count <= MAX_SWEEP_POINTS


def _probes(files: list[CloudFile]) -> Iterator[Array]:
    """The points of a few of the files, in the order of their names. One that is damaged or empty is passed over."""
    ordered = _by_name([file for file in files if file.count])
    for file in ordered[:PROBED_FILES] + ordered[PROBED_FILES:][-1:]:
        try:
            with naming_damage(file.path.name):
                xyz, _ = file.sample()
        except InputError:
            continue
        xyz = xyz[(np.abs(xyz) < NO_POINT_M).all(axis=1)]
        if len(xyz):
            yield xyz


def _overlap(box: Array, other: Array) -> float:
    """The share of a box that another covers. A box is its least x and y, and its greatest."""
    low, high = box
    other_low, other_high = other
    shared_sides = np.maximum(np.minimum(high, other_high) - np.maximum(low, other_low), 0)
    return np.prod(shared_sides) / (np.prod(high - low) + TINY)


class SweepFiles(LogSource):
    """A sweep's time comes from the rig profile's rate, its file's name or its points, else from a rate of 10 Hz."""

    def __init__(self, files: list[CloudFile], reading: Reading) -> None:
        self._reading = reading
        self.sensor = f"{files[0].format} sweeps"
        rate = reading.rig.sweep_rate_hz
        named = np.array([_time_in_name(file.path) for file in files])
        each_has_its_own = len(np.unique(named[np.isfinite(named)])) == len(files) > 1
        self._times_are_known = bool(rate) or each_has_its_own
        if each_has_its_own and not rate:
            self._files = [files[n] for n in np.argsort(named)]
            self._times = np.sort(named)
            self._period = float(np.median(np.diff(self._times)))
            _log.info("The names of the sweep files tell their times, %.3f s apart", self._period)
        else:
            self._files = _by_name(files)
            self._period = 1 / rate if rate else USUAL_PERIOD_S
            self._times = np.arange(len(files)) * self._period

    def records(self, advance: Advance) -> Iterator[Sweep]:
        period = self._period if self._times_are_known else None
        point_times = PointTimes("the sweep files", period, self._reading)
        has_clock = None  # the first sweep with points settles it
        for n, (file, time) in enumerate(zip(self._files, self._times.tolist(), strict=True)):
            scan = self._scan(file, time, point_times)
            if scan is None or not len(scan.points):
                continue
            if has_clock is None:
                has_clock = self._times_are_known or abs(scan.stamp) > CLOCK_TIME_S
            if not has_clock:
                self._reading.warn(
                    f"The sweep files carry no times, so they are taken to be {self._period} s apart in the order of "
                    "their names; sweep_rate_hz or cloud_files in the rig profile can say otherwise."
                )
                yield Sweep(time, scan.points, scan.delays, origin=np.zeros(3))
            elif math.isfinite(scan.stamp):
                yield Sweep(scan.stamp, scan.points, scan.delays, origin=np.zeros(3))
            advance((n + 1) / len(self._files))

    def _scan(self, file: CloudFile, time: float, point_times: PointTimes) -> Scan | None:
        """None, with a warning, for a file that is damaged."""
        stamp = time if self._times_are_known else math.nan
        try:
            with naming_damage(file.path.name), np.errstate(all="ignore"):
                xyz, times = joined(list(file.chunks()))
                return point_times.scan(xyz.astype(np.float32), times, stamp, received=time)
        except InputError as error:
            self._reading.warn(str(error))
            return None


def _by_name(files: list[CloudFile]) -> list[CloudFile]:
    """Sorts s9 before s10."""

    def parts(file: CloudFile) -> list[tuple[int, str]]:
        pieces = re.split(r"(\d+)", file.path.name)
        return [(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in pieces]

    return sorted(files, key=parts)


def _time_in_name(path: Path) -> float:
    """NaN if the name holds none."""
    if date := _NAMED_DATE.search(path.stem):
        return _time_of_date(date)
    if halves := _NAMED_SECONDS_AND_FRACTION.search(path.stem):
        time = float(f"{halves[1]}.{halves[2]}")
        return time if time > YEAR_2001 else math.nan
    if number := _NAMED_NUMBER.search(path.stem):
        time = float(in_seconds(np.array([float(number[0])]))[0])
        has_decimals = "." in number[0]
        return time if has_decimals or YEAR_2001 < time < YEAR_2094 else math.nan
    return math.nan


def _time_of_date(date: re.Match[str]) -> float:
    *whole, fraction = date.groups(default="0")
    year, month, day, hour, minute, second = map(int, whole)
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp() + float(f"0.{fraction}")
    except ValueError:
        return math.nan
