"""ROS 1 bags, of format 2.0."""

import struct
from pathlib import Path

import numpy as np

from processing.logs.ros.container import ChunkedContainer, Topic
from processing.logs.source import Reading

MESSAGE, BAG_HEADER, INDEX, CHUNK, CHUNK_INFO, CONNECTION = (bytes([op]) for op in range(2, 8))
MAX_HEADER_BYTES = 4096
MAX_RECORD_BYTES = 1 << 26  # of an index or a connection
_LENGTH = struct.Struct("<I")


class Bag1(ChunkedContainer):
    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, len(b"#ROSBAG V2.0\n"), reading)

    def read(self, chunk: int, offset: int) -> memoryview:
        data = self._chunk(chunk)
        at = offset + 8 + _LENGTH.unpack_from(data, offset)[0]
        return data[at : at + _LENGTH.unpack_from(data, at - 4)[0]]

    def _scan(self, at: int) -> int:
        header, start, end = _record(self._bytes(at, MAX_HEADER_BYTES), 0)
        start = at + start
        end = at + end
        op = header[b"op"]
        if op == CHUNK:
            # A chunk's length is filled in when it is closed. In an open one, the messages then seem to lie loose.
            self._begin_chunk(start, end - start, header[b"compression"].decode(), _number(header[b"size"]))
        elif op == MESSAGE:
            self._add_loose(at, end, *_time_and_channel(header))
        elif op == INDEX and end <= self._size:
            rows = np.frombuffer(self._bytes(start, min(end - start, MAX_RECORD_BYTES)), "<u4").reshape(-1, 3)
            self._add_index(_number(header[b"conn"]), rows[:, 0] + rows[:, 1] / 1e9, rows[:, 2])
        elif op == CONNECTION:
            self._connect(header, self._bytes(start, min(end - start, MAX_RECORD_BYTES)))
        self._closed |= op == CHUNK_INFO
        return end

    def _walk(self, data: memoryview, at: int) -> tuple[int, tuple[float, int] | None]:
        header, start, end = _record(data, at)
        if header[b"op"] == CONNECTION:
            self._connect(header, data[start:end])
        return end, _time_and_channel(header) if header[b"op"] == MESSAGE else None

    def _connect(self, header: dict[bytes, bytes], data: memoryview) -> None:
        topic = Topic.of(header[b"topic"].decode(), _fields(data)[b"type"].decode(), cdr=False)
        self.channels.setdefault(_number(header[b"conn"]), topic)


def _record(data: memoryview, at: int) -> tuple[dict[bytes, bytes], int, int]:
    """A record's header, and where its data begin and end."""
    start = at + 8 + _LENGTH.unpack_from(data, at)[0]
    (length,) = _LENGTH.unpack_from(data, start - 4)
    return _fields(data[at + 4 : start - 4]), start, start + length


def _fields(data: memoryview) -> dict[bytes, bytes]:
    fields = {}
    at = 0
    while at < len(data):
        end = at + 4 + _LENGTH.unpack_from(data, at)[0]
        name, value = bytes(data[at + 4 : end]).split(b"=", 1)
        fields[name] = value
        at = end
    return fields


def _number(value: bytes) -> int:
    return int(_LENGTH.unpack(value)[0]) & 0x7FFFFFFF


def _time_and_channel(header: dict[bytes, bytes]) -> tuple[float, int]:
    seconds, nanoseconds = struct.unpack("<II", header[b"time"])
    return seconds + nanoseconds / 1e9, _number(header[b"conn"])
