"""A stand's figures. The formulas are in processing.mensuration; this only fetches the trees for them."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import shapely
from django.db.models import Case, When

from inventory.stands.models import Stand
from inventory.trees import storage
from inventory.trees.models import Status
from inventory.trees.reading.selectors import StandView
from processing.arrays import Array
from processing.mensuration import TreeColumns, stand_statistics, thinning_verdict
from processing.mensuration.figures import DBH_BIAS_CM, number

# Where no tree was seen to fall, a smaller share gone is windfall and trees that were missed, not a thinning.
LEAST_THINNING = 0.08
MOSTLY_WATCHED = 0.9  # of the coverage; then the thinning is told of all of it, and before less felled is what stands
NUMBERS = [field.name for field in fields(TreeColumns) if field.name not in ("species", "felled")]
GROWTH = ("growth_cm", "growth_years", "new")
FELLED, GONE = 1, 2  # numbers are quicker to fetch than words
REMOVAL = Case(When(status=Status.FELLED, then=FELLED), When(status=Status.GONE, then=GONE), default=0)


def statistics(view: StandView, class_cm: float = 5) -> dict[str, Any]:
    """The figures of the standing trees lie at the top too. Trees that are gone count as felled."""
    stand = view.stand
    trees = view.of_any_status.filter(view.before_thinning).annotate(removal=REMOVAL)
    found = storage.columns(trees, [*NUMBERS, "removal", *(GROWTH if len(view.surveys) > 1 else ())], ["species"])
    at_work = [survey for survey in view.thinning_surveys if survey.saw_felling]
    figures_in = partial(
        stand_statistics,
        TreeColumns(**{name: found[name] for name in (*NUMBERS, "species")}, felled=found["removal"] > 0),
        boundary=_represented(view),
        paths=[path for survey, path in view.paths if survey in at_work] if at_work else (),
        region=stand.region or None,
        site=stand.site_index_m if stand.region == "sweden" else stand.fertility_class,
        class_cm=class_cm,
    )
    figures = figures_in(view.coverage)
    if not at_work and figures["felled"]["trees"] < LEAST_THINNING * figures["before"]["trees"]:
        figures["thinning"] = figures["strip_roads"] = None
    if figures["thinning"]:
        figures["thinning"]["area_ha"] = figures["covered_area_ha"]
        enough = MOSTLY_WATCHED * view.coverage.area
        # One harvester's drive often settles it, which spares the overlays.
        if all(survey.map_coverage.area < enough for survey in at_work) and view.watched.area < enough:
            _take_removals(figures, figures_in(view.watched))
    if view.attribute_filters:
        figures["guide"] = None  # a guide curve speaks of all the trees of a place
    if not view.surveys:
        figures["area_ha"] = stand.area_ha
    models = view.surveys[-1].quality.get("models") if view.apart else (stand.summary or {}).get("models")
    changes = _changes(found, view.counted_area) if len(view.surveys) > 1 else None
    thinning = figures["thinning"]
    figures["thinning_verdict"] = thinning_verdict(
        figures["guide"] and figures["guide"]["verdict"],
        thinned=thinning is not None,
        too_strong=bool(thinning and thinning["too_strong"]),
    )
    return figures["standing"] | figures | {"placed": view.placed, "models": models or [], "changes": changes}


def _represented(view: StandView) -> shapely.Geometry | None:
    """What the figures speak of. An unplaced map covers some part of its stand, so the rest is laid beside it."""
    if view.area is not None or view.apart or not view.coverage:
        return view.area
    if view.stand.boundary_source != Stand.BoundarySource.ENTERED:
        return None
    side = np.sqrt(max(view.stand.area_ha * 1e4 - view.coverage.area, 0))
    x, y = np.add(view.coverage.bounds[2:], 1)
    return shapely.MultiPolygon([*view.coverage.geoms, shapely.box(x, y, x + side, y + side)]) if side else None


def _take_removals(figures: dict[str, Any], watched: dict[str, Any]) -> None:
    """Spread over places where no removal could have been seen, a thinning would seem lighter than it was."""
    if not watched["thinning"]:
        figures["thinning"] = figures["strip_roads"] = None
        return
    figures.update(felled=watched["felled"], before=watched["before"])
    figures["thinning"] = watched["thinning"] | {"area_ha": watched["covered_area_ha"]}
    for table, key in (("by_species", "species"), ("dbh_classes", "from_cm")):
        rows = {row[key]: row for row in watched[table]}
        for row in figures[table]:
            row |= {name: value for name, value in rows.get(row[key], {}).items() if name.startswith("felled")}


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


def _changes(found: dict[str, Array], area: shapely.MultiPolygon) -> dict[str, Any]:
    """What the surveys tell together, of the counted trees."""
    counted = shapely.contains_xy(area, found["x"], found["y"])
    grown = counted & np.isfinite(found["growth_cm"])
    return {
        "new": int(found["new"][counted].sum()),
        "felled": int((found["removal"][counted] == FELLED).sum()),
        "gone": int((found["removal"][counted] == GONE).sum()),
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
