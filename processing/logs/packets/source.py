"""A log that is a network capture, in one file or many."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from ipaddress import IPv4Address
from itertools import islice
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import YEAR_2001, Clocks
from processing.logs.gnss.nmea import NmeaTrack, unrolled
from processing.logs.imu import Imu
from processing.logs.packets import makers, ouster
from processing.logs.packets.capture import Datagrams, read_capture
from processing.logs.packets.lidar import PacketLidar
from processing.logs.packets.velodyne import Velodyne
from processing.logs.packets.velodyne_models import is_velodyne
from processing.logs.records import Record
from processing.logs.source import LogSource, Reading, Scan, names
from processing.logs.transforms import Link, TransformTree
from processing.progress import Advance

SURVEY_BATCHES = 3  # with lidar packets; an HDL-64E needs that many to spell out its calibration
POSITION_PACKET_SIZE = 512
SENTENCE_AT = 206
SENTENCE_AGE_S = 2.5  # a position packet repeats the last sentence until the next has come


class Captures(LogSource):
    def __init__(self, paths: Sequence[Path], metadata: Sequence[Path], reading: Reading) -> None:
        self._reading = reading
        self._metadata = metadata
        self._first: dict[int, list[Datagrams]] = defaultdict(list)  # batches that hold each lidar's first packets
        self._files: dict[int, Path] = {}
        self._others: Counter[str] = Counter()
        starts = {path: self._survey(path) for path in paths}
        self._paths = sorted(paths, key=starts.__getitem__)
        if not self._first:
            if self._others:
                raise makers.refusal(names(paths), self._others.most_common(1)[0][0])
            raise InputError(f"{names(paths)} is a network capture with no whole lidar packets in it.")
        self._links = self._choose()
        self._openers = {sender: self._opener(sender) for sender in self._links}
        self.sensor = " + ".join(opener().model for opener in self._openers.values())
        self._skew = self._capture_error()

    def records(self, advance: Advance) -> Iterator[Record]:
        lidars = {sender: opener() for sender, opener in self._openers.items()}
        main = next(iter(lidars))
        track = NmeaTrack()
        clocks = self._clocks()
        turn = self._links[main].matrix[:3, :3]
        imu = Imu("of the Ouster", None, turn, self._reading)

        def sweeps(sender: int, scans: Iterator[Scan]) -> Iterator[Record]:
            for scan in scans:
                time = clocks.time(_name(sender), *scan.times)
                yield from filter(None, [self._links[sender].sweep(scan, time, _name(sender))])

        for batch in self._batches(advance):
            records: list = []
            for sender, lidar in lidars.items():
                records += sweeps(sender, lidar.add(*self._packets(batch, sender, lidar.packet_size)))
            if isinstance(lidar := lidars[main], ouster.Ouster) and self._reading.rig.imu_topic != "none":
                payloads, received = self._packets(batch, main, ouster.IMU_PACKET.itemsize, any_port=True)
                for (stamp, values), when in zip(lidar.imu_samples(payloads), received.tolist(), strict=True):
                    time = clocks.time("the Ouster's IMU", stamp, when)
                    records += filter(None, [imu.sample(time, values)])
            for sentence, _ in _sentences(batch, main):
                track.add(sentence)
            yield from sorted(records, key=lambda record: record.time)
        for sender, lidar in lidars.items():
            yield from sweeps(sender, lidar.finish())
        if (fixes := track.fixes()) and self._reading.rig.gnss_topic != "none":
            self._reading.tracks["the lidar's position packets"] = fixes

    def _batches(self, advance: Advance) -> Iterator[Datagrams]:
        for n, path in enumerate(self._paths):
            for batch in read_capture(path, self._reading):
                yield batch
                advance((n + batch.done) / len(self._paths))

    def _packets(self, batch: Datagrams, sender: int, size: int, any_port: bool = False) -> tuple[Array, Array]:
        chosen = (batch.sizes == size) & (batch.senders >> 16 * any_port == sender >> 16 * any_port)
        return batch.payloads(chosen, size), batch.times[chosen] + self._skew

    def _survey(self, path: Path) -> float:
        """Notes the lidars at the beginning of a file, and gives the time at which it begins."""
        start = math.inf
        found = 0
        for batch in read_capture(path, Reading()):
            start = batch.times[0] if start == math.inf and len(batch.times) else start
            senders = _lidars(batch)
            for sender in senders:
                if start <= (self._first[sender] or [batch])[0].times[0] and self._files.get(sender) != path:
                    self._first[sender] = []
                    self._files[sender] = path
                if self._files.get(sender) == path:
                    self._first[sender].append(batch)
            for at, size in zip(batch.starts[:200].tolist(), batch.sizes[:200].tolist(), strict=True):
                self._others.update(filter(None, [makers.maker_of_payload(batch.data[at : at + 8].tobytes(), size)]))
            found += bool(senders) or self._others.total() > 100
            if found == SURVEY_BATCHES:
                break
        return start

    def _choose(self) -> dict[int, Link]:
        """The lidars to use, the main one first, each with its place on the rig."""
        rig = self._reading.rig
        sent = {s: sum(batch.sizes[batch.senders == s].sum() for batch in first) for s, first in self._first.items()}
        senders = sorted(sent, key=sent.__getitem__, reverse=True)
        listed = " and ".join(map(_name, senders))
        if rig.lidars:
            senders = [s for wanted in rig.lidars for s in senders if wanted in (_name(s), _address(s))]
            if len(senders) < len(rig.lidars):
                raise InputError(f"{names(self._paths)} has lidars at {listed}, not those that the rig profile names.")
        frames = TransformTree(rig)
        named = {frame for mount in rig.transforms for frame in (mount.parent, mount.child)}
        frame_of = {s: _address(s) if _address(s) in named else _name(s) for s in senders}
        root = frames.root(frame_of[senders[0]])
        links = {s: link for s in senders if (link := frames.link(frame_of[s], rig.root_frame or root))}
        if len(links) < len(senders) and len(senders) > 1:
            self._reading.warn(
                f"There are lidars at {listed} and no transform between them, so only {_name(senders[0])} is used; "
                "choose with lidars, or join them with transforms, in the rig profile."
            )
        return links if len(links) > 1 or (links and rig.root_frame) else {senders[0]: Link([])}

    def _opener(self, sender: int) -> Callable[[], PacketLidar]:
        path = self._files[sender]
        batch = self._first[sender][0]
        size = _lidars(batch)[sender]
        packets = np.concatenate(
            [b.payloads((b.senders == sender) & (b.sizes == size), size) for b in self._first[sender]]
        )
        if size == Velodyne.packet_size:
            return partial(Velodyne, packets[is_velodyne(packets)], path.name, self._reading)
        return partial(ouster.Ouster, ouster.find_metadata(packets[0], path, self._metadata), self._reading)

    def _capture_error(self) -> float:
        """How far the recorder's clock is behind a GNSS receiver that is wired to the lidar."""
        main = next(iter(self._links))
        for sentence, received in (found for batch in self._first[main] for found in _sentences(batch, main)):
            track = NmeaTrack()
            track.add(sentence)
            if fixes := [fix for fix in track.fixes() if fix[0] > YEAR_2001]:
                error = unrolled(fixes[0][0], received) - received
                if abs(error) < SENTENCE_AGE_S:
                    break
                self._reading.warn(
                    f"The recorder's clock is {abs(error):,.0f} s off the GNSS receiver's, which is used."
                )
                return error
        return 0.0

    def _clocks(self) -> Clocks:
        samples = {}
        for sender, opener in self._openers.items():
            lidar = opener()
            first = self._packets(self._first[sender][0], sender, lidar.packet_size)
            if scans := list(islice(lidar.add(*first), 3)) or list(lidar.finish()):
                samples[_name(sender)] = np.array([scan.times for scan in scans]).T
        return Clocks(samples, self._reading)


def _lidars(batch: Datagrams) -> dict[int, int]:
    """The senders of lidar packets, each with the size of its packets."""
    found = {}
    for stream, count in zip(*np.unique(batch.senders << 16 | batch.sizes, return_counts=True), strict=True):
        sender = int(stream) >> 16 & (1 << 48) - 1
        size = int(stream) & 0xFFFF
        chosen = (batch.senders == sender) & (batch.sizes == size)
        if (
            size == Velodyne.packet_size
            and is_velodyne(batch.payloads(chosen, size)).mean() > 0.5
            or size in ouster.PACKET_SIZES
            and count > 1
            and (size > 1500 or sender & 0xFFFF == 7502)
        ):
            found[sender] = size
    return found


def _sentences(batch: Datagrams, lidar: int) -> Iterator[tuple[str, float]]:
    """The NMEA in a Velodyne's position packets, which repeat each sentence many times, and when it came."""
    chosen = (batch.sizes == POSITION_PACKET_SIZE) & (batch.senders >> 16 == lidar >> 16)
    texts = batch.payloads(chosen, POSITION_PACKET_SIZE)[:, SENTENCE_AT:]
    times = batch.times[chosen]
    for n in np.flatnonzero(np.r_[True, (texts[1:] != texts[:-1]).any(axis=1)][: len(texts)]):
        yield texts[n].tobytes().decode("latin-1"), float(times[n])


def _address(sender: int) -> str:
    return str(IPv4Address(sender >> 16))


@cache
def _name(sender: int) -> str:
    return f"{_address(sender)}:{sender & 0xFFFF}"
