import csv
import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pyogrio
import pytest
import rasterio
import shapely
from pyproj import Transformer

from inventory.exchange.exports import layers
from inventory.exchange.exports.kinds import KINDS
from inventory.exchange.formats import spreadsheets
from inventory.exchange.formats.layer import Batch, ExportLayer, Field
from inventory.trees.reading.curves import whole_curve
from inventory.trees.reading.selectors import stand_view
from inventory.trees.services import record_facts
from tests.support import thinned_stands
from tests.support.exports import fetch
from tests.support.thinned_stands import GRID, entered_boundary, surveyed_stand, thinned_forest

FORMULA = '=HYPERLINK("x"), "ä"'


def saved(content, path):
    path.write_bytes(content)
    return path


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def read_layer(path, layer=None):
    meta, _, geometries, columns = pyogrio.raw.read(path, layer=layer)
    return meta["crs"], shapely.from_wkb(geometries), dict(zip(meta["fields"], columns, strict=True))


def true_places(forest, crs=GRID):
    places = np.array([(tree.x, tree.y) for tree in forest.trees])
    return in_order(np.column_stack(Transformer.from_crs(GRID, crs, always_xy=True).transform(*places.T)))


def in_order(places):
    return np.sort(np.array(places, float), axis=0)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(layers, "BATCH_ROWS", 50)
    monkeypatch.setattr(layers, "BATCH_CURVES", 50)


def test_csv_has_every_tree_in_the_stands_grid(api, surveyed, forest):
    rows = csv_rows(fetch(api, surveyed, "csv"))
    assert in_order([(row["x"], row["y"]) for row in rows]) == pytest.approx(true_places(forest), abs=0.002)
    assert in_order([(row["lon"], row["lat"]) for row in rows]) == pytest.approx(true_places(forest, 4326), abs=1e-7)
    assert sorted((float(row["dbh_cm"]), row["status"]) for row in rows) == sorted(
        (tree.dbh_cm, tree.status) for tree in forest.trees
    )
    assert {(row["crs"], row["stand"], row["growth_cm"]) for row in rows} == {(GRID, "Mäntykangas", "")}


@pytest.mark.parametrize("crs", ["EPSG:2393", "EPSG:4326", "EPSG:32635"])  # the first two put north first
@pytest.mark.parametrize("kind", ["geojson", "shp", "gpkg"])
def test_gdal_finds_the_trees_in_the_chosen_crs(api, surveyed, forest, tmp_path, kind, crs):
    path = saved(fetch(api, surveyed, kind, crs=crs), tmp_path / KINDS[kind].file_name.format("stand"))
    found_crs, points, columns = read_layer(path, "trees")
    assert found_crs == crs
    tolerance = 1e-7 if crs == "EPSG:4326" else 0.003
    assert in_order(shapely.get_coordinates(points)) == pytest.approx(true_places(forest, crs), abs=tolerance)
    assert sorted(columns["dbh_cm"]) == sorted(tree.dbh_cm for tree in forest.trees)
    assert set(columns["stand"]) == {"Mäntykangas"}


def test_geojson_is_in_wgs84_unless_asked(api, surveyed, forest):
    collection = json.loads(fetch(api, surveyed, "geojson"))
    assert "crs" not in collection
    places = [feature["geometry"]["coordinates"] for feature in collection["features"]]
    assert in_order(places) == pytest.approx(true_places(forest, 4326), abs=1e-7)


def test_geopackage_has_its_five_layers(api, surveyed, forest, tmp_path):
    path = saved(fetch(api, surveyed, "gpkg"), tmp_path / "stand.gpkg")
    assert set(pyogrio.list_layers(path)[:, 0]) == {"stands", "trees", "stem_profiles", "paths", "coverage"}
    _, (outline,), stand = read_layer(path, "stands")
    assert outline.area == pytest.approx(36 * 30, abs=0.5)
    assert stand["stems_per_ha"][0] == pytest.approx(90 / 0.108, abs=0.01)
    assert read_layer(path, "coverage")[1][0].area == pytest.approx(36 * 30, abs=0.5)
    assert read_layer(path, "paths")[1][0].length == pytest.approx(36, abs=0.01)
    trees, profiles = read_layer(path, "trees")[2], read_layer(path, "stem_profiles")[2]
    assert np.isnan(trees["growth_cm"]).all()  # unknown is null, not 0
    breast = profiles["height_m"] == 1.3
    assert dict(zip(profiles["tree_id"][breast], profiles["diameter_cm"][breast], strict=True)) == dict(
        zip(trees["id"], trees["dbh_cm"], strict=True)
    )
    assert set(profiles["source"][breast]) == {"measured"}
    assert set(profiles["source"][profiles["height_m"] > 3]) == {"modelled"}


def test_a_stem_profile_is_the_one_on_the_trees_own_page(api, organisation, tmp_path):
    stand = surveyed_stand(organisation, thinned_stands.without_diameters(thinned_forest(3, 3), every=5))
    ids = list(stand.treestates.values_list("tree_id", flat=True))
    record_facts(stand, "test", {tree: {"species": "Betula pendula"} for tree in ids[::2]})
    profiles = read_layer(saved(fetch(api, stand, "gpkg"), tmp_path / "stand.gpkg"), "stem_profiles")[2]
    assert len(set(profiles["tree_id"])) == 7
    for state in stand.treestates.all():
        own = whole_curve(state, stand_view(stand)).diameters_cm
        assert profiles["diameter_cm"][profiles["tree_id"] == state.tree_id] == pytest.approx(own, abs=0.006)


def test_shapefile_names_fit_without_being_cut(api, surveyed, recwarn):
    names = zipfile.ZipFile(io.BytesIO(fetch(api, surveyed, "shp"))).namelist()
    assert {"trees.shp", "trees.prj", "trees.cpg", "stands.dbf", "paths.shx", "coverage.shp"} <= set(names)
    assert not [warning for warning in recwarn if "laundered" in str(warning.message).lower()]


@pytest.mark.parametrize("crs", [GRID, "EPSG:32634"])
def test_ground_has_the_slope_where_it_was_seen(api, surveyed, crs):
    to_crs = Transformer.from_crs(GRID, crs, always_xy=True).transform
    places = [
        to_crs(thinned_stands.WEST + east, thinned_stands.SOUTH + north)
        for east, north in [(10.5, 9.5), (30.5, 20.5), (1.5, 28.5)]
    ]
    with rasterio.MemoryFile(fetch(api, surveyed, "ground", crs=crs)) as memory, memory.open() as file:
        assert file.crs.to_string() == crs
        low, high, unseen = (float(value[0]) for value in file.sample(places))
        assert unseen == file.nodata
    assert (low, high) == pytest.approx((100 + 0.05 * 10.5, 100 + 0.05 * 30.5), abs=0.04)


def test_a_formula_stays_text(api, organisation, forest):
    stand = surveyed_stand(organisation, forest, name=FORMULA)
    assert {row["stand"] for row in csv_rows(fetch(api, stand, "csv"))} == {f"'{FORMULA}"}
    book = openpyxl.load_workbook(io.BytesIO(fetch(api, stand, "xlsx")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}


@pytest.mark.parametrize("name", ["+1", " @a", "a;=1+1;", 'a;"-1', "a\n=1", "a\t=1"])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits_the_csv(name, separator):
    layer = ExportLayer(
        "trees", "Point", (Field("id", int), Field("stand", str)), [Batch(np.array([None]), [(1, name)])]
    )
    text = b"".join(spreadsheets.csv_chunks(layer)).decode()
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))] == []
    assert next(csv.DictReader(io.StringIO(text)))["stand"].replace("'", "") == name


def test_xlsx_goes_on_to_a_new_sheet_when_one_is_full(api, surveyed, forest, monkeypatch):
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 101)
    book = openpyxl.load_workbook(io.BytesIO(fetch(api, surveyed, "xlsx")))
    assert book.sheetnames == ["trees", "trees 2", "stands"]
    header, *rows = [*book["trees"].values, *list(book["trees 2"].values)[1:]]
    assert sorted(row[header.index("dbh_cm")] for row in rows) == sorted(tree.dbh_cm for tree in forest.trees)


def test_a_name_cannot_break_the_header(api, make_stand):
    stand = make_stand(name='../a"b\\c\r\nd')
    response = api.get(f"/api/v1/stands/{stand.pk}/export/csv")
    assert response["Content-Disposition"] == 'attachment; filename="_a_b_c_d.csv"'


def test_filters_choose_trees_but_leave_the_stands_figures(api, surveyed, forest):
    book = openpyxl.load_workbook(io.BytesIO(fetch(api, surveyed, "xlsx", dbh_min=20)))
    assert book["trees"].max_row - 1 == sum(tree.dbh_cm >= 20 for tree in forest.trees)
    assert dict(zip(*book["stands"].values, strict=True))["stems_per_ha"] == pytest.approx(90 / 0.108, abs=0.01)


def test_trees_outside_the_boundary_are_marked(api, organisation, forest):
    stand = surveyed_stand(organisation, forest, **entered_boundary(shapely.box(0, 0, 18, 30)))
    rows = csv_rows(fetch(api, stand, "csv"))
    assert {(float(row["x"]) < thinned_stands.WEST + 18, row["covered"]) for row in rows} == {(True, "1"), (False, "0")}


def test_an_unplaced_survey_is_given_no_position(api, organisation, tmp_path):
    stand = surveyed_stand(organisation, thinned_forest(placed=False))
    assert {(row["lon"], row["crs"]) for row in csv_rows(fetch(api, stand, "csv"))} == {("", "")}
    assert {feature["geometry"] for feature in json.loads(fetch(api, stand, "geojson"))["features"]} == {None}
    crs, points, _ = read_layer(saved(fetch(api, stand, "gpkg"), tmp_path / "stand.gpkg"), "trees")
    assert crs is None
    assert shapely.box(0, 0, 36, 30).contains(shapely.multipoints(points))
    for address in ("csv?crs=3067", "finnish-xml"):
        response = api.get(f"/api/v1/stands/{stand.pk}/export/{address}")
        assert (response.status_code, response.json()["error"]["code"]) == (409, "unplaced")


@pytest.mark.parametrize("state", ["new", "bounded", "unplaced", "bare", "treeless", "surveyed"])
def test_the_list_of_formats_foretells_every_answer(api, organisation, make_stand, forest, settings, state):
    stand = {
        "new": make_stand,
        "bounded": lambda: make_stand(**entered_boundary(shapely.box(0, 0, 50, 50))),
        "unplaced": lambda: surveyed_stand(organisation, thinned_forest(3, 3, placed=False)),
        "bare": lambda: surveyed_stand(organisation, thinned_stands.without_diameters(thinned_forest(3, 3))),
        "treeless": lambda: surveyed_stand(organisation, replace(forest, trees=())),
        "surveyed": lambda: surveyed_stand(organisation, thinned_forest(3, 3)),
    }[state]()
    formats = api.get(f"/api/v1/stands/{stand.pk}/exports/").json()["formats"]
    assert len(formats) == 8
    for offer in formats:
        if offer["available"]:
            assert fetch(api, stand, offer["kind"])
        else:
            response = api.get(f"/api/v1/stands/{stand.pk}/export/{offer['kind']}")
            assert (response.status_code, response.json()["error"]["message"]) == (409, offer["reason"])
    assert not list(settings.SCRATCH_DIR.iterdir())


@pytest.mark.parametrize(
    ("crs", "status", "words"),
    [
        ("EPSG:999999", 400, "not a known"),
        ("+proj=longlat +nadgrids=grid.gsb", 400, "EPSG code"),
        ("EPSG:4978", 400, "not a horizontal"),
        ("EPSG:32755", 409, "outside the area"),
    ],
)
def test_a_crs_that_cannot_serve_is_refused_in_words(api, surveyed, crs, status, words):
    response = api.get(f"/api/v1/stands/{surveyed.pk}/export/csv", {"crs": crs})
    assert response.status_code == status
    assert words in response.json()["error"]["message"]


def test_only_those_who_see_the_stand_can_export_it(client_for, outsider, share_client, surveyed, stand):
    address = f"/api/v1/stands/{surveyed.pk}/export/csv"
    assert client_for(outsider).get(address).status_code == 404
    assert share_client(stand).get(address).status_code == 404
    assert share_client(surveyed).get(address, headers={"Accept": "text/csv"}).status_code == 200
