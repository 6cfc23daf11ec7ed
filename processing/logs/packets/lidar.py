"""What the decoders of all makers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from processing.arrays import Array
from processing.logs.source import Reading, Scan


class PacketLidar(ABC):
    """Gathers packets into turns, and decodes each turn."""

    model: str
    packet_size: int

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._packets = np.empty((0, self.packet_size), np.uint8)
        self._received = np.empty(0)

    def usable(self, payloads: Array) -> Array:
        """Leaves out the packets that a capture on two interfaces holds twice."""
        ends = np.c_[payloads[:, :48], payloads[:, -16:]]
        return np.r_[True, (ends[1:] != ends[:-1]).any(axis=1)][: len(payloads)]

    def add(self, packets: Array, received: Array) -> Iterator[Scan]:
        """The turns that these packets complete."""
        packets, received = self._screened(packets, received)
        packets = np.concatenate([self._packets, packets])
        received = np.concatenate([self._received, received])
        cuts = [0, *(self._turn_starts(packets).tolist() if len(packets) else [])]
        self._packets = packets[cuts[-1] :]
        self._received = received[cuts[-1] :]
        for first, last in zip(cuts, cuts[1:], strict=False):
            yield from self._decoded(packets[first:last], received[first:last])

    def finish(self) -> Iterator[Scan]:
        """The turn that was begun."""
        packets = self._packets
        received = self._received
        self._packets = packets[:0]
        self._received = received[:0]
        yield from self._decoded(packets, received)

    def whole_turn(self, packets: Array, received: Array) -> Iterator[Scan]:
        """For packets that a driver has already gathered."""
        return self._decoded(*self._screened(packets, received))

    def _screened(self, packets: Array, received: Array) -> tuple[Array, Array]:
        good = self.usable(packets)
        self._reading.tally("Packets left out for being damaged or doubled", np.sum(~good))
        return (packets, received) if good.all() else (packets[good], received[good])

    def _decoded(self, packets: Array, received: Array) -> Iterator[Scan]:
        if not len(packets):
            return
        start, points, delays = self._decode(packets, float(received[0]))
        if len(points):
            earliest = delays.min()
            yield Scan(start + float(earliest), float(received[-1]), points, delays - earliest)

    @abstractmethod
    def _turn_starts(self, packets: Array) -> Array:
        """The packets, the first aside, that begin a new turn."""

    @abstractmethod
    def _decode(self, packets: Array, received: float) -> tuple[float, Array, Array]:
        """A time on the sensor's clock, the returns of one turn, and how long after that time each was measured."""


def with_length_limit(starts: Array, count: int, most: int) -> Array:
    """Adds cuts so that no turn has more than `most` packets, as it would if the motor stood still."""
    edges = np.r_[0, starts, count]
    extra = [np.arange(edges[n] + most, edges[n + 1], most) for n in np.flatnonzero(np.diff(edges) > most)]
    return np.sort(np.concatenate([starts, *extra]))
