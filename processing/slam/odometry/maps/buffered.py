"""Finds stems in the last few sweeps, to give odometry new landmarks.

A 0.2 m histogram proposes places where hits stack up (Hyyti 2009, 5.2.4). A cylinder is fitted at each, with a
tolerance that grows with range, and kept if it passes tests of its shape (Gupta 2023, 3.1-2).
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.slam.odometry.maps.cylinders import (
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
)  # fmt: skip

CELL_M = 0.2
REACH_M = 26.0  # beyond this a sparse lidar puts only a beam or two across a stem
SIDE = int(2 * REACH_M / CELL_M)
LAYER_M = 0.25
BELOW_M, ABOVE_M = 4.0, 3.75  # the band around the sensor's height that is searched: 31 layers
LEAST_LAYERS = 4
LEAST_LENGTH_M = 1.2
MOST_POINTS = 80  # for one fit
LEAST_ON_BARK = 0.65  # share of the nearby hits; foliage fills a volume, a stem is a shell
RADII_M = (0.025, 0.7)
MOST_LEAN = 0.35
USUAL_TAPER = -0.045  # of the radius, a metre. Seen from one side, a taper that is left out passes for a lean


def find_cylinders(xyz: Array, origins: Array, centre: Array) -> tuple[Array, Array]:
    """Cylinders among points that are not ground, around `centre`, and the information matrix of each."""
    corner = centre - (REACH_M, REACH_M, BELOW_M)
    cells, layers = _histogram(xyz, corner)
    order = np.flatnonzero(cells >= 0)
    order = order[np.argsort(cells[order], kind="stable")]
    starts = np.r_[0, np.cumsum(np.bincount(cells[order], minlength=SIDE * SIDE))]
    # Two by two cells together, so that a stem on a cell's edge is not missed.
    stacked = np.bitwise_count(layers[:-1, :-1] | layers[1:, :-1] | layers[:-1, 1:] | layers[1:, 1:])
    rows, columns = np.nonzero(stacked[3:-3, 3:-3] >= LEAST_LAYERS)
    best_first = np.argsort(-stacked[rows + 3, columns + 3].astype(int), kind="stable")
    places = np.c_[rows, columns][best_first] + 3
    return _fit_all(xyz.take(order, axis=0), origins.take(order, axis=0), starts, places, corner)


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


@kernel
def _fit_all(xyz: Array, origins: Array, starts: Array, places: Array, corner: Array) -> tuple[Array, Array]:
    cylinders = np.zeros((len(places), UNKNOWNS + 1))
    information = np.zeros((len(places), UNKNOWNS, UNKNOWNS))
    tried = np.zeros((SIDE, SIDE), np.bool_)
    chosen = np.empty(MOST_POINTS, np.int64)
    found = 0
    for p in range(len(places)):
        i = places[p, 0]
        j = places[p, 1]
        if tried[i, j]:
            continue
        total = 0
        for row in range(i - 1, i + 3):
            total += starts[row * SIDE + j + 3] - starts[row * SIDE + j - 1]
        count = 0
        seen = 0
        stride = total // MOST_POINTS + 1
        for row in range(i - 1, i + 3):
            for n in range(starts[row * SIDE + j - 1], starts[row * SIDE + j + 3]):
                if seen % stride == 0:
                    chosen[count] = n
                    count += 1
                seen += 1
        is_stem = count >= 10 and _fit(cylinders, information, found, xyz, origins, chosen[:count])
        around = 3 if is_stem else 1
        found += is_stem
        for row in range(i - around, i + around + 1):
            for column in range(j - around, j + around + 1):
                tried[row, column] = True
    return cylinders[:found], information[:found]


@kernel
def _guess(cylinders: Array, c: int, xyz: Array, origins: Array, chosen: Array) -> None:
    """A line through the hits, then the radius from their spread across the beam, and the centre behind them."""
    weights = np.ones(len(chosen))
    x = y = z = lean_x = lean_y = radius = bx = by = 0.0
    for _ in range(4):
        total = x = y = z = bx = by = 0.0
        for m, n in enumerate(chosen):
            w = weights[m]
            total = total + w
            x = x + w * xyz[n, 0]
            y = y + w * xyz[n, 1]
            z = z + w * xyz[n, 2]
            bx = bx + w * (xyz[n, 0] - origins[n, 0])
            by = by + w * (xyz[n, 1] - origins[n, 1])
        reach = np.sqrt(bx * bx + by * by) + 1e-9
        x = x / total
        y = y / total
        z = z / total
        bx = bx / reach
        by = by / reach
        spread = 0.1 * total
        lean_x = 0.0
        lean_y = 0.0
        for m, n in enumerate(chosen):
            h = weights[m] * (xyz[n, 2] - z)
            spread += h * (xyz[n, 2] - z)
            lean_x = lean_x + h * (xyz[n, 0] - x)
            lean_y = lean_y + h * (xyz[n, 1] - y)
        lean_x = lean_x / spread
        lean_y = lean_y / spread
        across = 0.0
        for m, n in enumerate(chosen):
            dx = xyz[n, 0] - x - lean_x * (xyz[n, 2] - z)
            dy = xyz[n, 1] - y - lean_y * (xyz[n, 2] - z)
            across += weights[m] * (bx * dy - by * dx) ** 2
            weights[m] = dx * dx + dy * dy
        radius = max(np.sqrt(3 * across / total), RADII_M[0])  # hits spread evenly over the stem's width
        for m in range(len(chosen)):
            weights[m] = 1 / (1 + (weights[m] / (1.2 * radius + 0.03) ** 2) ** 3)
    for i in range(UNKNOWNS):
        cylinders[c, i] = 0.0
    cylinders[c, X] = x + bx * radius * np.pi / 4
    cylinders[c, Y] = y + by * radius * np.pi / 4
    cylinders[c, Z] = z
    cylinders[c, LEAN_X] = lean_x
    cylinders[c, LEAN_Y] = lean_y
    cylinders[c, RADIUS] = radius
    cylinders[c, TAPER] = USUAL_TAPER * radius


@kernel
def _fit(cylinders: Array, information: Array, c: int, xyz: Array, origins: Array, chosen: Array) -> bool:
    """Fits cylinder `c` to the chosen points and says whether it is a stem."""
    _guess(cylinders, c, xyz, origins, chosen)
    guess = cylinders[c].copy()
    pull = np.zeros((1, UNKNOWNS))
    one = cylinders[c : c + 1]
    its_information = information[c : c + 1]
    for step in range(5):
        for i in range(UNKNOWNS):
            for j in range(i + 1):
                its_information[0, i, j] = 1 / PRIOR_SD[i] ** 2 if i == j else 0.0
            pull[0, i] = (guess[i] - one[0, i]) / PRIOR_SD[i] ** 2
        on_bark = 0
        layers = 0
        low = np.inf
        high = -np.inf
        for n in chosen:
            nx, ny, distance, variance, gap = touch(one, 0, xyz, origins, n)
            h = xyz[n, 2] - one[0, Z]
            weight = 1 / (1 + gap * gap / (6 * variance + 0.01 / 4**step)) ** 2
            add_hit(its_information, pull, 0, h, nx, ny, distance, weight / variance)
            if gap < 0.06:
                on_bark = on_bark + 1
                low = min(low, h)
                high = max(high, h)
                layers |= 1 << int(h / LAYER_M + 31)
        if step >= 2 and on_bark < (LEAST_ON_BARK - 0.15) * len(chosen):
            return False
        settle(one, its_information, pull, 0)
    for _ in range(LEAST_LAYERS - 1):
        layers &= layers - 1
    return (
        on_bark >= LEAST_ON_BARK * len(chosen) and layers != 0 and high - low >= LEAST_LENGTH_M
        and RADII_M[0] <= one[0, RADIUS] <= RADII_M[1] and np.hypot(one[0, LEAN_X], one[0, LEAN_Y]) < MOST_LEAN
    )  # fmt: skip
