"""A stem as odometry knows it: a bent, tapering cylinder a few metres long, refined hit by hit.

Cylinders are the rows of one array, in the map's coordinate frame, and `c` is the row of one of them. At h metres
above the height Z, a cylinder's centre is X + LEAN_X h + BEND_X h², likewise in y, and its radius is RADIUS + TAPER h.
"""

from typing import NamedTuple

import numpy as np

from processing.arrays import TINY, Array, kernel
from processing.geometry.linear import solve_positive

# The columns of a cylinder: eight unknowns, and the fixed height at which they hold.
X, Y, LEAN_X, LEAN_Y, BEND_X, BEND_Y, RADIUS, TAPER, Z = range(9)
UNKNOWNS = 8
CYLINDER_COLUMNS = 9

HALF_LENGTH_M = 3.5  # a parabola follows a crooked stem no farther
# Of each unknown around its first guess. Bend and taper are slight.
PRIOR_SD = (1.0, 1.0, 0.1, 0.1, 0.004, 0.004, 0.03, 0.003)

# The noise of a hit.
RANGE_SD_M = 0.02  # the lidars in use lie between 1 and 3 cm
BARK_SD_M = 0.012  # bark, ovality, and what the parabola misses
BEAM_SD = 0.0008  # m a metre of range, for the width of the beam

THINNEST_RADIUS_M = 0.01  # keeps the radius positive where the taper would take it through zero
MOST_GRAZING_SINE = 0.95  # a beam that passes farther from the axis, in radii, is taken to enter here


class BarkHit(NamedTuple):
    """How a point meets a cylinder, seen from above."""

    normal_x: float  # the outward unit normal, where the beam enters the bark
    normal_y: float
    distance: float  # m: the residual, along that normal
    variance: float  # m², of the residual
    gap: float  # m: the plain distance from the point to where the beam enters


@kernel
def touch(cylinders: Array, c: int, xyz: Array, origins: Array, n: int) -> BarkHit:
    """How point `n` meets cylinder `c`.

    The normal is taken where the beam enters the circle, not towards the point. Range noise then cannot turn it,
    and a point that has slipped behind the stem is still drawn to the side that the sensor sees.
    """
    # The point as seen from the axis, at the point's own height.
    h = xyz[n, 2] - cylinders[c, Z]
    dx = xyz[n, 0] - (cylinders[c, X] + h * (cylinders[c, LEAN_X] + h * cylinders[c, BEND_X]))
    dy = xyz[n, 1] - (cylinders[c, Y] + h * (cylinders[c, LEAN_Y] + h * cylinders[c, BEND_Y]))
    radius = max(cylinders[c, RADIUS] + h * cylinders[c, TAPER], THINNEST_RADIUS_M)

    beam_x = xyz[n, 0] - origins[n, 0]
    beam_y = xyz[n, 1] - origins[n, 1]
    beam_length = np.sqrt(beam_x * beam_x + beam_y * beam_y) + TINY
    beam_x = beam_x / beam_length
    beam_y = beam_y / beam_length

    # The angle of incidence follows from how far to the side of the axis the beam passes.
    sine = (beam_x * dy - beam_y * dx) / radius
    sine = min(max(sine, -MOST_GRAZING_SINE), MOST_GRAZING_SINE)
    cosine = np.sqrt(1 - sine * sine)
    nx = -beam_y * sine - beam_x * cosine
    ny = beam_x * sine - beam_y * cosine

    variance = (RANGE_SD_M * cosine) ** 2 + BARK_SD_M**2 + (BEAM_SD * beam_length) ** 2
    gap = np.sqrt((dx - radius * nx) ** 2 + (dy - radius * ny) ** 2)
    distance = nx * dx + ny * dy - radius
    return BarkHit(nx, ny, distance, variance, gap)


@kernel
def add_hit(
    information: Array, pull: Array, c: int, h: float, nx: float, ny: float, distance: float, weight: float
) -> None:
    """Adds a hit at `h` above Z, with the normal (nx, ny), to cylinder `c`'s normal equations.

    `information` (m, 8, 8) holds the cylinders' information matrices, as lower triangles. `pull` (m, 8) holds their
    information vectors: the negative gradient of the cost.
    """
    jacobian = (nx, ny, nx * h, ny * h, nx * h * h, ny * h * h, 1.0, h)  # of the bark, along the normal
    for i in range(UNKNOWNS):
        pull[c, i] += weight * jacobian[i] * distance
        for j in range(i + 1):
            information[c, i, j] += weight * jacobian[i] * jacobian[j]


@kernel
def settle(cylinders: Array, information: Array, pull: Array, c: int) -> None:
    """Moves cylinder `c` by one Gauss-Newton step, from the normal equations that `add_hit` has summed."""
    step = solve_positive(information[c], pull[c])
    for i in range(UNKNOWNS):
        cylinders[c, i] += step[i]


def axis_at(cylinders: Array, heights: Array) -> Array:
    """The (m, 3) points of the cylinders' axes, each at its own height in the map."""
    h = (heights - cylinders[:, Z])[:, None]
    leans = cylinders[:, [LEAN_X, LEAN_Y]]
    bends = cylinders[:, [BEND_X, BEND_Y]]
    xy = cylinders[:, [X, Y]] + h * (leans + h * bends)
    return np.c_[xy, heights]


def radius_at(cylinders: Array, heights: Array) -> Array:
    """The (m,) radii of the cylinders, each at its own height in the map."""
    return cylinders[:, RADIUS] + cylinders[:, TAPER] * (heights - cylinders[:, Z])
