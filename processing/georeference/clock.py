"""How late the receiver's clock is, told by comparing its velocities with the path's."""

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from processing.arrays import Array
from processing.georeference.track import Track

STRIDE_S = 2  # velocities are taken over this time: long enough for motion to show, too short for much wander
NEAR_S = 60  # covers a receiver's buffering, and clocks on GPS time (18 s off) or TAI (37 s)
LEAST_OVERLAP = 0.5  # of the shorter of the two logs
# Log-likelihood by which a delay must beat none. Velocity errors are not independent, so it is set high.
CONVINCING = 12.0
MOST_FIXES = 3000  # plenty to tell a delay by
# What one fix can cost at most, and what it costs off the path's ends: about twice a well-explained one.
BURST_COST = 1.8
UNPAIRED_COST = 0.75
NOISE_FLOOR = 1e-4  # m², so that perfect fixes give finite scores


def plausible_delays(path: Track, fixes: Track) -> Array:
    """Seconds to take off the fixes' times, the likeliest first. There are several when the motion cannot tell."""
    delays, gains = _gains(path, fixes)
    if not len(delays):
        return delays
    near = np.abs(delays) <= NEAR_S
    shared_clock = near.any() and gains.max() < 1.5 * max(gains[near].max(), 0) + CONVINCING
    centre = 0.0 if shared_clock else delays[gains.argmax()]
    tried = delays[np.abs(delays - centre) <= NEAR_S]
    tried = np.r_[centre, tried, tried[_costs(path, fixes, tried).argmin()] + np.linspace(-1, 1, 21)]
    costs = _costs(path, fixes, tried)
    if shared_clock and costs[0] < costs.min() + CONVINCING:
        return np.zeros(1)
    rivals = tried[costs < costs.min() + CONVINCING / 4]
    if not shared_clock:
        rivals = np.r_[rivals, delays[(gains > gains.max() - CONVINCING / 4) & (np.abs(delays - centre) > NEAR_S)]]
    return np.r_[tried[costs.argmin()], rivals]


def _strides(track: Track, times: Array) -> Array:
    return track.at(times + STRIDE_S) - track.at(times)


def _gains(path: Track, fixes: Track) -> tuple[Array, Array]:
    """For every whole-second delay at once, by FFT: how much of the fixes' motion the path's motion explains."""
    ours, theirs = (_strides(track, np.arange(track.times[0], track.times[-1])) for track in (path, fixes))
    known_ours = np.isfinite(ours)
    known_theirs = np.isfinite(theirs)
    if not known_ours.any() or not known_theirs.any():
        return np.empty(0), np.empty(0)
    ours = np.where(known_ours, ours, 0)
    theirs = np.where(known_theirs, theirs, 0)
    fastest = 1.5 * np.abs(ours).max() + 0.5  # a jump of the fixes counts for no more than the rig can move
    theirs *= fastest / np.maximum(np.abs(theirs), fastest)
    size = next_fast_len(len(ours) + len(theirs))
    lags = np.arange(1 - len(ours), len(theirs))

    def correlate(a: Array, b: Array) -> Array:
        return np.abs(ifft(fft(a, size).conj() * fft(b, size))[lags])

    overlap = correlate(known_ours, known_theirs)
    energy = correlate(known_ours, np.abs(theirs) ** 2)
    left = energy + correlate(np.abs(ours) ** 2, known_theirs) - 2 * correlate(ours, theirs)
    enough = overlap > LEAST_OVERLAP * min(known_ours.sum(), known_theirs.sum())
    floor = NOISE_FLOOR * overlap[enough]
    gains = overlap[enough] / STRIDE_S * np.log((energy[enough] + floor) / (left[enough] + floor))
    return fixes.times[0] - path.times[0] + lags[enough], gains


def _costs(path: Track, fixes: Track, delays: Array) -> Array:
    """The negative log-likelihood of each delay, with heavy tails for bursts. Only one call's costs compare."""
    times = fixes.times[:: len(fixes.times) // MOST_FIXES + 1]
    ours = _strides(path, times - delays[:, None])
    theirs = _strides(fixes, times)
    both = np.isfinite(ours + theirs)
    if not both.any():
        return np.zeros(len(delays))
    turns = np.exp(1j * np.angle(np.nansum(ours.conj() * theirs, axis=1)))
    squares = np.abs(theirs - turns[:, None] * ours) ** 2
    counts = both.sum(1)
    scale = 3 * np.nanmedian(squares[counts >= 0.8 * counts.max()], axis=1).min() + NOISE_FLOOR
    costs = np.where(both, np.minimum(np.log1p(squares / scale), BURST_COST), UNPAIRED_COST)
    return 3 / STRIDE_S * costs.sum(1)
