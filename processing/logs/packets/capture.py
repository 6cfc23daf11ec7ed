"""Reads a pcap or pcapng file, a block of bytes at a time, and gives the UDP datagrams in each.

A pcap file is a header and then a record for each packet. A pcapng file is a series of records of
several types, which its specification calls blocks.
"""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from processing.arrays import Array, kernel
from processing.errors import InputError
from processing.logs.packets.udp import CapturedPackets, Datagrams, Reassembly, datagrams_of, integers_at
from processing.logs.source import Reading
from processing.units import SECONDS

BLOCK_BYTES = 4 << 20
PADDING_BYTES = 128  # lets headers be read from a packet that turns out to be too short for them
MAX_FRAME_BYTES = 1 << 20  # of one packet: four times what any capture tool allows
MIN_RECORD_BYTES = 12  # an empty pcapng record; no packet is shorter either
# For each link type, the bytes before the IP header.
LINK_HEADERS = {
    0: 4,  # loopback
    108: 4,  # OpenBSD's loopback
    1: 14,  # Ethernet
    12: 0,  # raw IP, by its older number
    101: 0,  # raw IP
    228: 0,  # raw IPv4
    113: 16,  # Linux's "any" device
    276: 20,  # and its second version
}
_UNKNOWN_LINK = -1

# pcap: the file's header, which begins with a magic number.
_FILE_HEADER_BYTES = 24
_MAGIC_BYTES = 4
_BIG_ENDIAN_PCAP = 0xA1  # the first byte of the magic number
_NANOSECOND_PCAP = 0x4D  # its last byte, or its first in a little-endian file
_LINK_TYPE_AT = 20
_LINK_TYPE_MASK = 0xFFFF  # the other bits tell of checksums
# pcap: a record, which begins with the whole seconds of its time.
_TICKS_AT = 4
_CAPTURED_LENGTH_AT = 8
_RECORD_HEADER_BYTES = 16

# pcapng: any record, which begins with its type.
_SECTION_BLOCK = 0x0A0D0D0A
_INTERFACE_BLOCK = 1
_PACKET_BLOCK = 6  # the "enhanced" one
_BLOCK_LENGTH_AT = 4
_TRAILER_BYTES = 4  # the length again
# pcapng: a section's header.
_BYTE_ORDER_AT = 8
_BIG_ENDIAN_PCAPNG = 0x1A
# pcapng: an interface.
_OPTIONS_AT = 16
_OPTION_HEADER_BYTES = 4
_TIME_RESOLUTION_OPTION = 9
_POWER_OF_TWO = 0x80  # a flag in that option; its other bits are a negative power of ten, or else of two
# pcapng: a packet.
_INTERFACE_AT = 8
_TICKS_HIGH_AT = 12
_TICKS_LOW_AT = 16
_PACKET_LENGTH_AT = 20
_PACKET_AT = 28


def read_capture(path: Path, reading: Reading) -> Iterator[Datagrams]:
    size = path.stat().st_size
    reassembly = Reassembly()
    with path.open("rb") as file:
        layout = _layout_of(path, file.read(_FILE_HEADER_BYTES))
        at = layout.first_record_at
        while at < size:
            file.seek(at)
            data = np.empty(BLOCK_BYTES + PADDING_BYTES, np.uint8)
            filled = file.readinto(data[:BLOCK_BYTES].data)
            data = data[: filled + PADDING_BYTES]
            data[filled:] = 0
            offsets, used = layout.records(data, filled)
            if not used:
                break
            at += used
            yield datagrams_of(layout.packets(data, offsets), reassembly, at / size, reading)
    if at < size:
        reading.warn_cut_off(path, at)


class _CaptureLayout(ABC):
    """How one file wraps its packets."""

    first_record_at: int
    _length_at: int  # in a record
    _uncounted_bytes: int  # of a record, that its length leaves out

    def __init__(self, big_endian: bool) -> None:
        self._big_endian = big_endian
        self._order = ">" if big_endian else "<"

    def records(self, data: Array, filled: int) -> tuple[Array, int]:
        """Where each whole record among the first `filled` bytes begins, and where the last one ends."""
        return _record_offsets(data, filled, self._length_at, self._uncounted_bytes, self._big_endian)

    @abstractmethod
    def packets(self, data: Array, offsets: Array) -> CapturedPackets:
        """The packets in the records that begin at these offsets."""

    def _words(self, data: Array, offsets: Array) -> Array:
        return integers_at(data, offsets, self._order + "u4")


def _layout_of(path: Path, head: bytes) -> _CaptureLayout:
    if len(head) < _FILE_HEADER_BYTES:
        raise InputError(f"{path.name} is a capture that ends before its first packet.")
    is_pcapng = int.from_bytes(head[:_MAGIC_BYTES]) == _SECTION_BLOCK  # which reads alike in both byte orders
    return _Pcapng(head) if is_pcapng else _Pcap(path, head)


class _Pcap(_CaptureLayout):
    first_record_at = _FILE_HEADER_BYTES
    _length_at = _CAPTURED_LENGTH_AT
    _uncounted_bytes = _RECORD_HEADER_BYTES

    def __init__(self, path: Path, head: bytes) -> None:
        super().__init__(big_endian=head[0] == _BIG_ENDIAN_PCAP)
        link = struct.unpack_from(self._order + "I", head, _LINK_TYPE_AT)[0] & _LINK_TYPE_MASK
        if link not in LINK_HEADERS:
            raise InputError(f"{path.name} was not captured on an Ethernet link (its link type is {link}).")
        self._link_bytes = LINK_HEADERS[link]
        self._tick_s = SECONDS["ns"] if _NANOSECOND_PCAP in head[:_MAGIC_BYTES] else SECONDS["us"]

    def packets(self, data: Array, offsets: Array) -> CapturedPackets:
        starts = offsets + _RECORD_HEADER_BYTES
        ends = starts + self._words(data, offsets + _CAPTURED_LENGTH_AT)
        times = self._words(data, offsets) + self._words(data, offsets + _TICKS_AT) * self._tick_s
        return CapturedPackets(data, starts + self._link_bytes, ends, times)


class _Interface(NamedTuple):
    link_bytes: int  # or _UNKNOWN_LINK
    tick_s: float


class _Pcapng(_CaptureLayout):
    first_record_at = 0
    _length_at = _BLOCK_LENGTH_AT
    _uncounted_bytes = 0

    def __init__(self, head: bytes) -> None:
        super().__init__(big_endian=head[_BYTE_ORDER_AT] == _BIG_ENDIAN_PCAPNG)
        self._interfaces: list[_Interface] = []  # of all sections so far
        self._section_start = 0  # the place in that list of the current section's first interface

    def packets(self, data: Array, offsets: Array) -> CapturedPackets:
        types = self._words(data, offsets)
        section_starts = self._note_interfaces(data, offsets, types)
        numbers = section_starts + self._words(data, offsets + _INTERFACE_AT)
        # A packet that names no declared interface gets the one past the last.
        interfaces = np.array([*self._interfaces, _Interface(_UNKNOWN_LINK, 0)])
        link_bytes, tick_s = interfaces[np.minimum(numbers, len(self._interfaces))].T
        usable = (types == _PACKET_BLOCK) & (link_bytes != _UNKNOWN_LINK)
        offsets = offsets[usable]

        ticks = self._words(data, offsets + _TICKS_HIGH_AT) * 2.0**32 + self._words(data, offsets + _TICKS_LOW_AT)
        starts = offsets + _PACKET_AT
        packet_ends = starts + self._words(data, offsets + _PACKET_LENGTH_AT)
        record_ends = offsets + self._words(data, offsets + _BLOCK_LENGTH_AT)
        return CapturedPackets(
            data,
            ip_starts=starts + link_bytes[usable].astype(int),
            ends=np.minimum(packet_ends, record_ends),
            times=ticks * tick_s[usable],
        )

    def _note_interfaces(self, data: Array, offsets: Array, types: Array) -> Array:
        """Each section numbers its interfaces from zero. Gives, for each record, where its section's begin."""
        section_starts = np.full(len(offsets), self._section_start)
        for n in np.flatnonzero((types == _INTERFACE_BLOCK) | (types == _SECTION_BLOCK)):
            if types[n] == _SECTION_BLOCK:
                self._section_start = len(self._interfaces)
                section_starts[n:] = self._section_start
            else:
                self._interfaces.append(self._interface(data[offsets[n] :].data))
        return section_starts

    def _interface(self, record: memoryview) -> _Interface:
        length, link = struct.unpack_from(self._order + "IH", record, _BLOCK_LENGTH_AT)
        tick_s = SECONDS["us"]
        at = _OPTIONS_AT
        while at + _OPTION_HEADER_BYTES + _TRAILER_BYTES < length:
            option, size, value = struct.unpack_from(self._order + "HHB", record, at)
            if option == _TIME_RESOLUTION_OPTION:
                base = 2 if value & _POWER_OF_TWO else 10
                tick_s = base ** -float(value & ~_POWER_OF_TWO)
            padding = -size % 4
            at += _OPTION_HEADER_BYTES + size + padding
        return _Interface(LINK_HEADERS.get(link, _UNKNOWN_LINK), tick_s)


@kernel
def _record_offsets(
    data: Array, filled: int, length_at: int, uncounted_bytes: int, big_endian: bool
) -> tuple[Array, int]:
    """Walks from record to record by their lengths, and stops at one that is impossible or not all there."""
    offsets = np.empty(filled // MIN_RECORD_BYTES + 1, np.int64)
    count = 0
    at = 0
    while at + MIN_RECORD_BYTES <= filled:
        length = 0
        for n in range(4):
            length = length * 256 + data[at + length_at + (n if big_endian else 3 - n)]
        end = at + length + uncounted_bytes
        if length < MIN_RECORD_BYTES or length > MAX_FRAME_BYTES or end > filled:
            break
        offsets[count] = at
        count += 1
        at = end
    return offsets[:count], at
