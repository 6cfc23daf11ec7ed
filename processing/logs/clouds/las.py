"""The points of LAS, LAZ and COPC.

Only the coordinates and the time are taken from each point, so no fault in its extra bytes can matter.
"""

import math
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import lazrs
import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clouds.file import CHUNK_BYTES, CHUNK_POINTS, SAMPLE_CHUNKS, Chunk, CloudFile, joined
from processing.logs.clouds.las_header import COPC, LASZIP, LasHeader, read_header, stated_crs
from processing.logs.source import Reading

# Where a point has its GPS time, by point format. Formats 0 and 2 have none.
TIME_AT = {1: 20, 3: 20, 4: 20, 5: 20, 6: 22, 7: 22, 8: 22, 9: 22, 10: 22}
SAMPLE_PARTS = 10  # of a large file, spread evenly through it
SAMPLE_PART_POINTS = 50_000  # LAZ is compressed in chunks of this many, as a rule
MAX_INFLATED_CHUNK_BYTES = 8 * CHUNK_BYTES  # bounds the memory that a damaged table can ask for

# The points of a LAZ file begin with the offset of its table of chunks.
_TABLE_OFFSET = struct.Struct("<q")
_OFFSET_AT_END = -1  # in its place, from a writer that could not seek; the true offset then ends the file
_TABLE_VERSION_BYTES = 4  # the table begins with its version,
_CHUNK_COUNT_BYTES = 4  # and the number of chunks
_NEEDED_FIELDS = (
    lazrs.SELECTIVE_DECOMPRESS_XY_RETURNS_CHANNEL | lazrs.SELECTIVE_DECOMPRESS_Z | lazrs.SELECTIVE_DECOMPRESS_GPS_TIME
)


class _LazChunk(NamedTuple):
    """Points that are compressed together."""

    at: int  # bytes into the file
    points: int
    size: int  # bytes


class Las(CloudFile):
    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        header = read_header(path)
        self._header = header
        self._laszip = header.records[LASZIP] if header.compressed else None  # how the points are compressed
        self._row = _row_type(header)
        self.format = "LAZ" if self._laszip else "LAS"
        if COPC in header.records:
            self.format = "COPC"
        self.count = header.count
        if not self.count and not self._laszip and header.minor_version < 3:
            # A writer that lost power never filled in its count. Before LAS 1.3, nothing follows the points.
            self.count = max(path.stat().st_size - header.points_at, 0) // header.point_bytes
        stated = stated_crs(header)
        self.crs = stated.crs
        self.unit_m = stated.unit_m
        self.height_unit_m = stated.height_unit_m
        if stated.is_empty and not reading.rig.cloud_crs:
            reading.warn(f"The CRS of {path.name} is empty, so it is left unplaced; cloud_crs can give one.")

    def chunks(self) -> Iterator[Chunk]:
        if self._laszip:
            return map(self._chunk, self._inflated_rows())
        return map(self._chunk, self._fixed_rows(self._header.points_at, self._row))

    def sample(self) -> Chunk:
        if self.count <= SAMPLE_CHUNKS * CHUNK_POINTS:
            return super().sample()
        parts = self._inflated_parts() if self._laszip else self._plain_parts()
        return joined([self._chunk(rows) for rows in parts])

    def _chunk(self, rows: Array) -> Chunk:
        xyz = np.empty((len(rows), 3))
        for axis in range(3):
            np.multiply(rows["xyz"][:, axis], self._header.scale[axis], out=xyz[:, axis])
            xyz[:, axis] += self._header.offset[axis]
        times = rows["time"].copy() if self._header.point_format in TIME_AT else None
        return xyz, times

    def _plain_parts(self) -> Iterator[Array]:
        part_points = self._whole_rows(self._header.points_at, self._row) // SAMPLE_PARTS
        for part in range(SAMPLE_PARTS):
            start = self._header.points_at + part * part_points * self._row.itemsize
            yield np.fromfile(self.path, self._row, min(SAMPLE_PART_POINTS, part_points), offset=start)

    def _inflated_parts(self) -> Iterator[Array]:
        table = self._chunk_table()
        stride = max(math.ceil(len(table) / SAMPLE_PARTS), 1)
        for chunk in table[::stride]:
            yield self._inflate([chunk])

    def _inflated_rows(self) -> Iterator[Array]:
        """A batch with a broken chunk in it is left out."""
        table = self._chunk_table() if self.count else []
        whole = 0
        for batch in _batches(table, self._row.itemsize):
            try:
                rows = self._inflate(batch)
            except ValueError:
                continue
            whole += len(rows)
            yield rows
        self._warn_short(whole)

    def _chunk_table(self) -> list[_LazChunk]:
        file_size = self.path.stat().st_size
        with self.path.open("rb") as file:
            # The library would reserve memory for any number of chunks that a damaged file claims.
            if not 0 < self._claimed_chunks(file, file_size) <= file_size // self._row.itemsize:
                raise InputError(f"{self.path.name} is cut off before its table of chunks; send the whole file.")
            file.seek(self._header.points_at)
            with _library_errors():
                entries = lazrs.read_chunk_table(file, lazrs.LazVlr(self._laszip))
        table = []
        at = self._header.points_at + _TABLE_OFFSET.size
        points_left = self.count
        for most_points, size in entries:
            points = min(most_points, points_left)
            if at + size > file_size or points * self._row.itemsize > MAX_INFLATED_CHUNK_BYTES:
                raise ValueError("its table of chunks is impossible")
            if points:
                table.append(_LazChunk(at, points, size))
            at += size
            points_left -= points
        return table

    def _claimed_chunks(self, file: IO[bytes], file_size: int) -> int:
        """Zero if the table does not lie in the file."""
        file.seek(self._header.points_at)
        (table_at,) = _TABLE_OFFSET.unpack(file.read(_TABLE_OFFSET.size))
        if table_at == _OFFSET_AT_END:
            file.seek(-_TABLE_OFFSET.size, os.SEEK_END)
            (table_at,) = _TABLE_OFFSET.unpack(file.read(_TABLE_OFFSET.size))
        if not self._header.points_at < table_at < file_size - _TABLE_VERSION_BYTES - _CHUNK_COUNT_BYTES:
            return 0
        file.seek(table_at + _TABLE_VERSION_BYTES)
        return int.from_bytes(file.read(_CHUNK_COUNT_BYTES), "little")

    def _inflate(self, chunks: list[_LazChunk]) -> Array:
        """The library works on the chunks of one call in parallel."""
        with self.path.open("rb") as file:
            packed = b"".join(os.pread(file.fileno(), chunk.size, chunk.at) for chunk in chunks)
        out = np.zeros(sum(chunk.points for chunk in chunks) * self._row.itemsize, np.uint8)
        entries = [(chunk.points, chunk.size) for chunk in chunks]
        needed = lazrs.DecompressionSelection(_NEEDED_FIELDS)
        with _library_errors():
            lazrs.decompress_points_with_chunk_table(packed, self._laszip, out, entries, needed)
        return out.view(self._row)


def _row_type(header: LasHeader) -> np.dtype:
    """A point's coordinates and time, among its other bytes."""
    names = ["xyz"]
    formats = ["3<i4"]
    offsets = [0]
    if header.point_format in TIME_AT:
        names.append("time")
        formats.append("<f8")
        offsets.append(TIME_AT[header.point_format])
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": header.point_bytes})


def _batches(table: list[_LazChunk], row_bytes: int) -> Iterator[list[_LazChunk]]:
    """Runs of compressed chunks that each make up one `Chunk`."""
    batch = []
    points = 0
    for chunk in table:
        batch.append(chunk)
        points += chunk.points
        if points >= CHUNK_POINTS or points * row_bytes > CHUNK_BYTES:
            yield batch
            batch = []
            points = 0
    if batch:
        yield batch


@contextmanager
def _library_errors() -> Iterator[None]:
    """Turns what the library raises for broken data into ValueError."""
    try:
        yield
    except BaseException as error:
        # A panic in the library's Rust comes as an exception that cannot be imported.
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            raise ValueError("its compressed points are broken") from error
        raise
