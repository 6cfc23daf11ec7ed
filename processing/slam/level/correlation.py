"""The step between two level scans, by correlating nearest-distance projections (Hyyti 2009, 4.2.1).

Points are complex numbers, x + iy. No stems are needed, so this carries on past walls and thickets.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from processing.arrays import Array

REACH_M = 15.0
BIN_M = 0.04
BIN_RAD = np.radians(0.25)
MOST_SHIFT_M, MOST_TURN_RAD = 0.6, np.radians(15)  # away from the guess
SMOOTHING = 2.0  # bins
ROUNDS = 3


def step_between(before: Array, after: Array, turn: float, shift: complex) -> tuple[float, complex]:
    """From a guess, the turn and shift for which `after * exp(i turn) + shift` lies on `before`."""
    around = _around(before)
    along = _along(before)
    for _ in range(ROUNDS):
        turn += BIN_RAD * _lag(around, _around(after * np.exp(1j * turn) + shift), MOST_TURN_RAD / BIN_RAD)
        x, y = _along(after * np.exp(1j * turn) + shift)
        shift += BIN_M * complex(_lag(along[0], x, MOST_SHIFT_M / BIN_M), _lag(along[1], y, MOST_SHIFT_M / BIN_M))
    return turn, shift


def _around(points: Array) -> Array:
    return _nearest(np.angle(points) / BIN_RAD, np.abs(points), round(2 * np.pi / BIN_RAD))


def _along(points: Array) -> tuple[Array, Array]:
    """For the x axis and the y axis, the projections from its two sides, end to end."""
    points = points[np.abs(points) < REACH_M]
    half = round(2 * (REACH_M + MOST_SHIFT_M) / BIN_M)
    x = points.real
    y = points.imag
    return (
        _nearest(x / BIN_M + half * (y > 0), np.abs(y), 2 * half),
        _nearest(y / BIN_M + half * (x > 0), np.abs(x), 2 * half),
    )


def _nearest(places: Array, distances: Array, bins: int) -> Array:
    nearness = np.zeros(bins)
    np.maximum.at(nearness, np.rint(places).astype(int) % bins, REACH_M - distances)
    return gaussian_filter1d(nearness, SMOOTHING, mode="wrap")


def _lag(fixed: Array, moving: Array, most: float) -> float:
    """How many bins `moving` must go on to match `fixed`: the centre of mass of the correlation's peak."""
    lags = np.arange(-round(most), round(most) + 1)
    correlation = np.fft.irfft(np.fft.rfft(fixed) * np.fft.rfft(moving).conj(), len(fixed))[lags]
    peak = np.maximum(correlation - (correlation.min() + 0.8 * np.ptp(correlation)), 0)
    peak[np.abs(lags - lags[correlation.argmax()]) > 2 * SMOOTHING] = 0
    return float(peak @ lags / peak.sum()) if peak.sum() > 1e-9 else 0.0
