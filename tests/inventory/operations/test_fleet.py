"""A web server and two workers with no folder in common, started by the compose file's own commands."""

import subprocess
from contextlib import ExitStack
from pathlib import Path

import boto3
import pytest
import yaml
from moto.server import ThreadedMotoServer
from tusclient.client import TusClient

from harness.stack import STEMMAP, Stack, clean_environment, descendants, eventually
from inventory.embedded.server import free_port
from inventory.processes import children

COMPOSE = yaml.safe_load((Path(__file__).parents[3] / "docker" / "compose.yaml").read_text())


def as_here(command):
    """A container's command, with this Python and on loopback."""
    assert command[0] == "stemmap"
    return [*STEMMAP, *(word.replace("0.0.0.0", "127.0.0.1") for word in command[1:])]


def stemmap(*words, env):
    return subprocess.run([*STEMMAP, *words], env=env, capture_output=True, text=True)


@pytest.fixture(scope="module")
def bucket():
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    keys = {"aws_access_key_id": "access", "aws_secret_access_key": "secret", "region_name": "us-east-1"}
    yield boto3.resource("s3", endpoint_url=f"http://127.0.0.1:{port}", **keys).create_bucket(Bucket="logs")
    server.stop()


@pytest.fixture(scope="module")
def fleet(bucket, tmp_path_factory):
    web = Stack(
        tmp_path_factory.mktemp("web"),
        command=as_here(COMPOSE["services"]["web"]["command"]),
        STEMMAP_S3_BUCKET=bucket.name,
        STEMMAP_S3_URL=bucket.meta.client.meta.endpoint_url,
        STEMMAP_S3_ACCESS_KEY="access",
        STEMMAP_S3_SECRET_KEY="secret",
    )
    with web, ExitStack() as cleanup:
        web.workers = {}
        cleanup.callback(children.stop, web.workers.values(), patience_s=60)
        for _ in range(2):
            folder = tmp_path_factory.mktemp("worker")
            environment = web.environment() | {"STEMMAP_DATA": str(folder), "TMPDIR": str(folder)}
            with (folder / "log").open("w") as log:
                command = as_here(COMPOSE["services"]["worker"]["command"])
                web.workers[folder] = children.spawn(command, env=environment, cwd=folder, stdout=log, stderr=log)
        web.wait_until_up()
        yield web


def pipelines(worker):
    return descendants(worker, "process", "--progress")


@pytest.fixture(scope="module")
def surveyed(fleet, simulated):
    """Two drives sent by a public tus client, each processed by another worker while a letter goes past them both."""
    account, log = fleet.add_user(), sorted((simulated("tiny-stem-frames") / "log").iterdir())
    tus = TusClient(f"{fleet.url}/api/v1/uploads/", headers={"Authorization": f"Bearer {account.token}"})
    drives, frozen = [], set()
    for name in ("North", "South"):
        ids = []
        for path in log:
            options = {"chunk_size": 200_000, "metadata": {"filename": path.name}, "upload_checksum": True}
            begun = tus.uploader(str(path), **options)
            begun.upload_chunk()
            tus.uploader(str(path), url=begun.url, **options).upload()  # as after a restart of the client
            ids.append(begun.url.rsplit("/", 1)[1])
        request = {"stand": fleet.add_stand(account, name), "uploads": ids}
        drives.append(account.http.post("/api/v1/drives/", json=request).json())
        (started,) = eventually(
            lambda: {one for worker in fleet.workers.values() for one in pipelines(worker)} - frozen, 0.1
        )
        started.suspend()
        frozen.add(started)
    busy = [len(pipelines(worker)) for worker in fleet.workers.values()]
    account.http.post("/api/v1/password/reset/", json={"email": account.email}).raise_for_status()
    eventually(lambda: any("/reset/" in (folder / "log").read_text() for folder in fleet.workers))
    for pipeline in frozen:
        pipeline.resume()
    return account, log, [fleet.wait(account, drive["id"]) for drive in drives], busy


def test_workers_share_only_the_services(fleet, bucket, surveyed):
    _, log, (north, south), busy = surveyed
    assert busy == [1, 1]
    assert (north["state"], south["state"]) == ("done", "done")
    assert north["tree_count"] == south["tree_count"] > 20
    assert south["warnings"][-1] == "The same log was uploaded before, to another stand."
    assert sum(stored.size for stored in bucket.objects.all()) == 2 * sum(path.stat().st_size for path in log)
    assert not any((folder / "files").exists() for folder in [fleet.data, *fleet.workers])


def test_the_containers_health_checks_pass(fleet):
    web, worker = (COMPOSE["services"][name]["healthcheck"]["test"] for name in ("web", "worker"))
    assert fleet.client().get(web[-1].replace("http://127.0.0.1:8000", "")).status_code == 200
    assert subprocess.run(as_here(worker[1:]), env=fleet.environment()).returncode == 0


def test_the_doctor_names_what_is_wrong_and_goes_on(fleet):
    result = stemmap("doctor", env=fleet.environment() | {"STEMMAP_S3_BUCKET": "misspelt"})
    verdicts = {line.split()[1].rstrip(":"): line.split()[0] for line in result.stdout.splitlines()}
    verdicts.pop("pages")  # built by ./run, which these tests do not need
    assert (result.returncode, verdicts.pop("storage")) == (1, "FAILED")
    assert set(verdicts.values()) == {"ok"} and {"database", "broker", "worker", "disk"} <= set(verdicts), result.stdout


def test_a_backup_of_the_running_fleet_restores_onto_one_machine(fleet, surveyed, tmp_path):
    account, log, (drive, _), _ = surveyed
    backup, single = tmp_path / "backup", Stack(tmp_path / "single", "--no-worker")
    assert stemmap("backup", backup, env=fleet.environment()).returncode == 0
    restored = stemmap("restore", backup, "--data", single.data, env=clean_environment())
    assert restored.returncode == 0, restored.stderr
    with single:
        before, after = account.http, single.client(account.token)
        for path in (
            f"drives/{drive['id']}/",
            f"stands/{drive['stand']}/trees/",
            f"stands/{drive['stand']}/statistics/",
        ):
            was = before.get(f"/api/v1/{path}").raise_for_status().text
            assert after.get(f"/api/v1/{path}").text == was.replace(fleet.url, single.url)
        for file, path in zip(drive["files"], log, strict=True):
            assert after.get(f"/api/v1/drives/{drive['id']}/files/{file['id']}/").content == path.read_bytes()
        assert after.post("/api/v1/stands/", json={"name": "New"}).status_code == 201
