"""Which of the lidar map's felled trees each harvested stem is.

Every pair in reach of each other gets the odds that place, DBH and time give it. A pair is accepted only when it
clearly beats all its rivals and the chance that the tree is not on the map, so a doubtful stem stays unmatched.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from pyproj import Proj
from scipy.spatial import KDTree

from processing.arrays import Array

REACH_M = 15.0  # a crane's reach, and the error of a receiver under canopy
CRANE_TIP_SD_M = (3.0, 2.5, 2.0, 1.5)  # narrowed as the shift between the receiver and the map is found
DBH_SD_CM, DBH_SD_SHARE, DBH_SPREAD_CM = 1.2, 0.04, 20.0  # the head against the lidar; and among all felled trees
TIME_SD_S, TIME_SPREAD_S = 20.0, 600.0  # a stem is stamped as it is cut up; and among the trees in reach of one place
STRAY_SHARE = 0.02  # of diameters and times that are plain wrong
UNMAPPED_ODDS = 0.15  # at least, that a stem's tree is not among the map's felled ones
LEAST_CERTAINTY = 0.8
LEAST_SUPPORT = 5  # stems, to tell a shift in place or between the clocks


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


def match_stems(stems: Sequence[RecordedStem], lonlat: Array, dbh_cm: Array, felled_at: Array) -> Array:
    """For each stem, the index of its tree, or -1. The trees' DBH and Unix time of felling may be NaN."""
    matches = np.full(len(stems), -1)
    lonlat = np.asarray(lonlat, float).reshape(-1, 2)
    placed = np.flatnonzero([stem.lonlat is not None for stem in stems])
    if not len(placed) or not len(lonlat):
        return matches
    to_metres = Proj(proj="aeqd", lon_0=lonlat[0, 0], lat_0=lonlat[0, 1], ellps="WGS84")
    stem_xy, tree_xy = (
        np.column_stack(to_metres(*xy.T)) for xy in (np.array([stems[n].lonlat for n in placed.tolist()]), lonlat)
    )
    near = KDTree(stem_xy).sparse_distance_matrix(KDTree(tree_xy), REACH_M, output_type="ndarray")
    if not len(near):
        return matches
    stem = placed[near["i"]]
    tree = near["j"]
    gaps = tree_xy[near["j"]] - stem_xy[near["i"]]
    dbh, times, at_tree = np.array([(s.dbh_cm, s.felled_at, s.position_kind == "crane_tip") for s in stems], float)[
        stem
    ].T
    dbh_sd = np.hypot(DBH_SD_CM, DBH_SD_SHARE * dbh)
    odds = _odds(np.asarray(dbh_cm, float)[tree] - dbh, dbh_sd, DBH_SPREAD_CM)
    unmapped = UNMAPPED_ODDS * np.maximum(np.bincount(stem)[stem], LEAST_SUPPORT)

    def shares(odds: Array) -> Array:
        return odds / (np.bincount(stem, odds)[stem] + unmapped)

    for sd in CRANE_TIP_SD_M:
        by_place = np.where(at_tree, np.exp(-(gaps**2).sum(1) / (2 * sd**2)) * REACH_M**2 / (2 * sd**2), 1)
        if (weights := shares(odds * by_place) * at_tree).sum() >= LEAST_SUPPORT:
            gaps -= np.average(gaps, axis=0, weights=weights)
    odds *= by_place
    lags = times - np.asarray(felled_at, float)[tree]
    odds *= _odds(lags - _clock_offset(lags, shares(odds)), TIME_SD_S, TIME_SPREAD_S)

    # If few stems find a likely tree, the file is of other trees, and the likely ones too are chance.
    least_unmapped = unmapped
    for _ in range(20):
        mapped = shares(odds).sum() / len(np.unique(stem))
        unmapped = least_unmapped * max((1 - mapped) / (mapped + 1e-6) / UNMAPPED_ODDS, 1)

    # Each accepted pair takes rivals away from the others, which may then be clear in their turn.
    while True:
        rivals = np.bincount(stem, odds)[stem] + np.bincount(tree, odds)[tree] - odds + unmapped
        if not (clear := odds > LEAST_CERTAINTY * rivals).any():
            return matches
        matches[stem[clear]] = tree[clear]
        odds[np.isin(stem, stem[clear]) | np.isin(tree, tree[clear])] = 0


def _odds(errors: Array, sd: Array | float, spread: float) -> Array:
    """How much likelier each error is for a true pair than for any pair. One that is unknown says nothing."""
    likelier = np.exp(-((errors / sd) ** 2) / 2) * spread / (np.sqrt(2 * np.pi) * sd)
    return np.nan_to_num(STRAY_SHARE + likelier, nan=1)


def _clock_offset(lags: Array, weights: Array) -> float:
    """The lag that most likely pairs share, as the two clocks may differ by hours. NaN if there is none."""
    order = np.argsort(lags)[: np.isfinite(lags).sum()]
    lags = lags[order]
    weights = weights[order]
    ends = np.searchsorted(lags, lags + 4 * TIME_SD_S)
    before = np.r_[0, np.cumsum(weights)]
    support = before[ends] - before[:-1]
    if support.max(initial=0) < max(LEAST_SUPPORT, weights.sum() / 4):
        return np.nan
    best = slice(support.argmax(), ends[support.argmax()])
    return float(np.average(lags[best], weights=weights[best]))
