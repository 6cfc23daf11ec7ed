"""Keeping a stand's map right: corrections, the tape, placing and boundaries."""

import json
import math
import re
from itertools import combinations

import pytest
from playwright.sync_api import expect

PLAIN = "hide=crowns,ground,density,harvest"  # quicker to draw without a graphics card
HOSTILE = "<img src=x onerror=alert(1)>{count}|\"'&amp;"


def test_corrections_change_the_map_and_can_be_undone(visit, admin, stand):
    stand.survey()
    first, *others = trees = stand.trees(ordering="-dbh_cm")
    neighbours = min(combinations(others[:20], 2), key=lambda pair: math.dist(*((t["x_m"], t["y_m"]) for t in pair)))
    editor = visit().log_in(admin, f"{stand.page}?tab=trees&{PLAIN}")

    editor.press(f"Scots pine {first['id']}")
    editor.press("Correct")
    editor.choose("Species", "Norway spruce")
    editor.fill({"Diameter (cm)": 41.5})
    editor.audit()
    editor.press("Save")
    expect(editor.figure("Diameter")).to_have_text("41.5")
    editor.sees(f"Diameter by lidar{first['dbh_cm']:.1f} cm")
    editor.press("Remove")
    editor.sees_trees(len(trees) - 1)

    for tree in neighbours:
        editor.field(f"Select tree {tree['id']}").check()
    editor.press("Merge")
    editor.sees_trees(len(trees) - 2)

    editor.press("Add a tree")
    editor.press("Use the middle of the map")
    editor.fill({"Diameter (cm)": 12})
    editor.press("Save")
    editor.sees_trees(len(trees) - 1)

    editor.press("Corrections")
    log = editor.page.locator(".panel .entries")
    expect(log.locator("strong")).to_have_text(["Added a tree", "Merged 2 trees", "Removed 1 tree", "Corrected 1 tree"])
    for undone in range(1, 5):
        log.get_by_role("button", name="Undo").first.click()
        expect(log.get_by_text("Undone")).to_have_count(undone)
    editor.sees_trees(len(trees))
    assert stand.trees(ordering="-dbh_cm") == trees


def test_a_field_list_is_previewed_compared_and_used_to_calibrate(visit, admin, stand, tmp_path):
    stand.survey()
    trees = stand.trees()
    west, south = (min(tree[axis] for tree in trees) for axis in ("x_m", "y_m"))
    rows = [f"{t['x_m'] - west:.2f};{t['y_m'] - south:.2f};{t['dbh_cm'] * 10 - 15:.0f};Q7" for t in trees]
    (sheet := tmp_path / "plot.csv").write_text("\n".join(["x;y;paksuus;puulaji", *rows]).replace(".", ","))
    editor = visit("phone").log_in(admin, f"{stand.page}/accuracy")

    editor.press("Import a field list")
    editor.field("Field list, CSV or Excel").set_input_files(sheet)
    editor.page.get_by_text("Change columns and units").click()
    editor.choose("Diameter", "paksuus")
    editor.choose("Species “Q7”", "Norway spruce")
    expect(editor.page.locator("dialog tbody tr").first).to_contain_text(
        f"{trees[0]['dbh_cm'] - 1.5:.1f}–Norway spruce"
    )
    editor.audit()
    editor.press("Import")

    expect(editor.figure("Found")).to_have_text("100 %")
    expect(editor.figure("Diameter bias")).to_have_text("+1.5")
    expect(editor.page.locator(".chart circle")).to_have_count(len(trees))
    editor.audit()
    assert stand.trees()[0]["species"] == "Picea abies"

    editor.press("Calibrate")
    expect(editor.figure("Diameter bias")).to_have_text("0.0")
    assert stand.trees()[0]["dbh_cm"] == pytest.approx(trees[0]["dbh_cm"] - 1.5, abs=0.06)
    editor.press("Undo")
    expect(editor.figure("Diameter bias")).to_have_text("+1.5")


def test_a_survey_is_placed_and_a_later_one_shows_what_changed(visit, admin, stand):
    stand.survey(crs=None)
    before = stand.trees()
    editor = visit().log_in(admin, f"{stand.page}?{PLAIN}")
    editor.sees_trees(len(before))
    editor.follow("Place it on the map")
    editor.fill({"Turn clockwise (°)": 90, "Latitude (° N)": 61.5, "Longitude (° E)": 27})
    editor.field("Longitude (° E)").blur()
    editor.audit()
    editor.press("Place it here")
    editor.sees("The survey has been placed.")
    assert stand.get()["centroid"] == pytest.approx([27, 61.5], abs=1e-4)
    # Turned a quarter clockwise, the tree that was farthest east is farthest south.
    assert min(stand.trees(), key=lambda tree: tree["y_m"])["id"] == max(before, key=lambda tree: tree["x_m"])["id"]

    stand.survey(crs=None, day=1461, bias_cm=2, felled=[0, 1, 2])
    editor.page.goto(f"{stand.page}?tab=surveys&{PLAIN}")
    editor.sees_trees(len(before) - 3)
    editor.sees(re.compile(r"Mean diameter growth in 4.0 years\s*2.0"))
    editor.page.get_by_role("radio", name="1 Jul 2015").check()
    editor.sees("The stand as of 1 Jul 2015")
    editor.sees_trees(len(before))


def test_boundaries_are_imported_and_drawn(visit, admin, tmp_path):
    def square(name, west):
        ring = [(west + x, 6_800_000 + y) for x, y in [(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)]]
        return {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    features = [square("Birch hollow", 500_000), square("Stony hill", 500_100)]
    crs = {"type": "name", "properties": {"name": "EPSG:3067"}}
    (file := tmp_path / "farm.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
    )
    editor = visit().log_in(admin, "/stands/import")
    editor.field("File of boundaries").set_input_files(file)
    editor.press("Import 2 stands")
    editor.sees("2 stands · 2.00 ha")
    editor.fill({"Search stands": "hill"})
    expect(editor.page.locator(".stands strong")).to_have_text(["Stony hill"])

    editor.follow("Draw")
    editor.press("Use what is in view")
    editor.fill({"Name": "Drawn"})
    editor.audit()
    editor.press("Save")
    editor.sees("No trees measured yet")
    (drawn,) = admin.http.get("/api/v1/stands/?search=Drawn").json()["results"]
    assert 2 < drawn["area_ha"] < 10


def test_hostile_names_stay_text(visit, stand, admin):
    stand.survey(name=HOSTILE)
    for method, path, fields in [
        ("PATCH", f"stands/{stand.id}/", {"name": HOSTILE}),
        ("POST", "rigs/", {"name": HOSTILE}),
        (
            "POST",
            f"stands/{stand.id}/corrections/",
            {"kind": "remove", "trees": [stand.trees()[0]["id"]], "note": HOSTILE},
        ),
    ]:
        admin.http.request(method, f"/api/v1/{path}", json=fields).raise_for_status()
    editor = visit("phone").log_in(admin, "/drives")
    page = editor.page
    page.on("dialog", lambda alert: editor.errors.append(alert.message))

    def shows_it(times=1):
        expect(page.get_by_text(HOSTILE)).to_have_count(times)
        expect(page.locator("img[src=x]")).to_have_count(0)

    shows_it(2)
    page.goto("/manage/rigs")
    shows_it()
    page.goto(f"{stand.page}?tab=corrections&{PLAIN}")
    shows_it(2)
    expect(page).to_have_title(f"{HOSTILE} · Stemmap")
    editor.follow("Settings")
    editor.press("Delete the stand")
    editor.sees(f"Delete {HOSTILE} with all its drives")
    shows_it(2)
    editor.audit()
