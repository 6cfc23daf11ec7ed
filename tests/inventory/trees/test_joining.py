import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest
from django.db import connection, transaction
from pyproj import Transformer

from inventory.trees import services
from inventory.trees.models import TreeState
from processing.georeference.moving import move_survey
from tests.support.forests import GRID, Forest, Surveyed, contents, ground_height, lonlat, positions, rectangle

FOREST = Forest.grown(size=(80, 40))
THINNED = np.arange(len(FOREST.xy))[::3]
LEFT = FOREST.without(THINNED)
WEST, EAST = (0, 0, 55, 40), (25, 0, 80, 40)


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_a_second_survey_metres_off_keeps_the_ids_and_betters_place_and_diameters(surveyed):
    surveyed.store(FOREST.surveyed(off=(2, 1, 0), noise=1, sd_cm=1.5))
    ids = list(surveyed.trees())

    run = surveyed.store(LEFT.surveyed(day=16, off=(-2, -1, 4), noise=2, sd_cm=1.0))

    trees = surveyed.trees()
    assert list(trees) == ids and run.warnings == []
    assert rmse(positions(trees) - FOREST.xy) < 0.1
    assert [tree["status"] for tree in trees.values()] == ["standing" if n % 3 else "gone" for n in range(len(ids))]
    standing = surveyed.trees(status="standing").values()
    assert rmse([tree["dbh_cm"] for tree in standing] - LEFT.dbh_cm) == pytest.approx(1.5 / np.hypot(1.5, 1), rel=0.15)
    assert rmse([tree["z_m"] for tree in standing] - ground_height(LEFT.xy)) < 0.05
    assert np.nanmax(np.array(surveyed.get("ground/")["heights_m"], float)) == pytest.approx(108, abs=0.2)
    assert [(s["joined_by"], s["matched_trees"]) for s in surveyed.get("surveys/")] == [
        ("first", len(LEFT.xy)),
        ("match", len(LEFT.xy)),
    ]


@pytest.mark.parametrize("unplaced_first", [False, True])
def test_a_survey_with_no_position_is_placed_by_the_match_alone(surveyed, unplaced_first):
    results = [FOREST.surveyed(), LEFT.surveyed(day=16, crs=None, turn_deg=140, off=(30, -70, -90), noise=1)]
    surveyed.store(results[unplaced_first])
    earlier_ids = set(surveyed.trees())

    run = surveyed.store(results[not unplaced_first])

    trees = surveyed.trees()
    assert run.warnings == ([] if unplaced_first else [services.PLACED_BY_MATCH])
    assert len(trees) == len(FOREST.xy) and earlier_ids <= trees.keys() and 0 not in surveyed.ids(FOREST)
    for path in surveyed.get("paths/")["features"]:
        np.testing.assert_allclose(path["geometry"]["coordinates"], lonlat([(0, 20), (80, 20)]), 0, 2e-6)


def test_a_survey_in_another_grid_is_joined_in_the_first_ones(surveyed):
    to_utm = Transformer.from_crs(GRID, "EPSG:32634", always_xy=True).transform
    surveyed.store(FOREST.surveyed())

    surveyed.store(
        replace(move_survey(LEFT.surveyed(day=1), lambda xy: np.column_stack(to_utm(*xy.T.tolist()))), crs="EPSG:32634")
    )

    assert surveyed.get()["crs"] == GRID
    np.testing.assert_allclose(positions(surveyed.trees()), FOREST.xy, atol=0.05)


@pytest.mark.parametrize(
    ("where", "doubt"), [({}, "no_match"), ({"crs": None}, "no_match"), ({"off": (400, 0, 0)}, "far_away")]
)
def test_another_forest_is_held_apart_and_the_user_is_told(surveyed, where, doubt):
    surveyed.store(FOREST.surveyed())
    trees, figures, other = surveyed.trees(), surveyed.get("statistics/"), Forest.grown(seed=1, size=(80, 40))

    run = surveyed.store(other.surveyed(day=-1, **where))

    assert "kept out of the stand's figures" in run.warnings[0]
    assert (surveyed.trees(), surveyed.get("statistics/")) == (trees, figures)
    assert [(s["apart"], s["doubt"]) for s in surveyed.get("surveys/")] == [(True, doubt), (False, "")]
    alone = surveyed.trees(drive=run.drive_id)
    assert len(alone) == len(other.xy) and surveyed.api.get(f"/api/v1/trees/{min(alone)}/").status_code == 200


def test_two_surveys_that_agree_take_the_map_from_one_that_does_not(surveyed):
    surveyed.store(Forest.grown(seed=1).surveyed())
    surveyed.store(FOREST.surveyed(day=1))

    run = surveyed.store(FOREST.surveyed(day=2))

    assert "does not match Drive" in run.warnings[0] and len(surveyed.trees()) == len(FOREST.xy)


def test_a_far_part_of_the_stand_comes_in_by_a_shift_between_a_boundary_or_a_persons_word(surveyed):
    api, far = surveyed.api, Forest.grown(seed=1).surveyed(day=1, off=(400, 0, 0))
    surveyed.store(FOREST.surveyed())
    url = f"/api/v1/surveys/{surveyed.store(far).drive_id}/"

    between = surveyed.store(Forest.grown(seed=2).surveyed(day=2, off=(220, 0, 0)))
    assert api.get(url).json()["joined_by"] == "position"
    api.delete(f"/api/v1/drives/{between.drive_id}/")
    assert api.get(url).json()["apart"]

    api.patch(surveyed.url, {"boundary": rectangle(0, 0, 500, 40)})
    assert api.get(url).json()["joined_by"] == "position"
    api.patch(surveyed.url, {"boundary": rectangle(0, 0, 100, 40)})
    assert api.get(url).json()["apart"]

    lon, lat = api.get(url).json()["centre"]
    assert api.put(url + "placement/", {"lon": lon, "lat": lat}).json()["joined_by"] == "hand"


def test_a_double_that_was_removed_does_not_take_the_true_tree_with_it_when_the_two_are_matched(surveyed):
    def astray(metres):
        return replace(FOREST, xy=np.r_[FOREST.xy[:1] + (metres, 0), FOREST.xy[1:]])

    surveyed.store(FOREST.surveyed())
    ids = list(surveyed.trees())
    second = surveyed.store(astray(0.6).surveyed(day=1))
    (double,) = surveyed.trees().keys() - ids
    surveyed.correct(kind="remove", trees=[double])

    services.store_survey(second, astray(0.35).surveyed(day=1))

    assert list(surveyed.trees()) == ids


def test_a_misplaced_survey_snaps_to_the_map_when_placed_roughly_and_brings_its_corrections(surveyed):
    surveyed.store(FOREST.surveyed())
    ids = surveyed.ids(LEFT)
    run = surveyed.store(LEFT.surveyed(day=1, off=(9000, 0, 0)))
    tree, properties = next(iter(surveyed.trees(drive=run.drive_id).items()))
    surveyed.correct(kind="change", trees=[tree], species="birch")

    lon, lat = lonlat(LEFT.xy[0] + (2, -1))[0]
    placement = {"lon": lon, "lat": lat, "rotation_deg": 2, "pivot": properties["drawn_at"]}
    survey = surveyed.api.put(f"/api/v1/surveys/{run.drive_id}/placement/", placement).json()

    assert (survey["joined_by"], survey["matched_trees"]) == ("match", len(LEFT.xy))
    assert list(surveyed.trees(status="standing")) == ids
    assert list(surveyed.trees(species="Betula pendula")) == ids[:1]


def test_a_survey_too_small_to_match_is_joined_where_a_person_puts_it(surveyed):
    surveyed.store(FOREST.surveyed())
    ids = list(surveyed.trees())
    run = surveyed.store(FOREST.surveyed(day=1, area=(0, 0, 8, 8), crs=None))
    assert run.warnings
    pivot = surveyed.api.get(f"/api/v1/surveys/{run.drive_id}/").json()["centre"]

    lon, lat = lonlat((4.3, 4))[0]
    survey = surveyed.api.put(
        f"/api/v1/surveys/{run.drive_id}/placement/", {"lon": lon, "lat": lat, "pivot": pivot}
    ).json()

    assert not survey["apart"] and survey["matched_trees"] == survey["trees"] > 0
    assert list(surveyed.trees(status="standing")) == ids


def test_shifts_that_barely_touch_count_no_place_twice(surveyed):
    surveyed.store(FOREST.surveyed(area=(0, 0, 40, 40)))

    run = surveyed.store(FOREST.surveyed(day=1, area=(40, 0, 80, 40), off=(-3, 0, 0)))

    figures = surveyed.get("statistics/")
    assert run.warnings == [] and surveyed.get("surveys/")[1]["joined_by"] == "position"
    assert figures["covered_area_ha"] == pytest.approx(77 * 40 / 1e4)
    assert figures["trees"] == (abs(FOREST.xy[:, 0] - 41.5) > 1.5).sum() and figures["thinning"] is None


def test_years_later_trees_are_new_or_gone_only_where_their_place_was_seen(surveyed):
    first = surveyed.store(FOREST.without([1, 2, 4, 5]).surveyed(area=WEST))
    then, figures_then = surveyed.trees(), surveyed.get("statistics/")

    surveyed.store(replace(LEFT, dbh_cm=LEFT.dbh_cm + 2).surveyed(day=5 * 365.25, area=EAST))

    trees, ids = surveyed.trees(), np.array(surveyed.ids(FOREST))
    twice = np.flatnonzero((FOREST.xy[:, 0] > 25) & (FOREST.xy[:, 0] < 55))
    new, gone = np.intersect1d(twice, [1, 2, 4, 5]), np.intersect1d(twice, THINNED)
    assert set(surveyed.trees(new=True)) == set(ids[new]) and len(new)
    assert set(surveyed.trees(status="gone")) == set(ids[gone])
    grown = np.setdiff1d(twice, np.r_[new, gone])
    tree = trees[ids[grown[0]]]
    assert [tree[name] for name in ("dbh_cm", "growth_cm", "growth_sd_cm", "growth_years")] == pytest.approx(
        [FOREST.dbh_cm[grown[0]] + 2, 2, 2**0.5, 5], abs=0.01
    )
    changes = surveyed.get("statistics/")["changes"]
    assert (changes["new"], changes["gone"], changes["growth"]["trees"]) == (len(new), len(gone), len(grown))
    assert changes["growth"]["dbh_cm"] == 2
    assert surveyed.trees(as_of=first.drive_id) == then
    assert surveyed.get("statistics/", as_of=first.drive_id)["stems_per_ha"] == pytest.approx(
        figures_then["stems_per_ha"], 1e-3
    )


def test_a_tree_that_one_survey_missed_was_never_gone_and_an_old_thinning_is_no_longer_counted(surveyed):
    surveyed.store(FOREST.surveyed(felled=THINNED))
    tree = surveyed.ids(LEFT)[0]
    surveyed.correct(kind="change", trees=[tree], dbh_cm=50)
    second = surveyed.store(LEFT.without([0]).surveyed(day=10))
    assert surveyed.trees()[tree]["status"] == "gone"

    surveyed.store(LEFT.surveyed(day=2000))

    then, now = surveyed.trees(as_of=second.drive_id)[tree], surveyed.trees()[tree]
    assert (then["status"], then["dbh_cm"], now["dbh_cm"]) == ("standing", 50, LEFT.dbh_cm[0])
    assert surveyed.get("statistics/", as_of=second.drive_id)["felled"]["trees"] == len(THINNED)
    assert surveyed.get("statistics/")["thinning"] is None


def test_a_few_trees_gone_are_not_called_a_thinning_but_many_are(surveyed):
    surveyed.store(FOREST.surveyed())
    second = surveyed.store(FOREST.without([0, 1]).surveyed(day=1))
    assert (surveyed.get("statistics/")["changes"]["gone"], surveyed.get("statistics/")["thinning"]) == (2, None)

    services.store_survey(second, LEFT.surveyed(day=1))

    assert surveyed.get("statistics/")["thinning"]["stems_share"] == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize("by_harvester", [False, True])
def test_a_thinning_is_judged_where_it_could_be_seen(surveyed, by_harvester):
    surveyed.store(FOREST.surveyed(area=(0, 0, 40, 40), felled=THINNED if by_harvester else ()))
    alone = surveyed.get("statistics/")["before"]

    surveyed.store(LEFT.surveyed(day=10))

    figures, west = surveyed.get("statistics/"), FOREST.xy[:, 0] < 40
    assert figures["stems_per_ha"] == pytest.approx(len(LEFT.xy) / 0.32, rel=1e-3)
    assert figures["before"]["basal_area_m2_ha"] == pytest.approx(alone["basal_area_m2_ha"], rel=1e-3)
    assert figures["thinning"]["area_ha"] == pytest.approx(0.16, rel=1e-3)
    assert figures["thinning"]["stems_share"] == pytest.approx(west[THINNED].sum() / west.sum(), rel=1e-3)
    felled = figures["felled"]["stems_per_ha"]
    assert sum(row["felled_per_ha"] for row in figures["dbh_classes"]) == pytest.approx(felled)
    assert figures["by_species"][0]["felled"]["stems_per_ha"] == felled


def test_a_tree_taken_for_felled_is_no_thinning_and_one_missed_last_week_is_not_new(surveyed):
    surveyed.store(FOREST.without([0]).surveyed())

    surveyed.store(FOREST.surveyed(day=7, felled=[1]))

    figures = surveyed.get("statistics/")
    assert (figures["thinning"], figures["strip_roads"], figures["changes"]["new"]) == (None, None, 0)


def test_a_tree_measured_again_counts_once_towards_the_height_curve(surveyed):
    run = surveyed.store(FOREST.surveyed())
    taped, other, *_ = surveyed.trees()
    surveyed.correct(kind="change", trees=[taped], height_m=30)
    once = surveyed.trees()[other]

    for day in (1, 2):
        surveyed.store(FOREST.surveyed(day=day))

    for now in (surveyed.trees()[other], surveyed.trees(as_of=run.drive_id)[other]):
        assert (now["height_m"], now["height_sd_m"]) == (once["height_m"], once["height_sd_m"])


def test_dating_a_survey_puts_it_in_its_place_in_time(surveyed):
    surveyed.store(LEFT.surveyed())
    cloud = surveyed.store(replace(FOREST.surveyed(), trajectory=None))
    assert len(surveyed.trees(new=True)) == len(THINNED)

    surveyed.api.patch(f"/api/v1/surveys/{cloud.drive_id}/", {"surveyed_at": "2015-06-01T12:00Z"})

    assert (len(surveyed.trees(new=True)), len(surveyed.trees(status="gone"))) == (0, len(THINNED))


def shifts():
    """The last joins the other two, which share no tree."""
    return [
        FOREST.surveyed(area=(0, 0, 35, 40), off=(1, 2, 0), noise=1),
        FOREST.surveyed(day=1, area=(45, 0, 80, 40), crs=None, turn_deg=70, noise=2),
        LEFT.surveyed(day=2, off=(-2, 0, 1), noise=3),
    ]


def test_the_map_is_the_same_whatever_the_order_and_whatever_came_and_went(make_stand, api, make_run):
    maps = []
    for order in list(itertools.permutations(shifts()))[::2]:
        surveyed = Surveyed(make_stand(), api, make_run)
        for result in order:
            surveyed.store(result)
        maps.append(contents(surveyed.stand))
    ids = list(surveyed.trees())

    extra = surveyed.store(FOREST.surveyed(day=-5, off=(3, 3, 3), noise=4))
    assert contents(surveyed.stand) != maps[0]
    api.delete(f"/api/v1/drives/{extra.drive_id}/")

    assert maps[0] == maps[1] == maps[2] == contents(surveyed.stand)
    assert list(surveyed.trees()) == ids


def test_ids_outlive_the_drive_that_gave_them_and_a_reprocessing_into_another_frame(surveyed):
    first, second = (
        surveyed.store(FOREST.surveyed(crs=None)),
        surveyed.store(LEFT.surveyed(day=1, crs=None, turn_deg=30)),
    )
    ids = list(surveyed.trees(status="standing"))

    surveyed.api.delete(f"/api/v1/drives/{first.drive_id}/")
    services.store_survey(second, LEFT.surveyed(day=1, noise=1))

    assert surveyed.ids(LEFT) == ids == list(surveyed.trees())


@pytest.mark.django_db(transaction=True)
def test_two_runs_that_finish_at_once_give_one_map(stand, make_run):
    both_ready = threading.Barrier(2)

    def finish(run, result):
        try:
            with transaction.atomic():
                both_ready.wait()
                services.store_survey(run, result)
        finally:
            connection.close()

    results = FOREST.surveyed(), LEFT.surveyed(day=1, off=(2, 0, 0))
    workers = [threading.Thread(target=finish, args=(make_run(stand), result)) for result in results]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()

    states = TreeState.objects.on_map()
    assert (states.count(), states.filter(surveys=2).count()) == (len(FOREST.xy), len(LEFT.xy))
