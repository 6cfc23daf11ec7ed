from dataclasses import replace

import numpy as np
import pytest

from inventory.trees import services
from tests.support.forests import Forest, lonlat, positions

FOREST = Forest.grown()
CLEARING = (-3.0, 20.0)


@pytest.fixture
def mapped(surveyed):
    surveyed.run = surveyed.store(FOREST.surveyed())
    return surveyed


def undo(mapped, correction):
    return mapped.api.post(f"/api/v1/corrections/{correction['id']}/undo/")


def add(mapped, xy=CLEARING, **values):
    lon, lat = lonlat(xy)[0]
    return mapped.correct(kind="add", lon=lon, lat=lat, **values)


def test_a_changed_tree_keeps_its_measured_value_and_the_change_is_logged(mapped, editor):
    before = mapped.trees()
    tree = min(before)

    mapped.correct(kind="change", trees=[tree], dbh_cm=2 * FOREST.dbh_cm[0], species="Koivu", note="Taped")

    after = mapped.api.get(f"/api/v1/trees/{tree}/").json()["properties"]
    assert (after["dbh_cm"], after["measured_dbh_cm"]) == (2 * FOREST.dbh_cm[0], FOREST.dbh_cm[0])
    assert (after["dbh_source"], after["species"], after["corrected"]) == ("entered", "Betula pendula", True)
    assert after["volume_m3"] > 3 * before[tree]["volume_m3"]
    assert {row["height_m"]: row["diameter_cm"] for row in after["profile"]}[1.3] == after["dbh_cm"]
    (logged,) = mapped.get("corrections/")["results"]
    assert (logged["made_by"], logged["note"], logged["undone_at"]) == (editor.email, "Taped", None)
    assert after["corrections"] == [logged]


def test_every_kind_outlives_reprocessing_and_is_undone_without_a_trace(surveyed):
    doubled = replace(
        FOREST, xy=np.r_[FOREST.xy, FOREST.xy[:1] + 0.4], dbh_cm=np.r_[FOREST.dbh_cm, FOREST.dbh_cm[0] + 2]
    )
    run = surveyed.store(doubled.surveyed())
    untouched = surveyed.trees()
    first, second, third, *_, twin = untouched
    made = [
        surveyed.correct(kind="change", trees=[twin], species="aspen"),
        surveyed.correct(kind="merge", trees=[twin, first]),
        surveyed.correct(kind="remove", trees=[second]),
        surveyed.correct(kind="change", trees=[third], dbh_cm=50),
        add(surveyed, dbh_cm=30),
    ]
    corrected = surveyed.trees()
    assert corrected.keys() == untouched.keys() - {twin, second} | set(made[-1]["trees"])
    assert (corrected[first]["dbh_cm"], corrected[first]["species"]) == (FOREST.dbh_cm[0] + 1, "Populus tremula")
    assert len(surveyed.api.get(f"/api/v1/trees/{first}/").json()["properties"]["measurements"]) == 2

    services.store_survey(run, doubled.surveyed())
    assert surveyed.trees() == corrected

    assert [undo(surveyed, correction).status_code for correction in made] == [200] * len(made)
    assert surveyed.trees() == untouched
    assert undo(surveyed, made[0]).status_code == 409


@pytest.mark.parametrize("bad_run", [FOREST.without(range(20)), Forest.grown(seed=1), FOREST.without(slice(None))])
def test_ids_and_corrections_return_after_a_run_that_lost_their_trees(mapped, bad_run):
    mapped.correct(kind="change", trees=[min(mapped.trees())], species="birch")
    add(mapped)
    before = mapped.trees()

    services.store_survey(mapped.run, bad_run.surveyed())
    assert not mapped.trees(species="Betula pendula")
    services.store_survey(mapped.run, FOREST.surveyed())

    assert mapped.trees() == before


def test_undoing_a_change_uncovers_the_one_before(mapped):
    tree = min(mapped.trees())
    mapped.correct(kind="change", trees=[tree], dbh_cm=40)

    undo(mapped, mapped.correct(kind="change", trees=[tree], dbh_cm=50))

    assert mapped.trees()[tree]["dbh_cm"] == 40


def test_a_selection_is_corrected_at_once_but_never_the_whole_stand_by_accident(mapped):
    mapped.correct(query="?dbh_min=30", kind="change", species="spruce")

    assert len(mapped.trees(species="kuusi")) == (FOREST.dbh_cm >= 30).sum()
    assert "trees" in mapped.correct(400, kind="remove")["error"]["fields"]


def test_an_added_tree_is_not_doubled_when_a_run_finds_it(surveyed):
    run = surveyed.store(FOREST.without([0]).surveyed())
    (added,) = add(surveyed, FOREST.xy[0] + 0.2, species="birch")["trees"]

    services.store_survey(run, FOREST.surveyed())

    trees = surveyed.trees()
    assert len(trees) == len(FOREST.xy)
    assert (trees[added]["dbh_cm"], trees[added]["species"]) == (FOREST.dbh_cm[0], "Betula pendula")


def test_a_person_overrules_the_survey_that_missed_a_tree_but_not_a_later_one(mapped):
    tree, left = min(mapped.trees()), FOREST.without([0])
    mapped.store(left.surveyed(day=1))
    assert mapped.trees()[tree]["status"] == "gone"

    mapped.correct(kind="merge", trees=[tree, *add(mapped, FOREST.xy[0])["trees"]])
    assert mapped.trees()[tree]["status"] == "standing"

    mapped.store(left.surveyed(day=900))
    assert mapped.trees()[tree]["status"] == "gone"


def test_an_entered_size_is_of_the_time_of_the_map_that_was_corrected(mapped):
    tree, then = min(mapped.trees()), mapped.run.drive_id
    mapped.store(FOREST.surveyed(day=900))
    apart = mapped.store(FOREST.surveyed(day=2000, off=(9000, 0, 0))).drive_id
    stranger = min(mapped.trees(drive=apart))

    mapped.correct(query=f"?as_of={then}", kind="change", trees=[tree], dbh_cm=50)
    mapped.correct(kind="change", trees=[stranger], dbh_cm=60)

    assert (mapped.trees(as_of=then)[tree]["dbh_cm"], mapped.trees()[tree]["dbh_cm"]) == (50, FOREST.dbh_cm[0])
    assert mapped.trees(drive=apart)[stranger]["dbh_cm"] == 60


def test_an_added_tree_moves_with_the_map(mapped):
    (added,) = add(mapped)["trees"]
    pivot, (lon, lat) = lonlat([(0, 0), (10, 0)]).tolist()

    mapped.api.put(f"/api/v1/surveys/{mapped.run.drive_id}/placement/", {"lon": lon, "lat": lat, "pivot": pivot})

    assert positions({added: mapped.trees()[added]})[0] == pytest.approx(np.add(CLEARING, (10, 0)), abs=0.05)


def test_entered_heights_bend_the_height_curve_of_the_other_trees(mapped):
    before = mapped.trees()
    *taped, other = list(before)[:6]

    for tree in taped:
        mapped.correct(kind="change", trees=[tree], height_m=1.3 * before[tree]["height_m"])

    assert mapped.trees()[other]["height_m"] == pytest.approx(1.3 * before[other]["height_m"], rel=0.05)


def test_corrections_that_make_no_sense_are_refused(mapped, make_stand, make_run):
    ids = mapped.ids(FOREST)
    services.store_survey(make_run(elsewhere := make_stand()), FOREST.surveyed())
    far_apart = [ids[FOREST.xy[:, 0].argmin()], ids[FOREST.xy[:, 0].argmax()]]

    for correction, words in [
        ({"kind": "merge", "trees": far_apart}, "5 m apart"),
        ({"kind": "merge", "trees": [ids[0], ids[0]]}, "two or more"),
        ({"kind": "remove", "trees": [elsewhere.trees.first().pk]}, "not on the stand's map"),
        ({"kind": "remove", "trees": []}, "No tree"),
        ({"kind": "change", "trees": ids[:1]}, "Give a species"),
        ({"kind": "change", "trees": ids[:1], "species": "triffid"}, "not known"),
        ({"kind": "remove", "trees": ids[:1], "dbh_cm": 20}, "no meaning"),
        ({"kind": "add", "lon": -100, "lat": 0}, "not on the stand's map"),
    ]:
        assert words in mapped.correct(400, **correction)["error"]["message"]
    assert mapped.get("corrections/")["count"] == 0


def test_a_share_link_reads_the_log_without_staff_addresses_and_cannot_write(mapped, share_client):
    correction = mapped.correct(kind="remove", trees=[min(mapped.trees())])
    visitor = share_client(mapped.stand)

    assert visitor.get(mapped.url + "corrections/").json()["results"][0]["made_by"] is None
    assert visitor.post(f"/api/v1/corrections/{correction['id']}/undo/").status_code == 403
