"""The turn and shift that lay a path on its fixes, when the fixes' errors wander slowly and burst now and then.

The error is taken as a Gauss-Markov process, whose correlation time is called its "memory". Whitening leaves of each
fix's error the innovation: the part that the fix before does not foretell. Innovations are independent, so plain least
squares fits them.

`path` and `fixes` are (n,) complex places, m, paired by their `times`: the first in map coordinates, and the second in
a tangent plane.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from processing.arrays import TINY, Array
from processing.geometry.planar import PlanarMotion, as_xy

# Correlation times of the error, and how common each is taken to be. A short log cannot tell them apart.
MEMORIES_S = {1.0: 0.02, 4.0: 0.05, 12.0: 0.2, 30.0: 0.5, 75.0: 0.23}
FIT_ROUNDS = 4  # of weighing the bursts and fitting in turn
FITTED_FIXES = 1.5  # a turn and a shift use up three numbers, and a fix has two
LEAST_ERROR_M = 0.02  # no fix is better than this

# The uncertainty.
# A short log cannot show how slowly its error wanders, so at least this is assumed, as under canopy.
LEAST_MEMORY_S = 30.0
USUAL_ERROR_M = 1.5  # a receiver that smooths its track can be this far off for that long, and not show it
STEADY_SHARE = 0.2  # of a receiver's error (ionosphere, orbits) stays the same all day and never averages out
# Short swings of the antenna must not pass for a baseline: a receiver smooths them, and its delay blurs them.
MOST_LEVERAGE = 4  # times that which the extent of the path gives on the turn

# Bursts.
BURST_FIXES = 5  # a burst is told by the mean squared innovation of this many fixes in a row
BURST = 2.0  # times the usual one
FEW_FIXES_MARGIN = 5  # over the root of their number: a median of few may be low by chance, so the limit is raised
BURST_POWER = 3  # with which the weight falls beyond the limit

# The rough fit.
ROUGH_ROUNDS = 10  # of reweighting
ROUGH_SCALE = 2  # times the median error: a fix this far off has a quarter of its weight
WILD = 5.0  # times the median error: a fix further off than this is left out


@dataclass(frozen=True)
class Placement:
    """Where a map lies, and how well that is known."""

    motion: PlanarMotion  # from map coordinates to the fixes'
    middle: complex  # the place that is known best, in map coordinates
    shift_sd_m: float  # RMS error there
    turn_sd: float  # rad
    residual_m: float  # RMS distance of the fixes from the path, bursts aside

    def sd_m(self, places: Array) -> float:
        """The RMS error expected of these complex places of the map."""
        mean_square_arm = np.mean(np.abs(places - self.middle) ** 2)
        return float(np.sqrt(self.shift_sd_m**2 + self.turn_sd**2 * mean_square_arm))


class _MemoryFit(NamedTuple):
    """The fit for one correlation time."""

    rotor: complex  # the turn, as a number of size 1
    shift: complex
    variance: float  # of the error, m²
    cost: float  # the negative restricted log-likelihood


class _Whitened(NamedTuple):
    """A series of places as weighted innovations, split into its best constant and the rest."""

    mean: complex  # by generalised least squares
    mean_information: float  # how many independent fixes that mean is worth
    centred: Array  # (n,) complex

    @property
    def sum_of_squares(self) -> float:
        return np.sum(np.abs(self.centred) ** 2)


def fit_placement(times: Array, path: Array, fixes: Array) -> Placement:
    """Generalised least squares, with bursts weighed down and wild fixes left out.

    The fits for all correlation times are averaged by their likelihood, so one fix more or less changes little.
    """
    motion, tame = rough_fit(path, fixes)
    times = times[tame]
    path = path[tame]
    fixes = fixes[tame]

    memories_s = np.array(list(MEMORIES_S))
    log_priors = np.log(list(MEMORIES_S.values()))
    memory_s = LEAST_MEMORY_S
    for _ in range(FIT_ROUNDS):
        weights = _burst_weights(_innovations(times, _errors(motion, path, fixes), memory_s))
        fits = [_fit(times, path, fixes, weights, one) for one in memories_s]
        rotors, shifts, variances, costs = np.array(fits).T  # all complex
        posterior = softmax(log_priors - costs.real)
        motion = PlanarMotion(float(np.angle(posterior @ rotors)), complex(posterior @ shifts))
        memory_s = float(np.exp(posterior @ np.log(memories_s)))

    residual_variance = _robust_variance(np.abs(_errors(motion, path, fixes)) ** 2)
    variance = max(posterior @ variances.real, residual_variance)
    whitened = _whiten(times, path, weights, max(memory_s, LEAST_MEMORY_S))
    return Placement(
        motion=motion,
        middle=complex(whitened.mean),
        shift_sd_m=_shift_sd_m(whitened, variance, duration_s=np.ptp(times)),
        turn_sd=_turn_sd(whitened, variance, path),
        residual_m=float(np.sqrt(residual_variance)),
    )


def rough_fit(path: Array, fixes: Array) -> tuple[PlanarMotion, Array]:
    """A fit that fixes kilometres off cannot sway, and a mask of the fixes that are not wild."""
    # Start without the fixes that lie too far from the rest for any place on the path.
    from_middle = np.abs(fixes - complex(np.median(fixes.real), np.median(fixes.imag)))
    path_radius = np.abs(path - path.mean()).max()
    weights = (from_middle <= WILD * np.median(from_middle) + path_radius).astype(float)
    for _ in range(ROUGH_ROUNDS):
        motion = PlanarMotion.fit(as_xy(path), as_xy(fixes), weights)
        distances = np.abs(_errors(motion, path, fixes))
        usual_m = np.median(distances) + LEAST_ERROR_M
        weights = 1 / (1 + (distances / (ROUGH_SCALE * usual_m)) ** 2) ** 2  # Geman-McClure
    return motion, distances <= WILD * usual_m


def _fit(times: Array, path: Array, fixes: Array, weights: Array, memory_s: float) -> _MemoryFit:
    ours = _whiten(times, path, weights, memory_s)
    theirs = _whiten(times, fixes, weights, memory_s)
    rotor = np.exp(1j * np.angle(np.vdot(ours.centred, theirs.centred)))
    freedom = max(weights.sum() - FITTED_FIXES, 1)
    variance = np.sum(np.abs(theirs.centred - rotor * ours.centred) ** 2) / freedom + LEAST_ERROR_M**2

    # The log-determinants of the errors' correlation, and of the information on the shift and the turn.
    of_correlation = weights @ np.log(_fresh_shares(times, memory_s))
    of_information = np.log(ours.mean_information) + np.log(ours.sum_of_squares + TINY) / 2
    cost = freedom * np.log(variance) + of_correlation + of_information
    return _MemoryFit(rotor, theirs.mean - ours.mean * rotor, variance, cost)


def _shift_sd_m(whitened_path: _Whitened, variance: float, duration_s: float) -> float:
    """The error of the mean with the part that never averages out, or what so short a log may hide, if that is more."""
    shown_m = np.sqrt(variance * (1 / whitened_path.mean_information + STEADY_SHARE**2))
    hidden_m = USUAL_ERROR_M * np.exp(-duration_s / LEAST_MEMORY_S)
    return float(max(shown_m, hidden_m))


def _turn_sd(whitened_path: _Whitened, variance: float, path: Array) -> float:
    """Only the error across the arm turns the map, and that has half of the variance."""
    mean_square_arm = np.mean(np.abs(path - whitened_path.mean) ** 2)
    leverage = min(whitened_path.sum_of_squares, MOST_LEVERAGE * whitened_path.mean_information * mean_square_arm)
    return float(np.sqrt(variance / 2 / max(leverage, TINY)))


def _errors(motion: PlanarMotion, path: Array, fixes: Array) -> Array:
    return fixes - path * np.exp(1j * motion.turn) - motion.shift


def _fresh_shares(times: Array, memory_s: float) -> Array:
    """The share of each fix's error variance that the fix before it does not foretell. The first has it all."""
    return -np.expm1(-2 * np.diff(times, prepend=-np.inf) / memory_s)


def _innovations(times: Array, values: Array, memory_s: float) -> Array:
    """What the value before does not foretell of each, scaled to the variance of the error itself."""
    fresh = _fresh_shares(times, memory_s)
    return (values - np.sqrt(1 - fresh) * np.roll(values, 1)) / np.sqrt(fresh)


def _whiten(times: Array, places: Array, weights: Array, memory_s: float) -> _Whitened:
    constant = _innovations(times, np.ones(len(times)), memory_s) * np.sqrt(weights)
    whitened = _innovations(times, places, memory_s) * np.sqrt(weights)
    information = constant @ constant
    mean = constant @ whitened / information
    return _Whitened(mean, information, whitened - mean * constant)


def _burst_weights(innovations: Array) -> Array:
    """A robust weight for each fix. Within a burst they all say little, even where a single step is small."""
    squares = np.abs(innovations) ** 2
    limit = BURST * _robust_variance(squares) * (1 + FEW_FIXES_MARGIN / np.sqrt(len(squares)))
    running_mean = uniform_filter1d(squares, BURST_FIXES)
    return (limit / np.maximum(running_mean, limit)) ** BURST_POWER


def _robust_variance(squares: Array) -> float:
    """The mean of the squared lengths of round normal errors, from their median: they are exponentially distributed."""
    return float(np.median(squares) / np.log(2) + LEAST_ERROR_M**2)
