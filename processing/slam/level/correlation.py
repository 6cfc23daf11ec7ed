"""The step between two level scans, by correlating nearest-distance projections (Hyyti 2009, 4.2.1).

A projection is a row of bins, each holding how near its nearest point is. Bins of bearing give the turn, and bins along
x and y the shift. No stems are needed, so this carries on past walls and thickets.

Points are complex numbers, x + iy, in metres and rig coordinates.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from processing.arrays import TINY, Array

REACH_M = 15.0  # a point's nearness is this less its distance, so those beyond it do not count
BIN_M = 0.04
BIN_RAD = np.radians(0.25)
MOST_SHIFT_M = 0.6  # away from the guess, in one round
MOST_TURN_RAD = np.radians(15)
ROUNDS = 3  # a wrong shift blurs the turn, and a wrong turn the shift, so they are found in turn
SMOOTHING = 2.0  # bins: the deviation of the Gaussian that blurs a projection
PEAK_FOOT = 0.8  # of the way from the lowest correlation to the highest: the peak is what rises above this,
PEAK_BINS = 2 * SMOOTHING  # and lies this near to the highest


def step_between(before: Array, after: Array, turn: float, shift: complex) -> tuple[float, complex]:
    """From a guess, the turn and shift for which the points `after * exp(i turn) + shift` lie on `before`."""
    fixed_by_bearing = _by_bearing(before)
    fixed_along_x, fixed_along_y = _along_axes(before)
    for _ in range(ROUNDS):
        by_bearing = _by_bearing(after * np.exp(1j * turn) + shift)
        turn += BIN_RAD * _lag(fixed_by_bearing, by_bearing, MOST_TURN_RAD / BIN_RAD)

        along_x, along_y = _along_axes(after * np.exp(1j * turn) + shift)
        lag_x = _lag(fixed_along_x, along_x, MOST_SHIFT_M / BIN_M)
        lag_y = _lag(fixed_along_y, along_y, MOST_SHIFT_M / BIN_M)
        shift += BIN_M * complex(lag_x, lag_y)
    return turn, shift


def _by_bearing(points: Array) -> Array:
    """The projection onto the full circle around the rig."""
    return _projection(np.angle(points) / BIN_RAD, np.abs(points), round(2 * np.pi / BIN_RAD))


def _along_axes(points: Array) -> tuple[Array, Array]:
    """The projections onto the x axis and the y axis. In each, those from the axis's two sides lie end to end."""
    points = points[np.abs(points) < REACH_M]
    x = points.real
    y = points.imag
    side_bins = round(2 * (REACH_M + MOST_SHIFT_M) / BIN_M)
    along_x = _projection(x / BIN_M + side_bins * (y > 0), np.abs(y), 2 * side_bins)
    along_y = _projection(y / BIN_M + side_bins * (x > 0), np.abs(x), 2 * side_bins)
    return along_x, along_y


def _projection(places: Array, distances: Array, bins: int) -> Array:
    """The nearness in each bin of a ring, blurred. `places` are in bins, and wrap round."""
    nearness = np.zeros(bins)
    np.maximum.at(nearness, np.rint(places).astype(int) % bins, REACH_M - distances)
    return gaussian_filter1d(nearness, SMOOTHING, mode="wrap")


def _lag(fixed: Array, moving: Array, most_bins: float) -> float:
    """How many bins `moving` must go on to match `fixed`: the centre of mass of the correlation's peak."""
    lags = np.arange(-round(most_bins), round(most_bins) + 1)
    correlation = np.fft.irfft(np.fft.rfft(fixed) * np.fft.rfft(moving).conj(), len(fixed))[lags]
    foot = correlation.min() + PEAK_FOOT * np.ptp(correlation)
    peak = np.maximum(correlation - foot, 0)
    peak[np.abs(lags - lags[correlation.argmax()]) > PEAK_BINS] = 0
    return float(peak @ lags / peak.sum()) if peak.sum() > TINY else 0.0
