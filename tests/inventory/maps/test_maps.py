import math

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

from inventory.maps import tiles
from tests.support.forests import Forest, ground_height, lonlat

FOREST = Forest.grown()
TO_MERCATOR = Transformer.from_crs(4326, 3857, always_xy=True)


def tile_at(lon, lat, zoom):
    row = (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
    return f"{zoom}/{int((lon + 180) / 360 * 2**zoom)}/{int(row * 2**zoom)}"


@pytest.fixture
def read_tile(surveyed, tmp_path):
    """As GDAL reads it: each tree's point in web Mercator and its properties, by id."""

    def read(tile, **query):
        response = surveyed.api.get(f"{surveyed.url}map/tiles/{tile}.mvt", query)
        if response.status_code == 204:
            return {}
        (path := tmp_path / f"{tile.replace('/', '-')}.pbf").write_bytes(response.content)
        meta, _, points, columns = pyogrio.raw.read(path, layer="trees")
        rows = [dict(zip(meta["fields"], row, strict=True)) for row in zip(*columns, strict=True)]
        return {row["mvt_id"]: row | {"at": point} for row, point in zip(rows, shapely.from_wkb(points), strict=True)}

    return read


@pytest.mark.parametrize("crs", ["EPSG:3067", None])
def test_tiles_draw_each_tree_where_the_list_has_it(surveyed, read_tile, crs):
    surveyed.store(FOREST.surveyed(crs=crs, felled=[0]))
    listed = surveyed.trees()

    drawn = {}
    for tile in {tile_at(*tree["drawn_at"], 18) for tree in listed.values()}:
        drawn |= read_tile(tile)

    assert drawn.keys() == listed.keys()
    for tree, properties in listed.items():
        assert drawn[tree]["at"].distance(shapely.Point(TO_MERCATOR.transform(*properties["drawn_at"]))) < 0.02
        assert (drawn[tree]["dbh_cm"], drawn[tree]["status"]) == (
            pytest.approx(properties["dbh_cm"]),
            properties["status"],
        )


def test_tiles_follow_the_filters_and_keep_the_thickest_of_too_many(surveyed, read_tile, monkeypatch):
    surveyed.store(FOREST.surveyed())
    tile = tile_at(*lonlat((25, 20))[0], 10)

    assert len(read_tile(tile, dbh_min=30)) == (FOREST.dbh_cm >= 30).sum()
    assert len(read_tile("0/0/0")) == len(FOREST.xy)
    assert read_tile("10/0/0") == {}
    assert surveyed.api.get(f"{surveyed.url}map/tiles/1/2/0.mvt").status_code == 404
    monkeypatch.setattr(tiles, "MOST_TREES", 10)
    assert sorted(tree["dbh_cm"] for tree in read_tile(tile).values()) == pytest.approx(sorted(FOREST.dbh_cm)[-10:])


def test_a_tile_may_be_kept_only_for_the_revision_that_it_shows(surveyed):
    surveyed.store(FOREST.surveyed())
    url, revision = f"{surveyed.url}map/tiles/0/0/0.mvt", surveyed.get()["revision"]
    assert "max-age" in surveyed.api.get(url, {"v": revision})["Cache-Control"]

    surveyed.correct(kind="remove", trees=[min(surveyed.trees())])

    assert "no-cache" in surveyed.api.get(url, {"v": revision})["Cache-Control"]


def test_basal_area_is_even_to_the_edges_of_an_even_forest_and_low_in_a_gap(surveyed):
    xy = np.stack(np.meshgrid(np.arange(1.25, 100, 2.5), np.arange(1.25, 40, 2.5)), -1).reshape(-1, 2)
    planted = Forest(xy, np.where(xy[:, 0] < 60, 20.0, 10.0), (100, 40))
    surveyed.store(planted.surveyed())
    dense = np.pi * 0.1**2 * 1600

    cells = surveyed.get("map/basal-area/")["features"]

    by_place = {cell["geometry"]["coordinates"][0][0][0]: cell["properties"]["basal_area_m2_ha"] for cell in cells}
    assert len(cells) == 40 * 16
    west = [value for lon, value in by_place.items() if lon < lonlat((32, 20))[0, 0]]
    assert len(west) > 200 and west == pytest.approx([dense] * len(west), abs=0.1)
    assert by_place[max(by_place)] == pytest.approx(dense / 4, abs=0.1)


def test_ground_stems_and_path_of_a_turned_survey_lie_together(surveyed):
    run = surveyed.store(FOREST.surveyed(crs=None, turn_deg=-40))
    origin = surveyed.get("map/outlines/")["paths"]["features"][0]["geometry"]["coordinates"][0][:2]
    lon, lat = lonlat((0, 20))[0]
    convergence_deg = -1.64  # of the grid at the forest: (lon - 27°) sin lat
    placement = {"lon": lon, "lat": lat, "pivot": origin, "rotation_deg": 40 - convergence_deg}
    surveyed.api.put(f"/api/v1/surveys/{run.drive_id}/placement/", placement)

    stems, ground = surveyed.get("map/stems/"), surveyed.get("map/ground/")

    order = np.argsort(stems["id"])
    np.testing.assert_allclose(np.c_[stems["lon"], stems["lat"]][order], lonlat(FOREST.xy), 0, 1e-6)
    np.testing.assert_allclose(np.array(stems["z_m"])[order], ground_height(FOREST.xy), atol=0.01)
    north_west, north_east, _, south_west = np.array(ground["corners"])
    across, down = np.linalg.solve(
        np.c_[north_east - north_west, south_west - north_west], (lonlat(FOREST.xy) - north_west).T
    )
    heights = np.array(ground["heights"], float).reshape(ground["rows"], ground["columns"])
    under = heights[(down * ground["rows"]).astype(int), (across * ground["columns"]).astype(int)]
    np.testing.assert_allclose(under, ground_height(FOREST.xy), atol=0.1)
