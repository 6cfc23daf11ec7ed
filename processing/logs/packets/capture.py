"""The UDP datagrams of a pcap or pcapng file, in batches."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.arrays import Array, kernel
from processing.errors import InputError
from processing.logs.source import Reading

BLOCK_BYTES = 4 << 20
MAX_FRAME_BYTES = 1 << 20  # four times what any capture tool allows
MAX_UNFINISHED = 64  # datagrams whose fragments are awaited
# For each kind of link, the bytes before the IP header: loopback, Ethernet, raw IP, and Linux's "any" device.
LINK_HEADERS = {0: 4, 108: 4, 1: 14, 12: 0, 101: 0, 228: 0, 113: 16, 276: 20}
_PACKET_BLOCK = 6
_INTERFACE_BLOCK = 1
_SECTION_BLOCK = 0x0A0D0D0A
PADDING_BYTES = 128  # lets headers be read from a frame that turns out to be too short for them


@dataclass(frozen=True)
class Datagrams:
    data: Array  # bytes that hold all the payloads
    starts: Array
    sizes: Array
    times: Array  # of capture, s
    senders: Array  # the source's IPv4 address, followed by the 16 bits of the port that it sent to
    done: float  # share of the file that is read

    def payloads(self, chosen: Array, size: int) -> Array:
        """(n, size) bytes of the chosen datagrams, which must have at least that size."""
        if len(self.data) < size:
            return np.empty((0, size), np.uint8)
        return sliding_window_view(self.data, size)[self.starts[chosen]]


def read_capture(path: Path, reading: Reading) -> Iterator[Datagrams]:
    size = path.stat().st_size
    fragments = _Fragments()
    with path.open("rb") as file:
        layout = _Layout(path, file.read(24))
        at = 0 if layout.blocks else 24
        while at < size:
            file.seek(at)
            data = np.empty(BLOCK_BYTES + PADDING_BYTES, np.uint8)
            filled = file.readinto(data[:BLOCK_BYTES].data)
            data = data[: filled + PADDING_BYTES]
            data[filled:] = 0
            offsets, used = _record_offsets(data, filled, layout.blocks, layout.order == ">")
            if not used:
                break
            at += used
            yield _datagrams(data, *layout.frames(data, offsets), fragments, at / size, reading)
    if at < size:
        reading.warn_cut_off(path, at)


@kernel
def _record_offsets(data: Array, filled: int, blocks: bool, big_endian: bool) -> tuple[Array, int]:
    """Where each whole record begins, and where the last one ends. The walk stops at an impossible length."""
    offsets = np.empty(filled // 12 + 1, np.int64)
    count = 0
    at = 0
    while at + 12 <= filled:
        length = 0
        for n in range(4):
            length = length * 256 + data[at + (4 if blocks else 8) + (n if big_endian else 3 - n)]
        end = at + length + (0 if blocks else 16)
        if length < 12 or length > MAX_FRAME_BYTES or end > filled:
            break
        offsets[count] = at
        count += 1
        at = end
    return offsets[:count], at


def _field(data: Array, offsets: Array, kind: str) -> Array:
    rows = sliding_window_view(data, np.dtype(kind).itemsize)[offsets]
    return rows.view(kind)[:, 0].astype(np.int64)


class _Layout:
    """How one file wraps its frames."""

    def __init__(self, path: Path, head: bytes) -> None:
        if len(head) < 24:
            raise InputError(f"{path.name} is a capture that ends before its first packet.")
        self.blocks = head[0] == 0x0A
        self.order = ">" if head[0] == 0xA1 or (self.blocks and head[8] == 0x1A) else "<"
        self._interfaces: list[tuple[int, float]] = []  # bytes of link header, or -1; seconds to a tick
        self._section = 0  # the place in that list of the current section's first interface
        if not self.blocks:
            link = struct.unpack(self.order + "I", head[20:])[0] & 0xFFFF
            if link not in LINK_HEADERS:
                raise InputError(f"{path.name} was not captured on an Ethernet link (its link type is {link}).")
            self._interfaces.append((LINK_HEADERS[link], 1e-9 if 0x4D in head[:4] else 1e-6))

    def frames(self, data: Array, offsets: Array) -> tuple[Array, Array, Array]:
        """Where each frame's IP header begins, where the frame ends, and when it was captured."""
        word = self.order + "u4"
        if not self.blocks:
            link, tick = self._interfaces[0]
            times = _field(data, offsets, word) + _field(data, offsets + 4, word) * tick
            return offsets + 16 + link, offsets + 16 + _field(data, offsets + 8, word), times
        kinds = _field(data, offsets, word)
        sections = np.full(len(offsets), self._section)
        for n in np.flatnonzero((kinds == _INTERFACE_BLOCK) | (kinds == _SECTION_BLOCK)):
            if kinds[n] == _SECTION_BLOCK:
                sections[n:] = self._section = len(self._interfaces)
            else:
                self._add_interface(data[offsets[n] :])
        interfaces = sections + _field(data, offsets + 8, word)
        links, ticks = np.array([*self._interfaces, (-1, 0)])[np.minimum(interfaces, len(self._interfaces))].T
        keep = (kinds == _PACKET_BLOCK) & (links >= 0)
        offsets = offsets[keep]
        links = links[keep].astype(int)
        ticks = ticks[keep]
        times = (_field(data, offsets + 12, word) * 2.0**32 + _field(data, offsets + 16, word)) * ticks
        ends = np.minimum(28 + _field(data, offsets + 20, word), _field(data, offsets + 4, word))
        return offsets + 28 + links, offsets + ends, times

    def _add_interface(self, block: Array) -> None:
        length, link = struct.unpack_from(self.order + "IH", block.data, 4)
        tick = 1e-6
        at = 16
        while at + 8 < length:
            option, size, value = struct.unpack_from(self.order + "HHB", block.data, at)
            if option == 9:
                tick = 2.0 ** -(value & 0x7F) if value & 0x80 else 10.0**-value
            at += 4 + (size + 3) // 4 * 4
        self._interfaces.append((LINK_HEADERS.get(link, -1), tick))


class _Fragments:
    """Joins the pieces of datagrams that were larger than the network's frames, as Ouster's are."""

    def __init__(self) -> None:
        self._waiting: dict[int, dict[int, bytes]] = {}
        self._sizes: dict[int, int] = {}

    def add(self, key: int, offset: int, piece: bytes, last: bool) -> bytes | None:
        pieces = self._waiting.setdefault(key, {})
        pieces[offset] = piece
        if last:
            self._sizes[key] = offset + len(piece)
        whole = key in self._sizes and sum(map(len, pieces.values())) == self._sizes[key]
        if whole or len(self._waiting) > MAX_UNFINISHED:
            gone = key if whole else next(iter(self._waiting))
            del self._waiting[gone]
            self._sizes.pop(gone, None)
        return b"".join(pieces[at] for at in sorted(pieces)) if whole else None


def _datagrams(
    data: Array, ip: Array, ends: Array, times: Array, fragments: _Fragments, done: float, reading: Reading
) -> Datagrams:
    for _ in range(2):
        ip = ip + 4 * np.isin(_field(data, ip - 2, ">u2"), (0x8100, 0x88A8)) * (data[ip] >> 4 != 4)  # VLAN tags
    udp = (data[ip] >> 4 == 4) & (data[ip + 9] == 17) & (ip + 20 < ends)
    ip = ip[udp]
    ends = ends[udp]
    times = times[udp]
    starts = ip + (data[ip] & 15).astype(int) * 4
    senders = _field(data, ip + 12, ">u4")
    piece = _field(data, ip + 6, ">u2") & 0x3FFF
    # A Velodyne's position packets claim too large an IP length, so the UDP length is the one to go by.
    sizes = _field(data, starts + 4, ">u2") - 8
    whole = (piece == 0) & (sizes > 0) & (starts + 8 + sizes <= ends)
    reading.tally("Packets left out because the capture kept only their beginning", np.sum((piece == 0) & ~whole))
    ports = _field(data, starts + 2, ">u2")
    if piece.any():
        joined = [data]
        length = len(data)
        raw = data.data
        keys = senders << 16 | _field(data, ip + 4, ">u2")
        ends = np.minimum(ends, ip + _field(data, ip + 2, ">u2"))
        columns = np.c_[np.arange(len(ip)), keys, piece, starts, ends][piece > 0]
        for n, key, place, start, end in columns.tolist():
            datagram = fragments.add(key, (place & 0x1FFF) * 8, bytes(raw[start:end]), not place & 0x2000)
            if datagram and len(datagram) > 8:
                starts[n] = length
                sizes[n] = len(datagram) - 8
                whole[n] = True
                ports[n] = int.from_bytes(datagram[2:4])
                joined.append(np.frombuffer(datagram, np.uint8))
                length += len(datagram)
        data = np.concatenate(joined)
    return Datagrams(data, starts[whole] + 8, sizes[whole], times[whole], (senders << 16 | ports)[whole], done)
