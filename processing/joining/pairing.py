"""Matching two tree maps: a patch is found by its pattern, and the match grows from it while drift is taken out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.errors import StemmapError
from processing.geometry.patterns import SEARCHED_TREES, SIZE_SLACK_CM, match_patterns
from processing.geometry.planar import PlanarMotion
from processing.georeference.warp import Warp, fit_field
from processing.joining.maps import TreeMap, within

LIDAR_TOLERANCES_M = (0.4,)
TAPE_TOLERANCES_M = (0.4, 0.8, 1.3)  # from a total station to a compass and a tape
LEAST_TREES = 6
# GNSS under canopy can be further off than it claims, so the search is wide whatever the placements say.
LEAST_SHIFT_M = 15.0
SHIFT_SD = 5.0
PLACED_TURN = 0.5
MOST_PATCHES = 12
LEAST_PATCHES = 4
PATCH_BUDGET = 60_000  # patches times trees, for a search of a whole map
GROWTH_M = 15.0  # the match reaches at least this much further in each round
BEND_M = 35.0
BEND_SIZES_M = (0.03, 0.1, 0.3, 1.0)
GATE_SD = 4.0  # partners are within so many deviations of each other, but that is kept between these limits:
LIDAR_GATES_M = (0.5, 1.0)
TAPE_GATES_M = (1.0, 2.0)
UNLIKE = np.log(1.8)  # trees whose diameters differ by more than this ratio, after the slack, are not one
ON_THE_SPOT_M = 0.25
SIZE_SD = 0.06  # of the logarithm of that ratio
LEAST_AGREEMENT = 0.5
OVERLAP_TREES, OVERLAP_SHARE = 30, 0.2  # placed maps that share this many trees and this share ought to match


class NoMatch(StemmapError):
    """Two maps were not matched. `apart` says that they are placed beside each other, so nothing is amiss."""

    def __init__(self, message: str, apart: bool = False) -> None:
        super().__init__(message)
        self.apart = apart


@dataclass(frozen=True)
class Match:
    pairs: Array  # (k, 2) indexes: moving, fixed
    warp: Warp  # lays the moving map on the fixed one
    rms_m: float  # of the distances between partners
    agreement: float  # of the trees where both maps reach, the share of the sparser map's that have a partner
    evidence: float  # against chance, of the patch that the match grew from


def match_maps(moving: TreeMap, fixed: TreeMap, *, taped: bool = False) -> Match:
    """Raises `NoMatch` unless the match is beyond doubt. `taped` allows for positions measured by hand."""
    if min(len(moving), len(fixed)) < LEAST_TREES:
        raise NoMatch(f"It takes at least {LEAST_TREES} trees in each map to match them by their pattern.")
    shift_m = np.inf
    if moving.placement_sd_m is not None and fixed.placement_sd_m is not None:
        shift_m = max(LEAST_SHIFT_M, SHIFT_SD * np.hypot(moving.placement_sd_m, fixed.placement_sd_m))
    small, large = sorted((moving, fixed), key=len)
    reason = "The trees do not stand in the same pattern anywhere, so this seems to be another forest."
    for patch in _patches(small.xy, large.xy, shift_m):
        for tolerance_m in TAPE_TOLERANCES_M if taped else LIDAR_TOLERANCES_M:
            search = match_patterns(
                small.xy[patch], large.xy, tolerance_m, shift_m=shift_m, sizes_cm=(small.dbh_cm[patch], large.dbh_cm),
                turn=np.pi if taped or np.isinf(shift_m) else PLACED_TURN,
            )  # fmt: skip
            if search.ambiguous:
                reason = "The trees fit in more than one way, as planted rows do, so the match is doubtful."
                break  # a wider tolerance can only hide the rivals
            if search.best:
                seeds = np.c_[patch[search.best.pairs[:, 0]], search.best.pairs[:, 1]]
                match = _grow(
                    moving,
                    fixed,
                    seeds if small is moving else seeds[:, ::-1],
                    TAPE_GATES_M if taped else LIDAR_GATES_M,
                )
                if match.agreement >= LEAST_AGREEMENT:
                    return replace(match, evidence=search.best.evidence)
                reason = f"Only {match.agreement:.0%} of the trees agree where the maps meet, so the match is doubtful."
    if np.isfinite(shift_m) and within(small.xy, large.xy).sum() < min(
        max(OVERLAP_TREES, OVERLAP_SHARE * len(small)), len(small) / 2
    ):
        raise NoMatch("The maps hardly overlap, so there is nothing to match.", apart=True)
    raise NoMatch(reason)


def fit_warp(source: Array, target: Array) -> tuple[Warp, float]:
    """The warp that lays points on their partners, a few of which may be wrong, and the deviation that is left."""
    weights = np.ones(len(source))
    length_m = max(BEND_M, float(np.ptp(source, axis=0).max()) / 15)
    for _ in range(3):
        motion = PlanarMotion.fit(source, target, weights)
        laid = motion(source)
        # Neighbours share the drift, so the differences between their errors show the noise alone.
        errors = target - laid
        steps = np.linalg.norm(errors - errors[cKDTree(laid).query(laid, 2)[1][:, 1]], axis=1)
        noise_m = max(np.median(steps) / np.sqrt(4 * np.log(2)), 0.005)
        warp = Warp(motion, fit_field(laid, errors, noise_m / np.sqrt(weights), length_m, BEND_SIZES_M))
        distances = np.linalg.norm(errors - warp.bend(laid), axis=1)
        sd_m = max(np.median(distances) / np.sqrt(2 * np.log(2)), noise_m)
        weights = 1 / (1 + (distances / (2.5 * sd_m)) ** 2)
    return warp, float(sd_m)


def _patches(small: Array, large: Array, shift_m: float) -> list[Array]:
    """Patches of the small map, spread over the part that can lie on the large one, the likeliest first."""
    distances = cKDTree(large).query(small)[0]
    reachable = np.flatnonzero(distances < shift_m)
    if len(reachable) < LEAST_TREES:
        return []
    index = cKDTree(small[reachable])
    size = min(SEARCHED_TREES, len(reachable))
    free = np.ones(len(reachable), bool)
    patches: list[Array] = []
    spans, members = index.query(small[reachable], size)
    # Without a common frame the densest part comes first, as it was seen best; with one, the deepest overlap.
    merit = -spans[:, -1] if np.isinf(shift_m) else -distances[reachable][members].mean(1)
    most = MOST_PATCHES if np.isfinite(shift_m) else np.clip(PATCH_BUDGET // len(large), LEAST_PATCHES, MOST_PATCHES)
    covered = np.full(len(reachable), np.inf)
    while len(patches) < most and free.sum() > size // 4:
        # Every other patch lies as far as can be from those tried, in case the maps meet only at one end.
        seed = np.where(free, covered if len(patches) % 2 else merit, -np.inf).argmax()
        patches.append(reachable[members[seed]])
        free[members[seed]] = False
        covered = np.minimum(covered, np.linalg.norm(small[reachable] - small[reachable[seed]], axis=1))
    return patches


def _grow(moving: TreeMap, fixed: TreeMap, pairs: Array, gates_m: tuple[float, float]) -> Match:
    rounds_left = 2
    most_pairs = 0
    while rounds_left:
        paired = moving.xy[pairs[:, 0]]
        warp, sd_m = fit_warp(paired, fixed.xy[pairs[:, 1]])
        reach_m = GROWTH_M + 0.1 * np.ptp(paired, axis=0).max()
        reached = np.flatnonzero(cKDTree(paired).query(moving.xy)[0] < reach_m)
        laid = warp(moving.xy)
        gate_m = float(np.clip(GATE_SD * sd_m, *gates_m))
        found = _partners(laid[reached], moving.dbh_cm[reached], fixed, sd_m, gate_m)
        if len(found) < LEAST_TREES // 2:
            break
        pairs = np.c_[reached[found[:, 0]], found[:, 1]]
        rounds_left = rounds_left - (len(pairs) <= most_pairs)
        most_pairs = max(most_pairs, len(pairs))
    ours = within(laid, fixed.xy)
    theirs = within(fixed.xy, laid)
    ours[pairs[:, 0]] = theirs[pairs[:, 1]] = True
    rms_m = np.sqrt(((laid[pairs[:, 0]] - fixed.xy[pairs[:, 1]]) ** 2).sum(1).mean())
    return Match(pairs, warp, float(rms_m), float(len(pairs) / min(ours.sum(), theirs.sum())), 0.0)


def _partners(xy: Array, dbh_cm: Array, fixed: TreeMap, sd_m: float, gate_m: float) -> Array:
    """The cheapest one-to-one pairs within the gate. Diameters settle which of two close trees is which."""
    near = cKDTree(xy).sparse_distance_matrix(cKDTree(fixed.xy), gate_m, output_type="ndarray")
    unlike = np.nan_to_num(
        np.abs(np.log((dbh_cm[near["i"]] + SIZE_SLACK_CM) / (fixed.dbh_cm[near["j"]] + SIZE_SLACK_CM)))
    )
    # Heavy tails and a cheap way out: else a row of close trees all shift by one, to find a partner for a missed tree.
    sd_m = max(sd_m, gate_m / 10)
    costs = 1 + _unlikeliness(near["v"] / sd_m) + _unlikeliness(unlike / SIZE_SD)
    # A gross error of diameter must show in a comparison, so a tree right on the spot is a partner all the same.
    allowed = (unlike < UNLIKE) | (near["v"] < ON_THE_SPOT_M)
    choices = sparse.csr_array((costs[allowed], (near["i"][allowed], near["j"][allowed])), shape=(len(xy), len(fixed)))
    staying_single = sparse.eye_array(len(xy)) * (1 + _unlikeliness(gate_m / sd_m) + _unlikeliness(2.0))
    rows, columns = min_weight_full_bipartite_matching(sparse.hstack([choices, staying_single], format="csr"))
    return np.c_[rows, columns][columns < len(fixed)].astype(int)


def _unlikeliness(deviations: Array | float) -> Array:
    """The negative log-likelihood under Student's distribution."""
    return 3 * np.log1p(np.square(deviations) / 4)
