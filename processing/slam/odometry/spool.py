"""Keeps on disk the points that measuring will need, until the path that places them is final."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.points import MapPoints
from processing.geometry.trajectory import Trajectory
from processing.progress import Advance, unreported
from processing.slam.odometry.motion import KNOT_S, place_window
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.windows import NEAREST_M, Window

REACH_M = 35.0  # a stem that one strip road hides may still show from the next
UNIT_M = 0.00125  # points are stored as 16-bit counts of this
BATCH_POINTS = 300_000


class SweepSpool:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._count = 0
        file.write_bytes(b"")

    def add(self, window: Window) -> None:
        chosen, points = _pack(window.points)
        packed = replace(
            window, points=points, delays=window.delays.take(chosen), sources=window.sources.take(chosen),
            imu=window.imu[:0],
        )  # fmt: skip
        with self._file.open("ab") as out:
            pickle.dump(packed, out, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def placed(self, path: Trajectory, own_parts: OwnParts, advance: Advance = unreported) -> Iterator[MapPoints]:
        """The spooled points in the map, less the machine's own, and less those of times that `path` lacks."""
        parts: list[tuple[Array, Array, Array]] = []
        with self._file.open("rb") as source:
            for number in range(self._count):
                window: Window = pickle.load(source)
                first = max(int(np.searchsorted(path.times, window.start + 1e-4)) - 1, 0)
                knots = slice(first, max(int(np.searchsorted(path.times, window.end - 1e-4)) + 1, first + 2))
                times = path.times[knots]
                spanned = times[0] - 1e-3 <= window.start and window.end <= times[-1] + 1e-3
                if spanned and len(times) > 1 and np.diff(times).max() < 1.5 * KNOT_S:
                    window = replace(window, points=window.points * np.float32(UNIT_M))
                    window = window.take(np.flatnonzero(~own_parts.contain(window.points)))
                    xyz, origins = place_window(
                        window, times[0], path.rotations[knots].as_matrix(), path.positions[knots]
                    )
                    parts.append((xyz, window.delays.astype(float) + window.start, origins))
                if parts and (number == self._count - 1 or sum(len(part[0]) for part in parts) >= BATCH_POINTS):
                    yield MapPoints(*(np.concatenate(column) for column in zip(*parts, strict=True)))
                    parts.clear()
                    advance(number / self._count)
        self._file.unlink()


@kernel
def _pack(points: Array) -> tuple[Array, Array]:
    chosen = np.empty(len(points), np.int64)
    packed = np.empty((len(points), 3), np.int16)
    count = 0
    for n in range(len(points)):
        if NEAREST_M**2 < points[n, 0] ** 2 + points[n, 1] ** 2 + points[n, 2] ** 2 < REACH_M**2:
            chosen[count] = n
            for axis in range(3):
                packed[count, axis] = np.rint(points[n, axis] / UNIT_M)
            count += 1
    return chosen[:count], packed[:count]
