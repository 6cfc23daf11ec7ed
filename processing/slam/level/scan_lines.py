"""Stems in one line of a level 2D scanner (Hyyti 2009, 5.1).

The line is cut into runs of beams at its edges. A run is a stem if it is whole, narrow, shallow and not hollow.
"""

import numpy as np

from processing.arrays import Array

REACH_M = 20.0  # stems are sought no further off
ADJACENT_STEPS = 1.5  # two returns further apart than this many beam steps have a beam without one between them
EDGE_M = 0.12  # a second difference of range above this is an edge; the curve of a stem gives less
LEAST_BEAMS = 2  # on a stem
WIDEST_HALF_ANGLE = 1  # rad: keeps the radius of a very long run finite
LARGEST_M = 1.2  # across; wider runs are walls, log piles or the ground
DEEPEST = 1.0  # radii, plus the noise, that a run may span in range: a stem shows only its near half
NOISE_M = 0.05  # of a range


def find_circles(xy: Array, beam_step: float) -> tuple[Array, Array, Array]:
    """The stems among (n, 2) points around the scanner, which come in the order of beams `beam_step` rad apart.

    Returns their (k, 2) centres, their diameters, m, and the index of each one's middle point. The diameter follows
    from the angle between the edges (equation 20), which beats a circle fitted to so few points.
    """
    ranges = np.hypot(xy[:, 0], xy[:, 1])
    bearings = np.unwrap(np.arctan2(xy[:, 1], xy[:, 0]))

    # Cut the line into runs. `adjacent` and `jumps` are about each point and the next.
    adjacent = np.abs(np.diff(bearings)) < ADJACENT_STEPS * abs(beam_step)
    jumps = np.diff(ranges)
    firsts = np.flatnonzero(np.r_[True, ~adjacent | _are_edges(jumps)])
    lasts = np.r_[firsts[1:], len(xy)] - 1
    middles = (firsts + lasts) // 2
    beams = lasts - firsts + 1

    # The circle that fills each run's angle. On average an edge lies half a step outside the last beam that hit.
    front_m = (ranges[middles] + ranges[(firsts + lasts + 1) // 2]) / 2
    sines = np.sin(np.minimum(beams * abs(beam_step) / 2, WIDEST_HALF_ANGLE))
    radii = front_m * sines / (1 - sines)
    directions = (bearings[firsts] + bearings[lasts]) / 2
    centres = (front_m + radii)[:, None] * np.c_[np.cos(directions), np.sin(directions)]

    # Keep those that look like stems. Something nearer, or the end of the line, may have cut a run short.
    cut_at_start = np.r_[True, adjacent & (jumps > 0)][firsts]
    cut_at_end = np.r_[adjacent & (jumps < 0), True][lasts]
    depths = np.maximum.reduceat(ranges, firsts) - np.minimum.reduceat(ranges, firsts)
    is_whole = ~cut_at_start & ~cut_at_end
    is_measurable = (beams >= LEAST_BEAMS) & (front_m < REACH_M)
    is_narrow = 2 * radii < LARGEST_M
    is_shallow = depths < DEEPEST * radii + NOISE_M
    is_convex = front_m < np.maximum(ranges[firsts], ranges[lasts]) + NOISE_M
    stems = is_whole & is_measurable & is_narrow & is_shallow & is_convex
    return centres[stems], 2 * radii[stems], middles[stems]


def _are_edges(jumps: Array) -> Array:
    """Which jumps in range are large, and unlike one beside them. A slanted surface has large ones that are alike."""
    bends = np.abs(np.diff(jumps, prepend=np.inf, append=np.inf))
    return (np.abs(jumps) > EDGE_M) & (np.maximum(bends[:-1], bends[1:]) > EDGE_M)
