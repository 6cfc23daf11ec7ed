"""Stems in one line of a level 2D scanner (Hyyti 2009, 5.1)."""

import numpy as np

from processing.arrays import Array

REACH_M = 20.0
EDGE_M = 0.12  # a second difference of range above this is an edge; the curve of a stem gives less
LEAST_BEAMS = 2
LARGEST_M = 1.2  # across; wider runs are walls, log piles or the ground
DEEPEST = 1.0  # of its width plus the noise, that a run may span in range: a stem spans half
NOISE_M = 0.05


def find_circles(xy: Array, beam_step: float) -> tuple[Array, Array, Array]:
    """Centres, diameters and the index of each middle beam, from points around the scanner.

    The diameter follows from the angle between the edges (equation 20), which beats a circle fitted to so few
    points. Runs that something nearer may cut off are left out.
    """
    ranges = np.hypot(xy[:, 0], xy[:, 1])
    bearings = np.unwrap(np.arctan2(xy[:, 1], xy[:, 0]))
    adjacent = np.abs(np.diff(bearings)) < 1.5 * abs(beam_step)
    jumps = np.diff(ranges)
    # Between two beams lies an edge if the step is large and unlike the steps on either side of it. A slanted
    # surface has large steps that are all alike.
    bends = np.abs(np.diff(jumps, prepend=np.inf, append=np.inf))
    edges = ~adjacent | ((np.abs(jumps) > EDGE_M) & (np.maximum(bends[:-1], bends[1:]) > EDGE_M))
    firsts = np.flatnonzero(np.r_[True, edges])
    lasts = np.r_[firsts[1:], len(xy)] - 1
    beams = lasts - firsts + 1

    hidden = np.r_[True, adjacent & (jumps > 0)][firsts] | np.r_[adjacent & (jumps < 0), True][lasts]
    middle = (ranges[(firsts + lasts) // 2] + ranges[(firsts + lasts + 1) // 2]) / 2
    # On average an edge lies half a step outside the last beam that hit.
    sine = np.sin(np.minimum(beams * abs(beam_step) / 2, 1))
    radii = middle * sine / (1 - sine)
    depths = np.maximum.reduceat(ranges, firsts) - np.minimum.reduceat(ranges, firsts)
    stems = ~hidden & (beams >= LEAST_BEAMS) & (middle < REACH_M) & (2 * radii < LARGEST_M)
    stems &= (depths < DEEPEST * radii + NOISE_M) & (middle < np.maximum(ranges[firsts], ranges[lasts]) + NOISE_M)
    bearing = (bearings[firsts] + bearings[lasts]) / 2
    centres = (middle + radii)[:, None] * np.c_[np.cos(bearing), np.sin(bearing)]
    return centres[stems], 2 * radii[stems], ((firsts + lasts) // 2)[stems]
