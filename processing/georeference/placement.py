"""The turn and shift that lay a path on its fixes, when the fixes' errors wander slowly and burst now and then."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from processing.arrays import Array
from processing.geometry.planar import PlanarMotion, as_xy

# Correlation times of the error, and how common each is taken to be. A short log cannot tell them apart.
MEMORIES_S = {1.0: 0.02, 4.0: 0.05, 12.0: 0.2, 30.0: 0.5, 75.0: 0.23}
# A short log cannot show how slowly its error wanders, so the uncertainty assumes at least this, as under canopy.
LEAST_MEMORY_S = 30.0
USUAL_ERROR_M = 1.5  # a receiver that smooths its track can be this far off for that long, and not show it
STEADY_SHARE = 0.2  # of a receiver's error (ionosphere, orbits) stays the same all day and never averages out
BURST_FIXES = 5  # a burst is told by the mean surprise of this many fixes in a row
BURST = 2.0  # times the usual surprise
WILD = 5.0  # times the median error: a fix further off than this is left out
LEAST_ERROR_M = 0.02  # no fix is better than this


@dataclass(frozen=True)
class Placement:
    motion: PlanarMotion  # from the map's frame to the fixes'
    middle: complex  # the place in the map's frame that is known best
    shift_sd_m: float  # RMS error there
    turn_sd: float  # rad
    residual_m: float  # RMS distance of the fixes from the path, bursts aside

    def sd_m(self, places: Array) -> float:
        """The RMS error expected of these places of the map."""
        return float(np.sqrt(self.shift_sd_m**2 + self.turn_sd**2 * np.mean(np.abs(places - self.middle) ** 2)))


def fit_placement(times: Array, path: Array, fixes: Array) -> Placement:
    """Generalised least squares on complex places, the error being a Gauss-Markov process.

    The fits for all correlation times are averaged by their likelihood, so one fix more or less changes little.
    """
    motion, keep = rough_fit(path, fixes)
    times = times[keep]
    path = path[keep]
    fixes = fixes[keep]
    memories = np.array(list(MEMORIES_S))
    memory = LEAST_MEMORY_S
    for _ in range(4):
        weights = _burst_weights(_whiten(times, fixes - path * np.exp(1j * motion.turn) - motion.shift, memory))
        turns, shifts, variances, costs = np.array([_fit(times, path, fixes, weights, m) for m in memories]).T
        shares = softmax(np.log(list(MEMORIES_S.values())) - costs.real)
        motion = PlanarMotion(float(np.angle(shares @ turns)), complex(shares @ shifts))
        memory = float(np.exp(shares @ np.log(memories)))
    residual = _variance(np.abs(fixes - path * np.exp(1j * motion.turn) - motion.shift) ** 2)
    variance = max(shares @ variances.real, residual)
    memory = max(memory, LEAST_MEMORY_S)
    one, ours = (_whiten(times, values, memory) * np.sqrt(weights) for values in (np.ones(len(times)), path))
    middle = one @ ours / (one @ one)
    unseen_m = USUAL_ERROR_M * np.exp(-np.ptp(times) / LEAST_MEMORY_S)
    shift_sd = max(np.sqrt(variance * (1 / (one @ one) + STEADY_SHARE**2)), unseen_m)
    # Short swings of the antenna must not pass for a baseline: a receiver smooths them, and its delay blurs them.
    leverage = min(np.sum(np.abs(ours - middle * one) ** 2), 4 * (one @ one) * np.mean(np.abs(path - middle) ** 2))
    turn_sd = np.sqrt(variance / 2 / max(leverage, 1e-9))
    return Placement(motion, complex(middle), float(shift_sd), float(turn_sd), float(np.sqrt(residual)))


def rough_fit(path: Array, fixes: Array) -> tuple[PlanarMotion, Array]:
    """A fit that fixes kilometres off cannot sway, and which fixes are not wild."""
    spread = np.abs(fixes - complex(np.median(fixes.real), np.median(fixes.imag)))
    weights = 1.0 * (spread <= WILD * np.median(spread) + np.abs(path - path.mean()).max())
    for _ in range(10):
        motion = PlanarMotion.fit(as_xy(path), as_xy(fixes), weights)
        errors = np.abs(fixes - path * np.exp(1j * motion.turn) - motion.shift)
        usual = np.median(errors) + LEAST_ERROR_M
        weights = 1 / (1 + (errors / (2 * usual)) ** 2) ** 2
    return motion, errors <= WILD * usual


def _fresh_share(times: Array, memory_s: float) -> Array:
    """The share of each fix's error variance that the fix before it does not foretell."""
    return -np.expm1(-2 * np.diff(times, prepend=-np.inf) / memory_s)


def _whiten(times: Array, values: Array, memory_s: float) -> Array:
    fresh = _fresh_share(times, memory_s)
    return (values - np.sqrt(1 - fresh) * np.roll(values, 1)) / np.sqrt(fresh)


def _burst_weights(surprises: Array) -> Array:
    """Within a burst the fixes say little, whether or not a single step happens to be small."""
    squares = np.abs(surprises) ** 2
    # The median of a few fixes may be low by chance, and would then make ordinary ones look like a burst.
    limit = BURST * _variance(squares) * (1 + 5 / np.sqrt(len(squares)))
    return (limit / np.maximum(uniform_filter1d(squares, BURST_FIXES), limit)) ** 3


def _fit(
    times: Array, path: Array, fixes: Array, weights: Array, memory_s: float
) -> tuple[complex, complex, float, float]:
    """The turn as a unit number, the shift, the error's variance, and the negative restricted log-likelihood."""
    one, ours, theirs = (_whiten(times, v, memory_s) * np.sqrt(weights) for v in (np.ones(len(times)), path, fixes))
    middle = one @ ours / (one @ one)
    their_middle = one @ theirs / (one @ one)
    ours = ours - middle * one
    theirs = theirs - their_middle * one
    turn = np.exp(1j * np.angle(np.vdot(ours, theirs)))
    freedom = max(weights.sum() - 1.5, 1)
    variance = np.sum(np.abs(theirs - turn * ours) ** 2) / freedom + LEAST_ERROR_M**2
    fitted = np.log(one @ one) + np.log(np.sum(np.abs(ours) ** 2) + 1e-9) / 2
    cost = freedom * np.log(variance) + weights @ np.log(_fresh_share(times, memory_s)) + fitted
    return turn, their_middle - middle * turn, variance, cost


def _variance(squares: Array) -> float:
    """The mean of squared lengths of round Gaussian errors, from their median."""
    return float(np.median(squares) / np.log(2) + LEAST_ERROR_M**2)
