"""The turn and shift that lay a path on its fixes, when the fixes' errors wander slowly and burst now and then."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.arrays import Array
from processing.geometry.planar import PlanarMotion, as_xy

MEMORIES_S = (2.0, 5.0, 12.0, 30.0, 75.0)  # correlation times tried for the error
# A short log cannot show how slowly its error wanders, so the uncertainty assumes at least this, as under canopy.
LEAST_MEMORY_S = 30.0
STEADY_SHARE = 0.2  # of a receiver's error (ionosphere, orbits) stays the same all day and never averages out
BURST_FIXES = 5  # a burst is told by the mean surprise of this many fixes in a row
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
    """Generalised least squares on complex places, the error being a Gauss-Markov process."""
    motion, keep = rough_fit(path, fixes)
    times, path, fixes = times[keep], path[keep], fixes[keep]
    weights = np.ones(len(times))
    for _ in range(5):
        errors = fixes - path * np.exp(1j * motion.turn) - motion.shift
        memory = min(MEMORIES_S, key=lambda memory: _unlikeliness(times, errors, weights, memory))
        surprise = np.abs(_whiten(times, errors, memory)) ** 2
        usual = _variance(surprise)
        # Within a burst the fixes say little, whether or not a single step happens to be small.
        weights = np.minimum(1, 2 * usual / np.maximum(uniform_filter1d(surprise, BURST_FIXES), usual)) ** 2
        one, ours, theirs = (_whiten(times, v, memory) * np.sqrt(weights) for v in (np.ones(len(times)), path, fixes))
        middle, their_middle = one @ ours / (one @ one), one @ theirs / (one @ one)
        turn = float(np.angle(np.vdot(ours - middle * one, theirs - their_middle * one)))
        motion = PlanarMotion(turn, complex(their_middle - middle * np.exp(1j * turn)))
    residual = _variance(np.abs(fixes - path * np.exp(1j * motion.turn) - motion.shift) ** 2)
    variance, memory = max(usual, residual), max(memory, LEAST_MEMORY_S)
    one, arms = (_whiten(times, v, memory) * np.sqrt(weights) for v in (np.ones(len(times)), path - middle))
    shift_sd = np.sqrt(variance * (1 / (one @ one) + STEADY_SHARE**2))
    # Short swings of the antenna must not pass for a baseline: a receiver smooths them, and its delay blurs them.
    leverage = min(np.vdot(arms, arms).real, 4 * (one @ one) * np.mean(np.abs(path - middle) ** 2))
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


def _unlikeliness(times: Array, errors: Array, weights: Array, memory_s: float) -> float:
    variance = np.average(np.abs(_whiten(times, errors, memory_s)) ** 2, weights=weights) + LEAST_ERROR_M**2
    return float(np.log(variance) + np.average(np.log(_fresh_share(times, memory_s)), weights=weights))


def _variance(squares: Array) -> float:
    """The mean of squared lengths of round Gaussian errors, from their median."""
    return float(np.median(squares) / np.log(2) + LEAST_ERROR_M**2)
