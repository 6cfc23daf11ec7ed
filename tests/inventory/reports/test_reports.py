import io
import math
import re
from dataclasses import replace

import pytest
import shapely
from lxml import html
from pypdf import PdfReader

from inventory.accounts.models import ShareLink
from inventory.reports import pdf, views
from inventory.trees.models import Calibration
from inventory.trees.services import place_survey, record_facts, store_survey
from processing.assessment.verdict import with_verdict
from tests.support.forests import Forest
from tests.support.thinned_stands import (
    SOUTH,
    WEST,
    entered_boundary,
    surveyed_stand,
    thinned_forest,
    to_lonlat,
    without_diameters,
)

FOREST, AREA_HA = thinned_forest(), 0.108
MARKUP = '<img src="report:/x"> & </title><script>1</script>'


def basal_area(status):
    return sum(math.pi * tree.dbh_cm**2 / 4e4 for tree in FOREST.trees if tree.status == status) / AREA_HA


def page(client, address, **query):
    response = client.get(f"/api/v1/{address}", query)
    assert response.status_code == 200, response.content
    return html.fromstring(response.text)


def report(client, stand, **query):
    return page(client, f"stands/{stand.pk}/report.html", **query)


def words(element):
    return " ".join(" ".join(element.itertext()).split())


def key_figures(document):
    return {words(tile[0]): words(tile[1]) for tile in document.xpath("//dl[@class='key-figures']/div")}


def table_rows(document, title):
    return [[words(cell) for cell in row] for row in document.xpath(f"//section[h2='{title}']//tbody/tr")]


def leading(cell):
    return float(cell.split()[0].replace(",", ""))


def pdf_text(client, address, **query):
    response = client.get(f"/api/v1/{address}", query, headers={"Accept": "application/pdf"})
    assert response["Content-Type"] == "application/pdf"
    pages = PdfReader(io.BytesIO(response.content)).pages
    return pages, " ".join(" ".join(page.extract_text() for page in pages).split())


@pytest.fixture
def surveyed(organisation):
    return surveyed_stand(organisation, FOREST)


def test_the_figures_are_the_forests(api, surveyed):
    document = report(api, surveyed)
    figures = key_figures(document)
    assert re.fullmatch(r"833 ± \d+ stems/ha", figures["Stem density"])
    assert figures["Basal area"].startswith(f"{basal_area('standing'):.1f} ± ")
    removed = basal_area("felled") / (basal_area("felled") + basal_area("standing"))
    assert f"Thinning removed {removed:.0%} of the basal area." in words(document)
    stems = table_rows(document, "Thinning")[0]
    assert [leading(cell) for cell in stems[1:]] == [1111, 278, 833]
    for sentence in ("90 standing and 30 felled", "by lidar: 120 of 120", "Heights measured: 40", "diameter: 80"):
        assert sentence in words(document)
    assert not document.find_class("notices")
    stem_volumes = [tree.volume_m3 for tree in surveyed.treestates.filter(status="standing")]
    assert leading(table_rows(document, "Diameter distribution")[-1][1]) == round(sum(stem_volumes) / 90, 3)


def test_volumes_add_up_over_species_and_assortments(api, surveyed):
    thin = surveyed.treestates.filter(status="standing", dbh_cm__lt=17)
    record_facts(surveyed, "test", {tree.tree_id: {"species": "Betula pendula"} for tree in thin})
    pine, birch, total, _ = table_rows(report(api, surveyed), "Volume by species and assortment")
    assert (pine[0], birch[0], total[0]) == ("Scots pine", "Silver birch", "Total")
    pine, birch, total = ([leading(cell) for cell in row[1:]] for row in (pine, birch, total))
    assert [a + b for a, b in zip(pine, birch, strict=True)] == pytest.approx(total, abs=0.11)
    assert sum(total[:3]) == pytest.approx(total[3], abs=0.16)
    assert total[3] == pytest.approx(
        sum(tree.volume_m3 for tree in surveyed.treestates.filter(status="standing")), abs=0.06
    )


@pytest.mark.parametrize(("units", "metres"), [("metric", 1.0), ("us", 0.3048)])
def test_the_map_is_to_scale_and_points_to_true_north(api, surveyed, units, metres):
    (drawing,) = report(api, surveyed, units=units).xpath("//div[@class='map']/figure/svg")
    eastings = [float(x) for x in re.findall(r"[ML](\S+) ", drawing.find("path").get("d"))]  # of the covered area
    (bar,) = drawing.find_class("scale")
    length = leading(bar.getnext().getnext().text.replace("\xa0", " ")) * metres
    assert float(bar.get("width")) / length == pytest.approx((max(eastings) - min(eastings)) / 36, rel=0.002)
    turn = float(re.search(r"rotate\((.*)\)", drawing.find_class("north")[0].get("transform"))[1])
    assert turn == pytest.approx(
        (27 - 25.132) * math.sin(math.radians(61.32)), abs=0.06
    )  # towards the central meridian
    marks = "".join(path.get("d") for path in drawing.iter("path"))
    assert (marks.count("h.01"), marks.count("m0 ")) == (90, 30)


@pytest.mark.parametrize(
    ("survey", "fields", "said", "absent"),
    [
        (None, {}, "has not been surveyed", "Stem density"),
        (replace(FOREST, trees=()), {}, "No trees were found in the covered area", "Stem density"),
        (thinned_forest(placed=False), {}, "no position on the globe", "°"),
        (without_diameters(FOREST), {}, "have no diameter", "Standing volume"),
        (thinned_forest(heights=False), {}, "default height curve", "fitted to this stand"),
        (FOREST, entered_boundary(shapely.box(0, 0, 72, 30)), "Only 50% of the stand was covered", "No trees"),
        (FOREST, entered_boundary(shapely.box(200, 0, 272, 30)), "no figures", "Stem density"),
        (
            replace(FOREST, trees=tuple(replace(tree, status="felled") for tree in FOREST.trees)),
            {},
            "No trees are standing",
            "Standing volume",
        ),
    ],
    ids=["new", "treeless", "unplaced", "no diameters", "no heights", "half covered", "elsewhere", "clear-cut"],
)
def test_a_stand_that_lacks_something_says_so(api, organisation, make_stand, survey, fields, said, absent):
    stand = surveyed_stand(organisation, survey, **fields) if survey else make_stand()
    document = report(api, stand)
    assert said in words(document.find_class("notices")[0])
    assert absent not in words(document)
    assert not re.search(r"\b(None|nan|inf)\b", html.tostring(document, encoding="unicode"))
    assert bool(document.find_class("north")) == bool(survey and survey.crs)
    page(api, "reports/summary.html", lang="fi", units="us")


def test_a_survey_that_is_held_apart_is_mentioned_and_has_its_own_report(api, surveyed, make_run):
    run = make_run(surveyed)
    store_survey(run, thinned_forest(5, 4, spacing_m=5, placed=False, seed=9))
    assert "are left out: 1." in words(report(api, surveyed))
    assert key_figures(report(api, surveyed, drive=run.drive_id))["Stem density"].startswith("300 ")


def test_whatever_people_did_to_the_trees_is_told(api, surveyed):
    assert not re.search("calibration|added by a person", words(report(api, surveyed)))
    drive = surveyed.drives.get()
    Calibration.objects.create(organisation=surveyed.organisation, drive=drive, offset_cm=0.4, pairs=20)
    first, second, third = surveyed.treestates.order_by("tree_id").values_list("tree_id", flat=True)[:3]
    lon, lat = to_lonlat(WEST + 10, SOUTH + 10)
    for correction in (
        {"kind": "remove", "trees": [first]},
        {"kind": "merge", "trees": [second, third]},
        {"kind": "add", "lon": lon, "lat": lat, "dbh_cm": 30},
    ):
        assert api.post(f"/api/v1/stands/{surveyed.pk}/corrections/", correction).status_code == 201
    text = words(report(api, surveyed))
    assert "against taped trees: 118, by +0.4 cm on average." in text
    assert "added by a person: 1. Taken off the map as false or double: 2." in text
    assert "Diameters entered by a person: 1." in text


def test_a_later_survey_gives_growth_and_trees_that_are_gone(api, stand, make_run):
    forest = Forest.grown()
    store_survey(make_run(stand), forest.surveyed())
    store_survey(make_run(stand), forest.without([0, 1, 2]).surveyed(day=730, bias_cm=1.5))
    text = words(report(api, stand))
    assert "no longer found them: 3." in text
    assert re.search(rf"growth in 2.0 years: 1.5 ± \S+ cm. Trees measured twice: {len(forest.xy) - 3}.", text)


def test_a_thinning_seen_on_a_part_gives_that_parts_volumes(api, stand, make_run):
    stand.species, forest = "Pinus sylvestris", Forest.grown(size=(100, 40))
    stand.save()
    felled = [index for index, (x, _) in enumerate(forest.xy) if x < 30][::3]
    store_survey(make_run(stand), forest.surveyed(area=(0, 0, 40, 40), felled=felled))
    store_survey(make_run(stand), forest.without(felled).surveyed(day=7))
    document = report(api, stand)
    assert "was seen on 0.16 ha of the 0.40 ha covered" in words(document)
    *assortments, total = map(leading, table_rows(document, "Volume by species and assortment")[-1][1:])
    removed = sum(tree.volume_m3 for tree in stand.treestates.on_map().filter(status="felled"))
    assert (sum(assortments), total) == pytest.approx((removed, removed), abs=0.16)


def test_the_uncovered_part_widens_the_margins_per_area_but_not_those_of_totals(api, organisation, surveyed):
    partly = surveyed_stand(organisation, FOREST, **entered_boundary(shapely.box(-1, -1, 100, 31)))
    whole, part = report(api, surveyed), report(api, partly)
    for title in ("Volume by species and assortment", "Carbon in the standing trees"):
        assert table_rows(part, title) == table_rows(whole, title) != []
    margins = [leading(key_figures(one)["Stem density"].partition("±")[2]) for one in (whole, part)]
    assert margins[1] > 2 * margins[0]


def test_a_survey_that_was_placed_by_hand_is_no_longer_faulted_for_its_position(api, organisation):
    stand = surveyed_stand(organisation, thinned_forest(4, 4, placed=False))
    assert "quality fair. The log had no position" in words(report(api, stand))
    place_survey(stand.surveys.get(), *to_lonlat(WEST, SOUTH), 0)
    assert words(report(api, stand)).endswith("quality good.")


def test_the_summary_marks_a_stand_whose_survey_is_poor(api, organisation, surveyed):
    lost = with_verdict(replace(FOREST, quality={"tracked_share": 0.5}))
    assert "known for only 50% of the log" in words(report(api, surveyed_stand(organisation, lost, name="Lost")))
    document = page(api, "reports/summary.html")
    assert [row[0] for row in table_rows(document, "Stand by stand")] == ["Lost †", "Mäntykangas", "Total"]
    assert "poor quality, marked †: 1." in words(document)


def test_the_language_follows_the_query_then_the_user_then_the_browser(api, editor, surveyed):
    address, swedish = f"/api/v1/stands/{surveyed.pk}/report.html", {"Accept-Language": "de, sv-FI;q=0.8"}
    assert "Beståndsrapport" in api.get(address, headers=swedish).text
    editor.language = "fi"
    editor.save()
    assert "Kuvioraportti" in api.get(address, headers=swedish).text
    assert key_figures(report(api, surveyed))["Pohjapinta-ala"].startswith(
        f"{basal_area('standing'):.1f}".replace(".", ",")
    )
    assert "Stand report" in words(report(api, surveyed, lang="en"))


def test_a_share_link_opens_the_report_and_its_links(client, surveyed, stand):
    secret = ShareLink.objects.issue(stand=surveyed).secret
    links = report(client, surveyed, share=secret).xpath("//a/@href")
    assert len(links) == 6
    assert all(f"share={secret}" in link for link in links)
    assert client.get(f"/api/v1/stands/{stand.pk}/report.html?share={secret}").status_code == 404
    assert len(table_rows(page(client, "reports/summary.html", share=secret), "Stand by stand")) == 2  # and the total


def test_a_name_stays_text_and_the_page_needs_nothing_inline(api, organisation):
    document = report(api, surveyed_stand(organisation, FOREST, name=MARKUP))
    assert document.findtext(".//h1") == MARKUP
    assert not document.xpath("//script | //img | //style | //@style")
    assert all(address.startswith("/static/") for address in document.xpath("//link/@href"))


def test_the_pdf_says_what_the_page_says(api, surveyed):
    document = report(api, surveyed, lang="fi")
    pages, text = pdf_text(api, f"stands/{surveyed.pk}/report.pdf", lang="fi")
    assert len(pages) == 3
    assert "Ajoreitti" in pages[0].extract_text()  # the map and its legend fit on the first
    for element in document.xpath("//h1 | //h2 | //p[@class='lead'] | //strong"):
        assert words(element).replace(" ", "") in text.replace(" ", "")


def test_the_renderer_opens_nothing_but_its_own_files(tmp_path):
    sheet = tmp_path / "other.css"
    sheet.write_text("p::after { content: 'opened' }")
    content = pdf.render_pdf(f'<link rel="stylesheet" href="{sheet.as_uri()}"><p>report</p>', "metric")
    assert PdfReader(io.BytesIO(content)).pages[0].extract_text().strip() == "report"


def test_the_summary_weighs_stands_by_their_covered_area(api, organisation, surveyed, make_stand, other_organisation):
    sparse = surveyed_stand(
        organisation, thinned_forest(8, 5, spacing_m=5, heights=False), name="Sparse", species="Picea abies"
    )
    empty, theirs = make_stand(name="Unseen"), make_stand(organisation=other_organisation)
    document = page(api, "reports/summary.html")
    rows = table_rows(document, "Stand by stand")
    assert [row[0] for row in rows] == ["Mäntykangas", "Sparse *", "Total", "Unseen"]
    assert leading(rows[2][5]) == round((90 + 30) / (AREA_HA + 0.1))
    by_species = {row[0]: leading(row[-1]) for row in table_rows(document, "Volume by species and assortment")}
    pine, spruce = surveyed.summary["volume_m3"], sparse.summary["volume_m3"]
    assert by_species == pytest.approx({"Scots pine": pine, "Norway spruce": spruce, "Total": pine + spruce}, abs=0.06)
    assert "left out of the totals: 1." in words(document)
    pages, text = pdf_text(api, "reports/summary.pdf", stands=f"{sparse.pk},{empty.pk}", units="us")
    assert (pages[0].mediabox.width, "Sparse" in text, "Mäntykangas" in text) == (612, True, False)
    assert api.get(f"/api/v1/reports/summary.html?stands={sparse.pk},{theirs.pk}").status_code == 404


def test_pdfs_are_rationed_apart_from_other_requests(api, stand, monkeypatch):
    monkeypatch.setattr(views, "PDFS_PER_MINUTE", 1)
    statuses = [
        api.get(f"/api/v1/stands/{stand.pk}/report.{kind}").status_code for kind in ("html", "pdf", "pdf", "html")
    ]
    assert statuses == [200, 200, 429, 200]
