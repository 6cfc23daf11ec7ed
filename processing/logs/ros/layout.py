"""Works out the rig from a bag: which topics to use, and how their frames are joined."""

import re
from collections.abc import Callable, Collection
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
from processing.logs.ros.messages import KINDS, MessageKind
from processing.logs.ros.wire import Wire
from processing.logs.source import Reading
from processing.logs.transforms import Link, TransformTree, frame_name, is_world

SURVEY_SCANS = 5
BODY_FRAMES = "base|body|sensor"  # points in such a frame above another lidar's are a copy of that lidar's
LIDAR_KINDS = (MessageKind.CLOUD, MessageKind.LIVOX, MessageKind.VELODYNE, MessageKind.OUSTER, MessageKind.SCAN)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A lidar's topic, as its first scans show it."""

    topic: Topic
    model: str
    frame: str
    times: Array  # (2, n): when each scan began by the sensor's clock and by the recorder's
    points: float  # in the whole log, roughly
    timed: bool  # whether its points have times of their own

    @property
    def flat(self) -> bool:
        return KINDS[self.topic.type] is MessageKind.SCAN


def named(index: Index, name: str, setting: str, *kinds: MessageKind) -> Topic:
    """The topic that a setting of the rig profile names."""
    topics = index.of_kind(*kinds)
    for topic in topics:
        if topic.name == "/" + name.strip("/"):
            return topic
    listed = ", ".join(topic.name for topic in topics) or "none"
    raise InputError(f"The rig profile has {name} as {setting}, but the bag's topics of that kind are: {listed}.")


def ouster_imu_topics(index: Index) -> list[Topic]:
    """Ouster's driver sends the IMU's packets in the same type of message as the lidar's."""
    sizes = {
        topic: index.survey(topic, lambda wire: len(wire.block()), 1) for topic in index.of_kind(MessageKind.OUSTER)
    }
    return [topic for topic, found in sizes.items() if found and found[0][1] == IMU_PACKET.itemsize]


def candidates(index: Index, opener: Callable[[Topic, Reading], Lidar], name: str, reading: Reading) -> list[Candidate]:
    """The topics with lidar returns in them, the best first. If there are none, the reason is raised."""
    topics = [named(index, wanted, "a lidar", *LIDAR_KINDS) for wanted in reading.rig.lidars]
    found = []
    errors = []
    for topic in topics or [t for t in index.of_kind(*LIDAR_KINDS) if t not in ouster_imu_topics(index)]:
        try:
            found.append(_candidate(topic, index, opener, name, Reading(reading.rig)))
        except InputError as error:
            errors.append(error)
    errors += [
        makers.refusal(name, maker)
        for t in index.counts
        if t.type not in KINDS and (maker := makers.maker_of_type(t.type))
    ]
    if errors and (not found or (topics and len(found) < len(topics))):
        raise errors[0]
    if errors and all(candidate.flat for candidate in found):
        reading.warn(str(errors[0]))
    return found if topics else sorted(found, key=lambda c: (not c.flat, c.timed, c.points), reverse=True)


def _candidate(
    topic: Topic, index: Index, opener: Callable[[Topic, Reading], Lidar], name: str, trial: Reading
) -> Candidate:
    lidar = opener(topic, trial)
    used = 0
    fault = "every message is empty"
    trial.notes.clear()
    scans: list = []
    for _, received, wire in index.messages([topic]):
        used += 1
        try:
            scans += lidar.scans(wire, received)
        except DAMAGE as error:
            fault = str(error) if type(error) is ValueError else "its messages are damaged"
        if len(scans) >= SURVEY_SCANS:
            break
    if not (scans := scans or list(lidar.finish())):
        raise InputError(f"{topic.name} in {name} holds no lidar returns: {fault}.")
    if is_world(lidar.frame) and not trial.rig.lidars:
        raise InputError(
            f"{topic.name} in {name} is already placed in the frame {lidar.frame}; record the lidar's own topic, "
            "or name this one under lidars in the rig profile if that frame does ride on the machine."
        )
    points = sum(len(scan.points) for scan in scans) / used * index.counts[topic]
    times = np.array([scan.times for scan in scans]).T
    return Candidate(topic, lidar.model, lidar.frame, times, points, timed=not trial.notes)


def read_frames(index: Index, clocks: Clocks, reading: Reading, whole: Collection[str] = ()) -> TransformTree:
    """The fixed transforms and a sample of the others. Of the frames in `whole`, every transform is read."""
    frames = TransformTree(reading.rig)
    for topic in sorted(index.of_kind(MessageKind.TRANSFORMS), key=lambda topic: "static" not in topic.name):
        static = "static" in topic.name
        if whole and not static:
            found = ((received, _transforms(wire)) for _, received, wire in index.messages([topic]))
        else:
            found = (pair for pair in index.survey(topic, messages.transforms, run=50, runs=20))
        for received, transforms in found:
            for stamp, parent, child, pose in transforms:
                if static or not whole or child in whole:
                    time = 0.0 if static else clocks.time(f"the transform to {child}", stamp, received)
                    frames.add(parent, child, time, pose)
    return frames


def _transforms(wire: Wire) -> list:
    try:
        return messages.transforms(wire)
    except DAMAGE:
        return []


def choose_lidars(found: list[Candidate], frames: TransformTree, reading: Reading) -> tuple[list[Candidate], str]:
    """The lidars to use, and the rig's frame."""
    rig = reading.rig
    chosen = found if rig.lidars else _distinct(found, frames)
    main = chosen[0]
    root = frame_name(rig.root_frame) if rig.root_frame else frames.root(main.frame)
    if not frames.link(main.frame, root):
        raise InputError(f"No transform leads from the lidar's frame {main.frame} to root_frame, which is {root}.")
    apart = [c for c in chosen[1:] if not frames.link(c.frame, root)]
    if apart:
        problem = f"No transform joins {', '.join(f'{c.topic.name} (frame {c.frame})' for c in apart)} to {main.frame}"
        if rig.lidars:
            raise InputError(f"{problem}; give it under transforms in the rig profile.")
        reading.warn(f"{problem}, so only {main.topic.name} is used; the rig profile's transforms can join them.")
    chosen = [candidate for candidate in chosen if candidate not in apart]
    if unused := [c.topic.name for c in found if c not in chosen + apart]:
        used = ", ".join(candidate.topic.name for candidate in chosen)
        reading.warn(f"The lidar data is taken from {used} and not {', '.join(unused)}; see lidars in the rig profile.")
    # A line scanner that turns on a mount has no use for a frame of its own.
    alone = len(chosen) == 1 and not (main.flat and (frames.link(main.frame, root) or Link([])).moves)
    return chosen, main.frame if alone and not rig.root_frame else root


def _distinct(found: list[Candidate], frames: TransformTree) -> list[Candidate]:
    """Leaves out second returns, filtered or merged copies, depth cameras, and lines cut from a 3D lidar."""
    real = [c for c in found if "optical" not in c.frame and "camera" not in c.frame] or found
    real = [c for c in real if c.flat == real[0].flat and (c.timed or not real[0].timed)]
    carriers = {frame for c in real for frame in frames.ancestors(c.frame)[1:] if re.search(BODY_FRAMES, frame)}
    by_frame: dict[str, Candidate] = {}
    for candidate in real:
        if candidate.frame not in carriers:
            by_frame.setdefault(candidate.frame, candidate)
    return list(by_frame.values()) or real[:1]
