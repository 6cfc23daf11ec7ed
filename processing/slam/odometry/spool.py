"""Keeps on disk the points that measuring will need, until the path that places them is final."""

import logging
import pickle
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.points import MapPoints
from processing.geometry.trajectory import Trajectory
from processing.progress import Advance, unreported
from processing.slam.odometry.motion import KNOT_S, place_window
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.windows import NEAREST_M, SAME_TIME_S, Window

_log = logging.getLogger(__name__)

REACH_M = 35.0  # a stem that one strip road hides may still show from the next
UNIT_M = 0.00125  # points are stored as 16-bit counts of this, which reach to 41 m
BATCH_POINTS = 300_000  # placed points are handed on once there are so many
ON_KNOT_S = 1e-4  # a window that begins or ends this near to a knot needs none beyond it
GAP_S = 1.5 * KNOT_S  # knots that are farther apart have one missing between them


class SweepSpool:
    """A file of windows, which is written while tracking and read once."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._count = 0
        file.write_bytes(b"")

    def add(self, window: Window) -> None:
        chosen, points = _pack(window.points)
        packed = replace(
            window,
            points=points,
            delays=window.delays.take(chosen),
            sources=window.sources.take(chosen),
            imu=window.imu[:0],
        )
        with self._file.open("ab") as out:
            pickle.dump(packed, out, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def placed(self, path: Trajectory, own_parts: OwnParts, advance: Advance = unreported) -> Iterator[MapPoints]:
        """The spooled points in the map, less the machine's own, and less those of times that `path` lacks.

        The file is deleted after the last batch.
        """
        batch: list[_PlacedWindow] = []
        left_out = 0
        with self._file.open("rb") as source:
            for number in range(self._count):
                window: Window = pickle.load(source)
                knots = _knots_around(window, path.times)
                if knots is None:
                    left_out += 1
                else:
                    batch.append(_place(own_parts.removed_from(_unpacked(window)), path, knots))

                is_last = number == self._count - 1
                if batch and (is_last or sum(len(placed.xyz) for placed in batch) >= BATCH_POINTS):
                    yield _joined(batch)
                    batch.clear()
                    advance(number / self._count)
        self._file.unlink()
        _log.info("Placed %d of %d spooled windows, as the path spans those", self._count - left_out, self._count)


class _PlacedWindow(NamedTuple):
    xyz: Array  # (n, 3) m, in the map
    times: Array  # (n,)
    origins: Array  # (n, 3) m, of the beams


def _knots_around(window: Window, times: Array) -> slice | None:
    """Which of a path's knots span the window. None if the path lacks any of them."""
    first = max(int(np.searchsorted(times, window.start + ON_KNOT_S)) - 1, 0)
    last = max(int(np.searchsorted(times, window.end - ON_KNOT_S)), first + 1)
    knots = slice(first, last + 1)
    around = times[knots]
    spanned = around[0] - SAME_TIME_S <= window.start and window.end <= around[-1] + SAME_TIME_S
    unbroken = len(around) > 1 and np.diff(around).max() < GAP_S
    return knots if spanned and unbroken else None


def _place(window: Window, path: Trajectory, knots: slice) -> _PlacedWindow:
    start = path.times[knots.start]
    xyz, origins = place_window(window, start, path.rotations[knots].as_matrix(), path.positions[knots])
    return _PlacedWindow(xyz, window.delays.astype(float) + window.start, origins)


def _joined(batch: list[_PlacedWindow]) -> MapPoints:
    return MapPoints(
        np.concatenate([placed.xyz for placed in batch]),
        np.concatenate([placed.times for placed in batch]),
        np.concatenate([placed.origins for placed in batch]),
    )


def _unpacked(window: Window) -> Window:
    return replace(window, points=window.points * np.float32(UNIT_M))


@kernel
def _pack(points: Array) -> tuple[Array, Array]:
    """The rows of the points that are within reach, and those points in units of UNIT_M."""
    chosen = np.empty(len(points), np.int64)
    packed = np.empty((len(points), 3), np.int16)
    count = 0
    for n in range(len(points)):
        squared_range = points[n, 0] ** 2 + points[n, 1] ** 2 + points[n, 2] ** 2
        if NEAREST_M**2 < squared_range < REACH_M**2:
            chosen[count] = n
            for axis in range(3):
                packed[count, axis] = np.rint(points[n, axis] / UNIT_M)
            count += 1
    return chosen[:count], packed[:count]
