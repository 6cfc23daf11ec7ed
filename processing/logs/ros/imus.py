"""Chooses the IMU among a bag's topics."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.logs.imu import Imu
from processing.logs.ros import messages
from processing.logs.ros.container import Topic
from processing.logs.ros.index import Index
from processing.logs.ros.layout import allowed_topics, ouster_imu_topics
from processing.logs.ros.lidars import is_beside
from processing.logs.ros.messages import KINDS, MessageKind
from processing.logs.source import Reading
from processing.logs.transforms import Link, TransformTree

SURVEY_RUNS = 20  # of samples are looked at, spread over the log,
SURVEY_RUN = 25  # each of so many


@dataclass(frozen=True)
class ImuCandidate:
    """An IMU's topic, as a survey of its samples shows it."""

    topic: Topic
    frame_id: str = ""  # the coordinate frame of its samples
    link: Link | None = None  # from there to the rig's
    survey: Array | None = None  # (n, 6); None for an Ouster's packets, whose units are known

    def open(self, reading: Reading) -> Imu:
        rig_from_imu = self.link.matrix[:3, :3] if self.link else None
        return Imu(self.topic.name, self.survey, rig_from_imu, reading)


def choose_imu(
    index: Index, lidar: Topic | None, tree: TransformTree, rig_frame_id: str, reading: Reading
) -> ImuCandidate | None:
    """The best IMU that works, and failing that an Ouster's own. `lidar` is the main one, if the bag has any."""

    def merit(imu: ImuCandidate) -> tuple[bool, bool, int]:
        shares_driver = lidar is not None and is_beside(imu.topic, lidar)
        return imu.link is not None, shares_driver, index.counts[imu.topic]

    topics = allowed_topics(index, reading.rig.imu_topic, "imu_topic", MessageKind.IMU)
    found = [_surveyed(topic, index, tree, rig_frame_id) for topic in topics]
    for imu in sorted(found, key=merit, reverse=True):
        if imu.link and imu.link.moves:
            reading.warn(f"The IMU {imu.topic.name} is not used, as a joint moves between it and the lidar.")
            continue
        is_usable = imu.open(reading).usable  # which also warns of what is wrong with it
        if lidar is None:
            return imu  # it is only to be inspected
        if not is_usable:
            continue
        if not imu.link:
            reading.warn(
                f"No transform joins the IMU's frame {imu.frame_id} to {rig_frame_id}, so their axes are taken to "
                "agree unless their turns do not; the rig profile's transforms can give it."
            )
        return imu
    if lidar and KINDS[lidar.type] is MessageKind.OUSTER and reading.rig.imu_topic is None:
        for topic in ouster_imu_topics(index):
            if is_beside(topic, lidar):
                return ImuCandidate(topic)
    return None


def _surveyed(topic: Topic, index: Index, tree: TransformTree, rig_frame_id: str) -> ImuCandidate:
    samples = [sample for _, sample in index.survey(topic, messages.imu, SURVEY_RUN, SURVEY_RUNS)]
    frame_id = samples[0].frame_id if samples else ""
    survey = np.array([sample.values for sample in samples]).reshape(-1, 6)
    return ImuCandidate(topic, frame_id, tree.link(frame_id, rig_frame_id), survey)
