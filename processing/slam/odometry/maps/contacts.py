"""The one form in which stems, ground and other surfaces pull on the path.

A contact is a row of six numbers: which point, the unit normal of the surface it lies near, its signed distance
from that surface in metres, and a weight in 1/m².
"""

import numpy as np

from processing.arrays import Array, kernel

POINT = 0
NORMAL = 1
DISTANCE = 4
WEIGHT = 5


@kernel
def trust(distance: float, variance: float) -> float:
    """Geman and McClure's weight, from 1 for a point on the surface to a quarter at 2.5 standard deviations."""
    return 1 / (1 + distance * distance / (6.25 * variance)) ** 2


@kernel
def put(contacts: Array, row: int, point: int, x: float, y: float, z: float, distance: float, weight: float) -> None:
    contacts[row, POINT] = point
    contacts[row, DISTANCE] = distance
    contacts[row, WEIGHT] = weight
    contacts[row, NORMAL] = x
    contacts[row, NORMAL + 1] = y
    contacts[row, NORMAL + 2] = z


@kernel
def normal_equations(
    contacts: Array, xyz: Array, delays: Array, first: float, step: float, positions: Array, skip: int
) -> tuple[Array, Array]:
    """The information matrix and vector for a turn and a shift of each knot, after `skip` unrelated unknowns.

    A point lies between two knots and pulls on each by its nearness in time. Knots are as in `place`.
    """
    size = skip + 6 * len(positions)
    matrix = np.zeros((size, size))
    vector = np.zeros(size)
    sums = np.zeros((len(positions), 3, 6, 6))  # for a knot with itself, with the next, and the next with itself
    for row in range(len(contacts)):
        n = int(contacts[row, POINT])
        at = min(max((first + delays[n]) / step, 0.0), len(positions) - 1.000001)
        k = int(at)
        late = at - k
        early = 1 - (at - k)
        x = xyz[n, 0] - positions[k, 0]
        y = xyz[n, 1] - positions[k, 1]
        z = xyz[n, 2] - positions[k, 2]
        nx = contacts[row, NORMAL]
        ny = contacts[row, NORMAL + 1]
        nz = contacts[row, NORMAL + 2]
        slope = (y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz)
        weight = contacts[row, WEIGHT]
        distance = contacts[row, DISTANCE]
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
                block = i // 6 + j // 6
                high = max(i % 6, j % 6)
                low = min(i % 6, j % 6)
                matrix[skip + 6 * k + i, skip + 6 * k + j] += sums[k, block, high, low]
    return matrix, vector
