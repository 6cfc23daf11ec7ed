"""The header of a LAS file, and the CRS that its variable-length records (VLRs) state."""

import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from processing.arrays import Array
from processing.units import METRES

# A VLR is known by its owner and its number.
RecordKey = tuple[bytes, int]
WKT = (b"LASF_Projection", 2112)
GEO_KEYS = (b"LASF_Projection", 34735)
LIBLAS_WKT = (b"liblas", 2112)
LASZIP = (b"laszip encoded", 22204)
COPC = (b"copc", 1)

MAX_RECORDS = 1000  # bounds the search in a file that claims billions
MAX_RECORD_BYTES = 1 << 16  # are read of each; none that matters here is longer
MAX_SCALE = 1e6  # a larger scale or offset is damage
MAX_OFFSET = 1e12

# The public header block.
_HEADER_BYTES = 375  # in LAS 1.4; earlier ones are shorter
_ENCODING_AT = 6
_WKT_FLAG = 0x10  # a bit of the encoding: the CRS is in WKT, and not in GeoTIFF keys
_MINOR_VERSION_AT = 25
_SIZES_AT = 94
_SIZES = struct.Struct("<HIIBHI")  # the header's size, where points begin, VLRs, point format, a point's size, points
_SCALE_AT = 131  # of x, y and z, and then their offsets
_EXTENDED_AT = 235  # in LAS 1.4
_EXTENDED = struct.Struct("<QIQ")  # where the extended VLRs begin, how many they are, and the points in 64 bits
_COMPRESSED_FLAG = 0x80  # a bit of the point format
_POINT_FORMAT_MASK = 0x3F

# What comes before a VLR's content: two reserved bytes, its owner, number and length, and a description.
_RECORD_HEADER = struct.Struct("<2x16sHH32x")
_EXTENDED_RECORD_HEADER = struct.Struct("<2x16sHQ32x")

# GeoTIFF keys, and their values.
_MODEL_TYPE_KEY = 1024
_GEOGRAPHIC_CRS_KEY = 2048
_PROJECTED_CRS_KEY = 3072
_LINEAR_UNIT_KEY = 3076
_VERTICAL_CRS_KEY = 4096
_VERTICAL_UNIT_KEY = 4099
_GEOGRAPHIC_MODEL = 2
GEO_UNITS = {9001: METRES["m"], 9002: METRES["ft"], 9003: METRES["us-ft"]}
USER_DEFINED = 32767  # a GeoTIFF code that names nothing
_GEO_KEY = struct.Struct("<4H")  # the key, where its value is if not here, a count, and the value


@dataclass(frozen=True)
class LasHeader:
    minor_version: int
    count: int  # of points
    points_at: int  # bytes into the file
    point_format: int
    point_bytes: int
    compressed: bool
    scale: Array  # (3,); a coordinate is its stored integer times this,
    offset: Array  # (3,); plus this
    prefers_wkt: bool
    records: dict[RecordKey, bytes]


@dataclass(frozen=True)
class LasCrs:
    crs: str | None  # as WKT or an EPSG code
    is_empty: bool  # whether the file has records for a CRS, but none in them
    unit_m: float | None = None
    height_unit_m: float | None = None


def read_header(path: Path) -> LasHeader:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        header_bytes, points_at, record_count, point_format, point_bytes, count = _SIZES.unpack_from(head, _SIZES_AT)
        scale, offset = np.frombuffer(head, "<f8", count=6, offset=_SCALE_AT).reshape(2, 3)
        records = _records(file, header_bytes, record_count, _RECORD_HEADER)
        if head[_MINOR_VERSION_AT] >= 4 and header_bytes >= _HEADER_BYTES:
            extended_at, extended_count, long_count = _EXTENDED.unpack_from(head, _EXTENDED_AT)
            count = long_count or count
            records |= _records(file, extended_at, extended_count, _EXTENDED_RECORD_HEADER)
    possible_scale = scale.all() and (np.abs(scale) < MAX_SCALE).all()
    if not (possible_scale and (np.abs(offset) < MAX_OFFSET).all()):
        raise ValueError("its scale or offset is impossible")
    return LasHeader(
        minor_version=head[_MINOR_VERSION_AT],
        count=count,
        points_at=points_at,
        point_format=point_format & _POINT_FORMAT_MASK,
        point_bytes=point_bytes,
        compressed=bool(point_format & _COMPRESSED_FLAG),
        scale=scale,
        offset=offset,
        prefers_wkt=bool(head[_ENCODING_AT] & _WKT_FLAG),
        records=records,
    )


def stated_crs(header: LasHeader) -> LasCrs:
    """A file may have both WKT and GeoTIFF keys. The standard's own WKT record wins, if it is whole."""
    wkt_record = header.records.get(WKT) or header.records.get(LIBLAS_WKT, b"")
    wkt = _before_zero(wkt_record).decode(errors="replace").strip("'\" \r\n")
    is_whole = wkt.count("[") == wkt.count("]") > 0
    keys = _geo_keys(header.records.get(GEO_KEYS, b""))
    code = _epsg_code(keys)
    crs = wkt or None
    if code and not (is_whole and WKT in header.records):
        crs = f"EPSG:{code}"
    is_empty = not crs and bool(wkt_record or _MODEL_TYPE_KEY in keys)
    if wkt and header.prefers_wkt:
        return LasCrs(crs, is_empty)
    unit = GEO_UNITS.get(keys.get(_LINEAR_UNIT_KEY, 0))
    height_unit = GEO_UNITS.get(keys.get(_VERTICAL_UNIT_KEY, 0)) or _height_unit(keys.get(_VERTICAL_CRS_KEY))
    return LasCrs(crs, is_empty, unit, height_unit)


def _records(file: IO[bytes], at: int, count: int, record_header: struct.Struct) -> dict[RecordKey, bytes]:
    """The VLRs that begin at this place, each cut to the length that matters here."""
    size = file.seek(0, os.SEEK_END)
    found: dict[RecordKey, bytes] = {}
    for _ in range(min(count, MAX_RECORDS)):
        if at + record_header.size > size:
            break
        file.seek(at)
        owner, number, length = record_header.unpack(file.read(record_header.size))
        found.setdefault((_before_zero(owner), number), file.read(min(length, MAX_RECORD_BYTES)))
        at += record_header.size + length
    return found


def _before_zero(text: bytes) -> bytes:
    return text.partition(b"\0")[0]


def _geo_keys(record: bytes) -> dict[int, int]:
    """The keys whose values are plain codes that name something."""
    whole_bytes = len(record) - len(record) % _GEO_KEY.size
    entries = record[_GEO_KEY.size : whole_bytes]  # the first is the directory's own header
    keys = {}
    for key, elsewhere, _, value in _GEO_KEY.iter_unpack(entries):
        if not elsewhere and value not in (0, USER_DEFINED):
            keys[key] = value
    return keys


def _epsg_code(keys: dict[int, int]) -> int | None:
    if _PROJECTED_CRS_KEY in keys:
        return keys[_PROJECTED_CRS_KEY]
    if keys.get(_MODEL_TYPE_KEY) == _GEOGRAPHIC_MODEL:
        return keys.get(_GEOGRAPHIC_CRS_KEY)
    return None


def _height_unit(code: int | None) -> float | None:
    """Of the vertical CRS with this EPSG code."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if not code:
        return None
    try:
        crs = CRS.from_epsg(code)
    except CRSError:
        return None
    return crs.axis_info[0].unit_conversion_factor if crs.is_vertical else None
