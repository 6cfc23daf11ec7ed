"""Turns the messages of one lidar's topic into scans."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from processing.arrays import Array, kernel
from processing.errors import InputError
from processing.logs.packets.lidar import PacketLidar
from processing.logs.packets.ouster import Ouster
from processing.logs.packets.ouster_metadata import Metadata, find_metadata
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
PROBED_VELODYNE_MESSAGES = 3  # tell how many packets a message holds
PROBED_OUSTER_MESSAGES = 5  # the last whole one of so many is matched with the metadata
OUSTER_FRAME_ID = "os_sensor"  # as its driver calls the coordinate frame that the decoder gives points in

# Of a 2D scanner.
MAX_ANGLE_RAD = 7  # a full turn, with some to spare
SLOWEST_MIRROR_S = 0.25  # lines that come more seldom are taken to last only this long
# The time that a message gives between its beams is believed if the whole line is shorter than either of these.
LONGEST_LINE_PERIODS = 1.5
LONGEST_LINE_S = 0.03


class Lidar(ABC):
    """Decodes one topic. It may hold messages back until they make up a turn."""

    model: str
    frame = ""  # the coordinate frame of the points; known after the first message

    @abstractmethod
    def scans(self, wire: Wire, received: float) -> Iterable[Scan]:
        """Those that this message completes."""

    def finish(self) -> Iterable[Scan]:
        """Those that were still held back."""
        return ()


def open_lidar(topic: Topic, index: Index, log: Path, metadata: Sequence[Path], reading: Reading) -> Lidar:
    """`log` is a file of the bag, and `metadata` are the Ouster's JSON files that were given with it."""
    kind = KINDS[topic.type]
    if kind is MessageKind.SCAN:
        return ScanLines(index.period(topic))
    if kind is MessageKind.CLOUD:
        return Clouds("PointCloud2", messages.point_cloud, PointTimes(topic.name, index.period(topic), reading))
    if kind is MessageKind.LIVOX:
        return Clouds("Livox", messages.livox_cloud, PointTimes(topic.name, index.period(topic), reading, "ns"))
    if kind is MessageKind.OUSTER:
        return Packets(Ouster(_ouster_metadata(topic, index, log, metadata), reading), _ouster_packet)
    return Packets(_velodyne(topic, index, log, reading), messages.velodyne_packets)


class Clouds(Lidar):
    """A topic whose driver has decoded the points, with a sweep in each message."""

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
    """A topic of raw packets, one or many in each message."""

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
        scans = list(self._flushed()) if self._received else []
        return scans + list(self.decoder.finish())

    def _flushed(self) -> Iterable[Scan]:
        """Hands the packets that have gathered to the decoder."""
        packets = np.concatenate(self._packets)
        received = np.array(self._received)
        self._packets = []
        self._received = []
        return self.decoder.add(packets, received)


class ScanLines(Lidar):
    """A topic with a line of a 2D scanner in each message."""

    model = "2D scanner"

    def __init__(self, period: float | None) -> None:
        self._period = min(period or 0.0, SLOWEST_MIRROR_S)

    def scans(self, wire: Wire, received: float) -> Iterable[Scan]:
        line = messages.laser_scan(wire)
        self.frame = line.frame_id
        beams = len(line.ranges)
        beam_step = abs(line.angle_step)
        if not (abs(line.first_angle) < MAX_ANGLE_RAD and 0 < beam_step * beams < MAX_ANGLE_RAD):
            raise ValueError("a scan with impossible angles")
        beam_s = line.time_step
        if not 0 < abs(beam_s) * beams < max(LONGEST_LINE_PERIODS * self._period, LONGEST_LINE_S):
            beam_s = self._period * beam_step / math.tau  # the mirror turns once for each line
        nearest = max(line.nearest, MIN_RANGE_M)
        farthest = min(line.farthest or MAX_RANGE_M, MAX_RANGE_M)
        points, delays, earliest = _line(line.ranges, line.first_angle, line.angle_step, beam_s, nearest, farthest)
        return [Scan(line.stamp + earliest, received, points, delays, beam_step)] if len(points) else ()


@kernel
def _line(
    ranges: Array, first: float, step: float, beam_s: float, nearest: float, farthest: float
) -> tuple[Array, Array, float]:
    """The returns of one line, their delays after the earliest, and that one's delay after the stamp.

    A range of `farthest` stands for a beam that found nothing.
    """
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


def _velodyne(topic: Topic, index: Index, log: Path, reading: Reading) -> PacketLidar:
    """Its library is imported only when it is needed."""
    from processing.logs.packets.velodyne import Velodyne
    from processing.logs.packets.velodyne_models import is_velodyne

    def first_packets(message_count: int) -> list[Array]:
        return [packets for _, (_, packets) in index.survey(topic, messages.velodyne_packets, message_count)]

    per_message = max(map(len, first_packets(PROBED_VELODYNE_MESSAGES)), default=0)
    surveyed = first_packets(SURVEY_PACKETS // max(per_message, 1) + 1)
    packets = np.concatenate([np.empty((0, Velodyne.packet_size), np.uint8), *surveyed])
    packets = packets[is_velodyne(packets)]
    if not len(packets):
        raise InputError(f"{topic.name} in {log.name} holds no whole Velodyne packet.")
    return Velodyne(packets, log.name, reading)


def _ouster_packet(wire: Wire) -> tuple[str, Array]:
    return OUSTER_FRAME_ID, messages.ouster_packet(wire)


def _ouster_metadata(topic: Topic, index: Index, log: Path, given: Sequence[Path]) -> Metadata:
    """From the bag itself where the driver has put it there, else from a file."""
    packets = [rows[0] for _, rows in index.survey(topic, messages.ouster_packet, PROBED_OUSTER_MESSAGES)]
    packet = packets[-1] if packets else np.empty(0, np.uint8)
    own_driver_first = sorted(index.of_kind(MessageKind.TEXT), key=lambda other: not is_beside(other, topic))
    for text_topic in own_driver_first:
        for _, text in index.survey(text_topic, Wire.string, run=1):
            if "beam_altitude_angles" not in text:
                continue
            metadata = Metadata(text, log.name)
            if metadata.describes(packet):
                return metadata
    return find_metadata(packet, log, given)


def is_beside(topic: Topic, other: Topic) -> bool:
    """Whether two topics are in one namespace, as those of one driver are."""
    return topic.name.rpartition("/")[0] == other.name.rpartition("/")[0]
