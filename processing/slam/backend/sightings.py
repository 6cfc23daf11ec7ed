"""All the stems that a log's frames saw, as flat arrays: what is summed over them, and how far the rig had come."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame

STATED_SD, STATED_HEIGHT, STATED_FELLED = range(3)  # the columns of `Sightings.stated`
SWAY_M = 2.0  # a swinging cabin carries the sensor this far from the middle of the machine
LEAST_TOTAL_WEIGHT = 1e-12  # keeps the mean of nothing at zero


@dataclass(frozen=True)
class Sightings:
    """One row for each stem, or point of the ground, in each frame, in the order of the frames."""

    frames: Array  # (n,) int64: the index of the frame
    points: Array  # (n, 3) m, in rig coordinates; z is 0 where unknown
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
        """(n,) m from the rig, in its own x and y."""
        return np.hypot(self.points[:, 0], self.points[:, 1])

    def of_frames(self, kept: Array) -> "Sightings":
        """Those of the frames in a mask, with the frames numbered anew."""
        chosen = self[kept[self.frames]]
        return replace(chosen, frames=np.cumsum(kept)[chosen.frames] - 1)

    def placed(self, path: Trajectory) -> Array:
        """The (n, 3) points in map coordinates, given a pose for each frame."""
        return _place(self.points, self.frames, path.rotations.as_matrix(), np.ascontiguousarray(path.positions))


def gather(frames: Iterable[StemFrame]) -> tuple[Array, Sightings]:
    """The frames' times and their sightings.

    A frame that is no later than the one before it is left out, and so is a sighting without a place.
    """
    times: list[float] = []
    blocks = []
    for frame in frames:
        if not times or frame.time > times[-1]:
            times.append(frame.time)
            blocks.append(_as_rows(frame))
    rows = np.concatenate([np.empty((0, 8), np.float32), *blocks])
    sightings = Sightings(
        frames=np.repeat(np.arange(len(times)), [len(block) for block in blocks]),
        points=np.nan_to_num(rows[:, :3]),
        has_height=np.isfinite(rows[:, 2]),
        diameters=rows[:, 3],
        sd=rows[:, 4],
        stated=rows[:, 5:],
    )
    has_place = np.isfinite(rows[:, 0] + rows[:, 1])
    return np.array(times), sightings[has_place]


def _as_rows(frame: StemFrame) -> Array:
    """One compact array for a frame, since a long log has very many."""
    rows = np.empty((len(frame.centres), 8), np.float32)
    rows[:, :3] = frame.centres
    rows[:, 3] = frame.diameters
    rows[:, 4] = np.nan if frame.centre_sd is None else frame.centre_sd
    rows[:, 5:] = np.nan if frame.stated is None else frame.stated
    return rows


@kernel
def _place(points: Array, frames: Array, rotations: Array, positions: Array) -> Array:
    placed = np.empty((len(points), 3))
    for n in range(len(points)):
        for row in range(3):
            placed[n, row] = positions[frames[n], row]
            for column in range(3):
                placed[n, row] += rotations[frames[n], row, column] * points[n, column]
    return placed


def means_by(labels: Array, values: Array, weights: Array | None = None) -> Array:
    """For each label from 0 up, the mean of its rows of the (n, d) values. It is zero for a label without any."""
    totals = np.bincount(labels, weights).clip(LEAST_TOTAL_WEIGHT)
    sums = [np.bincount(labels, column if weights is None else column * weights) for column in values.T]
    return np.column_stack(sums) / totals[:, None]


def medians_by(labels: Array, values: Array, count: int) -> Array:
    """For each of `count` labels, the median of its finite values among the (n,). It is NaN where there are none."""
    known = np.isfinite(values)
    labels = labels[known]
    values = values[known]
    ordered = np.r_[values[np.lexsort((values, labels))], np.nan]  # an empty label may point past the end
    sizes = np.bincount(labels, minlength=count)
    starts = np.cumsum(sizes) - sizes
    lower = ordered[starts + (sizes - 1) // 2]
    upper = ordered[starts + sizes // 2]
    return np.where(sizes > 0, (lower + upper) / 2, np.nan)


def split_by(labels: Array, values: Array) -> list[Array]:
    """For each label from 0 up, its values in the order in which they came."""
    ends = np.cumsum(np.bincount(labels))
    return np.split(values[np.argsort(labels, kind="stable")], ends[:-1])


def odometer(positions: Array) -> Array:
    """The metres travelled at each of (n, 3) positions. The sway and jitter of a machine that stands do not add up."""
    return _odometer(np.ascontiguousarray(positions, float))


@kernel
def _odometer(positions: Array) -> Array:
    """The way of a point that the rig drags after it, on a string `SWAY_M` long."""
    travelled = np.zeros(len(positions))
    x = positions[0, 0]
    y = positions[0, 1]
    for n in range(1, len(positions)):
        east = positions[n, 0] - x
        north = positions[n, 1] - y
        dragged_m = max(np.hypot(east, north) - SWAY_M, 0.0)
        x += east * dragged_m / (dragged_m + SWAY_M)
        y += north * dragged_m / (dragged_m + SWAY_M)
        travelled[n] = travelled[n - 1] + dragged_m
    return travelled
