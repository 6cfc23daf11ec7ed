from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
import shapely

from inventory.trees import services
from inventory.trees.models import Measurement, Status, Survey, TreeState
from processing.living_map.histories import Fate
from processing.living_map.pieces import DoubtCode
from processing.mensuration import complete_trees
from processing.survey import model
from tests.support.forests import CORNER, Forest, ground_height, lonlat, positions

FOREST = Forest.grown()


def test_a_stored_survey_comes_back_as_trees_path_ground_and_coverage(surveyed):
    run = surveyed.store(FOREST.surveyed())

    page = surveyed.get("trees/")
    assert (run.warnings, page["count"], page["next"]) == ([], len(FOREST.xy), None)
    np.testing.assert_allclose([t["geometry"]["coordinates"] for t in page["features"]], lonlat(FOREST.xy), 0, 1e-7)
    assert [tree["properties"]["dbh_cm"] for tree in page["features"]] == FOREST.dbh_cm.tolist()

    (path,) = surveyed.get("paths/")["features"]
    np.testing.assert_allclose(path["geometry"]["coordinates"], lonlat([(0, 20), (50, 20)]), 0, 1e-7)
    assert path["properties"]["length_m"] == 50
    assert surveyed.get("coverage/")["properties"]["area_ha"] == 0.2
    ground = surveyed.get("ground/")
    assert (ground["west_m"], ground["north_m"], ground["rows"], ground["columns"]) == (*CORNER + (0, 40), 40, 50)
    assert ground["heights_m"][0][0] == pytest.approx(ground_height(np.array([0.5, 39.5])), abs=0.01)

    stand = surveyed.get()
    assert (stand["crs"], stand["boundary_source"], stand["area_ha"]) == ("EPSG:3067", "survey", 0.2)
    assert stand["surveyed_at"] == "2015-07-01T09:00:00Z"
    assert stand["summary"]["stems_per_ha"] == len(FOREST.xy) / 0.2


def test_a_tree_has_the_height_volume_and_curve_that_the_command_line_gives(surveyed):
    surveyed.api.patch(surveyed.url, {"species": "kuusi"})
    result = complete_trees(FOREST.surveyed(), "spruce")
    surveyed.store(result)

    tree, expected = surveyed.api.get(f"/api/v1/trees/{min(surveyed.trees())}/").json()["properties"], result.trees[0]
    assert (tree["species"], tree["species_source"], tree["height_source"]) == ("Picea abies", "default", "modelled")
    assert (tree["height_m"], tree["volume_m3"]) == pytest.approx((expected.height_m, expected.volume_m3), abs=0.006)
    assert [row["diameter_cm"] for row in tree["profile"]] == pytest.approx(expected.profile.diameters_cm, abs=0.03)
    assert [row["x_m"] for row in tree["profile"]] == pytest.approx(expected.profile.centres[:, 0], abs=0.002)
    assert [row["height_m"] for row in tree["profile"] if row["source"] == "measured"] == [0.8, 1.3, 1.8, 2.3, 2.8]
    assert np.hypot(*np.transpose(tree["slice"]["points"])) == pytest.approx(FOREST.dbh_cm[0] / 200, abs=0.001)
    logs = sum(log["volume_m3"] for log in tree["logs"])
    assert logs == pytest.approx(tree["sawlog_m3"] + tree["pulpwood_m3"], rel=0.02)


def test_an_unplaced_survey_has_figures_but_no_longitude_or_latitude(surveyed):
    surveyed.store(FOREST.surveyed(crs=None))

    features = surveyed.get("trees/")["features"]
    assert {tree["geometry"] for tree in features} == {None}
    np.testing.assert_allclose(positions(surveyed.trees()) + CORNER, FOREST.xy, atol=1e-3)
    assert surveyed.get("paths/")["features"][0]["geometry"] is surveyed.get("coverage/")["geometry"] is None
    stand = surveyed.get()
    assert (stand["placed"], stand["crs"], stand["boundary"], stand["centroid"]) == (False, None, None, None)
    assert surveyed.get("statistics/")["stems_per_ha"] == len(FOREST.xy) / 0.2
    assert not TreeState.objects.filter(location__isnull=False)


def test_stems_with_no_diameter_or_ground_are_counted_and_their_sizes_left_empty(surveyed):
    bare = tuple(model.Tree(tree.x, tree.y, dbh_at_m=None) for tree in FOREST.surveyed().trees)
    surveyed.store(replace(FOREST.surveyed(), trees=bare, ground=None))

    figures = surveyed.get("statistics/")
    assert (figures["trees"], figures["basal_area_m2_ha"], figures["volume_m3_ha"]) == (len(bare), None, None)
    tree = surveyed.api.get(f"/api/v1/trees/{min(surveyed.trees())}/").json()["properties"]
    assert [tree[name] for name in ("dbh_cm", "z_m", "height_m", "slice", "profile", "logs")] == [None] * 4 + [[], []]
    assert surveyed.api.get(surveyed.url + "ground/").status_code == 404
    assert surveyed.get("map/basal-area/")["features"] == []


@pytest.mark.parametrize("crs", [None, "EPSG:3067"])
def test_an_empty_forest_is_a_result(surveyed, crs):
    surveyed.store(model.Survey((), crs))

    assert surveyed.get("trees/")["count"] == 0
    assert surveyed.get("statistics/")["stems_per_ha"] is None
    assert surveyed.get("map/outlines/")["coverage"] is None


@pytest.mark.parametrize("route", ["trees/", "statistics/", "paths/", "coverage/", "surveys/", "map/stems/"])
def test_a_stand_with_no_survey_answers(surveyed, route):
    assert surveyed.api.get(surveyed.url + route, {"within": "25,61,26,61,26,62"}).status_code == 200


def test_a_clock_that_counted_from_its_own_start_gives_way_to_the_time_of_upload(surveyed):
    result = FOREST.surveyed()
    run = surveyed.store(replace(result, trajectory=replace(result.trajectory, times=np.array([5.0, 65.0]))))

    assert Survey.objects.get().surveyed_at == run.drive.created_at


def test_a_failure_while_storing_leaves_the_earlier_result(surveyed, monkeypatch):
    run = surveyed.store(FOREST.surveyed())
    before = surveyed.trees()

    monkeypatch.setattr(services, "summary", lambda view: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        services.store_survey(run, FOREST.without([0, 1]).surveyed(bias_cm=3))

    assert surveyed.trees() == before
    assert Measurement.objects.count() == len(before)


def test_reprocessing_keeps_the_ids_and_takes_the_new_measurements(surveyed):
    run = surveyed.store(FOREST.surveyed())
    ids = surveyed.ids(FOREST)

    services.store_survey(run, FOREST.without([0]).surveyed(bias_cm=1, off=(0.05, 0, 0)))

    assert surveyed.ids(FOREST) == [0, *ids[1:]]
    assert surveyed.trees()[ids[1]]["dbh_cm"] == pytest.approx(FOREST.dbh_cm[1] + 1)


def test_removing_the_only_drive_empties_the_stand(surveyed):
    run = surveyed.store(FOREST.surveyed())

    assert surveyed.api.delete(f"/api/v1/drives/{run.drive_id}/").status_code == 204

    stand = surveyed.get()
    assert [stand[name] for name in ("boundary", "crs", "summary", "bbox", "area_ha")] == [None] * 5
    assert not surveyed.trees() and not Measurement.objects.exists()


def test_placing_moves_and_turns_the_survey_about_true_north_and_can_be_undone(surveyed):
    run = surveyed.store(FOREST.surveyed(crs=None))
    drawn, url = surveyed.trees(), f"/api/v1/surveys/{run.drive_id}/placement/"
    first = min(drawn)

    target = {"lon": 24.0, "lat": 62.0, "rotation_deg": 90, "pivot": drawn[first]["drawn_at"]}
    survey = surveyed.api.put(url, target).json()

    assert (survey["placed"], survey["joined_by"]) == (True, "hand")
    placed = {tree["id"]: tree["geometry"]["coordinates"] for tree in surveyed.get("trees/")["features"]}
    assert list(placed) == list(drawn)
    metres_per_degree = (52_398, 111_446)  # at 62° N
    east, north = (FOREST.xy - FOREST.xy[0]).T
    np.testing.assert_allclose(
        (np.array(list(placed.values())) - (24, 62)) * metres_per_degree, np.c_[-north, east], atol=0.05
    )
    assert shapely.geometry.shape(surveyed.get()["boundary"]).contains(shapely.Point(24, 62))

    services.store_survey(run, FOREST.surveyed(crs=None, off=(0.1, 0, 0)))
    assert surveyed.trees()[first]["drawn_at"] == pytest.approx((24, 62), abs=1e-6)

    assert surveyed.api.delete(url).status_code == 204
    assert surveyed.get()["placed"] is False and surveyed.get("trees/")["features"][0]["geometry"] is None


def test_a_placed_survey_is_nudged_from_where_it_is_drawn(surveyed):
    run = surveyed.store(FOREST.surveyed())
    (pivot, target), url = lonlat([(10, 10), (13, 10)]).tolist(), f"/api/v1/surveys/{run.drive_id}/placement/"

    for moves in (1, 2):
        surveyed.api.put(url, {"lon": target[0], "lat": target[1], "pivot": pivot})
        np.testing.assert_allclose(positions(surveyed.trees()), FOREST.xy + (3 * moves, 0), atol=0.02)
    assert surveyed.api.put(url, {"lon": 25, "lat": 61, "pivot": [0, 0]}).status_code == 400


def test_the_tables_take_the_words_that_the_rules_give():
    assert set(get_args(Fate)) == set(Status.values)
    assert set(get_args(DoubtCode)) == {"", *Survey.Doubt.values}
