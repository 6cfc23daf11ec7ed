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
    matrix, vector, slope = np.zeros((size, size)), np.zeros(size), np.empty(12)
    blocks = np.zeros((len(positions), 12, 12))
    for row in range(len(contacts)):
        n = int(contacts[row, POINT])
        at = min(max((first + delays[n]) / step, 0.0), len(positions) - 1.000001)
        k = int(at)
        share = at - k
        for axis in range(3):
            a, b = (axis + 1) % 3, (axis + 2) % 3
            moment = (xyz[n, a] - positions[k, a]) * contacts[row, NORMAL + b]
            moment -= (xyz[n, b] - positions[k, b]) * contacts[row, NORMAL + a]
            normal = contacts[row, NORMAL + axis]
            slope[axis], slope[3 + axis] = (1 - share) * moment, (1 - share) * normal
            slope[6 + axis], slope[9 + axis] = share * moment, share * normal
        for i in range(12):
            weighted = slope[i] * contacts[row, WEIGHT]
            vector[skip + 6 * k + i] -= weighted * contacts[row, DISTANCE]
            for j in range(12):
                blocks[k, i, j] += weighted * slope[j]
    for k in range(len(positions) - 1):
        for i in range(12):
            for j in range(12):
                matrix[skip + 6 * k + i, skip + 6 * k + j] += blocks[k, i, j]
    return matrix, vector
