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
# The names under which drivers and exporters keep each point's time.
TIME_FIELDS = (
    "t", "time", "timestamp", "timestamps", "time_stamp", "stamps", "stamp", "offset_time", "time_offset",
    "point_time_offset", "gps_time", "gpstime", "scalar_gps_time", "scalar_gpstime", "scalar_time",
)  # fmt: skip

Chunk = tuple[Array, Array | None]  # (n, 3) float64 and (n,) times, both in the file's own units


class CloudFile(ABC):
    """Making one reads the header only."""

    format: str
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
        return joined(list(islice(self.chunks(), 2)))

    def _warn_short(self, whole: int) -> None:
        if whole < self.count:
            self._reading.warn(f"{self.path.name} is cut off or damaged: {whole:,} of {self.count:,} points are whole.")

    def _fixed_rows(self, start: int, row: np.dtype) -> Iterator[Array]:
        """The points of a file that stores them one after another, uncompressed."""
        whole = max(min(self.count, (self.path.stat().st_size - start) // row.itemsize), 0)
        step = min(CHUNK_POINTS, CHUNK_BYTES // row.itemsize + 1)
        with self.path.open("rb") as file:
            file.seek(start)
            for first in range(0, whole, step):
                yield np.fromfile(file, row, min(step, whole - first))
        self._warn_short(whole)


def joined(chunks: list[Chunk]) -> Chunk:
    times = [times for _, times in chunks if times is not None]
    xyz = np.concatenate([np.empty((0, 3)), *(xyz for xyz, _ in chunks)])
    return xyz, np.concatenate(times) if times and len(times) == len(chunks) else None


def time_field(names: list[str]) -> int | None:
    lowered = [name.lower() for name in names]
    return next((lowered.index(name) for name in TIME_FIELDS if name in lowered), None)


def wanted_fields(names: list[str]) -> list[int]:
    """Where x, y, z and, if there is one, the time stand among these fields."""
    lowered = [name.lower() for name in names]
    time = time_field(names)
    if not set("xyz") <= set(lowered):
        raise ValueError("it has no fields x, y and z")
    return [lowered.index(axis) for axis in "xyz"] + ([] if time is None else [time])


def from_columns(columns: list[Array]) -> Chunk:
    xyz = np.empty((len(columns[0]), 3))
    with np.errstate(invalid="ignore"):
        xyz[:, 0], xyz[:, 1], xyz[:, 2] = columns[:3]
    return xyz, np.array(columns[3]) if len(columns) > 3 else None
