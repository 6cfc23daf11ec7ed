"""The one form in which stems, ground and other surfaces constrain the path.

A contact is a point-to-plane residual: a point, and the plane that touches the map's surface near it.
"""

import numpy as np

from processing.arrays import UNDER_LAST, Array, kernel

# The columns of a contact.
POINT = 0  # the point's row in `xyz`
NORMAL = 1  # three columns: the surface's normal in the map, of about unit length or less
DISTANCE = 4  # m: the residual, positive on the side to which the normal points
WEIGHT = 5  # 1/m²: the robust weight over the residual's variance
CONTACT_COLUMNS = 6

ROBUST_SCALE_SDS = 2.5  # a residual of so many standard deviations keeps a quarter of its weight
SHIFT_PER_SLACK_M = 5.0  # a pose that may be turned by an angle may also be shifted by this arm times that angle


@kernel
def robust_weight(distance: float, variance: float) -> float:
    """Geman and McClure's weight: 1 for a point on the surface, and towards 0 for an outlier."""
    return 1 / (1 + distance * distance / (ROBUST_SCALE_SDS**2 * variance)) ** 2


@kernel
def pose_variance(slack: float, beam_x: float, beam_y: float) -> float:
    """The variance, m², that a doubtful pose adds to a point at the end of this beam, as seen from above."""
    return slack**2 * (SHIFT_PER_SLACK_M**2 + beam_x**2 + beam_y**2)


@kernel
def put(contacts: Array, row: int, point: int, x: float, y: float, z: float, distance: float, weight: float) -> None:
    """Writes one contact, whose normal is (x, y, z)."""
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

    The knots lie `step` seconds apart, at `positions` (k, 3) in the map, and a delay of zero is `first` seconds
    after the first of them. A point lies between two knots, and they share its Jacobian by their nearness in time.
    """
    size = skip + 6 * len(positions)
    matrix = np.zeros((size, size))
    vector = np.zeros(size)
    # Three symmetric blocks for each interval: early knot with itself, early with late, and late with itself.
    # Only their lower triangles are summed.
    blocks = np.zeros((len(positions), 3, 6, 6))
    for row in range(len(contacts)):
        n = int(contacts[row, POINT])
        in_knots = min(max((first + delays[n]) / step, 0.0), len(positions) - UNDER_LAST)
        k = int(in_knots)
        late = in_knots - k
        early = 1 - late

        # A turn moves the residual by the lever arm crossed with the normal, and a shift by the normal.
        x = xyz[n, 0] - positions[k, 0]
        y = xyz[n, 1] - positions[k, 1]
        z = xyz[n, 2] - positions[k, 2]
        nx = contacts[row, NORMAL]
        ny = contacts[row, NORMAL + 1]
        nz = contacts[row, NORMAL + 2]
        jacobian = (y * nz - z * ny, z * nx - x * nz, x * ny - y * nx, nx, ny, nz)

        weight = contacts[row, WEIGHT]
        distance = contacts[row, DISTANCE]
        for i in range(6):
            vector[skip + 6 * k + i] -= early * weight * distance * jacobian[i]
            vector[skip + 6 * k + 6 + i] -= late * weight * distance * jacobian[i]
            for j in range(i + 1):
                product = weight * jacobian[i] * jacobian[j]
                blocks[k, 0, i, j] += early * early * product
                blocks[k, 1, i, j] += early * late * product
                blocks[k, 2, i, j] += late * late * product

    # Each interval's blocks make a 12 by 12 square on the matrix's diagonal.
    for k in range(len(positions) - 1):
        for i in range(12):
            for j in range(12):
                block = i // 6 + j // 6
                high = max(i % 6, j % 6)
                low = min(i % 6, j % 6)
                matrix[skip + 6 * k + i, skip + 6 * k + j] += blocks[k, block, high, low]
    return matrix, vector
