"""The rig's surroundings: what the next window is registered against."""

from collections import deque

import numpy as np

from processing.arrays import Array
from processing.logs.records import StemFrame
from processing.slam.odometry.maps.buffered import find_cylinders
from processing.slam.odometry.maps.cylinders import RADIUS, TAPER, Z, axis_at
from processing.slam.odometry.maps.ground_map import GroundMap
from processing.slam.odometry.maps.stem_map import ON_BARK_M, SEEN, StemMap
from processing.slam.odometry.maps.voxel_map import VoxelMap
from processing.survey.model import BREAST_HEIGHT_M

MEMORY_M = 25.0  # of travel. What was last seen before that has drifted, and is left to loop closing
STEM_REACH_M = 32.0
ABOVE_HERBS_M = 0.45  # lower hits are herbs, or the swell of a stem's butt
SEARCH_EVERY = 4  # windows
SEARCH_POINTS = 10_000  # a sparse rig gathers more windows to have these
SEARCH_MOST_WINDOWS = 15
FOUNDING_WINDOWS = 10  # while the map is young, every window is learnt and searched
FOUNDING_KEPT = 0.3  # and is mostly forgotten again, since the motion that placed it was partly a guess
FRAME_SD_M = 0.04  # a stem seen more vaguely than this is left out of a stem frame
FRAME_GROUND_POINTS = 120


class LocalMap:
    def __init__(self) -> None:
        self.stems = StemMap()
        self.ground = GroundMap()
        self.voxels = VoxelMap(1.0, 128)
        self.coarse_voxels = VoxelMap(3.0, 64)
        self.windows = 0
        self._loose: deque[tuple[Array, Array]] = deque(maxlen=SEARCH_MOST_WINDOWS)

    def absorb(self, xyz: Array, origins: Array, centre: Array, travel: float) -> None:
        """Learns from a window's placed points."""
        raised = np.flatnonzero(self.raised(xyz))
        owners, gaps = self.stems.absorb(xyz.take(raised, 0), origins.take(raised, 0), travel)
        off_bark = np.ones(len(xyz), bool)
        off_bark[raised] = gaps > 2 * ON_BARK_M
        rest = np.flatnonzero(off_bark)
        loose = np.ones(len(xyz), bool)
        loose[rest] = ~self.ground.absorb(xyz.take(rest, 0), origins.take(rest, 0), travel)

        standing = xyz.compress(loose, 0)
        self.voxels.absorb(standing, travel, travel - MEMORY_M)
        self.coarse_voxels.absorb(standing[::2].copy(), travel, travel - MEMORY_M)
        unowned = raised[(owners < 0) & loose[raised]]
        self._loose.append((xyz.take(unowned, 0), origins.take(unowned, 0)))
        if self.windows % SEARCH_EVERY == 0 or self.windows < FOUNDING_WINDOWS:
            self._renew(centre, travel)
        if self.windows < FOUNDING_WINDOWS:
            self.stems.fade(FOUNDING_KEPT)
        self.windows += 1

    def raised(self, xyz: Array) -> Array:
        """Which points are clear of the ground, or over ground that is not known."""
        return ~(xyz[:, 2] - self.ground.heights(xyz) < ABOVE_HERBS_M)

    def stem_frame(self, xyz: Array, origins: Array, time: float, rotation: Array, position: Array) -> StemFrame:
        """The stems as these points alone place them, at breast height, and the ground, in the given pose's frame."""
        raised = self.raised(xyz)
        offsets = self.stems.offsets(xyz.compress(raised, 0), origins.compress(raised, 0))
        cylinders = self.stems.cylinders
        breast = self.ground.heights_near(axis_at(cylinders, cylinders[:, Z])) + BREAST_HEIGHT_M
        seen = (offsets[:, 2] < FRAME_SD_M) & self.stems.proven & (np.abs(breast - cylinders[:, Z]) < 2.5)
        cylinders = cylinders[seen]
        breast = breast[seen]
        offsets = offsets[seen]
        centres = axis_at(cylinders, breast)
        centres[:, :2] += offsets[:, :2]
        low = xyz.compress(~raised, 0)
        return StemFrame(
            time,
            (centres - position) @ rotation,
            2 * (cylinders[:, RADIUS] + cylinders[:, TAPER] * (breast - cylinders[:, Z])),
            centre_sd=np.hypot(offsets[:, 2], 0.008),
            ground=((self.ground.patches_under(low, FRAME_GROUND_POINTS) - position) @ rotation).astype(np.float32),
        )

    def _renew(self, centre: Array, travel: float) -> None:
        """Lets go of what is old, far or unsound, and looks for new stems."""
        near = np.linalg.norm(self.stems.cylinders[:, :2] - centre[:2], axis=1) < STEM_REACH_M
        self.stems.keep(near & self.stems.sound & (self.stems.records[:, SEEN] > travel - MEMORY_M))
        if self.windows % (4 * SEARCH_EVERY) == 0:
            self.ground.forget(travel - MEMORY_M)
        while len(self._loose) > SEARCH_EVERY and sum(len(xyz) for xyz, _ in self._loose) > SEARCH_POINTS:
            self._loose.popleft()
        xyz, origins = (np.concatenate(parts) for parts in zip(*self._loose, strict=True))
        self.stems.add(*find_cylinders(xyz, origins, centre), travel, centre)
