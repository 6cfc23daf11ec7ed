"""A log that is a ROS bag, in one file or many."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from processing.errors import InputError
from processing.logs.clock import Clocks
from processing.logs.formats import Format
from processing.logs.guard import DAMAGE
from processing.logs.packets.ouster import Ouster
from processing.logs.records import Record, Sweep
from processing.logs.ros import layout, messages
from processing.logs.ros.container import Topic
from processing.logs.ros.imus import choose_imu
from processing.logs.ros.index import Index
from processing.logs.ros.layout import Candidate
from processing.logs.ros.lidars import Lidar, Packets, open_lidar
from processing.logs.ros.messages import KINDS, MessageKind
from processing.logs.ros.wire import Wire
from processing.logs.source import LogSource, Reading, Scan, names
from processing.logs.transforms import Link, TransformTree
from processing.progress import Advance

CLOCK_MESSAGES = 20  # the first so many of an IMU or a receiver set its clock
NAMED_TYPES = 8  # of message, where a bag is refused for holding none of use

_log = logging.getLogger(__name__)


class Bags(LogSource):
    """Opening indexes the files, and chooses the topics by a few messages of each."""

    def __init__(self, paths: Mapping[Path, Format], metadata: Sequence[Path], reading: Reading) -> None:
        self._reading = reading
        self._name = names(list(paths))
        self._first_path = next(iter(paths))
        self._metadata = metadata
        self._index = Index(paths, reading)
        try:
            self._choose_sensors()
        finally:
            self._index.release()
        if not self._links:
            self._describe_without_lidar()

    def records(self, advance: Advance) -> Iterator[Record]:
        """The fixes are no records, and go to the reading's tracks."""
        reading = self._reading
        clocks = self._new_clocks(reading)
        lidars = {topic.name: self._open_lidar(topic, reading) for topic in self._links}
        links = {topic.name: link for topic, link in self._links.items()}
        main_lidar = next(iter(lidars.values()), None)
        imu = self._imu.open(reading) if self._imu else None
        for topic in self._fix_topics:
            reading.tracks[topic.name] = []

        def sweeps(name: str, scans: Iterable[Scan]) -> Iterator[Sweep]:
            for scan in list(scans):  # so that a damaged message gives none of them
                time = clocks.time(name, *scan.times)
                if sweep := links[name].sweep(scan, time, name):
                    yield sweep
                else:
                    reading.tally(f"Scans of {name} left out because the transforms have a gap")

        for topic, received, wire in self._index.messages([*self._links, *self._other_topics()], advance):
            name = topic.name
            try:
                if name in lidars:
                    yield from sweeps(name, lidars[name].scans(wire, received))
                elif KINDS[topic.type] is MessageKind.FIX:
                    stamp, place = messages.fix(wire)
                    time = clocks.time(name, stamp, received)
                    if place:
                        reading.tracks[name].append((time, *place))
                elif imu:
                    stamp, values = _imu_values(topic, wire, main_lidar)
                    if sample := imu.sample(clocks.time(name, stamp, received), values):
                        yield sample
            except DAMAGE:
                reading.tally(f"Damaged messages of {name} left out")
        for name, lidar in lidars.items():
            yield from sweeps(name, lidar.finish())

    def _choose_sensors(self) -> None:
        index = self._index
        reading = self._reading
        found = layout.candidates(index, self._open_lidar, self._name, reading)
        # A sample of the transforms shows how the rig is joined. Their times do not matter yet.
        tree = layout.read_frames(index, Clocks({}, Reading()), reading)
        lidars: list[Candidate] = []
        rig_frame_id = ""
        if found:
            lidars, rig_frame_id = layout.choose_lidars(found, tree, reading)
        main_topic = lidars[0].topic if lidars else None
        self._imu = choose_imu(index, main_topic, tree, rig_frame_id, reading)
        self._fix_topics = layout.allowed_topics(index, reading.rig.gnss_topic, "gnss_topic", MessageKind.FIX)
        self._new_clocks = self._clock_maker(lidars)
        self._links = self._link_lidars(lidars, tree, rig_frame_id)
        self.sensor = _models(lidars)
        self._log_choice(lidars, rig_frame_id)

    def _describe_without_lidar(self) -> None:
        if self._fix_topics:
            self.kind = "gnss"
        elif self._index.of_kind(MessageKind.IMU):
            self.kind = "imu"
        else:
            types = ", ".join(sorted({topic.type for topic in self._index.counts})[:NAMED_TYPES])
            raise InputError(f"{self._name} is a ROS bag with no lidar data; it holds {types or 'nothing'}.")
        self.sensor = self.kind.upper()

    def _open_lidar(self, topic: Topic, reading: Reading) -> Lidar:
        return open_lidar(topic, self._index, self._first_path, self._metadata, reading)

    def _other_topics(self) -> list[Topic]:
        """Those that are read besides the lidars'."""
        return [self._imu.topic, *self._fix_topics] if self._imu else self._fix_topics

    def _clock_maker(self, lidars: list[Candidate]) -> Callable[[Reading], Clocks]:
        """What makes new clocks for these sensors. Each pass through the log needs its own."""
        samples = {lidar.topic.name: lidar.times for lidar in lidars}
        for topic in filter(_has_header, self._other_topics()):
            stamps = self._index.stamps(topic, run=CLOCK_MESSAGES)
            if stamps.size:
                samples[topic.name] = stamps
        witness = True
        if lidars and _has_header(lidars[0].topic):
            witness = self._index.keeps_pace(lidars[0].topic)
        if not witness:
            _log.info("The recorder's clock did not keep pace with the lidar's, so the stamps alone are used")
        return partial(Clocks, samples, gnss=[topic.name for topic in self._fix_topics], witness=witness)

    def _link_lidars(self, lidars: list[Candidate], tree: TransformTree, rig_frame_id: str) -> dict[Topic, Link]:
        """`tree` holds a sample of the transforms. If a joint on the way moves, all of them are needed."""
        links = _links(lidars, tree, rig_frame_id)
        if not any(link.moves for link in links.values()):
            return links
        ends = [rig_frame_id, *(lidar.frame for lidar in lidars)]
        needed = {frame_id for end in ends for frame_id in tree.ancestors(end)}
        tree = layout.read_frames(self._index, self._new_clocks(self._reading), self._reading, whole=needed)
        return _links(lidars, tree, rig_frame_id)

    def _log_choice(self, lidars: list[Candidate], rig_frame_id: str) -> None:
        for lidar in lidars:
            _log.info(
                "Using the lidar %s (%s), from %s to %s", lidar.topic.name, lidar.model, lidar.frame, rig_frame_id
            )
        if self._imu:
            _log.info("Using the IMU %s", self._imu.topic.name)
        for topic in self._fix_topics:
            _log.info("Using the GNSS fixes of %s", topic.name)


def _has_header(topic: Topic) -> bool:
    return KINDS[topic.type] is not MessageKind.OUSTER


def _links(lidars: list[Candidate], tree: TransformTree, rig_frame_id: str) -> dict[Topic, Link]:
    links = {lidar.topic: tree.link(lidar.frame, rig_frame_id) for lidar in lidars}
    return {topic: link for topic, link in links.items() if link}


def _models(lidars: list[Candidate]) -> str:
    """Such as `Livox + 2 x PointCloud2`."""
    counts = Counter(lidar.model for lidar in lidars)
    return " + ".join(model if count == 1 else f"{count} x {model}" for model, count in counts.items())


def _imu_values(topic: Topic, wire: Wire, lidar: Lidar | None) -> tuple[float, tuple[float, ...]]:
    """The stamp, and the turn rates and forces. An Ouster's IMU packets need the lidar's decoder."""
    if KINDS[topic.type] is MessageKind.OUSTER and isinstance(lidar, Packets) and isinstance(lidar.decoder, Ouster):
        return next(lidar.decoder.imu_samples(messages.ouster_packet(wire)))
    stamp, _, values = messages.imu(wire)
    return stamp, values
