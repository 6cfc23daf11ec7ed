"""From a seed to a stem's rough course: fit a cylinder there, then follow it up and down while it stays bark.

A piece is a short cylinder, with its height, the scatter of the points about it and their number to a metre.
"""

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.cylinder import (
    MAX_RADIUS_M,
    MAX_SLOPE,
    PARAMETERS,
    RADIUS,
    SLOPE_X,
    SLOPE_Y,
    X,
    Y,
    count_shells,
    fit_cylinder,
    fit_ring,
)
from processing.geometry.cylinder_guess import guess_circle, guess_lean
from processing.geometry.voxels import Voxels, gather
from processing.stems.seeds import BAND_M

STEP_M = 0.5
Z, SCATTER, BARK = range(PARAMETERS, PARAMETERS + 3)  # a piece's columns, after those of a cylinder
LEVEL_REACH = 1.1  # of the radius: a level cut through a leaning stem is longer than the stem is wide
HOLLOW = 0.25  # the most points in the wood, as a share of those on the bark
CLEAR_OF_CLUTTER = 2  # the bark has more than this many times the points that clutter would put there

# What passes for bark
_SAMPLE = 160  # points to a fit
_LEAST_BARK_POINTS = 5  # one for each of a cylinder's numbers
_CLUTTER_SDS = 2.5  # by which the bark's points exceed a Poisson count of clutter
_MAX_SCATTER_M = 0.04  # the noisiest mobile scanners stay under this, and foliage does not
_AIR_M = 0.13  # searched around the bark, to see whether it stands free
_AIR_SCATTERS = 4  # or further, for rough bark

# The seed
_SEED_REACH_M = 0.35
_SEED_POINTS = 14
_GUESS_POINTS = _SEED_POINTS / 2  # must agree with the guessed circle, which is rough
_GUESS_SHARE = 0.1  # and this share of all the points
_SEED_LEEWAY = 0.1  # for each of the guess's numbers, in metres or in slope
_SEED_SCATTER_M = 0.02  # to begin with
_SEED_FITS = 2  # the second has the points around the first
_FLATTEST_SEED = 0.94  # the flatness of an arc of 70 degrees

# A fluted stem
_GIRTH_RADII = 3  # around a ridge, searched for the rest of its stem
_WHOLE_SHARE = 0.75  # of the points there. A cylinder that holds more is the whole stem
_RING_FITS = 2
_RING_RADII = 1.4  # around the ring, to take in its ridges
_GIRDLING = 0.4  # the flatness of two thirds of a ring
_MAX_FLUTING = 0.12  # scatter as a share of the radius. A bush scatters by 0.2 or more about its outline

# Following
_MOST_STEPS = 160  # 80 m
_LOWEST_M = 0.2  # above the ground. Lower down are roots and herbs
_LONGEST_GAP_M = 3.0  # half as much until two pieces have confirmed the seed
_PIECE_POINTS = 16  # a sparse stem gets pieces long enough for this many, up to two steps
_STEEPEST = 1.5 * MAX_SLOPE  # a stem may bend past the lean at which it is found, but a branch leaves it steeper
_NEW_SHARE = 0.3  # of a piece's own scatter and direction, in those that are carried on

# How far a piece may differ from the last good one
_STRAY_M = 0.01  # its axis, beside that one
_STRAY_PER_M = 0.03  # and more with each metre from it
_FIRST_SCATTER_STRAYS = 0.7  # its fit starts with at least this scatter, so that it reaches bark that has strayed
_SLOPE_LEEWAY = 0.04
_RADIUS_LEEWAY_M = 0.002
_RADIUS_LEEWAY = 0.04  # of the radius, on top of that
_SWELLING_M = 0.012  # the most that the radius may have changed by after the fit
_SWELLING = 0.2  # of the radius, on top of that
_BUTT_SWELLING = 2  # times as much growth on the way down
_SCATTER_CHANGE = 0.3  # either way, so that the fit cannot widen until clutter passes for bark
_SCATTER_GROWTH_M = 0.003  # on top of that


def track_stem(voxels: Voxels, seed: Array, ground_z: float) -> Array | None:
    """The stem's pieces as rows, from the bottom up. None if there is no bark at the seed."""
    start = np.zeros(BARK + 1)
    start[[X, Y, Z]] = seed
    if not _fit_seed(voxels, start):
        return None
    start = _whole_girth(voxels, start)
    down = _follow(voxels, start, -STEP_M, ground_z)
    up = _follow(voxels, start, STEP_M, ground_z)
    return np.concatenate([down[::-1], up])


def _whole_girth(voxels: Voxels, piece: Array) -> Array:
    """A robust fit may sit on one ridge of a fluted stem. If so, a wider, rougher ring holds all the points nearby."""
    z = piece[Z]
    half_length = BAND_M / 4
    rows = np.empty(_SAMPLE, np.int64)
    count = gather(voxels, piece, z, half_length, _GIRTH_RADII * piece[RADIUS] + _AIR_M, rows)
    if count < _SAMPLE:
        return piece
    on_bark, _, _, _ = count_shells(voxels.points, rows, z, piece, piece[SCATTER])
    if on_bark > _WHOLE_SHARE * count:
        return piece

    ring = piece.copy()
    for _ in range(_RING_FITS):
        scatter, flatness = fit_ring(voxels.points, rows[:count], z, ring)
        hopeful = scatter < 2 * _MAX_FLUTING * ring[RADIUS] and ring[RADIUS] < MAX_RADIUS_M
        if not hopeful:
            return piece
        count = gather(voxels, ring, z, half_length, _RING_RADII * ring[RADIUS], rows)
    ring[SCATTER] = scatter
    is_fluted_stem = flatness < _GIRDLING and scatter < _MAX_FLUTING * ring[RADIUS]
    return ring if is_fluted_stem else piece


@kernel
def looks_like_bark(on: float, clutter: float, inside: float) -> bool:
    """Whether a shell holds clearly more points than the air outside it, and the wood inside it few."""
    stands_out = on > CLEAR_OF_CLUTTER * clutter and on - clutter > _CLUTTER_SDS * np.sqrt(clutter + 1)
    return on >= _LEAST_BARK_POINTS and stands_out and inside < HOLLOW * on


@kernel
def _fit_seed(voxels: Voxels, piece: Array) -> bool:
    """Fills in a piece that has only its place, and says whether it is bark."""
    points = voxels.points
    z = piece[Z]
    rows = np.empty(_SAMPLE, np.int64)
    count = gather(voxels, piece, z, BAND_M / 2, _SEED_REACH_M, rows)
    if count < _SEED_POINTS:
        return False

    guess_lean(points, rows[:count], z, piece)
    agreeing = guess_circle(points, rows[:count], z, piece)
    if agreeing < max(_GUESS_POINTS, _GUESS_SHARE * count):
        return False

    leeway = np.full(PARAMETERS, _SEED_LEEWAY)
    scatter = _SEED_SCATTER_M
    for _ in range(_SEED_FITS):
        count = gather(voxels, piece, z, BAND_M / 2, LEVEL_REACH * piece[RADIUS] + _AIR_M, rows)
        scatter = fit_cylinder(points, rows[:count], z, piece, leeway, scatter)
        if scatter > _MAX_SCATTER_M or piece[RADIUS] > MAX_RADIUS_M:
            return False

    on_bark, clutter, in_wood, flatness = count_shells(points, rows[:count], z, piece, scatter)
    piece[SCATTER] = scatter
    piece[BARK] = on_bark / BAND_M
    upright = np.hypot(piece[SLOPE_X], piece[SLOPE_Y]) < MAX_SLOPE
    curved = flatness < _FLATTEST_SEED
    return upright and curved and on_bark >= _SEED_POINTS and looks_like_bark(on_bark, clutter, in_wood)


@kernel
def _follow(voxels: Voxels, start: Array, step: float, ground_z: float) -> Array:
    """The pieces that look like bark, a step apart. Each is expected where the last good one points."""
    track = np.empty((_MOST_STEPS, len(start)))
    found = 0
    last = start.copy()
    rows = np.empty(_SAMPLE, np.int64)
    for number in range(_MOST_STEPS):
        z = start[Z] + (number + 0.5) * step
        rise = z - last[Z]
        longest_gap = _LONGEST_GAP_M if found >= 2 else _LONGEST_GAP_M / 2
        if z < ground_z + _LOWEST_M or abs(rise) > longest_gap:
            break

        piece = last.copy()
        piece[X] += last[SLOPE_X] * rise
        piece[Y] += last[SLOPE_Y] * rise
        piece[Z] = z
        if not _fit_next(voxels, piece, last, start[SCATTER], rows):
            continue

        if found:  # the way from the last piece tells the direction better than a short piece does
            piece[SLOPE_X] += _NEW_SHARE * ((piece[X] - last[X]) / rise - piece[SLOPE_X])
            piece[SLOPE_Y] += _NEW_SHARE * ((piece[Y] - last[Y]) / rise - piece[SLOPE_Y])
        if np.hypot(piece[SLOPE_X], piece[SLOPE_Y]) > _STEEPEST:
            break
        for column in range(len(piece)):
            track[found, column] = piece[column]
        found += 1
        last = piece
    return track[:found]


@kernel
def _fit_next(voxels: Voxels, piece: Array, last: Array, seed_scatter: float, rows: Array) -> bool:
    """Fits a piece from where it was expected, and says whether it is the same stem's bark. `rows` is scratch."""
    z = piece[Z]
    rise = z - last[Z]
    stray = _STRAY_M + _STRAY_PER_M * abs(rise)
    half_length = min(max(_PIECE_POINTS / 2 / last[BARK], STEP_M / 2), STEP_M)
    air = max(_AIR_M, _AIR_SCATTERS * seed_scatter)
    count = gather(voxels, piece, z, half_length, LEVEL_REACH * last[RADIUS] + air + stray, rows)
    if count < _LEAST_BARK_POINTS:
        return False

    leeway = np.full(PARAMETERS, _SLOPE_LEEWAY)
    leeway[X] = stray
    leeway[Y] = stray
    leeway[RADIUS] = _RADIUS_LEEWAY_M + _RADIUS_LEEWAY * last[RADIUS]
    scatter = max(last[SCATTER], _FIRST_SCATTER_STRAYS * stray)
    scatter = fit_cylinder(voxels.points, rows[:count], z, piece, leeway, scatter)
    scatter = max(scatter, (1 - _SCATTER_CHANGE) * last[SCATTER])
    scatter = min(scatter, (1 + _SCATTER_CHANGE) * last[SCATTER] + _SCATTER_GROWTH_M)
    scatter = min(scatter, max(_MAX_SCATTER_M, seed_scatter))

    on_bark, clutter, in_wood, _ = count_shells(voxels.points, rows[:count], z, piece, scatter)
    piece[SCATTER] = (1 - _NEW_SHARE) * last[SCATTER] + _NEW_SHARE * scatter
    piece[BARK] = on_bark / (2 * half_length)
    swelling = (piece[RADIUS] - last[RADIUS]) / (_SWELLING_M + _SWELLING * last[RADIUS])
    most_swelling = _BUTT_SWELLING if rise < 0 < swelling else 1
    if abs(swelling) > most_swelling:
        return False
    return looks_like_bark(on_bark, clutter, in_wood)
