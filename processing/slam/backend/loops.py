"""Extra matches between far parts of the path: self-correction, loop closing, and joining pieces after a break.

The path is cut into short stretches, each rigid. A stretch is matched to the older stems that it does not yet know.
The correction is spread back along the path by powers of its rigid motion (Nevalainen et al. 2021, 2.2), and the
paired stems, which were twins, become one (Hyyti 2009, 6.4).
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.patterns import PatternMatch, match_patterns
from processing.geometry.planar import PlanarMotion, as_complex, as_xy
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.sightings import Sightings, means_by, odometer

STRETCH_M = 10.0
ENOUGH_STEMS = 25  # a stretch with fewer borrows those of its neighbours
MOST_NEIGHBOURS = 2
# The search is generous, which costs little: so far, and so much more for each metre since the stems were left.
SHIFT_M = 4.0
SHIFT_PER_M = 0.06
WIDEST_M = 60.0
TURN = 0.05
TURN_PER_M = 0.0006
WIDEST_TURN = 0.6
SURE = 40.0  # evidence with which a match stands alone; a weaker one that moves the path waits for a second
LOOP_M = 100.0  # a stem first seen this far back is known from another pass
WELL_TIED = 0.6  # a stretch with this share of such stems needs no further match
PROBES = 8  # stretches of a loose piece that are tried against the whole map


@dataclass(frozen=True)
class Closed:
    path: Trajectory
    stems: Array  # for each sighting, with twins under one number
    loops: int
    joined: Array  # for each frame, False in a piece that matched nothing


def close_loops(path: Trajectory, sightings: Sightings, stems: Array, pieces: Array, tolerance_m: float) -> Closed:
    """`stems` numbers the sightings' stems from 0 up, and `pieces` rises at each frame where tracking broke off."""
    stretches = _Stretches(path, sightings, stems, pieces)
    joined = _join_pieces(stretches, tolerance_m)
    loops = _close(stretches, joined, tolerance_m)
    return Closed(stretches.corrected(path), stretches.merged[stems], loops, joined[stretches.of_frame])


class _Stretches:
    """Where each stretch saw each stem (a visit), and the correction that each stretch has had."""

    def __init__(self, path: Trajectory, sightings: Sightings, stems: Array, pieces: Array) -> None:
        self.frame_metres = odometer(path.positions) + 2 * STRETCH_M * pieces
        _, first, self.of_frame = np.unique(self.frame_metres // STRETCH_M, return_index=True, return_inverse=True)
        self.pieces = pieces[first]
        self.metres = means_by(self.of_frame, self.frame_metres[:, None])[:, 0]
        count = stems.max() + 1
        keys, visit = np.unique(self.of_frame[sightings.frames] * count + stems, return_inverse=True)
        self.stretch, self.stem = np.divmod(keys, count)
        self.weights = np.bincount(visit, 1 / (5 + sightings.ranges) ** 2)
        self.places = as_complex(means_by(visit, sightings.placed(path), 1 / (5 + sightings.ranges) ** 2))
        self.starts = np.searchsorted(self.stretch, np.arange(len(first) + 1))
        self.turns = np.zeros(len(first))
        self.shifts = np.zeros(len(first), complex)
        self.merged = np.arange(count)
        self._middles = as_complex(means_by(self.of_frame, path.positions))
        self._radii = np.zeros(len(first))
        np.maximum.at(self._radii, self.stretch, np.abs(self.places - self._middles[self.stretch]))
        self._first_metres = self.metres[self.stretch[np.unique(self.stem, return_index=True)[1]]]

    def __len__(self) -> int:
        return len(self.metres)

    def around(self, stretch: int) -> Array:
        """The best visit to each stem of a stretch, and of its neighbours if it has few."""
        piece = np.flatnonzero(self.pieces == self.pieces[stretch])
        for reach in range(MOST_NEIGHBOURS + 1):
            first = max(stretch - reach, piece[0])
            last = min(stretch + reach, piece[-1])
            visits = self.best(np.arange(self.starts[first], self.starts[last + 1]))
            if len(visits) >= ENOUGH_STEMS:
                break
        return visits

    def earlier(self, stretch: int, xy: Array, margins_m: Array) -> Array:
        """The visits of the earlier stretches that come within their margins of some of the places."""
        middles = (self._middles * np.exp(1j * self.turns) + self.shifts)[:stretch]
        near = np.flatnonzero(cKDTree(xy).query(as_xy(middles))[0] < (self._radii + margins_m)[:stretch])
        return np.concatenate([np.empty(0, int), *map(np.arange, self.starts[near], self.starts[near + 1])])

    def best(self, visits: Array) -> Array:
        visits = visits[np.argsort(-self.weights[visits], kind="stable")]
        return visits[np.unique(self.stems(visits), return_index=True)[1]]

    def stems(self, visits: Array) -> Array:
        return self.merged[self.stem[visits]]

    def first_seen(self, visits: Array) -> Array:
        """The metre of the first visit to each visit's stem. A merged stem has the number of its older twin."""
        return self._first_metres[self.stems(visits)]

    def xy(self, visits: Array) -> Array:
        stretch = self.stretch[visits]
        return as_xy(self.places[visits] * np.exp(1j * self.turns)[stretch] + self.shifts[stretch])

    def move(self, motion: PlanarMotion, exponents: Array) -> None:
        turns, shifts = motion.powers(exponents)
        self.turns = self.turns + turns
        self.shifts = self.shifts * np.exp(1j * turns) + shifts

    def merge(self, new: Array, old: Array) -> None:
        renamed = np.arange(len(self.merged))
        renamed[self.stems(new)] = self.stems(old)
        self.merged = renamed[self.merged]

    def corrected(self, path: Trajectory) -> Trajectory:
        """Each pose takes a blend of the corrections of the two stretches nearest to it within its piece."""
        place = np.interp(self.frame_metres, self.metres, np.arange(len(self)))
        before = np.floor(place).astype(int)
        after = np.ceil(place).astype(int)
        own = self.of_frame
        before, after = (np.where(self.pieces[side] == self.pieces[own], side, own) for side in (before, after))
        share = place % 1
        xy = as_complex(path.positions)
        ends = [xy * np.exp(1j * self.turns[side]) + self.shifts[side] for side in (before, after)]
        turns = (1 - share) * self.turns[before] + share * self.turns[after]
        positions = np.c_[as_xy((1 - share) * ends[0] + share * ends[1]), path.positions[:, 2]]
        return Trajectory(path.times, positions, Rotation.from_rotvec(np.outer(turns, (0, 0, 1))) * path.rotations)


def _join_pieces(stretches: _Stretches, tolerance_m: float) -> Array:
    """Lays loose pieces on the largest one, wherever they fit. Returns which stretches belong to the map then."""
    sizes = np.bincount(stretches.pieces[stretches.stretch[stretches.best(np.arange(len(stretches.stem)))]])
    loose = [piece for piece in np.argsort(-sizes, kind="stable") if sizes[piece]]
    joined = stretches.pieces == loose.pop(0)
    grown = True
    while grown:
        grown = False
        for piece in loose.copy():
            own = np.flatnonzero(stretches.pieces == piece)
            old = stretches.best(np.flatnonzero(joined[stretches.stretch]))
            for probe in own[np.unique(np.linspace(0, len(own) - 1, PROBES).astype(int))]:
                new = stretches.around(probe)
                if match := match_patterns(stretches.xy(new), stretches.xy(old), tolerance_m).trusted:
                    stretches.move(match.motion, 1.0 * (stretches.pieces == piece))
                    stretches.merge(new[match.pairs[:, 0]], old[match.pairs[:, 1]])
                    joined[own] = True
                    grown = True
                    loose.remove(piece)
                    break
    return joined


def _close(stretches: _Stretches, joined: Array, tolerance_m: float) -> int:
    anchor = loops = 0  # the last stretch that was tied to older ones
    waiting: PatternMatch | None = None
    for stretch in np.flatnonzero(joined).tolist():
        new = stretches.around(stretch)
        if not len(new):
            continue
        if (stretches.metres[stretch] - stretches.first_seen(new) > LOOP_M).mean() > WELL_TIED:
            anchor = stretch
            continue
        here = stretches.xy(new)
        old, age_m = _strangers(stretches, joined, stretch, new)
        match = match_patterns(
            here, stretches.xy(old), tolerance_m,
            shift_m=min(SHIFT_M + SHIFT_PER_M * age_m, WIDEST_M), turn=min(TURN + TURN_PER_M * age_m, WIDEST_TURN),
        ).trusted  # fmt: skip
        if match is None:
            continue
        if match.evidence < SURE and not _agrees(match, PlanarMotion(), here, tolerance_m):
            confirmed = waiting and _agrees(match, waiting.motion, here, 2 * tolerance_m)
            waiting = match
            if not confirmed:
                continue
        new = new[match.pairs[:, 0]]
        old = old[match.pairs[:, 1]]
        start = stretches.metres[max(anchor, int(np.median(stretches.stretch[old])))]
        stretches.move(match.motion, ((stretches.metres - start) / (stretches.metres[stretch] - start)).clip(0, 1))
        stretches.merge(new, old)
        anchor = stretch
        loops = loops + 1
        waiting = None
    return loops


def _strangers(stretches: _Stretches, joined: Array, stretch: int, new: Array) -> tuple[Array, float]:
    """The best earlier visits to the stems that may lie under a stretch unknown to it, and the way since the first."""
    ages_m = stretches.metres[stretch] - stretches.metres
    here = stretches.xy(new)
    margins_m = np.minimum(SHIFT_M + SHIFT_PER_M * ages_m, WIDEST_M)
    near = stretches.earlier(stretch, here, margins_m)
    near = near[joined[stretches.stretch[near]] & ~np.isin(stretches.stems(near), stretches.stems(new))]
    near = near[cKDTree(here).query(stretches.xy(near))[0] < margins_m[stretches.stretch[near]]]
    return stretches.best(near), float(ages_m[stretches.stretch[near]].max(initial=0))


def _agrees(match: PatternMatch, other: PlanarMotion, xy: Array, within_m: float) -> bool:
    paired = xy[match.pairs[:, 0]]
    return bool(np.linalg.norm(match.motion(paired) - other(paired), axis=1).mean() < 2 * within_m)
