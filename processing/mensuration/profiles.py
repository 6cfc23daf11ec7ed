"""Whole stem curves as rows of a profile: the measured diameters, and modelled ones in the gaps."""

from collections.abc import Sequence

import numpy as np

from processing.arrays import Array
from processing.mensuration.curves import STUMP_M, TALLEST_M, Measurements, StemCurves
from processing.mensuration.models import model_groups, species_names
from processing.mensuration.trees import SHORTEST_M
from processing.survey.model import BREAST_HEIGHT_M, StemProfile

ROW_LEVELS_M = np.r_[STUMP_M, 0.5, BREAST_HEIGHT_M, np.arange(2.0, TALLEST_M)]  # of the modelled rows
BELOW_TOP_M = 0.2  # no modelled row comes nearer to the top, which has a row of its own
# A modelled row is added where no measured one is within this distance, or within its own height if that is less.
GAP_M = 0.5
GAP_SLACK_M = 0.06  # taken off that distance, so that a measured row at just that distance does not hide the row


def stem_curve(
    dbh_cm: float,
    height_m: float,
    species: str | None,
    profile: StemProfile | None = None,
    *,
    region: str | None = None,
    xy: tuple[float, float] = (0, 0),
) -> StemProfile:
    """One tree's measured diameters, and modelled ones wherever those leave a gap between the stump and the top."""
    dbh = np.array([dbh_cm], float)
    height = np.array([height_m], float)
    return whole_profiles(dbh, height, species, [profile or StemProfile()], region, [xy])[0]


def whole_profiles(
    dbh: Array,
    height: Array,
    species: str | None,
    profiles: Sequence[StemProfile],
    region: str | None,
    places: Sequence[tuple[float, float]],
) -> list[StemProfile]:
    """`stem_curve` for many trees of one species at once."""
    height = np.maximum(height, SHORTEST_M)
    groups = model_groups(species_names([species] * len(dbh)), region)
    curves = StemCurves.modelled(dbh, height, groups, region).through(Measurements.of(profiles))
    levels = ROW_LEVELS_M[height.max(initial=0) > ROW_LEVELS_M]
    diameters = curves.diameters(np.tile(levels, (len(dbh), 1)))
    return [_merged(*tree, levels) for tree in zip(profiles, places, height, diameters, strict=True)]


def _merged(profile: StemProfile, xy: tuple[float, float], top: float, model: Array, levels: Array) -> StemProfile:
    seen = profile.measured.astype(bool) & (profile.heights_m < top)
    heights = profile.heights_m[seen]
    to_measured = np.abs(levels[:, None] - heights).min(1, initial=np.inf)
    gaps = (levels < top - BELOW_TOP_M) & (to_measured > np.minimum(levels, GAP_M) - GAP_SLACK_M)
    added = np.r_[levels[gaps], top]
    centres = profile.centres[seen] if len(profile.centres) == len(seen) else np.tile(xy, (len(heights), 1))
    order = np.argsort(np.r_[heights, added])
    return StemProfile(
        heights_m=np.r_[heights, added][order],
        diameters_cm=np.r_[profile.diameters_cm[seen], model[gaps], 0][order],
        centres=np.r_[centres, _axis(heights, centres, xy, added)][order],
        measured=order < len(heights),
    )


def _axis(heights: Array, centres: Array, xy: tuple[float, float], at: Array) -> Array:
    """Along the measured centres, and beyond them at the stem's lean, which a short piece shows only in part."""
    if not len(heights):
        return np.tile(xy, (len(at), 1))
    length = heights[-1] - heights[0]
    lean = (centres[-1] - centres[0]) * length / (length**2 + 1)
    along = np.column_stack([np.interp(at, heights, centres[:, 0]), np.interp(at, heights, centres[:, 1])])
    beyond = at - np.clip(at, heights[0], heights[-1])
    return along + np.outer(beyond, lean)
