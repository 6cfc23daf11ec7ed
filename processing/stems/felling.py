"""What the beams say about a stem over time: it stood, it was felled, or it only passed by, like a felling head.

A stem that is merely hidden stops no beam and lets none through, so only beams that reach its place count.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array, kernel
from processing.stems.spool import BEAM, BLOCK_M, COUNT, FIRST, TIME, PointSpool
from processing.stems.stem import Stem
from processing.stems.tracking import STEP_M

_PROBED_LEVELS = 7
_SPELL_S = 0.5
_NEAR_M = 0.07  # a return this near to the bark shows that the stem stands, though the poses have drifted
_CORE = 0.7  # of the radius: a beam within it cannot have grazed past
_BEYOND_M = 0.5  # further than a mixed return trails behind an edge
_BEAMS_PER_SPELL = 10  # more come from the same pose, and share its error
_PROOF = 8.0  # beams through the wood, beyond what the returns from it outweigh
_RETURN_WEIGHT = 3.0  # a return is harder to explain away than a beam that slips by
_MACHINE_M, _STOUT_M = 4.0, 0.075  # what is no taller than this, and has such a radius, may be a machine or a person
_ROWS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Fate:
    is_tree: bool = True
    felled_at: float | None = None  # on the points' clock


def find_fates(spool: PointSpool, stems: Sequence[Stem], pool: Executor) -> list[Fate]:
    if not spool.has_beams or not stems:
        return [Fate()] * len(stems)
    stout = [n for n, stem in enumerate(stems) if stem.heights[-1] < _MACHINE_M and stem.radii[-1] > _STOUT_M]
    probes = np.array([*map(_probe, stems), *(_probe_above(stems[n]) for n in stout)])
    places = cKDTree(probes[:, 0, :2])
    groups = np.split(spool.pieces, np.flatnonzero(np.diff(spool.pieces[:, FIRST] // _ROWS_AT_ONCE)) + 1)
    tallies = np.concatenate(list(pool.map(lambda pieces: _tally_group(spool, pieces, probes, places), groups)))
    tallies = tallies[np.lexsort((tallies[:, 1], tallies[:, 0]))]
    each = np.split(tallies[:, 1:], np.searchsorted(tallies[:, 0], np.arange(1, len(probes))))
    series = [(spool.epoch + (rows[:, 0] + 0.5) * _SPELL_S, rows[:, 1], rows[:, 2]) for rows in each]
    fates = [_judge(*own) for own in series[: len(stems)]]
    for n, (times, returns, passes) in zip(stout, series[len(stems) :], strict=True):
        standing = times < (fates[n].felled_at or np.inf) - _SPELL_S
        if (passes - returns)[standing].sum() > _PROOF:
            fates[n] = Fate(is_tree=False)  # so thick a tree does not end in thin air
    return fates


def _judge(times: Array, returns: Array, passes: Array) -> Fate:
    share = _BEAMS_PER_SPELL / np.maximum(returns + passes, _BEAMS_PER_SPELL)
    returns = returns * share
    passes = passes * share
    absence = np.r_[0, np.cumsum(passes - _RETURN_WEIGHT * returns)]  # rises while the place is empty
    came = int(absence[: absence.argmin() + 1].argmax())
    went = int(absence.argmin())
    if absence[came] > 2 * _PROOF or passes[:went].sum() >= returns[:went].sum():
        return Fate(is_tree=False)
    if absence[-1] - absence[went] < _PROOF:
        return Fate()
    return Fate(felled_at=float(times[went - 1] + times[went]) / 2)


def _probe(stem: Stem) -> Array:
    """Rows of x, y, z and radius for the lowest seen part of a stem, clear of the stump. No radius above its top."""
    levels = max(int(stem.seen.argmax()) - 1, 1) + np.arange(_PROBED_LEVELS)
    known = np.minimum(levels, len(stem.radii) - 1)
    return np.c_[stem.centres[known], stem.ground_z + stem.heights[known], stem.radii[known] * (levels == known)]


def _probe_above(stem: Stem) -> Array:
    """Where a stem would go on, for 1.5 m."""
    step = np.r_[(stem.centres[-1] - stem.centres[0]) / (len(stem.centres) - 1), STEP_M]
    places = np.r_[stem.centres[-1], stem.ground_z + stem.heights[-1]] + np.outer(np.arange(_PROBED_LEVELS) + 1, step)
    return np.c_[places, stem.radii[-1] * (np.arange(_PROBED_LEVELS) < 3)]


def _tally_group(spool: PointSpool, pieces: Array, probes: Array, places: cKDTree) -> Array:
    """Rows of stem, spell, returns and passes, for pieces that follow one another in the file."""
    [rows] = spool.read(np.array([[0, 0, pieces[0, FIRST], pieces[:, COUNT].sum()]]))
    corners = pieces[:, :FIRST] * BLOCK_M
    middle = corners.mean(axis=0)
    longest = float(np.abs(rows[:, BEAM : BEAM + 2]).max()) * np.sqrt(2)
    near = np.sort(places.query_ball_point(middle, np.hypot(*(corners - middle).T).max() + 2 * BLOCK_M + longest))
    near = near.astype(int)
    events = np.empty((len(rows), 3), np.int32)
    events = events[: _trace(rows, corners, pieces[:, COUNT].copy(), probes[near], events)]
    keys, first, key_of = np.unique(events[:, 1].astype(int) * len(near) + events[:, 0], True, True)
    passes = np.bincount(key_of, events[:, 2], len(keys))
    return np.c_[near[events[first, 0]], events[first, 1], np.bincount(key_of) - passes, passes].astype(np.int32)


@kernel
def _trace(rows: Array, corners: Array, counts: Array, probes: Array, events: Array) -> int:
    """Notes the probe, the spell and 0 or 1 for each beam that ended on a probe or went through it."""
    found = 0
    end = 0
    for piece in range(len(counts)):
        start = end
        end = end + counts[piece]
        # The piece's beams lie in a corridor from the sensor's mean place to the block's centre.
        from_x = 0.0
        from_y = 0.0
        width = BLOCK_M * 0.71
        for n in range(start, end):
            from_x += (rows[n, 0] - rows[n, BEAM]) / counts[piece]
            from_y += (rows[n, 1] - rows[n, BEAM + 1]) / counts[piece]
        for n in range(start, end):
            east = rows[n, 0] - rows[n, BEAM] - from_x
            north = rows[n, 1] - rows[n, BEAM + 1] - from_y
            width = max(width, np.sqrt(east * east + north * north))
        way_x = BLOCK_M / 2 - from_x
        way_y = BLOCK_M / 2 - from_y
        for number in range(len(probes)):
            probe = probes[number]
            x = probe[0, 0] - corners[piece, 0]
            y = probe[0, 1] - corners[piece, 1]
            reach = probe[0, 3] + _NEAR_M + abs(probe[-1, 0] - probe[0, 0]) + abs(probe[-1, 1] - probe[0, 1])
            along = min(max(((x - from_x) * way_x + (y - from_y) * way_y) / (way_x**2 + way_y**2 + 1e-9), 0.0), 1.0)
            if (from_x + along * way_x - x) ** 2 + (from_y + along * way_y - y) ** 2 > (width + reach) ** 2:
                continue
            for n in range(start, end):
                beam_x = rows[n, BEAM]
                beam_y = rows[n, BEAM + 1]
                east = rows[n, 0] - x
                north = rows[n, 1] - y
                length2 = beam_x * beam_x + beam_y * beam_y
                if (east * beam_y - north * beam_x) ** 2 >= reach * reach * length2:
                    continue
                back = (east * beam_x + north * beam_y) / length2  # the share of the beam that lies past the stem
                level = (rows[n, 2] - back * rows[n, BEAM + 2] - probe[0, 2]) / STEP_M + 0.5
                if not (back < 1 and 0 <= level < len(probe)) or found == len(events):
                    continue
                east = east + probe[0, 0] - probe[int(level), 0]
                north = north + probe[0, 1] - probe[int(level), 1]
                radius = probe[int(level), 3]
                length = np.sqrt(length2)
                passed = back * length > radius + _BEYOND_M and abs(east * beam_y - north * beam_x) < (
                    _CORE * radius * length
                )
                if passed or (radius > 0 and east * east + north * north < (radius + _NEAR_M) ** 2):
                    events[found, 0] = number
                    events[found, 1] = int(np.floor(rows[n, TIME] / _SPELL_S))
                    events[found, 2] = passed
                    found += 1
    return found
