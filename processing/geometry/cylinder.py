"""Short, nearly upright cylinders in clutter: a first guess, a fit, and the evidence that it is bark.

A cylinder is five numbers: x and y of its axis at a given height, their slopes with height, and the radius.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.voxels import chance

X, Y, SLOPE_X, SLOPE_Y, RADIUS = range(5)
MIN_RADIUS_M = 0.015
MAX_RADIUS_M = 0.9
MIN_SCATTER_M = 0.004  # bark is this rough, however good the scanner
MAX_SLOPE = 0.6  # 31 degrees of lean

_LEAN_BIN_M = 0.05
_LEAN_BINS = 64
_TRIALS = 120  # finds a circle 19 times in 20 when three points in ten lie on it
_TOLERANCE_M = 0.025
_FLATTEST_ARC = 0.96  # the length of the mean normal of an arc of 55 degrees
_INDEPENDENT_POINTS = 80.0  # more points than this on a piece of stem share their errors, and say nothing new


@kernel
def guess_lean(points: Array, rows: Array, z: float, cylinder: Array) -> None:
    """Sets the slopes to the direction along which the points pile up most sharply."""
    counts = np.zeros(_LEAN_BINS * _LEAN_BINS, np.int32)
    bins = np.empty(len(rows), np.int64)
    best = -1.0
    for step, steps in ((0.12, 4), (0.04, 2)):
        around_x = cylinder[SLOPE_X]
        around_y = cylinder[SLOPE_Y]
        for i in range(-steps, steps + 1):
            for j in range(-steps, steps + 1):
                if i * i + j * j > steps * steps + 1:
                    continue
                slope_x = around_x + i * step
                slope_y = around_y + j * step
                pairs = 0
                for n in range(len(rows)):
                    up = points[rows[n], 2] - z
                    east = int((points[rows[n], 0] - slope_x * up + 1) / _LEAN_BIN_M) & (_LEAN_BINS - 1)
                    north = int((points[rows[n], 1] - slope_y * up + 1) / _LEAN_BIN_M) & (_LEAN_BINS - 1)
                    bins[n] = east * _LEAN_BINS + north
                    pairs += counts[bins[n]]
                    counts[bins[n]] += 1
                for n in range(len(rows)):
                    counts[bins[n]] = 0
                score = pairs / (1 + 0.7 * np.hypot(slope_x, slope_y))  # most trees stand upright
                if score > best:
                    best = score
                    cylinder[SLOPE_X] = slope_x
                    cylinder[SLOPE_Y] = slope_y


@kernel
def guess_circle(points: Array, rows: Array, z: float, cylinder: Array) -> float:
    """Sets the centre and radius by trying circles through three points. Returns about how many points agree.

    Points inside a circle, or just outside it, count against it: bark has air on one side and wood on the other.
    """
    count = len(rows)
    x = np.empty(count)
    y = np.empty(count)
    for n in range(count):
        up = points[rows[n], 2] - z
        x[n] = points[rows[n], 0] - cylinder[SLOPE_X] * up
        y[n] = points[rows[n], 1] - cylinder[SLOPE_Y] * up
    best = 0.0
    for trial in range(0, 3 * _TRIALS, 3):
        a = int(chance(trial) * count)
        b = int(chance(trial + 1) * count)
        c = int(chance(trial + 2) * count)
        bx = x[b] - x[a]
        by = y[b] - y[a]
        cx = x[c] - x[a]
        cy = y[c] - y[a]
        cross = 2 * (bx * cy - by * cx)
        to_b = bx * bx + by * by
        to_c = cx * cx + cy * cy
        east = (cy * to_b - by * to_c) / cross
        north = (bx * to_c - cx * to_b) / cross
        radius = np.sqrt(east * east + north * north)
        if not MIN_RADIUS_M <= radius <= MAX_RADIUS_M:
            continue
        east = east + x[a]
        north = north + y[a]
        on = 0.0
        against = 0.0
        sum_x = 0.0
        sum_y = 0.0
        for n in range(count):
            off = (np.sqrt((x[n] - east) ** 2 + (y[n] - north) ** 2) - radius) / _TOLERANCE_M
            weight = max(1 - off * off, 0.0)
            on += weight
            sum_x += weight * (x[n] - east)
            sum_y += weight * (y[n] - north)
            against += 1.0 * (off < -1.5) + 0.5 * ((off > 1.5) & (off < 3.5))
        if on - against > best and np.hypot(sum_x, sum_y) < _FLATTEST_ARC * on * radius:
            best = on - against
            cylinder[X] = east
            cylinder[Y] = north
            cylinder[RADIUS] = radius
    return best


@kernel
def fit_cylinder(points: Array, rows: Array, z: float, cylinder: Array, leeway: Array, scatter: float) -> float:
    """Moves the cylinder onto the points, each number within about its `leeway`. Returns their scatter about it.

    The points are taken as a mixture of bark, normally scattered, and of evenly spread clutter.
    """
    start = cylinder.copy()
    terms = np.ones(6)
    system = np.empty((5, 6))
    bark = 0.6 * len(rows)
    for _ in range(7):
        system[:] = 0.0
        clutter = (len(rows) - bark + 1) / (bark + 1) * scatter / 0.06  # spread over some 15 cm of distance
        bark = 1e-9
        squares = 0.0
        for n in rows:
            terms[0], terms[1], off = _from_surface(points, n, z, cylinder)
            if abs(off) < 4 * scatter:
                density = np.exp(-0.5 * (off / scatter) ** 2)
                weight = density / (density + clutter)
                bark += weight
                squares += weight * off * off
                terms[2], terms[3], terms[5] = terms[0] * (points[n, 2] - z), terms[1] * (points[n, 2] - z), off
                for i in range(5):
                    for j in range(6):
                        system[i, j] += weight * terms[i] * terms[j]
        variance = scatter**2 * max(bark / _INDEPENDENT_POINTS, 1.0)
        for i in range(5):
            system[i, i] += variance / leeway[i] ** 2
            system[i, 5] += variance / leeway[i] ** 2 * (start[i] - cylinder[i])
        _eliminate(system)
        for i in range(5):
            cylinder[i] += system[i, 5] / system[i, i]
        cylinder[RADIUS] = max(cylinder[RADIUS], MIN_RADIUS_M)
        scatter = max(np.sqrt((squares + 3 * scatter**2) / (bark + 1.5)), MIN_SCATTER_M)
    return scatter


def fit_ring(points: Array, rows: Array, z: float, cylinder: Array) -> tuple[float, float]:
    """Sets the centre and radius to the circle that suits all the points alike. Returns its scatter and flatness."""
    flat = points[rows, :2] - np.outer(points[rows, 2] - z, cylinder[SLOPE_X:RADIUS]) - cylinder[:SLOPE_X]
    centre = np.linalg.lstsq(np.c_[2 * flat, np.ones(len(flat))], (flat**2).sum(axis=1))[0][:2]
    distances = np.hypot(*(flat - centre).T) + 1e-9
    cylinder[:SLOPE_X] += centre
    cylinder[RADIUS] = distances.mean()
    return float(distances.std()), float(np.hypot(*((flat - centre).T / distances).mean(axis=1)))


@kernel
def count_shells(
    points: Array, rows: Array, z: float, cylinder: Array, scatter: float
) -> tuple[float, float, float, float]:
    """The points on the bark, the clutter to be expected among them, the points in the wood, and the flatness.

    Flatness is the length of the bark's mean normal: 0 for a whole ring, 0.64 for half of one, 1 for a wall.
    """
    shell = 2 * scatter
    air = max(3 * scatter, 0.04)
    on = 0.0
    outside = 0.0
    inside = 0.0
    sum_x = 0.0
    sum_y = 0.0
    for n in rows:
        normal_x, normal_y, off = _from_surface(points, n, z, cylinder)
        if abs(off) <= shell:
            on = on + 1
            sum_x = sum_x + normal_x
            sum_y = sum_y + normal_y
        elif off < -shell - max(scatter, 0.1 * cylinder[RADIUS]):
            inside += 1
        elif shell < off < shell + air:
            outside += 1
    return on, outside * 2 * shell / air, inside, np.hypot(sum_x, sum_y) / max(on, 1.0)


@kernel
def _from_surface(points: Array, n: int, z: float, cylinder: Array) -> tuple[float, float, float]:
    """The outward direction at a point, and its distance from the surface, across the axis."""
    slope_x = cylinder[SLOPE_X]
    slope_y = cylinder[SLOPE_Y]
    up = points[n, 2] - z
    east = points[n, 0] - cylinder[X] - slope_x * up
    north = points[n, 1] - cylinder[Y] - slope_y * up
    along = east * slope_x + north * slope_y
    distance = np.sqrt(east * east + north * north - along * along / (1 + slope_x**2 + slope_y**2) + 1e-12)
    return east / distance, north / distance, distance - cylinder[RADIUS]


@kernel
def _eliminate(system: Array) -> None:
    """Makes a positive definite system, with its right side as the last column, diagonal."""
    for pivot in range(len(system)):
        for i in range(len(system)):
            if i != pivot:
                factor = system[i, pivot] / system[pivot, pivot]
                for j in range(pivot, system.shape[1]):
                    system[i, j] -= factor * system[pivot, j]
