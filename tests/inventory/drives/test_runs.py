import os
import uuid
from datetime import timedelta

import pytest
from django.utils import timezone

from inventory.celery import RUNS, queue_length
from inventory.drives import attempt, runs, tasks
from inventory.drives.models import Rig, Run
from tests.support.archives import tarred, zipped
from tests.support.harvest_files import production


def test_a_hundred_drives_do_not_starve_another_organisations_one(make_stand, make_run, other_organisation):
    ours, theirs = make_stand(), make_stand(organisation=other_organisation)
    many = [make_run(ours, state="queued") for _ in range(100)]
    assert runs.claim_next() == many[0]
    one = make_run(theirs, state="queued")
    assert [runs.claim_next(), runs.claim_next()] == [one, many[1]]


def test_organisations_take_turns_on_a_single_worker(make_stand, make_run, other_organisation):
    stands = [make_stand(), make_stand(organisation=other_organisation)]
    for stand in stands:
        for _ in range(3):
            make_run(stand, state="queued")
    order = []
    while run := runs.claim_next():
        order.append(run.drive.stand)
        Run.objects.filter(pk=run.pk).update(state="done")
    assert order == stands * 3


def test_a_run_takes_the_settings_of_its_rig_and_stand(make_stand, make_run, organisation):
    rig = Rig.objects.create(organisation=organisation, name="Harvester", profile={"imu_topic": "none"})
    make_run(make_stand(species="Picea abies"), rig, state="queued")
    assert runs.claim_next().settings == {"rig": {"imu_topic": "none"}, "stand": {"species": "Picea abies"}}


def test_a_silent_run_is_taken_from_its_worker_up_to_a_cap(stand, make_run, settings):
    run = make_run(stand, state="queued")
    first = runs.claim_next()
    tasks.sweep()
    assert runs.held(first).exists()
    settings.RUN_SILENCE_S = 0
    for _ in range(2):
        tasks.sweep()
        assert runs.claim_next() == run
        assert not runs.held(first).exists()
    tasks.sweep()
    run.refresh_from_db()
    assert (run.state, run.attempts) == ("failed", 3)
    assert run.error.endswith("Stemmap gave up after 3 attempts.")


def test_the_time_that_the_database_was_down_is_no_silence_of_the_worker(stand, make_run, settings):
    settings.RUN_SILENCE_S = 24 * 3600  # longer than the tests' database has been up
    run = make_run(stand, state="running", claim=uuid.uuid4(), heartbeat_at=timezone.now() - timedelta(days=2))
    tasks.sweep()
    assert runs.held(run).exists()


def test_the_sweep_makes_up_for_a_lost_nudge_without_piling_them_up(stand, make_run):
    tasks.sweep()
    assert queue_length(RUNS) == 0
    make_run(stand, state="queued")
    tasks.sweep(), tasks.sweep()
    assert queue_length(RUNS) == 1


def test_scratch_is_cleared_of_all_that_nobody_is_using(stand, make_run, settings):
    make_run(stand, state="queued")
    used, left = attempt.scratch_folder(runs.claim_next().claim), attempt.scratch_folder(uuid.uuid4())
    new, old = settings.SCRATCH_DIR / "new.upload", settings.SCRATCH_DIR / "old.upload"
    used.mkdir(), (left / "upload").mkdir(parents=True), new.touch(), old.touch()
    os.utime(old, (0, 0))
    tasks.clear_scratch()
    assert set(settings.SCRATCH_DIR.iterdir()) == {used, new}


@pytest.fixture
def work_off(api):
    def work(drive):
        tasks.work_off_queue()
        return api.get(f"/api/v1/drives/{drive['id']}/").json()

    return work


@pytest.fixture
def unseen_heartbeat(monkeypatch):
    """The heartbeat's own connection cannot see a test's rows, and would take the run for deleted."""
    monkeypatch.setattr("inventory.drives.heartbeat.BEAT_EVERY_S", 3600)


@pytest.mark.usefixtures("unseen_heartbeat")
class TestAnAttempt:
    def test_an_unusable_file_fails_in_a_sentence_and_stays(self, post_drive, work_off, download, settings):
        drive = work_off(post_drive({"holiday.jpg": b"\xff\xd8\xff\xe0 not a log" * 50}).json())
        assert (drive["state"], drive["attempts"]) == ("failed", 1)
        assert "holiday.jpg" in drive["error"] and "\n" not in drive["error"]
        assert str(settings.SCRATCH_DIR) not in drive["error"]
        assert download(drive).startswith(b"\xff\xd8")
        assert list(settings.SCRATCH_DIR.iterdir()) == []

    def test_a_log_that_always_exhausts_memory_stops_and_says_so(self, post_drive, work_off, download, settings):
        settings.RUN_MEMORY_BYTES = 5 * 10**6  # less than the pipeline's libraries take
        drive = work_off(post_drive({"stems.csv": b"time,x,y\n"}).json())
        assert (drive["state"], drive["attempts"]) == ("failed", 3)
        assert "ran out of memory" in drive["error"] and "3 attempts" in drive["error"]
        assert download(drive) == b"time,x,y\n"

    def test_a_stored_file_that_has_changed_or_gone_is_never_processed(self, api, post_drive, work_off, stored_files):
        drive = post_drive({"stems.csv": b"time,x,y\n1,2,3\n"}).json()
        stored_files()[0].write_bytes(b"time,x,y\n1,2,4\n")
        assert "stems.csv is damaged" in work_off(drive)["error"]
        stored_files()[0].unlink()
        api.post(f"/api/v1/drives/{drive['id']}/retry/")
        assert "stems.csv is not in this worker's storage" in work_off(drive)["error"]

    def test_a_harvesters_own_file_needs_no_log(self, api, post_drive, work_off, stand, real_data):
        smallest = min((real_data / "stanford").glob("*.hpr"), key=lambda path: path.stat().st_size)
        drive = work_off(post_drive({smallest.name: smallest.read_bytes()}).json())
        assert (drive["state"], drive["error"], drive["tree_count"]) == ("done", "", None)
        assert api.get(f"/api/v1/stands/{stand.pk}/harvest/").json()["stems"] > 0

    @pytest.mark.parametrize("packed", [zipped, tarred])
    def test_a_harvesters_own_files_may_be_packed_with_the_log(
        self, api, post_drive, work_off, stand, simulated, packed
    ):
        files = {path.name: path.read_bytes() for path in (simulated("tiny-stem-frames") / "log").iterdir()}
        files |= {"early/cut.hpr": production(1).encode(), "late/cut.hpr": production(3).encode()}
        drive = work_off(post_drive({"shift": packed(files)}).json())
        assert drive["tree_count"] > 0 and not any("no known format" in warning for warning in drive["warnings"])
        assert not any("left out" in warning for warning in drive["warnings"])
        assert api.get(f"/api/v1/stands/{stand.pk}/harvest/").json()["stems"] == 3

    def test_files_of_one_name_are_all_kept(self, api, tus, stand, tmp_path):
        contents = {b"one": "drive.pcap", b"two": "drive.pcap", b"three": "drive.pcap/inside"}
        ids = [tus.send(content, name) for content, name in contents.items()]
        api.post("/api/v1/drives/", {"stand": stand.pk, "uploads": ids})
        paths = attempt._fetch(runs.claim_next(), tmp_path / "upload", lambda _: None, lambda: None)
        assert {path.read_bytes() for path in paths} == set(contents)
