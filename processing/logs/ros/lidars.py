"""Turns the messages of one lidar's topic into scans."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from processing.arrays import Array, kernel
from processing.errors import InputError
from processing.logs.packets.lidar import PacketLidar
from processing.logs.packets.ouster import Metadata, Ouster, find_metadata
from processing.logs.point_times import PointTimes
from processing.logs.ros import messages
from processing.logs.ros.container import Topic
from processing.logs.ros.index import Index
from processing.logs.ros.messages import KINDS, CloudMessage, MessageKind
from processing.logs.ros.wire import Wire
from processing.logs.source import MAX_RANGE_M, MIN_RANGE_M, Reading, Scan

PACKETS_AT_ONCE = 32  # where each comes in a message of its own
TURN_PACKETS = 20  # a message with so many is one turn, cut by the driver
SURVEY_PACKETS = 9000  # an HDL-64E needs that many to spell out its calibration


class Lidar(ABC):
    model: str
    frame = ""  # known after the first message

    @abstractmethod
    def scans(self, wire: Wire, received: float) -> Iterable[Scan]:
        """Those that this message completes."""

    def finish(self) -> Iterable[Scan]:
        return ()


def open_lidar(topic: Topic, index: Index, log: Path, metadata: Sequence[Path], reading: Reading) -> Lidar:
    kind = KINDS[topic.type]
    if kind is MessageKind.SCAN:
        return ScanLines(index.period(topic))
    if kind is MessageKind.CLOUD:
        return Clouds("PointCloud2", messages.point_cloud, PointTimes(topic.name, index.period(topic), reading))
    if kind is MessageKind.LIVOX:
        return Clouds("Livox", messages.livox_cloud, PointTimes(topic.name, index.period(topic), reading, "ns"))
    if kind is MessageKind.OUSTER:
        return Packets(Ouster(_ouster_metadata(topic, index, log, metadata), reading), _ouster_packet)
    from processing.logs.packets.velodyne import Velodyne
    from processing.logs.packets.velodyne_models import is_velodyne

    per_message = max((len(found[1]) for _, found in index.survey(topic, messages.velodyne_packets, 3)), default=0)
    surveyed = index.survey(topic, messages.velodyne_packets, SURVEY_PACKETS // max(per_message, 1) + 1)
    packets = np.concatenate([np.empty((0, Velodyne.packet_size), np.uint8), *(found[1] for _, found in surveyed)])
    if not is_velodyne(packets).any():
        raise InputError(f"{topic.name} in {log.name} holds no whole Velodyne packet.")
    return Packets(Velodyne(packets[is_velodyne(packets)], log.name, reading), messages.velodyne_packets)


class Clouds(Lidar):
    def __init__(self, model: str, parse: Callable[[Wire], CloudMessage], times: PointTimes) -> None:
        self.model = model
        self._parse = parse
        self._times = times

    def scans(self, wire: Wire, received: float) -> Iterable[Scan]:
        cloud = self._parse(wire)
        self.frame = cloud.frame
        scan = self._times.scan(cloud.xyz, cloud.times, cloud.stamp, received, cloud.rows)
        return [scan] if len(scan.points) else ()


class Packets(Lidar):
    def __init__(self, decoder: PacketLidar, parse: Callable[[Wire], tuple[str, Array]]) -> None:
        self.model = decoder.model
        self.decoder = decoder
        self._parse = parse
        self._packets: list[Array] = []
        self._received: list[float] = []

    def scans(self, wire: Wire, received: float) -> Iterable[Scan]:
        self.frame, packets = self._parse(wire)
        if packets.shape[1] != self.decoder.packet_size:
            raise ValueError("a packet of the wrong size")
        if len(packets) >= TURN_PACKETS:
            return self.decoder.whole_turn(packets, np.full(len(packets), received))
        self._packets.append(packets)
        self._received += [received] * len(packets)
        return self._flushed() if len(self._received) >= PACKETS_AT_ONCE else ()

    def finish(self) -> Iterable[Scan]:
        return [*(self._flushed() if self._received else ()), *self.decoder.finish()]

    def _flushed(self) -> Iterable[Scan]:
        packets = np.concatenate(self._packets)
        received = np.array(self._received)
        self._packets = []
        self._received = []
        return self.decoder.add(packets, received)


class ScanLines(Lidar):
    model = "2D scanner"

    def __init__(self, period: float | None) -> None:
        self._period = min(period or 0.0, 0.25)

    def scans(self, wire: Wire, received: float) -> Iterable[Scan]:
        stamp, self.frame = wire.header()
        first, _, step, beam_s, _, nearest, farthest = wire.take("7f")
        ranges = np.frombuffer(wire.block(4), "<f4")
        if not (abs(first) < 7 and 0 < abs(step) * len(ranges) < 7):
            raise ValueError("a scan with impossible angles")
        if not 0 < abs(beam_s) * len(ranges) < max(1.5 * self._period, 0.03):
            beam_s = self._period * abs(step) / math.tau  # the mirror turns once for each line
        reach = max(nearest, MIN_RANGE_M), min(farthest or MAX_RANGE_M, MAX_RANGE_M)
        points, delays, earliest = _line(ranges.copy(), first, step, beam_s, *reach)
        return [Scan(stamp + earliest, received, points, delays, abs(step))] if len(points) else ()


@kernel
def _line(
    ranges: Array, first: float, step: float, beam_s: float, nearest: float, farthest: float
) -> tuple[Array, Array, float]:
    """The returns of one line, their delays after the earliest, and its own. No return is given as `farthest`."""
    points = np.zeros((len(ranges), 3), np.float32)
    delays = np.empty(len(ranges), np.float32)
    count = 0
    earliest = math.inf
    for beam in range(len(ranges)):
        if nearest <= ranges[beam] < farthest:
            points[count, 0] = ranges[beam] * math.cos(first + step * beam)
            points[count, 1] = ranges[beam] * math.sin(first + step * beam)
            delays[count] = beam * beam_s
            earliest = min(earliest, delays[count])
            count += 1
    for n in range(count):
        delays[n] -= earliest
    return points[:count], delays[:count], earliest


def _ouster_packet(wire: Wire) -> tuple[str, Array]:
    return "os_sensor", np.frombuffer(wire.block(), np.uint8)[None]


def _ouster_metadata(topic: Topic, index: Index, log: Path, given: Sequence[Path]) -> Metadata:
    """From the bag itself where the driver has put it there, else from a file."""
    packets = [found[1][0] for _, found in index.survey(topic, _ouster_packet, 5)] or [np.empty(0, np.uint8)]
    for text_topic in sorted(index.of_kind(MessageKind.TEXT), key=lambda other: not is_beside(other, topic)):
        for _, text in index.survey(text_topic, Wire.string, 1):
            if "beam_altitude_angles" in text and (metadata := Metadata(text, log.name)).describes(packets[-1]):
                return metadata
    return find_metadata(packets[-1], log, given)


def is_beside(topic: Topic, other: Topic) -> bool:
    """Whether two topics are in one namespace, as those of one driver are."""
    return topic.name.rpartition("/")[0] == other.name.rpartition("/")[0]
