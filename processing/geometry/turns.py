"""Single rotations as matrices, for loops in which SciPy's `Rotation` costs too much."""

import numpy as np

from processing.arrays import UNDER_LAST, Array, kernel

_LEAST_ANGLE = 1e-12  # rad. Keeps no turn at all from dividing by zero


@kernel
def turned(matrix: Array, x: float, y: float, z: float) -> Array:
    """`matrix`, then a turn by the rotation vector (x, y, z): Rodrigues' formula on each column."""
    angle = max(np.sqrt(x * x + y * y + z * z), _LEAST_ANGLE)
    sine = np.sin(angle) / angle
    versine = 2 * (np.sin(angle / 2) / angle) ** 2
    result = np.empty((3, 3))
    for column in range(3):
        a = matrix[0, column]
        b = matrix[1, column]
        c = matrix[2, column]
        u = y * c - z * b
        v = z * a - x * c
        w = x * b - y * a
        result[0, column] = a + sine * u + versine * (y * w - z * v)
        result[1, column] = b + sine * v + versine * (z * u - x * w)
        result[2, column] = c + sine * w + versine * (x * v - y * u)
    return result


@kernel
def turn_between(before: Array, after: Array) -> tuple[float, float, float]:
    """The rotation vector that `turned` needs to take `before` to `after`, for less than half a turn."""
    x = 0.0
    y = 0.0
    z = 0.0
    trace = 0.0
    for k in range(3):
        x += after[2, k] * before[1, k] - after[1, k] * before[2, k]
        y += after[0, k] * before[2, k] - after[2, k] * before[0, k]
        z += after[1, k] * before[0, k] - after[0, k] * before[1, k]
        trace += after[0, k] * before[0, k] + after[1, k] * before[1, k] + after[2, k] * before[2, k]
    length = max(np.sqrt(x * x + y * y + z * z), _LEAST_ANGLE)
    scale = np.arctan2(length, trace - 1) / length
    return x * scale, y * scale, z * scale


@kernel
def place(
    points: Array,
    delays: Array,
    sources: Array,
    origins: Array,
    first: float,
    step: float,
    rotations: Array,
    positions: Array,
) -> tuple[Array, Array]:
    """Each point and its beam's origin in the map, by the pose of its own instant.

    The poses are knots `step` seconds apart, and a delay of zero lies `first` seconds after the first of them.
    Matrices are blended linearly, which is off by a millimetre at 15 m when the rig turns 1 rad/s.
    """
    xyz = np.empty((len(points), 3))
    starts = np.empty((len(points), 3))
    for n in range(len(points)):
        at = min(max((first + delays[n]) / step, 0.0), len(positions) - UNDER_LAST)
        k = int(at)
        share = at - k
        source = sources[n]
        for row in range(3):
            position = positions[k, row] + share * (positions[k + 1, row] - positions[k, row])
            point = position
            start = position
            for column in range(3):
                entry = rotations[k, row, column] + share * (rotations[k + 1, row, column] - rotations[k, row, column])
                point += entry * points[n, column]
                start += entry * origins[source, column]
            xyz[n, row] = point
            starts[n, row] = start
    return xyz, starts
