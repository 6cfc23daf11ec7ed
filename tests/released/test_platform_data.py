"""A data folder and a backup that a release made open whole, after whatever migrations have come since."""

import shutil
import subprocess
from dataclasses import dataclass

import pytest
from psycopg.conninfo import make_conninfo

from harness.stack import PASSWORD, STEMMAP, Stack, clean_environment
from inventory.embedded.postgres import Postgres, installed_versions
from inventory.processes import children
from tests.released.sample_platform import Api
from tests.released.stored import ask, losses, read_tables

from_the_data_folder = pytest.mark.parametrize("opened", ["data folder"], indirect=True)


@dataclass
class Opened:
    """The tables and the answers are taken at the start, so a test is free to change what is stored."""

    stack: Stack
    tables: dict
    answers: dict
    held: dict

    def api(self, caller):
        return Api(self.stack, self.held["callers"][caller])


def rebuild_data_folder(kept, data):
    """Puts the database back where the release had it, with no migration and by the release's own login."""
    shutil.copytree(kept.folder / "data", data)
    database = kept.read("database")
    [dump] = (kept.folder / "backup").glob("*.dump")
    server = Postgres(data, database["login"]["password"])
    server.start()
    try:
        version = int((data / database["folder"] / "PG_VERSION").read_text())
        address = make_conninfo(host="127.0.0.1", port=server.port, **database["login"])
        subprocess.run([installed_versions()[version] / "pg_restore", "--dbname", address, dump], check=True)
    finally:
        server.stop()


def restore_backup(kept, data):
    subprocess.run([*STEMMAP, "restore", kept.folder / "backup", "--data", data], env=clean_environment(), check=True)


@pytest.fixture(scope="module", params=["backup", "data folder"])
def opened(request, kept, tmp_path_factory):
    # With no worker, since one would begin on the unfinished work and clear away what has grown old.
    stack = Stack(tmp_path_factory.mktemp("opened"), "--no-worker")
    bring_back = restore_backup if request.param == "backup" else rebuild_data_folder
    bring_back(kept, stack.data)
    held = kept.read("held")
    with stack, stack.client() as http:
        tables = read_tables(stack.environment()["DATABASE_URL"])
        answers = {}
        for caller, paths in kept.read("answers").items():
            answers[caller] = {path: ask(http, held["callers"][caller], path) for path in paths}
        yield Opened(stack, tables, answers, held)


def test_every_table_has_its_rows_with_their_values(kept, opened):
    assert list(losses(kept.read("tables"), opened.tables)) == []


def test_the_api_gives_each_caller_the_same_answers_and_files(kept, opened):
    assert list(losses(kept.read("answers"), opened.answers)) == []


def test_a_password_still_logs_in(opened):
    login = opened.held["login"]
    browser = Api(opened.stack, {})
    browser.post_as_browser("session/", **login)
    assert browser.get("session/")["user"]["email"] == login["email"]


def test_an_invitation_can_still_be_accepted(opened):
    browser = Api(opened.stack, {})
    browser.post_as_browser("invitations/accept/", token=opened.held["invitation"]["token"], password=PASSWORD)
    assert [stand["id"] for stand in browser.get("stands/")["results"]] == [opened.held["stand"]]


def test_an_unfinished_upload_can_be_finished(opened):
    editor = opened.api("editor")
    upload = opened.held["upload"]
    content = upload["content"].encode()
    editor.send_chunk(upload["id"], upload["offset"], content[upload["offset"] :])
    stand = editor.post("stands/", name="New")["id"]
    drive = editor.post("drives/", stand=stand, uploads=[upload["id"]])
    [file] = drive["files"]
    assert editor.send("GET", f"drives/{drive['id']}/files/{file['id']}/").content == content


def test_a_map_that_is_made_again_from_its_surveys_has_the_same_trees(opened):
    editor = opened.api("editor")
    stand = f"stands/{opened.held['stand']}/"

    def trees():
        lasting = ("status", "surveys", "corrected", "dbh_source")
        features = editor.get(f"{stand}trees/")["features"]
        return {tree["id"]: [tree["properties"][name] for name in lasting] for tree in features}

    before = trees()
    revision = editor.get(stand)["revision"]
    latest = editor.get(f"{stand}surveys/")[-1]
    editor.send("PATCH", f"surveys/{latest['id']}/", json={"surveyed_at": latest["surveyed_at"]})
    assert editor.get(stand)["revision"] > revision
    assert trees() == before


@from_the_data_folder
def test_a_browser_is_still_logged_in(opened):
    """The secret key signs a login. It is in the data folder, and in no backup."""
    browser = opened.held["browser"]
    assert Api(opened.stack, browser["headers"]).get("session/")["user"]["email"] == browser["email"]


@from_the_data_folder
def test_a_run_that_was_waiting_is_processed(opened):
    worker = children.spawn([*STEMMAP, "worker"], env=opened.stack.environment())
    try:
        editor = opened.api("editor")
        drive = editor.wait(opened.held["queued_drive"])
    finally:
        children.stop([worker])
    assert editor.get(f"surveys/{drive}/")["trees"] > 0
