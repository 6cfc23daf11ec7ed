"""A log that is a folder of cloud files, one to a sweep."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from processing.errors import InputError
from processing.logs.clock import YEAR_2001, in_seconds
from processing.logs.clouds.file import CloudFile, joined
from processing.logs.guard import naming_damage
from processing.logs.point_times import USUAL_PERIOD_S, PointTimes
from processing.logs.records import Sweep
from processing.logs.source import LogSource, Reading
from processing.progress import Advance

MIN_SWEEPS = 3
MAX_SWEEP_POINTS = 1_000_000  # twice what 128 beams give in a turn, with two returns
NEAR_M = 10.0  # a sweep has returns this near its origin, and none at the origin itself
OVERLAP = 0.5  # of the boxes around two sweeps that follow one another; tiles have none


def are_sweeps(files: list[CloudFile], reading: Reading) -> bool:
    """Sweeps each lie around the sensor, and so on top of one another. Tiles lie side by side."""
    if reading.rig.cloud_files:
        return reading.rig.cloud_files == "sweeps"
    if len(files) < MIN_SWEEPS or any(f.format not in ("PCD", "PLY") or f.count > MAX_SWEEP_POINTS for f in files):
        return False
    boxes = []
    ordered = sorted((file for file in files if file.count), key=lambda file: _natural(file.path))
    for file in ordered[:4] + ordered[4:][-1:]:
        try:
            with naming_damage(file.path.name):
                xyz = file.sample()[0]
        except InputError:
            continue
        xyz = xyz[(np.abs(xyz) < 1e9).all(axis=1)]
        if len(xyz):
            if np.linalg.norm(xyz, axis=1).min() > NEAR_M:
                return False
            boxes.append(np.quantile(xyz[:, :2], (0.02, 0.98), axis=0))
    shares = [
        np.prod(np.maximum(np.minimum(a[1], b[1]) - np.maximum(a[0], b[0]), 0)) / (np.prod(a[1] - a[0]) + 1e-9)
        for a, b in zip(boxes, boxes[1:], strict=False)
    ]
    return bool(shares) and bool(np.median(shares) > OVERLAP)


class SweepFiles(LogSource):
    def __init__(self, files: list[CloudFile], reading: Reading) -> None:
        self._reading = reading
        self.sensor = f"{files[0].format} sweeps"
        named = np.array([_time_in_name(file.path) for file in files])
        self._stamped = len(np.unique(named[np.isfinite(named)])) == len(files) > 1 and not reading.rig.sweep_rate_hz
        if self._stamped:
            self._files = [files[n] for n in np.argsort(named)]
            self._times = np.sort(named)
            self._period = float(np.median(np.diff(self._times)))
        else:
            self._period = 1 / reading.rig.sweep_rate_hz if reading.rig.sweep_rate_hz else USUAL_PERIOD_S
            self._files = sorted(files, key=lambda file: _natural(file.path))
            self._times = np.arange(len(files)) * self._period

    def records(self, advance: Advance) -> Iterator[Sweep]:
        known = self._stamped or self._reading.rig.sweep_rate_hz
        clock = PointTimes("the sweep files", self._period if known else None, self._reading)
        own_clock = None
        for n, (file, time) in enumerate(zip(self._files, self._times.tolist(), strict=True)):
            try:
                with naming_damage(file.path.name), np.errstate(all="ignore"):
                    xyz, times = joined(list(file.chunks()))
                    scan = clock.scan(xyz.astype(np.float32), times, time if known else math.nan, time)
            except InputError as error:
                self._reading.warn(str(error))
                continue
            if not len(scan.points):
                continue
            if own_clock is None:
                own_clock = known or abs(scan.stamp) > 1
            if not own_clock:
                self._reading.warn(
                    f"The sweep files carry no times, so they are taken to be {self._period} s apart in the order of "
                    "their names; sweep_rate_hz or cloud_files in the rig profile can say otherwise."
                )
            if not own_clock or math.isfinite(scan.stamp):
                yield Sweep(scan.stamp if own_clock else time, scan.points, scan.delays, np.zeros(3))
            advance((n + 1) / len(self._files))


def _natural(path: Path) -> list[tuple[int, str]]:
    """Sorts s9 before s10."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", path.name)]


def _time_in_name(path: Path) -> float:
    if date := re.search(r"(20\d\d)\D?([01]\d)\D?([0-3]\d)\D([0-2]\d)\D?([0-5]\d)\D?([0-5]\d)(?:\D(\d+))?", path.stem):
        try:
            year, month, day, hour, minute, second = map(int, date.groups()[:6])
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp() + float(f"0.{date[7] or 0}")
        except ValueError:
            return math.nan
    if split := re.search(r"(?<!\d)(\d{10})[_-](\d{3,9})(?!\d)", path.stem):
        time = float(f"{split[1]}.{split[2]}")
    elif number := re.search(r"\d+\.\d{3,}|\d{10,}(\.\d+)?", path.stem):
        time = float(in_seconds(np.array([float(number[0])]))[0])
        return time if "." in number[0] or YEAR_2001 < time < 4 * YEAR_2001 else math.nan
    else:
        return math.nan
    return time if time > YEAR_2001 else math.nan
