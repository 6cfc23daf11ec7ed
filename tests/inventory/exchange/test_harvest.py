import json
import re
from datetime import UTC, datetime

import pytest
import shapely

from inventory.drives.services import delete_drive
from inventory.exchange.harvest.services import store_harvest
from inventory.exchange.models import HarvestedStem
from inventory.trees.services import store_survey
from processing.errors import InputError
from tests.support.harvest_files import FILE, OTHER_MESSAGE
from tests.support.thinned_stands import entered_boundary, to_lonlat

CRANE_TIP, MACHINE = "Crane tip position when felling the tree", "Base machine position"
STEM = """<Stem><StemKey>{key}</StemKey><SpeciesGroupKey>1</SpeciesGroupKey><HarvestDate>{time}</HarvestDate>
<StemCoordinates receiverPosition="{position}"><Latitude latitudeCategory="North">{lat}</Latitude>
<Longitude longitudeCategory="East">{lon}</Longitude></StemCoordinates>
<SingleTreeProcessedStem><DBH>{dbh_mm}</DBH><Log><LogVolume logVolumeCategory="m3sob">0.2</LogVolume>
<LogVolume logVolumeCategory="m3sub">0.18</LogVolume></Log></SingleTreeProcessedStem></Stem>"""


@pytest.fixture
def felled(forest):
    return [tree for tree in forest.trees if tree.status == "felled"]


@pytest.fixture
def production(tmp_path, felled):
    """The file of the first felled trees. Its receiver is a metre out, and its head measures 3 mm thin."""

    def write(count=None, name="GRAN", position=CRANE_TIP, east_m=1.0):
        stems = []
        for key, tree in enumerate(felled[:count]):
            lon, lat = to_lonlat(tree.x + east_m, tree.y)
            time, dbh_mm = datetime.fromtimestamp(tree.felled_at, UTC).isoformat(), round(10 * tree.dbh_cm - 3)
            stems.append(STEM.format(key=key, time=time, position=position, lon=lon, lat=lat, dbh_mm=dbh_mm))
        path = tmp_path / f"{count}.hpr"
        path.write_text(FILE.format(name=name, stems="".join(stems)))
        return [path]

    return write


def summary(api, stand):
    return api.get(f"/api/v1/stands/{stand.pk}/harvest/").json()


def spruces(stand):
    return stand.treestates.on_map().filter(species="Picea abies")


def test_a_stem_counts_once_and_outlives_any_one_of_its_files(api, stand, make_run, production):
    morning, evening = make_run(stand), make_run(stand)
    store_harvest(morning, production(10))
    store_harvest(evening, production(25))
    store_harvest(evening, production(25))  # reprocessed
    found = summary(api, stand)
    assert (found["stems"], found["volume_over_bark_m3"], found["volume_under_bark_m3"]) == (25, 5.0, 4.5)
    assert api.get(f"/api/v1/stands/{stand.pk}/harvest/stems/").json()["count"] == 25
    delete_drive(evening.drive)
    assert summary(api, stand)["stems"] == 10


def test_a_file_that_was_saved_in_mid_stem_takes_no_wood_away(api, stand, make_run, production, tmp_path):
    (whole,), early = production(2), tmp_path / "early.hpr"
    early.write_text(re.sub("(?s)<Log>.*?</Log>", "", whole.read_text(), count=1))
    store_harvest(make_run(stand), [whole, early])
    store_harvest(make_run(stand), [early])
    assert summary(api, stand)["volume_over_bark_m3"] == 0.4


def test_another_kind_of_message_fails_a_run_only_if_there_is_nothing_else(api, stand, make_run, production, tmp_path):
    other = tmp_path / "check.hqc"
    other.write_text(OTHER_MESSAGE)
    with pytest.raises(InputError, match="check.hqc is another kind"):
        store_harvest(make_run(stand), [other])
    for run, beside in ((make_run(stand, tree_count=120), []), (make_run(stand), production(3))):
        (warning,) = store_harvest(run, [other, *beside])
        assert re.fullmatch("check.hqc is another kind .* It was left out.", warning)
    assert summary(api, stand)["stems"] == 3


@pytest.mark.parametrize("lidar_first", [True, False])
def test_stems_find_their_trees_and_give_them_a_species(api, stand, make_run, production, forest, felled, lidar_first):
    harvest = make_run(stand)
    steps = [lambda: store_survey(make_run(stand), forest), lambda: store_harvest(harvest, production())]
    for step in steps if lidar_first else reversed(steps):
        step()
    found = summary(api, stand)
    assert found["matched"] >= 0.8 * len(felled)
    assert found["dbh_difference_cm"] == pytest.approx(0.3, abs=0.01)
    for stem in HarvestedStem.objects.exclude(tree=None):
        assert stem.tree.states.get().x == pytest.approx(felled[int(stem.key.split("/")[1])].x, abs=0.01)
    assert spruces(stand).count() == found["matched"]
    delete_drive(harvest.drive)
    assert not spruces(stand).exists()


def test_the_user_says_what_a_name_means(api, client_for, viewer, surveyed, make_run, production):
    assert store_harvest(make_run(surveyed), production(name="LAJI 2")) == [
        "Say which species the harvester means by: LAJI 2."
    ]
    assert summary(api, surveyed)["species"][0]["species"] is None
    address, choice = f"/api/v1/stands/{surveyed.pk}/harvest/species/", {"name": "LAJI 2", "species": "Picea abies"}
    assert client_for(viewer).put(address, choice).status_code == 403
    assert api.put(address, choice | {"species": "Spruce-like"}).status_code == 400
    found = api.put(address, choice).json()
    assert found["species"][0]["species"] == "Picea abies"
    assert spruces(surveyed).count() == found["matched"] > 0


def test_a_name_means_nothing_to_another_organisation(
    api, client_for, outsider, stand, make_stand, make_run, production
):
    theirs = make_stand(organisation=outsider.organisation)
    store_harvest(make_run(theirs), production(2, name="LAJI 2"))
    api.put(f"/api/v1/stands/{stand.pk}/harvest/species/", {"name": "LAJI 2", "species": "Picea abies"})
    assert summary(client_for(outsider), theirs)["species"][0]["species"] is None
    assert summary(api, stand)["stems"] == 0
    assert api.get(f"/api/v1/stands/{theirs.pk}/harvest/stems/").status_code == 404


def test_a_machines_position_is_called_that(api, stand, make_run, production):
    (warning,) = store_harvest(make_run(stand), production(3, position=MACHINE))
    assert "only the machine's position" in warning
    assert summary(api, stand)["positions"] == {"crane_tip": 0, "machine": 3, "none": 0}
    features = api.get(f"/api/v1/stands/{stand.pk}/harvest/stems/").json()["features"]
    assert {feature["properties"]["position_kind"] for feature in features} == {"machine"}


def test_a_file_of_another_site_is_pointed_out(make_stand, make_run, production):
    stand = make_stand(**entered_boundary(shapely.box(0, 0, 36, 30)))
    (warning,) = store_harvest(make_run(stand), production(3, east_m=2000))
    assert "another site" in warning


def test_the_report_gives_the_harvesters_record(api, surveyed, make_run, production):
    store_harvest(make_run(surveyed), production(25))
    page = api.get(f"/api/v1/stands/{surveyed.pk}/report.html").text
    assert "Norway spruce (GRAN)" in page
    assert "(crane tip): 25." in page


def test_real_files_give_their_stems_and_volumes(api, make_stand, make_run, real_data):
    expected = json.loads((real_data / "stanford" / "expected.json").read_text())
    for name, facts in expected.items():
        if name.endswith(".hpr"):
            stand = make_stand()
            store_harvest(make_run(stand), [real_data / "stanford" / name])
            found, volumes = summary(api, stand), facts["log_volume_m3"]
            assert (found["stems"], found["positions"]["crane_tip"]) == (
                facts["stems"],
                facts["receiver_position"].get(CRANE_TIP, 0),
            )
            over_bark = volumes["m3sob|Machine"] + volumes.get("m3sobEstimated|Machine", 0)
            assert found["volume_over_bark_m3"] == pytest.approx(over_bark, abs=0.001), name
            assert api.get(f"/api/v1/stands/{stand.pk}/harvest/stems/").status_code == 200
