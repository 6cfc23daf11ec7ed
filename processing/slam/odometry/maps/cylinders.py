"""A stem as odometry knows it: a bent, tapering cylinder a few metres long, refined hit by hit."""

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.linear import solve_positive

# A cylinder is a row of eight unknowns and the height Z at which they hold. At h above Z its centre is
# X + LEAN_X h + BEND_X h² and likewise in y, and its radius is RADIUS + TAPER h.
X, Y, LEAN_X, LEAN_Y, BEND_X, BEND_Y, RADIUS, TAPER, Z = range(9)
UNKNOWNS = 8
HALF_LENGTH_M = 3.5  # a parabola follows a crooked stem no farther
PRIOR_SD = (1.0, 1.0, 0.1, 0.1, 0.004, 0.004, 0.03, 0.003)  # around the first guess; bend and taper are slight

RANGE_SD_M = 0.02  # the lidars in use lie between 1 and 3 cm
BARK_SD_M = 0.012  # bark, ovality, and what the parabola misses
BEAM_SD = 0.0008  # m a metre of range, for the width of the beam


@kernel
def touch(cylinders: Array, c: int, xyz: Array, origins: Array, n: int) -> tuple[float, float, float, float, float]:
    """How point `n` meets cylinder `c`: the normal in x and y, the distance along it, its variance, and the gap.

    The normal is taken where the beam enters the circle, not towards the point. Range noise then cannot turn it,
    and a point that has slipped behind the stem is still drawn to the side that the sensor sees. The gap is the
    plain distance to that place.
    """
    h = xyz[n, 2] - cylinders[c, Z]
    dx = xyz[n, 0] - (cylinders[c, X] + h * (cylinders[c, LEAN_X] + h * cylinders[c, BEND_X]))
    dy = xyz[n, 1] - (cylinders[c, Y] + h * (cylinders[c, LEAN_Y] + h * cylinders[c, BEND_Y]))
    radius = max(cylinders[c, RADIUS] + h * cylinders[c, TAPER], 0.01)
    bx = xyz[n, 0] - origins[n, 0]
    by = xyz[n, 1] - origins[n, 1]
    reach = np.sqrt(bx * bx + by * by) + 1e-9
    bx = bx / reach
    by = by / reach
    sine = min(max((bx * dy - by * dx) / radius, -0.95), 0.95)
    cosine = np.sqrt(1 - sine * sine)
    nx = -by * sine - bx * cosine
    ny = bx * sine - by * cosine
    variance = (RANGE_SD_M * cosine) ** 2 + BARK_SD_M**2 + (BEAM_SD * reach) ** 2
    gap = np.sqrt((dx - radius * nx) ** 2 + (dy - radius * ny) ** 2)
    return nx, ny, nx * dx + ny * dy - radius, variance, gap


@kernel
def add_hit(
    information: Array, pull: Array, c: int, h: float, nx: float, ny: float, distance: float, weight: float
) -> None:
    """Adds a hit at `h` above Z to the lower triangle of cylinder `c`'s normal equations."""
    slope = (nx, ny, nx * h, ny * h, nx * h * h, ny * h * h, 1.0, h)
    for i in range(UNKNOWNS):
        pull[c, i] += weight * slope[i] * distance
        for j in range(i + 1):
            information[c, i, j] += weight * slope[i] * slope[j]


@kernel
def settle(cylinders: Array, information: Array, pull: Array, c: int) -> None:
    """Moves cylinder `c` by one Gauss-Newton step."""
    step = solve_positive(information[c], pull[c])
    for i in range(UNKNOWNS):
        cylinders[c, i] += step[i]


def axis_at(cylinders: Array, heights: Array) -> Array:
    """The point of each cylinder's axis at its given height in the map."""
    h = (heights - cylinders[:, Z])[:, None]
    xy = cylinders[:, [X, Y]] + h * (cylinders[:, [LEAN_X, LEAN_Y]] + h * cylinders[:, [BEND_X, BEND_Y]])
    return np.c_[xy, heights]
