"""Decides which placed windows teach the local map something, and takes stem frames along the way."""

import numpy as np

from processing.arrays import Array
from processing.logs.records import StemFrame
from processing.slam.odometry.knots import KnotLog, Pose
from processing.slam.odometry.maps.local_map import FOUNDING_WINDOWS, LocalMap
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.views import Views
from processing.slam.odometry.windows import Window

STRIDE_M = 0.25  # travel is counted in steps, so that shaking on the spot is none
FRAME_M = 1.0  # between stem frames
FRAME_DEGREES = 25.0  # or this much of a turn
FIRST_FRAME_AFTER = 5  # windows; before that the stems are rough


class Mapper:
    def __init__(self, own_parts: OwnParts) -> None:
        self.own_parts = own_parts
        self.surroundings = LocalMap()
        self.frames: list[StemFrame] = []
        self.leans: list[tuple[float, ...]] = []  # a time, and the lean in x and y of the stems then in view
        self._views = Views()
        self._travel = 0.0  # m
        self._last_stride: Pose | None = None
        self._last_frame: Pose | None = None

    def learn(self, window: Window, knots: KnotLog) -> None:
        """Takes a window whose knots have settled, unless it shows nothing new."""
        pose = knots.pose_during(window)
        is_new = self._views.is_new(window, pose)
        if not is_new and self.surroundings.windows >= FOUNDING_WINDOWS:
            return

        xyz, origins = knots.place(window)
        if self._count_stride(pose):
            raised = self.surroundings.raised(xyz)
            self.own_parts.learn(window.points.compress(raised, 0), xyz.compress(raised, 0), self._travel)

        forest = np.flatnonzero(~self.own_parts.contain(window.points))
        xyz = xyz.take(forest, 0)
        origins = origins.take(forest, 0)
        self.surroundings.absorb(xyz, origins, pose.position, self._travel)

        if self.surroundings.windows > FIRST_FRAME_AFTER and pose.is_apart(self._last_frame, FRAME_M, FRAME_DEGREES):
            self._take_frame(xyz, origins, pose)

    def _count_stride(self, pose: Pose) -> bool:
        """Adds to the travel if the rig has gone a stride since the last time, and says whether it has."""
        if self._last_stride is None:
            self._last_stride = pose
        stride = pose.distance_to(self._last_stride)
        if stride > STRIDE_M:
            self._last_stride = pose
            self._travel += stride
            return True
        return False

    def _take_frame(self, xyz: Array, origins: Array, pose: Pose) -> None:
        self._last_frame = pose
        self.frames.append(self.surroundings.stem_frame(xyz, origins, pose.time, pose.rotation, pose.position))
        lean = self.surroundings.stems.shared_lean()
        if lean is not None:
            self.leans.append((pose.time, *lean))
