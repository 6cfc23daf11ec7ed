from datetime import timedelta

import pytest
from django.utils import timezone

from inventory.celery import RUNS, queue_length
from inventory.drives import files
from inventory.drives.models import Drive, Run, Upload
from inventory.drives.signals import run_ended

LOG = {"drive.pcap": b"packets and packets", "gnss.nmea": b"fixes"}


def test_an_upload_queues_a_run_and_nudges_a_worker_after_commit(
    post_drive, download, django_capture_on_commit_callbacks
):
    with django_capture_on_commit_callbacks(execute=True):
        response = post_drive(LOG)
        assert queue_length(RUNS) == 0
    drive = response.json()
    assert (response.status_code, drive["state"], drive["name"], drive["size_bytes"]) == (
        201,
        "queued",
        "drive.pcap",
        24,
    )
    assert [download(drive, number) for number in (0, 1)] == list(LOG.values())
    assert queue_length(RUNS) == 1


def test_a_drive_needs_files(post_drive):
    assert post_drive({}).json()["error"]["message"] == "A drive needs at least one file."


def test_a_refused_drive_leaves_no_upload_behind(post_drive, tus):
    unfinished = tus.create(10)["Location"].rsplit("/", 1)[1]
    assert post_drive(LOG, uploads=[unfinished]).status_code == 400
    assert [str(upload.pk) for upload in Upload.objects.all()] == [unfinished]


def test_the_same_log_twice_is_one_drive_however_it_came(post_drive, api, tus, stand, stored_files):
    first = post_drive(LOG).json()
    ids = [tus.send(content, f"renamed-{name}") for name, content in LOG.items()]
    again = api.post("/api/v1/drives/", {"stand": stand.pk, "uploads": ids})
    files.purge()
    assert (again.status_code, again.json()["id"], Run.objects.count(), len(stored_files())) == (200, first["id"], 1, 2)
    assert post_drive({"drive.pcap": LOG["drive.pcap"]}).status_code == 201


def test_a_request_whose_answer_was_lost_can_be_repeated(api, tus, stand, make_stand):
    request = {"stand": stand.pk, "uploads": [tus.send(b"packets")]}
    first, second = (api.post("/api/v1/drives/", request).json() for _ in range(2))
    assert first == second
    assert api.post("/api/v1/drives/", request | {"stand": make_stand().pk}).status_code == 400


def test_sending_a_failed_log_again_retries_it(post_drive):
    post_drive(LOG)
    Run.objects.update(state="failed")
    assert (post_drive(LOG).json()["state"], Drive.objects.count()) == ("queued", 1)


def test_a_twin_is_named_within_the_organisation_only(post_drive, make_stand, client_for, outsider):
    first = post_drive(LOG).json()
    assert post_drive(LOG, stand=make_stand().pk).json()["duplicate_of"] == first["id"]
    theirs = make_stand(organisation=outsider.organisation)
    assert post_drive(LOG, client_for(outsider), stand=theirs.pk).json()["duplicate_of"] is None


@pytest.mark.parametrize(
    ("state", "cancel", "retry", "reprocess"),
    [
        ("queued", "cancelled", None, None),
        ("running", "cancelled", None, None),
        ("done", None, None, "queued"),
        ("failed", None, "queued", "queued"),
        ("cancelled", None, "queued", "queued"),
    ],
)
def test_what_may_be_done_in_each_state(api, stand, make_run, state, cancel, retry, reprocess):
    for action, expected in {"cancel": cancel, "retry": retry, "reprocess": reprocess}.items():
        url = f"/api/v1/drives/{make_run(stand, state=state).drive_id}/"
        assert api.post(f"{url}{action}/").status_code == (200 if expected else 409)
        assert api.get(url).json()["state"] == (expected or state)
        assert api.delete(url).status_code == 204
    assert not Run.objects.exists()


def test_a_cancel_is_announced(api, stand, make_run, django_capture_on_commit_callbacks):
    heard, run = [], make_run(stand, state="queued")

    def hear(run, **_):
        heard.append((run.pk, run.state))

    run_ended.connect(hear)
    with django_capture_on_commit_callbacks(execute=True):
        api.post(f"/api/v1/drives/{run.drive_id}/cancel/")
    run_ended.disconnect(hear)
    assert heard == [(run.pk, "cancelled")]


def test_files_go_with_their_drive_or_its_stand(api, post_drive, stand, stored_files):
    drive = post_drive(LOG).json()
    post_drive({"other.pcap": b"other"})
    api.delete(f"/api/v1/drives/{drive['id']}/")
    files.purge()
    assert [path.read_bytes() for path in stored_files()] == [b"other"]
    stand.delete()
    files.purge()
    assert stored_files() == []


def test_time_left_follows_the_pace_so_far(api, stand, make_run):
    now = timezone.now()
    run = make_run(stand, state="running", progress=0.25, started_at=now - timedelta(seconds=100), heartbeat_at=now)
    assert api.get(f"/api/v1/drives/{run.drive_id}/").json()["seconds_left"] == 300


def test_drives_are_filtered_by_their_latest_run(api, stand, make_run, django_assert_max_num_queries):
    retried, failed = (make_run(stand, state="failed").drive_id for _ in range(2))
    api.post(f"/api/v1/drives/{retried}/retry/")
    for _ in range(10):
        make_run(stand)
    assert [drive["id"] for drive in api.get("/api/v1/drives/?state=failed").json()["results"]] == [str(failed)]
    assert [run["state"] for run in api.get(f"/api/v1/drives/{retried}/runs/").json()] == ["queued", "failed"]
    with django_assert_max_num_queries(6):
        assert api.get(f"/api/v1/drives/?stand={stand.pk}").json()["count"] == 12


def test_a_rig_profile_is_checked_and_kept_while_drives_name_it(api, post_drive):
    misspelt = api.post("/api/v1/rigs/", {"name": "Harvester", "profile": {"antena_offset_m": [0, 0, 1]}})
    assert "antenna_offset_m" in misspelt.json()["error"]["fields"]["profile"][0]
    rig = api.post("/api/v1/rigs/", {"name": "Harvester", "profile": {"antenna_offset_m": [0, 0, 1]}}).json()
    assert api.post("/api/v1/rigs/", {"name": "Harvester"}).status_code == 400
    url = f"/api/v1/drives/{post_drive(LOG, rig=rig['id']).json()['id']}/"
    assert api.delete(f"/api/v1/rigs/{rig['id']}/").status_code == 409
    Run.objects.update(state="done")
    assert api.post(f"{url}reprocess/").json()["rig"] == rig["id"]
    Run.objects.update(state="done")
    assert api.post(f"{url}reprocess/", {"rig": None}).json()["rig"] is None
    assert api.delete(f"/api/v1/rigs/{rig['id']}/").status_code == 204


def test_nothing_of_another_organisation_can_be_named_in_a_body(api, tus, stand, make_stand, client_for, outsider):
    upload, rig = tus.send(b"packets"), api.post("/api/v1/rigs/", {"name": "Harvester"}).json()["id"]
    them, their_stand = client_for(outsider), make_stand(organisation=outsider.organisation)
    for field, value in {"stand": stand.pk, "uploads": [upload], "rig": rig}.items():
        response = them.post("/api/v1/drives/", {"stand": their_stand.pk, field: value})
        assert list(response.json()["error"]["fields"]) == [field]
    assert them.post("/api/v1/share-links/", {"stand": stand.pk}).status_code == 400
