"""The two encodings of ROS messages. They differ only in padding, in how a string ends, and in the header."""

import struct
from functools import cache

import numpy as np

from processing.arrays import Array
from processing.logs.transforms import frame_name
from processing.units import NS_PER_S

CDR_PREFIX = 4  # bytes that name the byte order; padding counts from their end
_LITTLE_ENDIAN_CDR = b"\0\1"  # the first two of them
_ROW_ALIGNMENT = 4


@cache
def _layout(fields: str) -> tuple[struct.Struct, int]:
    """How to unpack some fields, and the size of the first, to a multiple of which CDR pads."""
    first = fields.lstrip("0123456789")[0]
    return struct.Struct(f"<{fields}"), struct.calcsize(f"<{first}")


class Wire:
    """Reads a message field by field. Reading past its end raises one of `guard.DAMAGE`."""

    __slots__ = ("_at", "_data", "cdr")

    def __init__(self, data: memoryview, cdr: bool) -> None:
        self.cdr = cdr
        self._at = 0
        if not cdr:
            self._data = data
        elif data[:2] == _LITTLE_ENDIAN_CDR:
            self._data = data[CDR_PREFIX:]
        else:
            # Big-endian CDR is not written by any computer that runs a lidar today, so it counts as damage.
            self._data = data[:0]

    def take(self, fields: str) -> tuple:
        """Fields in the notation of `struct`, which need no padding after the first."""
        layout, alignment = _layout(fields)
        at = self._at
        if self.cdr:
            at += -at % alignment
        self._at = at + layout.size
        return layout.unpack_from(self._data, at)

    def block(self, item_bytes: int = 1) -> memoryview:
        """An array, or a string, as it lies in the message."""
        (count,) = self.take("I")
        start = self._at
        self._at += count * item_bytes
        if self._at > len(self._data):
            raise ValueError("a message is cut short")
        return self._data[start : self._at]

    def string(self) -> str:
        return str(self.block(), "utf-8").rstrip("\0")

    def header(self) -> tuple[float, str]:
        """The stamp, and the name of the coordinate frame."""
        if self.cdr:
            seconds, nanoseconds = self.take("iI")
        else:
            _sequence, seconds, nanoseconds = self.take("III")
        return seconds + nanoseconds / NS_PER_S, frame_name(self.string())

    def rows(self, row: np.dtype) -> Array:
        """An array of messages of a fixed size that begin with a 4-byte field. It must be the last field read."""
        (count,) = self.take("I")
        if not count:
            return np.empty(0, row)
        padding = -row.itemsize % _ROW_ALIGNMENT if self.cdr else 0
        stride = row.itemsize + padding
        if self._at + count * stride - padding > len(self._data):
            raise ValueError("a message is cut short")
        return np.ndarray(count, row, self._data, self._at, stride)
