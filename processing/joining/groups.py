"""Joining all the surveys of a stand, whatever order they came in."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from processing.arrays import Array
from processing.geometry.planar import PlanarMotion
from processing.georeference.placement import STEADY_SHARE
from processing.georeference.warp import Warp
from processing.joining.maps import TreeMap
from processing.joining.pairing import Match, NoMatch, fit_warp, match_maps
from processing.slam.backend.sightings import means_by, medians_by

LEAST_SD_M = 0.01  # no placement is exact, and none may outweigh the others without limit


@dataclass(frozen=True)
class Joined:
    """What became of one survey."""

    warp: Warp  # into the common grid, or for a group that is not placed, into the frame of its first key
    labels: Array  # (n,); trees of any maps that bear one label are one tree
    group: str  # the first key among the maps that were joined with this one
    placement_sd_m: float | None  # of the group
    refusal: str | None  # why it stands alone, unless it merely lies beside the others


@dataclass(frozen=True, eq=False)
class _Group:
    """Maps in one frame. Their trees stand in one array, map after map."""

    keys: tuple[str, ...]
    maps: tuple[TreeMap, ...]
    xy: Array
    labels: Array  # from 0 up

    @property
    def placement_sd_m(self) -> float | None:
        known = np.array([m.placement_sd_m for m in self.maps if m.placement_sd_m is not None]).clip(LEAST_SD_M)
        return float(max((known**-2).sum() ** -0.5, STEADY_SHARE * known.min())) if len(known) else None

    def consensus(self) -> TreeMap:
        if len(self.maps) == 1:
            return self.maps[0]
        xy = means_by(self.labels, self.xy)
        dbh_cm = np.concatenate([m.dbh_cm for m in self.maps])
        return TreeMap(xy, medians_by(self.labels, dbh_cm, len(xy)), self.placement_sd_m)

    def split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([len(m) for m in self.maps])[:-1])


def join_maps(maps: Mapping[str, TreeMap]) -> dict[str, Joined]:
    """Which trees are the same, and where each map lies when all are placed together by their uncertainties."""
    # The maps' own contents set the order of work, so neither their keys nor their arrival can change the result.
    keys = sorted(maps, key=lambda k: (maps[k].placement_sd_m is None, -len(maps[k]), maps[k].xy.tobytes(), k))
    groups = [_Group((key,), (maps[key],), maps[key].xy, np.arange(len(maps[key]))) for key in keys]
    refused: dict[tuple[_Group, _Group], NoMatch] = {}
    while pair := next((pair for pair in combinations(groups, 2) if pair not in refused), None):
        fixed, moving = pair
        try:
            groups[groups.index(fixed)] = _merged(fixed, moving, match_maps(moving.consensus(), fixed.consensus()))
            groups.remove(moving)
        except NoMatch as reason:
            refused[pair] = reason
    joined: dict[str, Joined] = {}
    first_label = 0
    for group in groups:
        reasons = (refused[pair] for pair in combinations(groups, 2) if _is_amiss(group, pair, refused[pair]))
        refusal = next(map(str, reasons), None)
        for key, warp, labels in zip(group.keys, _warps(group), group.split(group.labels), strict=True):
            joined[key] = Joined(warp, first_label + labels, min(group.keys), group.placement_sd_m, refusal)
        first_label += group.labels.max(initial=-1) + 1
    return joined


def _is_amiss(group: _Group, pair: tuple[_Group, _Group], reason: NoMatch) -> bool:
    """Whether a refusal is held against a lone map. A placed one is not to blame when an unplaced one does not fit."""
    if group not in pair or len(group.maps) > 1 or reason.apart or not all(len(other.xy) for other in pair):
        return False
    return group is pair[1] or group.placement_sd_m is None or pair[1].placement_sd_m is not None


def _merged(fixed: _Group, moving: _Group, match: Match) -> _Group:
    # Nothing tells which side has drifted, so each gives way in proportion to how few maps it has.
    share = len(moving.maps) / (len(moving.maps) + len(fixed.maps))
    laid = match.warp.motion(moving.xy)
    bend = match.warp.bend
    xy = np.r_[fixed.xy - share * bend(fixed.xy), laid + (1 - share) * bend(laid)]
    renamed = np.full(moving.labels.max() + 1, -1)
    renamed[match.pairs[:, 0]] = match.pairs[:, 1]
    renamed[renamed < 0] = fixed.labels.max() + 1 + np.arange((renamed < 0).sum())
    maps = fixed.maps + moving.maps
    trust = [0 if m.placement_sd_m is None else max(m.placement_sd_m, LEAST_SD_M) ** -2 / len(m) for m in maps]
    if any(trust):
        weights = np.repeat(trust, [len(m) for m in maps])
        xy = PlanarMotion.fit(xy, np.concatenate([m.xy for m in maps]), weights)(xy)
    return _Group(fixed.keys + moving.keys, maps, xy, np.r_[fixed.labels, renamed[moving.labels]])


def _warps(group: _Group) -> list[Warp]:
    if len(group.maps) == 1:
        return [Warp()]
    targets = group.split(group.xy)
    if group.placement_sd_m is None:
        first = group.keys.index(min(group.keys))
        targets = list(map(PlanarMotion.fit(targets[first], group.maps[first].xy), targets))
    return [fit_warp(member.xy, target)[0] for member, target in zip(group.maps, targets, strict=True)]
