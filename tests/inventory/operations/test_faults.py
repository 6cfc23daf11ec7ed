"""Each fault is done to the processes of a real `stemmap serve`.

Each must end with the right trees exactly once, or with a plain message, and with the upload as it was sent.
"""

import csv
import re
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

import psutil
import psycopg
import pytest
from celery import Celery
from redis import Redis

from harness.stack import STEMMAP, Stack, descendants, eventually
from inventory.cli import main

# A namespace of its own lets the server have a small disk that nothing else sees.
CAN_MOUNT = bool(shutil.which("unshare")) and not subprocess.call(["unshare", "-m", "true"], stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    command = [*(["unshare", "-m"] if CAN_MOUNT else []), *STEMMAP, "serve"]
    with Stack(tmp_path_factory.mktemp("faults"), command=command, STEMMAP_RUN_SILENCE_S="6") as stack:
        yield stack


@pytest.fixture(scope="module")
def log(simulated):
    return sorted((simulated("tiny-stem-frames") / "log").iterdir())


@pytest.fixture(scope="module")
def expected_trees(log, tmp_path_factory):
    """What the command gives with no server and no fault."""
    out = tmp_path_factory.mktemp("undisturbed")
    assert main(["process", *map(str, log), "--out", str(out)]) == 0
    with (out / "trees.csv").open() as table:
        count = len(list(csv.DictReader(table)))
    assert count > 20
    return count


class Scene:
    """A server, and a drive of a new organisation on its way through it."""

    def __init__(self, server, log, expected_trees):
        self.server, self.log, self.expected_trees = server, log, expected_trees
        self.account = server.add_user()
        self.stand = server.add_stand(self.account)

    def upload(self):
        self.drive = self.server.upload(self.account, self.stand, self.log)
        self.url = f"/api/v1/drives/{self.drive['id']}/"
        return self.drive

    def processes(self, *words):
        return descendants(self.server.process, *words)

    def frozen_pipeline(self):
        """Holds the run in the middle for as long as a test needs."""
        pipeline = eventually(lambda: self.processes("process", "--progress"), every_s=0.1)[0]
        pipeline.suspend()
        return pipeline

    def service(self, name):
        return psutil.Process(int((self.server.data / f"{name}.pid").read_text().split()[0]))

    def database(self):
        return psycopg.connect(self.server.environment()["DATABASE_URL"])

    def sql(self, query, *values):
        with self.database() as database:
            return database.execute(query, values).fetchone()[0]

    @contextmanager
    def half_written(self):
        """Uploads, and stops the worker in its transaction: the survey is written, and its measurements are not."""
        database = self.database()
        database.execute("LOCK trees_measurement IN SHARE MODE")
        self.upload()
        self.wait_for_waiters(1)
        yield
        database.close()

    def wait_for_waiters(self, count):
        """The worker's heartbeat comes to wait for the run's row too, at a time of its own, and is not counted."""
        waiters = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query NOT LIKE %s"
        eventually(lambda: self.sql(waiters, 'UPDATE "drives_run" SET "heartbeat_at"%') >= count)

    def stored_measurements(self):
        return self.sql("SELECT count(*) FROM trees_measurement WHERE survey_id = %s", self.drive["id"])

    def assert_upload_intact(self):
        for file, path in zip(self.drive["files"], self.log, strict=True):
            assert self.account.http.get(f"{self.url}files/{file['id']}/").content == path.read_bytes()

    def assert_done_once(self):
        drive = self.server.wait(self.account, self.drive["id"])
        assert drive["state"] == "done", drive["error"] + self.server.log()
        assert drive["tree_count"] == self.stored_measurements() == self.expected_trees
        self.assert_upload_intact()
        eventually(lambda: not list((self.server.data / "scratch").iterdir()))
        return drive


@pytest.fixture
def scene(server, log, expected_trees):
    if server.process.poll() is not None:
        server.start()
    server.wait_until_up()
    return Scene(server, log, expected_trees)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_pipeline_is_killed_then_the_worker_and_then_the_worker_is_asked_to_stop(scene):
    scene.upload()
    for fault in (lambda one: one.kill(), lambda one: one.parent().kill(), lambda one: one.parent().terminate()):
        fault(pipeline := scene.frozen_pipeline())
        eventually(partial(is_gone, pipeline))
    assert scene.assert_done_once()["attempts"] == 3  # the polite stop has cost none
    log = scene.account.http.get(f"{scene.url}runs/").json()[0]["log"]
    assert re.search("Processing was killed.*stopped without a word.*The worker was stopped", log, re.DOTALL)


def test_the_worker_is_killed_while_it_writes_the_results(scene):
    with scene.half_written():
        scene.processes("worker", "runs")[0].kill()
        assert scene.stored_measurements() == 0
    assert scene.assert_done_once()["attempts"] == 2


def test_everything_is_killed_at_once(scene):
    with scene.half_written():
        everything = [psutil.Process(scene.server.process.pid), *scene.processes()]
        for process in everything:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        eventually(lambda: all(map(is_gone, everything)))
    scene.server.restart()
    assert scene.assert_done_once()["attempts"] == 2


def test_redis_is_down_at_the_upload_and_comes_back_empty(scene):
    supervisor = psutil.Process(scene.server.process.pid)
    supervisor.suspend()
    try:
        scene.service("redis").kill()
        assert scene.account.http.get("/healthz").json()["error"]["message"] == "The broker does not answer."
        assert scene.upload()["state"] == "queued"
    finally:
        supervisor.resume()
    assert scene.assert_done_once()["attempts"] == 1


def test_postgresql_restarts_while_the_results_are_written(scene):
    with scene.half_written():
        postgres = scene.service("postgres")
        postgres.send_signal(signal.SIGQUIT)  # as a crash: no clean shutdown, and recovery at the next start
        eventually(lambda: is_gone(postgres))
    scene.server.wait_until_up()
    scene.assert_done_once()


def test_a_message_arrives_twice_and_again_afterwards(scene):
    url = scene.server.environment()["REDIS_URL"]
    with Celery(broker=url, set_as_current=False) as sender, Redis.from_url(url) as redis:
        of_dead_workers = set(redis.hkeys("unacked"))
        scene.upload()
        for _ in range(2):
            sender.send_task("inventory.drives.tasks.work_off_queue", queue="runs")
        ended = scene.assert_done_once()
        sender.send_task("inventory.drives.tasks.work_off_queue", queue="runs")
        eventually(lambda: not redis.llen("runs") and set(redis.hkeys("unacked")) <= of_dead_workers)
    assert scene.account.http.get(scene.url).json() == ended and ended["attempts"] == 1


@pytest.mark.skipif(not CAN_MOUNT, reason="mounting a small disk takes root on Linux")
def test_the_disk_fills_during_a_run(scene):
    def inside(*command):
        subprocess.run(["nsenter", "--mount", f"--target={scene.server.process.pid}", *command], check=True)

    scratch = scene.server.data / "scratch"
    inside("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", scratch)
    try:
        scene.upload()
        pipeline = scene.frozen_pipeline()
        inside("sh", "-c", 'cat /dev/zero > "$0/filler" || true', scratch)
        tus = {"Tus-Resumable": "1.0.0"}
        url = scene.account.http.post("/api/v1/uploads/", headers=tus | {"Upload-Length": "9"}).headers["Location"]
        headers = tus | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
        assert scene.account.http.patch(url, headers=headers, content=b"123456789").status_code == 507
        pipeline.resume()
        drive = scene.server.wait(scene.account, scene.drive["id"])
    finally:
        inside("umount", "--lazy", scratch)
    assert (drive["state"], scene.stored_measurements()) == ("failed", 0)
    assert drive["error"].startswith("The server's disk is full.")
    scene.account.http.post(f"{scene.url}retry/")
    scene.assert_done_once()


def test_a_run_is_cancelled_while_running_and_deleted_while_running_or_queued(scene):
    http = scene.account.http
    scene.upload()
    pipeline = scene.frozen_pipeline()
    queued = scene.server.upload(scene.account, scene.stand, scene.log[:1])
    assert http.post(f"/api/v1/drives/{queued['id']}/cancel/").json()["state"] == "cancelled"
    assert http.post(f"/api/v1/drives/{queued['id']}/retry/").json()["state"] == "queued"
    assert http.delete(f"/api/v1/drives/{queued['id']}/").status_code == 204

    assert http.post(f"{scene.url}cancel/").json()["state"] == "cancelled"
    eventually(lambda: is_gone(pipeline))
    assert (http.get(scene.url).json()["state"], scene.stored_measurements()) == ("cancelled", 0)
    scene.assert_upload_intact()

    http.post(f"{scene.url}retry/")
    pipeline = scene.frozen_pipeline()
    keys = scene.sql(
        "SELECT array_agg(key) FROM drives_part JOIN drives_upload u ON u.id = upload_id WHERE drive_id = %s",
        scene.drive["id"],
    )
    assert http.delete(scene.url).status_code == 204
    eventually(lambda: is_gone(pipeline) and not list((scene.server.data / "scratch").iterdir()))
    eventually(lambda: not any((scene.server.data / "files" / key).exists() for key in keys))


def test_a_cancel_and_a_delete_that_meet_the_writing_of_results_wait_for_it(scene):
    http = scene.account.http
    with ThreadPoolExecutor() as pool:
        with scene.half_written():
            cancel = pool.submit(http.post, f"{scene.url}cancel/")
            scene.wait_for_waiters(2)
            delete = pool.submit(http.delete, scene.url)
            scene.wait_for_waiters(3)
        assert (cancel.result().status_code, delete.result().status_code) == (409, 204)
    assert scene.stored_measurements() == http.get(f"/api/v1/stands/{scene.stand}/trees/").json()["count"] == 0


def test_a_stop_during_a_run_leaves_nothing_running(scene):
    scene.upload()
    scene.frozen_pipeline()
    everything = scene.processes()
    scene.server.stop()
    assert scene.server.process.returncode == 0
    assert [process for process in everything if not is_gone(process)] == []
