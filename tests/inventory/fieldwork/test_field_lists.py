import json

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from inventory.drives.models import Rig
from inventory.fieldwork.tasks import apply_calibrations
from inventory.trees import services
from processing.joining.tree_lists import read_tree_list
from processing.survey.model import Survey, Tree
from tests.support.forests import Forest, Surveyed, lonlat

FOREST = Forest.grown()
CENTRE = np.array([25, 20])
FROM_CENTRE = np.linalg.norm(FOREST.xy - CENTRE, axis=1)
PLOT = np.flatnonzero(FROM_CENTRE < 15)
MISSED, FALSE = [n for n in np.argsort(FROM_CENTRE) if FOREST.dbh_cm[n] > 20][:2]


def taped(trees=PLOT, forest=FOREST):
    """As Finnish Excel saves it, in the plot's own frame, which is turned a quarter. Every third tree has a height."""
    rows = [
        f"{y:.2f};{-x:.2f};{forest.dbh_cm[n] * 10:.0f};{'' if n % 3 else round(8 + forest.dbh_cm[n] * 0.7, 1)};"
        + ("Kuusi" if n % 2 else "7")
        for n, (x, y) in zip(trees, forest.xy[trees] - CENTRE, strict=True)
    ]
    return "\r\n".join(["X;Y;Läpimitta (mm);Pituus;Puulaji", *rows]).replace(".", ",").encode("cp1252")


def send(surveyed, content, route="field-lists/", **fields):
    data = {"file": SimpleUploadedFile("koeala.csv", content), **fields}
    return surveyed.api.post(surveyed.url + route, data, format="multipart")


def test_the_preview_shows_how_the_columns_were_read_and_saves_nothing(surveyed):
    shown = send(surveyed, taped(), "field-lists/preview/").json()

    assert (shown["problem"], shown["trees"], shown["unknown_species"]) == (None, len(PLOT), ["7"])
    assert (shown["columns"]["dbh"], shown["columns"]["height"], shown["dbh_unit"]) == (
        "Läpimitta (mm)",
        "Pituus",
        "mm",
    )
    assert shown["rows"][0]["dbh_cm"] == FOREST.dbh_cm[PLOT[0]]
    assert surveyed.get("field-lists/") == []


def test_columns_that_cannot_be_told_are_asked_for(surveyed):
    content = b"first,second,third\n1,2,62.83\n3,4,94.25\n"

    shown = send(surveyed, content, "field-lists/preview/").json()
    assert shown["headers"] == ["first", "second", "third"] and "koeala.csv" in shown["problem"]
    assert send(surveyed, content).status_code == 400

    chosen = {"columns": json.dumps({"x": "first", "y": "second", "dbh": "third"}), "dbh_unit": "girth_cm"}
    shown = send(surveyed, content, "field-lists/preview/", **chosen).json()
    assert ([row["dbh_cm"] for row in shown["rows"]], shown["dbh_unit"]) == ([20, 30], "girth_cm")


def test_a_plot_is_found_by_its_pattern_and_tells_the_accuracy(surveyed):
    surveyed.store(FOREST.without([MISSED]).surveyed(bias_cm=1.5))

    accuracy = send(surveyed, taped(np.setdiff1d(PLOT, FALSE))).json()["accuracy"]

    assert (accuracy["found"], accuracy["missed"], accuracy["false"]) == (len(PLOT) - 2, 1, 1)
    assert (accuracy["dbh_bias_cm"], accuracy["dbh_rmse_cm"]) == pytest.approx((1.5, 1.5), abs=0.01)
    assert accuracy["false_trees"] == [surveyed.ids(FOREST)[FALSE]]
    (missed,) = accuracy["missed_trees"]
    assert (missed["lon"], missed["lat"]) == pytest.approx(lonlat(FOREST.xy[MISSED])[0], abs=1e-6)


def test_species_and_heights_feed_the_models_from_the_first_survey_until_the_list_is_deleted(surveyed):
    names = json.dumps({"7": "alnus glutinosa"})
    waiting = send(surveyed, taped(), species_names=names, measured_on="2015-06-20").json()
    assert not waiting["matched"] and "no survey" in waiting["message"]

    services.store_survey(surveyed.store(FOREST.surveyed()), FOREST.surveyed(off=(0.1, 0, 0)))

    trees = list(surveyed.trees().values())
    assert [trees[n]["species"] for n in PLOT] == ["Picea abies" if n % 2 else "Alnus glutinosa" for n in PLOT]
    assert [trees[n]["height_source"] for n in PLOT] == ["modelled" if n % 3 else "entered" for n in PLOT]
    beyond = [tree for tree in trees if not tree["species"]]
    assert np.mean([tree["height_m"] / (8 + 0.7 * tree["dbh_cm"]) for tree in beyond]) == pytest.approx(1, abs=0.03)

    assert surveyed.api.delete(f"/api/v1/field-lists/{waiting['id']}/").status_code == 204
    assert {(tree["species"], tree["height_source"]) for tree in surveyed.trees().values()} == {("", "modelled")}


def test_a_real_field_list_is_matched_to_the_real_lidar_map_of_its_plot(surveyed, real_data):
    lidar = read_tree_list(real_data / "tree-lists" / "treematching_prf025_lidar.csv")
    trees = tuple(Tree(x, y, dbh_cm=dbh) for (x, y), dbh in zip(lidar.xy, lidar.dbh_cm, strict=True))
    surveyed.store(Survey(trees))

    accuracy = send(surveyed, (real_data / "tree-lists" / "treematching_prf025_field.csv").read_bytes()).json()[
        "accuracy"
    ]

    assert accuracy["found"] >= 55 and accuracy["dbh_rmse_cm"] < 1 and accuracy["position_rmse_m"] < 0.3


def test_a_list_from_another_forest_is_not_matched(surveyed):
    surveyed.store(FOREST.surveyed())
    other = Forest.grown(seed=1)

    field_list = send(surveyed, taped(np.flatnonzero(np.linalg.norm(other.xy - CENTRE, axis=1) < 15), other)).json()

    assert (field_list["matched"], field_list["accuracy"], field_list["drives"]) == (False, None, [])
    assert field_list["message"] and not surveyed.trees(species="Picea abies")


def test_a_list_is_compared_with_the_survey_of_its_own_season(surveyed):
    surveyed.store(FOREST.surveyed())
    surveyed.store(FOREST.surveyed(day=5 * 365, bias_cm=3))

    field_list = send(surveyed, taped(), measured_on="2015-08-15").json()

    assert field_list["accuracy"]["dbh_bias_cm"] == 0 and len(field_list["drives"]) == 1
    assert "entered" not in {tree["height_source"] for tree in surveyed.trees().values()}


def test_a_list_from_another_year_gives_species_but_neither_heights_nor_a_calibration(surveyed):
    run = surveyed.store(FOREST.surveyed(bias_cm=2))

    field_list = send(surveyed, taped(), measured_on="2010-07-01").json()

    assert field_list["matched"] and "include growth" in field_list["message"]
    assert surveyed.trees(species="Picea abies")
    assert {tree["height_source"] for tree in surveyed.trees().values()} == {"modelled"}
    refusal = surveyed.api.post(f"/api/v1/field-lists/{field_list['id']}/calibrations/", {"drive": run.drive_id})
    assert refusal.status_code == 409 and "2010-07-01" in refusal.json()["error"]["message"]


def test_a_calibration_reaches_every_drive_of_the_rig_and_can_be_undone(surveyed, organisation, make_stand, make_run):
    api, rig = surveyed.api, Rig.objects.create(organisation=organisation, name="Harvester 1")
    same_rig, other_rig, later = (Surveyed(make_stand(), api, make_run) for _ in range(3))
    run = surveyed.store(FOREST.surveyed(bias_cm=1.5), rig)
    same_rig.store(FOREST.surveyed(bias_cm=1.5), rig)
    other_rig.store(FOREST.surveyed(bias_cm=1.5))
    url = f"/api/v1/field-lists/{send(surveyed, taped()).json()['id']}/"

    def errors():
        apply_calibrations()
        first_trees = (next(iter(one.trees().values())) for one in (surveyed, same_rig, other_rig, later))
        return [round(tree["dbh_cm"] - FOREST.dbh_cm[0], 2) for tree in first_trees]

    calibration = api.post(url + "calibrations/", {"drive": run.drive_id}).json()
    later.store(FOREST.surveyed(bias_cm=1.5), rig)

    field_list = api.get(url).json()
    assert field_list["accuracy"]["dbh_bias_cm"] == 0
    assert [(drive["bias_cm"], drive["calibration"]) for drive in field_list["drives"]] == [(1.5, calibration["id"])]
    assert next(iter(surveyed.trees().values()))["measured_dbh_cm"] == FOREST.dbh_cm[0] + 1.5
    assert errors() == [0, 0, 1.5, 0]

    assert api.post(f"/api/v1/calibrations/{calibration['id']}/undo/").json()["undone_at"]
    assert errors() == [1.5] * 4
    assert api.post(url + "calibrations/", {"drive": "0" * 32}).status_code == 409
