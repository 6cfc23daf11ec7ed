"""From a log on the uploader's disk to trees on the map."""

import random
import re

import pytest
from playwright.sync_api import expect

from harness.stack import PATIENCE_S

CHUNK_BYTES = 32 * 2**20  # what the page sends in one request
# A request for more than the first chunk fails while the link is "down", and is never answered while it is "silent".
BAD_LINK = """
const { setRequestHeader, send } = XMLHttpRequest.prototype;
XMLHttpRequest.prototype.setRequestHeader = function (name, value) {
    if (name === "Upload-Offset" && Number(value) > 0) this.link = localStorage.link;
    setRequestHeader.call(this, name, value);
};
XMLHttpRequest.prototype.send = function (body) {
    if (this.link === "down") this.dispatchEvent(new ProgressEvent("error"));
    else if (this.link === "silent") document.body.dataset.swallowed = "yes";
    else send.call(this, body);
};
"""
HARVEST = """<HarvestedProduction xmlns="urn:skogforsk:stanford2010" messageType="hpr" version="3.3"><Machine>
<MachineKey>one</MachineKey><SpeciesGroupDefinition><SpeciesGroupKey>1</SpeciesGroupKey>
<SpeciesGroupName>GRAN</SpeciesGroupName></SpeciesGroupDefinition>
<Stem><StemKey>1</StemKey><SpeciesGroupKey>1</SpeciesGroupKey><StemCoordinates receiverPosition="Base machine position">
<Latitude latitudeCategory="North">61.5</Latitude><Longitude longitudeCategory="East">27</Longitude></StemCoordinates>
<SingleTreeProcessedStem><DBH>250</DBH><Log><LogVolume logVolumeCategory="m3sob">0.4</LogVolume></Log>
</SingleTreeProcessedStem></Stem></Machine></HarvestedProduction>"""


def choose_files(visitor, paths):
    with visitor.page.expect_file_chooser() as chooser:
        visitor.press("Choose files")
    chooser.value.set_files(paths)


@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_an_uploaded_log_ends_as_trees_on_the_map(visit, admin, simulated, screen):
    uploader = visit(screen)
    uploader.page.goto("/")
    uploader.audit()
    uploader.log_in(admin).follow("Upload a drive")
    choose_files(uploader, sorted((simulated("tiny-stem-frames") / "log").iterdir()))
    uploader.fill({"Name of the new stand": "South slope"})
    uploader.choose("Main species", "Scots pine")
    uploader.audit()
    uploader.press("Upload and measure")

    expect(uploader.page.get_by_text(re.compile("trees measured|Failed")).first).to_be_visible(timeout=PATIENCE_S * 1e3)
    (drive,) = admin.http.get("/api/v1/drives/").json()["results"]
    assert drive["state"] == "done", drive["error"]
    assert drive["tree_count"] > 30
    uploader.sees(f"{drive['tree_count']} trees measured")
    uploader.audit()

    uploader.follow("Open the map")
    stand = f"/api/v1/stands/{drive['stand']}/"
    uploader.sees_trees(admin.http.get(f"{stand}trees/?status=standing").json()["count"])
    expect(uploader.figure("Stems")).to_have_text(
        f"{admin.http.get(f'{stand}statistics/').json()['stems_per_ha']:,.0f}"
    )
    uploader.sees("mostly Scots pine")

    uploader.follow("Drives")
    uploader.sees("South slope")
    uploader.audit()


@pytest.mark.parametrize("reload", [False, True], ids=["lost link", "reload"])
def test_an_upload_goes_on_from_where_it_stopped(visit, admin, stand, tmp_path, reload):
    content = random.Random(0).randbytes(CHUNK_BYTES + 1000)
    (log := tmp_path / "noise.bin").write_bytes(content)
    uploader, offsets = visit(), []
    page = uploader.page
    page.add_init_script(BAD_LINK)
    page.clock.install()
    page.on("dialog", lambda warning: warning.accept())
    page.on("request", lambda sent: sent.method == "PATCH" and offsets.append(int(sent.headers["upload-offset"])))
    uploader.log_in(admin, f"/upload?stand={stand.id}")
    page.evaluate("localStorage.link = 'down'")
    choose_files(uploader, [log])
    uploader.press("Upload and measure")
    uploader.sees("The connection is lost")

    if reload:
        page.goto("/upload")
        uploader.sees("it goes on from where it stopped: noise.bin")
        choose_files(uploader, [log])
        page.evaluate("localStorage.link = 'up'")
        uploader.press("Upload and measure")
    else:
        page.evaluate("localStorage.link = 'silent'")
        expect(page.locator("body")).to_have_attribute("data-swallowed", "yes")
        page.evaluate("localStorage.link = 'up'")
        page.clock.fast_forward("01:01")

    with page.expect_download() as download:
        uploader.follow("noise.bin")
    assert download.value.path().read_bytes() == content
    assert offsets == [0, CHUNK_BYTES]
    assert [drive["stand"] for drive in admin.http.get("/api/v1/drives/").json()["results"]] == [stand.id]


def test_a_file_that_cannot_be_used_is_explained_and_kept_until_it_is_deleted(visit, stack, admin, stand, tmp_path):
    (log := tmp_path / "notes.txt").write_text("Remember the chain oil.")
    drive = stack.wait(admin, stack.upload(admin, stand.id, [log])["id"])
    uploader = visit("phone").log_in(admin, f"/drives/{drive['id']}")
    expect(uploader.page.get_by_role("alert")).to_have_text(drive["error"])
    expect(uploader.button("Try again")).to_be_visible()
    uploader.press("Delete")
    uploader.audit()
    uploader.press("Delete")
    uploader.sees("No drives here")


def test_a_harvesters_own_file_shows_its_stems_and_says_whose_position_it_has(visit, stack, admin, stand, tmp_path):
    (file := tmp_path / "shift.hpr").write_text(HARVEST)
    stack.wait(admin, stack.upload(admin, stand.id, [file])["id"])
    uploader = visit("phone").log_in(admin, stand.page)
    for told in ("Volume over bark0.4 m³", "Only the machine's position1", "Norway spruce (GRAN)"):
        uploader.sees(told)
    uploader.audit()
