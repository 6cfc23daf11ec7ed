"""A registered cloud, in one file or in tiles."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.points import MapPoints
from processing.logs.clock import in_seconds
from processing.logs.clouds.content import Census, y_is_up
from processing.logs.clouds.coordinates import CloudCoordinates, frame_of
from processing.logs.clouds.file import CloudFile
from processing.logs.clouds.las import Las
from processing.logs.clouds.pcd import Pcd
from processing.logs.clouds.ply import Ply
from processing.logs.clouds.sweeps import SweepFiles, are_sweeps
from processing.logs.clouds.text import Text
from processing.logs.formats import Format
from processing.logs.guard import naming_damage
from processing.logs.source import LogSource, Reading, names
from processing.progress import Advance

MIN_TIMES = 20  # distinct ones; fewer number the scans or tiles, and are no clock
HUGE = 1e15  # stands for "no point" in some files, and overflows in sums
_READERS: dict[Format, Callable[[Path, Reading], CloudFile]] = {
    Format.LAS: Las, Format.PLY: Ply, Format.PCD: Pcd, Format.TEXT_CLOUD: Text,
}  # fmt: skip


def open_clouds(paths: Mapping[Path, Format], reading: Reading) -> LogSource:
    """A lost sweep does no harm, but a lost tile would be a hole in the stand."""
    files = []
    errors = []
    for path, kind in paths.items():
        try:
            with naming_damage(path.name):
                files.append(_open(path, kind, reading))
        except InputError as error:
            errors.append(error)
    if files and are_sweeps(files, reading):
        for fault in errors:
            reading.warn(str(fault))
        return SweepFiles(files, reading)
    if errors:
        raise errors[0]
    return RegisteredCloud(files, reading)


def _open(path: Path, kind: Format, reading: Reading) -> CloudFile:
    if kind is Format.E57:
        from processing.logs.clouds.e57 import E57

        return E57(path, reading)
    return _READERS[kind](path, reading)


class RegisteredCloud(LogSource):
    kind = "cloud"

    def __init__(self, files: list[CloudFile], reading: Reading) -> None:
        self._reading = reading
        self._name = names([file.path for file in files])
        self._files = sorted(files, key=lambda file: -file.count)
        self.sensor = f"{self._files[0].format} cloud"
        self._frames: dict[tuple[object, ...], CloudCoordinates] = {}
        with naming_damage(self._files[0].path.name):
            xyz, times = self._files[0].sample()
            xyz = xyz[(np.abs(xyz) < HUGE).all(axis=1)]
            frame = self._frames[_stated(self._files[0])] = frame_of(self._files[0], xyz, reading)
        self.crs = frame.crs
        self._timed = times is not None and np.isfinite(times).all() and len(np.unique(times)) >= MIN_TIMES
        xyz = frame.apply(xyz)
        self._y_up = reading.rig.cloud_up == "y" or (not reading.rig.cloud_up and not self.crs and y_is_up(xyz))
        if self._y_up:
            reading.warn(f"{self._name} has y as up, and was turned: its y is now z, and its z is now -y.")
        self._sample = self._upright(xyz[:: len(xyz) // 10_000 + 1])

    def records(self, advance: Advance) -> Iterator[MapPoints]:
        census = Census(self._name, self._sample)
        total = sum(file.count for file in self._files)
        done = 0
        for file in self._files:
            with naming_damage(file.path.name):
                frame = self._frame(file)
                for xyz, times in file.chunks():
                    done += len(xyz)
                    with np.errstate(all="ignore"):
                        points = MapPoints(self._upright(frame.apply(xyz)), self._seconds(times))
                        near = census.within_reach(points.xyz) if len(xyz) else None
                    if near is not None:
                        points = MapPoints(points.xyz[near], None if points.times is None else points.times[near])
                    if len(points.xyz):
                        census.add(points.xyz)
                        yield points
                    advance(min(done / max(total, 1), 1.0))
        self._reading.tally("Stray points left out for lying kilometres from the rest", census.strays)
        census.conclude()

    def _frame(self, file: CloudFile) -> CloudCoordinates:
        if _stated(file) not in self._frames:
            xyz = file.sample()[0]
            frame = frame_of(file, xyz[(np.abs(xyz) < HUGE).all(axis=1)], self._reading, self.crs)
            if frame.crs and not self.crs:
                raise InputError(f"{file.path.name} has a CRS and {self._files[0].path.name} has none; set cloud_crs.")
            self._frames[_stated(file)] = frame
        return self._frames[_stated(file)]

    def _upright(self, xyz: Array) -> Array:
        return np.column_stack([xyz[:, 0], -xyz[:, 2], xyz[:, 1]]) if self._y_up else xyz

    def _seconds(self, times: Array | None) -> Array | None:
        if not self._timed or times is None or not np.isfinite(times).all():
            return None
        return in_seconds(times.astype(float, copy=False))


def _stated(file: CloudFile) -> tuple[object, ...]:
    return file.crs, file.unit_m, file.height_unit_m
