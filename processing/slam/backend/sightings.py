"""All the stems that a log's frames saw, as flat arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame


@dataclass(frozen=True)
class Sightings:
    """One row for each stem, or point of the ground, in each frame, in the order of the frames."""

    frames: Array  # (n,) int64
    points: Array  # (n, 3) m, in the rig's frame; z is 0 where unknown
    has_height: Array  # (n,) bool
    diameters: Array  # (n,) m; NaN where unknown
    sd: Array  # (n,) m, across the stem; NaN where unknown
    stated: Array  # (n, 3), as in `StemFrame`

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, chosen: Array) -> "Sightings":
        return Sightings(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @property
    def ranges(self) -> Array:
        return np.hypot(self.points[:, 0], self.points[:, 1])

    def of_frames(self, kept: Array) -> "Sightings":
        """Those of the frames in a mask, with the frames numbered anew."""
        chosen = self[kept[self.frames]]
        return replace(chosen, frames=np.cumsum(kept)[chosen.frames] - 1)

    def placed(self, path: Trajectory) -> Array:
        """The (n, 3) points in the map, given a pose for each frame."""
        return _place(self.points, self.frames, path.rotations.as_matrix(), np.ascontiguousarray(path.positions))


def gather(frames: Iterable[StemFrame]) -> tuple[Array, Sightings]:
    """The frames' times and their sightings. A frame that is no later than the one before it is left out."""
    times: list[float] = []
    blocks = [np.empty((0, 8), np.float32)]
    for frame in frames:
        if not times or frame.time > times[-1]:
            block = np.empty((len(frame.centres), 8), np.float32)
            block[:, :3] = frame.centres
            block[:, 3] = frame.diameters
            block[:, 4] = np.nan if frame.centre_sd is None else frame.centre_sd
            block[:, 5:] = np.nan if frame.stated is None else frame.stated
            times.append(frame.time)
            blocks.append(block)
    rows = np.concatenate(blocks)
    numbers = np.repeat(np.arange(len(times)), [len(block) for block in blocks[1:]])
    points = np.nan_to_num(rows[:, :3])
    has_height = np.isfinite(rows[:, 2])
    sightings = Sightings(numbers, points, has_height, rows[:, 3], rows[:, 4], rows[:, 5:])
    return np.array(times), sightings[np.isfinite(rows[:, 0] + rows[:, 1])]


def means_by(labels: Array, values: Array, weights: Array | None = None) -> Array:
    """The mean of the rows of `values` that bear each label from 0 up; zero for a label that none bears."""
    totals = np.bincount(labels, weights).clip(1e-12)
    sums = [np.bincount(labels, column if weights is None else column * weights) for column in values.T]
    return np.column_stack(sums) / totals[:, None]


def medians_by(labels: Array, values: Array, count: int) -> Array:
    """The median of the finite values that bear each of `count` labels; NaN where there are none."""
    known = np.isfinite(values)
    ordered = np.r_[values[known][np.lexsort((values[known], labels[known]))], np.nan]
    sizes = np.bincount(labels[known], minlength=count)
    starts = np.cumsum(sizes) - sizes
    return np.where(sizes > 0, (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2, np.nan)


def odometer(positions: Array) -> Array:
    """Metres travelled at each pose. The sway and jitter of a machine that stands do not add up."""
    return _odometer(np.ascontiguousarray(positions, float))


SWAY_M = 2.0  # a swinging cabin carries the sensor this far from the middle of the machine


@kernel
def _odometer(positions: Array) -> Array:
    """The way of a point that the rig drags after it on a string."""
    travelled = np.zeros(len(positions))
    x = positions[0, 0]
    y = positions[0, 1]
    for n in range(1, len(positions)):
        east = positions[n, 0] - x
        north = positions[n, 1] - y
        pull = max(np.hypot(east, north) - SWAY_M, 0.0)
        x = x + east * pull / (pull + SWAY_M)
        y = y + north * pull / (pull + SWAY_M)
        travelled[n] = travelled[n - 1] + pull
    return travelled


@kernel
def _place(points: Array, frames: Array, rotations: Array, positions: Array) -> Array:
    placed = np.empty((len(points), 3))
    for n in range(len(points)):
        for row in range(3):
            placed[n, row] = positions[frames[n], row]
            for column in range(3):
                placed[n, row] += rotations[frames[n], row, column] * points[n, column]
    return placed
