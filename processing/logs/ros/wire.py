"""The two encodings of ROS messages. They differ only in padding, in how a string ends, and in the header."""

import struct
from functools import cache

import numpy as np

from processing.arrays import Array

CDR_PREFIX = 4  # bytes that name the byte order; padding counts from their end


@cache
def _layout(fields: str) -> tuple[struct.Struct, int]:
    return struct.Struct(f"<{fields}"), struct.calcsize(f"<{fields.lstrip('0123456789')[0]}")


class Wire:
    """Reads a message field by field. Reading past its end raises one of `guard.DAMAGE`."""

    __slots__ = ("_at", "_data", "cdr")

    def __init__(self, data: memoryview, cdr: bool) -> None:
        self.cdr = cdr
        self._at = 0
        # Big-endian CDR is not written by any computer that runs a lidar today, so it counts as damage.
        self._data = data if not cdr else data[CDR_PREFIX:] if data[:2] == b"\0\1" else data[:0]

    def take(self, fields: str) -> tuple:
        """Fields in the notation of `struct`, which need no padding after the first."""
        layout, alignment = _layout(fields)
        at = self._at + -self._at % alignment if self.cdr else self._at
        self._at = at + layout.size
        return layout.unpack_from(self._data, at)

    def block(self, item_bytes: int = 1) -> memoryview:
        """An array, or a string, as it lies in the message."""
        size = self.take("I")[0] * item_bytes
        self._at += size
        if self._at > len(self._data):
            raise ValueError("a message is cut short")
        return self._data[self._at - size : self._at]

    def string(self) -> str:
        return str(self.block(), "utf-8").rstrip("\0")

    def header(self) -> tuple[float, str]:
        """The stamp, and the frame without the leading slash of old bags."""
        seconds, nanoseconds = self.take("iI") if self.cdr else self.take("III")[1:]
        return seconds + nanoseconds / 1e9, self.string().strip("/")

    def rows(self, row: np.dtype) -> Array:
        """An array of messages of a fixed size that begin with a 4-byte field."""
        (count,) = self.take("I")
        stride = row.itemsize + -row.itemsize % 4 if self.cdr else row.itemsize
        if count and self._at + (count - 1) * stride + row.itemsize > len(self._data):
            raise ValueError("a message is cut short")
        return np.ndarray(count, row, self._data, self._at, stride) if count else np.empty(0, row)
