"""How late the receiver's clock is, told by comparing its velocities with the path's.

Velocities do not depend on where the map lies, and the turn between the two tracks is fitted anew for each delay. A
coarse search scores every whole second at which the tracks overlap, as a "gain". A fine one then gives a robust "cost"
to the delays around the best, or around none if the clocks seem to be one.
"""

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from processing.arrays import Array
from processing.georeference.track import Track

STRIDE_S = 2  # velocities are taken over this time: long enough for motion to show, too short for much wander
NEAR_S = 60  # covers a receiver's buffering, and clocks on GPS time (18 s off) or TAI (37 s)
NOISE_FLOOR = 1e-4  # m², so that perfect fixes give finite scores

# Log-likelihood by which a delay must beat none. Velocity errors are not independent, so it is set high.
CONVINCING = 12.0
RIVAL_MARGIN = CONVINCING / 4  # a delay that comes this close to the best is plausible too
OTHER_CLOCK = 1.5  # times the best gain within `NEAR_S`, which a delay beyond that must convincingly exceed

# The coarse search.
LEAST_OVERLAP = 0.5  # of the shorter of the two logs
LONGEST_STRIDE = 1.5  # times the path's longest, is the most that a jump of the fixes counts for,
STRIDE_SLACK_M = 0.5  # with this on top

# The fine search.
FINE_STEPS_S = np.linspace(-1, 1, 21)  # around the best whole second
MOST_FIXES = 3000  # plenty to tell a delay by
FULL_OVERLAP = 0.8  # only delays that pair this share of the most strides may set the scale of the errors
TAIL_SCALE = 3  # times the median squared error: the scale of Student's distribution, whose heavy tails allow bursts
TAIL_POWER = 3  # with which that distribution falls
# What one fix can cost at most, and what it costs off the path's ends: about twice a well-explained one.
BURST_COST = 1.8
UNPAIRED_COST = 0.75


def plausible_delays(path: Track, fixes: Track) -> Array:
    """Seconds to take off the fixes' times, the likeliest first.

    There are several when the motion cannot tell, and none when the tracks have too little to compare.
    """
    delays, gains = _gains(path, fixes)
    if not len(delays):
        return delays
    shared_clock = _share_a_clock(delays, gains)
    centre = 0.0 if shared_clock else delays[gains.argmax()]
    near_centre = np.abs(delays - centre) <= NEAR_S

    seconds = delays[near_centre]
    best_second = seconds[_costs(path, fixes, seconds).argmin()]
    tried = np.r_[centre, seconds, best_second + FINE_STEPS_S]
    costs = _costs(path, fixes, tried)
    if shared_clock and costs[0] < costs.min() + CONVINCING:
        return np.zeros(1)

    rivals = tried[costs < costs.min() + RIVAL_MARGIN]
    if not shared_clock:
        far_rivals = delays[~near_centre & (gains > gains.max() - RIVAL_MARGIN)]
        rivals = np.r_[rivals, far_rivals]
    return np.r_[tried[costs.argmin()], rivals]


def _share_a_clock(delays: Array, gains: Array) -> bool:
    """Whether some small delay is possible, and no large one is clearly better."""
    near = np.abs(delays) <= NEAR_S
    if not near.any():
        return False
    return bool(gains.max() < OTHER_CLOCK * max(gains[near].max(), 0) + CONVINCING)


def _strides(track: Track, times: Array) -> Array:
    """The complex metres that a track goes in the `STRIDE_S` after each time; NaN where unknown."""
    return track.at(times + STRIDE_S) - track.at(times)


def _stride_each_second(track: Track) -> tuple[Array, Array]:
    """The strides from the track's start on, with zero where unknown, and a mask of the known ones."""
    strides = _strides(track, np.arange(track.times[0], track.times[-1]))
    known = np.isfinite(strides)
    return np.where(known, strides, 0), known


def _gains(path: Track, fixes: Track) -> tuple[Array, Array]:
    """Delays a second apart, and for each the log-likelihood gained by explaining the fixes' motion by the path's.

    The sums over the overlap are correlations, so the FFT gives them for all delays at once.
    """
    ours, ours_known = _stride_each_second(path)
    theirs, theirs_known = _stride_each_second(fixes)
    if not ours_known.any() or not theirs_known.any():
        return np.empty(0), np.empty(0)
    longest_m = LONGEST_STRIDE * np.abs(ours).max() + STRIDE_SLACK_M
    theirs *= longest_m / np.maximum(np.abs(theirs), longest_m)

    size = next_fast_len(len(ours) + len(theirs))
    lags = np.arange(1 - len(ours), len(theirs))

    def correlate(a: Array, b: Array) -> Array:
        """The size of the sum at each lag. For two series of strides, that is the sum after the best turn."""
        return np.abs(ifft(fft(a, size).conj() * fft(b, size))[lags])

    overlaps = correlate(ours_known, theirs_known)
    their_squares = correlate(ours_known, np.abs(theirs) ** 2)
    our_squares = correlate(np.abs(ours) ** 2, theirs_known)
    residual_squares = their_squares + our_squares - 2 * correlate(ours, theirs)

    enough = overlaps > LEAST_OVERLAP * min(ours_known.sum(), theirs_known.sum())
    floor = NOISE_FLOOR * overlaps[enough]
    ratios = (their_squares[enough] + floor) / (residual_squares[enough] + floor)
    gains = overlaps[enough] / STRIDE_S * np.log(ratios)
    return fixes.times[0] - path.times[0] + lags[enough], gains


def _costs(path: Track, fixes: Track, delays: Array) -> Array:
    """The negative log-likelihood of each delay. The scale is fitted in each call, so only one call's costs compare."""
    times = fixes.times[:: len(fixes.times) // MOST_FIXES + 1]
    ours = _strides(path, times - delays[:, None])  # a row for each delay
    theirs = _strides(fixes, times)
    paired = np.isfinite(ours + theirs)
    if not paired.any():
        return np.zeros(len(delays))

    turns = np.exp(1j * np.angle(np.nansum(ours.conj() * theirs, axis=1)))
    squares = np.abs(theirs - turns[:, None] * ours) ** 2
    pair_counts = paired.sum(1)
    overlap_fully = pair_counts >= FULL_OVERLAP * pair_counts.max()
    scale = TAIL_SCALE * np.nanmedian(squares[overlap_fully], axis=1).min() + NOISE_FLOOR
    costs = np.where(paired, np.minimum(np.log1p(squares / scale), BURST_COST), UNPAIRED_COST)
    return TAIL_POWER / STRIDE_S * costs.sum(1)
