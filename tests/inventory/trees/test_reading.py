from datetime import timedelta

import numpy as np
import pytest
from django.db import connection
from django.utils.dateparse import parse_datetime

from inventory.trees import services
from tests.support.forests import Forest, lonlat, rectangle

FOREST = Forest.grown()
FELLED = np.flatnonzero(FOREST.dbh_cm < 16)
STANDING = FOREST.dbh_cm >= 16
WEST = FOREST.xy[:, 0] < 20


def basal_area(chosen):
    return (np.pi * (FOREST.dbh_cm[chosen] / 200) ** 2).sum()


def ring(*corners):
    return ",".join(map(str, lonlat(corners).ravel()))


@pytest.fixture
def thinned(surveyed):
    surveyed.run = surveyed.store(FOREST.surveyed(felled=FELLED))
    return surveyed


def test_statistics_give_the_stand_before_and_after_thinning(thinned):
    figures = thinned.get("statistics/")

    assert figures["covered_area_ha"] == 0.2
    assert figures["basal_area_m2_ha"] == pytest.approx(basal_area(STANDING) / 0.2, abs=1e-3)
    assert figures["before"]["stems_per_ha"] == len(FOREST.xy) / 0.2
    assert figures["thinning"]["strength"] == pytest.approx(basal_area(FELLED) / basal_area(slice(None)), abs=1e-3)
    assert 0 < figures["sd"]["basal_area_m2_ha"] < 0.1 * figures["basal_area_m2_ha"]


def test_figures_divide_by_the_covered_part_of_the_boundary(thinned):
    thinned.api.patch(thinned.url, {"boundary": rectangle(-20, 0, 20, 40)})

    figures = thinned.get("statistics/")
    assert (figures["area_ha"], figures["covered_area_ha"], figures["covered_share"]) == (0.16, 0.08, 0.5)
    assert figures["basal_area_m2_ha"] == pytest.approx(basal_area(STANDING & WEST) / 0.08, abs=0.01)
    assert thinned.get()["summary"]["basal_area_m2_ha"] == figures["basal_area_m2_ha"]


def test_an_unplaced_survey_covers_only_its_share_of_the_stand(surveyed):
    surveyed.store(FOREST.surveyed(crs=None))
    alone = surveyed.get("statistics/")

    surveyed.api.patch(surveyed.url, {"boundary": rectangle(0, 0, 200, 40)})

    figures = surveyed.get("statistics/")
    assert (figures["area_ha"], figures["covered_share"]) == pytest.approx((0.8, 0.25), rel=1e-3)
    assert figures["stems_per_ha"] == alone["stems_per_ha"]
    assert figures["sd"]["stems_per_ha"] > 2 * alone["sd"]["stems_per_ha"]


def test_a_survey_outside_the_boundary_is_told_of(surveyed):
    surveyed.api.patch(surveyed.url, {"boundary": rectangle(500, 0, 600, 40)})

    assert "outside the stand's boundary" in surveyed.store(FOREST.surveyed()).warnings[0]
    assert surveyed.get("statistics/")["stems_per_ha"] is None


def test_list_and_statistics_follow_a_polygon_and_filters(thinned):
    query = {"within": ring((-5, -5), (20, -5), (20, 45), (-5, 45)), "dbh_min": 20}
    chosen = WEST & (FOREST.dbh_cm >= 20)

    assert sorted(tree["dbh_cm"] for tree in thinned.trees(**query).values()) == sorted(FOREST.dbh_cm[chosen])
    assert thinned.get("statistics/", **query)["stems_per_ha"] == pytest.approx(chosen.sum() / 0.08, rel=1e-3)
    assert len(thinned.trees(phase="after")) == STANDING.sum()
    assert len(thinned.trees(status="felled,gone")) == len(FELLED)
    assert len(thinned.trees(phase="before", species="unknown", bbox="-180,-90,180,90")) == len(FOREST.xy)
    assert thinned.trees(species="Picea abies") == thinned.trees(bbox="10,10,11,11") == {}
    bow_tie = thinned.get("statistics/", within=ring((0, 0), (40, 40), (40, 0), (0, 40)))
    assert bow_tie["covered_area_ha"] == pytest.approx(0.08, abs=1e-3)


def test_a_polygon_on_an_unplaced_map_is_taken_where_the_trees_are_drawn(surveyed):
    surveyed.store(FOREST.surveyed(crs=None, off=(7e6, 3e5, 0)))  # as a cloud that names no coordinate system

    assert len(surveyed.trees(bbox="-1,-1,0,1")) == (FOREST.xy[:, 0] <= 25).sum()


def test_the_guide_curve_is_withheld_from_a_part_of_the_trees(thinned):
    thinned.api.patch(thinned.url, {"species": "pine", "fertility_class": 4})

    assert thinned.get("statistics/")["guide"]["site"] == "VT"
    assert thinned.get("statistics/", dbh_min=25)["guide"] is None


def test_log_dimensions_change_the_sawlog_but_not_the_volume(thinned):
    before = thinned.get("statistics/")

    thinned.api.patch(thinned.url, {"log_dimensions": {"other": {"sawlog_top_cm": 25}}})

    after = thinned.get("statistics/")
    assert after["volume_m3_ha"] == before["volume_m3_ha"] and after["sawlog_m3_ha"] < 0.7 * before["sawlog_m3_ha"]


@pytest.mark.parametrize(
    "query",
    [
        *({"within": text} for text in ("1,2,3", "1,2,3,4", "a,b,c,d,e,f", "nan,0,1,1,2,0", "400000,6800000,1,1,2,0")),
        *({"bbox": "2,2,1,1"}, {"dbh_min": "nan"}, {"status": "fallen"}, {"ordering": "x"}, {"page_size": 0}),
        *({"as_of": "0" * 32}, {"species": "pine,triffid"}),
    ],
)
def test_a_bad_filter_is_refused_by_name(surveyed, query):
    response = surveyed.api.get(surveyed.url + "trees/", query)

    assert response.status_code == 400 and list(response.json()["error"]["fields"]) == list(query)


def pages(api, url, key, between=lambda: None):
    while url:
        page = api.get(url).json()
        yield from page[key]
        url = page["next"]
        between()


def test_the_table_is_sorted_across_pages(thinned):
    trees = pages(thinned.api, thinned.url + "trees/?ordering=-dbh_cm&page_size=60", "features")

    assert [tree["properties"]["dbh_cm"] for tree in trees] == sorted(FOREST.dbh_cm, reverse=True)


def test_paging_skips_no_tree_when_the_map_changes_between_pages(thinned):
    ids = list(thinned.trees())
    doomed = iter(ids)

    trees = pages(
        thinned.api,
        thinned.url + "trees/?page_size=60",
        "features",
        lambda: thinned.correct(kind="remove", trees=[next(doomed)]),
    )

    assert [tree["id"] for tree in trees] == ids


def test_changes_since_a_time_hold_just_what_changed_and_what_was_deleted(thinned):
    api, url = thinned.api, "/api/v1/changes/trees/"
    ids = [tree["id"] for tree in pages(api, url + "?page_size=60", "changed")]
    since = api.get(url).json()["until"]
    assert ids == list(thinned.trees())

    services.store_survey(thinned.run, FOREST.without([len(ids) - 1]).surveyed(felled=FELLED))
    thinned.correct(kind="change", trees=[ids[3]], species="birch")

    changes = api.get(url, {"since": since, "stand": thinned.stand.pk}).json()
    assert ([tree["id"] for tree in changes["changed"]], changes["deleted"]) == ([ids[3]], [ids[-1]])
    assert api.get(url, {"since": changes["until"]}).json()["changed"] == []


def test_changes_tell_only_its_organisation_that_a_stand_took_its_trees_with_it(thinned, client_for, outsider):
    url = "/api/v1/changes/trees/"
    since = {"since": thinned.api.get(url).json()["until"]}

    thinned.api.delete(thinned.url)

    assert thinned.api.get(url, since).json()["deleted_stands"] == [thinned.stand.pk]
    assert client_for(outsider).get(url, since).json()["deleted_stands"] == []


def test_changes_do_not_claim_to_reach_past_a_transaction_that_is_still_open(api):
    worker = connection.copy()
    try:
        with worker.cursor() as cursor:
            cursor.execute("BEGIN")
            cursor.execute("SELECT statement_timestamp()")
            (stamped,) = cursor.fetchone()
        until = parse_datetime(api.get("/api/v1/changes/trees/").json()["until"])
    finally:
        worker.close()

    assert stamped - timedelta(minutes=1) < until <= stamped


def test_only_those_who_may_see_a_stand_see_its_trees(thinned, client_for, outsider, make_user, make_stand):
    routes = [thinned.url + route for route in ("trees/", "statistics/", "ground/", "surveys/", "corrections/")]
    routes += [f"/api/v1/trees/{min(thinned.trees())}/", f"/api/v1/surveys/{thinned.run.drive_id}/"]
    owner = client_for(make_user(stands=[thinned.stand]))

    assert {owner.get(route).status_code for route in routes} == {200}
    for stranger in (client_for(outsider), client_for(make_user(stands=[make_stand()]))):
        assert {stranger.get(route).status_code for route in routes} == {404}
        assert stranger.get("/api/v1/changes/trees/").json()["changed"] == []
