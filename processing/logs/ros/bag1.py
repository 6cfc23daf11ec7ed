"""ROS 1 bags, of format 2.0.

A record is a header and data, each with its length before it. A header is a series of fields, each
`name=value` with its length before it. The field `op` tells the kind of record.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from processing.logs.formats import BAG_SIGNATURE
from processing.logs.ros.container import CHANNEL_MASK, ChunkedContainer, TimeAndChannel, Topic
from processing.logs.source import Reading
from processing.units import NS_PER_S

MESSAGE = b"\x02"
BAG_HEADER = b"\x03"
INDEX = b"\x04"  # of one connection's messages in the chunk before
CHUNK = b"\x05"
CHUNK_INFO = b"\x06"  # these come at the end of a bag that was closed
CONNECTION = b"\x07"  # a topic, as one publisher sends it
MAX_HEADER_BYTES = 4096
MAX_RECORD_BYTES = 1 << 26  # of an index or a connection
_LENGTH = struct.Struct("<I")
_TIME = struct.Struct("<II")  # seconds and nanoseconds
_INDEX_ENTRY = np.dtype([("seconds", "<u4"), ("nanoseconds", "<u4"), ("offset", "<u4")])

_Fields = dict[bytes, bytes]


class _BagRecord(NamedTuple):
    header: _Fields
    start: int  # of its data
    end: int


class Bag1(ChunkedContainer):
    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, len(BAG_SIGNATURE), reading)

    def read(self, chunk: int, offset: int) -> memoryview:
        data = self._chunk(chunk)
        start, end = _data_span(data, offset)
        return data[start:end]

    def _scan(self, at: int) -> int:
        record = _record(self._bytes(at, MAX_HEADER_BYTES), 0)
        header = record.header
        start = at + record.start
        end = at + record.end
        op = header[b"op"]
        if op == CHUNK:
            # A chunk's length is filled in when it is closed. In an open one, the messages then seem to lie loose.
            self._begin_chunk(start, end - start, header[b"compression"].decode(), _number(header[b"size"]))
        elif op == MESSAGE:
            self._add_loose(at, end, *_time_and_channel(header))
        elif op == INDEX and end <= self._size:
            entries = np.frombuffer(self._record_data(start, end), _INDEX_ENTRY)
            times = entries["seconds"] + entries["nanoseconds"] / NS_PER_S
            self._add_index(_number(header[b"conn"]), times, entries["offset"])
        elif op == CONNECTION:
            self._connect(header, self._record_data(start, end))
        elif op == CHUNK_INFO:
            self._closed = True
        return end

    def _walk(self, data: memoryview, at: int) -> tuple[int, TimeAndChannel | None]:
        header, start, end = _record(data, at)
        if header[b"op"] == MESSAGE:
            return end, _time_and_channel(header)
        if header[b"op"] == CONNECTION:
            self._connect(header, data[start:end])
        return end, None

    def _record_data(self, start: int, end: int) -> memoryview:
        return self._bytes(start, min(end - start, MAX_RECORD_BYTES))

    def _connect(self, header: _Fields, data: memoryview) -> None:
        """A connection's data is a second series of fields."""
        topic = Topic.of(header[b"topic"].decode(), _fields(data)[b"type"].decode(), cdr=False)
        self.channels.setdefault(_number(header[b"conn"]), topic)


def _data_span(data: memoryview, at: int) -> tuple[int, int]:
    """Where the data of the record at this place begins and ends."""
    (header_length,) = _LENGTH.unpack_from(data, at)
    header_end = at + _LENGTH.size + header_length
    (data_length,) = _LENGTH.unpack_from(data, header_end)
    start = header_end + _LENGTH.size
    return start, start + data_length


def _record(data: memoryview, at: int) -> _BagRecord:
    start, end = _data_span(data, at)
    header = data[at + _LENGTH.size : start - _LENGTH.size]
    return _BagRecord(_fields(header), start, end)


def _fields(data: memoryview) -> _Fields:
    fields = {}
    at = 0
    while at < len(data):
        (length,) = _LENGTH.unpack_from(data, at)
        at += _LENGTH.size
        name, value = bytes(data[at : at + length]).split(b"=", 1)
        fields[name] = value
        at += length
    return fields


def _number(value: bytes) -> int:
    """A connection's number or a chunk's size, kept within what a signed 32-bit integer holds."""
    return int(_LENGTH.unpack(value)[0]) & CHANNEL_MASK


def _time_and_channel(header: _Fields) -> TimeAndChannel:
    seconds, nanoseconds = _TIME.unpack(header[b"time"])
    return seconds + nanoseconds / NS_PER_S, _number(header[b"conn"])
