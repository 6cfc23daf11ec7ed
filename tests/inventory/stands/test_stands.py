import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from inventory.stands.models import Stand
from inventory.trees.models import Tree
from tests.support.forests import Forest, lonlat, rectangle

URL = "/api/v1/stands/"
FINNISH_XML = """<ForestPropertyData xmlns:st="stand" xmlns:gml="gml"><st:Stands>{}</st:Stands></ForestPropertyData>"""
FINNISH_STAND = """<st:Stand id="9{number}"><st:StandBasicData><st:StandNumber>{number}</st:StandNumber>
<st:FertilityClass>4</st:FertilityClass><st:MainTreeSpecies>2</st:MainTreeSpecies>
<gml:Polygon srsName="EPSG:3067"><gml:exterior><gml:LinearRing><gml:coordinates>
500000,6800000 {east},6800000 {east},6800100 500000,6800100</gml:coordinates>
</gml:LinearRing></gml:exterior></gml:Polygon>
</st:StandBasicData><TreeStandData>
<TreeStandDataDate type="2" date="2024-01-01">
<TreeStandSummary><MeanAge>45</MeanAge></TreeStandSummary></TreeStandDataDate>
<TreeStandDataDate type="3" date="2034-01-01">
<TreeStandSummary><MeanAge>55</MeanAge></TreeStandSummary></TreeStandDataDate>
</TreeStandData></st:Stand>"""


def import_stands(api, easts, **options):
    stands = "".join(FINNISH_STAND.format(number=number, east=east) for number, east in enumerate(easts, 1))
    file = SimpleUploadedFile("estate.xml", FINNISH_XML.format(stands).encode())
    return api.post(URL + "import/", {"file": file, **options}, format="multipart")


def names(api, **query):
    return [stand["name"] for stand in api.get(URL, query).json()["results"]]


def test_a_stand_is_made_from_a_name_and_a_boundary(api, organisation):
    response = api.post(URL, {"name": "Korpi", "boundary": rectangle(0, 0, 100, 200), "species": "Gran"})

    stand = response.json()
    assert (response.status_code, stand["organisation"], stand["species"]) == (201, organisation.pk, "Picea abies")
    assert (stand["area_ha"], stand["boundary"]["type"]) == (pytest.approx(2, 1e-3), "MultiPolygon")
    assert stand["centroid"] == pytest.approx(lonlat((50, 100))[0], abs=1e-6)


def test_a_boundary_that_is_cleared_follows_the_surveys_again(surveyed):
    surveyed.api.patch(surveyed.url, {"boundary": rectangle(0, 0, 100, 100)})
    surveyed.store(Forest.grown().surveyed())
    assert surveyed.get()["area_ha"] == pytest.approx(1, 1e-3)

    stand = surveyed.api.patch(surveyed.url, {"boundary": None}).json()

    assert (stand["area_ha"], stand["boundary_source"], stand["summary"]["covered_share"]) == (0.2, "survey", 1)


def test_bad_settings_are_refused_by_name(api):
    for field, value in [
        *(("boundary", value) for value in ("POINT(1 2)", [], {"type": "Polygon", "coordinates": [[1, 2]]})),
        *(("log_dimensions", value) for value in ([], {"oak": {}}, {"pine": {"sawlog_top_cm": "thick"}})),
        *(("species", "triffid"), ("region", "mars"), ("fertility_class", 9), ("name", "")),
    ]:
        response = api.post(URL, {"name": "Korpi", field: value})
        assert (response.status_code, list(response.json()["error"]["fields"])) == (400, [field])


def test_the_list_is_searched_sorted_and_scoped(api, make_stand, other_organisation, client_for, make_user):
    api.post(URL, {"name": "Mäntykangas north", "boundary": rectangle(0, 0, 50, 50)})
    api.post(URL, {"name": "Mäntykangas south", "boundary": rectangle(0, -900, 50, -800)})
    granted = make_stand(name="100% spruce", number=17)
    make_stand(name="Mäntykangas", organisation=other_organisation)

    assert names(api, search="SOUTH mänty") == ["Mäntykangas south"]
    assert names(api, search="%") == names(api, search="17") == ["100% spruce"]
    assert names(api, ordering="-area_ha") == ["Mäntykangas south", "Mäntykangas north", "100% spruce"]
    assert names(api, bbox=",".join(map(str, lonlat([(0, 0), (20, 20)]).ravel()))) == ["Mäntykangas north"]
    assert names(client_for(make_user(stands=[granted]))) == ["100% spruce"]


def test_an_import_is_previewed_brings_site_data_and_makes_no_stand_twice(api):
    preview = import_stands(api, [500_100, 499_950], preview=True).json()
    assert [(stand["id"], stand["name"]) for stand in preview["stands"]] == [(None, "1"), (None, "2")]
    assert "StandId" in preview["fields"] and not Stand.objects.exists()

    import_stands(api, [500_100, 499_950])
    again = import_stands(api, [500_100, 499_950, 500_010]).json()

    assert [stand["existing"] for stand in again["stands"]] == [True, True, False]
    stored = Stand.objects.values_list("number", "fertility_class", "species", "age_years")
    assert list(stored) == [(number, 4, "Picea abies", 45) for number in (1, 2, 3)]


def test_one_unusable_boundary_stops_the_whole_import_and_is_named(api):
    response = import_stands(api, [500_100, 600_000])

    assert response.json()["error"]["message"] == "estate.xml: the boundary of 2 is more than 50 km across."
    assert not Stand.objects.exists()


def test_changes_tell_of_stands_that_were_changed_or_deleted(surveyed, api, make_stand, client_for, outsider):
    surveyed.store(Forest.grown().surveyed())
    renamed, _untouched, url = make_stand(), make_stand(), "/api/v1/changes/stands/"
    since = api.get(url).json()["until"]

    api.patch(f"{URL}{renamed.pk}/", {"name": "Korpi"})
    assert api.delete(surveyed.url).status_code == 204

    changes = api.get(url, {"since": since}).json()
    assert ([stand["name"] for stand in changes["changed"]], changes["deleted"]) == (["Korpi"], [surveyed.stand.pk])
    assert client_for(outsider).get(url).json()["deleted"] == []
    assert not Tree.objects.exists()
