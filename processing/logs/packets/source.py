"""A log that is a network capture, in one file or many.

A lidar is known by its *sender*: its address and the port that it sends to, as `Datagrams` has them.
"""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import YEAR_2001, Clocks
from processing.logs.gnss.nmea import NmeaTrack, unrolled
from processing.logs.imu import Imu
from processing.logs.packets import makers
from processing.logs.packets.capture import read_capture
from processing.logs.packets.lidar import PacketLidar, differs_from_previous
from processing.logs.packets.ouster import IMU_PACKET, Ouster
from processing.logs.packets.ouster_metadata import PACKET_SIZES, find_metadata
from processing.logs.packets.udp import FIELD_BITS, FIELD_MASK, Datagrams, address_of, port_of
from processing.logs.packets.velodyne import Velodyne
from processing.logs.packets.velodyne_models import is_velodyne
from processing.logs.records import ImuSample, Record, Sweep
from processing.logs.source import LogSource, Reading, Scan, names
from processing.logs.transforms import Link, TransformTree
from processing.progress import Advance

SURVEY_BATCHES = 3  # with lidar packets; an HDL-64E needs that many to spell out its calibration
SURVEY_DATAGRAMS = 200  # of each batch are compared with other makers' packets
OTHER_MAKERS_PACKETS = 100  # past so many, a batch counts as one with lidar packets, so that the survey ends
CLOCK_SCANS = 3  # of each lidar, from which its clock is set

# Other traffic may have the size of an Ouster's packets, if that fits in one Ethernet packet. Then the port tells.
ETHERNET_PAYLOAD_BYTES = 1500
OUSTER_PORT = 7502  # the default for its lidar packets

# A Velodyne passes on the NMEA of a receiver that is wired to it.
POSITION_PACKET_SIZE = 512
SENTENCE_AT = 206
SENTENCE_AGE_S = 2.5  # a position packet repeats the last sentence until the next has come

_log = logging.getLogger(__name__)


class Captures(LogSource):
    """Opening surveys the beginning of each file, to find the lidars and the order of the files."""

    def __init__(self, paths: Sequence[Path], metadata: Sequence[Path], reading: Reading) -> None:
        self._reading = reading
        self._metadata = metadata
        # For each lidar's sender, the batches that hold its first packets, and their file.
        self._first_batches: dict[int, list[Datagrams]] = defaultdict(list)
        self._first_paths: dict[int, Path] = {}
        self._other_makers: Counter[str] = Counter()  # their packets
        starts = {path: self._survey(path) for path in paths}
        self._paths = sorted(paths, key=starts.__getitem__)
        if not self._first_batches:
            if self._other_makers:
                maker, _ = self._other_makers.most_common(1)[0]
                raise makers.refusal(names(paths), maker)
            raise InputError(f"{names(paths)} is a network capture with no whole lidar packets in it.")
        self._links = self._choose_lidars()
        self._main = next(iter(self._links))
        self._openers = {sender: self._opener(sender) for sender in self._links}
        models = []
        for sender, opener in self._openers.items():
            models.append(opener().model)
            _log.info("Using the lidar at %s (%s)", _name(sender), models[-1])
        self.sensor = " + ".join(models)
        self._recorder_behind_s = self._recorder_error()

    def records(self, advance: Advance) -> Iterator[Record]:
        rig = self._reading.rig
        lidars = {sender: opener() for sender, opener in self._openers.items()}
        main = lidars[self._main]
        clocks = self._clocks()
        imu = Imu("of the Ouster", None, self._links[self._main].matrix[:3, :3], self._reading)
        track = NmeaTrack()
        for batch in self._batches(advance):
            records: list[Sweep | ImuSample] = []
            for sender, lidar in lidars.items():
                packets, received = self._packets(batch, sender, lidar.packet_size)
                records += self._sweeps(sender, lidar.add(packets, received), clocks)
            if isinstance(main, Ouster) and rig.imu_topic != "none":
                records += self._imu_samples(batch, main, imu, clocks)
            for sentence, _ in _sentences(batch, self._main):
                track.add(sentence)
            yield from sorted(records, key=lambda record: record.time)
        for sender, lidar in lidars.items():
            yield from self._sweeps(sender, lidar.finish(), clocks)
        fixes = track.fixes()
        if fixes and rig.gnss_topic != "none":
            self._reading.tracks["the lidar's position packets"] = fixes
            _log.info("GNSS fixes read from the lidar's position packets: %d", len(fixes))

    def _batches(self, advance: Advance) -> Iterator[Datagrams]:
        for n, path in enumerate(self._paths):
            for batch in read_capture(path, self._reading):
                yield batch
                advance((n + batch.done) / len(self._paths))

    def _packets(self, batch: Datagrams, sender: int, size: int, any_port: bool = False) -> tuple[Array, Array]:
        """A sender's payloads of one size, and when each was received."""
        chosen = batch.sent_by(sender, size, any_port)
        return batch.payloads(chosen, size), batch.times[chosen] + self._recorder_behind_s

    def _sweeps(self, sender: int, scans: Iterator[Scan], clocks: Clocks) -> Iterator[Sweep]:
        name = _name(sender)
        for scan in scans:
            time = clocks.time(name, *scan.times)
            if sweep := self._links[sender].sweep(scan, time, name):
                yield sweep

    def _imu_samples(self, batch: Datagrams, lidar: Ouster, imu: Imu, clocks: Clocks) -> Iterator[ImuSample]:
        payloads, times = self._packets(batch, self._main, IMU_PACKET.itemsize, any_port=True)
        for (stamp, values), received in zip(lidar.imu_samples(payloads), times.tolist(), strict=True):
            time = clocks.time("the Ouster's IMU", stamp, received)
            if sample := imu.sample(time, values):
                yield sample

    def _survey(self, path: Path) -> float:
        """Notes the lidars at the beginning of a file, and gives the time at which it begins."""
        start = math.inf
        lidar_batches = 0
        for batch in read_capture(path, Reading()):  # its faults are told when it is read in full
            if start == math.inf and len(batch.times):
                start = batch.times[0]
            senders = _lidars(batch)
            for sender in senders:
                self._note_beginning(sender, batch, path, start)
            self._other_makers.update(_other_makers(batch))
            if senders or self._other_makers.total() > OTHER_MAKERS_PACKETS:
                lidar_batches += 1
            if lidar_batches == SURVEY_BATCHES:
                break
        return start

    def _note_beginning(self, sender: int, batch: Datagrams, path: Path, file_start: float) -> None:
        """Keeps the batch if its file is the earliest so far that has this lidar."""
        earliest = self._first_batches[sender] or [batch]
        if self._first_paths.get(sender) == path:
            self._first_batches[sender].append(batch)
        elif file_start <= earliest[0].times[0]:
            self._first_batches[sender] = [batch]
            self._first_paths[sender] = path

    def _choose_lidars(self) -> dict[int, Link]:
        """The lidars to use, the main one first, each with its place on the rig."""
        rig = self._reading.rig
        senders = sorted(self._first_batches, key=self._bytes_sent, reverse=True)
        listed = " and ".join(map(_name, senders))
        if rig.lidars:
            senders = [sender for wanted in rig.lidars for sender in senders if _is_called(sender, wanted)]
            if len(senders) < len(rig.lidars):
                raise InputError(f"{names(self._paths)} has lidars at {listed}, not those that the rig profile names.")
        links = self._links_to_root(senders)
        if len(links) < len(senders) and len(senders) > 1:
            self._reading.warn(
                f"There are lidars at {listed} and no transform between them, so only {_name(senders[0])} is used; "
                "choose with lidars, or join them with transforms, in the rig profile."
            )
        if len(links) > 1 or (links and rig.root_frame):
            return links
        return {senders[0]: Link([])}  # a lidar alone keeps its own coordinates

    def _bytes_sent(self, sender: int) -> int:
        return sum(batch.sizes[batch.senders == sender].sum() for batch in self._first_batches[sender])

    def _links_to_root(self, senders: list[int]) -> dict[int, Link]:
        """Of those lidars that the rig profile's transforms join to the root."""
        rig = self._reading.rig
        tree = TransformTree(rig)
        mounted = {mount.parent for mount in rig.transforms} | {mount.child for mount in rig.transforms}

        def frame_id(sender: int) -> str:
            """A lidar's coordinate frame is named by its address, with or without the port."""
            return address_of(sender) if address_of(sender) in mounted else _name(sender)

        root = rig.root_frame or tree.root(frame_id(senders[0]))
        links = {sender: tree.link(frame_id(sender), root) for sender in senders}
        return {sender: link for sender, link in links.items() if link}

    def _opener(self, sender: int) -> Callable[[], PacketLidar]:
        """What makes a new decoder for this lidar. Each pass through the log needs its own."""
        path = self._first_paths[sender]
        batches = self._first_batches[sender]
        size = _lidars(batches[0])[sender]
        packets = np.concatenate([batch.payloads(batch.sent_by(sender, size), size) for batch in batches])
        if size == Velodyne.packet_size:
            return partial(Velodyne, packets[is_velodyne(packets)], path.name, self._reading)
        return partial(Ouster, find_metadata(packets[0], path, self._metadata), self._reading)

    def _recorder_error(self) -> float:
        """How far the recorder's clock is behind a GNSS receiver that is wired to the lidar."""
        first_fix = _first_dated_fix(self._first_batches[self._main], self._main)
        if first_fix is None:
            return 0.0
        time, received = first_fix
        error = unrolled(time, received) - received
        if abs(error) < SENTENCE_AGE_S:
            return 0.0
        self._reading.warn(f"The recorder's clock is {abs(error):,.0f} s off the GNSS receiver's, which is used.")
        return error

    def _clocks(self) -> Clocks:
        samples = {}
        for sender, opener in self._openers.items():
            lidar = opener()
            packets, received = self._packets(self._first_batches[sender][0], sender, lidar.packet_size)
            scans = list(islice(lidar.add(packets, received), CLOCK_SCANS)) or list(lidar.finish())
            if scans:
                samples[_name(sender)] = np.array([scan.times for scan in scans]).T
        return Clocks(samples, self._reading)


def _lidars(batch: Datagrams) -> dict[int, int]:
    """The senders of lidar packets, each with the size of its packets."""
    # A sender and a size fill 64 bits together, so they are told apart without a sign.
    streams, counts = np.unique(batch.senders << FIELD_BITS | batch.sizes, return_counts=True)
    found = {}
    for stream, count in zip(streams.view(np.uint64).tolist(), counts, strict=True):
        sender = stream >> FIELD_BITS
        size = stream & FIELD_MASK
        if _is_velodyne_stream(batch, sender, size) or _is_ouster_stream(sender, size, count):
            found[sender] = size
    return found


def _is_velodyne_stream(batch: Datagrams, sender: int, size: int) -> bool:
    if size != Velodyne.packet_size:
        return False
    return bool(is_velodyne(batch.payloads(batch.sent_by(sender, size), size)).mean() > 0.5)


def _is_ouster_stream(sender: int, size: int, count: int) -> bool:
    if size not in PACKET_SIZES or count < 2:
        return False
    return size > ETHERNET_PAYLOAD_BYTES or port_of(sender) == OUSTER_PORT


def _other_makers(batch: Datagrams) -> Iterator[str]:
    """The maker of each of the first datagrams that comes from a lidar with no decoder here."""
    starts = batch.starts[:SURVEY_DATAGRAMS].tolist()
    sizes = batch.sizes[:SURVEY_DATAGRAMS].tolist()
    for at, size in zip(starts, sizes, strict=True):
        signature = batch.data[at : at + makers.SIGNATURE_BYTES].tobytes()
        if maker := makers.maker_of_payload(signature, size):
            yield maker


def _sentences(batch: Datagrams, sender: int) -> Iterator[tuple[str, float]]:
    """The NMEA in a Velodyne's position packets, which repeat each sentence many times, and when it came."""
    chosen = batch.sent_by(sender, POSITION_PACKET_SIZE, any_port=True)
    texts = batch.payloads(chosen, POSITION_PACKET_SIZE)[:, SENTENCE_AT:]
    times = batch.times[chosen]
    for n in np.flatnonzero(differs_from_previous(texts)):
        yield texts[n].tobytes().decode("latin-1"), float(times[n])


def _first_dated_fix(batches: list[Datagrams], sender: int) -> tuple[float, float] | None:
    """Its time by the receiver, and by the recorder."""
    for batch in batches:
        for sentence, received in _sentences(batch, sender):
            track = NmeaTrack()
            track.add(sentence)
            for time, *_ in track.fixes():
                if time > YEAR_2001:
                    return time, received
    return None


def _is_called(sender: int, name: str) -> bool:
    return name in (_name(sender), address_of(sender))


@cache
def _name(sender: int) -> str:
    return f"{address_of(sender)}:{port_of(sender)}"
