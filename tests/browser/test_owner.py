"""What a forest owner sees, by a share link or an invitation."""

import csv
import re

import pytest
from playwright.sync_api import expect

THINNED = list(range(0, 120, 4))
FT2_AC_PER_M2_HA = 4.356


def share(admin, stand):
    link = admin.http.post("/api/v1/share-links/", json={"stand": stand.id}).raise_for_status().json()
    return link["url"]


@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_an_owner_reads_the_stand_from_a_link(visit, admin, stand, screen):
    stand.survey(felled=THINNED)
    figures, standing = stand.get("statistics/"), stand.trees(status="standing", ordering="-dbh_cm")
    owner = visit(screen)
    page = owner.page
    page.goto(share(admin, stand))

    # The first screen tells what stands there, what it amounts to and how it was thinned.
    owner.sees_trees(len(standing))
    removed = f"{figures['thinning']['strength'] * 100:.0f} % of the basal area was removed"
    for told in (f"{len(standing)} trees standing, mostly Scots pine", removed):
        expect(page.get_by_text(told)).to_be_in_viewport()
    expect(owner.figure("Volume")).to_have_text(f"{figures['volume_m3_ha']:.0f}")
    expect(page.get_by_role("img", name="Diameter at breast height")).to_be_attached()
    owner.audit()

    owner.press("Before")
    owner.sees_trees(len(standing) + len(THINNED))
    owner.press("After thinning")

    owner.press("Trees")
    owner.field("Diameter from (cm)").fill("30")
    owner.field("Diameter from (cm)").blur()
    large = sum(tree["dbh_cm"] >= 30 for tree in standing)
    owner.sees(f"{large} trees standing")
    page.reload()
    owner.sees_trees(large)
    owner.audit()
    expect(page.get_by_role("button", name=re.compile("Correct|Share"))).to_have_count(0)

    owner.press(f"Scots pine {standing[0]['id']}")
    expect(owner.figure("Diameter")).to_have_text(f"{standing[0]['dbh_cm']:.1f}")
    expect(page.get_by_role("img", name="Slice at breast height").locator("circle")).to_have_count(12)
    owner.audit()
    page.go_back()

    with page.expect_popup() as report:
        owner.follow("Report")
    expect(report.value.get_by_role("heading", name="North ridge")).to_be_visible()


def test_the_list_and_the_headline_word_the_servers_thinning_verdict(visit, admin, stand):
    stand.survey(felled=list(range(100)))
    assert stand.get("statistics/")["thinning_verdict"] == {"code": "thinned_below_guide", "tone": "warning"}
    reader = visit("phone").log_in(admin)
    expect(reader.page.locator(".stands .badge.warning")).to_have_text("Thinned below the guide")
    reader.follow("North ridge")
    expect(reader.page.locator(".headline .notice.warning strong")).to_have_text("Thinned below the guide")


def test_an_owner_is_told_of_a_poor_survey(visit, stack, admin, stand):
    stand.survey()
    reason = {"code": "lost_track", "grade": "poor", "value": 0.6, "text": ""}
    quality = {"verdict": {"grade": "poor", "reasons": [reason]}}
    stack.python(
        f"from inventory.trees.models import Survey\nSurvey.objects.filter(stand={stand.id}).update(quality={quality})"
    )
    owner = visit("phone")
    owner.page.goto(share(admin, stand))
    owner.sees("Poor survey")
    owner.sees("position was known for only 60")


def test_an_owner_picks_a_tree_draws_an_area_exports_it_and_looks_in_3d(visit, admin, stand):
    stand.survey()
    trees = stand.trees()
    owner = visit()
    page = owner.page
    lon, lat = trees[0]["drawn_at"]
    page.goto(f"{share(admin, stand)}?at={lon},{lat},20")
    expect(page.locator(".map-canvas")).to_have_attribute("data-trees", re.compile("[1-9]"))
    middle = (762, 376)  # of what the header and the panel leave of the map
    page.mouse.click(*middle)
    expect(page.locator("h1")).to_have_text(f"Scots pine {trees[0]['id']}")
    owner.press("Close")

    owner.press("Show the whole stand")
    owner.press("Draw an area to measure")
    owner.sees("Click the corners")
    for corner in [(600, 250), (850, 250), (850, 500), (600, 500), (600, 250)]:
        page.mouse.move(*corner, steps=2)
        page.mouse.click(*corner)
    owner.sees("Drawn area")
    within = page.evaluate("new URLSearchParams(location.search).get('within')")
    inside = stand.trees(within=within)
    assert 10 < len(inside) < len(trees) / 2
    owner.sees(f"{len(inside)} trees standing")

    owner.press("Export")
    owner.choose("Format", "CSV table of trees")
    owner.field("Only the trees that the filters leave").check()
    with page.expect_download() as download:
        owner.press("Download")
    with download.value.path().open(encoding="utf-8-sig") as table:
        assert [int(row["id"]) for row in csv.DictReader(table)] == [tree["id"] for tree in inside]
    owner.press("Close")

    owner.press("3D view")
    owner.sees_trees(len(inside), on=".scene canvas")


def test_figures_are_written_in_the_readers_language_and_units(visit, admin, stand):
    stand.survey()
    basal_area = stand.get("statistics/")["basal_area_m2_ha"]
    owner = visit("phone", locale="fi-FI")
    owner.page.goto(share(admin, stand))
    expect(owner.figure("Pohjapinta-ala")).to_have_text(f"{basal_area:.1f}".replace(".", ","))
    owner.press("Kieli ja yksiköt")
    owner.press("Svenska")
    expect(owner.figure("Grundyta")).to_have_text(f"{basal_area:.1f}".replace(".", ","))
    expect(owner.page.locator("html")).to_have_attribute("lang", "sv")
    owner.press("English")
    owner.press("US")
    expect(owner.figure("Basal area")).to_have_text(f"{basal_area * FT2_AC_PER_M2_HA:.0f}")
    owner.sees("ft²/ac")


def test_a_link_is_made_and_revoked_in_the_pages(visit, admin, stand):
    company, owner = visit("phone").log_in(admin, stand.page), visit("phone")
    company.press("Share")
    company.press("Create a link")
    owner.page.goto(company.shown_once("Share link"))
    owner.sees("No trees measured yet")
    company.audit()

    company.press("Revoke")
    expect(company.button("Revoke")).to_have_count(0)
    owner.page.reload()
    owner.sees("This link no longer works")


def test_an_invited_owner_sees_the_granted_stand_and_no_other(visit, stack, admin, stand):
    stack.add_stand(admin, "The neighbour's")
    company, owner = visit().log_in(admin, "/manage/people"), visit("phone")
    company.press("Invite")
    company.fill({"Email": f"owner-{stand.id}@example.com"})
    company.field("North ridge").check()
    company.audit()
    company.press("Invite")

    owner.page.goto(company.shown_once("Invitation link"))
    owner.fill({"New password": "a long walk in the woods"})
    owner.press("Accept the invitation")
    expect(owner.page.locator(".stands strong")).to_have_text(["North ridge"])
    expect(owner.page.get_by_role("navigation").get_by_role("link")).to_have_text(["Stands"])
    owner.audit()
