"""The Point Cloud Library's PCD: text, binary, or binary and compressed."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from processing.arrays import Array, kernel
from processing.errors import InputError
from processing.logs.clouds.file import CHUNK_POINTS, Chunk, from_columns, wanted_fields
from processing.logs.clouds.text import WithTextRows
from processing.logs.source import Reading
from processing.tables.text import HEAD_BYTES

MAX_COMPRESSED_BYTES = 1 << 30  # once inflated. This form is one block, which cannot be streamed
LZF_MAX_EXPANSION = 88  # 3 bytes stand for 264 at most
FIELD_LIMIT = 9999  # a field's COUNT or SIZE that reaches this is damage

_HEADER_END = re.compile(rb"\nDATA +(ascii|binary|binary_compressed) *\r?\n")
_COMPRESSED_SIZES = struct.Struct("<II")  # packed and inflated; they come before the block
# By a field's TYPE and SIZE.
_NUMBER_TYPES = {
    "F4": "<f4",
    "F8": "<f8",
    "I1": "<i1",
    "I2": "<i2",
    "I4": "<i4",
    "I8": "<i8",
    "U1": "<u1",
    "U2": "<u2",
    "U4": "<u4",
    "U8": "<u8",
}

# An LZF control byte has three high bits for the length of a copy, and five low ones for how far back it begins.
# With a length of zero, the low bits count plain bytes instead.
_LZF_LOW_BITS = 5
_LZF_LOW_MASK = 31
_LZF_SHORTEST_COPY = 2  # is added to the length
_LZF_LONG_COPY = 7 + _LZF_SHORTEST_COPY  # all three bits are set, and another byte adds to the length


class Pcd(WithTextRows):
    format = "PCD"

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        end = _HEADER_END.search(head)
        if not end:
            raise ValueError("its header has no end")
        self._start = end.end()
        self._storage = end[1]
        header = _entries(head[: end.start()])
        names = header["FIELDS"]
        # A field is `count` numbers of `size` bytes each.
        counts = [int(count) for count in header.get("COUNT", ["1"] * len(names))]
        sizes = [int(size) for size in header["SIZE"]]
        if not len(names) == len(counts) == len(sizes) or not all(0 < n < FIELD_LIMIT for n in counts + sizes):
            raise ValueError("its fields do not add up")
        field_bytes = [count * size for count, size in zip(counts, sizes, strict=True)]
        self._point_bytes = sum(field_bytes)
        # Of x, y, z and the time:
        wanted = wanted_fields(names)
        self._types = [_NUMBER_TYPES[header["TYPE"][n] + str(sizes[n])] for n in wanted]
        self._offsets = [sum(field_bytes[:n]) for n in wanted]
        self._text_columns = [sum(counts[:n]) for n in wanted]
        self.count = max(_stated_count(header), 0)

    def chunks(self) -> Iterator[Chunk]:
        if self._storage == b"ascii":
            yield from self._text_rows(self._start, 0, self._text_columns)
        elif self._storage == b"binary":
            yield from self._binary_chunks()
        elif self.count:
            yield from self._compressed_chunks()

    def _binary_chunks(self) -> Iterator[Chunk]:
        names = [f"f{n}" for n in range(len(self._types))]
        row = np.dtype(
            {"names": names, "formats": self._types, "offsets": self._offsets, "itemsize": self._point_bytes}
        )
        for rows in self._fixed_rows(self._start, row):
            yield from_columns([rows[name] for name in names])

    def _compressed_chunks(self) -> Iterator[Chunk]:
        """This form is stored field by field, and not point by point."""
        data = self._inflated(self._point_bytes * self.count)
        columns = [
            np.frombuffer(data, kind, self.count, offset * self.count)
            for kind, offset in zip(self._types, self._offsets, strict=True)
        ]
        for first in range(0, self.count, CHUNK_POINTS):
            yield from_columns([column[first : first + CHUNK_POINTS] for column in columns])

    def _inflated(self, size: int) -> Array:
        with self.path.open("rb") as file:
            file.seek(self._start)
            packed_size, stated = _COMPRESSED_SIZES.unpack(file.read(_COMPRESSED_SIZES.size))
            if stated != size or packed_size > self.path.stat().st_size or size > LZF_MAX_EXPANSION * packed_size:
                raise ValueError("its compressed points are cut off")
            if size > MAX_COMPRESSED_BYTES:
                raise InputError(f"{self.path.name} is a compressed PCD of over 1 GB; save it as LAZ or binary PCD.")
            data = np.empty(size, np.uint8)
            if _inflate_lzf(np.fromfile(file, np.uint8, packed_size), data) != size:
                raise ValueError("its compressed points are broken")
        return data


def _entries(header: bytes) -> dict[str, list[str]]:
    """The words on each line of the header, by the first."""
    lines = [line.split() for line in header.decode("utf-8-sig", "replace").split("\n")]
    return {words[0]: words[1:] for words in lines if words}


def _stated_count(header: dict[str, list[str]]) -> int:
    if "POINTS" in header:
        return int(header["POINTS"][0])
    return int(header["WIDTH"][0]) * int(header["HEIGHT"][0])


@kernel
def _inflate_lzf(packed: Array, out: Array) -> int:
    """Gives the number of bytes written, or -1 for nonsense. LZF is runs of plain bytes and copies of earlier ones."""
    at = 0
    filled = 0
    while at + 1 < len(packed):
        control = int(packed[at] + 0)  # widened, as the shifts below need
        at += 1
        is_plain = control <= _LZF_LOW_MASK
        if is_plain:
            length = control + 1
            source = at
            at += length
        else:
            length = (control >> _LZF_LOW_BITS) + _LZF_SHORTEST_COPY
            if length == _LZF_LONG_COPY and at + 1 < len(packed):
                length += packed[at]
                at += 1
            source = filled - ((control & _LZF_LOW_MASK) << 8) - packed[at] - 1
            at += 1
        if at > len(packed) or source < 0 or filled + length > len(out):
            return -1
        for n in range(length):  # byte by byte, since a copy may overlap what it writes
            out[filled + n] = packed[source + n] if is_plain else out[source + n]
        filled += length
    return filled
