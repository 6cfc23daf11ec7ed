"""Laying one pattern of trees on another when there is no good guess.

The search is a branch and bound over turn and shift (Nevalainen et al. 2021, 2.3). The branches are cells so small,
for the spacing of the trees, that plain ICP is safe within one. A cell's bound is the number of trees that could
find a partner in it, and cells are refined in that order until none is left that could rival the best.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import xlogy

from processing.arrays import Array, kernel
from processing.geometry.planar import PlanarMotion, as_complex

SEARCHED_TREES = 60  # the trees nearest the middle; more cost time and need finer turns
PEAKS = 3  # cells kept for each turn: in planted rows the rivals are at the same turn
MOST_REFINED = 12
PATIENCE = 3  # if the cells with the highest bounds hold only chance, so do the rest
MOST_CELLS = 3000  # along a side of the grid of shifts
LEAST_PAIRS = 4
CERTAINTY = np.log(1e3)  # a match as good would turn up by chance in at most one search in a thousand
RIVAL_SHARE = 0.6  # of the best match's evidence, at which another one makes it doubtful
ECHO_M = 8.0  # wider than the rows of any plantation
SIZE_RATIO = 1.35  # two diameters of one tree, by different means or years apart, are within this ratio
SIZE_SLACK_CM = 8.0  # added to both first, since thin stems are off by centimetres too


@dataclass(frozen=True)
class PatternMatch:
    motion: PlanarMotion  # lays the moving pattern on the fixed one
    pairs: Array  # (k, 2) indexes: moving, fixed
    evidence: float  # minus the logarithm of the chance that unrelated trees pair this well


@dataclass(frozen=True)
class Search:
    """The best that a search found, and whether it can be trusted."""

    best: PatternMatch | None  # None if nothing was better than chance
    ambiguous: bool = False

    @property
    def trusted(self) -> PatternMatch | None:
        return None if self.ambiguous else self.best


def match_patterns(
    moving: Array,
    fixed: Array,
    tolerance_m: float = 0.4,
    *,
    shift_m: float = np.inf,
    turn: float = np.pi,
    sizes_cm: tuple[Array, Array] | None = None,
) -> Search:
    """Matches (n, 2) tree positions, of which partners end up within `tolerance_m`.

    The middle of `moving` is shifted by up to `shift_m`, and turned by up to `turn` either way. Diameters, NaN where
    unknown, keep unlike trees from pairing.
    """
    if min(len(moving), len(fixed)) < LEAST_PAIRS:
        return Search(None)
    ours, theirs = (np.log(size + SIZE_SLACK_CM) for size in sizes_cm or (np.zeros(len(moving)), np.zeros(len(fixed))))
    judge = _Judge(moving, fixed, ours, theirs, tolerance_m)
    found, needed = _explore(judge, shift_m, turn)
    best = max(found, key=lambda match: match.evidence, default=None)
    if best is None or best.evidence < needed:
        return Search(None)
    # At a wide tolerance the bounds tell cells apart poorly, so the next row is tried whatever its bound.
    found += filter(None, [judge.refine(judge.next_row(best))])
    taken = set(map(tuple, best.pairs))
    rivals = [match for match in found if len(taken.intersection(map(tuple, match.pairs))) < len(match.pairs) / 4]
    # Where rows only touch, the wrong match that overlaps most has no rival. But its trees also fit their own rows.
    paired = best.pairs[:, 0]
    echoes, echo_needed = _explore(_Judge(moving[paired], moving, ours[paired], ours, tolerance_m), ECHO_M, 0.0)
    rivals += [e for e in echoes if e.evidence > echo_needed and np.mean(paired[e.pairs[:, 0]] == e.pairs[:, 1]) < 0.25]
    doubt = min(max(RIVAL_SHARE * best.evidence, needed - CERTAINTY), best.evidence - CERTAINTY)
    return Search(best, any(rival.evidence > doubt for rival in rivals))


def _explore(judge: "_Judge", shift_m: float, turn: float) -> tuple[list[PatternMatch], float]:
    """The matches in the most promising cells, and the evidence that one needs after so wide a search."""
    middle = np.median(judge.moving, axis=0)
    tolerance_m = judge.tolerance_m
    cells, tries = _branches(
        judge.moving - middle, judge.fixed - middle, judge.moving_sizes, judge.fixed_sizes, tolerance_m, shift_m, turn
    )
    needed = np.log(tries) + CERTAINTY
    found: list[PatternMatch] = []
    untried = np.ones(len(cells), bool)
    shifts = as_complex(cells[:, 2:]) + complex(*middle) * (1 - np.exp(1j * cells[:, 1]))
    for attempt in range(MOST_REFINED):
        convinced = any(match.evidence >= needed for match in found)
        if not untried.any() or (attempt >= PATIENCE and not convinced):
            break
        cell = int(untried.argmax())
        if convinced and cells[cell, 0] < RIVAL_SHARE * cells[0, 0]:
            break
        start = PlanarMotion(cells[cell, 1], shifts[cell])
        match = judge.refine(start)
        found += [match] if match else []
        for motion in (start, match.motion if match else start):
            untried &= judge.apart(motion, cells[:, 1], shifts) > 2 * tolerance_m
    return found, float(needed)


def _branches(
    moving: Array,
    fixed: Array,
    moving_sizes: Array,
    fixed_sizes: Array,
    tolerance_m: float,
    shift_m: float,
    turn: float,
) -> tuple[Array, float]:
    """Rows of bound, turn, east and north, the highest bound first, and how many different motions there are."""
    ranges = np.linalg.norm(moving, axis=1)
    chosen = np.argsort(ranges, kind="stable")[:SEARCHED_TREES]
    reach = ranges[chosen].max() + tolerance_m
    near = np.linalg.norm(fixed, axis=1) <= shift_m + reach
    if near.sum() < LEAST_PAIRS:
        return np.empty((0, 4)), 1.0
    low = np.maximum(fixed[near].min(0) - reach, -shift_m)
    high = np.minimum(fixed[near].max(0) + reach, shift_m)
    cell_m = max(1.25 * tolerance_m, (high - low).max() / MOST_CELLS)
    steps = int(np.ceil(turn * reach / cell_m / 1.5))
    turns = np.linspace(-turn, turn, 2 * steps + 1)
    votes = np.zeros(((high - low) / cell_m).clip(0).astype(int) + 3, np.uint8)
    corner = complex(*low) - cell_m
    cells = _vote(
        as_complex(moving[chosen]) / cell_m, (as_complex(fixed[near]) - corner) / cell_m,
        moving_sizes[chosen], fixed_sizes[near], turns, votes,
    )  # fmt: skip
    cells[:, 2:] = cells[:, 2:] * cell_m + (corner.real, corner.imag)
    cells = cells[cells[:, 0] >= LEAST_PAIRS]
    return cells[np.argsort(-cells[:, 0], kind="stable")], float(len(turns) * votes.size)


@kernel
def _vote(moving: Array, fixed: Array, moving_sizes: Array, fixed_sizes: Array, turns: Array, votes: Array) -> Array:
    """For each turn, each pair of trees votes for the shift that would join them. Lengths are in cells.

    A window of two by two cells holds the votes of all pairs within half a cell of some shift.
    """
    columns, rows = votes.shape
    peaks = np.zeros((len(turns) * PEAKS, 4))
    for t in range(len(turns)):
        votes[:] = 0
        for a in range(len(moving)):
            turned = moving[a] * np.exp(1j * turns[t])
            for b in range(len(fixed)):
                x = fixed[b].real - turned.real
                y = fixed[b].imag - turned.imag
                if (
                    0 <= x < columns
                    and 0 <= y < rows
                    and not abs(moving_sizes[a] - fixed_sizes[b]) > np.log(SIZE_RATIO)
                ):
                    votes[int(x), int(y)] += 1
        floor = 0.0
        for i in range(columns - 1):
            for j in range(rows - 1):
                count = votes[i, j] + votes[i + 1, j] + votes[i, j + 1] + votes[i + 1, j + 1]
                if count > floor:
                    floor = _keep_peak(peaks[t * PEAKS : (t + 1) * PEAKS], float(count), turns[t], i + 1.0, j + 1.0)
    return peaks


@kernel
def _keep_peak(peaks: Array, count: float, turn: float, x: float, y: float) -> float:
    """Puts a window in the place of its weaker neighbour, or else of the weakest. Returns the weakest count left."""
    slot = 0
    for k in range(len(peaks)):
        if peaks[k, 0] > 0 and abs(peaks[k, 2] - x) <= 2 and abs(peaks[k, 3] - y) <= 2:
            slot = k
            break
        if peaks[k, 0] < peaks[slot, 0]:
            slot = k
    if count > peaks[slot, 0]:
        peaks[slot, 0] = count
        peaks[slot, 1] = turn
        peaks[slot, 2] = x
        peaks[slot, 3] = y
    floor = count
    for k in range(len(peaks)):
        floor = min(floor, peaks[k, 0])
    return floor


class _Judge:
    """Refines a motion by ICP, and weighs how far beyond chance its pairs are."""

    NEIGHBOURS = 6  # the local density is taken from the distance to this many trees

    def __init__(self, moving: Array, fixed: Array, moving_sizes: Array, fixed_sizes: Array, tolerance_m: float):
        self.moving = moving
        self.fixed = fixed
        self.tolerance_m = tolerance_m
        self.moving_sizes = moving_sizes
        self.fixed_sizes = fixed_sizes
        self.index = cKDTree(fixed)
        sample = fixed_sizes[:: len(fixed) // 100 + 1]
        self.alike = np.mean(~(np.abs(moving_sizes[:, None] - sample) > np.log(SIZE_RATIO)), axis=1).clip(0.1)

    def apart(self, motion: PlanarMotion, turns: Array, shifts: Array) -> Array:
        """The RMS distance between where one motion and each of many others put the trees."""
        places = as_complex(self.moving)
        gaps = np.exp(1j * turns) - np.exp(1j * motion.turn)
        return np.hypot(np.abs(gaps * places.mean() + shifts - motion.shift), np.abs(gaps) * places.std())

    def next_row(self, match: PatternMatch) -> PlanarMotion:
        """The match's motion, moved on by that step from a tree to a neighbour which pairs most trees."""
        laid = match.motion(self.moving[match.pairs[:, 0]])
        paired = self.fixed[match.pairs[:LEAST_PAIRS, 1]]
        neighbours = self.index.query(paired, min(self.NEIGHBOURS, len(self.fixed)))[1][:, 1:]
        steps = (self.fixed[neighbours] - paired[:, None]).reshape(-1, 2)
        distances = self.index.query(laid[:SEARCHED_TREES] + steps[:, None])[0].clip(max=self.tolerance_m)
        costs = np.where(np.hypot(*steps.T) > self.tolerance_m, distances.sum(1), np.inf)
        return PlanarMotion(match.motion.turn, match.motion.shift + complex(*steps[costs.argmin()]))

    def refine(self, motion: PlanarMotion) -> PatternMatch | None:
        for gate in (1.5, 1.2, 1.0):
            pairs, distances = self._pairs(motion, gate * self.tolerance_m)
            if len(pairs) < LEAST_PAIRS:
                return None
            weights = 1 / (1 + (distances / (np.median(distances) + 1e-3) / 2) ** 2)
            motion = PlanarMotion.fit(self.moving[pairs[:, 0]], self.fixed[pairs[:, 1]], weights)
        pairs, distances = self._pairs(motion, self.tolerance_m)
        neighbours = min(self.NEIGHBOURS, len(self.fixed))
        density = neighbours / self.index.query(motion(self.moving), [neighbours])[0][:, 0].clip(0.5) ** 2 * self.alike
        # Close pairs say more than loose ones, which tells the right row of a plantation from the next.
        radii = self.tolerance_m / np.array([[1], [2], [4]])
        chance = -np.expm1(-density * radii**2)
        # The fit has made one and a half pairs agree, whatever the trees.
        trials = len(self.moving) - 1.5
        share = ((distances <= radii).sum(1) - 1.5).clip(0) / trials
        expected = chance.mean(1).clip(1e-9, 1 - 1e-9)
        surprise = xlogy(share, share / expected) + xlogy(1 - share, (1 - share) / (1 - expected))
        return PatternMatch(motion, pairs, float(trials * (surprise * (share > expected)).max()))

    def _pairs(self, motion: PlanarMotion, gate_m: float) -> tuple[Array, Array]:
        distances, nearest = self.index.query(motion(self.moving), distance_upper_bound=gate_m)
        near = np.flatnonzero(np.isfinite(distances))
        near = near[~(np.abs(self.moving_sizes[near] - self.fixed_sizes[nearest[near]]) > np.log(SIZE_RATIO))]
        near = near[np.argsort(distances[near], kind="stable")]
        near = near[np.unique(nearest[near], return_index=True)[1]]
        return np.c_[near, nearest[near]], distances[near]
