"""The Finnish XML against its schema, and the FVS database in FVS itself."""

import json
import math
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec

import numpy as np
import pytest
import shapely
from lxml import etree

from inventory.exchange.formats import finnish, fvs
from inventory.trees.services import record_facts
from tests.support.exports import fetch
from tests.support.thinned_stands import (
    FINNISH_SITE,
    SOUTH,
    WEST,
    entered_boundary,
    surveyed_stand,
    without_diameters,
)

AREA_HA = 0.108
TWO_PARTS_AND_A_HOLE = shapely.box(0, 0, 20, 30).difference(shapely.box(5, 5, 8, 8)) | shapely.box(24, 0, 60, 30)
# In a process of its own: FVS keeps its state in Fortran globals, stops the process on an error, and
# leaves a log wherever it is imported.
PROJECTION = """
import json, os, sys
from pyfvs import fvs
results = []
for folder in sys.argv[1:]:
    os.chdir(folder)
    model = fvs.FVS("IE", workspace=folder)
    model.execute_projection(folder + "/run.key")
    results.append(model.summary[["year", "tpa", "baa"]].values.tolist())
print("\\n" + json.dumps(results))
"""


@pytest.fixture(scope="session")
def schema(real_data):
    return etree.XMLSchema(etree.parse(real_data / "schemas" / "V33" / "ForestData.xsd"))


def exported_xml(api, stand):
    return etree.fromstring(fetch(api, stand, "finnish-xml"))


def values(element):
    return {etree.QName(child).localname: child.text for child in element}


def standing_diameters(forest):
    return np.array([tree.dbh_cm for tree in forest.trees if tree.status == "standing"])


@pytest.mark.parametrize(
    "fields",
    [
        FINNISH_SITE | {"number": 12, "soil_type": 10},
        {"species": "", "name": "<b>&\x0b</b>"},
        entered_boundary(TWO_PARTS_AND_A_HOLE),
        entered_boundary(shapely.box(100, 0, 130, 30)),
    ],
    ids=["complete", "nothing known", "two parts", "not covered"],
)
def test_xml_is_valid(api, organisation, forest, schema, fields):
    schema.assertValid(exported_xml(api, surveyed_stand(organisation, forest, **fields)))


def test_site_codes_are_the_schemas(real_data):
    codes = etree.parse(real_data / "schemas" / "V33" / "ForestEnumeratives.xsd")
    for name, ours in finnish.CODES.items():
        kind = name.title().replace("_", "") + "Type"
        assert set(map(int, codes.xpath(f"/*/*[@name='{kind}']//@value"))) == set(ours), name


def test_xml_gives_the_site_and_a_stratum_for_each_species(api, organisation, forest):
    stand = surveyed_stand(organisation, forest, number=12, **FINNISH_SITE)
    spruces = list(stand.treestates.filter(status="standing", dbh_cm__lt=16))
    record_facts(stand, "test", {tree.tree_id: {"species": "Picea abies"} for tree in spruces})
    root = exported_xml(api, stand)
    basic = values(root.find(".//{*}StandBasicData"))
    wanted = {"StandNumber": "12", "SubGroup": "1", "FertilityClass": "3", "DrainageState": "1", "Area": "0.1080"}
    assert wanted.items() <= basic.items()
    corner = root.findtext(".//{*}exterior//{*}coordinates").split()
    assert f"{WEST:.2f},{SOUTH:.2f}" in corner
    dbh = standing_diameters(forest)
    strata = {stratum["TreeSpecies"]: stratum for stratum in map(values, root.iterfind(".//{*}TreeStratum"))}
    assert set(strata) == {"1", "2"}
    for code, own in (("1", dbh[dbh >= 16]), ("2", dbh[dbh < 16])):
        assert strata[code]["Age"] == "45"
        assert int(strata[code]["StemCount"]) == round(len(own) / AREA_HA)
        assert float(strata[code]["BasalArea"]) == pytest.approx(math.pi / 4e4 * (own**2).sum() / AREA_HA, abs=0.006)
        assert float(strata[code]["MeanDiameter"]) == pytest.approx((own**3).sum() / (own**2).sum(), abs=0.006)


def test_xml_invents_no_site_age_or_species(api, organisation, forest):
    stand = surveyed_stand(organisation, forest, species="")
    root = exported_xml(api, stand)
    basic, summary = values(root.find(".//{*}StandBasicData")), values(root.find(".//{*}TreeStandSummary"))
    assert (basic["MainGroup"], summary["MeanAge"], summary["StemCount"]) == ("0", "0", "833")
    assert not {"SubGroup", "FertilityClass", "DrainageState"} & set(basic)
    assert "Age 0 means unknown" in basic["StandInfo"]
    assert root.find(".//{*}TreeSpecies") is None
    offers = {offer["kind"]: offer for offer in api.get(f"/api/v1/stands/{stand.pk}/exports/").json()["formats"]}
    assert set(offers["finnish-xml"]["missing"]) == {*FINNISH_SITE, "species"}


def test_a_code_outside_the_standard_is_refused_by_name(api, organisation, forest):
    stand = surveyed_stand(organisation, forest, drainage_state=4)
    response = api.get(f"/api/v1/stands/{stand.pk}/export/finnish-xml")
    assert response.status_code == 409
    assert "drainage_state is 4" in response.json()["error"]["message"]


def prepare_projection(folder, key):
    """A key file made from the database's own keywords, as the FVS interface makes one."""
    with closing(sqlite3.connect(folder / "FVS_Data.db")) as database:
        (keywords,) = database.execute("SELECT FVSKeywords FROM FVS_GroupAddFilesAndKeywords").fetchone()
    opening = f"STDIDENT\n{key}\nSTANDCN\n{key}\nNUMCYCLE           1\n"
    (folder / "run.key").write_text(f"{opening}{keywords}\nPROCESS\nSTOP\n")
    return str(folder)


@pytest.mark.skipif(not find_spec("pyfvs"), reason="pyfvs is not built for this platform")
def test_fvs_projects_our_stems_and_basal_area(api, organisation, forest, tmp_path):
    expected, folders = [], []
    for name, survey in (("whole", forest), ("gaps", without_diameters(forest, every=5))):
        stand = surveyed_stand(organisation, survey)
        (tmp_path / name).mkdir()
        (tmp_path / name / "FVS_Data.db").write_bytes(fetch(api, stand, "fvs"))
        folders.append(prepare_projection(tmp_path / name, stand.pk))
        expected.append((stand.summary["stems_per_ha"], stand.summary["basal_area_m2_ha"]))
    assert expected[0] == pytest.approx(
        (90 / AREA_HA, math.pi / 4e4 * (standing_diameters(forest) ** 2).sum() / AREA_HA), 1e-4
    )

    dbh = np.random.default_rng(0).uniform(8, 35, 20_000)  # far more trees than FVS takes rows
    species = np.resize(["Pinus sylvestris", "Picea abies", "Betula pendula", "Populus tremula", ""], len(dbh))
    (tmp_path / "large").mkdir()
    large = fvs.FvsStand(7, "IE", 2025, None, None, 25.0, 800.0, species, dbh, np.full(len(dbh), np.nan))
    fvs.write_fvs(tmp_path / "large" / "FVS_Data.db", large)
    folders.append(prepare_projection(tmp_path / "large", 7))
    expected.append((800.0, math.pi / 4e4 * (dbh**2).sum() / 25))

    command = [sys.executable, "-c", PROJECTION, *folders]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    summaries = json.loads(next(line for line in run.stdout.splitlines() if line.startswith("[[")))
    for (stems_per_ha, basal_area), (start, later, *_) in zip(expected, summaries, strict=True):
        assert start == pytest.approx([2025, stems_per_ha * 0.404686, basal_area * 4.356], abs=0.6)
        assert later[0] > 2025
