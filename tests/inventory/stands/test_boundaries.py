import json
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from inventory.stands.boundaries import read_boundaries
from inventory.stands.boundaries.polygons import area_ha
from processing.errors import InputError
from tests.support.archives import zipped

# On the grid's central meridian, where it shrinks lengths by 0.9996.
HOLED = shapely.box(500_000, 6_800_000, 500_100, 6_800_100) - shapely.box(500_010, 6_800_010, 500_060, 6_800_030)
TWO_PARTS = shapely.box(500_200, 6_800_000, 500_250, 6_800_100) | shapely.box(500_300, 6_800_000, 500_350, 6_800_050)
EXPECTED = [("Mäntykangas", pytest.approx(0.9 / 0.9996**2, 1e-4)), ("Korpi", pytest.approx(0.75 / 0.9996**2, 1e-4))]


def geojson(*rings, crs=None):
    geometry = {"type": "Polygon", "coordinates": [np.asarray(ring).tolist() for ring in rings]}
    return json.dumps(geometry | ({"crs": {"type": "name", "properties": {"name": crs}}} if crs else {})).encode()


def read(content, **options):
    return [(stand.name, area_ha(stand.boundary)) for stand in read_boundaries(content, "file", **options).stands]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The same two stands as GDAL writes them, by file name."""
    folder, names = tmp_path_factory.mktemp("boundaries"), np.array(["Mäntykangas", "Korpi"], object)
    for name, driver in {"s.shp": "ESRI Shapefile", "s.gpkg": "GPKG", "s.geojson": "GeoJSON", "s.kml": "KML"}.items():
        wkb = shapely.to_wkb([shapely.MultiPolygon([HOLED]), TWO_PARTS])
        pyogrio.raw.write(
            str(folder / name), wkb, [names], ["name"], driver=driver, geometry_type="MultiPolygon", crs="EPSG:3067"
        )
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    return files | {"s.zip": zipped({f"estate/{name.upper()}": files[name] for name in ("s.shp", "s.dbf", "s.prj")})}


@pytest.mark.parametrize("name", ["s.zip", "s.gpkg", "s.geojson", "s.kml"])
def test_holes_parts_and_names_survive_every_format(written, name):
    assert read(written[name]) == EXPECTED


def test_files_as_windows_saves_them(written):
    text = written["s.geojson"].decode()

    for content in (text.encode("utf-16"), text.encode("cp1252"), ("\ufeff" * 2 + text).encode()):
        assert read(content) == EXPECTED
    assert read(zipped({"doc.kml": written["s.kml"]})) == EXPECTED
    legacy_table = written["s.dbf"].replace("Mäntykangas".encode(), "Mäntykangas ".encode("cp1252"))
    assert read(zipped({"s.shp": written["s.shp"], "s.dbf": legacy_table}), crs="EPSG:3067") == EXPECTED


def test_a_coordinate_system_is_asked_for_and_never_guessed(written):
    shapes = {"s.shp": written["s.shp"], "s.dbf": written["s.dbf"]}

    for content, words in [
        (zipped(shapes), "does not name its coordinate system"),
        (zipped(shapes | {"s.prj": b'PROJCS["broken'}), "is not known"),
        (zipped(shapes | {"s.prj": written["s.prj"][:-1] + b',EXTENSION["PROJ4_GRIDS","other.gsb"]]'}), "is not known"),
        (geojson(HOLED.exterior.coords), "cannot be in WGS 84"),
        (geojson(HOLED.exterior.coords, crs="EPSG:2393"), "cannot be in KKJ"),
        (geojson(HOLED.exterior.coords, crs="+proj=utm +zone=35 +nadgrids=other.gsb"), "is not known"),
    ]:
        with pytest.raises(InputError, match=words):
            read(content)
        assert read(content, crs="EPSG:3067")[0][1] > 0.9


def test_layers_of_one_name_in_two_folders_are_chosen_between(written):
    content = zipped({f"{folder}/{name}": written[name] for folder in "ab" for name in ("s.shp", "s.dbf", "s.prj")})

    with pytest.raises(InputError, match=r"layers: a/s\.shp, b/s\.shp"):
        read(content)
    assert read(content, layer="b/s.shp") == EXPECTED


def test_a_ring_that_crosses_itself_keeps_both_of_its_lobes():
    bow_tie = np.array([(0, 0), (100, 100), (100, 0), (0, 100)]) + (500_000, 6_800_000)

    found = read_boundaries(geojson(bow_tie, crs="EPSG:3067"), "estate.json")

    assert area_ha(found.stands[0].boundary) == pytest.approx(0.5, 1e-2)
    assert found.warnings == ["The boundary of estate 1 crossed itself and was repaired."]


def _circle(corners):
    return 0.001 * np.c_[np.cos(turns := np.linspace(0, 2 * np.pi, corners)), np.sin(turns)]


REFUSED = {
    "more than 20,000 vertices": lambda: geojson(_circle(20_002)),
    "more than 50 km across": lambda: geojson([(25, 61), (26, 61), (26, 62)]),
    "crosses itself too often": lambda: geojson(np.random.default_rng(0).uniform(0, 0.01, (5000, 2))),
    "encloses no area": lambda: geojson([(25, 61), (25.001, 61), (25.002, 61)]),
    "three or more pairs": lambda: geojson([(25, 61), (25.001, np.nan), (25.002, 61)]),
    "no polygons": lambda: b'{"type": "Point", "coordinates": [25, 61]}',
    "not laid out as GeoJSON": lambda: b'{"a":' + b"[" * 100_000,
    "unpacks to more than 100 MB": lambda: zipped({"s.shp": bytes(101 << 20)}),
    "declares entities": lambda: b'<!DOCTYPE kml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>',
    "line 2 has a character": lambda: '{"name": "Mänty",\n'.encode() + b'"note": "\xe4"}',
    "zip the .shp": lambda: b"\0\0\x27\x0a",
    "this is not GeoJSON": lambda: b"x,y\n1,2\n",
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_used_is_refused_in_words(words):
    with pytest.raises(InputError, match=f"^file: .*{words}"):
        read(REFUSED[words]())


def test_no_reference_out_of_the_file_is_followed(written, tmp_path):
    (other := tmp_path / "other.kml").write_bytes(written["s.kml"])
    virtual = f"<OGRVRTDataSource><OGRVRTLayer name='s'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    (package := tmp_path / "view.gpkg").write_bytes(written["s.gpkg"])
    with closing(sqlite3.connect(package)) as database:
        database.executescript(
            "CREATE VIEW shown AS SELECT * FROM s; UPDATE gpkg_geometry_columns SET table_name = 'shown'"
        )

    for content in (
        f"{virtual}</OGRVRTDataSource>".encode(),
        f"<kml><NetworkLink><Link><href>{other}</href></Link></NetworkLink></kml>".encode(),
        f'<!DOCTYPE kml [<!ENTITY other SYSTEM "{other.as_uri()}">]><kml>&other;</kml>'.encode(),
        package.read_bytes(),
    ):
        with pytest.raises(InputError):
            read(content)


@given(st.sampled_from(["s.zip", "s.shp", "s.dbf", "s.gpkg", "s.geojson", "s.kml"]), st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused(written, name, seed):
    random, content = np.random.default_rng(seed), np.frombuffer(written[name], np.uint8).copy()
    content[random.choice(np.flatnonzero(content), 4)] = random.integers(0, 256, 4)
    damaged = content.tobytes()
    if name in ("s.shp", "s.dbf"):
        damaged = zipped({part: written[part] for part in ("s.shp", "s.dbf", "s.prj")} | {name: damaged})

    try:
        assert all(stand.boundary.is_valid for stand in read_boundaries(damaged, "file").stands)
    except InputError as error:
        assert str(error).startswith("file: ")


@pytest.mark.parametrize(
    ("name", "stands", "hectares"),
    [
        ("boundaries/forest_stands_2012.zip", 74, 66.684),
        ("boundaries/forest_stands_1994_digitized.zip", 22, 42.534),
        ("boundaries/derived_L5121E.kml", 8, 2.428),
        ("boundaries/derived_L5121E_epsg3067.geojson", 8, 2.428),
        ("boundaries/derived_L5121E_wgs84.geojson", 8, 2.428),
        ("finnish/XML_MV_K3414E.xml", 5, 7.3521),
        ("finnish/XML_MV_L5121E.xml", 8, 2.4278),
        ("finnish/XML_MV_V4314F.xml", 3, 0.8582),
        ("finnish/XML_MV_V5112F.xml", 67, 242.8345),
        ("finnish/minimal_export.xml", 1, 1.0),
        ("finnish/SMK_source.gpkg", 9, 10.64),
    ],
)
def test_real_files_give_their_stands(real_data, name, stands, hectares):
    names, areas = zip(*read((real_data / name).read_bytes()), strict=True)

    assert len(set(names)) == stands
    assert sum(areas) == pytest.approx(hectares, rel=1.1e-3)  # those are areas in the grid, which shrinks them
