"""A sensor's pose over time."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from processing.arrays import Array


@dataclass(frozen=True)
class Trajectory:
    """`map_from_rig` at increasing times. Between two poses the motion is uniform."""

    times: Array  # (n,) Unix time, s
    positions: Array  # (n, 3) m
    rotations: Rotation  # n of them

    def __len__(self) -> int:
        return len(self.times)

    def at(self, times: Array) -> "Trajectory":
        """The poses at other times. Before the first pose and after the last, the rig stands still."""
        place = np.interp(times, self.times, np.arange(len(self)))
        before = place.astype(int)
        after = np.minimum(before + 1, len(self) - 1)
        share = (place - before)[:, None]
        turn = (self.rotations[before].inv() * self.rotations[after]).as_rotvec()
        return Trajectory(
            np.asarray(times, float),
            self.positions[before] + share * (self.positions[after] - self.positions[before]),
            self.rotations[before] * Rotation.from_rotvec(share * turn),
        )

    def moved(self, turn: Rotation, shift: Array) -> "Trajectory":
        """The same path turned about the origin, then shifted: once for all poses, or once for each."""
        return Trajectory(self.times, turn.apply(self.positions) + shift, turn * self.rotations)
