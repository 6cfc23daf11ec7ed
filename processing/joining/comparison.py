"""A map of trees held against a list measured in the field."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from processing.arrays import Array
from processing.georeference.grids import WGS84, TangentPlane, reproject
from processing.joining.maps import TreeMap, within
from processing.joining.pairing import Match, NoMatch, match_maps
from processing.joining.tree_lists import TreeList

FIELD_SD_M = 5.0  # a plot's centre is taken with a handheld receiver under canopy
MAP_EDGE_M = 1.5  # a field tree this near to a mapped one is within the map, even beyond its outermost trees
THINNEST_SHARE = 0.05  # the crew's lower limit is read off here, since a list may hold a few saplings from a subplot
MIRROR_MARGIN = 5.0  # evidence by which mirrored axes must fit better, as a symmetrical plot fits both ways


@dataclass(frozen=True)
class Comparison:
    pairs: Array  # (k, 2) indexes: field, mapped
    missed: Array  # field trees within the map that it does not have
    false: Array  # mapped trees within the plot that the list does not have, unless too thin to be on it
    outside: Array  # field trees beyond the map's edge, which are not counted
    field_xy: Array  # (n, 2) the list in the map's frame
    mirrored: bool
    position_rmse_m: float
    dbh_errors_cm: Array  # (k,) mapped less field; NaN where either has no diameter

    @property
    def dbh_bias_cm(self) -> float | None:
        return float(np.nanmean(self.dbh_errors_cm)) if np.isfinite(self.dbh_errors_cm).any() else None

    @property
    def dbh_rmse_cm(self) -> float | None:
        return float(np.sqrt(np.nanmean(self.dbh_errors_cm**2))) if np.isfinite(self.dbh_errors_cm).any() else None

    def figures(self) -> dict[str, Any]:
        found = len(self.pairs)
        bias = self.dbh_bias_cm
        rmse = self.dbh_rmse_cm
        return {
            "found": found,
            "missed": len(self.missed),
            "false": len(self.false),
            "outside": len(self.outside),
            "completeness": round(found / (found + len(self.missed)), 3),
            "correctness": round(found / (found + len(self.false)), 3),
            "dbh_pairs": int(np.isfinite(self.dbh_errors_cm).sum()),
            "dbh_bias_cm": None if bias is None else round(bias, 2),
            "dbh_rmse_cm": None if rmse is None else round(rmse, 2),
            "position_rmse_m": round(self.position_rmse_m, 3),
            "mirrored": self.mirrored,
        }


def compare_lists(field: TreeList, mapped: TreeMap, crs: str | None = None) -> Comparison:
    """The list may be in the map's coordinates, in degrees or in a plot's own. `crs` is the map's. Raises `NoMatch`."""
    xy = field.xy
    if field.degrees:
        xy = reproject(xy, WGS84, crs) if crs else TangentPlane(*xy[0]).from_lonlat(xy)
    match, mirrored = _best_match(xy, field.dbh_cm, mapped)
    laid = match.warp(xy[:, ::-1] if mirrored else xy)
    (ours, theirs) = match.pairs.T
    single_field = np.ones(len(laid), bool)
    single_mapped = np.ones(len(mapped), bool)
    single_field[ours] = single_mapped[theirs] = False
    on_map = within(laid, mapped.xy, MAP_EDGE_M)
    too_thin = mapped.dbh_cm < (np.nanquantile(field.dbh_cm, THINNEST_SHARE) if np.isfinite(field.dbh_cm).any() else 0)
    return Comparison(
        match.pairs,
        missed=np.flatnonzero(single_field & on_map),
        false=np.flatnonzero(single_mapped & within(mapped.xy, laid) & ~too_thin),
        outside=np.flatnonzero(single_field & ~on_map),
        field_xy=laid,
        mirrored=mirrored,
        position_rmse_m=match.rms_m,
        dbh_errors_cm=mapped.dbh_cm[theirs] - field.dbh_cm[ours],
    )


def _best_match(xy: Array, dbh_cm: Array, mapped: TreeMap) -> tuple[Match, bool]:
    """Looks near the list's own coordinates first, then anywhere; each time with x and y as given, and swapped."""
    reasons = []
    for field_sd_m in (None,) if mapped.placement_sd_m is None else (FIELD_SD_M, None):
        found = []
        for mirrored in (False, True):
            try:
                field = TreeMap(xy[:, ::-1] if mirrored else xy, dbh_cm, field_sd_m)
                found.append((match_maps(field, mapped, taped=True), mirrored))
            except NoMatch as reason:
                reasons.append(reason)
        if found:
            return max(found, key=lambda one: one[0].evidence - MIRROR_MARGIN * one[1])
    raise next(reason for reason in reasons if not reason.apart)
