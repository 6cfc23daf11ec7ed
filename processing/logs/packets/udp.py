"""The UDP datagrams in a batch of captured packets. Each field is read from all the packets at once."""

from dataclasses import dataclass
from ipaddress import IPv4Address

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.arrays import Array
from processing.logs.source import Reading

MAX_UNFINISHED = 64  # datagrams whose fragments are awaited
FIELD_BITS = 16  # of a port, a datagram's size, and the number that its fragments share
FIELD_MASK = (1 << FIELD_BITS) - 1

# Ethernet: the two bytes before the IP header may announce a VLAN tag instead, and that another.
_ETHER_TYPE_BYTES = 2
_VLAN_TYPES = (0x8100, 0x88A8)
_VLAN_TAG_BYTES = 4
_MAX_VLAN_TAGS = 2

# IPv4. The first byte of its header holds the version, and the header's length in words of 4 bytes.
_IP_HEADER_BYTES = 20  # at least
_IP_LENGTH_AT = 2
_IP_IDENTIFICATION_AT = 4
_IP_FRAGMENT_AT = 6
_IP_PROTOCOL_AT = 9
_IP_SOURCE_AT = 12
_MORE_FRAGMENTS = 0x2000  # a flag in the fragment field
_FRAGMENT_OFFSET = 0x1FFF  # its low bits
_FRAGMENT_OFFSET_BYTES = 8  # their unit
_UDP_PROTOCOL = 17

# UDP.
_UDP_PORT_AT = 2  # of the destination
_UDP_LENGTH_AT = 4
_UDP_HEADER_BYTES = 8


@dataclass(frozen=True)
class CapturedPackets:
    """Network packets of any protocol, as they lie in a block of a capture."""

    data: Array  # bytes that hold them all
    ip_starts: Array  # where the link's header ends
    ends: Array
    times: Array  # of capture, s


@dataclass(frozen=True)
class Datagrams:
    data: Array  # bytes that hold all the payloads
    starts: Array  # of each payload
    sizes: Array
    times: Array  # of capture, s
    senders: Array  # the source's IPv4 address, followed by the 16 bits of the port that it sent to
    done: float  # share of the file that is read

    def payloads(self, chosen: Array, size: int) -> Array:
        """(n, size) bytes of the chosen datagrams, which must have at least that size."""
        if len(self.data) < size:
            return np.empty((0, size), np.uint8)
        return sliding_window_view(self.data, size)[self.starts[chosen]]

    def sent_by(self, sender: int, size: int, any_port: bool = False) -> Array:
        """Which datagrams are of this size and from this sender, or from its address to `any_port`."""
        if any_port:
            return (self.sizes == size) & (self.senders >> FIELD_BITS == sender >> FIELD_BITS)
        return (self.sizes == size) & (self.senders == sender)


def address_of(sender: int) -> str:
    return str(IPv4Address(sender >> FIELD_BITS))


def port_of(sender: int) -> int:
    return sender & FIELD_MASK


def integers_at(data: Array, offsets: Array, kind: str) -> Array:
    """The integer of a NumPy type, such as `>u2`, at each of these offsets in some bytes."""
    rows = sliding_window_view(data, np.dtype(kind).itemsize)[offsets]
    return rows.view(kind)[:, 0].astype(np.int64)


class Reassembly:
    """Joins the fragments of datagrams that were larger than the network's packets, as Ouster's are."""

    def __init__(self) -> None:
        self._waiting: dict[int, dict[int, bytes]] = {}  # by datagram, the oldest first, and then by offset
        self._sizes: dict[int, int] = {}  # of the datagrams whose last fragment has come

    def add(self, key: int, offset: int, fragment: bytes, last: bool) -> bytes | None:
        """The datagram, if this fragment completes it. `key` tells datagrams apart."""
        fragments = self._waiting.setdefault(key, {})
        fragments[offset] = fragment
        if last:
            self._sizes[key] = offset + len(fragment)
        if key in self._sizes and sum(map(len, fragments.values())) == self._sizes[key]:
            self._forget(key)
            return b"".join(fragments[at] for at in sorted(fragments))
        if len(self._waiting) > MAX_UNFINISHED:
            self._forget(next(iter(self._waiting)))
        return None

    def _forget(self, key: int) -> None:
        del self._waiting[key]
        self._sizes.pop(key, None)


def datagrams_of(packets: CapturedPackets, reassembly: Reassembly, done: float, reading: Reading) -> Datagrams:
    """The whole datagrams. One that came in fragments takes the place of the fragment that completed it."""
    packets = _udp_packets(packets)
    data = packets.data
    header_words = (data[packets.ip_starts] & 0x0F).astype(int)
    udp_starts = packets.ip_starts + 4 * header_words
    addresses = integers_at(data, packets.ip_starts + _IP_SOURCE_AT, ">u4")
    ports = integers_at(data, udp_starts + _UDP_PORT_AT, ">u2")
    # A Velodyne's position packets claim too large an IP length, so the UDP length is the one to go by.
    sizes = integers_at(data, udp_starts + _UDP_LENGTH_AT, ">u2") - _UDP_HEADER_BYTES
    starts = udp_starts + _UDP_HEADER_BYTES
    unfragmented = _fragment_fields(packets) == 0
    whole = unfragmented & (sizes > 0) & (starts + sizes <= packets.ends)
    reading.tally("Packets left out because the capture kept only their beginning", np.sum(unfragmented & ~whole))

    if not unfragmented.all():
        # Datagrams that are joined are put after the batch's own bytes.
        parts = [data]
        length = len(data)
        for n, datagram in _reassembled(packets, udp_starts, addresses, reassembly):
            starts[n] = length + _UDP_HEADER_BYTES
            sizes[n] = len(datagram) - _UDP_HEADER_BYTES
            ports[n] = int.from_bytes(datagram[_UDP_PORT_AT:_UDP_LENGTH_AT])
            whole[n] = True
            parts.append(np.frombuffer(datagram, np.uint8))
            length += len(datagram)
        data = np.concatenate(parts)

    senders = addresses << FIELD_BITS | ports
    return Datagrams(data, starts[whole], sizes[whole], packets.times[whole], senders[whole], done)


def _udp_packets(packets: CapturedPackets) -> CapturedPackets:
    """Those that carry UDP over IPv4, with their VLAN tags stepped over."""
    data = packets.data
    starts = packets.ip_starts
    for _ in range(_MAX_VLAN_TAGS):
        ether_types = integers_at(data, starts - _ETHER_TYPE_BYTES, ">u2")
        is_tagged = np.isin(ether_types, _VLAN_TYPES) & ~_is_ipv4(data, starts)
        starts = starts + _VLAN_TAG_BYTES * is_tagged
    is_udp = _is_ipv4(data, starts) & (data[starts + _IP_PROTOCOL_AT] == _UDP_PROTOCOL)
    kept = is_udp & (starts + _IP_HEADER_BYTES < packets.ends)
    return CapturedPackets(data, starts[kept], packets.ends[kept], packets.times[kept])


def _is_ipv4(data: Array, starts: Array) -> Array:
    return data[starts] >> 4 == 4


def _fragment_fields(packets: CapturedPackets) -> Array:
    """Zero for a packet that is no fragment."""
    fields = integers_at(packets.data, packets.ip_starts + _IP_FRAGMENT_AT, ">u2")
    return fields & (_MORE_FRAGMENTS | _FRAGMENT_OFFSET)


def _reassembled(
    packets: CapturedPackets, starts: Array, addresses: Array, reassembly: Reassembly
) -> list[tuple[int, bytes]]:
    """Each packet that completes a datagram, by its number, with that datagram. Fragments begin at `starts`."""
    data = packets.data
    fields = _fragment_fields(packets)
    keys = addresses << FIELD_BITS | integers_at(data, packets.ip_starts + _IP_IDENTIFICATION_AT, ">u2")
    ip_lengths = integers_at(data, packets.ip_starts + _IP_LENGTH_AT, ">u2")
    ends = np.minimum(packets.ends, packets.ip_starts + ip_lengths)
    fragments = np.c_[np.arange(len(keys)), keys, fields, starts, ends][fields > 0]
    raw = data.data
    completed = []
    for n, key, field, start, end in fragments.tolist():
        offset = (field & _FRAGMENT_OFFSET) * _FRAGMENT_OFFSET_BYTES
        datagram = reassembly.add(key, offset, bytes(raw[start:end]), last=not field & _MORE_FRAGMENTS)
        if datagram and len(datagram) > _UDP_HEADER_BYTES:
            completed.append((n, datagram))
    return completed
