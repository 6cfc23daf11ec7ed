"""From a few pairs of trees to all of them: fitting a warp and pairing further out, in turn."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.geometry.patterns import SIZE_SLACK_CM
from processing.geometry.planar import PlanarMotion
from processing.geometry.robust import MEDIAN_DISTANCE_PER_SD
from processing.georeference.warp import Warp, fit_field
from processing.joining.maps import TreeMap, within

# Growing.
GROWTH_M = 15.0  # in each round the match reaches this much further,
GROWTH_SHARE = 0.1  # and this share of its own extent on top
IDLE_ROUNDS = 2  # that find no more pairs than before, after which it stops
LEAST_PARTNERS = 3  # a round that finds fewer is not taken

# The warp.
BEND_M = 35.0  # the length over which the drift between two maps changes,
MOST_BENDS = 15  # unless the pairs would then span more than this many lengths
BEND_SIZES_M = (0.03, 0.1, 0.3, 1.0)  # the typical sizes of that drift, of which the likeliest is taken
WARP_ROUNDS = 3  # of reweighting
MEDIAN_DIFFERENCE_PER_SD = np.sqrt(4 * np.log(2))  # the median distance between two round normal errors in a plane
LEAST_NOISE_M = 0.005  # keeps the weights finite for two copies of one map
OUTLIER_SD = 2.5  # a pair this many deviations apart has half its weight

# Choosing partners.
GATE_SD = 4.0  # partners are within so many deviations of each other, as far as the caller's limits allow
MOST_GATE_SD = 10  # the deviation is taken to be so large that the gate is no more than this many
UNLIKE = np.log(1.8)  # trees whose diameters differ by more than this ratio, after the slack, are not one
SIZE_SD = 0.06  # of the logarithm of that ratio
# A gross error of diameter must show in a comparison, so a tree this near is a partner however unlike it is.
ON_THE_SPOT_M = 0.25
SINGLE_SIZE_SD = 2.0  # staying single costs as much as a partner at the gate whose size is this many deviations off
TAIL_FREEDOM = 4  # the degrees of freedom of Student's distribution, by which errors are costed


@dataclass(frozen=True)
class Match:
    """Which trees of two maps are the same, and how one map lies on the other."""

    pairs: Array  # (k, 2) indexes: moving, fixed
    warp: Warp  # lays the moving map on the fixed one
    rms_m: float  # of the distances between partners
    agreement: float  # of the trees where both maps reach, the share of the sparser map's that have a partner
    evidence: float  # against chance, of the patch that the match grew from


def grow_match(moving: TreeMap, fixed: TreeMap, pairs: Array, evidence: float, gates_m: tuple[float, float]) -> Match:
    """Grows a match from the (k, 2) pairs of a patch, whose `evidence` it keeps.

    `gates_m` are the narrowest and the widest that the gate between partners may be.
    """
    idle_rounds = 0
    most_pairs = 0
    while idle_rounds < IDLE_ROUNDS:
        paired = moving.xy[pairs[:, 0]]
        warp, sd_m = fit_warp(paired, fixed.xy[pairs[:, 1]])
        laid = warp(moving.xy)

        # The warp holds only near the pairs that it was fitted to.
        distances, _ = cKDTree(paired).query(moving.xy)
        reached = np.flatnonzero(distances < GROWTH_M + GROWTH_SHARE * np.ptp(paired, axis=0).max())
        gate_m = float(np.clip(GATE_SD * sd_m, *gates_m))
        found = _partners(TreeMap(laid[reached], moving.dbh_cm[reached]), fixed, sd_m, gate_m)
        if len(found) < LEAST_PARTNERS:
            break
        pairs = np.c_[reached[found[:, 0]], found[:, 1]]
        if len(pairs) > most_pairs:
            most_pairs = len(pairs)
        else:
            idle_rounds += 1

    offsets = laid[pairs[:, 0]] - fixed.xy[pairs[:, 1]]
    rms_m = float(np.sqrt((offsets**2).sum(1).mean()))
    return Match(pairs, warp, rms_m, _agreement(laid, fixed.xy, pairs), evidence)


def fit_warp(source: Array, target: Array) -> tuple[Warp, float]:
    """The warp that lays (n, 2) points on their partners, a few of which may be wrong, and the deviation left, m."""
    weights = np.ones(len(source))
    length_m = max(BEND_M, float(np.ptp(source, axis=0).max()) / MOST_BENDS)
    for _ in range(WARP_ROUNDS):
        motion = PlanarMotion.fit(source, target, weights)
        laid = motion(source)
        errors = target - laid
        noise_m = _noise_m(laid, errors)
        bend = fit_field(laid, errors, noise_m / np.sqrt(weights), length_m, BEND_SIZES_M)
        distances = np.linalg.norm(errors - bend(laid), axis=1)
        sd_m = max(np.median(distances) / MEDIAN_DISTANCE_PER_SD, noise_m)
        weights = 1 / (1 + (distances / (OUTLIER_SD * sd_m)) ** 2)
    return Warp(motion, bend), float(sd_m)


def _noise_m(xy: Array, errors: Array) -> float:
    """The deviation of (n, 2) errors, less their drift. Neighbours share that, so their differences are noise alone."""
    _, self_and_nearest = cKDTree(xy).query(xy, 2)
    differences = np.linalg.norm(errors - errors[self_and_nearest[:, 1]], axis=1)
    return max(np.median(differences) / MEDIAN_DIFFERENCE_PER_SD, LEAST_NOISE_M)


def _agreement(laid: Array, fixed: Array, pairs: Array) -> float:
    """The pairs, over the trees that the sparser map has where the two overlap. A paired tree is always in that."""
    ours_in_overlap = within(laid, fixed)
    ours_in_overlap[pairs[:, 0]] = True
    theirs_in_overlap = within(fixed, laid)
    theirs_in_overlap[pairs[:, 1]] = True
    return float(len(pairs) / min(ours_in_overlap.sum(), theirs_in_overlap.sum()))


def _partners(laid: TreeMap, fixed: TreeMap, sd_m: float, gate_m: float) -> Array:
    """The cheapest (k, 2) one-to-one pairs within the gate. Diameters settle which of two close trees is which."""
    near = cKDTree(laid.xy).sparse_distance_matrix(cKDTree(fixed.xy), gate_m, output_type="ndarray")
    ours = near["i"]
    theirs = near["j"]
    distances = near["v"]
    ratios = (laid.dbh_cm[ours] + SIZE_SLACK_CM) / (fixed.dbh_cm[theirs] + SIZE_SLACK_CM)
    unlikeness = np.nan_to_num(np.abs(np.log(ratios)))
    allowed = (unlikeness < UNLIKE) | (distances < ON_THE_SPOT_M)

    # Heavy tails and a cheap way out: else a row of close trees all shift by one, to find a partner for a missed tree.
    sd_m = max(sd_m, gate_m / MOST_GATE_SD)
    costs = _cost(distances / sd_m, unlikeness / SIZE_SD)
    pairing = sparse.csr_array((costs[allowed], (ours[allowed], theirs[allowed])), shape=(len(laid), len(fixed)))
    staying_single = sparse.eye_array(len(laid)) * _cost(gate_m / sd_m, SINGLE_SIZE_SD)
    rows, columns = min_weight_full_bipartite_matching(sparse.hstack([pairing, staying_single], format="csr"))
    return np.c_[rows, columns][columns < len(fixed)].astype(int)


def _cost(distance_sds: Array | float, size_sds: Array | float) -> Array:
    """The cost of a pair. It is never zero, which the sparse solver would take for no edge."""
    return 1 + _unlikeliness(distance_sds) + _unlikeliness(size_sds)


def _unlikeliness(deviations: Array | float) -> Array:
    """The negative log-likelihood under Student's distribution in the plane."""
    return (TAIL_FREEDOM + 2) / 2 * np.log1p(np.square(deviations) / TAIL_FREEDOM)
