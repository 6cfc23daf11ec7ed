"""A map of trees held against a list measured in the field."""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from processing.arrays import Array
from processing.georeference.grids import WGS84, TangentPlane, reproject
from processing.joining.growing import Match
from processing.joining.maps import TreeMap, within
from processing.joining.pairing import NoMatch, match_maps
from processing.joining.tree_lists import TreeList

FIELD_SD_M = 5.0  # a plot's centre is taken with a handheld receiver under canopy
MAP_EDGE_M = 1.5  # a field tree this near to a mapped one is within the map, even beyond its outermost trees
THINNEST_SHARE = 0.05  # the crew's lower limit is read off here, since a list may hold a few saplings from a subplot
MIRROR_MARGIN = 5.0  # evidence by which mirrored axes must fit better, as a symmetrical plot fits both ways


class ComparisonFigures(TypedDict):
    """What `stemmap compare --json` prints."""

    found: int
    missed: int
    false: int
    outside: int
    completeness: float  # the share of the field trees within the map that were found
    correctness: float  # the share of the mapped trees within the plot that are on the list
    dbh_pairs: int  # pairs in which both trees have a diameter
    dbh_bias_cm: float | None  # mapped less field
    dbh_rmse_cm: float | None
    position_rmse_m: float
    mirrored: bool


@dataclass(frozen=True)
class Comparison:
    """What became of each tree. Trees are given by their indexes in the list or in the map."""

    pairs: Array  # (k, 2) indexes: field, mapped
    missed: Array  # field trees within the map that it does not have
    false: Array  # mapped trees within the plot that the list does not have, unless too thin to be on it
    outside: Array  # field trees beyond the map's edge, which are not counted
    field_xy: Array  # (n, 2) the list in the map's coordinates
    mirrored: bool  # the list fitted only with its x and y swapped
    position_rmse_m: float
    dbh_errors_cm: Array  # (k,) mapped less field; NaN where either has no diameter

    @property
    def dbh_bias_cm(self) -> float | None:
        return float(np.nanmean(self.dbh_errors_cm)) if self._dbh_pairs else None

    @property
    def dbh_rmse_cm(self) -> float | None:
        return float(np.sqrt(np.nanmean(self.dbh_errors_cm**2))) if self._dbh_pairs else None

    @property
    def _dbh_pairs(self) -> int:
        return int(np.isfinite(self.dbh_errors_cm).sum())

    def figures(self) -> ComparisonFigures:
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
            "dbh_pairs": self._dbh_pairs,
            "dbh_bias_cm": None if bias is None else round(bias, 2),
            "dbh_rmse_cm": None if rmse is None else round(rmse, 2),
            "position_rmse_m": round(self.position_rmse_m, 3),
            "mirrored": self.mirrored,
        }


class _FieldMatch(NamedTuple):
    match: Match
    mirrored: bool
    laid: Array  # (n, 2) the list in the map's coordinates

    @property
    def merit(self) -> float:
        return self.match.evidence - MIRROR_MARGIN if self.mirrored else self.match.evidence


def compare_lists(field: TreeList, mapped: TreeMap, crs: str | None = None) -> Comparison:
    """Finds a field list on a map, whose grid is `crs`. Raises `NoMatch`.

    The list may be in the map's coordinates, in degrees or in a plot's own.
    """
    match, mirrored, laid = _best_match(_in_metres(field, crs), field.dbh_cm, mapped)
    field_paired, mapped_paired = match.pairs.T
    field_single = ~np.isin(np.arange(len(laid)), field_paired)
    mapped_single = ~np.isin(np.arange(len(mapped)), mapped_paired)
    on_map = within(laid, mapped.xy, MAP_EDGE_M)
    on_plot = within(mapped.xy, laid)
    too_thin = mapped.dbh_cm < _thinnest_listed_cm(field)
    return Comparison(
        pairs=match.pairs,
        missed=np.flatnonzero(field_single & on_map),
        false=np.flatnonzero(mapped_single & on_plot & ~too_thin),
        outside=np.flatnonzero(field_single & ~on_map),
        field_xy=laid,
        mirrored=mirrored,
        position_rmse_m=match.rms_m,
        dbh_errors_cm=mapped.dbh_cm[mapped_paired] - field.dbh_cm[field_paired],
    )


def _in_metres(field: TreeList, crs: str | None) -> Array:
    if not field.degrees:
        return field.xy
    if crs:
        return reproject(field.xy, WGS84, crs)
    lon, lat = field.xy[0]
    return TangentPlane(lon, lat).from_lonlat(field.xy)


def _thinnest_listed_cm(field: TreeList) -> float:
    return np.nanquantile(field.dbh_cm, THINNEST_SHARE) if np.isfinite(field.dbh_cm).any() else 0


def _best_match(xy: Array, dbh_cm: Array, mapped: TreeMap) -> _FieldMatch:
    """Looks near the list's own coordinates first, then anywhere; each time with x and y as given, and swapped."""
    placements_sd_m = (None,) if mapped.placement_sd_m is None else (FIELD_SD_M, None)
    reasons = []
    for placement_sd_m in placements_sd_m:
        found = []
        for mirrored in (False, True):
            field = TreeMap(xy[:, ::-1] if mirrored else xy, dbh_cm, placement_sd_m)
            try:
                match = match_maps(field, mapped, taped=True)
            except NoMatch as reason:
                reasons.append(reason)
            else:
                found.append(_FieldMatch(match, mirrored, match.warp(field.xy)))
        if found:
            return max(found, key=lambda one: one.merit)
    raise next(reason for reason in reasons if not reason.apart)
