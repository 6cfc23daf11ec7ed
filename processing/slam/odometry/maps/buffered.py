"""Finds stems in the last few sweeps, to give odometry new landmarks.

A 0.2 m histogram proposes places where hits stack up (Hyyti 2009, 5.2.4). A cylinder is fitted at each, with a
tolerance that grows with range, and kept if it passes tests of its shape (Gupta 2023, 3.1-2).
"""

from typing import NamedTuple

import numpy as np

from processing.arrays import TINY, Array, kernel
from processing.slam.odometry.maps.cylinders import (
    BEND_X,
    BEND_Y,
    CYLINDER_COLUMNS,
    LEAN_X,
    LEAN_Y,
    PRIOR_SD,
    RADIUS,
    TAPER,
    UNKNOWNS,
    X,
    Y,
    Z,
    add_hit,
    settle,
    touch,
)

# The histogram: square cells around the sensor, each cut into layers.
CELL_M = 0.2
REACH_M = 26.0  # beyond this a sparse lidar puts only a beam or two across a stem
SIDE = int(2 * REACH_M / CELL_M)  # cells
LAYER_M = 0.25
BELOW_M = 4.0  # the band that is searched begins this far under the sensor
ABOVE_M = 3.75  # and ends this far over it
LAYERS = int((BELOW_M + ABOVE_M) / LAYER_M)  # 31, so that a cell's layers are the bits of one integer

# Which places are tried, and with which hits.
CLEARED_BY_STEM = 3  # cells to each side of a stem that is found, in which no other is tried
CLEARED_BY_FAILURE = 1  # likewise around a place that held none
LEAST_POINTS = 10  # for one fit
MOST_POINTS = 80  # likewise; more are thinned

# The first guess.
GUESS_ROUNDS = 4  # of reweighting
LEAN_RIDGE_M2 = 0.1  # added to the variance of the hits' heights, so that a short run of hits gives little lean
CUTOFF_RADII = 1.2  # a hit this far from the line, plus the margin, has half its weight
CUTOFF_MARGIN_M = 0.03
USUAL_TAPER = -0.045  # of the radius, a metre. Seen from one side, a taper that is left out passes for a lean

# The fit.
FIT_STEPS = 5
ROBUST_VARIANCES = 6  # the squared scale of the robust weight, in variances of a hit
GUESS_VARIANCE_M2 = 0.01  # widens that scale for the error of the guess; a quarter is left after each step
HOPELESS_FROM_STEP = 2  # from this step on, a fit is given up
HOPELESS_SHORTFALL = 0.15  # if its share of hits on the bark is this far under LEAST_ON_BARK

# The tests of shape.
BARK_GAP_M = 0.06  # a nearer hit is on the bark
LEAST_ON_BARK = 0.65  # share of the nearby hits; foliage fills a volume, a stem is a shell
LEAST_LAYERS = 4  # with a hit in them, both to propose a place and to accept a stem
LEAST_LENGTH_M = 1.2  # from the lowest hit on the bark to the highest
RADII_M = (0.025, 0.7)  # least and most
MOST_LEAN = 0.35  # m a metre of height


class _HitLine(NamedTuple):
    """A near-vertical line through the hits on a stem, in the map."""

    x: float  # the hits' weighted mean, m
    y: float
    z: float
    lean_x: float  # m a metre of height
    lean_y: float
    beam_x: float  # the unit vector along which the beams came on average, seen from above
    beam_y: float
    total_weight: float


def find_cylinders(xyz: Array, origins: Array, centre: Array) -> tuple[Array, Array]:
    """The stems among points that are not ground, around the sensor's place `centre`.

    Returns (m, 9) cylinders and their (m, 8, 8) information matrices, as lower triangles.
    """
    corner = centre - (REACH_M, REACH_M, BELOW_M)
    cells, layers = _histogram(xyz, corner)

    # Sorted by cell, the points of cell c are the rows from starts[c] up to starts[c + 1].
    order = np.flatnonzero(cells >= 0)
    order = order[np.argsort(cells[order], kind="stable")]
    starts = np.r_[0, np.cumsum(np.bincount(cells[order], minlength=SIDE * SIDE))]

    return _fit_all(xyz.take(order, axis=0), origins.take(order, axis=0), starts, _proposals(layers))


@kernel
def _histogram(xyz: Array, corner: Array) -> tuple[Array, Array]:
    """Each point's cell (-1 outside), and for each cell a bit for every layer that was hit."""
    cells = np.full(len(xyz), -1)
    layers = np.zeros((SIDE, SIDE), np.uint32)
    for n in range(len(xyz)):
        i = (xyz[n, 0] - corner[0]) / CELL_M
        j = (xyz[n, 1] - corner[1]) / CELL_M
        h = xyz[n, 2] - corner[2]
        if 0 <= i < SIDE and 0 <= j < SIDE and 0 <= h < BELOW_M + ABOVE_M:
            cells[n] = int(i) * SIDE + int(j)
            layers[int(i), int(j)] |= 1 << int(h / LAYER_M)
    return cells, layers


def _proposals(layers: Array) -> Array:
    """The (k, 2) places where hits stack up, those with most layers first.

    A place is a block of two by two cells, so that a stem on a cell's edge is not missed. It is given by the row
    and column of its first cell.
    """
    stacked = np.bitwise_count(layers[:-1, :-1] | layers[1:, :-1] | layers[:-1, 1:] | layers[1:, 1:])
    border = CLEARED_BY_STEM  # so that all the cells around a place exist
    inner = stacked[border:-border, border:-border]
    rows, columns = np.nonzero(inner >= LEAST_LAYERS)
    best_first = np.argsort(-inner[rows, columns].astype(int), kind="stable")
    return np.c_[rows, columns][best_first] + border


@kernel
def _fit_all(xyz: Array, origins: Array, starts: Array, places: Array) -> tuple[Array, Array]:
    """Fits a cylinder at each place that is not close to one tried before, and returns those that are stems."""
    cylinders = np.zeros((len(places), CYLINDER_COLUMNS))
    information = np.zeros((len(places), UNKNOWNS, UNKNOWNS))
    tried = np.zeros((SIDE, SIDE), np.bool_)
    chosen = np.empty(MOST_POINTS, np.int64)
    found = 0
    for p in range(len(places)):
        i = places[p, 0]
        j = places[p, 1]
        if tried[i, j]:
            continue
        count = _choose_hits(starts, i, j, chosen)
        is_stem = count >= LEAST_POINTS and _fit(cylinders, information, found, xyz, origins, chosen[:count])
        found += is_stem  # a failure's row is used again
        cleared = CLEARED_BY_STEM if is_stem else CLEARED_BY_FAILURE
        for row in range(i - cleared, i + cleared + 1):
            for column in range(j - cleared, j + cleared + 1):
                tried[row, column] = True
    return cylinders[:found], information[:found]


@kernel
def _choose_hits(starts: Array, i: int, j: int, chosen: Array) -> int:
    """Fills `chosen` with an even sample of the points in the four by four cells around a place. Says how many."""
    total = 0
    for row in range(i - 1, i + 3):
        total += starts[row * SIDE + j + 3] - starts[row * SIDE + j - 1]
    stride = total // MOST_POINTS + 1
    count = 0
    seen = 0
    for row in range(i - 1, i + 3):
        for n in range(starts[row * SIDE + j - 1], starts[row * SIDE + j + 3]):
            if seen % stride == 0:
                chosen[count] = n
                count += 1
            seen += 1
    return count


@kernel
def _fit(cylinders: Array, information: Array, c: int, xyz: Array, origins: Array, chosen: Array) -> bool:
    """Fits cylinder `c` to the chosen points by robust Gauss-Newton steps, and says whether it is a stem."""
    _guess(cylinders, c, xyz, origins, chosen)
    guess = cylinders[c].copy()
    # Arrays of one cylinder, since the kernels that are called take a row of many.
    one = cylinders[c : c + 1]
    matrix = information[c : c + 1]
    vector = np.zeros((1, UNKNOWNS))
    for step in range(FIT_STEPS):
        # The normal equations start from the prior around the guess.
        for i in range(UNKNOWNS):
            for j in range(i + 1):
                matrix[0, i, j] = 1 / PRIOR_SD[i] ** 2 if i == j else 0.0
            vector[0, i] = (guess[i] - one[0, i]) / PRIOR_SD[i] ** 2

        on_bark = 0
        layers = 0  # a bit for each that has a hit on the bark
        lowest = np.inf
        highest = -np.inf
        for n in chosen:
            hit = touch(one, 0, xyz, origins, n)
            h = xyz[n, 2] - one[0, Z]
            squared_scale = ROBUST_VARIANCES * hit.variance + GUESS_VARIANCE_M2 / 4**step
            weight = 1 / (1 + hit.gap * hit.gap / squared_scale) ** 2
            add_hit(matrix, vector, 0, h, hit.normal_x, hit.normal_y, hit.distance, weight / hit.variance)
            if hit.gap < BARK_GAP_M:
                on_bark += 1
                lowest = min(lowest, h)
                highest = max(highest, h)
                layers |= 1 << int(h / LAYER_M + LAYERS)
        if step >= HOPELESS_FROM_STEP and on_bark < (LEAST_ON_BARK - HOPELESS_SHORTFALL) * len(chosen):
            return False
        settle(one, matrix, vector, 0)

    for _ in range(LEAST_LAYERS - 1):
        layers &= layers - 1  # clears the lowest bit, so any that is left is one of at least LEAST_LAYERS
    is_shell = on_bark >= LEAST_ON_BARK * len(chosen)
    is_long = layers != 0 and highest - lowest >= LEAST_LENGTH_M
    is_stem_sized = RADII_M[0] <= one[0, RADIUS] <= RADII_M[1]
    is_upright = np.hypot(one[0, LEAN_X], one[0, LEAN_Y]) < MOST_LEAN
    return is_shell and is_long and is_stem_sized and is_upright


@kernel
def _guess(cylinders: Array, c: int, xyz: Array, origins: Array, chosen: Array) -> None:
    """Writes a first guess of cylinder `c`, from the chosen points alone.

    A line is laid through the hits, and the radius follows from their spread across the beam. Hits far from the
    line are then weighed down as branches, and the round is repeated. The axis lies behind the last line.
    """
    weights = np.ones(len(chosen))
    squared_offsets = np.empty(len(chosen))  # m², from the line
    for _ in range(GUESS_ROUNDS):
        line = _line_through(xyz, origins, chosen, weights)

        squares_across = 0.0
        for m, n in enumerate(chosen):
            dx = xyz[n, 0] - line.x - line.lean_x * (xyz[n, 2] - line.z)
            dy = xyz[n, 1] - line.y - line.lean_y * (xyz[n, 2] - line.z)
            squares_across += weights[m] * (line.beam_x * dy - line.beam_y * dx) ** 2
            squared_offsets[m] = dx * dx + dy * dy
        # Hits that are spread evenly over a stem's width have a variance of a third of the squared radius.
        radius = max(np.sqrt(3 * squares_across / line.total_weight), RADII_M[0])

        cutoff = CUTOFF_RADII * radius + CUTOFF_MARGIN_M
        for m in range(len(chosen)):
            weights[m] = 1 / (1 + (squared_offsets[m] / cutoff**2) ** 3)

    # Such hits lie on average pi / 4 radii in front of the axis.
    cylinders[c, X] = line.x + line.beam_x * radius * np.pi / 4
    cylinders[c, Y] = line.y + line.beam_y * radius * np.pi / 4
    cylinders[c, Z] = line.z
    cylinders[c, LEAN_X] = line.lean_x
    cylinders[c, LEAN_Y] = line.lean_y
    cylinders[c, BEND_X] = 0.0
    cylinders[c, BEND_Y] = 0.0
    cylinders[c, RADIUS] = radius
    cylinders[c, TAPER] = USUAL_TAPER * radius


@kernel
def _line_through(xyz: Array, origins: Array, chosen: Array, weights: Array) -> _HitLine:
    """The weighted ridge regression of the chosen points' x and y on their height."""
    total = 0.0
    x = y = z = 0.0
    beam_x = beam_y = 0.0
    for m, n in enumerate(chosen):
        weight = weights[m]
        total += weight
        x += weight * xyz[n, 0]
        y += weight * xyz[n, 1]
        z += weight * xyz[n, 2]
        beam_x += weight * (xyz[n, 0] - origins[n, 0])
        beam_y += weight * (xyz[n, 1] - origins[n, 1])
    beam_length = np.sqrt(beam_x * beam_x + beam_y * beam_y) + TINY
    x /= total
    y /= total
    z /= total

    # Second moments around that mean.
    zz = LEAN_RIDGE_M2 * total
    xz = yz = 0.0
    for m, n in enumerate(chosen):
        weighted_rise = weights[m] * (xyz[n, 2] - z)
        zz += weighted_rise * (xyz[n, 2] - z)
        xz += weighted_rise * (xyz[n, 0] - x)
        yz += weighted_rise * (xyz[n, 1] - y)
    return _HitLine(x, y, z, xz / zz, yz / zz, beam_x / beam_length, beam_y / beam_length, total)
