"""The statistics, the list of stands, the report and the command say the same of a thinning."""

from dataclasses import replace
from typing import get_args

import pytest
from lxml import html

from inventory.stands.summary import StandSummary
from inventory.trees.reading.figures import Statistics
from processing.mensuration import complete_trees
from processing.survey.figures import VerdictCode
from tests.support.forests import Forest
from tests.support.thinned_stands import JUNE_2025, surveyed_stand, thinned_forest
from tests.support.typed import departures

# For each code: the spacing of the trees, one in how many is felled, the region, the tone and the report's words.
STANDS = {
    "thinned_below_guide": (5.0, 4, "finland", "warning", "left thinner than the guide"),
    "thinned_too_strongly": (2.4, 2, "finland", "warning", "more than one thinning should take"),
    "thinned_still_dense": (2.3, 4, "finland", "info", "still dense enough"),
    "thinned_as_advised": (3.0, 4, "finland", "good", "What remains is within the guide"),
    "thinned": (3.0, 4, "norway", "neutral", "of the basal area"),
    "thinning_due": (3.0, None, "finland", "info", "is dense enough to be due"),
    "no_thinning_needed": (3.5, None, "finland", "good", "not yet due"),
    "sparser_than_guide": (5.0, None, "finland", "neutral", "is thinner than the guide"),
}


def forest(spacing_m, felled_one_in):
    survey = thinned_forest(spacing_m=spacing_m)
    trees = []
    for number, tree in enumerate(survey.trees, 1):
        if felled_one_in and number % felled_one_in == 0:
            trees.append(replace(tree, status="felled", felled_at=JUNE_2025))
        else:
            trees.append(replace(tree, status="standing", felled_at=None))
    return replace(survey, trees=tuple(trees))


def answers(api, stand):
    """Its statistics, its summary in the list, and the verdicts in its report."""
    statistics = api.get(f"/api/v1/stands/{stand.pk}/statistics/").json()
    (listed,) = api.get("/api/v1/stands/").json()["results"]
    report = html.fromstring(api.get(f"/api/v1/stands/{stand.pk}/report.html").text)
    return statistics, listed["summary"], report.find_class("verdict")


@pytest.mark.parametrize("code", get_args(VerdictCode))
def test_the_api_and_the_report_give_one_verdict(api, organisation, code):
    spacing_m, felled_one_in, region, tone, sentence = STANDS[code]
    stand = surveyed_stand(organisation, forest(spacing_m, felled_one_in), region=region)

    statistics, summary, (in_report,) = answers(api, stand)
    assert statistics["thinning_verdict"] == summary["thinning_verdict"] == {"code": code, "tone": tone}
    assert set(in_report.classes) == {"verdict", tone}
    assert sentence in in_report.text
    assert departures(statistics, Statistics) == departures(summary, StandSummary) == []


def test_a_stand_with_neither_a_thinning_nor_a_guide_has_no_verdict(api, organisation):
    statistics, summary, in_report = answers(api, surveyed_stand(organisation, forest(3.0, None), region="norway"))
    assert (statistics["thinning_verdict"], summary["thinning_verdict"], in_report) == (None, None, [])


def test_a_summary_that_was_stored_with_no_verdict_is_served_with_one(api, stand):
    stand.summary = {"trees": 90, "thinning": True, "too_strong": True, "guide_verdict": "within"}
    stand.save()
    verdict = api.get(f"/api/v1/stands/{stand.pk}/").json()["summary"]["thinning_verdict"]
    assert verdict == {"code": "thinned_too_strongly", "tone": "warning"}


@pytest.mark.parametrize(("felled_one_in", "thinned"), [(100, False), (30, True), (4, True)])
def test_the_command_and_the_platform_find_the_same_thinning(api, organisation, felled_one_in, thinned):
    survey = forest(3.0, felled_one_in)
    of_command = complete_trees(survey, "pine").figures
    of_platform = api.get(f"/api/v1/stands/{surveyed_stand(organisation, survey).pk}/statistics/").json()

    for figures in (of_command, of_platform):
        assert (figures["thinning"] is not None, figures["strip_roads"] is not None) == (thinned, thinned)
    if thinned:
        assert of_command["thinning"]["strength"] == pytest.approx(of_platform["thinning"]["strength"], abs=1e-4)


def test_the_statistics_of_no_survey_and_of_two_have_the_declared_keys_and_types(surveyed):
    assert departures(surveyed.get("statistics/"), Statistics) == []

    grown = Forest.grown()
    surveyed.store(grown.surveyed())
    surveyed.store(grown.surveyed(day=730, bias_cm=1.5))
    statistics = surveyed.get("statistics/")
    assert statistics["changes"]["growth"]["dbh_cm"] == pytest.approx(1.5, abs=0.05)
    assert departures(statistics, Statistics) == []
