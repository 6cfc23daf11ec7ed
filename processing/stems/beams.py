"""Going over a drive's beams again, to count when they ended on a stem and when they went through its place.

A probe stands for the lowest few metres of a stem: a row of x, y, z and radius for each level.
"""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import TINY, Array, kernel
from processing.stems.spool import BEAM, BLOCK_M, COUNT, FIRST, TIME, PointSpool
from processing.stems.tracking import STEP_M

SPELL_S = 0.5  # beams are counted in spells of time this long

_X, _Y, _Z, _RADIUS = range(4)  # a probe's columns
_PROBE, _SPELL, _PASSED = range(3)  # an event's
_NEAR_M = 0.07  # a return this near to the bark shows that the stem stands, though the poses have drifted
_CORE = 0.7  # of the radius: a beam within it cannot have grazed past
_BEYOND_M = 0.5  # further than a mixed return trails behind an edge
_BLOCK_REACH_M = 0.71 * BLOCK_M  # from its centre to a corner
_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class BeamCounts:
    """For one probe, an entry for each spell in which any beam reached it."""

    times: Array  # of the spells' middles, on the points' clock
    returns: Array  # beams that ended on it
    passes: Array  # beams that went through it


def count_beams(spool: PointSpool, probes: Array, pool: Executor) -> list[BeamCounts]:
    """For each of the (n, levels, 4) probes."""
    places = cKDTree(probes[:, 0, :_Z])
    group_of = spool.pieces[:, FIRST] // _ROWS_AT_ONCE
    groups = np.split(spool.pieces, np.flatnonzero(np.diff(group_of)) + 1)
    tallies = np.concatenate(list(pool.map(lambda pieces: _tally(spool, pieces, probes, places), groups)))
    tallies = tallies[np.lexsort((tallies[:, _SPELL], tallies[:, _PROBE]))]
    counts = []
    for rows in np.split(tallies, np.searchsorted(tallies[:, _PROBE], np.arange(1, len(probes)))):
        _, spells, returns, passes = rows.T
        counts.append(BeamCounts(spool.epoch + (spells + 0.5) * SPELL_S, returns, passes))
    return counts


def _tally(spool: PointSpool, pieces: Array, probes: Array, places: cKDTree) -> Array:
    """Rows of probe, spell, returns and passes, for pieces that follow one another in the file."""
    as_one_piece = np.array([[0, 0, pieces[0, FIRST], pieces[:, COUNT].sum()]])
    [rows] = spool.read(as_one_piece)

    # The probes that a beam into these blocks could reach.
    corners = pieces[:, :FIRST] * BLOCK_M
    middle = corners.mean(axis=0)
    longest_beam = float(np.abs(rows[:, BEAM : BEAM + 2]).max()) * np.sqrt(2)
    reach = np.hypot(*(corners - middle).T).max() + 2 * BLOCK_M + longest_beam
    near = np.sort(places.query_ball_point(middle, reach)).astype(int)

    events = np.empty((len(rows), _PASSED + 1), np.int32)
    found = _trace(rows, corners, pieces[:, COUNT].copy(), probes[near], events)
    events = events[:found]

    spell_and_probe = events[:, _SPELL].astype(int) * len(near) + events[:, _PROBE]
    keys, first, key_of = np.unique(spell_and_probe, return_index=True, return_inverse=True)
    passes = np.bincount(key_of, events[:, _PASSED], len(keys))
    returns = np.bincount(key_of) - passes
    return np.c_[near[events[first, _PROBE]], events[first, _SPELL], returns, passes].astype(np.int32)


@kernel
def _trace(rows: Array, corners: Array, counts: Array, probes: Array, events: Array) -> int:
    """Notes an event for each beam that ended on a probe or went through it, and returns how many."""
    found = 0
    end = 0
    for piece in range(len(counts)):
        start = end
        end += counts[piece]

        # The piece's beams lie in a corridor from the sensor's mean place to the block's centre.
        sensor_x = 0.0
        sensor_y = 0.0
        for n in range(start, end):
            sensor_x += (rows[n, 0] - rows[n, BEAM]) / counts[piece]
            sensor_y += (rows[n, 1] - rows[n, BEAM + 1]) / counts[piece]
        width = _BLOCK_REACH_M
        for n in range(start, end):
            east = rows[n, 0] - rows[n, BEAM] - sensor_x
            north = rows[n, 1] - rows[n, BEAM + 1] - sensor_y
            width = max(width, np.sqrt(east * east + north * north))
        way_x = BLOCK_M / 2 - sensor_x
        way_y = BLOCK_M / 2 - sensor_y

        for number in range(len(probes)):
            # Only a probe in that corridor can have been reached.
            probe = probes[number]
            x = probe[0, _X] - corners[piece, 0]
            y = probe[0, _Y] - corners[piece, 1]
            reach = probe[0, _RADIUS] + _NEAR_M + abs(probe[-1, _X] - probe[0, _X]) + abs(probe[-1, _Y] - probe[0, _Y])
            along = ((x - sensor_x) * way_x + (y - sensor_y) * way_y) / (way_x**2 + way_y**2 + TINY)
            along = min(max(along, 0.0), 1.0)
            if (sensor_x + along * way_x - x) ** 2 + (sensor_y + along * way_y - y) ** 2 > (width + reach) ** 2:
                continue

            for n in range(start, end):
                # Seen from above, the beam's line must come within reach of the probe's foot.
                beam_x = rows[n, BEAM]
                beam_y = rows[n, BEAM + 1]
                east = rows[n, 0] - x
                north = rows[n, 1] - y
                length_squared = beam_x * beam_x + beam_y * beam_y
                if (east * beam_y - north * beam_x) ** 2 >= reach * reach * length_squared:
                    continue

                # The level at which it does.
                beyond = (east * beam_x + north * beam_y) / length_squared  # the share of the beam past the stem
                level = (rows[n, 2] - beyond * rows[n, BEAM + 2] - probe[0, _Z]) / STEP_M + 0.5
                if not (beyond < 1 and 0 <= level < len(probe)) or found == len(events):
                    continue

                # Whether it went through the wood there, or ended on the bark.
                east = east + probe[0, _X] - probe[int(level), _X]
                north = north + probe[0, _Y] - probe[int(level), _Y]
                radius = probe[int(level), _RADIUS]
                length = np.sqrt(length_squared)
                through_core = abs(east * beam_y - north * beam_x) < _CORE * radius * length
                passed = through_core and beyond * length > radius + _BEYOND_M
                returned = radius > 0 and east * east + north * north < (radius + _NEAR_M) ** 2
                if passed or returned:
                    events[found, _PROBE] = number
                    events[found, _SPELL] = int(np.floor(rows[n, TIME] / SPELL_S))
                    events[found, _PASSED] = passed
                    found += 1
    return found
