"""The one form in which stems, ground and other surfaces pull on the path.

A contact is a row of six numbers: which point, the unit normal of the surface it lies near, its signed distance
from that surface in metres, and a weight in 1/m².
"""

import numpy as np

from processing.arrays import Array, kernel

POINT, NORMAL, DISTANCE, WEIGHT = 0, 1, 4, 5


@kernel
def trust(distance: float, variance: float) -> float:
    """Geman and McClure's weight, from 1 for a point on the surface to a quarter at 2.5 standard deviations."""
    return 1 / (1 + distance * distance / (6.25 * variance)) ** 2


@kernel
def put(contacts: Array, row: int, point: int, x: float, y: float, z: float, distance: float, weight: float) -> None:
    contacts[row, POINT], contacts[row, DISTANCE], contacts[row, WEIGHT] = point, distance, weight
    contacts[row, NORMAL], contacts[row, NORMAL + 1], contacts[row, NORMAL + 2] = x, y, z


@kernel
def normal_equations(
    contacts: Array, xyz: Array, delays: Array, first: float, step: float, positions: Array, skip: int
) -> tuple[Array, Array]:
    """The information matrix and vector for a turn and a shift of each knot, after `skip` unrelated unknowns.

    A point lies between two knots and pulls on each by its nearness in time. Knots are as in `place`.
    """
    size = skip + 6 * len(positions)
    matrix, vector = np.zeros((size, size)), np.zeros(size)
    sums = np.zeros((len(positions), 3, 6, 6))  # for a knot with itself, with the next, and the next with itself
    for row in range(len(contacts)):
        n = int(contacts[row, POINT])
        at = min(max((first + delays[n]) / step, 0.0), len(positions) - 1.000001)
        k = int(at)
        late, early = at - k, 1 - (at - k)
        x, y, z = xyz[n, 0] - positions[k, 0], xyz[n, 1] - positions[k, 1], xyz[n, 2] - positions[k, 2]
        nx, ny, nz = contacts[row, NORMAL], contacts[row, NORMAL + 1], contacts[row, NORMAL + 2]
        slope = (y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz)
        weight, distance = contacts[row, WEIGHT], contacts[row, DISTANCE]
        for i in range(6):
            vector[skip + 6 * k + i] -= early * weight * distance * slope[i]
            vector[skip + 6 * k + 6 + i] -= late * weight * distance * slope[i]
            for j in range(i + 1):
                product = weight * slope[i] * slope[j]
                sums[k, 0, i, j] += early * early * product
                sums[k, 1, i, j] += early * late * product
                sums[k, 2, i, j] += late * late * product
    for k in range(len(positions) - 1):
        for i in range(12):
            for j in range(12):
                block, high, low = i // 6 + j // 6, max(i % 6, j % 6), min(i % 6, j % 6)
                matrix[skip + 6 * k + i, skip + 6 * k + j] += sums[k, block, high, low]
    return matrix, vector
