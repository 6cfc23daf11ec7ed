"""Which of the lidar map's felled trees each harvested stem is.

Every pair in reach of each other gets the odds that place, DBH and time give it. A pair is accepted only when it
clearly beats all its rivals and the chance that the tree is not on the map, so a doubtful stem stays unmatched.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pyproj import Proj
from scipy.spatial import KDTree

from processing.arrays import Array

REACH_M = 15.0  # a crane's reach, and the error of a receiver under canopy
CRANE_TIP_SD_M = (3.0, 2.5, 2.0, 1.5)  # narrowed as the shift between the receiver and the map is found
# The head's DBH against the lidar's, and the spread among all felled trees.
DBH_SD_CM = 1.2
DBH_SD_SHARE = 0.04
DBH_SPREAD_CM = 20.0
TIME_SD_S = 20.0  # a stem is stamped as it is cut up, not as it falls
TIME_SPREAD_S = 600.0  # among the trees in reach of one place
CLOCK_WINDOW_S = 4 * TIME_SD_S  # the lags of true pairs lie within this of one another
CLOCK_SUPPORT_SHARE = 0.25  # of the likely pairs must share a lag, or the times are not used
STRAY_SHARE = 0.02  # of diameters and times that are plain wrong
UNMAPPED_ODDS = 0.15  # at least, that a stem's tree is not among the map's felled ones
UNMAPPED_ROUNDS = 20  # of finding those odds from the data
LEAST_MAPPED_SHARE = 1e-6  # keeps them finite when no stem finds a tree
LEAST_CERTAINTY = 0.8  # of a pair that is accepted
LEAST_SUPPORT = 5  # stems, to tell a shift in place or between the clocks

_log = logging.getLogger(__name__)


class RecordedStem(Protocol):
    """What matching needs of a `HarvestedStem`."""

    @property
    def lonlat(self) -> tuple[float, float] | None: ...
    @property
    def position_kind(self) -> str | None: ...
    @property
    def dbh_cm(self) -> float | None: ...
    @property
    def felled_at(self) -> float | None: ...


@dataclass(frozen=True)
class _Candidates:
    """Every pair of a stem and a tree in reach of each other."""

    stem: Array
    tree: Array
    gaps: Array  # (pairs, 2) metres from the stem to the tree

    def shares(self, odds: Array, unmapped: Array) -> Array:
        """The chance of each pair, among its stem's trees and the odds that its tree is not on the map."""
        return odds / (np.bincount(self.stem, odds)[self.stem] + unmapped)


def match_stems(stems: Sequence[RecordedStem], lonlat: Array, dbh_cm: Array, felled_at: Array) -> Array:
    """For each stem, the index of its tree, or -1. The trees' DBH and Unix time of felling may be NaN."""
    pairs = _candidates(stems, np.asarray(lonlat, float).reshape(-1, 2))
    if pairs is None:
        return np.full(len(stems), -1)
    stem_dbh = np.array([stem.dbh_cm for stem in stems], float)[pairs.stem]
    stem_times = np.array([stem.felled_at for stem in stems], float)[pairs.stem]
    at_tree = np.array([stem.position_kind == "crane_tip" for stem in stems])[pairs.stem]
    trees_in_reach = np.bincount(pairs.stem)[pairs.stem]
    unmapped = UNMAPPED_ODDS * np.maximum(trees_in_reach, LEAST_SUPPORT)

    dbh_errors = np.asarray(dbh_cm, float)[pairs.tree] - stem_dbh
    odds = _odds(dbh_errors, np.hypot(DBH_SD_CM, DBH_SD_SHARE * stem_dbh), DBH_SPREAD_CM)
    odds *= _odds_by_place(pairs, at_tree, odds, unmapped)
    lags = stem_times - np.asarray(felled_at, float)[pairs.tree]
    clock_offset = _clock_offset(lags, pairs.shares(odds, unmapped))
    odds *= _odds(lags - clock_offset, TIME_SD_S, TIME_SPREAD_S)

    matches = _clear_matches(pairs, odds, _fitted_unmapped(pairs, odds, unmapped), len(stems))
    _log.debug("The harvester's times lag the map's by %.0f s", clock_offset)
    _log.info("Matched %d of %d harvested stems to trees", (matches >= 0).sum(), len(stems))
    return matches


def _candidates(stems: Sequence[RecordedStem], tree_lonlat: Array) -> _Candidates | None:
    placed = np.flatnonzero([stem.lonlat is not None for stem in stems])
    if not len(placed) or not len(tree_lonlat):
        return None
    stem_lonlat = np.array([stems[n].lonlat for n in placed.tolist()])
    to_metres = Proj(proj="aeqd", lon_0=tree_lonlat[0, 0], lat_0=tree_lonlat[0, 1], ellps="WGS84")
    stem_xy = np.column_stack(to_metres(*stem_lonlat.T))
    tree_xy = np.column_stack(to_metres(*tree_lonlat.T))
    near = KDTree(stem_xy).sparse_distance_matrix(KDTree(tree_xy), REACH_M, output_type="ndarray")
    if not len(near):
        return None
    return _Candidates(stem=placed[near["i"]], tree=near["j"], gaps=tree_xy[near["j"]] - stem_xy[near["i"]])


def _odds_by_place(pairs: _Candidates, at_tree: Array, odds: Array, unmapped: Array) -> Array:
    """After the shift between the receiver and the map. Only a crane tip's place says more than "in reach"."""
    gaps = pairs.gaps
    for sd in CRANE_TIP_SD_M:
        likelier = np.exp(-(gaps**2).sum(1) / (2 * sd**2)) * REACH_M**2 / (2 * sd**2)
        by_place = np.where(at_tree, likelier, 1)
        weights = pairs.shares(odds * by_place, unmapped) * at_tree
        if weights.sum() >= LEAST_SUPPORT:
            gaps = gaps - np.average(gaps, axis=0, weights=weights)
    return by_place


def _fitted_unmapped(pairs: _Candidates, odds: Array, least_unmapped: Array) -> Array:
    """If few stems find a likely tree, the file is of other trees, and the likely ones too are chance."""
    stem_count = len(np.unique(pairs.stem))
    unmapped = least_unmapped
    for _ in range(UNMAPPED_ROUNDS):
        mapped_share = pairs.shares(odds, unmapped).sum() / stem_count
        seen_odds = (1 - mapped_share) / (mapped_share + LEAST_MAPPED_SHARE)
        unmapped = least_unmapped * max(seen_odds / UNMAPPED_ODDS, 1)
    return unmapped


def _clear_matches(pairs: _Candidates, odds: Array, unmapped: Array, stem_count: int) -> Array:
    """Each accepted pair takes rivals away from the others, which may then be clear in their turn."""
    matches = np.full(stem_count, -1)
    while True:
        of_stem = np.bincount(pairs.stem, odds)[pairs.stem]
        of_tree = np.bincount(pairs.tree, odds)[pairs.tree]
        total = of_stem + of_tree - odds + unmapped  # the pair itself is in both sums
        clear = odds > LEAST_CERTAINTY * total
        if not clear.any():
            return matches
        matches[pairs.stem[clear]] = pairs.tree[clear]
        taken = np.isin(pairs.stem, pairs.stem[clear]) | np.isin(pairs.tree, pairs.tree[clear])
        odds = np.where(taken, 0, odds)


def _odds(errors: Array, sd: Array | float, spread: float) -> Array:
    """How much likelier each error is for a true pair than for any pair. One that is unknown says nothing."""
    likelier = np.exp(-((errors / sd) ** 2) / 2) * spread / (np.sqrt(2 * np.pi) * sd)
    return np.nan_to_num(STRAY_SHARE + likelier, nan=1)


def _clock_offset(lags: Array, weights: Array) -> float:
    """The lag that most likely pairs share, as the two clocks may differ by hours. NaN if there is none."""
    order = np.argsort(lags)[: np.isfinite(lags).sum()]
    lags = lags[order]
    weights = weights[order]
    ends = np.searchsorted(lags, lags + CLOCK_WINDOW_S)
    before = np.r_[0, np.cumsum(weights)]
    support = before[ends] - before[:-1]
    if support.max(initial=0) < max(LEAST_SUPPORT, CLOCK_SUPPORT_SHARE * weights.sum()):
        return np.nan
    best = slice(support.argmax(), ends[support.argmax()])
    return float(np.average(lags[best], weights=weights[best]))
