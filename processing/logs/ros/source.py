"""A log that is a ROS bag, in one file or many."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import Clocks
from processing.logs.formats import Format
from processing.logs.guard import DAMAGE
from processing.logs.imu import Imu
from processing.logs.packets.ouster import Ouster
from processing.logs.records import Record
from processing.logs.ros import layout, messages
from processing.logs.ros.container import Topic
from processing.logs.ros.index import Index
from processing.logs.ros.lidars import Lidar, Packets, is_beside, open_lidar
from processing.logs.ros.messages import KINDS, MessageKind
from processing.logs.ros.wire import Wire
from processing.logs.source import LogSource, Reading, Scan, names
from processing.logs.transforms import Link
from processing.progress import Advance


class Bags(LogSource):
    def __init__(self, paths: Mapping[Path, Format], metadata: Sequence[Path], reading: Reading) -> None:
        self._reading = reading
        self._first = next(iter(paths))
        self._metadata = metadata
        self._index = index = Index(paths, reading)
        self._links: dict[Topic, Link] = {}
        try:
            found = layout.candidates(index, self._open_lidar, names(list(paths)), reading)
            self._frames = layout.read_frames(index, Clocks({}, Reading()), reading)
            chosen, self._rig_frame = layout.choose_lidars(found, self._frames, reading) if found else ([], "")
            self._imu = self._choose_imu(chosen[0].topic if chosen else None)
            self._fix_topics = self._choose(reading.rig.gnss_topic, "gnss_topic", MessageKind.FIX)
            self._clocks = self._clock_maker(chosen)
            self._link_lidars(chosen)
        finally:
            index.release()
        if not self._links:
            if not self._fix_topics and not index.of_kind(MessageKind.IMU):
                types = ", ".join(sorted({topic.type for topic in index.counts})[:8])
                raise InputError(
                    f"{names(list(paths))} is a ROS bag with no lidar data; it holds {types or 'nothing'}."
                )
            self.kind, self.sensor = ("gnss", "GNSS") if self._fix_topics else ("imu", "IMU")

    def records(self, advance: Advance) -> Iterator[Record]:
        reading = self._reading
        clocks = self._clocks(self._reading)
        lidars = {topic.name: (self._open_lidar(topic, reading), link) for topic, link in self._links.items()}
        imu = Imu(self._imu[0].name, *self._imu[1:], reading) if self._imu else None
        for topic in self._fix_topics:
            reading.tracks[topic.name] = []

        def swept(name: str, scans: list[Scan]) -> Iterator[Record]:
            for scan in scans:
                if sweep := lidars[name][1].sweep(scan, clocks.time(name, *scan.times), name):
                    yield sweep
                else:
                    reading.tally(f"Scans of {name} left out because the transforms have a gap")

        topics = [*self._links, *self._fix_topics, *(self._imu[:1] if self._imu else ())]
        for topic, received, wire in self._index.messages(topics, advance):
            name = topic.name
            try:
                if name in lidars:
                    yield from swept(name, list(lidars[name][0].scans(wire, received)))
                elif KINDS[topic.type] is MessageKind.FIX:
                    stamp, place = messages.fix(wire)
                    time = clocks.time(name, stamp, received)
                    reading.tracks[name] += [(time, *place)] if place else []
                elif imu:
                    stamp, values = _imu_sample(topic, wire, next(iter(lidars.values()), (None,))[0])
                    if sample := imu.sample(clocks.time(name, stamp, received), values):
                        yield sample
            except DAMAGE:
                reading.tally(f"Damaged messages of {name} left out")
        for name, (lidar, _) in lidars.items():
            yield from swept(name, list(lidar.finish()))

    def _open_lidar(self, topic: Topic, reading: Reading) -> Lidar:
        return open_lidar(topic, self._index, self._first, self._metadata, reading)

    def _clock_maker(self, chosen: list[layout.Candidate]) -> Callable[[Reading], Clocks]:
        samples = {candidate.topic.name: candidate.times for candidate in chosen}
        for topic in [*(self._imu[:1] if self._imu else ()), *self._fix_topics]:
            if KINDS[topic.type] is not MessageKind.OUSTER and (stamps := self._index.stamps(topic, run=20)).size:
                samples[topic.name] = stamps
        witness = all(KINDS[c.topic.type] is MessageKind.OUSTER or self._index.keeps_pace(c.topic) for c in chosen[:1])
        return partial(Clocks, samples, gnss=[topic.name for topic in self._fix_topics], witness=witness)

    def _link_lidars(self, chosen: list[layout.Candidate]) -> None:
        frames = self._frames
        if any(link.moves for c in chosen if (link := frames.link(c.frame, self._rig_frame))):
            ends = [self._rig_frame, *(candidate.frame for candidate in chosen)]
            needed = {frame for end in ends for frame in frames.ancestors(end)}
            frames = layout.read_frames(self._index, self._clocks(self._reading), self._reading, whole=needed)
        self._links = {c.topic: link for c in chosen if (link := frames.link(c.frame, self._rig_frame))}
        models = [candidate.model for candidate in chosen]
        counted = {model: models.count(model) for model in models}
        self.sensor = " + ".join(model if n == 1 else f"{n} x {model}" for model, n in counted.items())

    def _choose(self, setting: str | None, setting_name: str, *kinds: MessageKind) -> list[Topic]:
        if setting is None:
            return self._index.of_kind(kinds[0])
        return [] if setting == "none" else [layout.named(self._index, setting, setting_name, *kinds)]

    def _choose_imu(self, main: Topic | None) -> tuple[Topic, Array | None, Array | None] | None:
        """The best IMU that works, a survey of its samples, and the turn from its axes to the rig's."""
        index = self._index
        reading = self._reading
        options = []
        for topic in self._choose(reading.rig.imu_topic, "imu_topic", MessageKind.IMU):
            found = [sample for _, sample in index.survey(topic, messages.imu, run=25, runs=20)]
            frame = found[0][1] if found else ""
            link = self._frames.link(frame, self._rig_frame)
            rank = bool(link), bool(main and is_beside(topic, main)), index.counts[topic]
            options.append((rank, topic, frame, link, np.array([values for *_, values in found]).reshape(-1, 6)))
        for _, topic, frame, link, survey in sorted(options, key=lambda option: option[0], reverse=True):
            if link and link.moves:
                reading.warn(f"The IMU {topic.name} is not used, as a joint moves between it and the lidar.")
            elif Imu(topic.name, survey, None, reading).usable or not main:
                if main and not link:
                    reading.warn(
                        f"No transform joins the IMU's frame {frame} to {self._rig_frame}, so their axes are taken to "
                        "agree unless their turns do not; the rig profile's transforms can give it."
                    )
                return topic, survey, link.matrix[:3, :3] if link else None
        if main and KINDS[main.type] is MessageKind.OUSTER and reading.rig.imu_topic is None:
            return next(((t, None, None) for t in layout.ouster_imu_topics(index) if is_beside(t, main)), None)
        return None


def _imu_sample(topic: Topic, wire: Wire, lidar: Lidar | None) -> tuple[float, tuple[float, ...]]:
    if KINDS[topic.type] is MessageKind.OUSTER and isinstance(lidar, Packets) and isinstance(lidar.decoder, Ouster):
        return next(lidar.decoder.imu_samples(np.frombuffer(wire.block(), np.uint8)[None]))
    stamp, _, values = messages.imu(wire)
    return stamp, values
