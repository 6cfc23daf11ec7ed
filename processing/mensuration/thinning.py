"""What a thinning took, and what it left against the region's guide curve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from processing.arrays import Array
from processing.mensuration.figures import MISCOUNTED_SHARE, UNKNOWN, Estimate, number, rounded
from processing.mensuration.models import MODELS, group_of, region_models
from processing.survey.figures import (
    FigureName,
    GuideComparison,
    GuideLimits,
    GuideVerdict,
    StandFigures,
    Thinning,
    ThinningKind,
)

# After Skogskunskap: the ratio of mean DBH removed to mean DBH left, and the share of basal area not to be passed.
FROM_BELOW_RATIO = 0.9
FROM_ABOVE_RATIO = 1.0
MOST_STRENGTH = 0.4
GUIDE_HEIGHTS_M = np.arange(10.0, 31.0, 2)  # the guides hold for these dominant heights
SITE_INDEX_RANGE_M = (12, 40)  # a number outside it is not taken for a site index

GuideTable = Mapping[str, Any]  # one of the [guide] tables of models.toml


def thinning_figures(standing: StandFigures, felled: StandFigures) -> Thinning | None:
    """None if no tree was felled."""
    if not felled["trees"]:
        return None
    ratio = _ratio(felled, standing, "mean_dbh_cm")
    strength = _strength(standing, felled)
    return Thinning(
        strength=number(strength.value),
        ratio=number(ratio.value),
        sd={"strength": number(strength.sd), "ratio": number(ratio.sd)},
        stems_share=rounded(felled["trees"] / (felled["trees"] + standing["trees"])),
        kind=_kind(ratio.value),
        too_strong=bool(strength.value > MOST_STRENGTH) if np.isfinite(strength.value) else None,
    )


def _strength(standing: StandFigures, felled: StandFigures) -> Estimate:
    """The share of the basal area that was felled."""
    taken, taken_sd = _ratio(felled, standing, "basal_area_m2_ha")
    share = taken / (1 + taken) if standing["trees"] else 1.0
    # Bias in diameters and counts cancels in a share; what remains is trees given the wrong status.
    wrong_status = np.sqrt(MISCOUNTED_SHARE / (felled["trees"] + standing["trees"]))
    return Estimate(share, np.hypot(taken_sd / (1 + taken) ** 2, wrong_status))


def _kind(dbh_ratio: float) -> ThinningKind | None:
    if not np.isfinite(dbh_ratio):
        return None
    if dbh_ratio < FROM_BELOW_RATIO:
        return "from_below"
    if dbh_ratio > FROM_ABOVE_RATIO:
        return "from_above"
    return "uniform"


def _ratio(above: StandFigures, below: StandFigures, name: FigureName) -> Estimate:
    numerator = Estimate.of(above, name)
    denominator = Estimate.of(below, name)
    if not (numerator.value > 0 and denominator.value > 0):
        return UNKNOWN
    ratio = numerator.value / denominator.value
    return Estimate(ratio, ratio * np.hypot(numerator.sd / numerator.value, denominator.sd / denominator.value))


def against_guide(
    standing: StandFigures, species: str, region: str | None, site: str | float | None
) -> GuideComparison | None:
    """The standing basal area against the guide for the main species; None where no guide holds."""
    height = standing["dominant_height_m"] or 0
    basal_area = Estimate.of(standing, "basal_area_m2_ha")
    guide = MODELS["guide"].get(region_models(region).get("guide"), {})
    group = group_of(species)
    height_in_range = GUIDE_HEIGHTS_M[0] <= height <= GUIDE_HEIGHTS_M[-1]
    if group not in guide or np.isnan(basal_area.value) or not height_in_range:
        return None

    if species in guide:  # it has curves apart from its group's
        group = species
    heights = np.r_[height, GUIDE_HEIGHTS_M]
    limits_at = _tabled if "sites" in guide else _regressed
    site_used, limits = limits_at(guide, group, site, heights)
    here, *curve = map(_guide_limits, heights, *limits)
    thin_at, leave = limits[:, 0]
    to_nearest_limit = min(abs(thin_at - basal_area.value), abs(leave - basal_area.value))
    return {
        "name": guide["name"],
        "species": species,
        "site": site_used,
        **here,
        "verdict": _guide_verdict(basal_area.value, thin_at, leave),
        "borderline": bool(to_nearest_limit < basal_area.sd),
        "curve": curve,
    }


def _guide_limits(height_m: float, thin_at: float, leave: float) -> GuideLimits:
    return GuideLimits(
        dominant_height_m=rounded(height_m),
        thin_at_m2_ha=rounded(thin_at),
        leave_m2_ha=rounded(leave),
    )


def _guide_verdict(basal_area: float, thin_at: float, leave: float) -> GuideVerdict:
    if basal_area < leave:
        return "below"
    if basal_area > thin_at:
        return "above"
    return "within"


def _tabled(guide: GuideTable, group: str, site: str | float | None, heights: Array) -> tuple[str | float, Array]:
    """The site type used, and the (2, heights) basal areas at which to thin and to leave.

    It is the species' nearest site type to the given one, which is a name or a fertility class.
    """
    classes = guide["sites"]
    text = str(site).upper()
    fertility = int(text) if text.isdecimal() else classes.get(text, classes[guide["default_site"]])
    nearest = min(guide[group], key=lambda name: abs(classes[name] - fertility))
    limits = [np.interp(heights, guide["heights_m"], limit) for limit in guide[group][nearest]]
    return nearest, np.array(limits)


def _regressed(guide: GuideTable, group: str, site: str | float | None, heights: Array) -> tuple[str | float, Array]:
    """As `_tabled`, by site index. Any other kind of site, such as a fertility class, gets the default."""
    is_number = str(site).replace(".", "", 1).isdecimal()
    index = float(site or 0) if is_number else 0
    if not SITE_INDEX_RANGE_M[0] <= index <= SITE_INDEX_RANGE_M[1]:
        index = guide["default_site"]
    predictors = np.array(np.broadcast_arrays(1, index, np.log(heights), heights))
    return index, np.array(guide[group]) @ predictors
