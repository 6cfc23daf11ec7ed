"""LAS, LAZ and COPC.

Only the coordinates and the time are taken from each point, so no fault in its extra bytes can matter.
"""

import os
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import lazrs
import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clouds.file import CHUNK_BYTES, CHUNK_POINTS, Chunk, CloudFile, joined
from processing.logs.rig import METRES
from processing.logs.source import Reading

WKT = (b"LASF_Projection", 2112)
GEO_KEYS = (b"LASF_Projection", 34735)
LASZIP = (b"laszip encoded", 22204)
LIBLAS_WKT = (b"liblas", 2112)
TIME_AT = {1: 20, 3: 20, 4: 20, 5: 20, 6: 22, 7: 22, 8: 22, 9: 22, 10: 22}  # by point format
GEO_UNITS = {9001: 1.0, 9002: METRES["ft"], 9003: METRES["us-ft"]}
USER_DEFINED = 32767  # a GeoTIFF code that names nothing
SAMPLE_PARTS = 10
SAMPLE_PART_POINTS = 50_000  # LAZ is compressed in chunks of this many, as a rule
_NEEDED = lazrs.SELECTIVE_DECOMPRESS_XY_RETURNS_CHANNEL | lazrs.SELECTIVE_DECOMPRESS_Z
_NEEDED |= lazrs.SELECTIVE_DECOMPRESS_GPS_TIME


class Las(CloudFile):
    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with path.open("rb") as file:
            head = file.read(375)
            header_size, self._start, records, point_format, size, self.count = struct.unpack_from("<HIIBHI", head, 94)
            self._scale, self._offset = np.frombuffer(head, "<f8", 6, 131).reshape(2, 3)
            found = _records(file, header_size, records, "<H")
            if head[25] >= 4 and header_size >= 375:
                extended_at, extended, count = struct.unpack_from("<QIQ", head, 235)
                self.count = count or self.count
                found |= _records(file, extended_at, extended, "<Q")
        if not ((np.abs(self._scale) < 1e6).all() and self._scale.all() and (np.abs(self._offset) < 1e12).all()):
            raise ValueError("its scale or offset is impossible")
        self._laszip = found[LASZIP] if point_format & 0x80 else None
        self.format = "COPC" if (b"copc", 1) in found else "LAZ" if self._laszip else "LAS"
        fields = {"xyz": (("<i4", 3), 0)}
        if time_at := TIME_AT.get(point_format & 0x3F):
            fields["time"] = ("<f8", time_at)  # type: ignore[assignment]
        kinds, offsets = zip(*fields.values(), strict=True)
        self._row = np.dtype({"names": list(fields), "formats": kinds, "offsets": offsets, "itemsize": size})
        if not self.count and not self._laszip and head[25] < 3:
            # A writer that lost power never filled in its count.
            self.count = max(path.stat().st_size - self._start, 0) // size
        self._read_crs(found, prefer_wkt=bool(head[6] & 0x10))

    def chunks(self) -> Iterator[Chunk]:
        if not self._laszip:
            yield from map(self._chunk, self._fixed_rows(self._start, self._row))
            return
        whole = 0
        for batch in _batches(self._table() if self.count else [], self._row.itemsize):
            try:
                rows = self._inflate(batch)
            except ValueError:
                continue
            whole += len(rows)
            yield self._chunk(rows)
        self._warn_short(whole)

    def sample(self) -> Chunk:
        if self.count <= 2 * CHUNK_POINTS:
            return super().sample()
        if self._laszip:
            table = self._table()
            parts = table[:: -(-len(table) // SAMPLE_PARTS) or 1]
            return joined([self._chunk(self._inflate([part])) for part in parts])
        whole = min(self.count, (self.path.stat().st_size - self._start) // self._row.itemsize)
        starts = self._start + np.arange(SAMPLE_PARTS) * (max(whole, 0) // SAMPLE_PARTS) * self._row.itemsize
        count = min(SAMPLE_PART_POINTS, max(whole, 0) // SAMPLE_PARTS)
        return joined([self._chunk(np.fromfile(self.path, self._row, count, offset=start)) for start in starts])

    def _chunk(self, rows: Array) -> Chunk:
        xyz = np.empty((len(rows), 3))
        for axis in range(3):
            np.multiply(rows["xyz"][:, axis], self._scale[axis], out=xyz[:, axis])
            xyz[:, axis] += self._offset[axis]
        return xyz, rows["time"].copy() if "time" in (self._row.names or ()) else None

    def _table(self) -> list[tuple[int, int, int]]:
        """Where each compressed chunk begins, its points and its bytes."""
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            file.seek(self._start)
            (table_at,) = struct.unpack("<q", file.read(8))
            if table_at == -1:
                file.seek(-8, os.SEEK_END)
                (table_at,) = struct.unpack("<q", file.read(8))
            file.seek(table_at + 4 if self._start < table_at < size - 8 else size)
            # The library would reserve memory for any number of chunks that a damaged file claims.
            if not 0 < int.from_bytes(file.read(4), "little") <= size // self._row.itemsize:
                raise InputError(f"{self.path.name} is cut off before its table of chunks; send the whole file.")
            file.seek(self._start)
            sizes = _guarded(lambda: lazrs.read_chunk_table(file, lazrs.LazVlr(self._laszip)))
        table = []
        at = self._start + 8
        left = self.count
        for points, length in sizes:
            if at + length > size or min(points, left) * self._row.itemsize > 8 * CHUNK_BYTES:
                raise ValueError("its table of chunks is impossible")
            table += [(at, min(points, left), length)] if min(points, left) else []
            at = at + length
            left = left - min(points, left)
        return table

    def _inflate(self, chunks: list[tuple[int, int, int]]) -> Array:
        """The library works on the chunks of one call in parallel."""
        with self.path.open("rb") as file:
            packed = b"".join(os.pread(file.fileno(), length, at) for at, _, length in chunks)
        out = np.zeros(sum(points for _, points, _ in chunks) * self._row.itemsize, np.uint8)
        sizes = [chunk[1:] for chunk in chunks]
        needed = lazrs.DecompressionSelection(_NEEDED)
        _guarded(lambda: lazrs.decompress_points_with_chunk_table(packed, self._laszip, out, sizes, needed))
        return out.view(self._row)

    def _read_crs(self, found: dict[tuple[bytes, int], bytes], prefer_wkt: bool) -> None:
        stated = found.get(WKT) or found.get(LIBLAS_WKT, b"")
        wkt = stated.partition(b"\0")[0].decode(errors="replace").strip("'\" \r\n")
        entries = found.get(GEO_KEYS, b"")
        rows = np.frombuffer(entries, "<u2", len(entries) // 8 * 4).reshape(-1, 4)[1:].tolist()
        keys = {key: value for key, elsewhere, _, value in rows if not elsewhere and value not in (0, USER_DEFINED)}
        code = keys.get(3072) or (keys.get(2048) if keys.get(1024) == 2 else None)
        whole = wkt.count("[") == wkt.count("]") > 0
        self.crs = wkt if wkt and (not code or (whole and WKT in found)) else f"EPSG:{code}" if code else None
        if not self.crs and (stated or 1024 in keys) and not self._reading.rig.cloud_crs:
            self._reading.warn(f"The CRS of {self.path.name} is empty, so it is left unplaced; cloud_crs can give one.")
        if not (wkt and prefer_wkt):
            self.unit_m = GEO_UNITS.get(keys.get(3076, 0))
            self.height_unit_m = GEO_UNITS.get(keys.get(4099, 0))
            self.height_unit_m = self.height_unit_m or _height_unit(keys.get(4096))


def _height_unit(code: int | None) -> float | None:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_epsg(code) if code else None
    except CRSError:
        return None
    return crs.axis_info[0].unit_conversion_factor if crs and crs.is_vertical else None


def _records(file: IO[bytes], at: int, count: int, length_format: str) -> dict[tuple[bytes, int], bytes]:
    """The variable-length records, by owner and number, each cut to the length that matters here."""
    size = file.seek(0, os.SEEK_END)
    width = 52 + struct.calcsize(length_format)
    found: dict[tuple[bytes, int], bytes] = {}
    for _ in range(min(count, 1000)):
        if at + width > size:
            break
        file.seek(at)
        head = file.read(width)
        (length,) = struct.unpack_from(length_format, head, 20)
        key = head[2:18].partition(b"\0")[0], int.from_bytes(head[18:20], "little")
        found.setdefault(key, file.read(min(length, 1 << 16)))
        at += width + length
    return found


def _batches(table: list[tuple[int, int, int]], row_bytes: int) -> Iterator[list[tuple[int, int, int]]]:
    batch = []
    points = 0
    for chunk in table:
        batch.append(chunk)
        points += chunk[1]
        if points >= CHUNK_POINTS or points * row_bytes > CHUNK_BYTES:
            yield batch
            batch = []
            points = 0
    if batch:
        yield batch


def _guarded(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except BaseException as error:
        # A panic in the library's Rust comes as an exception that cannot be imported.
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            raise ValueError("its compressed points are broken") from error
        raise
