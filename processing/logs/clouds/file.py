"""What the readers of all cloud formats have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.logs.source import Reading

CHUNK_POINTS = 1_000_000
CHUNK_BYTES = 1 << 27  # the most of a file that is held at once
SAMPLE_CHUNKS = 2
# The names under which drivers and exporters keep each point's time.
TIME_FIELDS = (
    "t",
    "time",
    "timestamp",
    "timestamps",
    "time_stamp",
    "stamps",
    "stamp",
    "offset_time",
    "time_offset",
    "point_time_offset",
    "gps_time",
    "gpstime",
    "scalar_gps_time",
    "scalar_gpstime",
    "scalar_time",
)

Chunk = tuple[Array, Array | None]  # (n, 3) float64 and (n,) times, both in the file's own units


class CloudFile(ABC):
    """Making one reads the header only."""

    format: str  # as the user is told
    count: int  # of points; for text, an estimate
    crs: str | None = None  # as the file states it, in any form that PROJ reads
    unit_m: float | None = None  # of x and y, where the file states it apart from the CRS
    height_unit_m: float | None = None

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path = path
        self._reading = reading

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """All points that are whole."""

    def sample(self) -> Chunk:
        """All points of a small file, and a million or so of a large one."""
        return joined(list(islice(self.chunks(), SAMPLE_CHUNKS)))

    def _warn_short(self, whole: int) -> None:
        if whole < self.count:
            self._reading.warn(f"{self.path.name} is cut off or damaged: {whole:,} of {self.count:,} points are whole.")

    def _whole_rows(self, start: int, row: np.dtype) -> int:
        """How many of the points that begin at `start` are really in the file."""
        room = (self.path.stat().st_size - start) // row.itemsize
        return max(min(self.count, room), 0)

    def _fixed_rows(self, start: int, row: np.dtype) -> Iterator[Array]:
        """The points of a file that stores them one after another, uncompressed."""
        whole = self._whole_rows(start, row)
        step = min(CHUNK_POINTS, CHUNK_BYTES // row.itemsize + 1)
        with self.path.open("rb") as file:
            file.seek(start)
            for first in range(0, whole, step):
                yield np.fromfile(file, row, min(step, whole - first))
        self._warn_short(whole)


def joined(chunks: list[Chunk]) -> Chunk:
    """It has times only if every chunk has."""
    xyz = np.concatenate([np.empty((0, 3)), *(xyz for xyz, _ in chunks)])
    times = [times for _, times in chunks if times is not None]
    if not times or len(times) < len(chunks):
        return xyz, None
    return xyz, np.concatenate(times)


def thinned(xyz: Array, most: int) -> Array:
    """No more than so many of the points, taken evenly."""
    return xyz[:: len(xyz) // most + 1]


def time_field(names: list[str]) -> int | None:
    """Where the time stands among these fields, if anywhere."""
    lowered = [name.lower() for name in names]
    return next((lowered.index(name) for name in TIME_FIELDS if name in lowered), None)


def wanted_fields(names: list[str]) -> list[int]:
    """Where x, y, z and, if there is one, the time stand among these fields."""
    lowered = [name.lower() for name in names]
    if not set("xyz") <= set(lowered):
        raise ValueError("it has no fields x, y and z")
    wanted = [lowered.index(axis) for axis in "xyz"]
    time = time_field(names)
    return wanted if time is None else [*wanted, time]


def from_columns(columns: list[Array]) -> Chunk:
    """From x, y, z and perhaps the time, in the order of `wanted_fields`."""
    xyz = np.empty((len(columns[0]), 3))
    with np.errstate(invalid="ignore"):
        for axis in range(3):
            xyz[:, axis] = columns[axis]
    times = np.array(columns[3]) if len(columns) > 3 else None
    return xyz, times
