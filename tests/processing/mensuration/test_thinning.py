import json

import numpy as np
import pytest
import shapely

from processing.mensuration import (
    HarvesterDrive,
    TreeColumns,
    complete_trees,
    mean_growth,
    surveyed_statistics,
    thinning_verdict,
)
from processing.survey.figures import SurveyFigures
from processing.survey.model import Survey, Tree
from tests.support.typed import departures

HECTARE = shapely.box(0, 0, 100, 100)
WEST_QUARTER = shapely.box(0, 0, 25, 100)
ROAD = shapely.LineString([(0, 50), (100, 50)])
X = np.arange(100) + 0.5  # a tree for each metre eastwards


def row_of_trees(felled):
    values = dict.fromkeys(TreeColumns.__annotations__, np.nan)
    values |= {"x": X, "y": 40, "dbh_cm": 20, "species": "Pinus sylvestris", "felled": felled}
    return TreeColumns(**{name: np.broadcast_to(value, len(X)) for name, value in values.items()})


def survey_with_felled(count):
    trees = tuple(Tree(x, 40, 0, 20, status="felled" if x < count else "standing") for x in X)
    return Survey(trees, coverage=shapely.MultiPolygon([HECTARE]))


@pytest.mark.parametrize(
    ("guide", "thinned", "too_strong", "code", "tone"),
    [
        ("below", True, False, "thinned_below_guide", "warning"),
        ("below", True, True, "thinned_below_guide", "warning"),
        ("within", True, True, "thinned_too_strongly", "warning"),
        ("above", True, True, "thinned_too_strongly", "warning"),
        (None, True, True, "thinned_too_strongly", "warning"),
        ("above", True, False, "thinned_still_dense", "info"),
        ("within", True, False, "thinned_as_advised", "good"),
        (None, True, False, "thinned", "neutral"),
        ("above", False, False, "thinning_due", "info"),
        ("within", False, False, "no_thinning_needed", "good"),
        ("below", False, False, "sparser_than_guide", "neutral"),
    ],
)
def test_the_verdict_is_the_gravest_that_holds(guide, thinned, too_strong, code, tone):
    assert thinning_verdict(guide, thinned=thinned, too_strong=too_strong) == {"code": code, "tone": tone}


def test_there_is_no_verdict_with_neither_a_thinning_nor_a_guide():
    assert thinning_verdict(None, thinned=False, too_strong=False) is None


@pytest.mark.parametrize(("felled", "thinned"), [(0, False), (1, False), (2, False), (3, True), (30, True)])
def test_a_few_trees_taken_for_felled_are_no_thinning_of_a_survey(felled, thinned):
    figures = complete_trees(survey_with_felled(felled), "pine").figures
    assert figures["felled"]["trees"] == felled
    assert (figures["thinning"] is not None) == thinned


@pytest.mark.parametrize(("gone", "thinned"), [(7, False), (8, True)])
def test_with_no_harvester_a_small_share_gone_is_no_thinning(gone, thinned):
    figures, _ = surveyed_statistics(row_of_trees(gone > X), HECTARE, drives=[], watched=lambda: HECTARE)
    assert (figures["thinning"] is not None) == thinned


def test_a_thinning_is_measured_on_the_part_where_it_could_be_seen():
    drive = HarvesterDrive(WEST_QUARTER, ROAD)
    figures, area_ha = surveyed_statistics(row_of_trees(X < 5), HECTARE, drives=[drive])
    assert (area_ha, figures["covered_area_ha"]) == (0.25, 1)
    assert figures["thinning"]["strength"] == pytest.approx(5 / 25)
    assert figures["standing"]["stems_per_ha"] == 95
    assert figures["felled"]["stems_per_ha"] == 20
    assert figures["by_species"][0]["felled"]["stems_per_ha"] == 20
    assert figures["dbh_classes"][0]["felled_per_ha"] == 20


def test_a_thinning_seen_nearly_everywhere_is_told_of_the_whole_coverage():
    drives = [HarvesterDrive(shapely.box(west, 0, west + 46, 100), None) for west in (0, 46)]
    figures, area_ha = surveyed_statistics(row_of_trees(X < 20), HECTARE, drives=drives)
    assert (area_ha, figures["thinning"]["stems_share"]) == (1, 0.2)


def test_removals_only_where_none_could_be_seen_are_no_thinning():
    figures, _ = surveyed_statistics(row_of_trees(X > 70), HECTARE, drives=[HarvesterDrive(WEST_QUARTER, ROAD)])
    assert (figures["thinning"], figures["strip_roads"]) == (None, None)


def test_growth_is_of_the_trees_measured_twice_and_keeps_the_bias_of_both_surveys():
    growth = mean_growth(np.array([1.0, np.nan, 2.0]), np.array([2.0, np.nan, 4.0]))
    assert growth == pytest.approx(
        {"trees": 2, "years": 3, "dbh_cm": 1.5, "dbh_sd_cm": np.sqrt(0.5**2 + 2 * 0.3**2)}, abs=1e-6
    )
    assert mean_growth(np.array([1.0, np.nan]), np.array([2.0, np.nan])) is None


@pytest.mark.parametrize("survey", [survey_with_felled(30), Survey(())], ids=["thinned", "empty"])
def test_a_surveys_figures_have_the_keys_and_types_that_are_declared(survey):
    written = json.loads(json.dumps(complete_trees(survey, "pine").figures, allow_nan=False))
    assert departures(written, SurveyFigures) == []
