"""Extra matches between far parts of the path: joining pieces after a break, self-correction and loop closing.

Each submap is matched to the older stems that it does not yet know. The correction is spread back along the path by
powers of its rigid motion (Nevalainen et al. 2021, 2.2), and the paired stems, which were twins, become one
(Hyyti 2009, 6.4).
"""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.geometry.patterns import PatternMatch, match_patterns
from processing.geometry.planar import PlanarMotion
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.sightings import Sightings
from processing.slam.backend.submaps import Submaps

_log = logging.getLogger(__name__)

# The drift that a search allows for: so much, so much more for each metre since the stems were left, and at most.
# It is generous, which costs little.
SHIFT_M = 4.0
SHIFT_PER_M = 0.06
WIDEST_M = 60.0
TURN = 0.05  # rad
TURN_PER_M = 0.0006
WIDEST_TURN = 0.6

SURE = 40.0  # evidence with which a match stands alone; a weaker one that moves the path waits for a second
STILL_TOLERANCES = 2  # a match that moves its stems by less than this many tolerances does not move the path
AGREEING_TOLERANCES = 4  # two matches agree if they put the stems within this many tolerances of each other
LOOP_M = 100.0  # a stem first seen this far back is known from another pass
WELL_TIED = 0.6  # a submap with this share of such stems needs no further match
PROBES = 8  # submaps of a loose piece that are tried against the whole map


@dataclass(frozen=True)
class Closed:
    """A path with its pieces joined and its loops closed."""

    path: Trajectory
    stems: Array  # for each sighting, with twins under one number
    loops: int  # the matches that were accepted, not counting those that joined pieces
    joined: Array  # for each frame, False in a piece that matched nothing


@dataclass(frozen=True)
class _Loop:
    """A match of the stems around one submap to older ones."""

    submap: int
    match: PatternMatch
    new: Array  # (k,) the paired visits around the submap
    old: Array  # (k,) their partners
    xy: Array  # (k, 2) m: where the new ones lay when they were matched

    def apart_m(self, other: PlanarMotion) -> float:
        """The mean distance between where the match puts the paired stems, and where another motion does."""
        return float(np.linalg.norm(self.match.motion(self.xy) - other(self.xy), axis=1).mean())

    @property
    def correction_m(self) -> float:
        return self.apart_m(PlanarMotion())


def close_loops(path: Trajectory, sightings: Sightings, stems: Array, pieces: Array, tolerance_m: float) -> Closed:
    """Corrects the path in the plane, so that stems which were mapped twice fall on each other.

    `path` has a pose for each frame, and `pieces` rises at each frame where tracking broke off. `stems` numbers the
    stem of each sighting from 0 up. Two places of one stem are expected to agree to within `tolerance_m`.
    """
    submaps = Submaps(path, sightings, stems, pieces)
    joined = _join_pieces(submaps, tolerance_m)
    loops = _close_in_order(submaps, joined, tolerance_m)
    return Closed(submaps.corrected(path), submaps.merged[stems], loops, joined[submaps.of_frame])


def _join_pieces(submaps: Submaps, tolerance_m: float) -> Array:
    """Lays loose pieces on the one with most stems, wherever they fit. Returns a mask of the submaps in the map."""
    visits = submaps.best(np.arange(len(submaps.of_visit)))
    stem_counts = np.bincount(submaps.pieces[submaps.of_visit[visits]])
    largest, *loose = [piece for piece in np.argsort(-stem_counts, kind="stable") if stem_counts[piece]]
    joined = submaps.pieces == largest

    # A piece may meet the map only by way of another, so go round until no more is joined.
    grown = True
    while grown:
        grown = False
        for piece in loose.copy():
            if _join_piece(submaps, piece, joined, tolerance_m):
                joined |= submaps.pieces == piece
                loose.remove(piece)
                grown = True

    for piece in loose:
        start = submaps.times[submaps.pieces == piece][0]
        _log.info("The piece from %.2f is left out: its %d stems fit nowhere on the map", start, stem_counts[piece])
    return joined


def _join_piece(submaps: Submaps, piece: int, joined: Array, tolerance_m: float) -> bool:
    """Searches the whole map for a few of a piece's submaps, and moves the piece to the first fit, if there is one."""
    in_piece = submaps.pieces == piece
    own = np.flatnonzero(in_piece)
    probes = own[np.unique(np.linspace(0, len(own) - 1, PROBES).astype(int))]
    old = submaps.best(np.flatnonzero(joined[submaps.of_visit]))
    for probe in probes:
        new = submaps.around(probe)
        match = match_patterns(submaps.xy(new), submaps.xy(old), tolerance_m).trusted
        if match:
            submaps.move(match.motion, in_piece.astype(float))
            submaps.merge(new[match.pairs[:, 0]], old[match.pairs[:, 1]])
            _log.info(
                "The piece from %.2f is joined to the map at %.2f: %d stems paired, evidence %.0f",
                submaps.times[own[0]],
                submaps.times[probe],
                len(match.pairs),
                match.evidence,
            )
            return True
    return False


def _close_in_order(submaps: Submaps, joined: Array, tolerance_m: float) -> int:
    """Goes along the path, and closes each loop before it looks for the next. Returns how many were closed."""
    closed = 0
    anchor = 0  # the last submap that was tied to older ones; the path up to it stays as it is
    waiting: _Loop | None = None  # a weak match that no other has confirmed yet
    for submap in np.flatnonzero(joined).tolist():
        visits = submaps.around(submap)
        if not len(visits):
            continue
        if _is_well_tied(submaps, submap, visits):
            anchor = submap
            continue
        loop = _find_loop(submaps, joined, submap, visits, tolerance_m)
        if loop is None:
            continue
        if not _is_convincing(loop, waiting, tolerance_m):
            _log_loop(submaps, loop, "refused until a second match agrees")
            waiting = loop
            continue
        _log_loop(submaps, loop, "closed")
        _close(submaps, loop, anchor)
        closed += 1
        anchor = submap
        waiting = None
    return closed


def _is_well_tied(submaps: Submaps, submap: int, visits: Array) -> bool:
    ages_m = submaps.metres[submap] - submaps.first_seen_m(visits)
    return bool((ages_m > LOOP_M).mean() > WELL_TIED)


def _find_loop(submaps: Submaps, joined: Array, submap: int, new: Array, tolerance_m: float) -> _Loop | None:
    """Matches the visits around a submap to older stems, within the drift that can have built up since."""
    xy = submaps.xy(new)
    old, age_m = _candidates(submaps, joined, submap, new)
    shift_m = min(SHIFT_M + SHIFT_PER_M * age_m, WIDEST_M)
    turn = min(TURN + TURN_PER_M * age_m, WIDEST_TURN)
    search = match_patterns(xy, submaps.xy(old), tolerance_m, shift_m=shift_m, turn=turn)
    time = submaps.times[submap]
    if search.best is None:
        _log.debug("No loop at %.2f: %d stems against %d older ones within %.0f m", time, len(new), len(old), shift_m)
        return None
    if search.ambiguous:
        _log.info("Loop at %.2f refused: its %d stems fit older ones in more than one way", time, len(new))
        return None
    ours, theirs = search.best.pairs.T
    return _Loop(submap, search.best, new[ours], old[theirs], xy[ours])


def _candidates(submaps: Submaps, joined: Array, submap: int, new: Array) -> tuple[Array, float]:
    """The best earlier visit to each stem that may be a twin of a new one, and the metres driven since the oldest."""
    xy = submaps.xy(new)
    ages_m = submaps.metres[submap] - submaps.metres
    margins_m = np.minimum(SHIFT_M + SHIFT_PER_M * ages_m, WIDEST_M)

    visits = submaps.earlier(submap, xy, margins_m)
    already_known = np.isin(submaps.stems(visits), submaps.stems(new))
    visits = visits[joined[submaps.of_visit[visits]] & ~already_known]
    distances, _ = cKDTree(xy).query(submaps.xy(visits))
    visits = visits[distances < margins_m[submaps.of_visit[visits]]]
    return submaps.best(visits), float(ages_m[submaps.of_visit[visits]].max(initial=0))


def _is_convincing(loop: _Loop, waiting: _Loop | None, tolerance_m: float) -> bool:
    """Whether a match is strong, or leaves the path where it is, or repeats the weak match before it."""
    if loop.match.evidence >= SURE or loop.correction_m < STILL_TOLERANCES * tolerance_m:
        return True
    return waiting is not None and loop.apart_m(waiting.match.motion) < AGREEING_TOLERANCES * tolerance_m


def _close(submaps: Submaps, loop: _Loop, anchor: int) -> None:
    """Spreads the correction over the way since the old stems or the anchor, whichever is later, and merges twins."""
    old_submap = int(np.median(submaps.of_visit[loop.old]))
    start_m = submaps.metres[max(anchor, old_submap)]
    shares = (submaps.metres - start_m) / (submaps.metres[loop.submap] - start_m)
    submaps.move(loop.match.motion, shares.clip(0, 1))
    submaps.merge(loop.new, loop.old)


def _log_loop(submaps: Submaps, loop: _Loop, outcome: str) -> None:
    _log.info(
        "Loop at %.2f %s: %d stems paired, %.2f m off, evidence %.0f",
        submaps.times[loop.submap],
        outcome,
        len(loop.new),
        loop.correction_m,
        loop.match.evidence,
    )
