"""Short, nearly upright cylinders in clutter: a robust fit, and the evidence that it is bark.

A cylinder is five numbers: x and y of its axis at a given height `z`, their slopes with height, and the radius.
The points to fit are the `rows` of a larger array of `points`, so that nothing is copied.
"""

import numpy as np

from processing.arrays import TINY, Array, kernel
from processing.geometry.linear import solve_positive

X, Y, SLOPE_X, SLOPE_Y, RADIUS = range(5)
PARAMETERS = 5
MIN_RADIUS_M = 0.015
MAX_RADIUS_M = 0.9
MIN_SCATTER_M = 0.004  # bark is this rough, however good the scanner
MAX_SLOPE = 0.6  # 31 degrees of lean

# Around a fitted surface lie the wood, a shell that holds the bark's points, and the air.
OUTLIER_SCATTERS = 4  # further from the surface, a point has no chance of being bark
SHELL_SCATTERS = 2  # either way from the surface, which takes in 95 % of the bark
AIR_SCATTERS = 3  # the depth of air, outside the shell, in which clutter is counted
LEAST_AIR_M = 0.04  # so that a clean scan has room for clutter too
WOOD_DEPTH = 0.1  # of the radius. Points less deep under the shell may be from furrows or an oval stem
CLUTTER_SPREAD_M = 0.06  # clutter is spread over some 15 cm of distance; this is that over the root of 2 pi

_ROUNDS = 7
_FIRST_BARK_SHARE = 0.6  # of the points, before the first round has weighed them
_INDEPENDENT_POINTS = 80.0  # more points than this on a piece of stem share their errors, and say nothing new
# The last round's scatter counts as a few points. Fewer are counted than added, as the weights narrow the residuals.
_SCATTER_PRIOR_SQUARES = 3
_SCATTER_PRIOR_POINTS = 1.5
_ON_AXIS_M2 = 1e-12  # keeps the squared distance of a point on the axis above zero


@kernel
def bark_weight(residual: float, scatter: float, clutter: float) -> float:
    """A point's robust weight: the probability that it is bark, normally scattered, and not evenly spread clutter.

    `clutter` is the clutter's density, as a share of the bark's at the surface.
    """
    density = np.exp(-0.5 * (residual / scatter) ** 2)
    return density / (density + clutter)


@kernel
def fit_cylinder(points: Array, rows: Array, z: float, cylinder: Array, leeway: Array, scatter: float) -> float:
    """Moves the cylinder onto the points, each number within about its `leeway`. Returns their scatter about it.

    Each round weighs the points anew and takes one Gauss-Newton step.
    """
    start = cylinder.copy()
    jacobian = np.ones(PARAMETERS)  # the entry for the radius stays 1
    information = np.empty((PARAMETERS, PARAMETERS))
    gradient = np.empty(PARAMETERS)
    bark = _FIRST_BARK_SHARE * len(rows)
    for _ in range(_ROUNDS):
        clutter = (len(rows) - bark + 1) / (bark + 1) * scatter / CLUTTER_SPREAD_M
        information[:] = 0.0
        gradient[:] = 0.0
        bark = TINY
        squares = 0.0
        for n in rows:
            normal_x, normal_y, residual = _from_surface(points, n, z, cylinder)
            if not abs(residual) < OUTLIER_SCATTERS * scatter:
                continue
            weight = bark_weight(residual, scatter, clutter)
            bark += weight
            squares += weight * residual * residual
            jacobian[X] = normal_x
            jacobian[Y] = normal_y
            jacobian[SLOPE_X] = normal_x * (points[n, 2] - z)
            jacobian[SLOPE_Y] = normal_y * (points[n, 2] - z)
            for i in range(PARAMETERS):
                gradient[i] += weight * jacobian[i] * residual
                for j in range(i + 1):
                    information[i, j] += weight * jacobian[i] * jacobian[j]

        # The prior holds each number near its start.
        variance = scatter**2 * max(bark / _INDEPENDENT_POINTS, 1.0)
        for i in range(PARAMETERS):
            information[i, i] += variance / leeway[i] ** 2
            gradient[i] += variance / leeway[i] ** 2 * (start[i] - cylinder[i])

        step = solve_positive(information, gradient)
        for i in range(PARAMETERS):
            cylinder[i] += step[i]
        cylinder[RADIUS] = max(cylinder[RADIUS], MIN_RADIUS_M)
        squares += _SCATTER_PRIOR_SQUARES * scatter**2
        scatter = max(np.sqrt(squares / (bark + _SCATTER_PRIOR_POINTS)), MIN_SCATTER_M)
    return scatter


def fit_ring(points: Array, rows: Array, z: float, cylinder: Array) -> tuple[float, float]:
    """Sets the centre and radius to the circle that suits all the points alike. Returns its scatter and flatness."""
    lean = np.outer(points[rows, 2] - z, cylinder[SLOPE_X:RADIUS])
    from_axis = points[rows, :2] - lean - cylinder[:SLOPE_X]
    # The algebraic fit: a circle's equation is linear in its centre and one constant.
    design = np.c_[2 * from_axis, np.ones(len(from_axis))]
    centre = np.linalg.lstsq(design, (from_axis**2).sum(axis=1))[0][:2]
    outward = (from_axis - centre).T
    distances = np.hypot(*outward) + TINY
    cylinder[:SLOPE_X] += centre
    cylinder[RADIUS] = distances.mean()
    mean_normal = (outward / distances).mean(axis=1)
    return float(distances.std()), float(np.hypot(*mean_normal))


@kernel
def count_shells(
    points: Array, rows: Array, z: float, cylinder: Array, scatter: float
) -> tuple[float, float, float, float]:
    """The points on the bark, the clutter to be expected among them, the points in the wood, and the flatness.

    Flatness is the length of the bark's mean normal: 0 for a whole ring, 0.64 for half of one, 1 for a wall.
    """
    shell = SHELL_SCATTERS * scatter
    air = max(AIR_SCATTERS * scatter, LEAST_AIR_M)
    wood = -shell - max(scatter, WOOD_DEPTH * cylinder[RADIUS])
    on_bark = 0.0
    in_air = 0.0
    in_wood = 0.0
    normals_x = 0.0
    normals_y = 0.0
    for n in rows:
        normal_x, normal_y, residual = _from_surface(points, n, z, cylinder)
        if abs(residual) <= shell:
            on_bark += 1
            normals_x += normal_x
            normals_y += normal_y
        elif residual < wood:
            in_wood += 1
        elif shell < residual < shell + air:
            in_air += 1
    clutter = in_air * 2 * shell / air
    flatness = np.hypot(normals_x, normals_y) / max(on_bark, 1.0)
    return on_bark, clutter, in_wood, flatness


@kernel
def _from_surface(points: Array, n: int, z: float, cylinder: Array) -> tuple[float, float, float]:
    """The outward direction at a point, and its distance from the surface, across the axis."""
    slope_x = cylinder[SLOPE_X]
    slope_y = cylinder[SLOPE_Y]
    up = points[n, 2] - z
    east = points[n, 0] - cylinder[X] - slope_x * up
    north = points[n, 1] - cylinder[Y] - slope_y * up
    along = east * slope_x + north * slope_y
    squared = east * east + north * north - along * along / (1 + slope_x**2 + slope_y**2)
    distance = np.sqrt(squared + _ON_AXIS_M2)
    return east / distance, north / distance, distance - cylinder[RADIUS]
