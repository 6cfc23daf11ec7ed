"""MCAP files, with messages in the encoding of ROS 1 or ROS 2."""

import struct
from pathlib import Path

import numpy as np

from processing.logs.ros.container import ChunkedContainer, Topic
from processing.logs.source import Reading

FOOTER = 2
SCHEMA = 3
CHANNEL = 4
MESSAGE = 5
CHUNK = 6
MESSAGE_INDEX = 7
DATA_END = 15
MAX_RECORD_BYTES = 1 << 26  # of an index
NAMES_BYTES = 4096  # the part of a schema or a channel that holds its names
_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<H4xQ8x")


class Mcap(ChunkedContainer):
    def __init__(self, path: Path, reading: Reading) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path, len(b"\x89MCAP0\r\n"), reading)

    def read(self, chunk: int, offset: int) -> memoryview:
        data = self._chunk(chunk)
        start = offset + _RECORD.size
        return data[start + _MESSAGE.size : start + _RECORD.unpack_from(data, offset)[1]]

    def _scan(self, at: int) -> int:
        head = self._bytes(at, NAMES_BYTES)
        op, length = _RECORD.unpack_from(head)
        start = at + _RECORD.size
        if op == CHUNK:
            (inflated,) = struct.unpack_from("<Q", head, _RECORD.size + 16)
            compression, after = _string(head, _RECORD.size + 28)
            (size,) = struct.unpack_from("<Q", head, after)
            self._begin_chunk(at + after + 8, size, compression, inflated)
        elif op == MESSAGE_INDEX and start + length <= self._size:
            body = self._bytes(start, min(length, MAX_RECORD_BYTES))
            channel, size = struct.unpack_from("<HI", body)
            rows = np.frombuffer(body[6 : 6 + size], "<u8").reshape(-1, 2)
            self._add_index(channel, rows[:, 0] / 1e9, rows[:, 1])
        elif message := self._walk(head, 0)[1]:
            self._add_loose(at, start + length, *message)
        self._closed |= op in (DATA_END, FOOTER)
        return self._size if op == FOOTER else start + length

    def _walk(self, data: memoryview, at: int) -> tuple[int, tuple[float, int] | None]:
        op, length = _RECORD.unpack_from(data, at)
        at += _RECORD.size
        if op == MESSAGE:
            channel, time = _MESSAGE.unpack_from(data, at)
            return at + length, (time / 1e9, channel)
        if op == SCHEMA:
            self._schemas[struct.unpack_from("<H", data, at)[0]] = _string(data, at + 2)[0]
        elif op == CHANNEL:
            channel, schema = struct.unpack_from("<HH", data, at)
            name, after = _string(data, at + 4)
            encoding = _string(data, after)[0]
            message_type = self._schemas.get(schema, "") if encoding in ("cdr", "ros1") else encoding
            self.channels[channel] = Topic.of(name, message_type, cdr=encoding == "cdr")
        elif op == 0:
            raise ValueError("no record")
        return at + length, None


def _string(data: memoryview, at: int) -> tuple[str, int]:
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    return str(data[at + 4 : end], "utf-8"), end
