import base64
import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest
import shapely

from inventory.accounts.models import Token
from tests.support.thinned_stands import SOUTH, WEST, surveyed_stand, thinned_forest, to_lonlat

ROOT = "/api/v1/ogc/"
# In a process of its own, so that its settings reach no other test's GDAL.
READ_WITH_GDAL = """
import json, sys
import pyogrio, shapely
source = "OAPIF:" + sys.argv[1]
found = {}
for layer, _ in pyogrio.list_layers(source):
    meta, _, shapes, columns = pyogrio.raw.read(source, layer=layer, PAGE_SIZE=50, datetime_as_string=True)
    found[layer] = {name: column.tolist() for name, column in zip(meta["fields"], columns)}
    found[layer] |= {"crs": meta["crs"], "wkt": shapely.to_wkt(shapely.from_wkb(shapes), 8).tolist()}
found["in box"] = len(pyogrio.raw.read(source, layer="trees", bbox=tuple(json.loads(sys.argv[2])))[2])
pyogrio.set_gdal_config_options({"GDAL_HTTP_AUTH": "BASIC", "GDAL_HTTP_BEARER": ""})
found["by password"] = len(pyogrio.raw.read(source, layer="stands", USERPWD="me:" + sys.argv[3])[2])
print(json.dumps(found))
"""


def items(client, collection, **query):
    response = client.get(f"{ROOT}collections/{collection}/items", query)
    assert response.status_code == 200, response.content
    assert response["Content-Type"] == "application/geo+json"
    return json.loads(response.content)


def link(answer, rel):
    return next((link["href"] for link in answer["links"] if link["rel"] == rel), None)


def western_box(forest):
    box = (*to_lonlat(WEST - 5, SOUTH - 5), *to_lonlat(WEST + 15, SOUTH + 35))
    return box, sum(shapely.box(*box).contains(shapely.Point(to_lonlat(tree.x, tree.y))) for tree in forest.trees)


def test_gdal_reads_every_collection_with_a_token(stack, served, forest):
    account, stand_id = served
    box, in_box = western_box(forest)
    environment = os.environ | {"GDAL_HTTP_AUTH": "BEARER", "GDAL_HTTP_BEARER": account.token, "no_proxy": "127.0.0.1"}
    command = [sys.executable, "-c", READ_WITH_GDAL, stack.url + ROOT, json.dumps(box), account.token]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    assert sorted(found["trees"]["dbh_cm"]) == sorted(tree.dbh_cm for tree in forest.trees)
    assert found["trees"]["crs"] == "EPSG:4326"
    first = shapely.Point(to_lonlat(forest.trees[0].x, forest.trees[0].y))
    assert shapely.distance(first, shapely.from_wkt(found["trees"]["wkt"])).min() < 1e-7
    assert found["stands"]["name"] == ["Mäntykangas"]
    assert found["paths"]["stand_id"] == [stand_id]
    assert found["paths"]["length_m"] == pytest.approx([36], abs=0.01)
    assert 0 < found["in box"] == in_box < len(forest.trees)
    assert found["by password"] == 1


def test_a_token_serves_as_a_password_here_and_nowhere_else(client, editor, surveyed):
    def ask(address, password):
        login = base64.b64encode(f"{editor.email}:{password}".encode()).decode()
        return client.get(address, headers={"Authorization": f"Basic {login}"})

    editor.set_password("a real password")
    editor.save()
    secret, address = Token.objects.issue(membership=editor.membership).secret, f"{ROOT}collections/stands/items"
    assert client.get(address)["WWW-Authenticate"].startswith("Basic realm=")
    assert ask(address, secret).status_code == 200
    assert [ask(address, wrong).status_code for wrong in ("a real password", "", "ä\0")] == [401] * 3
    assert client.get(address, headers={"Authorization": "Basic ä"}).status_code == 401
    assert ask("/api/v1/stands/", secret).status_code == 401


def test_the_extent_holds_the_trees_beyond_the_covered_area_too(api, organisation, forest):
    covered = shapely.MultiPolygon([shapely.box(WEST, SOUTH, WEST + 10, SOUTH + 10)])
    surveyed_stand(organisation, replace(forest, coverage=covered))
    surveyed_stand(organisation, thinned_forest(3, 3, placed=False))
    (box,) = api.get(f"{ROOT}collections/trees").json()["extent"]["spatial"]["bbox"]
    places = shapely.multipoints([tree["geometry"]["coordinates"] for tree in items(api, "trees")["features"]])
    assert shapely.box(*box).covers(places)
    assert box == pytest.approx(places.bounds, abs=1e-3)


def test_every_link_leads_somewhere(api, surveyed):
    seen, waiting = set(), [ROOT]
    while waiting:
        seen.add(address := waiting.pop())
        response = api.get(address)
        assert response.status_code == 200, address
        if "/ogc/" in address:
            answer = json.loads(response.content)
            links = [link for part in (answer, *answer.get("collections", [])) for link in part.get("links", [])]
            waiting += {link["href"] for link in links if "/schema/" not in link["href"]} - seen - set(waiting)
    assert sum(address.endswith("/items") for address in seen) == 3


def test_pages_hold_each_tree_once_and_keep_the_query(api, surveyed, organisation, forest):
    surveyed_stand(organisation, thinned_forest(3, 3))
    page, ids = items(api, "trees", limit=50, stand=surveyed.pk), []
    assert page["numberMatched"] == len(forest.trees)
    while True:
        ids += [feature["id"] for feature in page["features"]]
        if not (following := link(page, "next")):
            break
        page = json.loads(api.get(following).content)
    assert ids == sorted(surveyed.treestates.values_list("tree_id", flat=True))


@pytest.mark.parametrize("collection", ["stands", "trees", "paths"])
def test_a_feature_has_an_address_of_its_own(api, client_for, outsider, surveyed, collection):
    feature = items(api, collection)["features"][0]
    address = f"{ROOT}collections/{collection}/items/{feature['id']}"
    assert feature.items() <= json.loads(api.get(address).content).items()
    assert client_for(outsider).get(address).status_code == 404
    assert items(client_for(outsider), collection)["features"] == []
    assert "extent" not in client_for(outsider).get(f"{ROOT}collections/{collection}").json()
    assert api.get(f"{ROOT}collections/{collection}/items/nothing").status_code == 404


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ({"datetime": "2025-06-04"}, 1),
        ({"datetime": "2025-01-01T00:00:00Z/.."}, 1),
        ({"datetime": "../2025-01-01T00:00:00+02:00"}, 0),
        ({"bbox": "25,61,0,26,62,500"}, 1),
        ({"bbox": "170,61,-170,62"}, 0),
        ({"bbox": "20,61,-170,62"}, 1),
        ({"bbox": "25,60,25,60"}, 0),
        ({"limit": 10**9}, 1),
    ],
)
def test_filters(api, surveyed, query, found):
    assert items(api, "paths", **query)["numberReturned"] == found


def test_a_path_is_found_by_the_time_it_gives(api, surveyed):
    moment = items(api, "paths")["features"][0]["properties"]["surveyed_at"]
    assert items(api, "paths", datetime=moment)["numberReturned"] == 1


@pytest.mark.parametrize(
    "query", ["colour=red", "bbox=1,2,3", "bbox=0,nan,1,1", "datetime=../..", "datetime=soon", "limit=0", "after=x"]
)
def test_a_bad_parameter_is_refused(api, query):
    assert api.get(f"{ROOT}collections/trees/items?{query}").status_code == 400


def test_unplaced_trees_are_left_out(api, organisation):
    surveyed_stand(organisation, thinned_forest(3, 3, placed=False))
    assert items(api, "trees")["features"] == items(api, "paths")["features"] == []
    assert [feature["geometry"] for feature in items(api, "stands")["features"]] == [None]
