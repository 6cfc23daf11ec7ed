"""Laying one pattern of trees on another when there is no good guess.

The search is a branch and bound over turn and shift (Nevalainen et al. 2021, 2.3). The branches are cells so small,
for the spacing of the trees, that plain ICP is safe within one. A cell's bound is the number of trees that could
find a partner in it, and cells are refined in that order until none is left that could rival the best.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array, kernel
from processing.geometry.pattern_judge import LEAST_PAIRS, SEARCHED_TREES, SIZE_RATIO, PatternJudge, PatternMatch
from processing.geometry.planar import PlanarMotion, as_complex

PEAKS = 3  # cells kept for each turn: in planted rows the rivals are at the same turn
MOST_REFINED = 12
PATIENCE = 3  # if the cells with the highest bounds hold only chance, so do the rest
MOST_CELLS = 3000  # along a side of the grid of shifts
CERTAINTY = np.log(1e3)  # a match as good would turn up by chance in at most one search in a thousand
RIVAL_SHARE = 0.6  # of the best match's evidence, at which another one makes it doubtful
ECHO_M = 8.0  # wider than the rows of any plantation
SIZE_SLACK_CM = 8.0  # added to diameters before their ratio is taken, since thin stems are off by centimetres too

_SHARED_PAIRS = 0.25  # a match with less than this share of its pairs in common with another is a different one
_CELL_TOLERANCES = 1.25  # the side of a cell of shifts
_TURN_STEP_CELLS = 1.5  # how far the outermost tree moves from one turn to the next
_SAME_MOTION_TOLERANCES = 2  # a cell this near to a refined one would end in the same match
_SAME_PEAK_CELLS = 2  # windows this near overlap or touch, and so are one peak
_BOUND, _TURN, _EAST, _NORTH = range(4)  # a cell's columns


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
    moving_cm, fixed_cm = sizes_cm or (np.zeros(len(moving)), np.zeros(len(fixed)))
    moving_sizes = np.log(moving_cm + SIZE_SLACK_CM)
    fixed_sizes = np.log(fixed_cm + SIZE_SLACK_CM)
    judge = PatternJudge(moving, fixed, moving_sizes, fixed_sizes, tolerance_m)

    found, needed = _explore(judge, shift_m, turn)
    best = max(found, key=lambda match: match.evidence, default=None)
    if best is None or best.evidence < needed:
        return Search(None)

    # A rival makes the best doubtful if it has much of its evidence and is near to passing, or is nearly its equal.
    strong = max(RIVAL_SHARE * best.evidence, needed - CERTAINTY)
    doubt = min(strong, best.evidence - CERTAINTY)
    rivals = _rivals(judge, best, found) + _echoes(judge, best)
    return Search(best, ambiguous=any(rival.evidence > doubt for rival in rivals))


def _rivals(judge: PatternJudge, best: PatternMatch, found: list[PatternMatch]) -> list[PatternMatch]:
    """The matches that pair the trees in another way than the best one does."""
    # At a wide tolerance the bounds tell cells apart poorly, so the next row is tried whatever its bound.
    next_row = judge.refine(judge.next_row(best))
    candidates = [*found, next_row] if next_row else found
    taken = set(map(tuple, best.pairs))
    rivals = []
    for match in candidates:
        shared = taken.intersection(map(tuple, match.pairs))
        if len(shared) < _SHARED_PAIRS * len(match.pairs):
            rivals.append(match)
    return rivals


def _echoes(judge: PatternJudge, best: PatternMatch) -> list[PatternMatch]:
    """The ways in which the paired trees also fit their own pattern, a row or two aside.

    Where two plantations only touch, the wrong match that overlaps most has no rival. But it has such echoes.
    """
    paired = best.pairs[:, 0]
    sizes = judge.moving_sizes
    own = PatternJudge(judge.moving[paired], judge.moving, sizes[paired], sizes, judge.tolerance_m)
    matches, needed = _explore(own, ECHO_M, turn=0.0)
    echoes = []
    for match in matches:
        with_itself = paired[match.pairs[:, 0]] == match.pairs[:, 1]
        if match.evidence > needed and np.mean(with_itself) < _SHARED_PAIRS:
            echoes.append(match)
    return echoes


def _explore(judge: PatternJudge, shift_m: float, turn: float) -> tuple[list[PatternMatch], float]:
    """The matches in the most promising cells, and the evidence that one needs after so wide a search."""
    middle = np.median(judge.moving, axis=0)
    cells, motions = _branches(judge, middle, shift_m, turn)
    needed = np.log(motions) + CERTAINTY
    bounds = cells[:, _BOUND]
    turns = cells[:, _TURN]
    shifts = as_complex(cells[:, _EAST:]) + complex(*middle) * (1 - np.exp(1j * turns))  # after a turn about the origin

    found: list[PatternMatch] = []
    untried = np.ones(len(cells), bool)
    for attempt in range(MOST_REFINED):
        convinced = any(match.evidence >= needed for match in found)
        if not untried.any() or (attempt >= PATIENCE and not convinced):
            break
        cell = int(untried.argmax())
        if convinced and bounds[cell] < RIVAL_SHARE * bounds[0]:
            break
        tried = [PlanarMotion(turns[cell], shifts[cell])]
        if match := judge.refine(tried[0]):
            found.append(match)
            tried.append(match.motion)
        for motion in tried:
            untried &= judge.apart(motion, turns, shifts) > _SAME_MOTION_TOLERANCES * judge.tolerance_m
    return found, float(needed)


def _branches(judge: PatternJudge, middle: Array, shift_m: float, turn: float) -> tuple[Array, float]:
    """The cells of turns about `middle`, the highest bound first, and how many different motions there are."""
    moving = judge.moving - middle
    fixed = judge.fixed - middle
    ranges = np.linalg.norm(moving, axis=1)
    chosen = np.argsort(ranges, kind="stable")[:SEARCHED_TREES]
    reach = ranges[chosen].max() + judge.tolerance_m
    near = np.linalg.norm(fixed, axis=1) <= shift_m + reach
    if near.sum() < LEAST_PAIRS:
        return np.empty((0, _NORTH + 1)), 1.0

    # The grid of shifts, with a cell to spare on each side, and the turns.
    low = np.maximum(fixed[near].min(0) - reach, -shift_m)
    high = np.minimum(fixed[near].max(0) + reach, shift_m)
    cell_m = max(_CELL_TOLERANCES * judge.tolerance_m, (high - low).max() / MOST_CELLS)
    votes = np.zeros(((high - low) / cell_m).clip(0).astype(int) + 3, np.uint8)
    corner = complex(*low) - cell_m
    steps = int(np.ceil(turn * reach / cell_m / _TURN_STEP_CELLS))
    turns = np.linspace(-turn, turn, 2 * steps + 1)

    moving_in_cells = as_complex(moving[chosen]) / cell_m
    fixed_in_cells = (as_complex(fixed[near]) - corner) / cell_m
    cells = _vote(moving_in_cells, fixed_in_cells, judge.moving_sizes[chosen], judge.fixed_sizes[near], turns, votes)
    cells[:, _EAST:] = cells[:, _EAST:] * cell_m + (corner.real, corner.imag)
    cells = cells[cells[:, _BOUND] >= LEAST_PAIRS]
    return cells[np.argsort(-cells[:, _BOUND], kind="stable")], float(len(turns) * votes.size)


@kernel
def _vote(moving: Array, fixed: Array, moving_sizes: Array, fixed_sizes: Array, turns: Array, votes: Array) -> Array:
    """For each turn, each pair of trees votes for the shift that would join them. Lengths are in cells.

    A window of two by two cells holds the votes of all pairs within half a cell of some shift.
    """
    columns, rows = votes.shape
    peaks = np.zeros((len(turns) * PEAKS, _NORTH + 1))
    for t in range(len(turns)):
        votes[:] = 0
        for a in range(len(moving)):
            turned = moving[a] * np.exp(1j * turns[t])
            for b in range(len(fixed)):
                x = fixed[b].real - turned.real
                y = fixed[b].imag - turned.imag
                if not (0 <= x < columns and 0 <= y < rows):
                    continue
                unlike = abs(moving_sizes[a] - fixed_sizes[b]) > np.log(SIZE_RATIO)
                if not unlike:
                    votes[int(x), int(y)] += 1
        weakest = 0.0
        for i in range(columns - 1):
            for j in range(rows - 1):
                count = votes[i, j] + votes[i + 1, j] + votes[i, j + 1] + votes[i + 1, j + 1]
                if count > weakest:
                    weakest = _keep_peak(peaks[t * PEAKS : (t + 1) * PEAKS], float(count), turns[t], i + 1.0, j + 1.0)
    return peaks


@kernel
def _keep_peak(peaks: Array, count: float, turn: float, x: float, y: float) -> float:
    """Puts a window in the place of its weaker neighbour, or else of the weakest. Returns the weakest count left."""
    slot = 0
    for k in range(len(peaks)):
        neighbour = abs(peaks[k, _EAST] - x) <= _SAME_PEAK_CELLS and abs(peaks[k, _NORTH] - y) <= _SAME_PEAK_CELLS
        if peaks[k, _BOUND] > 0 and neighbour:
            slot = k
            break
        if peaks[k, _BOUND] < peaks[slot, _BOUND]:
            slot = k
    if count > peaks[slot, _BOUND]:
        peaks[slot, _BOUND] = count
        peaks[slot, _TURN] = turn
        peaks[slot, _EAST] = x
        peaks[slot, _NORTH] = y
    weakest = count
    for k in range(len(peaks)):
        weakest = min(weakest, peaks[k, _BOUND])
    return weakest
