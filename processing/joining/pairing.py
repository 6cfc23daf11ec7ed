"""Matching two tree maps: a patch of one is found in the other by its pattern, and the match is grown and judged."""

import logging

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.errors import StemmapError
from processing.geometry.patterns import SEARCHED_TREES, match_patterns
from processing.joining.growing import Match, grow_match
from processing.joining.maps import TreeMap, within

_log = logging.getLogger(__name__)

LEAST_TREES = 6  # in each map

# How far apart two places of one tree may be: the tolerances that a search tries in turn, and the narrowest and the
# widest gate of the match that grows from it.
LIDAR_TOLERANCES_M = (0.4,)
LIDAR_GATES_M = (0.5, 1.0)
TAPE_TOLERANCES_M = (0.4, 0.8, 1.3)  # from a total station to a compass and a tape
TAPE_GATES_M = (1.0, 2.0)

# The search between two placed maps. GNSS under canopy can be further off than it claims, so it is wide in any case.
LEAST_SHIFT_M = 15.0
SHIFT_SD = 5.0  # deviations of the two placements
PLACED_TURN = 0.5  # rad

# The patches that are tried.
MOST_PATCHES = 12
LEAST_PATCHES = 4
PATCH_BUDGET = 60_000  # patches times trees, for a search of a whole map
LEFT_OVER = 0.25  # of a patch: with no more trees than this untried, no further one is made

LEAST_AGREEMENT = 0.5  # a match with less is doubtful
# Placed maps ought to match if they share this many trees and this share of the smaller one's, or else half of those.
OVERLAP_TREES = 30
OVERLAP_SHARE = 0.2


class NoMatch(StemmapError):
    """Two maps were not matched. `apart` says that they are placed beside each other, so nothing is amiss."""

    def __init__(self, message: str, apart: bool = False) -> None:
        super().__init__(message)
        self.apart = apart


def match_maps(moving: TreeMap, fixed: TreeMap, *, taped: bool = False) -> Match:
    """Pairs the trees of two maps. `taped` allows for positions measured by hand.

    If both are placed, the search stays near their own coordinates. Raises `NoMatch` unless the match is beyond doubt.
    """
    if min(len(moving), len(fixed)) < LEAST_TREES:
        raise NoMatch(f"It takes at least {LEAST_TREES} trees in each map to match them by their pattern.")
    shift_m = _widest_shift_m(moving, fixed)
    are_placed = np.isfinite(shift_m)
    turn = PLACED_TURN if are_placed and not taped else np.pi
    tolerances_m = TAPE_TOLERANCES_M if taped else LIDAR_TOLERANCES_M
    gates_m = TAPE_GATES_M if taped else LIDAR_GATES_M
    small, large = sorted((moving, fixed), key=len)

    reason = "The trees do not stand in the same pattern anywhere, so this seems to be another forest."
    for patch in _patches(small.xy, large.xy, shift_m):
        sizes_cm = (small.dbh_cm[patch], large.dbh_cm)
        for tolerance_m in tolerances_m:
            search = match_patterns(
                small.xy[patch], large.xy, tolerance_m, shift_m=shift_m, turn=turn, sizes_cm=sizes_cm
            )
            if search.ambiguous:
                reason = "The trees fit in more than one way, as planted rows do, so the match is doubtful."
                break  # a wider tolerance can only hide the rivals
            if search.best is None:
                continue
            in_patch, in_large = search.best.pairs.T
            pairs = np.c_[patch[in_patch], in_large] if small is moving else np.c_[in_large, patch[in_patch]]
            match = grow_match(moving, fixed, pairs, search.best.evidence, gates_m)
            _log_match(match, moving, fixed)
            if match.agreement >= LEAST_AGREEMENT:
                return match
            reason = f"Only {match.agreement:.0%} of the trees agree where the maps meet, so the match is doubtful."

    if are_placed and _hardly_overlap(small, large):
        raise NoMatch("The maps hardly overlap, so there is nothing to match.", apart=True)
    raise NoMatch(reason)


def _widest_shift_m(moving: TreeMap, fixed: TreeMap) -> float:
    """How far the search must reach. It is infinite unless both maps are placed."""
    if moving.placement_sd_m is None or fixed.placement_sd_m is None:
        return np.inf
    return max(LEAST_SHIFT_M, SHIFT_SD * np.hypot(moving.placement_sd_m, fixed.placement_sd_m))


def _hardly_overlap(small: TreeMap, large: TreeMap) -> bool:
    enough = min(max(OVERLAP_TREES, OVERLAP_SHARE * len(small)), len(small) / 2)
    return bool(within(small.xy, large.xy).sum() < enough)


def _patches(small: Array, large: Array, shift_m: float) -> list[Array]:
    """Patches of the small map, as indexes, spread over the part that can lie on the large one, the likeliest first."""
    to_large_m, _ = cKDTree(large).query(small)
    reachable = np.flatnonzero(to_large_m < shift_m)
    if len(reachable) < LEAST_TREES:
        return []

    # Each tree is the seed of a possible patch: its nearest neighbours.
    xy = small[reachable]
    size = min(SEARCHED_TREES, len(xy))
    distances, members = cKDTree(xy).query(xy, size)
    if np.isfinite(shift_m):
        merits = -to_large_m[reachable][members].mean(1)  # the deepest overlap
        most = MOST_PATCHES
    else:
        merits = -distances[:, -1]  # the densest part, as it was seen best
        most = np.clip(PATCH_BUDGET // len(large), LEAST_PATCHES, MOST_PATCHES)

    patches: list[Array] = []
    untried = np.ones(len(xy), bool)
    to_seeds_m = np.full(len(xy), np.inf)
    while len(patches) < most and untried.sum() > LEFT_OVER * size:
        # Every other patch lies as far as can be from those tried, in case the maps meet only at one end.
        scores = to_seeds_m if len(patches) % 2 else merits
        seed = np.where(untried, scores, -np.inf).argmax()
        patches.append(reachable[members[seed]])
        untried[members[seed]] = False
        to_seeds_m = np.minimum(to_seeds_m, np.linalg.norm(xy - xy[seed], axis=1))
    return patches


def _log_match(match: Match, moving: TreeMap, fixed: TreeMap) -> None:
    _log.info(
        "Maps of %d and %d trees: %d pairs, %.2f m apart, agreement %.2f, evidence %.0f",
        len(moving),
        len(fixed),
        len(match.pairs),
        match.rms_m,
        match.agreement,
        match.evidence,
    )
