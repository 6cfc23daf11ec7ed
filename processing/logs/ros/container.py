"""What the three kinds of bag file have in common: an index of their messages, and a way to fetch one."""

import bz2
import os
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import lz4.frame
import numpy as np
import zstandard

from processing.arrays import Array
from processing.logs.archives import FREE_BYTES, MAX_EXPANSION, unpacks_too_large
from processing.logs.guard import DAMAGE
from processing.logs.source import Reading

# When a message was received, the file's own number for its topic, and where `Container.read` finds it.
ENTRY = np.dtype([("time", "f8"), ("channel", "i4"), ("chunk", "i4"), ("offset", "i8")])
CHANNEL_MASK = 0x7FFFFFFF  # keeps a channel's number within that type
MAX_CHUNK_BYTES = 1 << 30
LOOSE_BYTES = 1 << 20  # messages outside chunks are fetched this many bytes at a time
CACHE_BYTES = 16 << 20  # of chunks; neighbours overlap a little in time
LEAST_CACHED = 2  # chunks, however large they are
NAME_CHARACTERS = 200  # are kept of a topic's name and type, which messages quote
_COMPRESSIONS = ("", "none", "lz4", "zstd", "bz2")

TimeAndChannel = tuple[float, int]  # of a message


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # such as sensor_msgs/Imu, in ROS 1 and 2 alike
    cdr: bool  # ROS 2's encoding, and not ROS 1's

    @classmethod
    def of(cls, name: str, message_type: str, cdr: bool) -> "Topic":
        """From a name and a type as any kind of bag writes them."""
        printable = "".join(filter(str.isprintable, name))
        plain_name = "/" + printable.strip("/")[:NAME_CHARACTERS]
        plain_type = message_type.replace("/msg/", "/")[:NAME_CHARACTERS]
        return cls(plain_name, plain_type, cdr)


class Container(ABC):
    """One file of a bag. Making one lists its messages."""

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
    """Records that are fetched together."""

    at: int  # bytes into the file
    size: int
    compression: str = ""
    inflated: int = 0  # bytes


class ChunkedContainer(Container):
    """A file of chunks, each followed by its index.

    The summary at the end is never needed, so a file that a power loss cut off is read like any other.
    Messages that lie loose, outside any chunk, are grouped into chunks of our own.
    """

    def __init__(self, path: Path, start: int, reading: Reading) -> None:
        """The first record begins `start` bytes into the file."""
        self.path = path
        self.channels = {}
        self._size = path.stat().st_size
        self._chunks: list[Chunk] = []
        self._cache: dict[int, memoryview] = {}  # by chunk, the oldest first
        self._room_bytes = FREE_BYTES + MAX_EXPANSION * self._size
        self._closed = False  # whether the writer lived to end the file
        # The entries that are found while the file is scanned:
        self._chunk_entries = [np.empty(0, ENTRY)]
        self._loose_entries: list[tuple[float, int, int, int]] = []
        self._open_index: list[Array] | None = None  # of the latest chunk, until another record follows it
        self._loose_chunk: int | None = None  # the one that the latest loose message is in

        scanned_to = self._scan_records(start)
        if not self._closed and self._open_index is not None:
            self._open_index = []  # the last chunk's index may be incomplete, so the chunk itself is read
        walked_to = self._end_chunk()
        if not self._closed:
            reading.warn_cut_off(path, max(scanned_to, walked_to))
        entries = np.concatenate([*self._chunk_entries, np.array(self._loose_entries, ENTRY)])
        self.entries = entries[np.lexsort((entries["offset"], entries["chunk"]))]
        self._chunk_entries = []
        self._loose_entries = []
        self.release()

    @abstractmethod
    def _scan(self, at: int) -> int:
        """Takes note of the outermost record at this place, and gives where it ends."""

    @abstractmethod
    def _walk(self, data: memoryview, at: int) -> tuple[int, TimeAndChannel | None]:
        """Takes note of a record in a chunk. Gives where it ends and, for a message, its time and channel."""

    def release(self) -> None:
        self._cache.clear()

    def _scan_records(self, at: int) -> int:
        """Goes through the outermost records, and gives where the last whole one ends."""
        with self.path.open("rb", buffering=0) as file:
            self._descriptor = file.fileno()
            with suppress(*DAMAGE):
                while at < self._size:
                    end = self._scan(at)
                    if end > self._size:
                        break
                    at = end
        return at

    def _bytes(self, at: int, size: int) -> memoryview:
        """As many of these as the file has. Only for use while it is scanned."""
        return memoryview(os.pread(self._descriptor, max(min(size, self._size - at), 0), at))

    def _begin_chunk(self, at: int, size: int, compression: str, inflated: int) -> None:
        self._end_chunk()
        if compression not in _COMPRESSIONS or max(size, inflated) > MAX_CHUNK_BYTES:
            raise ValueError("an impossible chunk")
        self._room_bytes -= inflated
        if self._room_bytes < 0:
            raise unpacks_too_large(self.path)
        self._chunks.append(Chunk(at, min(size, self._size - at), compression.replace("none", ""), inflated))
        self._open_index = []

    def _add_index(self, channel: int, times: Array, offsets: Array) -> None:
        """Takes the file's own list of one channel's messages in the latest chunk."""
        entries = np.empty(len(times), ENTRY)
        entries["time"] = times
        entries["offset"] = offsets.astype(np.int64)
        entries["chunk"] = len(self._chunks) - 1
        entries["channel"] = channel & CHANNEL_MASK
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
            self._chunk_entries += index
            return 0
        number = len(self._chunks) - 1
        whole_bytes = self._index_by_walking(number)
        chunk = self._chunks[number]
        return 0 if chunk.compression else chunk.at + whole_bytes

    def _index_by_walking(self, number: int) -> int:
        """Lists a chunk's messages from its own records. Gives how many of its bytes are whole."""
        at = 0
        found = []
        with suppress(*DAMAGE):
            data = self._chunk(number)
            while at < len(data):
                end, message = self._walk(data, at)
                if end > len(data):
                    break
                if message:
                    found.append((*message, number, at))
                at = end
        self._chunk_entries.append(np.array(found, ENTRY))
        return at

    def _add_loose(self, at: int, end: int, time: float, channel: int) -> None:
        self._end_chunk()
        if end > self._size or end - at > MAX_CHUNK_BYTES:
            return
        number = len(self._chunks) - 1
        if number != self._loose_chunk or end - self._chunks[number].at > LOOSE_BYTES:
            self._chunks.append(Chunk(at, 0))
            number += 1
        self._loose_chunk = number
        chunk = self._chunks[number]
        chunk.size = end - chunk.at
        self._loose_entries.append((time, channel, number, at - chunk.at))

    def _chunk(self, number: int) -> memoryview:
        """A chunk's records, inflated."""
        if number not in self._cache:
            self._load(number)
        return self._cache[number]

    def _load(self, number: int) -> None:
        while len(self._cache) > LEAST_CACHED and sum(map(len, self._cache.values())) > CACHE_BYTES:
            oldest = next(iter(self._cache))
            del self._cache[oldest]
        chunk = self._chunks[number]
        with self.path.open("rb", buffering=0) as file:
            data = os.pread(file.fileno(), max(chunk.size, 0), chunk.at)
        self._cache[number] = memoryview(b"")  # so that a damaged chunk is tried only once
        if chunk.compression:
            data = inflate(data, chunk.compression, chunk.inflated)
        self._cache[number] = memoryview(data)


def inflate(packed: bytes | memoryview, compression: str, most: int) -> bytes:
    """As much as there is of a block that may be cut off, up to `most` bytes."""
    try:
        if compression == "zstd":
            return zstandard.ZstdDecompressor().stream_reader(packed).read(most)
        decompressor = bz2.BZ2Decompressor() if compression == "bz2" else lz4.frame.LZ4FrameDecompressor()
        return bytes(decompressor.decompress(packed, most))
    except (zstandard.ZstdError, OSError, RuntimeError) as error:
        raise ValueError("a compressed chunk is broken") from error
