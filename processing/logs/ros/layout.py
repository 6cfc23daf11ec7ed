"""Works out the rig from a bag: which lidars to use, and how their coordinate frames are joined."""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clock import Clocks
from processing.logs.guard import DAMAGE
from processing.logs.packets import makers
from processing.logs.packets.ouster import IMU_PACKET
from processing.logs.ros import messages
from processing.logs.ros.container import Topic
from processing.logs.ros.index import Index
from processing.logs.ros.lidars import Lidar
from processing.logs.ros.messages import KINDS, LIDAR_KINDS, MessageKind, StampedTransform
from processing.logs.source import Reading, Scan
from processing.logs.transforms import TransformTree, frame_name, is_world

SURVEY_SCANS = 5  # of each lidar, by which it is judged
TF_RUNS = 20  # of transform messages are sampled, spread over the log,
TF_RUN = 50  # each of so many
# Points in a coordinate frame with such a name, above another lidar's, are a copy of that lidar's.
BODY_FRAMES = "base|body|sensor"
CAMERA_FRAMES = "optical|camera"

_Opener = Callable[[Topic, Reading], Lidar]

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A lidar's topic, as its first scans show it."""

    topic: Topic
    model: str
    frame: str  # the coordinate frame of its points
    times: Array  # (2, n): when each scan began by the sensor's clock and by the recorder's
    points: float  # in the whole log, roughly
    timed: bool  # whether its points have times of their own

    @property
    def flat(self) -> bool:
        """Whether it is a 2D scanner."""
        return KINDS[self.topic.type] is MessageKind.SCAN


def named(index: Index, name: str, setting: str, *kinds: MessageKind) -> Topic:
    """The topic that a setting of the rig profile names."""
    topics = index.of_kind(*kinds)
    for topic in topics:
        if topic.name == "/" + name.strip("/"):
            return topic
    listed = ", ".join(topic.name for topic in topics) or "none"
    raise InputError(f"The rig profile has {name} as {setting}, but the bag's topics of that kind are: {listed}.")


def allowed_topics(index: Index, name: str | None, setting: str, kind: MessageKind) -> list[Topic]:
    """The topics of a kind that a setting allows: all if it is unset, none if it is "none", else the one named."""
    if name is None:
        return index.of_kind(kind)
    if name == "none":
        return []
    return [named(index, name, setting, kind)]


def ouster_imu_topics(index: Index) -> list[Topic]:
    """Ouster's driver sends the IMU's packets in the same type of message as the lidar's."""
    topics = []
    for topic in index.of_kind(MessageKind.OUSTER):
        for _, packet in index.survey(topic, messages.ouster_packet, run=1):
            if packet.size == IMU_PACKET.itemsize:
                topics.append(topic)
    return topics


def candidates(index: Index, opener: _Opener, name: str, reading: Reading) -> list[Candidate]:
    """The topics with lidar returns in them, the best first. If there are none, the reason is raised.

    Those that the rig profile names keep its order, and must all be usable. `name` is the bag's, for messages.
    """
    wanted = [named(index, lidar, "a lidar", *LIDAR_KINDS) for lidar in reading.rig.lidars]
    found = []
    errors = []
    for topic in wanted or _lidar_topics(index):
        try:
            found.append(_candidate(topic, index, opener, name, Reading(reading.rig)))
        except InputError as error:
            _log.info("Passing over %s: %s", topic.name, error)
            errors.append(error)
    errors += _refusals(index, name)
    if errors:
        if not found or len(found) < len(wanted):
            raise errors[0]
        if all(candidate.flat for candidate in found):
            reading.warn(str(errors[0]))  # a better lidar may have been lost
    return found if wanted else sorted(found, key=_merit, reverse=True)


def _lidar_topics(index: Index) -> list[Topic]:
    imus = ouster_imu_topics(index)
    return [topic for topic in index.of_kind(*LIDAR_KINDS) if topic not in imus]


def _refusals(index: Index, name: str) -> Iterator[InputError]:
    """One for each topic of raw packets that have no decoder here."""
    for topic in index.counts:
        if topic.type not in KINDS and (maker := makers.maker_of_type(topic.type)):
            yield makers.refusal(name, maker)


def _merit(candidate: Candidate) -> tuple[bool, bool, float]:
    return not candidate.flat, candidate.timed, candidate.points


def _candidate(topic: Topic, index: Index, opener: _Opener, name: str, trial: Reading) -> Candidate:
    """Tries a topic out. Its warnings go to `trial`, and not to the user."""
    lidar = opener(topic, trial)
    trial.notes.clear()  # what is noted from here on is that the points have no times
    scans: list[Scan] = []
    messages_read = 0
    fault = "every message is empty"
    for _, received, wire in index.messages([topic]):
        messages_read += 1
        try:
            scans += lidar.scans(wire, received)
        except DAMAGE as error:
            is_our_sentence = type(error) is ValueError
            fault = str(error) if is_our_sentence else "its messages are damaged"
        if len(scans) >= SURVEY_SCANS:
            break
    scans = scans or list(lidar.finish())
    if not scans:
        raise InputError(f"{topic.name} in {name} holds no lidar returns: {fault}.")
    if is_world(lidar.frame) and not trial.rig.lidars:
        raise InputError(
            f"{topic.name} in {name} is already placed in the frame {lidar.frame}; record the lidar's own topic, "
            "or name this one under lidars in the rig profile if that frame does ride on the machine."
        )
    points = sum(len(scan.points) for scan in scans) / messages_read * index.counts[topic]
    times = np.array([scan.times for scan in scans]).T
    return Candidate(topic, lidar.model, lidar.frame, times, points, timed=not trial.notes)


def read_frames(index: Index, clocks: Clocks, reading: Reading, whole: Collection[str] = ()) -> TransformTree:
    """The fixed transforms and a sample of the others.

    With `whole`, the others are instead all the transforms to those coordinate frames.
    """
    tree = TransformTree(reading.rig)
    topics = index.of_kind(MessageKind.TRANSFORMS)
    fixed = [topic for topic in topics if "static" in topic.name]
    moving = [topic for topic in topics if topic not in fixed]
    for topic in fixed:
        for _, (_, parent, child, pose) in _sampled_transforms(index, topic):
            tree.add(parent, child, 0.0, pose)
    for topic in moving:
        found = _all_transforms(index, topic) if whole else _sampled_transforms(index, topic)
        for received, (stamp, parent, child, pose) in found:
            if not whole or child in whole:
                tree.add(parent, child, clocks.time(f"the transform to {child}", stamp, received), pose)
    return tree


def _sampled_transforms(index: Index, topic: Topic) -> Iterator[tuple[float, StampedTransform]]:
    for received, transforms in index.survey(topic, messages.transforms, TF_RUN, TF_RUNS):
        for transform in transforms:
            yield received, transform


def _all_transforms(index: Index, topic: Topic) -> Iterator[tuple[float, StampedTransform]]:
    for _, received, wire in index.messages([topic]):
        try:
            transforms = messages.transforms(wire)
        except DAMAGE:
            continue
        for transform in transforms:
            yield received, transform


def choose_lidars(found: list[Candidate], frames: TransformTree, reading: Reading) -> tuple[list[Candidate], str]:
    """The lidars to use, the main one first, and the rig's coordinate frame."""
    rig = reading.rig
    distinct = found if rig.lidars else _distinct(found, frames)
    main = distinct[0]
    root = frame_name(rig.root_frame) if rig.root_frame else frames.root(main.frame)
    main_link = frames.link(main.frame, root)
    if not main_link:
        raise InputError(f"No transform leads from the lidar's frame {main.frame} to root_frame, which is {root}.")
    chosen = [lidar for lidar in distinct if frames.link(lidar.frame, root)]
    if apart := [lidar for lidar in distinct if lidar not in chosen]:
        _report_apart(apart, main, reading)
    if unused := [lidar for lidar in found if lidar not in distinct]:
        reading.warn(
            f"The lidar data is taken from {_listed(chosen)} and not {_listed(unused)}; see lidars in the rig profile."
        )
    # A lidar alone keeps its own coordinates, unless it is a line scanner that turns on a mount.
    turns_on_mount = main.flat and main_link.moves
    if len(chosen) == 1 and not turns_on_mount and not rig.root_frame:
        return chosen, main.frame
    return chosen, root


def _report_apart(apart: list[Candidate], main: Candidate, reading: Reading) -> None:
    """Lidars that no transform joins to the main one are an error only if the rig profile asks for them."""
    listed = ", ".join(f"{lidar.topic.name} (frame {lidar.frame})" for lidar in apart)
    problem = f"No transform joins {listed} to {main.frame}"
    if reading.rig.lidars:
        raise InputError(f"{problem}; give it under transforms in the rig profile.")
    reading.warn(f"{problem}, so only {main.topic.name} is used; the rig profile's transforms can join them.")


def _listed(lidars: list[Candidate]) -> str:
    return ", ".join(lidar.topic.name for lidar in lidars)


def _distinct(found: list[Candidate], tree: TransformTree) -> list[Candidate]:
    """Leaves out second returns, filtered or merged copies, depth cameras, and lines cut from a 3D lidar."""
    lidars = [lidar for lidar in found if not re.search(CAMERA_FRAMES, lidar.frame)] or found
    best = lidars[0]
    lidars = [lidar for lidar in lidars if lidar.flat == best.flat]
    if best.timed:
        lidars = [lidar for lidar in lidars if lidar.timed]
    above_lidars = {frame_id for lidar in lidars for frame_id in tree.ancestors(lidar.frame)[1:]}
    bodies = {frame_id for frame_id in above_lidars if re.search(BODY_FRAMES, frame_id)}
    by_frame_id: dict[str, Candidate] = {}
    for lidar in lidars:
        if lidar.frame not in bodies:
            by_frame_id.setdefault(lidar.frame, lidar)
    return list(by_frame_id.values()) or [best]
