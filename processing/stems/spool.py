"""Placed points on disk, to be read back by place or in the order in which they came."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array, kernel
from processing.geometry.points import MapPoints
from processing.geometry.voxels import thin

BLOCK_M = 4.0

# A point's columns after x, y and z
TIME = 3
BEAM = 4  # the first of three, from the sensor to the point. Only a drive has them

_BATCH_POINTS = 400_000
_VIEWPOINTS_PER_BATCH = 200
_FURTHEST_M = 1e8  # no map of the Earth has such coordinates: they are damage, like NaN
_CUBE_M = 0.2
_POINTS_PER_CUBE = 60  # some 500 to a half metre of a common stem, after which its fit gains nothing
_POINTS_PER_BLOCK = 120_000  # bounds a tile's memory, whatever the scanner
_READ_PER_BLOCK = 2_000_000  # a block with more is read with a stride

# The hash table of a batch's blocks
_SLOTS = 1 << 20  # a power of two, and more than twice the points in a batch
_SLOTS_PER_EAST = 1031  # a prime, so that rows of blocks seldom meet
_PROBE_STEP = 524_309  # odd, so that probing visits every slot

EAST, NORTH, FIRST, COUNT = range(4)  # a piece's columns


@dataclass(frozen=True)
class PointSpool:
    """A file of float32 rows. A piece is the rows of one batch in one square block, relative to the block's corner."""

    path: Path
    columns: int
    pieces: Array  # (n, 4) int64 in the file's order: the block's east and north number, first row, count
    base_z: float  # taken off every height
    epoch: float  # taken off every time
    viewpoints: cKDTree | None  # x and y of the sensor's path, to the metre

    @property
    def has_beams(self) -> bool:
        return self.columns > BEAM

    def read(self, pieces: Array) -> Iterator[Array]:
        with self.path.open("rb", buffering=0) as file:
            for first, count in pieces[:, FIRST:].tolist():
                rows = np.empty((count, self.columns), np.float32)
                file.seek(first * self.columns * rows.itemsize)
                file.readinto(rows.data)
                yield rows

    def square(self, east: int, north: int, blocks: int) -> Array:
        """The thinned points of a square of blocks, relative to the corner of its south-western block."""
        places = self.pieces[:, :FIRST] - (east, north)
        inside = ((places >= 0) & (places < blocks)).all(axis=1)
        pieces = self.pieces[inside]
        numbers = places[inside] @ (blocks, 1)
        room = np.minimum(np.bincount(numbers, pieces[:, COUNT]), _POINTS_PER_BLOCK).sum()
        square = np.empty((int(room), self.columns), np.float32)
        end = 0
        for number in np.unique(numbers).tolist():
            points = self._block(pieces[numbers == number])
            points[:, 0] += number // blocks * BLOCK_M
            points[:, 1] += number % blocks * BLOCK_M
            square[end : end + len(points)] = points
            end += len(points)
        return square[:end]

    def _block(self, pieces: Array) -> Array:
        """One block's points, thinned ever harder where they crowd until they are few enough."""
        stride = math.ceil(pieces[:, COUNT].sum() / _READ_PER_BLOCK)
        points = np.concatenate([np.ascontiguousarray(rows[::stride]) for rows in self.read(pieces)])
        most = _POINTS_PER_CUBE
        points = thin(points, _CUBE_M, most)
        while len(points) > _POINTS_PER_BLOCK and most > 1:
            most = most * 2 // 3
            points = thin(points, _CUBE_M, most)
        return points[:: len(points) // (_POINTS_PER_BLOCK + 1) + 1]


def write_spool(batches: Iterable[MapPoints], path: Path) -> PointSpool:
    pieces = [np.empty((0, 4), np.int64)]
    viewpoints: set[tuple[float, ...]] = set()
    columns = BEAM
    written = 0
    base_z = 0.0
    epoch = 0.0
    with path.open("wb") as file:
        for xyz, times, origins in _portions(batches):
            if not written:
                columns = BEAM + 3 * bool(len(origins))
                base_z = float(np.median(xyz[:, 2]).round())
                epoch = float(times[0])
            rows = np.empty((len(xyz), columns), np.float32)
            found = _sort_by_block(xyz, times, origins, base_z, epoch, rows)
            found[:, FIRST] += written
            pieces.append(found)
            file.write(rows.data)
            written += len(rows)
            sampled = origins[:: len(origins) // _VIEWPOINTS_PER_BATCH + 1, :2]
            viewpoints.update(map(tuple, sampled.round().tolist()))
    index = cKDTree(sorted(viewpoints)) if viewpoints else None
    return PointSpool(path, columns, np.concatenate(pieces), base_z, epoch, index)


def _portions(batches: Iterable[MapPoints]) -> Iterator[tuple[Array, Array, Array]]:
    """Finite points with times and origins, a bounded number at once. Without origins that array is empty."""
    for batch in batches:
        for first in range(0, len(batch.xyz), _BATCH_POINTS):
            part = slice(first, first + _BATCH_POINTS)
            good = _undamaged(batch.xyz[part])
            xyz = batch.xyz[part][good]
            if not len(xyz):
                continue
            times = np.zeros(len(xyz))
            origins = np.empty((0, 3))
            if batch.times is not None:
                times = batch.times[part][good]
                if not np.isfinite(times.sum()):
                    times = np.where(np.isfinite(times), times, 0.0)
                if batch.origins is not None:
                    origins = batch.origins[part][good]
            yield _plain(xyz), _plain(times), _plain(origins)


def _undamaged(xyz: Array) -> Array | slice:
    """Picks the sound points. Nearly always that is all of them, and a slice then saves a copy."""
    if max(-xyz.min(), xyz.max()) < _FURTHEST_M:
        return slice(None)
    return np.flatnonzero((np.abs(xyz) < _FURTHEST_M).all(axis=1))


def _plain(values: Array) -> Array:
    """Contiguous, writable float64, so that the kernel is compiled for one type of array."""
    return np.require(values, float, ["C", "W"])


@kernel
def _sort_by_block(xyz: Array, times: Array, origins: Array, base_z: float, epoch: float, rows: Array) -> Array:
    """Fills the rows block by block and returns the pieces. Blocks are found through a hash table."""
    slots = np.full(_SLOTS, -1, np.int32)
    pieces = np.empty((len(xyz), 4), np.int64)
    piece_of = np.empty(len(xyz), np.int32)
    found = 0

    # Count the points in each block.
    for n in range(len(xyz)):
        east = int(np.floor(xyz[n, 0] / BLOCK_M))
        north = int(np.floor(xyz[n, 1] / BLOCK_M))
        slot = (east * _SLOTS_PER_EAST + north) & (_SLOTS - 1)
        while slots[slot] >= 0 and (pieces[slots[slot], EAST] != east or pieces[slots[slot], NORTH] != north):
            slot = (slot + _PROBE_STEP) & (_SLOTS - 1)
        if slots[slot] < 0:
            slots[slot] = found
            pieces[found, EAST] = east
            pieces[found, NORTH] = north
            pieces[found, COUNT] = 0
            found += 1
        piece_of[n] = slots[slot]
        pieces[piece_of[n], COUNT] += 1

    # Give each piece its rows, and fill them from the end.
    end = 0
    for piece in range(found):
        end += pieces[piece, COUNT]
        pieces[piece, FIRST] = end
    for n in range(len(xyz) - 1, -1, -1):
        piece = piece_of[n]
        pieces[piece, FIRST] -= 1
        row = pieces[piece, FIRST]
        rows[row, 0] = xyz[n, 0] - pieces[piece, EAST] * BLOCK_M
        rows[row, 1] = xyz[n, 1] - pieces[piece, NORTH] * BLOCK_M
        rows[row, 2] = xyz[n, 2] - base_z
        rows[row, TIME] = times[n] - epoch
        for axis in range(rows.shape[1] - BEAM):
            rows[row, BEAM + axis] = xyz[n, axis] - origins[n, axis] if len(origins) else 0.0
    return pieces[:found].copy()
