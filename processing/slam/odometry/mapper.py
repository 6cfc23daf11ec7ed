"""Decides which placed windows teach the local map something, and takes stem frames along the way."""

import numpy as np

from processing.logs.records import StemFrame
from processing.slam.odometry.knots import KnotLog, Pose
from processing.slam.odometry.maps.local_map import FOUNDING_WINDOWS, LocalMap
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.views import Views
from processing.slam.odometry.windows import Window

STRIDE_M = 0.25  # travel is counted in steps, so that shaking on the spot is none
FRAME_M, FRAME_DEGREES = 1.0, 25.0  # between stem frames
FIRST_FRAME_AFTER = 5  # windows; before that the stems are rough


class Mapper:
    def __init__(self, own_parts: OwnParts) -> None:
        self.own_parts = own_parts
        self.surroundings = LocalMap()
        self.frames: list[StemFrame] = []
        self.leans: list[tuple[float, ...]] = []  # a time, and the lean in x and y of the stems then in view
        self._views = Views()
        self._travel = 0.0
        self._stride: Pose | None = None
        self._framed: Pose | None = None

    def learn(self, window: Window, knots: KnotLog) -> None:
        pose = knots.pose_during(window)
        surroundings = self.surroundings
        if not (self._views.is_new(window, pose) or surroundings.windows < FOUNDING_WINDOWS):
            return
        xyz, origins = knots.place(window)
        self._stride = self._stride or pose
        if (stride := pose.distance_to(self._stride)) > STRIDE_M:
            self._stride = pose
            self._travel = self._travel + stride
            raised = surroundings.raised(xyz)
            self.own_parts.learn(window.points.compress(raised, 0), xyz.compress(raised, 0), self._travel)
        forest = np.flatnonzero(~self.own_parts.contain(window.points))
        xyz = xyz.take(forest, 0)
        origins = origins.take(forest, 0)
        surroundings.absorb(xyz, origins, pose.position, self._travel)

        if surroundings.windows > FIRST_FRAME_AFTER and pose.is_apart(self._framed, FRAME_M, FRAME_DEGREES):
            self._framed = pose
            self.frames.append(surroundings.stem_frame(xyz, origins, *pose))
            if (lean := surroundings.stems.shared_lean()) is not None:
                self.leans.append((pose.time, *lean))
