"""A stand's figures. The formulas are in processing.mensuration; this only fetches the trees for them."""

from dataclasses import fields
from typing import Any

import numpy as np
import shapely

from inventory.trees import storage
from inventory.trees.models import Status
from inventory.trees.selectors import StandView
from processing.arrays import Array
from processing.mensuration import TreeColumns, stand_statistics
from processing.mensuration.figures import DBH_BIAS_CM, number

# Where no tree was seen to fall, a smaller share gone is windfall and trees that were missed, not a thinning.
LEAST_THINNING = 0.08
NUMBERS = [field.name for field in fields(TreeColumns) if field.name not in ("species", "felled")]


def statistics(view: StandView, class_cm: float = 5) -> dict[str, Any]:
    """The figures of the standing trees lie at the top too. Trees that are gone count as felled."""
    stand, trees = view.stand, view.of_any_status.filter(view.before_thinning)
    columns = storage.columns(trees, NUMBERS, ("species", "status"))
    status = columns.pop("status")
    felled = status != Status.STANDING.value
    figures = stand_statistics(
        TreeColumns(**columns, felled=felled),
        view.coverage,
        view.area,
        paths=[path for survey, path in view.paths if survey.felled_count] if felled.any() else (),
        region=stand.region or None,
        site=stand.site_index_m if stand.region == "sweden" else stand.fertility_class,
        class_cm=class_cm,
    )
    if Status.FELLED.value not in status and figures["felled"]["trees"] < LEAST_THINNING * figures["before"]["trees"]:
        figures["thinning"] = figures["strip_roads"] = None
    if view.attribute_filters:
        figures["guide"] = None  # a guide curve speaks of all the trees of a place
    if not view.surveys:
        figures["area_ha"] = stand.area_ha
    models = view.surveys[-1].quality.get("models") if view.apart else (stand.summary or {}).get("models")
    return figures["standing"] | figures | {"placed": view.placed, "models": models or [], "changes": _changes(view)}


def summary(view: StandView) -> dict[str, Any]:
    """What a list of stands shows."""
    figures = statistics(view)
    return figures["standing"] | {
        "covered_area_ha": figures["covered_area_ha"],
        "covered_share": figures["covered_share"],
        "thinning": figures["thinning"] is not None,
        "too_strong": bool(figures["thinning"] and figures["thinning"]["too_strong"]),
        "guide_verdict": figures["guide"] and figures["guide"]["verdict"],
    }


def _changes(view: StandView) -> dict[str, Any] | None:
    """What the surveys tell together, of the counted trees."""
    if len(view.surveys) < 2:
        return None
    trees = view.of_any_status.filter(view.before_thinning)
    changed = trees.exclude(status=Status.STANDING, new=False, growth_cm=None)
    found = storage.columns(changed, ("x", "y", "growth_cm", "growth_years", "new"), ("status",))
    counted = shapely.contains_xy(view.counted_area, found["x"], found["y"])
    grown = counted & np.isfinite(found["growth_cm"])
    return {
        "new": int(found["new"][counted].sum()),
        "felled": int((found["status"][counted] == Status.FELLED.value).sum()),
        "gone": int((found["status"][counted] == Status.GONE.value).sum()),
        "growth": _growth(found["growth_cm"][grown], found["growth_years"][grown]) if grown.sum() > 1 else None,
    }


def _growth(growth_cm: Array, years: Array) -> dict[str, Any]:
    """The bias of each of the two surveys does not average out."""
    sd = np.sqrt(growth_cm.var(ddof=1) / len(growth_cm) + 2 * DBH_BIAS_CM**2)
    return {
        "trees": len(years),
        "years": number(years.mean()),
        "dbh_cm": number(growth_cm.mean()),
        "dbh_sd_cm": number(sd),
    }
