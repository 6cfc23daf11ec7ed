"""One robust least-squares fit of a whole stem, so that its taper steadies each diameter.

The unknowns are a centre and a radius at every level, the stem's ovality, and a shift for each window of time, which
takes up the drift of the poses between passes (Hyyppä et al. 2020 align arcs to the same end). Ovality and shifts
are seldom well known. Keeping them as unknowns is what makes the radius's standard deviation honest.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from processing.arrays import Array, kernel
from processing.geometry.cylinder import MIN_RADIUS_M, MIN_SCATTER_M, RADIUS
from processing.stems.sleeve import BEAM_U, BEAM_V, LEVEL, WHEN, Sleeve, U, V

_ROUNDS = 3
_DRIFT_M = 0.01  # expected of the poses, unless the stem's own points show more
_DRIFT_S = 200.0  # the time in which they drift that far
_JITTER = 0.02  # the share of that variance which is new in every window
_OVALITY = 0.015  # of the radius, for each of the two terms
_BEND_M = 0.008  # of the axis from one level to the next, beyond the rough axis
_TAPER, _TAPER_SD = 0.02, 0.04  # the radius's fall from level to level, as a share of the typical radius
_KINK = 0.025  # the change in that fall
_BUTT = (8.0, 2.0)  # times as much in the two steps below breast height, where the stem swells
_INDEPENDENT_POINTS = 150  # to a level. More share the bark's own unevenness
_FLANK = 0.4  # the cosine of the flattest incidence that tells of the noise
_SPREAD_POINTS = 100
_GRAZING = 0.9  # a beam that passes further than this share of the radius from the axis tells little of depth


@dataclass(frozen=True)
class Surface:
    centres: Array  # (k, 2) m from the sleeve's axis
    radii: Array  # (k,) m
    radii_sd: Array  # (k,) m
    scatter: Array  # (k,) m: of the bark's points about the surface
    drift: float | None  # m: RMS shift of the windows, if there are several
    offsets: Array  # (n,) m: each point's distance outside the surface
    normals: Array  # (n, 2) the outward direction there
    unknowns: Array


def fit_surface(sleeve: Sleeve, beam_start: Surface | None = None) -> Surface:
    """Errors are taken across the bark, or along each beam when a fit is given to start that from."""
    levels = len(sleeve.axis)
    windows = sleeve.windows
    shifts = slice(3 * levels + 2, 3 * levels + 4 + 2 * int(windows.max(initial=0)))
    radii = slice(2, 3 * levels, 3)
    several = shifts.stop - shifts.start > 2
    if beam_start:
        unknowns = beam_start.unknowns.copy()
        scatter = beam_start.scatter
        spread = _spread(sleeve, beam_start)
    else:
        unknowns = np.zeros(shifts.stop)
        scatter = np.full(levels, 1.3 * sleeve.scatter)
        spread = 0.0
        unknowns[radii] = sleeve.axis[:, RADIUS]
    prior, pull = _priors(levels, shifts.stop, float(np.median(sleeve.axis[:, RADIUS])))
    counts = np.bincount(sleeve.levels, minlength=levels)
    bark = 0.7 * counts
    wander = _wander(sleeve)
    fitted = np.empty((len(windows), 3))
    for _ in range(_ROUNDS):
        prior[shifts, shifts] = wander / max(_DRIFT_M**2, unknowns[shifts] @ wander @ unknowns[shifts] / len(wander))
        system = prior.copy()
        gradient = pull - prior @ unknowns
        sums = np.zeros((2, levels))
        clutter = np.maximum((counts - bark + 1) / (bark + 1) * scatter / 0.06, 0.02)
        trust = 1 / (scatter**2 * np.maximum(bark / _INDEPENDENT_POINTS, 1))
        by_level = np.array([scatter, clutter, trust])
        _accumulate(sleeve.points, windows, unknowns, by_level, spread, system, gradient, sums, fitted)
        factor = cho_factor(system, check_finite=False)
        unknowns += cho_solve(factor, gradient, check_finite=False)
        unknowns[radii] = np.maximum(unknowns[radii], MIN_RADIUS_M)
        bark, squares = sums
        typical = 1.15 * (squares.sum() + sleeve.scatter**2) / (bark.sum() + 1)
        scatter = np.clip(np.sqrt((1.15 * squares + 20 * typical) / (bark + 20)), MIN_SCATTER_M, 1.5 * sleeve.scatter)
    variances = cho_solve(factor, np.eye(len(unknowns))[:, radii], check_finite=False)[radii].diagonal()
    moves = unknowns[shifts].reshape(-1, 2)
    return Surface(
        centres=unknowns[: 3 * levels].reshape(-1, 3)[:, :2] + moves.mean(axis=0),
        radii=unknowns[radii],
        radii_sd=np.sqrt(variances),
        scatter=scatter,
        drift=float(np.sqrt(moves.var(axis=0).sum())) if several else None,
        offsets=fitted[:, 2],
        normals=fitted[:, :2],
        unknowns=unknowns,
    )


def _spread(sleeve: Sleeve, plain: Surface) -> float:
    """The noise's variance across the beam as a share of that along it: near 0 for pure ranging noise, 1 for rough
    bark or shaky poses. It shows in how much the points scatter on a stem's flanks, against its front.
    """
    facing = np.einsum("ij,ij->i", plain.normals, sleeve.points[:, BEAM_U : BEAM_V + 1])
    relative = plain.offsets / plain.scatter[sleeve.levels]
    used = (facing < -_FLANK) & (np.abs(relative) < 3)
    if used.sum() < _SPREAD_POINTS:
        return 0.5
    share = facing[used] ** 2
    squares = relative[used] ** 2
    growth = (share - share.mean()) @ squares / (len(share) * share.var() + 1e-9)
    across = squares.mean() - growth * share.mean()
    return float(np.clip(across / max(across + growth, 1e-9), 0.01, 1))


def _wander(sleeve: Sleeve) -> Array:
    """The inverse correlation of the windows' shifts: those close in time have drifted alike."""
    times = np.bincount(sleeve.windows, sleeve.points[:, WHEN]) / np.bincount(sleeve.windows)
    inverse = np.linalg.inv(np.exp(-np.abs(times[:, None] - times) / _DRIFT_S) + _JITTER * np.eye(len(times)))
    both = np.zeros((2 * len(times), 2 * len(times)))
    both[::2, ::2] = both[1::2, 1::2] = inverse
    return both


def _priors(levels: int, size: int, radius: float) -> tuple[Array, Array]:
    """What stems are like, as normal equations."""
    axis, taper, fall = _smoothness(levels)
    scale = max(radius, 0.05)
    system = np.zeros((size, size))
    pull = np.zeros(size)
    end = 3 * levels
    system[0:end:3, 0:end:3] = system[1:end:3, 1:end:3] = axis
    system[2:end:3, 2:end:3] = taper / scale**2
    pull[2:end:3] = fall / scale
    system[end, end] = system[end + 1, end + 1] = 1 / (_OVALITY * scale) ** 2
    return system, pull


@lru_cache(maxsize=64)
def _smoothness(levels: int) -> tuple[Array, Array, Array]:
    same = np.eye(levels)
    slopes = np.diff(same, axis=0)
    bends = np.diff(same, 2, axis=0)
    butt = np.r_[_BUTT, np.ones(levels - len(_BUTT))][:, None]
    falls = slopes / (_TAPER_SD * butt[:-1])
    kinks = bends / (_KINK * butt[:-2])
    return (
        bends.T @ bends / _BEND_M**2 + same / 0.1**2,
        falls.T @ falls + kinks.T @ kinks + 1e-4 * same,
        falls.T @ np.full(levels - 1, -_TAPER / _TAPER_SD),
    )


@kernel
def _accumulate(
    points: Array,
    windows: Array,
    unknowns: Array,
    by_level: Array,
    spread: float,
    system: Array,
    gradient: Array,
    sums: Array,
    fitted: Array,
) -> None:
    """Adds every point to the upper half of the normal equations, by the odds that it is bark.

    With no `spread`, the beams are not used.
    """
    levels = by_level.shape[1]
    oval = 3 * levels
    columns = np.empty(10, np.int64)
    terms = np.empty(10)
    columns[6] = oval
    columns[7] = oval + 1
    for n in range(len(points)):
        below = min(max(int(points[n, LEVEL]), 0), levels - 2)
        share = points[n, LEVEL] - below
        first = 3 * below
        shift = oval + 2 + 2 * windows[n]
        level = below + (share > 0.5)
        u = points[n, U] - (1 - share) * unknowns[first] - share * unknowns[first + 3] - unknowns[shift]
        v = points[n, V] - (1 - share) * unknowns[first + 1] - share * unknowns[first + 4] - unknowns[shift + 1]
        distance = np.sqrt(u * u + v * v) + 1e-9
        out_u = u / distance
        out_v = v / distance
        radius = (1 - share) * unknowns[first + 2] + share * unknowns[first + 5]
        radius += unknowns[oval] * (out_u**2 - out_v**2) + unknowns[oval + 1] * 2 * out_u * out_v
        off = distance - radius
        fitted[n, 0] = out_u
        fitted[n, 1] = out_v
        fitted[n, 2] = off
        beam_u = points[n, BEAM_U]
        beam_v = points[n, BEAM_V]
        if spread > 0 and (beam_u != 0 or beam_v != 0):
            # Where on the bark the point came from: back along the beam, and aside as far as the noise goes that way.
            depth = u * beam_u + v * beam_v
            across = v * beam_u - u * beam_v
            facing = depth / distance
            for _ in range(2):
                aside = across / (radius + off * spread / (spread + (1 - spread) * facing * facing))
                facing = np.sqrt(max(1 - aside * aside, 1e-3))
                off = across * aside - depth * facing - radius
            if not abs(aside) <= _GRAZING:
                continue
            out_u = -facing * beam_u - aside * beam_v
            out_v = -facing * beam_v + aside * beam_u
        if abs(off) > 4 * by_level[0, level]:
            continue
        density = np.exp(-0.5 * (off / by_level[0, level]) ** 2)
        weight = density / (density + by_level[1, level])
        sums[0, level] += weight
        sums[1, level] += weight * off * off
        weight *= by_level[2, level]
        for i in range(6):
            columns[i] = first + i
        columns[8] = shift
        columns[9] = shift + 1
        terms[0] = (1 - share) * out_u
        terms[1] = (1 - share) * out_v
        terms[2] = 1 - share
        terms[3] = share * out_u
        terms[4] = share * out_v
        terms[5] = share
        terms[6] = out_u**2 - out_v**2
        terms[7] = 2 * out_u * out_v
        terms[8] = out_u
        terms[9] = out_v
        for i in range(10):
            gradient[columns[i]] += weight * terms[i] * off
            for j in range(i, 10):
                system[columns[i], columns[j]] += weight * terms[i] * terms[j]
