"""The messages of all the files of a bag, in the order of their recording."""

from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import JUMP_S, steps_back
from processing.logs.formats import Format
from processing.logs.gnss.nmea import DAY_S
from processing.logs.guard import DAMAGE, naming_damage
from processing.logs.ros.bag1 import Bag1
from processing.logs.ros.container import MAX_CHUNK_BYTES, Container, Topic, inflate
from processing.logs.ros.db3 import Db3
from processing.logs.ros.mcap import Mcap
from processing.logs.ros.messages import KINDS, MessageKind
from processing.logs.ros.wire import Wire
from processing.logs.source import Reading
from processing.progress import Advance, unreported

OPEN_FILES = 4  # that keep their caches; a split bag has hundreds
BATCH = 1000  # messages between reports of progress
LEAST_DATED = 3  # messages on each side of a jump in the date; fewer are damaged or latched ones
ZSTD = b"\x28\xb5\x2f\xfd"

T = TypeVar("T")
_CONTAINERS: dict[Format, Callable[[Path, Reading], Container]] = {Format.BAG: Bag1, Format.MCAP: Mcap, Format.DB3: Db3}


class Index:
    def __init__(self, paths: Mapping[Path, Format], reading: Reading) -> None:
        self._reading = reading
        self._files: list[Container] = []
        for path, kind in paths.items():
            with naming_damage(path.name):
                self._files.append(_CONTAINERS[kind](path, reading))
        self._files.sort(key=lambda file: np.median(file.entries["time"]) if len(file.entries) else 0)
        declared = (topic for file in self._files for topic in file.channels.values())
        self._topics = sorted(set(declared), key=lambda topic: (topic.name, topic.type, topic.cdr))
        self._recent: list[Container] = []
        topics = [self._topic_numbers(file) for file in self._files]
        counts = np.bincount(np.concatenate(topics), minlength=len(self._topics))
        self.counts = {topic: int(count) for topic, count in zip(self._topics, counts, strict=False) if count}
        self._mend_date()
        self._mend_recorder(topics)
        entries = np.concatenate([file.entries for file in self._files])
        read = np.flatnonzero(np.array([t.type in KINDS for t in self._topics] + [False])[np.concatenate(topics)])
        order = read[np.argsort(entries["time"][read], kind="stable")]
        self._entries = entries[order]
        self._topic = np.concatenate(topics)[order]
        self._file = np.repeat(np.arange(len(topics), dtype=np.int32), list(map(len, topics)))[order]
        for file in self._files:
            file.entries = file.entries[:0].copy()

    def of_kind(self, *kinds: MessageKind) -> list[Topic]:
        return [topic for topic in self.counts if KINDS.get(topic.type) in kinds]

    def period(self, topic: Topic) -> float | None:
        """The usual time between messages that have a header: by their stamps, else by the recorder."""
        for times in self.stamps(topic, run=12):
            if len(times) > 1 and (step := np.median(np.diff(times))) > 0:
                return float(step)
        return None

    def keeps_pace(self, topic: Topic) -> bool:
        """Whether the recorder's clock ran as fast as the sensor's. In a converted or replayed bag it may not."""
        stamped, received = np.diff(self.stamps(topic, run=1, runs=8))
        return not len(stamped) or np.median(stamped) < 0.2 or 0.7 < np.median(received) / np.median(stamped) < 1.4

    def stamps(self, topic: Topic, run: int, runs: int = 1) -> Array:
        """(2, n): the stamps of a survey's messages, and when they were received."""
        return (
            np.array([(header[0], received) for received, header in self.survey(topic, Wire.header, run, runs)])
            .reshape(-1, 2)
            .T
        )

    def messages(self, topics: Collection[Topic], advance: Advance = unreported) -> Iterator[tuple[Topic, float, Wire]]:
        """Each message of these topics, with the time at which it was received."""
        rows = self._rows(topics)
        step = min(BATCH, len(rows) // 200 + 1)
        for first in range(0, len(rows), step):
            yield from self._fetch(rows[first : first + step])
            advance(min((first + step) / len(rows), 1.0))
        self.release()

    def survey(self, topic: Topic, parse: Callable[[Wire], T], run: int, runs: int = 1) -> list[tuple[float, T]]:
        """The whole messages among some runs that are spread over the log, the first at its start."""
        rows = self._rows([topic])
        starts = np.arange(runs) * len(rows) // runs
        picked = np.unique(starts[:, None] + np.arange(run))
        found = []
        for _, received, wire in self._fetch(rows[picked[picked < len(rows)]]):
            try:
                found.append((received, parse(wire)))
            except DAMAGE:
                continue
        return found

    def release(self) -> None:
        while self._recent:
            self._recent.pop().release()

    def _rows(self, topics: Collection[Topic]) -> Array:
        return np.flatnonzero(np.isin(self._topic, [self._topics.index(topic) for topic in topics]))

    def _fetch(self, rows: Array) -> Iterator[tuple[Topic, float, Wire]]:
        columns = self._entries[rows].tolist(), self._topic[rows].tolist(), self._file[rows].tolist()
        for (time, _, chunk, offset), number, file_number in zip(*columns, strict=True):
            topic = self._topics[number]
            file = self._files[file_number]
            if file not in self._recent:
                self._recent.append(file)
                if len(self._recent) > OPEN_FILES:
                    self._recent.pop(0).release()
            try:
                data = file.read(chunk, offset)
                if topic.cdr and data[:4] == ZSTD:  # rosbag2 can compress message by message
                    data = memoryview(inflate(data, "zstd", min(1000 * len(data), MAX_CHUNK_BYTES)))
            except DAMAGE:
                data = memoryview(b"")
            yield topic, time, Wire(data, topic.cdr)

    def _topic_numbers(self, file: Container) -> Array:
        """Of each entry. One whose channel was never declared gets a number past the last."""
        channels, places = np.unique(file.entries["channel"], return_inverse=True)
        numbers = {topic: n for n, topic in enumerate(self._topics)}
        known = [numbers[file.channels[c]] if c in file.channels else len(numbers) for c in channels.tolist()]
        return np.array(known, np.int32)[places]

    def _mend_date(self) -> None:
        """A computer with no battery for its clock learns the date while it records. The later date is the true one."""
        for n, file in enumerate(self._files):
            times = np.unique(file.entries["time"])
            steps = np.diff(times)
            if len(steps) > 2 * LEAST_DATED and steps[LEAST_DATED:-LEAST_DATED].max() > DAY_S:
                at = LEAST_DATED + steps[LEAST_DATED:-LEAST_DATED].argmax()
                for earlier in (other.entries["time"] for other in self._files[: n + 1]):
                    earlier[earlier <= times[at]] += steps[at] - np.median(steps)
                days = steps[at] / DAY_S
                self._reading.warn(f"The recorder's clock jumps {days:,.0f} days ahead in {file.path.name}; mended.")

    def _mend_recorder(self, topics: list[Array]) -> None:
        """Where the recorder's clock was set back, sorting by it would shuffle two stretches of the drive together."""
        steady = self.of_kind(
            MessageKind.CLOUD, MessageKind.LIVOX, MessageKind.VELODYNE, MessageKind.OUSTER, MessageKind.SCAN
        ) or self.of_kind(MessageKind.IMU)
        if not steady:
            return
        witness = self._topics.index(max(steady, key=self.counts.__getitem__))
        shift = 0.0
        before = np.array([-np.inf])
        earlier = self._files[0]
        for file, numbers in zip(self._files, topics, strict=True):
            times = file.entries["time"]
            rows = np.flatnonzero(numbers == witness)
            times += shift
            for place, seconds in steps_back(times[rows]):
                between = times[rows[place - 1] : rows[place]]
                between[between < between[0] - JUMP_S] += seconds
                times[rows[place] :] += seconds
                shift += seconds
                self._reading.warn(f"The recorder's clock jumps back by {seconds:,.0f} s in {file.path.name}; mended.")
            shared = times[rows][times[rows] < before.max() - JUMP_S]
            if len(shared) > 2 and shared.max() > before.min() and not np.isin(shared, before).all():
                raise InputError(
                    f"{earlier.path.name} and {file.path.name} hold different lidar data for the same time; "
                    "process them separately."
                )
            before, earlier = (times[rows], file) if len(rows) else (before, earlier)
