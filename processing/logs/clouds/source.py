"""A registered cloud, in one file or in tiles."""

import logging
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.points import MapPoints
from processing.logs.clock import in_seconds
from processing.logs.clouds.content import Census, y_is_up
from processing.logs.clouds.coordinates import CloudCoordinates, frame_of
from processing.logs.clouds.file import Chunk, CloudFile, thinned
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
CENSUS_SAMPLE_POINTS = 10_000  # are kept, to tell the census where the cloud lies

_Statement = tuple[str | None, float | None, float | None]
"""What a file says of its coordinates: its CRS, its unit, and that of its heights."""

_log = logging.getLogger(__name__)


def _e57(path: Path, reading: Reading) -> CloudFile:
    """Its library is imported only when it is needed."""
    from processing.logs.clouds.e57 import E57

    return E57(path, reading)


_READERS: dict[Format, Callable[[Path, Reading], CloudFile]] = {
    Format.LAS: Las,
    Format.E57: _e57,
    Format.PLY: Ply,
    Format.PCD: Pcd,
    Format.TEXT_CLOUD: Text,
}


def open_clouds(paths: Mapping[Path, Format], reading: Reading) -> LogSource:
    """A lost sweep does no harm, but a lost tile would be a hole in the stand."""
    files = []
    errors = []
    for path, kind in paths.items():
        try:
            with naming_damage(path.name):
                files.append(_READERS[kind](path, reading))
        except InputError as error:
            errors.append(error)
    if files and are_sweeps(files, reading):
        for fault in errors:
            reading.warn(str(fault))
        return SweepFiles(files, reading)
    if errors:
        raise errors[0]
    return RegisteredCloud(files, reading)


class RegisteredCloud(LogSource):
    """The largest file settles the CRS, which way is up, and whether the points have times."""

    kind = "cloud"

    def __init__(self, files: list[CloudFile], reading: Reading) -> None:
        self._reading = reading
        self._name = names([file.path for file in files])
        self._files = sorted(files, key=lambda file: -file.count)
        largest = self._files[0]
        self.sensor = f"{largest.format} cloud"
        with naming_damage(largest.path.name):
            xyz, times = largest.sample()
            xyz = _real_points(xyz)
            coordinates = frame_of(largest, xyz, reading)
        self._coordinates: dict[_Statement, CloudCoordinates] = {_statement(largest): coordinates}
        self.crs = coordinates.crs
        self._timed = times is not None and np.isfinite(times).all() and len(np.unique(times)) >= MIN_TIMES
        xyz = coordinates.apply(xyz)
        self._y_up = self._has_y_up(xyz)
        if self._y_up:
            reading.warn(f"{self._name} has y as up, and was turned: its y is now z, and its z is now -y.")
        self._sample = self._upright(thinned(xyz, CENSUS_SAMPLE_POINTS))
        self._count = sum(file.count for file in files)
        _log.info(
            "The cloud has about %d points, %s times, and the CRS %.80s",
            self._count,
            "with" if self._timed else "without",
            self.crs,
        )

    def records(self, advance: Advance) -> Iterator[MapPoints]:
        census = Census(self._name, self._sample)
        done = 0
        for file in self._files:
            with naming_damage(file.path.name):
                coordinates = self._coordinates_of(file)
                for xyz, times in file.chunks():
                    done += len(xyz)
                    points = self._map_points((xyz, times), coordinates, census)
                    if len(points.xyz):
                        census.add(points.xyz)
                        yield points
                    advance(min(done / max(self._count, 1), 1.0))
        self._reading.tally("Stray points left out for lying kilometres from the rest", census.strays)
        census.conclude()

    def _has_y_up(self, xyz: Array) -> bool:
        if stated := self._reading.rig.cloud_up:
            return stated == "y"
        return not self.crs and y_is_up(xyz)

    def _coordinates_of(self, file: CloudFile) -> CloudCoordinates:
        """Files that say the same of their coordinates are treated alike."""
        if known := self._coordinates.get(_statement(file)):
            return known
        xyz, _ = file.sample()
        coordinates = frame_of(file, _real_points(xyz), self._reading, self.crs)
        if coordinates.crs and not self.crs:
            raise InputError(f"{file.path.name} has a CRS and {self._files[0].path.name} has none; set cloud_crs.")
        self._coordinates[_statement(file)] = coordinates
        return coordinates

    def _map_points(self, chunk: Chunk, coordinates: CloudCoordinates, census: Census) -> MapPoints:
        """In metres and seconds, with z up, and without the strays."""
        xyz, times = chunk
        with np.errstate(all="ignore"):
            xyz = self._upright(coordinates.apply(xyz))
            times = self._seconds(times)
            near = census.within_reach(xyz) if len(xyz) else None
        if near is None:
            return MapPoints(xyz, times)
        return MapPoints(xyz[near], None if times is None else times[near])

    def _upright(self, xyz: Array) -> Array:
        if not self._y_up:
            return xyz
        x, y, z = xyz.T
        return np.column_stack([x, -z, y])

    def _seconds(self, times: Array | None) -> Array | None:
        if not self._timed or times is None or not np.isfinite(times).all():
            return None
        return in_seconds(times.astype(float, copy=False))


def _statement(file: CloudFile) -> _Statement:
    return file.crs, file.unit_m, file.height_unit_m


def _real_points(xyz: Array) -> Array:
    return xyz[(np.abs(xyz) < HUGE).all(axis=1)]
