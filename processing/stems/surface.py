"""One robust least-squares fit of a whole stem, so that its taper steadies each diameter.

The unknowns are a centre and a radius at every level, the stem's ovality, and a shift for each window of time, which
takes up the drift of the poses between passes (Hyyppä et al. 2020 align arcs to the same end). Ovality and shifts
are seldom well known. Keeping them as unknowns is what makes the radius's standard deviation honest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from processing.arrays import TINY, Array, kernel
from processing.geometry.cylinder import (
    CLUTTER_SPREAD_M,
    MIN_RADIUS_M,
    MIN_SCATTER_M,
    OUTLIER_SCATTERS,
    RADIUS,
    bark_weight,
)
from processing.stems.priors import (
    OVAL_TERMS,
    PER_LEVEL,
    Unknowns,
    drift_prior,
    inverse_drift_correlation,
    shape_prior,
)
from processing.stems.sleeve import BEAM_U, BEAM_V, LEVEL, NEAR_SCATTERS, Sleeve, U, V

_ROUNDS = 3
_TOUCHED = 2 * PER_LEVEL + OVAL_TERMS + 2  # unknowns that a point bears on: two levels, the ovality and one shift

# Weighing the points
_FIRST_SCATTER = 1.3  # times that of the track, whose short pieces follow the bark more closely than one surface
_MOST_SCATTER = 1.5  # likewise, so that the fit cannot widen until clutter passes for bark
_FIRST_BARK_SHARE = 0.7  # of a level's points, before the first round has weighed them
_LEAST_CLUTTER = 0.02  # of the bark's density, so that a far point loses its weight in the cleanest scan too
_INDEPENDENT_POINTS = 150  # to a level. More share the bark's own unevenness
_TRIMMED_VARIANCE = 1.15  # makes up for the tails that the robust weights cut off
_POOLED_POINTS = 20  # the whole stem's scatter counts as this many points in each level's

# Errors along the beams
_BEAM_ROUNDS = 2
_GRAZING = 0.9  # a beam that passes further than this share of the radius from the axis tells little of depth
_LEAST_FACING_SQUARED = 1e-3  # keeps the root real for a beam that misses the stem
_FLANK = 0.4  # the cosine of the flattest incidence that tells of the noise
_SPREAD_POINTS = 100
_UNKNOWN_SPREAD = 0.5  # with fewer points: halfway between the extremes
_LEAST_SPREAD = 0.01  # a spread of 0 would mean that the beams are not used


@dataclass(frozen=True)
class Surface:
    centres: Array  # (k, 2) m from the sleeve's axis
    radii: Array  # (k,) m
    radii_sd: Array  # (k,) m
    scatter: Array  # (k,) m: of the bark's points about the surface
    drift: float | None  # m: RMS shift of the windows, if there are several
    offsets: Array  # (n,) m: each point's distance outside the surface
    normals: Array  # (n, 2) the outward direction there
    unknowns: Array  # in the order of `Unknowns`


class _Noise(NamedTuple):
    """How one round weighs the points. The arrays have an entry for each level."""

    scatter: Array  # m
    clutter: Array  # its density, as a share of the bark's
    precision: Array  # 1 / m2: of one point on the bark
    spread: float  # see `_spread`


class _Sums(NamedTuple):
    """What one round gathers from the points."""

    information: Array  # (size, size) upper triangle
    gradient: Array  # (size,)
    bark: Array  # (k,) the robust weights
    squares: Array  # (k,) m2: the weighted squared residuals
    normals: Array  # (n, 2)
    offsets: Array  # (n,) m


def fit_surface(sleeve: Sleeve, beam_start: Surface | None = None) -> Surface:
    """Errors are taken across the bark, or along each beam when a fit is given to start that from."""
    at = Unknowns.of(sleeve)
    if beam_start:
        unknowns = beam_start.unknowns.copy()
        scatter = beam_start.scatter
        spread = _spread(sleeve, beam_start)
    else:
        unknowns = np.zeros(at.size)
        unknowns[at.radii] = sleeve.axis[:, RADIUS]
        scatter = np.full(at.levels, _FIRST_SCATTER * sleeve.scatter)
        spread = 0.0
    prior, prior_gradient = shape_prior(at, float(np.median(sleeve.axis[:, RADIUS])))
    inverse_correlation = inverse_drift_correlation(sleeve)
    counts = np.bincount(sleeve.levels, minlength=at.levels)
    bark = _FIRST_BARK_SHARE * counts

    # Each round weighs the points anew, takes one Gauss-Newton step, and estimates the noise from the residuals.
    for _ in range(_ROUNDS):
        prior[at.shifts, at.shifts] = drift_prior(inverse_correlation, unknowns[at.shifts])
        sums = _empty_sums(sleeve, prior.copy(), prior_gradient - prior @ unknowns)
        _accumulate(sleeve.points, sleeve.windows, unknowns, _noise(counts, bark, scatter, spread), sums)
        factor = cho_factor(sums.information, check_finite=False)
        unknowns += cho_solve(factor, sums.gradient, check_finite=False)
        unknowns[at.radii] = np.maximum(unknowns[at.radii], MIN_RADIUS_M)
        bark = sums.bark
        scatter = _pooled_scatter(sums, sleeve.scatter)

    covariance = cho_solve(factor, np.eye(at.size)[:, at.radii], check_finite=False)[at.radii]
    shifts = unknowns[at.shifts].reshape(-1, 2)
    return Surface(
        centres=np.column_stack([unknowns[at.u], unknowns[at.v]]) + shifts.mean(axis=0),
        radii=unknowns[at.radii],
        radii_sd=np.sqrt(covariance.diagonal()),
        scatter=scatter,
        drift=float(np.sqrt(shifts.var(axis=0).sum())) if at.windows > 1 else None,
        offsets=sums.offsets,
        normals=sums.normals,
        unknowns=unknowns,
    )


def _empty_sums(sleeve: Sleeve, information: Array, gradient: Array) -> _Sums:
    return _Sums(
        information,
        gradient,
        bark=np.zeros(len(sleeve.axis)),
        squares=np.zeros(len(sleeve.axis)),
        normals=np.empty((len(sleeve.points), 2)),
        offsets=np.empty(len(sleeve.points)),
    )


def _noise(counts: Array, bark: Array, scatter: Array, spread: float) -> _Noise:
    clutter = (counts - bark + 1) / (bark + 1) * scatter / CLUTTER_SPREAD_M
    precision = 1 / (scatter**2 * np.maximum(bark / _INDEPENDENT_POINTS, 1))
    return _Noise(scatter, np.maximum(clutter, _LEAST_CLUTTER), precision, spread)


def _pooled_scatter(sums: _Sums, track_scatter: float) -> Array:
    """Each level's, drawn towards the whole stem's where it has few points."""
    stem_variance = _TRIMMED_VARIANCE * (sums.squares.sum() + track_scatter**2) / (sums.bark.sum() + 1)
    squares = _TRIMMED_VARIANCE * sums.squares + _POOLED_POINTS * stem_variance
    scatter = np.sqrt(squares / (sums.bark + _POOLED_POINTS))
    return np.clip(scatter, MIN_SCATTER_M, _MOST_SCATTER * track_scatter)


def _spread(sleeve: Sleeve, plain: Surface) -> float:
    """The noise's variance across the beam, as a share of that along it.

    It is near 0 for pure ranging noise, and 1 for rough bark or shaky poses. It shows in how much the points scatter
    on a stem's flanks, against its front.
    """
    facing = np.einsum("ij,ij->i", plain.normals, sleeve.points[:, BEAM_U : BEAM_V + 1])
    relative = plain.offsets / plain.scatter[sleeve.levels]
    used = (facing < -_FLANK) & (np.abs(relative) < NEAR_SCATTERS)
    if used.sum() < _SPREAD_POINTS:
        return _UNKNOWN_SPREAD

    # A line through the squared offsets, from where the beams graze (0) to where they meet the bark head on (1).
    head_on = facing[used] ** 2
    squares = relative[used] ** 2
    slope = (head_on - head_on.mean()) @ squares / (len(head_on) * head_on.var() + TINY)
    across = squares.mean() - slope * head_on.mean()
    along = max(across + slope, TINY)
    return float(np.clip(across / along, _LEAST_SPREAD, 1))


@kernel
def _accumulate(points: Array, windows: Array, unknowns: Array, noise: _Noise, sums: _Sums) -> None:
    """Adds every point to the normal equations, by the probability that it is bark."""
    scatter, clutter, precision, spread = noise
    information, gradient, bark, squares, normals, offsets = sums
    levels = len(scatter)
    oval = PER_LEVEL * levels
    columns = np.empty(_TOUCHED, np.int64)
    jacobian = np.empty(_TOUCHED)
    for n in range(len(points)):
        # The surface between the levels under and over the point.
        below = min(max(int(points[n, LEVEL]), 0), levels - 2)
        share = points[n, LEVEL] - below
        under = PER_LEVEL * below
        over = under + PER_LEVEL
        shift = oval + OVAL_TERMS + 2 * windows[n]
        u = points[n, U] - (1 - share) * unknowns[under] - share * unknowns[over] - unknowns[shift]
        v = points[n, V] - (1 - share) * unknowns[under + 1] - share * unknowns[over + 1] - unknowns[shift + 1]
        distance = np.sqrt(u * u + v * v) + TINY
        normal_u = u / distance
        normal_v = v / distance
        radius = (1 - share) * unknowns[under + 2] + share * unknowns[over + 2]
        radius += unknowns[oval] * (normal_u**2 - normal_v**2) + unknowns[oval + 1] * 2 * normal_u * normal_v
        residual = distance - radius
        normals[n, 0] = normal_u
        normals[n, 1] = normal_v
        offsets[n] = residual

        # Where on the bark the point came from: back along the beam, and aside as far as the noise goes that way.
        beam_u = points[n, BEAM_U]
        beam_v = points[n, BEAM_V]
        if spread > 0 and (beam_u != 0 or beam_v != 0):
            depth = u * beam_u + v * beam_v
            across = v * beam_u - u * beam_v
            facing = depth / distance  # the cosine of the incidence, and `aside` its sine
            for _ in range(_BEAM_ROUNDS):
                aside = across / (radius + residual * spread / (spread + (1 - spread) * facing * facing))
                facing = np.sqrt(max(1 - aside * aside, _LEAST_FACING_SQUARED))
                residual = across * aside - depth * facing - radius
            if not abs(aside) <= _GRAZING:
                continue
            normal_u = -facing * beam_u - aside * beam_v
            normal_v = -facing * beam_v + aside * beam_u

        # Its weight, by the noise of the nearer level.
        level = below + (share > 0.5)
        if abs(residual) > OUTLIER_SCATTERS * scatter[level]:
            continue
        weight = bark_weight(residual, scatter[level], clutter[level])
        bark[level] += weight
        squares[level] += weight * residual * residual
        weight *= precision[level]

        # Its row of the Jacobian, which is zero but for these columns.
        for i in range(2 * PER_LEVEL):
            columns[i] = under + i
        jacobian[0] = (1 - share) * normal_u
        jacobian[1] = (1 - share) * normal_v
        jacobian[2] = 1 - share
        jacobian[3] = share * normal_u
        jacobian[4] = share * normal_v
        jacobian[5] = share
        columns[6] = oval
        columns[7] = oval + 1
        jacobian[6] = normal_u**2 - normal_v**2
        jacobian[7] = 2 * normal_u * normal_v
        columns[8] = shift
        columns[9] = shift + 1
        jacobian[8] = normal_u
        jacobian[9] = normal_v
        for i in range(_TOUCHED):
            gradient[columns[i]] += weight * jacobian[i] * residual
            for j in range(i, _TOUCHED):
                information[columns[i], columns[j]] += weight * jacobian[i] * jacobian[j]
