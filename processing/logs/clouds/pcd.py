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


class Pcd(WithTextRows):
    format = "PCD"

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        if not (end := re.search(rb"\nDATA +(ascii|binary|binary_compressed) *\r?\n", head)):
            raise ValueError("its header has no end")
        lines = filter(None, map(str.split, head[: end.start()].decode("utf-8-sig", "replace").split("\n")))
        header = {words[0]: words[1:] for words in lines}
        names = header["FIELDS"]
        self._counts = [int(count) for count in header.get("COUNT", ["1"] * len(names))]
        self._sizes = [int(size) for size in header["SIZE"]]
        if not len(names) == len(self._counts) == len(self._sizes) or not all(
            0 < n < 9999 for n in self._counts + self._sizes
        ):
            raise ValueError("its fields do not add up")
        self._fields = wanted_fields(names)
        self._kinds = [_NUMBER_TYPES[header["TYPE"][n] + str(self._sizes[n])] for n in self._fields]
        stated = header["POINTS"][0] if "POINTS" in header else int(header["WIDTH"][0]) * int(header["HEIGHT"][0])
        self.count = max(int(stated), 0)
        self._start = end.end()
        self._storage = end[1]

    def chunks(self) -> Iterator[Chunk]:
        offsets = np.r_[0, np.cumsum(np.multiply(self._sizes, self._counts))].tolist()
        if self._storage == b"ascii":
            yield from self._text_rows(self._start, 0, [sum(self._counts[:n]) for n in self._fields])
        elif self._storage == b"binary":
            names = [f"f{n}" for n in self._fields]
            places = [offsets[n] for n in self._fields]
            row = np.dtype({"names": names, "formats": self._kinds, "offsets": places, "itemsize": offsets[-1]})
            for rows in self._fixed_rows(self._start, row):
                yield from_columns([rows[name] for name in names])
        elif self.count:
            data = self._inflated(offsets[-1] * self.count)
            columns = [
                np.frombuffer(data, kind, self.count, offsets[n] * self.count)
                for n, kind in zip(self._fields, self._kinds, strict=True)
            ]
            for first in range(0, self.count, CHUNK_POINTS):
                yield from_columns([column[first : first + CHUNK_POINTS] for column in columns])

    def _inflated(self, size: int) -> Array:
        with self.path.open("rb") as file:
            file.seek(self._start)
            packed_size, stated = struct.unpack("<II", file.read(8))
            if stated != size or packed_size > self.path.stat().st_size or size > LZF_MAX_EXPANSION * packed_size:
                raise ValueError("its compressed points are cut off")
            if size > MAX_COMPRESSED_BYTES:
                raise InputError(f"{self.path.name} is a compressed PCD of over 1 GB; save it as LAZ or binary PCD.")
            data = np.empty(size, np.uint8)
            if _inflate_lzf(np.fromfile(file, np.uint8, packed_size), data) != size:
                raise ValueError("its compressed points are broken")
        return data


_NUMBER_TYPES = {"F4": "<f4", "F8": "<f8"} | {f"{k}{n}": f"<{k.lower()}{n}" for k in "IU" for n in (1, 2, 4, 8)}


@kernel
def _inflate_lzf(packed: Array, out: Array) -> int:
    """Gives the number of bytes written, or -1 for nonsense. LZF is runs of plain bytes and copies of earlier ones."""
    at = 0
    filled = 0
    while at + 1 < len(packed):
        control = int(packed[at] + 0)  # widened, as the shifts below need
        at += 1
        if control < 32:
            length = control + 1
            source = at
            at += length
        else:
            length = (control >> 5) + 2
            if length == 9 and at + 1 < len(packed):
                length += packed[at]
                at += 1
            source = filled - ((control & 31) << 8) - packed[at] - 1
            at += 1
        if at > len(packed) or source < 0 or filled + length > len(out):
            return -1
        for n in range(length):
            out[filled + n] = packed[source + n] if control < 32 else out[source + n]
        filled += length
    return filled
