"""The rig's surroundings: what the next window is registered against."""

from collections import deque

import numpy as np

from processing.arrays import Array
from processing.logs.records import StemFrame
from processing.slam.odometry.maps.buffered import find_cylinders
from processing.slam.odometry.maps.cylinders import Z, axis_at, radius_at
from processing.slam.odometry.maps.ground_map import GroundMap
from processing.slam.odometry.maps.stem_map import ON_BARK_M, SEEN, SHIFT_SD, SHIFT_X, SHIFT_Y, StemMap
from processing.slam.odometry.maps.voxel_map import VoxelMap
from processing.survey.model import BREAST_HEIGHT_M

# What is kept.
MEMORY_M = 25.0  # of travel. What was last seen before that has drifted, and is left to loop closing
STEM_REACH_M = 32.0  # a stem that is farther from the rig is dropped
VOXEL_M = 1.0
VOXELS_ACROSS = 128
COARSE_VOXEL_M = 3.0  # for the first steps of a search
COARSE_VOXELS_ACROSS = 64

# Which map a point goes to.
ABOVE_HERBS_M = 0.45  # lower hits are herbs, or the swell of a stem's butt
OFF_BARK_M = 2 * ON_BARK_M  # a hit that is nearer to a stem is kept from the ground

# The search for new stems.
SEARCH_EVERY = 4  # windows
SEARCH_POINTS = 10_000  # a sparse rig gathers more windows to have these
SEARCH_MOST_WINDOWS = 15
FORGET_GROUND_EVERY = 4 * SEARCH_EVERY  # windows
FOUNDING_WINDOWS = 10  # while the map is young, every window is learnt and searched
FOUNDING_KEPT = 0.3  # and is mostly forgotten again, since the motion that placed it was partly a guess

# Stem frames.
FRAME_SD_M = 0.04  # a stem seen more vaguely than this is left out of a stem frame
FRAME_LEAST_SD_M = 0.008  # added in quadrature, so that no centre is claimed to be better
BREAST_WITHIN_M = 2.5  # of a cylinder's middle, or its centre at breast height is not given
FRAME_GROUND_POINTS = 120  # at most


class LocalMap:
    def __init__(self) -> None:
        self.stems = StemMap()
        self.ground = GroundMap()
        self.voxels = VoxelMap(VOXEL_M, VOXELS_ACROSS)
        self.coarse_voxels = VoxelMap(COARSE_VOXEL_M, COARSE_VOXELS_ACROSS)
        self.windows = 0  # absorbed so far
        # The points and origins of the last windows that were neither ground nor near a stem.
        self._unclaimed: deque[tuple[Array, Array]] = deque(maxlen=SEARCH_MOST_WINDOWS)

    def absorb(self, xyz: Array, origins: Array, centre: Array, travel: float) -> None:
        """Learns from a window's placed points. `centre` is the rig's place in the map."""
        # The stems choose first, among the points that are clear of the ground.
        raised = np.flatnonzero(self.raised(xyz))
        owners, gaps = self.stems.absorb(xyz.take(raised, 0), origins.take(raised, 0), travel)

        # The ground is offered all that is not on their bark.
        is_off_bark = np.ones(len(xyz), bool)
        is_off_bark[raised] = gaps > OFF_BARK_M
        off_bark = np.flatnonzero(is_off_bark)
        is_standing = np.ones(len(xyz), bool)
        is_standing[off_bark] = ~self.ground.absorb(xyz.take(off_bark, 0), origins.take(off_bark, 0), travel)

        # The voxels take all that is not ground, stems too.
        standing = xyz.compress(is_standing, 0)
        self.voxels.absorb(standing, travel, stale=travel - MEMORY_M)
        self.coarse_voxels.absorb(standing[::2].copy(), travel, stale=travel - MEMORY_M)

        unclaimed = raised[(owners < 0) & is_standing[raised]]
        self._unclaimed.append((xyz.take(unclaimed, 0), origins.take(unclaimed, 0)))
        founding = self.windows < FOUNDING_WINDOWS
        if founding or self.windows % SEARCH_EVERY == 0:
            self._forget(centre, travel)
            self._find_stems(centre, travel)
        if founding:
            self.stems.fade(FOUNDING_KEPT)
        self.windows += 1

    def raised(self, xyz: Array) -> Array:
        """A mask of the points that are clear of the ground, or over ground that is not known."""
        return ~(xyz[:, 2] - self.ground.heights(xyz) < ABOVE_HERBS_M)

    def stem_frame(self, xyz: Array, origins: Array, time: float, rotation: Array, position: Array) -> StemFrame:
        """The stems at breast height, as these points alone place them, and the ground under the points.

        The result is in the coordinate frame of the rig, whose `map_from_rig` is `rotation` and `position`.
        """
        raised = self.raised(xyz)
        offsets = self.stems.offsets(xyz.compress(raised, 0), origins.compress(raised, 0))
        cylinders = self.stems.cylinders
        middles = axis_at(cylinders, cylinders[:, Z])
        breast = self.ground.heights_near(middles) + BREAST_HEIGHT_M

        reaches_breast = np.abs(breast - cylinders[:, Z]) < BREAST_WITHIN_M
        seen = (offsets[:, SHIFT_SD] < FRAME_SD_M) & self.stems.proven & reaches_breast
        cylinders = cylinders[seen]
        breast = breast[seen]
        offsets = offsets[seen]

        centres = axis_at(cylinders, breast)
        centres[:, :2] += offsets[:, [SHIFT_X, SHIFT_Y]]
        patches = self.ground.patches_under(xyz.compress(~raised, 0), FRAME_GROUND_POINTS)
        return StemFrame(
            time,
            centres=(centres - position) @ rotation,
            diameters=2 * radius_at(cylinders, breast),
            centre_sd=np.hypot(offsets[:, SHIFT_SD], FRAME_LEAST_SD_M),
            ground=((patches - position) @ rotation).astype(np.float32),
        )

    def _forget(self, centre: Array, travel: float) -> None:
        """Lets go of what is old, far or unsound."""
        near = np.linalg.norm(self.stems.cylinders[:, :2] - centre[:2], axis=1) < STEM_REACH_M
        recent = self.stems.records[:, SEEN] > travel - MEMORY_M
        self.stems.keep(near & self.stems.sound & recent)
        if self.windows % FORGET_GROUND_EVERY == 0:
            self.ground.forget(travel - MEMORY_M)

    def _find_stems(self, centre: Array, travel: float) -> None:
        """Searches the points that are unclaimed since the last search, and older ones if those are few."""
        windows = self._unclaimed
        while len(windows) > SEARCH_EVERY and sum(len(xyz) for xyz, _ in windows) > SEARCH_POINTS:
            windows.popleft()
        xyz = np.concatenate([xyz for xyz, _ in windows])
        origins = np.concatenate([origins for _, origins in windows])
        cylinders, information = find_cylinders(xyz, origins, centre)
        self.stems.add(cylinders, information, travel, centre)
