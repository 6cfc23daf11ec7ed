"""Surveys of made-up forests, whose true places are known, laid on one map."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import permutations

import numpy as np
import pytest
import shapely

from processing.geometry.planar import PlanarMotion
from processing.georeference.grids import WGS84, reproject
from processing.georeference.warp import Warp
from processing.living_map.layout import lay_out
from processing.living_map.pieces import Piece

GRID = "EPSG:3067"
CORNER = np.array([400_000.0, 6_800_000.0])
SIDE_M = 40


@dataclass
class StandInSurvey:
    sort_key: str
    uploaded_at: datetime
    own_crs: str
    own_coverage: shapely.MultiPolygon
    placement: dict | None = None
    own_path: None = None
    quality: dict = field(default_factory=dict)


def piece(key, xy, dbh_cm, *, east_m=0.0, crs=GRID, uploaded=0, placed_east_m=None):
    """Its square lies `east_m` from the corner, or with no `crs` from 0, 0."""
    corner = (CORNER if crs else 0) + np.array([east_m, 0])
    coverage = shapely.MultiPolygon([shapely.box(*corner, *corner + SIDE_M)])
    survey = StandInSurvey(key, datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=uploaded), crs, coverage)
    if placed_east_m is not None:
        warp = Warp(PlanarMotion(shift=complex(*CORNER) + placed_east_m))
        survey.placement = {"crs": GRID, "warp": warp.to_json()}
    x, y = (xy + corner).T
    return Piece(survey, {"own_x": x, "own_y": y, "dbh_cm": dbh_cm})


def forest(seed):
    random = np.random.default_rng(seed)
    return random.uniform(0, SIDE_M, (90, 2)), random.uniform(10, 35, 90)


def few(*xy):
    """Too few trees to be matched by their pattern."""
    return np.array(xy, float), np.full(len(xy), 20.0)


def in_degrees(west_m, east_m):
    area = shapely.box(*CORNER + (west_m, 0), *CORNER + (east_m, SIDE_M))
    return shapely.transform(area, lambda xy: reproject(xy, GRID, WGS84))


def doubts(pieces):
    return [(one.doubt, one.apart) for one in pieces]


def test_a_lone_survey_stays_where_it_is():
    (only,) = lay_out([piece("a", *few((1, 2), (3, 4)))], None)
    assert (only.xy - CORNER).tolist() == [[1, 2], [3, 4]]
    assert (only.crs, only.doubt, len(set(only.labels))) == (GRID, "", 2)


def test_two_surveys_of_one_forest_share_their_trees_and_meet_halfway():
    first, second = lay_out([piece("a", *forest(1)), piece("b", *forest(1), east_m=4)], None)
    assert first.labels.tolist() == second.labels.tolist()
    assert first.group == second.group == "a"
    for laid in (first, second):
        assert laid.xy - CORNER == pytest.approx(forest(1)[0] + (2, 0), abs=0.01)


def test_a_survey_with_no_coordinates_is_placed_by_its_match():
    _, unplaced = lay_out([piece("a", *forest(1)), piece("b", *forest(1), crs="")], None)
    assert unplaced.crs == GRID
    assert unplaced.xy - CORNER == pytest.approx(forest(1)[0], abs=0.01)


def test_of_two_forests_in_one_place_the_first_uploaded_keeps_the_map():
    laid = lay_out([piece("a", *forest(1), uploaded=1), piece("b", *forest(2), uploaded=0)], None)
    assert doubts(laid) == [("no_match", True), ("", False)]


def test_two_that_agree_outrank_one_that_came_first_in_any_order():
    for order in permutations([("a", 2, 0), ("b", 1, 1), ("c", 1, 2)]):
        laid = lay_out([piece(key, *forest(seed), uploaded=day) for key, seed, day in order], None)
        assert [(one.key, one.apart) for one in laid] == [("a", True), ("b", False), ("c", False)]


@pytest.mark.parametrize(("gap_m", "doubt"), [(150, ("", False)), (250, ("far_away", True))])
def test_a_survey_far_from_the_rest_is_held_apart(gap_m, doubt):
    far = piece("b", *few((5, 5)), east_m=SIDE_M + gap_m, uploaded=1)
    assert doubts(lay_out([piece("a", *few((5, 5))), far], None)) == [("", False), doubt]


@pytest.mark.parametrize(
    ("west_m", "expected"), [(0, [("", False), ("", False)]), (900, [("far_away", True), ("", False)])]
)
def test_the_boundary_says_which_of_two_distant_surveys_belong(west_m, expected):
    pieces = [piece("a", *few((5, 5))), piece("b", *few((5, 5)), east_m=1000, uploaded=1)]
    assert doubts(lay_out(pieces, in_degrees(west_m, 1100))) == expected


def test_a_lone_survey_outside_the_boundary_is_doubted_but_keeps_the_map():
    assert doubts(lay_out([piece("a", *few((5, 5)))], in_degrees(500, 600))) == [("outside", False)]


def test_where_neighbours_touch_each_place_is_counted_once():
    west = piece("a", *few((5, 5), (38, 5)))
    east = piece("b", *few((2, 5), (20, 5)), east_m=36)  # its first tree is the other's second
    lay_out([west, east], None)
    assert [(one.labels >= 0).tolist() for one in (west, east)] == [[True, True], [False, True]]
    assert west.coverage.area + east.coverage.area == pytest.approx((36 + SIDE_M) * SIDE_M)


def test_a_survey_placed_by_hand_is_paired_by_nearness():
    first = piece("a", *few((5, 5), (20, 20)))
    by_hand = piece("b", *few((5, 5), (22, 20)), crs="", placed_east_m=0.5)
    lay_out([first, by_hand], None)
    assert not by_hand.apart
    assert (by_hand.labels == first.labels).tolist() == [True, False]


def test_an_unplaced_survey_that_matches_nothing_is_held_apart():
    laid = lay_out([piece("a", *few((5, 5)), crs=""), piece("b", *few((5, 5)), uploaded=1)], None)
    assert doubts(laid) == [("no_match", True), ("", False)]
