"""Whether the trees that were removed amount to a thinning, and on which part of the stand it can be measured.

The command and the platform both get their figures from `surveyed_statistics`, so they agree on what a thinning is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import shapely

from processing.mensuration.figures import TreeColumns
from processing.mensuration.stand import DBH_CLASS_CM, stand_statistics
from processing.survey.figures import SurveyFigures

THINNING = timedelta(days=365)  # trees removed this long before the latest survey belong to an earlier thinning
STRAY_FELLED_SHARE = 0.02  # any survey may take the odd tree for a felled one
# Where no tree was seen to fall, a smaller share gone is windfall and trees that were missed, not a thinning.
LEAST_THINNING = 0.08
MOSTLY_WATCHED = 0.9  # of the coverage; then the thinning is told of all of it, and before less felled is what stands


def saw_felling(felled_count: int, tree_count: int) -> bool:
    """Whether a survey with these counts rode with a harvester at work."""
    return felled_count > STRAY_FELLED_SHARE * tree_count


@dataclass(frozen=True)
class HarvesterDrive:
    """A survey that `saw_felling`."""

    coverage: shapely.Geometry
    path: shapely.LineString | None


class SurveyedStatistics(NamedTuple):
    figures: SurveyFigures
    thinning_area_ha: float  # what `felled`, `before` and `thinning` are of: the covered area, or its watched part


def surveyed_statistics(
    trees: TreeColumns,
    coverage: shapely.Geometry,
    boundary: shapely.Geometry | None = None,
    *,
    drives: Sequence[HarvesterDrive],
    watched: Callable[[], shapely.Geometry] | None = None,
    region: str | None = None,
    site: str | float | None = None,
    class_cm: float = DBH_CLASS_CM,
) -> SurveyedStatistics:
    """`stand_statistics`, with a thinning and its strip roads only if there was one.

    `watched` gives where a removal could have been seen. By default that is the coverage of the `drives`; a second
    look at a place adds to it. It is a function, as its overlays are costly and seldom needed.
    """
    paths = [drive.path for drive in drives if drive.path]
    figures_in = partial(
        stand_statistics, trees, boundary=boundary, paths=paths, region=region, site=site, class_cm=class_cm
    )
    figures = figures_in(coverage)
    covered_ha = figures["covered_area_ha"]
    few_removed = figures["felled"]["trees"] < LEAST_THINNING * figures["before"]["trees"]
    if not figures["thinning"] or (few_removed and not drives):
        return SurveyedStatistics(_unthinned(figures), covered_ha)

    enough_m2 = MOSTLY_WATCHED * coverage.area
    if any(drive.coverage.area >= enough_m2 for drive in drives):
        return SurveyedStatistics(figures, covered_ha)
    watched_area = watched() if watched else shapely.union_all([drive.coverage for drive in drives])
    if watched_area.area >= enough_m2:
        return SurveyedStatistics(figures, covered_ha)

    # Spread over places where no removal could have been seen, a thinning would seem lighter than it was.
    part = figures_in(watched_area)
    if not part["thinning"]:
        return SurveyedStatistics(_unthinned(figures), covered_ha)
    _take_removals(figures, part)
    return SurveyedStatistics(figures, part["covered_area_ha"])


def _unthinned(figures: SurveyFigures) -> SurveyFigures:
    return {**figures, "thinning": None, "strip_roads": None}


def _take_removals(figures: SurveyFigures, part: SurveyFigures) -> None:
    """Replaces all that `figures` say of felled trees by what `part` says."""
    figures["felled"] = part["felled"]
    figures["before"] = part["before"]
    figures["thinning"] = part["thinning"]

    felled_of = {row["species"]: row["felled"] for row in part["by_species"]}
    for species in figures["by_species"]:
        species["felled"] = felled_of.get(species["species"], species["felled"])

    class_from = {row["from_cm"]: row for row in part["dbh_classes"]}
    for dbh_class in figures["dbh_classes"]:
        in_part = class_from.get(dbh_class["from_cm"], dbh_class)
        dbh_class["felled"] = in_part["felled"]
        dbh_class["felled_per_ha"] = in_part["felled_per_ha"]
        dbh_class["felled_per_ha_sd"] = in_part["felled_per_ha_sd"]
