"""From a seed to a stem's rough course: fit a cylinder there, then follow it up and down while it stays bark."""

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.cylinder import (
    MAX_RADIUS_M,
    MAX_SLOPE,
    RADIUS,
    SLOPE_X,
    SLOPE_Y,
    X,
    Y,
    count_shells,
    fit_cylinder,
    fit_ring,
    guess_circle,
    guess_lean,
)
from processing.geometry.voxels import Voxels, gather
from processing.stems.seeds import BAND_M

STEP_M = 0.5
Z, SCATTER, BARK = 5, 6, 7  # a track's columns, after those of a cylinder

_SEED_REACH_M = 0.35
_SEED_POINTS = 14
_SAMPLE = 160
_MAX_SCATTER_M = 0.04  # the noisiest mobile scanners stay under this, and foliage does not
_AIR_M = 0.13  # searched around the bark, to see whether it stands free
_LONGEST_GAP_M = 3.0
_MOST_STEPS = 160
_GIRDLING = 0.4  # the flatness of two thirds of a ring
_MAX_FLUTING = 0.12  # scatter as a share of the radius. A bush scatters by 0.2 or more about its outline


def track_stem(voxels: Voxels, seed: Array, ground_z: float) -> Array | None:
    """Rows from the bottom up: a cylinder, its height, the scatter about it and its points per metre."""
    start = np.zeros(BARK + 1)
    start[X], start[Y], start[Z] = seed
    if not _fit_seed(voxels, start):
        return None
    start = _whole_girth(voxels, start)
    down = _follow(voxels, start, -STEP_M, ground_z)
    up = _follow(voxels, start, STEP_M, ground_z)
    return np.concatenate([down[::-1], up])


def _whole_girth(voxels: Voxels, node: Array) -> Array:
    """A robust fit may sit on one ridge of a fluted stem. If so, a wider, rougher ring holds all the points nearby."""
    points = voxels.points
    z = node[Z]
    rows = np.empty(_SAMPLE, np.int64)
    near = rows[: gather(voxels, node, z, BAND_M / 4, 3 * node[RADIUS] + _AIR_M, rows)]
    if len(near) < _SAMPLE or count_shells(points, near, z, node, node[SCATTER])[0] > 0.75 * len(near):
        return node
    ring = node.copy()
    for _ in range(2):
        scatter, flatness = fit_ring(points, near, z, ring)
        if not scatter < 2 * _MAX_FLUTING * ring[RADIUS] < 2 * _MAX_FLUTING * MAX_RADIUS_M:
            return node
        near = rows[: gather(voxels, ring, z, BAND_M / 4, 1.4 * ring[RADIUS], rows)]
    ring[SCATTER] = scatter
    return ring if flatness < _GIRDLING and scatter < _MAX_FLUTING * ring[RADIUS] else node


@kernel
def looks_like_bark(on: float, clutter: float, inside: float) -> bool:
    """Whether a shell holds clearly more points than the air outside it, and the wood inside it few."""
    return on >= 5 and on > 2 * clutter and on - clutter > 2.5 * np.sqrt(clutter + 1) and inside < 0.25 * on


@kernel
def _fit_seed(voxels: Voxels, node: Array) -> bool:
    points = voxels.points
    z = node[Z]
    rows = np.empty(_SAMPLE, np.int64)
    count = gather(voxels, node, z, BAND_M / 2, _SEED_REACH_M, rows)
    if count < _SEED_POINTS:
        return False
    guess_lean(points, rows[:count], z, node)
    if guess_circle(points, rows[:count], z, node) < max(0.5 * _SEED_POINTS, 0.1 * count):
        return False
    leeway = np.full(5, 0.1)
    scatter = 0.02
    for _ in range(2):
        count = gather(voxels, node, z, BAND_M / 2, 1.1 * node[RADIUS] + _AIR_M, rows)
        scatter = fit_cylinder(points, rows[:count], z, node, leeway, scatter)
        if scatter > _MAX_SCATTER_M or node[RADIUS] > MAX_RADIUS_M:
            return False
    on, clutter, inside, flatness = count_shells(points, rows[:count], z, node, scatter)
    node[SCATTER] = scatter
    node[BARK] = on / BAND_M
    upright = np.hypot(node[SLOPE_X], node[SLOPE_Y]) < MAX_SLOPE
    return upright and on >= _SEED_POINTS and flatness < 0.94 and looks_like_bark(on, clutter, inside)


@kernel
def _follow(voxels: Voxels, start: Array, step: float, ground_z: float) -> Array:
    """The pieces that look like bark, a step apart. Each is expected where the last good one points."""
    points = voxels.points
    rows = np.empty(_SAMPLE, np.int64)
    track = np.empty((_MOST_STEPS, len(start)))
    found = 0
    last = start.copy()
    node = start.copy()
    leeway = np.empty(5)
    air = max(_AIR_M, 4 * start[SCATTER])
    roughest = max(_MAX_SCATTER_M, start[SCATTER])
    for number in range(_MOST_STEPS):
        z = start[Z] + (number + 0.5) * step
        rise = z - last[Z]
        if z < ground_z + 0.2 or abs(rise) > (_LONGEST_GAP_M if found >= 2 else _LONGEST_GAP_M / 2):
            break
        for column in range(len(node)):
            node[column] = last[column]
        node[X] = last[X] + last[SLOPE_X] * rise
        node[Y] = last[Y] + last[SLOPE_Y] * rise
        node[Z] = z
        half_length = min(max(8 / last[BARK], STEP_M / 2), STEP_M)
        stray = 0.01 + 0.03 * abs(rise)
        count = gather(voxels, node, z, half_length, 1.1 * last[RADIUS] + air + stray, rows)
        if count < 5:
            continue
        leeway[X] = leeway[Y] = stray
        leeway[SLOPE_X] = leeway[SLOPE_Y] = 0.04
        leeway[RADIUS] = 0.002 + 0.04 * last[RADIUS]
        scatter = fit_cylinder(points, rows[:count], z, node, leeway, max(last[SCATTER], 0.7 * stray))
        scatter = min(max(scatter, 0.7 * last[SCATTER]), 1.3 * last[SCATTER] + 0.003, roughest)
        on, clutter, inside, _ = count_shells(points, rows[:count], z, node, scatter)
        swelling = (node[RADIUS] - last[RADIUS]) / (0.012 + 0.2 * last[RADIUS])
        if not looks_like_bark(on, clutter, inside) or abs(swelling) > (2 if step < 0 < swelling else 1):
            continue
        node[SCATTER] = 0.7 * last[SCATTER] + 0.3 * scatter
        node[BARK] = on / (2 * half_length)
        if found:  # the way from the last piece tells the direction better than a short piece does
            node[SLOPE_X] += 0.3 * ((node[X] - last[X]) / rise - node[SLOPE_X])
            node[SLOPE_Y] += 0.3 * ((node[Y] - last[Y]) / rise - node[SLOPE_Y])
        if np.hypot(node[SLOPE_X], node[SLOPE_Y]) > 1.5 * MAX_SLOPE:
            break
        for column in range(len(node)):
            track[found, column] = last[column] = node[column]
        found += 1
    return track[:found]
