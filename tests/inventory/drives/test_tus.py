import base64
import hashlib
import io
import random
import tracemalloc
import zlib
from datetime import timedelta
from pathlib import Path, PurePosixPath

import pytest
from django.utils import timezone
from django.utils.http import parse_http_date
from hypothesis import example, given
from hypothesis import strategies as st
from rest_framework.test import APIClient

from inventory.drives import files, tasks, uploads
from inventory.drives.models import Upload
from inventory.web.errors import Refusal

LOG = random.Random(0).randbytes(1000)


def checksum(content, algorithm="sha1"):
    return {"Upload-Checksum": f"{algorithm} {base64.b64encode(hashlib.new(algorithm, content).digest()).decode()}"}


def test_anyone_may_ask_what_the_server_supports(organisation):
    response = APIClient().options("/api/v1/uploads/")
    assert (response.status_code, response["Tus-Version"]) == (204, "1.0.0")
    assert set(response["Tus-Extension"].split(",")) == {"creation", "termination", "expiration", "checksum"}
    assert "sha1" in response["Tus-Checksum-Algorithm"].split(",")


def test_a_file_sent_in_stretches_becomes_a_drive(tus, api, stand, download, monkeypatch):
    monkeypatch.setattr(uploads, "PART_BYTES", 256)
    url = tus.create(len(LOG), "Kuusikko/ajo 1.pcap")["Location"]
    assert tus.patch(url, 0, LOG[:300])["Upload-Offset"] == "300"
    state = tus.head(url)
    assert (state["Upload-Offset"], state["Upload-Length"], state["Cache-Control"]) == ("300", "1000", "no-store")
    assert parse_http_date(state["Upload-Expires"]) > timezone.now().timestamp()
    new_drive = {"stand": stand.pk, "uploads": [url.rsplit("/", 1)[1]]}
    assert "not been uploaded to its end" in api.post("/api/v1/drives/", new_drive).json()["error"]["message"]
    tus.patch(url, 300, LOG[300:], **checksum(LOG[300:], "sha256"))
    drive = api.post("/api/v1/drives/", new_drive).json()
    assert (drive["name"], drive["files"][0]["name"], download(drive)) == ("Kuusikko", "Kuusikko/ajo 1.pcap", LOG)
    assert tus.head(url).status_code == tus.delete(url).status_code == 404


def test_what_the_protocol_forbids_changes_nothing(tus, api, stored_files):
    url = tus.create(len(LOG))["Location"]
    assert tus.patch(url, 5, LOG[5:]).status_code == 409
    assert tus.patch(url, 0, LOG + b"more").status_code == 413
    assert tus.patch(url, 0, LOG, **checksum(b"other")).status_code == 460
    assert tus.patch(url, 0, LOG, **{"Upload-Checksum": "crc7 AAAA"}).status_code == 400
    assert tus.patch(url, "-1", LOG).status_code == 400
    assert api.patch(url, {}, headers={"Tus-Resumable": "1.0.0", "Upload-Offset": "0"}).status_code == 415
    old = api.head(url, headers={"Tus-Resumable": "0.2.2"})
    assert (old.status_code, old["Tus-Version"]) == (412, "1.0.0")
    files.purge()
    assert (tus.head(url)["Upload-Offset"], stored_files()) == ("0", [])


def test_the_method_may_be_given_in_a_header(tus, api):
    url = tus.create(len(LOG))["Location"]
    assert api.post(url, headers={"Tus-Resumable": "1.0.0", "X-HTTP-Method-Override": "DELETE"}).status_code == 204
    assert tus.head(url).status_code == 404


class BreakingLink(io.BytesIO):
    def read(self, size):
        if block := super().read(size):
            return block
        raise ConnectionResetError


def test_what_came_before_the_link_broke_is_kept(organisation):
    upload = uploads.begin(organisation, "drive.pcap", len(LOG))
    uploads.append(upload, BreakingLink(LOG[:400]), len(LOG), None)
    upload = Upload.objects.get()
    assert upload.received_bytes == 400
    uploads.append(upload, io.BytesIO(LOG[400:]), 600, None)
    assert (b"".join(files.read(upload)), Upload.objects.get().crc32) == (LOG, zlib.crc32(LOG))


def test_of_two_requests_at_one_offset_only_the_first_counts(organisation, stored_files):
    first = uploads.begin(organisation, "drive.pcap", len(LOG))
    second = Upload.objects.get()
    uploads.append(first, io.BytesIO(LOG[:400]), 400, None)
    with pytest.raises(Refusal):
        uploads.append(second, io.BytesIO(bytes(700)), 700, None)
    files.purge()
    assert (b"".join(files.read(first)), len(stored_files())) == (LOG[:400], 1)


def test_memory_stays_flat_however_long_the_request(organisation):
    size = 100 * 2**20
    upload = uploads.begin(organisation, "drive.pcap", size)
    tracemalloc.start()
    with Path("/dev/zero").open("rb") as zeros:
        uploads.append(upload, zeros, size, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (Upload.objects.get().received_bytes, upload.parts.count()) == (size, 2)
    assert peak < 8 * 2**20
    upload.delete(), files.purge()


def test_a_30_gb_log_is_ordinary(tus, monkeypatch):
    monkeypatch.setattr(files, "free_bytes", lambda _: 50 * 10**9)
    assert tus.head(tus.create(30 * 10**9)["Location"])["Upload-Length"] == "30000000000"
    # The first one's room is kept for it.
    refused = tus.create(30 * 10**9)
    assert (refused.status_code, refused.json()["error"]["code"]) == (507, "disk_full")
    assert "room for 19.5 GB" in refused.json()["error"]["message"]


def test_limits_are_refused_up_front_in_words(tus, api, post_drive, settings):
    settings.MAX_FILE_BYTES, settings.QUOTA_BYTES = 5 * 10**6, 6 * 10**6
    too_large = tus.create(5_500_000)
    assert (too_large.status_code, too_large.json()["error"]["code"]) == (413, "too_large")
    assert "5.5 MB" in too_large.json()["error"]["message"]
    url = tus.create(5 * 10**6)["Location"]
    assert tus.create(2 * 10**6).json()["error"]["code"] == "over_quota"
    assert post_drive({"drive.pcap": bytes(2 * 10**6)}).json()["error"]["code"] == "over_quota"
    assert api.get("/api/v1/usage/").json()["used_bytes"] == 5 * 10**6
    tus.delete(url)
    assert tus.create(2 * 10**6).status_code == 201


def test_abandoned_uploads_are_cleared_and_drives_kept(tus, post_drive, stored_files, monkeypatch):
    post_drive({"kept.pcap": b"kept"})
    abandoned = f"/api/v1/uploads/{tus.send(LOG)}"
    later = timezone.now() + timedelta(days=8)
    monkeypatch.setattr(timezone, "now", lambda: later)
    tus.send(b"fresh")
    assert tus.head(abandoned).status_code == 404
    tasks.clear_abandoned_uploads()
    tasks.clear_deleted_files()
    assert sorted(path.read_bytes() for path in stored_files()) == [b"fresh", b"kept"]


@given(st.text() | st.text("./\\ a\0\n"))
@example("../../etc/passwd")
@example("ä" * 5000 + ".pcap")
@example("x" + " " * 300 + "..")
def test_no_name_leaves_its_folder(name):
    path = PurePosixPath(uploads.safe_name(name))
    assert path.parts and not path.is_absolute() and ".." not in path.parts
    assert all(len(step.encode()) <= 255 and step.isprintable() for step in path.parts)
    assert len(str(path)) <= Upload._meta.get_field("name").max_length
