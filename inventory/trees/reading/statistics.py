"""A stand's figures. The rules and formulas are in processing.mensuration; this only fetches the trees for them."""

from dataclasses import fields

import numpy as np
import shapely
from django.db.models import Case, When

from inventory.stands.models import Stand
from inventory.stands.summary import SummaryFigures
from inventory.trees import storage
from inventory.trees.models import Status
from inventory.trees.reading.figures import Statistics
from inventory.trees.reading.selectors import StandView
from processing.arrays import Array
from processing.mensuration import HarvesterDrive, TreeColumns, mean_growth, surveyed_statistics, thinning_verdict
from processing.mensuration.stand import DBH_CLASS_CM
from processing.survey.figures import TreeTurnover, WatchedThinning
from processing.survey.quality import ModelUsed
from processing.units import M2_PER_HA

NUMBERS = [field.name for field in fields(TreeColumns) if field.name not in ("species", "felled")]
GROWTH = ("growth_cm", "growth_years", "new")
# A tree's status as a number, which is quicker to fetch than a word.
FELLED = 1
GONE = 2
REMOVAL = Case(When(status=Status.FELLED, then=FELLED), When(status=Status.GONE, then=GONE), default=0)


def statistics(view: StandView, class_cm: float = DBH_CLASS_CM) -> Statistics:
    """The figures of the standing trees lie at the top too. Trees that are gone count as felled."""
    stand = view.stand
    found = _fetch_trees(view)
    trees = TreeColumns(**{name: found[name] for name in (*NUMBERS, "species")}, felled=found["removal"] > 0)
    figures, thinning_area_ha = surveyed_statistics(
        trees,
        view.coverage,
        _represented(view),
        drives=_harvester_drives(view),
        watched=lambda: view.watched,
        region=stand.region or None,
        site=stand.site_index_m if stand.region == "sweden" else stand.fertility_class,
        class_cm=class_cm,
    )
    if view.attribute_filters:
        figures["guide"] = None  # a guide curve speaks of all the trees of a place
    if not view.surveys:
        figures["area_ha"] = stand.area_ha

    thinning: WatchedThinning | None = None
    if figures["thinning"]:
        thinning = {**figures["thinning"], "area_ha": thinning_area_ha}
    verdict = thinning_verdict(
        figures["guide"]["verdict"] if figures["guide"] else None,
        thinned=thinning is not None,
        too_strong=_is_too_strong(thinning),
    )
    return {
        **figures["standing"],
        **figures,
        "thinning": thinning,
        "thinning_verdict": verdict,
        "placed": view.placed,
        "models": _models(view),
        "changes": _turnover(found, view.counted_area) if len(view.surveys) > 1 else None,
    }


def summary(view: StandView) -> SummaryFigures:
    """What a list of stands shows."""
    figures = statistics(view)
    return {
        **figures["standing"],
        "covered_area_ha": figures["covered_area_ha"],
        "covered_share": figures["covered_share"],
        "thinning": figures["thinning"] is not None,
        "too_strong": _is_too_strong(figures["thinning"]),
        "guide_verdict": figures["guide"]["verdict"] if figures["guide"] else None,
    }


def _is_too_strong(thinning: WatchedThinning | None) -> bool:
    return bool(thinning and thinning["too_strong"])


def _fetch_trees(view: StandView) -> dict[str, Array]:
    """The columns of those that stood before the latest thinning."""
    trees = view.of_any_status.filter(view.before_thinning).annotate(removal=REMOVAL)
    numbers = [*NUMBERS, "removal"]
    if len(view.surveys) > 1:
        numbers += GROWTH
    return storage.columns(trees, numbers, ["species"])


def _harvester_drives(view: StandView) -> list[HarvesterDrive]:
    at_work = [survey for survey in view.thinning_surveys if survey.saw_felling]
    if not at_work:
        return []  # which spares the query for the paths
    path_of = dict(view.paths)
    return [HarvesterDrive(survey.map_coverage, path_of.get(survey)) for survey in at_work]


def _represented(view: StandView) -> shapely.Geometry | None:
    """What the figures speak of. An unplaced map covers some part of its stand, so the rest is laid beside it."""
    if view.area is not None or view.apart or not view.coverage:
        return view.area
    if view.stand.boundary_source != Stand.BoundarySource.ENTERED:
        return None
    uncovered_m2 = view.stand.area_ha * M2_PER_HA - view.coverage.area
    if uncovered_m2 <= 0:
        return None
    side = np.sqrt(uncovered_m2)
    x, y = np.add(view.coverage.bounds[2:], 1)
    return shapely.MultiPolygon([*view.coverage.geoms, shapely.box(x, y, x + side, y + side)])


def _models(view: StandView) -> list[ModelUsed]:
    source = view.surveys[-1].quality if view.apart else view.stand.summary
    return (source or {}).get("models") or []


def _turnover(found: dict[str, Array], area: shapely.MultiPolygon) -> TreeTurnover:
    """What the surveys tell together, of the counted trees."""
    counted = shapely.contains_xy(area, found["x"], found["y"])
    removal = found["removal"][counted]
    return TreeTurnover(
        new=int(found["new"][counted].sum()),
        felled=int((removal == FELLED).sum()),
        gone=int((removal == GONE).sum()),
        growth=mean_growth(found["growth_cm"][counted], found["growth_years"][counted]),
    )
