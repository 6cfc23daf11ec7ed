"""Compares a field list with what the lidar measured. People's corrections are left out: they are not the lidar's."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, time

import numpy as np

from inventory.fieldwork.models import FieldList
from inventory.fieldwork.reading import read_list, species_of
from inventory.fieldwork.results import Accuracy, DriveBias, MissedTree, PairedTree
from inventory.trees.deriving.dossiers import measured_only
from inventory.trees.models import Status, Survey
from inventory.trees.reading.selectors import StandView
from inventory.trees.services import TreeFacts
from inventory.trees.storage import known
from processing.arrays import Array
from processing.errors import StemmapError
from processing.geometry.robust import robust_sd
from processing.joining import TreeMap
from processing.joining.comparison import Comparison, compare_lists
from processing.joining.tree_lists import TreeList
from processing.living_map.dossiers import Dossier
from processing.living_map.histories import map_histories
from processing.living_map.pieces import CLOUD_SD_M
from processing.living_map.seasons import SEASON, YEAR

NO_SURVEY = "The stand has no survey to compare the list with yet."
OTHER_YEAR = (
    "The list is dated {taped:%Y-%m-%d} and the nearest survey {surveyed:%Y-%m-%d}, so their differences include "
    "growth. Its heights are not used, and it cannot calibrate a rig."
)
PLAUSIBLE_HEIGHT_M = (1.5, 120)  # a listed height outside these is not used
SLIP_SDS = 4  # a pair this far from the rest is a slip of the pen, or two different trees
LEAST_SPREAD_CM = 0.5  # so that among pairs that agree closely, a slight difference is not taken for a slip


@dataclass(frozen=True)
class Outcome:
    message: str = ""
    accuracy: Accuracy | None = None
    biases: list[DriveBias] = field(default_factory=list)
    facts: dict[int, TreeFacts] = field(default_factory=dict)
    valid_at: datetime | None = None


@dataclass(frozen=True)
class _LidarTrees:
    """The trees as some surveys left them, all in one order."""

    ids: list[int]
    dossiers: list[Dossier]
    xy: Array
    dbh_cm: Array
    standing: list[bool]


def match(field_list: FieldList, view: StandView) -> Outcome:
    if not view.surveys:
        return Outcome(NO_SURVEY)
    taped_at = datetime.combine(field_list.measured_on, time(12), UTC)
    valid_at = min((survey.surveyed_at for survey in view.surveys), key=lambda at: abs(at - taped_at))
    surveys = [survey for survey in view.surveys if survey.surveyed_at <= valid_at + SEASON]
    lidar = _lidar_trees(surveys)
    placement_sd_m = view.surveys[0].quality.get("placement_sd_m", CLOUD_SD_M) if view.placed else None
    try:
        taped = read_list(field_list.name, bytes(field_list.content), field_list.overrides)
        comparison = compare_lists(taped, TreeMap(lidar.xy, lidar.dbh_cm, placement_sd_m), view.crs)
    except StemmapError as error:
        return Outcome(str(error))

    accuracy = _accuracy(comparison, taped, lidar, view)
    pairs = comparison.pairs.tolist()
    species = species_of(taped, field_list.species_names)
    facts = {lidar.ids[mapped]: TreeFacts(species=species[row]) for row, mapped in pairs}
    if abs(valid_at - taped_at) > YEAR:
        return Outcome(OTHER_YEAR.format(taped=taped_at, surveyed=valid_at), accuracy, [], facts, valid_at)

    for row, mapped in pairs:
        facts[lidar.ids[mapped]]["height_m"] = _height(taped.heights_m[row])
    paired = [(taped.dbh_cm[row], lidar.dossiers[mapped]) for row, mapped in pairs]
    season = [survey for survey in surveys if survey.surveyed_at >= valid_at - SEASON]
    return Outcome("", accuracy, _biases(paired, season), facts, valid_at)


def _lidar_trees(surveys: list[Survey]) -> _LidarTrees:
    dossiers = measured_only(surveys)
    times = [survey.surveyed_at for survey in surveys]
    xy, histories = map_histories(dossiers.values(), times, [survey.map_coverage for survey in surveys])
    latest = [history[-1] for history in histories]
    return _LidarTrees(
        ids=list(dossiers),
        dossiers=list(dossiers.values()),
        xy=xy,
        dbh_cm=np.array([state["dbh_cm"] for state in latest], float),
        standing=[state["status"] == Status.STANDING for state in latest],
    )


def _accuracy(comparison: Comparison, taped: TreeList, lidar: _LidarTrees, view: StandView) -> Accuracy:
    # A tree that has been felled is missing from the map, or from the list, for a good reason.
    missed = comparison.missed[~taped.felled[comparison.missed]]
    false = [lidar.ids[mapped] for mapped in comparison.false if lidar.standing[mapped]]
    pairs = [
        PairedTree(
            tree=lidar.ids[mapped],
            field_dbh_cm=known(taped.dbh_cm[row], 2),
            dbh_cm=known(lidar.dbh_cm[mapped], 2),
        )
        for row, mapped in comparison.pairs.tolist()
    ]
    missed_places = view.frame.drawn_list(comparison.field_xy[missed])
    missed_trees = [
        MissedTree(lon=lon, lat=lat, dbh_cm=known(dbh_cm, 1))
        for (lon, lat), dbh_cm in zip(missed_places, taped.dbh_cm[missed], strict=True)
    ]
    return Accuracy(
        found=len(pairs),
        missed=len(missed),
        false=len(false),
        outside=len(comparison.outside),
        detection_rate=round(len(pairs) / (len(pairs) + len(missed)), 4),
        dbh_bias_cm=known(comparison.dbh_bias_cm, 3),
        dbh_rmse_cm=known(comparison.dbh_rmse_cm, 3),
        position_rmse_m=known(comparison.position_rmse_m, 3),
        pairs=pairs,
        missed_trees=missed_trees,
        false_trees=false,
    )


def _height(height_m: float) -> float | None:
    least_m, most_m = PLAUSIBLE_HEIGHT_M
    return known(height_m, 2) if least_m <= height_m <= most_m else None


def _biases(paired: list[tuple[float, Dossier]], surveys: list[Survey]) -> list[DriveBias]:
    errors_cm = defaultdict(list)  # by the survey's step
    for taped_cm, dossier in paired:
        for sighting in dossier.sightings:
            if sighting.dbh_cm and np.isfinite(taped_cm):
                errors_cm[sighting.step].append(sighting.dbh_cm - taped_cm)
    return [_bias(survey, np.array(errors_cm[survey.step])) for survey in surveys if len(errors_cm[survey.step]) > 1]


def _bias(survey: Survey, errors_cm: Array) -> DriveBias:
    departures = np.abs(errors_cm - np.median(errors_cm))
    kept = errors_cm[departures <= SLIP_SDS * max(robust_sd(departures), LEAST_SPREAD_CM)]
    return DriveBias(
        drive=str(survey.pk),
        pairs=len(kept),
        bias_cm=known(kept.mean(), 2),
        bias_sd_cm=known(kept.std(ddof=1) / len(kept) ** 0.5, 2),
    )
