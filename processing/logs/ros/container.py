"""What the three kinds of bag file have in common: an index of their messages, and a way to fetch one."""

import bz2
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import lz4.frame
import numpy as np
import zstandard

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.archives import FREE_BYTES, MAX_EXPANSION
from processing.logs.guard import DAMAGE
from processing.logs.source import Reading

ENTRY = np.dtype([("time", "f8"), ("channel", "i4"), ("chunk", "i4"), ("offset", "i8")])
MAX_CHUNK_BYTES = 1 << 30
LOOSE_BYTES = 1 << 20  # messages outside chunks are fetched this many bytes at a time
CACHE_BYTES = 16 << 20  # of chunks; neighbours overlap a little in time


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # such as sensor_msgs/Imu, in ROS 1 and 2 alike
    cdr: bool  # ROS 2's encoding, and not ROS 1's

    @classmethod
    def of(cls, name: str, message_type: str, cdr: bool) -> "Topic":
        printable = "".join(filter(str.isprintable, name))
        return cls("/" + printable.strip("/")[:200], message_type.replace("/msg/", "/")[:200], cdr)


class Container(ABC):
    path: Path
    channels: dict[int, Topic]
    entries: Array  # an ENTRY for each whole message, in the file's order

    @abstractmethod
    def read(self, chunk: int, offset: int) -> memoryview:
        """One message."""

    @abstractmethod
    def release(self) -> None:
        """Frees whatever reading holds. Reading may go on afterwards."""


@dataclass
class Chunk:
    at: int
    size: int
    compression: str = ""
    inflated: int = 0


class ChunkedContainer(Container):
    """A file of chunks, each followed by its index.

    The summary at the end is never needed, so a file that a power loss cut off is read like any other.
    """

    def __init__(self, path: Path, start: int, reading: Reading) -> None:
        self.path = path
        self.channels = {}
        self._size = path.stat().st_size
        self._chunks: list[Chunk] = []
        self._cache: dict[int, memoryview] = {}
        self._parts = [np.empty(0, ENTRY)]
        self._open_index: list[Array] | None = None  # of the latest chunk, until another record follows it
        self._loose: list[tuple[float, int, int, int]] = []
        self._room = FREE_BYTES + MAX_EXPANSION * self._size
        self._closed = False  # whether the writer lived to end the file
        at = start
        with path.open("rb", buffering=0) as file:
            self._descriptor = file.fileno()
            try:
                while at < self._size and (end := self._scan(at)) <= self._size:
                    at = end
            except DAMAGE:
                pass
        if not self._closed and self._open_index is not None:
            self._open_index = []
        whole = self._end_chunk()
        if not self._closed:
            reading.warn_cut_off(path, max(at, whole))
        self.entries = np.concatenate([*self._parts, np.array(self._loose, ENTRY)])
        self.entries = self.entries[np.lexsort((self.entries["offset"], self.entries["chunk"]))]
        self._parts = []
        self._loose = []
        self.release()

    @abstractmethod
    def _scan(self, at: int) -> int:
        """Takes note of the outermost record at this place, and gives where it ends."""

    @abstractmethod
    def _walk(self, data: memoryview, at: int) -> tuple[int, tuple[float, int] | None]:
        """Takes note of a record in a chunk. Gives where it ends and, for a message, its time and channel."""

    def release(self) -> None:
        self._cache.clear()

    def _bytes(self, at: int, size: int) -> memoryview:
        return memoryview(os.pread(self._descriptor, max(min(size, self._size - at), 0), at))

    def _begin_chunk(self, at: int, size: int, compression: str, inflated: int) -> None:
        self._end_chunk()
        if compression not in ("", "none", "lz4", "zstd", "bz2") or max(size, inflated) > MAX_CHUNK_BYTES:
            raise ValueError("an impossible chunk")
        self._room -= inflated
        if self._room < 0:
            raise InputError(f"{self.path.name} unpacks to more than the limit of {MAX_EXPANSION} times its size.")
        self._chunks.append(Chunk(at, min(size, self._size - at), compression.replace("none", ""), inflated))
        self._open_index = []

    def _add_index(self, channel: int, times: Array, offsets: Array) -> None:
        entries = np.empty(len(times), ENTRY)
        entries["time"] = times
        entries["offset"] = offsets.astype(np.int64)
        entries["chunk"] = len(self._chunks) - 1
        entries["channel"] = channel & 0x7FFFFFFF
        if self._open_index is not None and len(entries):
            self._open_index.append(entries)

    def _end_chunk(self) -> int:
        """Keeps the chunk's index, or makes one. Gives how far the file is now known to be whole."""
        index = self._open_index
        self._open_index = None
        if index is None:
            return 0
        # A channel is declared inside the chunk of its first message, so that chunk must be read.
        if index and all(entries["channel"][0] in self.channels for entries in index):
            self._parts += index
            return 0
        number = len(self._chunks) - 1
        at = 0
        found = []
        try:
            data = self._chunk(number)
            while at < len(data) and (record := self._walk(data, at))[0] <= len(data):
                found += [(*record[1], number, at)] if record[1] else []
                at = record[0]
        except DAMAGE:
            pass
        self._parts.append(np.array(found, ENTRY))
        return 0 if self._chunks[number].compression else self._chunks[number].at + at

    def _add_loose(self, at: int, end: int, time: float, channel: int) -> None:
        self._end_chunk()
        if end > self._size or end - at > MAX_CHUNK_BYTES:
            return
        if not self._loose or self._loose[-1][2] != len(self._chunks) - 1 or end - self._chunks[-1].at > LOOSE_BYTES:
            self._chunks.append(Chunk(at, 0))
        self._chunks[-1].size = end - self._chunks[-1].at
        self._loose.append((time, channel, len(self._chunks) - 1, at - self._chunks[-1].at))

    def _chunk(self, number: int) -> memoryview:
        if (data := self._cache.get(number)) is None:
            while len(self._cache) > 2 and sum(map(len, self._cache.values())) > CACHE_BYTES:
                del self._cache[next(iter(self._cache))]
            chunk = self._chunks[number]
            with self.path.open("rb", buffering=0) as file:
                packed = os.pread(file.fileno(), max(chunk.size, 0), chunk.at)
            self._cache[number] = memoryview(b"")  # so that a damaged chunk is tried only once
            data = memoryview(inflate(packed, chunk.compression, chunk.inflated) if chunk.compression else packed)
            self._cache[number] = data
        return data


def inflate(packed: bytes | memoryview, compression: str, most: int) -> bytes:
    """As much as there is of a block that may be cut off, up to `most` bytes."""
    try:
        if compression == "zstd":
            return zstandard.ZstdDecompressor().stream_reader(packed).read(most)
        decompressor = bz2.BZ2Decompressor() if compression == "bz2" else lz4.frame.LZ4FrameDecompressor()
        return bytes(decompressor.decompress(packed, most))
    except (zstandard.ZstdError, OSError, RuntimeError) as error:
        raise ValueError("a compressed chunk is broken") from error
