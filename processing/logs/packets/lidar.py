"""What the decoders of all makers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.logs.source import Reading, Scan

# A packet's time lies near one of its ends, so these are enough to tell it from the one before.
COMPARED_HEAD_BYTES = 48
COMPARED_TAIL_BYTES = 16
BAD_PACKETS = "Packets left out for being damaged or doubled"


class DecodedTurn(NamedTuple):
    stamp: float  # some time in the turn, on the sensor's clock
    points: Array  # (n, 3) float32, m
    delays: Array  # (n,) float32, s after `stamp`; they may be negative


class PacketLidar(ABC):
    """Gathers packets into turns, and decodes each turn.

    Packets are rows of `packet_size` bytes, and `received` has the recorder's time for each.
    """

    model: str
    packet_size: int

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._packets = np.empty((0, self.packet_size), np.uint8)  # of the turn that is begun
        self._received = np.empty(0)

    def usable(self, payloads: Array) -> Array:
        """Which packets to keep: not those that a capture on two interfaces holds twice."""
        ends = np.c_[payloads[:, :COMPARED_HEAD_BYTES], payloads[:, -COMPARED_TAIL_BYTES:]]
        return differs_from_previous(ends)

    def add(self, packets: Array, received: Array) -> Iterator[Scan]:
        """The turns that these packets complete."""
        packets, received = self._screened(packets, received)
        packets = np.concatenate([self._packets, packets])
        received = np.concatenate([self._received, received])
        cuts = [0]
        if len(packets):
            cuts += self._turn_starts(packets).tolist()
        self._packets = packets[cuts[-1] :]
        self._received = received[cuts[-1] :]
        for first, last in pairwise(cuts):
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
        self._reading.tally(BAD_PACKETS, np.sum(~good))
        if good.all():
            return packets, received
        return packets[good], received[good]

    def _decoded(self, packets: Array, received: Array) -> Iterator[Scan]:
        if not len(packets):
            return
        stamp, points, delays = self._decode(packets, float(received[0]))
        if len(points):
            earliest = delays.min()
            yield Scan(stamp + float(earliest), float(received[-1]), points, delays - earliest)

    @abstractmethod
    def _turn_starts(self, packets: Array) -> Array:
        """The packets, the first aside, that begin a new turn."""

    @abstractmethod
    def _decode(self, packets: Array, received: float) -> DecodedTurn:
        """The returns of one turn, whose first packet was received at that time."""


def differs_from_previous(rows: Array) -> Array:
    """For each row of bytes, whether it is unlike the one before. The first is."""
    differs = np.ones(len(rows), bool)
    differs[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return differs


def with_length_limit(starts: Array, count: int, most: int) -> Array:
    """Adds cuts so that no turn has more than `most` packets, as it would if the motor stood still."""
    edges = np.r_[0, starts, count]
    too_long = np.flatnonzero(np.diff(edges) > most)
    extra = [np.arange(edges[n] + most, edges[n + 1], most) for n in too_long]
    return np.sort(np.concatenate([starts, *extra]))
