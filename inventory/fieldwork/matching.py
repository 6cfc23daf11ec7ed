"""Compares a field list with what the lidar measured. People's corrections are left out: they are not the lidar's."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, time
from typing import Any

import numpy as np
import shapely

from inventory.fieldwork.models import FieldList
from inventory.fieldwork.reading import read_list, species_of
from inventory.trees.deriving.dossiers import measured_only
from inventory.trees.deriving.histories import SEASON, YEAR, Dossier, history
from inventory.trees.models import Status, Survey
from inventory.trees.reading.selectors import StandView
from inventory.trees.storage import known
from processing.arrays import Array
from processing.errors import StemmapError
from processing.geometry.robust import robust_sd
from processing.joining import TreeMap
from processing.joining.comparison import compare_lists

NO_SURVEY = "The stand has no survey to compare the list with yet."
OTHER_YEAR = (
    "The list is dated {taped:%Y-%m-%d} and the nearest survey {surveyed:%Y-%m-%d}, so their differences include "
    "growth. Its heights are not used, and it cannot calibrate a rig."
)
PLAUSIBLE_HEIGHT_M = (1.5, 120)
SLIP_SDS = 4  # a pair this far from the rest is a slip of the pen, or two different trees
LEAST_SPREAD_CM = 0.5


@dataclass(frozen=True)
class Outcome:
    message: str = ""
    accuracy: dict[str, Any] | None = None
    biases: list[dict[str, Any]] = field(default_factory=list)
    facts: dict[int, dict[str, Any]] = field(default_factory=dict)
    valid_at: datetime | None = None


def match(field_list: FieldList, view: StandView) -> Outcome:
    if not view.surveys:
        return Outcome(NO_SURVEY)
    taped_at = datetime.combine(field_list.measured_on, time(12), UTC)
    valid_at = min((survey.surveyed_at for survey in view.surveys), key=lambda at: abs(at - taped_at))
    surveys = [survey for survey in view.surveys if survey.surveyed_at <= valid_at + SEASON]
    dossiers = measured_only(surveys)
    ids = list(dossiers)
    xy = np.array([dossier.position() for dossier in dossiers.values()]).reshape(-1, 2)
    seen = np.column_stack([shapely.contains_xy(survey.map_coverage, xy) for survey in surveys]).tolist()
    times = [survey.surveyed_at for survey in surveys]
    states = [history(dossier, times, seen_by)[-1] for dossier, seen_by in zip(dossiers.values(), seen, strict=True)]
    dbh_cm = np.array([state["dbh_cm"] for state in states], float)
    try:
        taped = read_list(field_list.name, bytes(field_list.content), field_list.overrides)
        placement_sd_m = view.surveys[0].quality.get("placement_sd_m", 1.0) if view.placed else None
        result = compare_lists(taped, TreeMap(xy, dbh_cm, placement_sd_m), view.crs)
    except StemmapError as error:
        return Outcome(str(error))

    pairs = result.pairs.tolist()
    species = species_of(taped, field_list.species_names)
    # A tree that has been felled is missing from the map, or from the list, for a good reason.
    missed = result.missed[~taped.felled[result.missed]]
    unseen = zip(view.frame.drawn_list(result.field_xy[missed]), taped.dbh_cm[missed], strict=True)
    false = [ids[mapped] for mapped in result.false if states[mapped]["status"] == Status.STANDING]
    accuracy = {
        "found": len(pairs),
        "missed": len(missed),
        "false": len(false),
        "outside": len(result.outside),
        "detection_rate": round(len(pairs) / (len(pairs) + len(missed)), 4),
        **{name: known(getattr(result, name), 3) for name in ("dbh_bias_cm", "dbh_rmse_cm", "position_rmse_m")},
        "pairs": [
            {"tree": ids[mapped], "field_dbh_cm": known(taped.dbh_cm[row], 2), "dbh_cm": known(dbh_cm[mapped], 2)}
            for row, mapped in pairs
        ],
        "missed_trees": [{"lon": lon, "lat": lat, "dbh_cm": known(dbh, 1)} for (lon, lat), dbh in unseen],
        "false_trees": false,
    }
    if abs(valid_at - taped_at) > YEAR:
        facts = {ids[mapped]: {"species": species[row]} for row, mapped in pairs}
        return Outcome(OTHER_YEAR.format(taped=taped_at, surveyed=valid_at), accuracy, [], facts, valid_at)
    facts = {ids[mapped]: {"species": species[row], "height_m": _height(taped.heights_m[row])} for row, mapped in pairs}
    paired = [(taped.dbh_cm[row], dossiers[ids[mapped]]) for row, mapped in pairs]
    season = [survey for survey in surveys if survey.surveyed_at >= valid_at - SEASON]
    return Outcome("", accuracy, _biases(paired, season), facts, valid_at)


def _height(height_m: float) -> float | None:
    return known(height_m, 2) if PLAUSIBLE_HEIGHT_M[0] <= height_m <= PLAUSIBLE_HEIGHT_M[1] else None


def _biases(paired: list[tuple[float, Dossier]], surveys: list[Survey]) -> list[dict[str, Any]]:
    errors = defaultdict(list)
    for taped_cm, dossier in paired:
        for sighting in dossier.sightings:
            if sighting.dbh_cm and np.isfinite(taped_cm):
                errors[sighting.step].append(sighting.dbh_cm - taped_cm)
    return [{"drive": str(s.pk), **_mean(np.array(errors[s.step]))} for s in surveys if len(errors[s.step]) > 1]


def _mean(errors_cm: Array) -> dict[str, Any]:
    departures = np.abs(errors_cm - np.median(errors_cm))
    kept = errors_cm[departures <= SLIP_SDS * max(robust_sd(departures), LEAST_SPREAD_CM)]
    return {
        "pairs": len(kept),
        "bias_cm": known(kept.mean(), 2),
        "bias_sd_cm": known(kept.std(ddof=1) / len(kept) ** 0.5, 2),
    }
