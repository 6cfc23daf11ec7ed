"""Joining all the surveys of a stand, whatever order they came in.

Each map starts as a group of its own. Two groups that match become one, until no two do.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from processing.arrays import Array
from processing.geometry.planar import PlanarMotion
from processing.georeference.placement import STEADY_SHARE
from processing.georeference.warp import Warp
from processing.joining.growing import Match, fit_warp
from processing.joining.maps import TreeMap
from processing.joining.pairing import NoMatch, match_maps
from processing.slam.backend.sightings import means_by, medians_by

_log = logging.getLogger(__name__)

LEAST_SD_M = 0.01  # no placement is exact, and none may outweigh the others without limit


@dataclass(frozen=True)
class Joined:
    """What became of one survey."""

    warp: Warp  # into the common grid, or for a group that is not placed, into the coordinates of its first key
    labels: Array  # (n,); trees of any maps that bear one label are one tree
    group: str  # the first key among the maps that were joined with this one
    placement_sd_m: float | None  # of the group
    refusal: str | None  # why it stands alone, unless it merely lies beside the others


@dataclass(frozen=True, eq=False)
class _Group:
    """Maps that are laid on each other. Their trees stand in one array, map after map."""

    keys: tuple[str, ...]
    maps: tuple[TreeMap, ...]  # as they were given
    xy: Array  # (n, 2) m, in the group's coordinates
    labels: Array  # (n,) from 0 up; one for each real tree

    @classmethod
    def alone(cls, key: str, tree_map: TreeMap) -> "_Group":
        return cls((key,), (tree_map,), tree_map.xy, np.arange(len(tree_map)))

    @property
    def placement_sd_m(self) -> float | None:
        """The placements average out, but for the part of a receiver's error that never does."""
        known = [one.placement_sd_m for one in self.maps if one.placement_sd_m is not None]
        if not known:
            return None
        sds_m = np.array(known).clip(LEAST_SD_M)
        averaged_m = (sds_m**-2).sum() ** -0.5
        return float(max(averaged_m, STEADY_SHARE * sds_m.min()))

    def consensus(self) -> TreeMap:
        """One map, with a tree for each label."""
        if len(self.maps) == 1:
            return self.maps[0]
        xy = means_by(self.labels, self.xy)
        dbh_cm = np.concatenate([one.dbh_cm for one in self.maps])
        return TreeMap(xy, medians_by(self.labels, dbh_cm, len(xy)), self.placement_sd_m)

    def split(self, values: Array) -> list[Array]:
        """The values of all the trees, map by map."""
        return np.split(values, np.cumsum([len(one) for one in self.maps])[:-1])


_Refusals = dict[tuple[_Group, _Group], NoMatch]
"""Why two groups did not match, by the fixed one and the moving one."""


def join_maps(maps: Mapping[str, TreeMap]) -> dict[str, Joined]:
    """Which trees are the same, and where each map lies when all are placed together by their uncertainties."""
    groups, refusals = _merge_all([_Group.alone(key, maps[key]) for key in _order_of_work(maps)])
    joined = {}
    first_label = 0
    for group in groups:
        refusal = _refusal(group, groups, refusals)
        for key, warp, labels in zip(group.keys, _warps(group), group.split(group.labels), strict=True):
            joined[key] = Joined(warp, first_label + labels, min(group.keys), group.placement_sd_m, refusal)
        first_label += group.labels.max(initial=-1) + 1
    return joined


def _order_of_work(maps: Mapping[str, TreeMap]) -> list[str]:
    """The keys, placed maps and large ones first. Their contents break ties, so keys and arrival change nothing."""

    def rank(key: str) -> tuple[bool, int, bytes, str]:
        tree_map = maps[key]
        return tree_map.placement_sd_m is None, -len(tree_map), tree_map.xy.tobytes(), key

    return sorted(maps, key=rank)


def _merge_all(groups: list[_Group]) -> tuple[list[_Group], _Refusals]:
    """Merges until every two groups that are left have refused each other. A merged group is tried afresh."""
    refusals: _Refusals = {}
    while True:
        untried = (pair for pair in combinations(groups, 2) if pair not in refusals)
        pair = next(untried, None)
        if pair is None:
            return groups, refusals
        fixed, moving = pair
        try:
            match = match_maps(moving.consensus(), fixed.consensus())
        except NoMatch as reason:
            _log.info("Maps %s are not joined to %s: %s", moving.keys, fixed.keys, reason)
            refusals[pair] = reason
        else:
            _log.info("Maps %s are joined to %s", moving.keys, fixed.keys)
            groups[groups.index(fixed)] = _merged(fixed, moving, match)
            groups.remove(moving)


def _merged(fixed: _Group, moving: _Group, match: Match) -> _Group:
    maps = fixed.maps + moving.maps
    # Nothing tells which side has drifted, so each gives way in proportion to how few maps it has.
    fixed_share = len(moving.maps) / len(maps)
    bend = match.warp.bend
    laid = match.warp.motion(moving.xy)
    xy = np.r_[fixed.xy - fixed_share * bend(fixed.xy), laid + (1 - fixed_share) * bend(laid)]

    # A paired tree takes its partner's label, and the others take new ones.
    new_labels = np.full(moving.labels.max() + 1, -1)
    new_labels[match.pairs[:, 0]] = match.pairs[:, 1]
    single = new_labels < 0
    new_labels[single] = fixed.labels.max() + 1 + np.arange(single.sum())
    labels = np.r_[fixed.labels, new_labels[moving.labels]]
    return _Group(fixed.keys + moving.keys, maps, _placed_together(xy, maps), labels)


def _placed_together(xy: Array, maps: tuple[TreeMap, ...]) -> Array:
    """Moves the maps' joined trees, as one, to where the placed maps had them. Each counts by its inverse variance."""
    weights = np.concatenate([np.full(len(one), _information(one) / len(one)) for one in maps])
    if not weights.any():
        return xy
    as_given = np.concatenate([one.xy for one in maps])
    return PlanarMotion.fit(xy, as_given, weights)(xy)


def _information(tree_map: TreeMap) -> float:
    if tree_map.placement_sd_m is None:
        return 0.0
    return max(tree_map.placement_sd_m, LEAST_SD_M) ** -2


def _refusal(group: _Group, groups: list[_Group], refusals: _Refusals) -> str | None:
    """The first refusal that is held against a lone map."""
    if len(group.maps) > 1:
        return None
    for fixed, moving in combinations(groups, 2):
        reason = refusals[fixed, moving]
        if group not in (fixed, moving) or reason.apart or not len(fixed.xy) or not len(moving.xy):
            continue
        # A placed map is not to blame when an unplaced one does not fit.
        is_excused = group is fixed and fixed.placement_sd_m is not None and moving.placement_sd_m is None
        if not is_excused:
            return str(reason)
    return None


def _warps(group: _Group) -> list[Warp]:
    """For each map of a group, the warp from its own coordinates to its place in the group."""
    if len(group.maps) == 1:
        return [Warp()]
    targets = group.split(group.xy)
    if group.placement_sd_m is None:
        first = group.keys.index(min(group.keys))
        first_from_group = PlanarMotion.fit(targets[first], group.maps[first].xy)
        targets = [first_from_group(target) for target in targets]
    return [fit_warp(one.xy, target)[0] for one, target in zip(group.maps, targets, strict=True)]
