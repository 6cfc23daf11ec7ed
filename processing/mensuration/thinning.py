"""Whether a thinning was right: what it took, and what it left against the region's guide curve."""

from typing import Any

import numpy as np

from processing.arrays import Array
from processing.mensuration.figures import MISCOUNTED_SHARE, Figures, number, with_sd
from processing.mensuration.models import MODELS, group_of, region_models

# After Skogskunskap: the ratio of mean DBH removed to mean DBH left, and the share of basal area not to be passed.
FROM_BELOW_RATIO = 0.9
FROM_ABOVE_RATIO = 1.0
MOST_STRENGTH = 0.4
GUIDE_HEIGHTS_M = np.arange(10.0, 31.0, 2)  # the guides hold for these dominant heights
SITE_INDEX_RANGE_M = (12, 40)


def thinning_figures(standing: Figures, felled: Figures) -> Figures | None:
    if not felled["trees"]:
        return None
    ratio, ratio_sd = _ratio(felled, standing, "mean_dbh_cm")
    taken, taken_sd = _ratio(felled, standing, "basal_area_m2_ha")
    strength = 1.0 if standing["trees"] == 0 else taken / (1 + taken)
    # Bias in diameters and counts cancels in a share; what remains is trees given the wrong status.
    wrong_status = np.sqrt(MISCOUNTED_SHARE / (felled["trees"] + standing["trees"]))
    kind = "from_below" if ratio < FROM_BELOW_RATIO else "from_above" if ratio > FROM_ABOVE_RATIO else "uniform"
    return {
        **with_sd(
            {"strength": (strength, np.hypot(taken_sd / (1 + taken) ** 2, wrong_status)), "ratio": (ratio, ratio_sd)}
        ),
        "stems_share": number(felled["trees"] / (felled["trees"] + standing["trees"])),
        "kind": kind if np.isfinite(ratio) else None,
        "too_strong": bool(strength > MOST_STRENGTH) if np.isfinite(strength) else None,
    }


def against_guide(standing: Figures, species: str, region: str | None, site: str | float | None) -> Figures | None:
    """The standing basal area against the guide for the main species; None where no guide holds."""
    height = standing["dominant_height_m"]
    basal_area = standing["basal_area_m2_ha"]
    guide = MODELS["guide"].get(region_models(region).get("guide"), {})
    group = group_of(species)
    if group not in guide or basal_area is None or not GUIDE_HEIGHTS_M[0] <= (height or 0) <= GUIDE_HEIGHTS_M[-1]:
        return None
    heights = np.r_[height, GUIDE_HEIGHTS_M]
    group = species if species in guide else group
    site, limits = (_tabled if "sites" in guide else _regressed)(guide, group, site, heights)
    here, *curve = (
        {"dominant_height_m": number(at), "thin_at_m2_ha": number(thin), "leave_m2_ha": number(leave)}
        for at, thin, leave in zip(heights, *limits, strict=True)
    )
    thin, leave = limits[:, 0]
    verdict = "below" if basal_area < leave else "above" if basal_area > thin else "within"
    borderline = bool(np.abs(limits[:, 0] - basal_area).min() < standing["sd"]["basal_area_m2_ha"])
    named = {"name": guide["name"], "species": species, "site": site}
    return {**named, **here, "verdict": verdict, "borderline": borderline, "curve": curve}


def _tabled(guide: dict[str, Any], group: str, site: str | float | None, heights: Array) -> tuple[str, Array]:
    """By the species' nearest site type to the given one, which is a name or a fertility class."""
    classes = guide["sites"]
    text = str(site).upper()
    fertility = int(text) if text.isdecimal() else classes.get(text, classes[guide["default_site"]])
    nearest = min(guide[group], key=lambda name: abs(classes[name] - fertility))
    return nearest, np.array([np.interp(heights, guide["heights_m"], limit) for limit in guide[group][nearest]])


def _regressed(guide: dict[str, Any], group: str, site: str | float | None, heights: Array) -> tuple[float, Array]:
    """By site index. Any other kind of site, such as a fertility class, gets the default."""
    index = float(site or 0) if str(site).replace(".", "", 1).isdecimal() else 0
    if not SITE_INDEX_RANGE_M[0] <= index <= SITE_INDEX_RANGE_M[1]:
        index = guide["default_site"]
    return index, np.array(guide[group]) @ np.array(np.broadcast_arrays(1, index, np.log(heights), heights))


def _ratio(above: Figures, below: Figures, name: str) -> tuple[float, float]:
    if not above[name] or not below[name]:
        return np.nan, np.nan
    ratio = above[name] / below[name]
    return ratio, ratio * np.hypot(above["sd"][name] / above[name], below["sd"][name] / below[name])
