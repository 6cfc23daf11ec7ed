"""The messages of all the files of a bag, in the order of their recording."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np

from processing.arrays import Array
from processing.logs.archives import ZSTD_SIGNATURE
from processing.logs.formats import Format
from processing.logs.guard import DAMAGE, naming_damage
from processing.logs.ros.bag1 import Bag1
from processing.logs.ros.container import MAX_CHUNK_BYTES, Container, Topic, inflate
from processing.logs.ros.db3 import Db3
from processing.logs.ros.mcap import Mcap
from processing.logs.ros.messages import KINDS, LIDAR_KINDS, MessageKind
from processing.logs.ros.recorder import mend_date, mend_steps_back
from processing.logs.ros.wire import Wire
from processing.logs.source import Reading
from processing.progress import Advance, unreported

OPEN_FILES = 4  # that keep their caches; a split bag has hundreds
BATCH = 1000  # messages between reports of progress, at most
PROGRESS_REPORTS = 200  # in a shorter bag
MAX_MESSAGE_EXPANSION = 1000  # bounds a message that is compressed by itself
PERIOD_MESSAGES = 12  # the first so many tell a topic's period

# Whether the recorder kept pace is judged by the steps between some messages from all over the log.
PACE_MESSAGES = 8
LEAST_PACE_STEP_S = 0.2  # shorter steps are not judged
SLOWEST_PACE = 0.7  # of the recorder's clock against the sensor's
FASTEST_PACE = 1.4

T = TypeVar("T")
_CONTAINERS: dict[Format, Callable[[Path, Reading], Container]] = {
    Format.BAG: Bag1,
    Format.MCAP: Mcap,
    Format.DB3: Db3,
}

_log = logging.getLogger(__name__)


class Index:
    """Where each message of a type that is read lies. `counts` has the messages of every topic, read or not."""

    def __init__(self, paths: Mapping[Path, Format], reading: Reading) -> None:
        self._files = _opened(paths, reading)
        self._recent: list[Container] = []  # the files that keep their caches, the oldest first
        declared = {topic for file in self._files for topic in file.channels.values()}
        self._topics = sorted(declared, key=lambda topic: (topic.name, topic.type, topic.cdr))
        topic_numbers = [self._topic_numbers(file) for file in self._files]
        counts = np.bincount(np.concatenate(topic_numbers), minlength=len(self._topics))
        self.counts = {topic: int(count) for topic, count in zip(self._topics, counts, strict=False) if count}
        for topic, count in self.counts.items():
            _log.debug("Messages of %s (%s): %d", topic.name, topic.type, count)

        mend_date(self._files, reading)
        if steady := self.of_kind(*LIDAR_KINDS) or self.of_kind(MessageKind.IMU):
            busiest = self._topics.index(max(steady, key=self.counts.__getitem__))
            steady_rows = [np.flatnonzero(numbers == busiest) for numbers in topic_numbers]
            mend_steps_back(self._files, steady_rows, reading)
        self._merge(topic_numbers)

    def of_kind(self, *kinds: MessageKind) -> list[Topic]:
        return [topic for topic in self.counts if KINDS.get(topic.type) in kinds]

    def period(self, topic: Topic) -> float | None:
        """The usual time between messages that have a header: by their stamps, else by the recorder."""
        for times in self.stamps(topic, run=PERIOD_MESSAGES):
            step = np.median(np.diff(times)) if len(times) > 1 else 0
            if step > 0:
                return float(step)
        return None

    def keeps_pace(self, topic: Topic) -> bool:
        """Whether the recorder's clock ran as fast as the sensor's. In a converted or replayed bag it may not."""
        sensor_steps, recorder_steps = np.diff(self.stamps(topic, run=1, runs=PACE_MESSAGES))
        if not len(sensor_steps) or np.median(sensor_steps) < LEAST_PACE_STEP_S:
            return True
        return SLOWEST_PACE < np.median(recorder_steps) / np.median(sensor_steps) < FASTEST_PACE

    def stamps(self, topic: Topic, run: int, runs: int = 1) -> Array:
        """(2, n): the stamps of a survey's messages, and when they were received."""
        headers = self.survey(topic, Wire.header, run, runs)
        pairs = [(stamp, received) for received, (stamp, _) in headers]
        return np.array(pairs).reshape(-1, 2).T

    def messages(self, topics: Collection[Topic], advance: Advance = unreported) -> Iterator[tuple[Topic, float, Wire]]:
        """Each message of these topics, with the time at which it was received."""
        rows = self._rows(topics)
        step = min(BATCH, len(rows) // PROGRESS_REPORTS + 1)
        for first in range(0, len(rows), step):
            yield from self._fetch(rows[first : first + step])
            advance(min((first + step) / len(rows), 1.0))
        self.release()

    def survey(self, topic: Topic, parse: Callable[[Wire], T], run: int, runs: int = 1) -> list[tuple[float, T]]:
        """Looks at so many `runs` of `run` messages each, spread over the log, the first at its start.

        For each message that is whole, gives when it was received and what `parse` makes of it.
        """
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
        """Frees the files' caches and connections. Reading may go on afterwards."""
        while self._recent:
            self._recent.pop().release()

    def _topic_numbers(self, file: Container) -> Array:
        """Of each entry. One whose channel was never declared gets a number past the last."""
        numbers = {topic: n for n, topic in enumerate(self._topics)}
        by_channel = {channel: numbers[topic] for channel, topic in file.channels.items()}
        channels, places = np.unique(file.entries["channel"], return_inverse=True)
        known = [by_channel.get(channel, len(numbers)) for channel in channels.tolist()]
        return np.array(known, np.int32)[places]

    def _merge(self, topic_numbers: list[Array]) -> None:
        """Moves the files' entries into one list in time order, with the topic and the file of each beside it."""
        entries = np.concatenate([file.entries for file in self._files])
        topics = np.concatenate(topic_numbers)
        files = np.repeat(np.arange(len(self._files), dtype=np.int32), [len(numbers) for numbers in topic_numbers])
        is_read = np.array([topic.type in KINDS for topic in self._topics] + [False])  # the last is for no topic
        wanted = np.flatnonzero(is_read[topics])
        order = wanted[np.argsort(entries["time"][wanted], kind="stable")]
        self._entries = entries[order]
        self._entry_topics = topics[order]
        self._entry_files = files[order]
        for file in self._files:
            file.entries = file.entries[:0].copy()  # a mere view would keep the memory

    def _rows(self, topics: Collection[Topic]) -> Array:
        numbers = [self._topics.index(topic) for topic in topics]
        return np.flatnonzero(np.isin(self._entry_topics, numbers))

    def _fetch(self, rows: Array) -> Iterator[tuple[Topic, float, Wire]]:
        """A message that cannot be fetched comes as an empty one, which its reader then counts as damaged."""
        entries = self._entries[rows].tolist()
        topic_numbers = self._entry_topics[rows].tolist()
        file_numbers = self._entry_files[rows].tolist()
        for entry, topic_number, file_number in zip(entries, topic_numbers, file_numbers, strict=True):
            time, _, chunk, offset = entry
            topic = self._topics[topic_number]
            file = self._files[file_number]
            if file not in self._recent:
                self._begin_using(file)
            try:
                data = file.read(chunk, offset)
                # rosbag2 can compress message by message.
                if topic.cdr and data[: len(ZSTD_SIGNATURE)] == ZSTD_SIGNATURE:
                    most = min(MAX_MESSAGE_EXPANSION * len(data), MAX_CHUNK_BYTES)
                    data = memoryview(inflate(data, "zstd", most))
            except DAMAGE:
                data = memoryview(b"")
            yield topic, time, Wire(data, topic.cdr)

    def _begin_using(self, file: Container) -> None:
        self._recent.append(file)
        if len(self._recent) > OPEN_FILES:
            self._recent.pop(0).release()


def _opened(paths: Mapping[Path, Format], reading: Reading) -> list[Container]:
    """The files in the order of their times, which their names need not tell."""
    files = []
    for path, kind in paths.items():
        with naming_damage(path.name):
            files.append(_CONTAINERS[kind](path, reading))
    return sorted(files, key=lambda file: np.median(file.entries["time"]) if len(file.entries) else 0)
