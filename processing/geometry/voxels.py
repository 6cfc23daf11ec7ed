"""Points in cubes: thinning where they crowd, and finding those around a piece of a stem's axis."""

from typing import NamedTuple

import numpy as np

from processing.arrays import Array, kernel

CELL_M = 0.3  # about a stem's width, so that a search reads few points that it does not want
_COUNTERS = 1 << 16
_CUBES_PER_SIDE = 21  # cubes have counters of their own within 21 x 21 x 148, which holds a block of points
_LOW_32_BITS = 0xFFFFFFFF


class Voxels(NamedTuple):
    """Rows of x, y, z and any further columns, sorted by cube. A column of cubes is one run of rows."""

    points: Array  # (n, 3 or more) float32, m from the grid's corner
    starts: Array  # (east, north, up + 1) int32: the first row of each cube
    free: Array  # (n,) bool: False once a stem has claimed the point


def sort_into_voxels(points: Array, size: tuple[float, float, float]) -> Voxels:
    """Indexes the points that lie in a box of that size with its corner at the origin."""
    east, north, up = (int(np.ceil(side / CELL_M)) for side in size)
    starts = np.zeros((east, north, up + 1), np.int32)
    ordered = np.empty_like(points)
    count = _sort(points, starts, np.empty(len(points), np.int32), ordered)
    return Voxels(ordered[:count], starts, np.ones(count, bool))


@kernel
def _sort(points: Array, starts: Array, cubes: Array, ordered: Array) -> int:
    """A counting sort. Returns how many points lie in the grid."""
    east, north, up = starts.shape
    flat = starts.reshape(-1)
    for n in range(len(points)):
        x = points[n, 0] / CELL_M
        y = points[n, 1] / CELL_M
        z = points[n, 2] / CELL_M
        cubes[n] = -1
        if 0 <= x < east and 0 <= y < north and 0 <= z < up - 1:
            cubes[n] = (int(x) * north + int(y)) * up + int(z)
            flat[cubes[n]] += 1
    for cube in range(1, len(flat)):
        flat[cube] += flat[cube - 1]
    for n in range(len(points) - 1, -1, -1):
        if cubes[n] >= 0:
            flat[cubes[n]] -= 1
            row = flat[cubes[n]]
            for column in range(points.shape[1]):
                ordered[row, column] = points[n, column]
    return flat[-1]


@kernel
def gather(voxels: Voxels, axis: Array, z: float, half_length: float, reach: float, rows: Array) -> int:
    """Fills `rows` with the free points within `reach`, horizontally, of an axis, and returns how many.

    The axis is x and y at the height `z`, then their slopes. If more points are there than `rows` holds, it gets
    an even sample of them.
    """
    points, starts, free = voxels
    x = axis[0]
    y = axis[1]
    slope_x = axis[2]
    slope_y = axis[3]
    wide_x = reach + abs(slope_x) * half_length
    wide_y = reach + abs(slope_y) * half_length
    levels = starts.shape[2] - 1
    low = min(max(int((z - half_length) / CELL_M), 0), levels)
    high = min(max(int((z + half_length) / CELL_M) + 1, 0), levels)
    first_i = max(int((x - wide_x) / CELL_M), 0)
    first_j = max(int((y - wide_y) / CELL_M), 0)
    end_i = min(int((x + wide_x) / CELL_M) + 1, starts.shape[0])
    end_j = min(int((y + wide_y) / CELL_M) + 1, starts.shape[1])
    count = 0
    for i in range(first_i, end_i):
        for j in range(first_j, end_j):
            for n in range(starts[i, j, low], starts[i, j, high]):
                up = points[n, 2] - z
                east = points[n, 0] - x - slope_x * up
                north = points[n, 1] - y - slope_y * up
                if abs(up) <= half_length and east * east + north * north <= reach * reach and free[n]:
                    # Reservoir sampling: once the rows are full, a point takes another's place by lot.
                    slot = count if count < len(rows) else int(chance(count) * (count + 1))
                    if slot < len(rows):
                        rows[slot] = n
                    count += 1
    return min(count, len(rows))


def thin(points: Array, cube_m: float, most: int) -> Array:
    """Leaves about `most` points in each crowded cube, chosen by lot. Overwrites its argument.

    Keeping one point to a small cube would be simpler, but it gives stray returns the weight of the bark.
    """
    return points[: _thin(points, cube_m, most, np.zeros(_COUNTERS, np.int32), np.empty(len(points), np.int32))]


@kernel
def _thin(points: Array, cube_m: float, most: int, counts: Array, cubes: Array) -> int:
    for n in range(len(points)):
        i = np.floor(points[n, 0] / cube_m)
        j = np.floor(points[n, 1] / cube_m)
        k = np.floor(points[n, 2] / cube_m)
        cubes[n] = ((int(k) * _CUBES_PER_SIDE + int(j)) * _CUBES_PER_SIDE + int(i)) & (_COUNTERS - 1)
        counts[cubes[n]] += 1
    kept = 0
    for n in range(len(points)):
        if chance(n) * counts[cubes[n]] < most:
            for column in range(points.shape[1]):
                points[kept, column] = points[n, column]
            kept += 1
    return kept


@kernel
def chance(key: int) -> float:
    """A number in [0, 1) that looks random and depends only on the key, so that results repeat."""
    # A multiplicative hash by the golden ratio, then two rounds that mix the high bits into the low ones.
    mixed = ((key + 1) * 0x61C88647) & _LOW_32_BITS
    mixed = ((mixed ^ (mixed >> 16)) * 0x45D9F3B) & _LOW_32_BITS
    mixed = ((mixed ^ (mixed >> 16)) * 0x45D9F3B) & _LOW_32_BITS
    return mixed / (_LOW_32_BITS + 1.0)
