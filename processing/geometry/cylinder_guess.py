"""A first guess at a cylinder in clutter, for `fit_cylinder` to start from: its lean, and then its circle."""

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.cylinder import MAX_RADIUS_M, MIN_RADIUS_M, RADIUS, SLOPE_X, SLOPE_Y, X, Y
from processing.geometry.voxels import chance

# Coarse, then fine: the step between the slopes that are tried, and how many steps each way.
_LEAN_GRIDS = ((0.12, 4), (0.04, 2))
_LEAN_BIN_M = 0.05
_LEAN_BINS = 64  # a power of two, so that a mask wraps any place onto the grid
_LEAN_PENALTY = 0.7  # for each unit of slope, since most trees stand upright

_TRIALS = 120  # finds a circle 19 times in 20 when three points in ten lie on it
_TOLERANCE_M = 0.025
_SHELL_TOLERANCES = 1.5  # further from the circle, a point is in the wood or in the air
_AIR_TOLERANCES = 3.5  # further out still, it says nothing about the circle
_AIR_PENALTY = 0.5  # twigs grow beside bark, so a point in the air counts half as much against it as one in the wood
_FLATTEST_ARC = 0.96  # the length of the mean normal of an arc of 55 degrees


@kernel
def guess_lean(points: Array, rows: Array, z: float, cylinder: Array) -> None:
    """Sets the slopes to the direction along which the points pile up most sharply."""
    counts = np.zeros(_LEAN_BINS * _LEAN_BINS, np.int32)
    bins = np.empty(len(rows), np.int64)
    best = -1.0
    for step, steps in _LEAN_GRIDS:
        around_x = cylinder[SLOPE_X]
        around_y = cylinder[SLOPE_Y]
        for i in range(-steps, steps + 1):
            for j in range(-steps, steps + 1):
                if i * i + j * j > steps * steps + 1:
                    continue
                slope_x = around_x + i * step
                slope_y = around_y + j * step

                # Slide the points along this direction to the height z, and count the pairs that share a bin.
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

                score = pairs / (1 + _LEAN_PENALTY * np.hypot(slope_x, slope_y))
                if score > best:
                    best = score
                    cylinder[SLOPE_X] = slope_x
                    cylinder[SLOPE_Y] = slope_y


@kernel
def guess_circle(points: Array, rows: Array, z: float, cylinder: Array) -> float:
    """Sets the centre and radius by RANSAC, trying circles through three points. Returns about how many points agree.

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

        # The circle through the three, worked out from the first.
        b_x = x[b] - x[a]
        b_y = y[b] - y[a]
        c_x = x[c] - x[a]
        c_y = y[c] - y[a]
        cross = 2 * (b_x * c_y - b_y * c_x)
        b_squared = b_x * b_x + b_y * b_y
        c_squared = c_x * c_x + c_y * c_y
        centre_x = (c_y * b_squared - b_y * c_squared) / cross
        centre_y = (b_x * c_squared - c_x * b_squared) / cross
        radius = np.sqrt(centre_x * centre_x + centre_y * centre_y)
        if not MIN_RADIUS_M <= radius <= MAX_RADIUS_M:
            continue
        centre_x += x[a]
        centre_y += y[a]

        support = 0.0
        against = 0.0
        outward_x = 0.0
        outward_y = 0.0
        for n in range(count):
            distance = np.sqrt((x[n] - centre_x) ** 2 + (y[n] - centre_y) ** 2)
            residual = (distance - radius) / _TOLERANCE_M
            weight = max(1 - residual * residual, 0.0)
            support += weight
            outward_x += weight * (x[n] - centre_x)
            outward_y += weight * (y[n] - centre_y)
            in_wood = residual < -_SHELL_TOLERANCES
            in_air = (residual > _SHELL_TOLERANCES) & (residual < _AIR_TOLERANCES)
            against += 1.0 * in_wood + _AIR_PENALTY * in_air

        if support - against > best and np.hypot(outward_x, outward_y) < _FLATTEST_ARC * support * radius:
            best = support - against
            cylinder[X] = centre_x
            cylinder[Y] = centre_y
            cylinder[RADIUS] = radius
    return best
