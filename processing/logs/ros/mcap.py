"""MCAP files, with messages in the encoding of ROS 1 or ROS 2.

A record is a byte that tells its kind, its length, and its content. A channel is a topic, and its
schema names the type of its messages.
"""

import struct
from pathlib import Path

import numpy as np

from processing.logs.formats import MCAP_SIGNATURE
from processing.logs.ros.container import ChunkedContainer, TimeAndChannel, Topic
from processing.logs.source import Reading
from processing.units import NS_PER_S

# The kinds of record.
_INVALID = 0
FOOTER = 2
SCHEMA = 3
CHANNEL = 4
MESSAGE = 5
CHUNK = 6
MESSAGE_INDEX = 7  # of one channel's messages in the chunk before
DATA_END = 15

MAX_RECORD_BYTES = 1 << 26  # of an index
NAMES_BYTES = 4096  # the part of a schema or a channel that holds its names

# How each begins. The fields in brackets are skipped.
_RECORD = struct.Struct("<BQ")  # kind, length of the content
_SCHEMA = struct.Struct("<H")  # number; then its name
_CHANNEL = struct.Struct("<HH")  # number, schema; then the topic and the encoding
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, (sequence), time of logging, (time of publishing); then the data
_CHUNK = struct.Struct("<16xQ4x")  # (first and last time), inflated size, (checksum); then the compression
_CHUNK_SIZE = struct.Struct("<Q")  # after the compression; then the records
_MESSAGE_INDEX = struct.Struct("<HI")  # channel, bytes of entries
_INDEX_ENTRY = np.dtype([("time", "<u8"), ("offset", "<u8")])
_STRING_LENGTH = struct.Struct("<I")


class Mcap(ChunkedContainer):
    def __init__(self, path: Path, reading: Reading) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path, len(MCAP_SIGNATURE), reading)

    def read(self, chunk: int, offset: int) -> memoryview:
        data = self._chunk(chunk)
        _, length = _RECORD.unpack_from(data, offset)
        start = offset + _RECORD.size
        return data[start + _MESSAGE.size : start + length]

    def _scan(self, at: int) -> int:
        head = self._bytes(at, NAMES_BYTES)
        op, length = _RECORD.unpack_from(head)
        start = at + _RECORD.size
        end = start + length
        if op == CHUNK:
            self._scan_chunk(head, at)
        elif op == MESSAGE_INDEX and end <= self._size:
            self._scan_index(self._bytes(start, min(length, MAX_RECORD_BYTES)))
        else:
            _, message = self._walk(head, 0)
            if message:
                self._add_loose(at, end, *message)
        if op in (DATA_END, FOOTER):
            self._closed = True
        return self._size if op == FOOTER else end  # only the signature follows the footer

    def _scan_chunk(self, head: memoryview, at: int) -> None:
        """`head` is the beginning of the record, which lies `at` bytes into the file."""
        (inflated,) = _CHUNK.unpack_from(head, _RECORD.size)
        compression, after = _string(head, _RECORD.size + _CHUNK.size)
        (size,) = _CHUNK_SIZE.unpack_from(head, after)
        self._begin_chunk(at + after + _CHUNK_SIZE.size, size, compression, inflated)

    def _scan_index(self, content: memoryview) -> None:
        channel, size = _MESSAGE_INDEX.unpack_from(content)
        entries = np.frombuffer(content[_MESSAGE_INDEX.size :][:size], _INDEX_ENTRY)
        self._add_index(channel, entries["time"] / NS_PER_S, entries["offset"])

    def _walk(self, data: memoryview, at: int) -> tuple[int, TimeAndChannel | None]:
        op, length = _RECORD.unpack_from(data, at)
        start = at + _RECORD.size
        if op == MESSAGE:
            channel, time = _MESSAGE.unpack_from(data, start)
            return start + length, (time / NS_PER_S, channel)
        if op == SCHEMA:
            (schema,) = _SCHEMA.unpack_from(data, start)
            self._schemas[schema], _ = _string(data, start + _SCHEMA.size)
        elif op == CHANNEL:
            self._add_channel(data, start)
        elif op == _INVALID:
            raise ValueError("no record")
        return start + length, None

    def _add_channel(self, data: memoryview, start: int) -> None:
        """A channel in an encoding that is not ROS's gets that for its type, so that the user can be told."""
        channel, schema = _CHANNEL.unpack_from(data, start)
        name, after = _string(data, start + _CHANNEL.size)
        encoding, _ = _string(data, after)
        message_type = self._schemas.get(schema, "") if encoding in ("cdr", "ros1") else encoding
        self.channels[channel] = Topic.of(name, message_type, cdr=encoding == "cdr")


def _string(data: memoryview, at: int) -> tuple[str, int]:
    """The string at this place, and where it ends."""
    (length,) = _STRING_LENGTH.unpack_from(data, at)
    start = at + _STRING_LENGTH.size
    return str(data[start : start + length], "utf-8"), start + length
