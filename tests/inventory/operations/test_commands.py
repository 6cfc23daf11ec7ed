"""The commands as a user meets them, most of them against a running server."""

import random
import re
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection

import httpx
import pytest

from harness.stack import STEMMAP, clean_environment
from inventory.cli import main
from inventory.operations import client as client_module
from inventory.operations.client import Client, files_in
from processing.errors import StemmapError


@pytest.fixture
def account(stack, tmp_path, monkeypatch):
    account = stack.add_user(role="editor")
    monkeypatch.setenv("STEMMAP_TOKEN", account.token)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    return account


def test_adduser_joins_the_running_server_and_ends_with_a_token(stack):
    command = ["adduser", "New.Viewer@example.com", "--organisation", "Metsä Oy", "--role", "viewer"]
    lines = subprocess.check_output([*STEMMAP, *command, "--data", stack.data], env=clean_environment(), text=True)
    session = stack.client(lines.splitlines()[-1]).get("/api/v1/session/").json()
    assert session["user"]["email"] == "new.viewer@example.com"
    assert (session["organisation"]["name"], session["organisation"]["role"]) == ("Metsä Oy", "viewer")
    uid, token = lines.split("/reset/")[1].split()[0].split("/")
    reset = {"uid": uid, "token": token, "password": "a spruce among pines"}
    assert stack.client().post("/api/v1/password/reset/confirm/", json=reset).status_code == 204


def test_a_command_that_has_loaded_the_decoders_ends_in_silence(simulated):
    """They report leaks on standard error unless Python clears up fully on its way out."""
    result = subprocess.run([*STEMMAP, "inspect", simulated("tiny") / "log"], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_connection_outlasts_a_pause_between_two_looks_at_the_map(stack):
    with closing(HTTPConnection("127.0.0.1", stack.port)) as connection:
        for pause_s in (0, 4):
            time.sleep(pause_s)
            connection.request("GET", "/api/v1/session/")
            assert b"version" in connection.getresponse().read()


def test_a_port_in_use_is_told_before_anything_starts(stack, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # the test process keeps its own handlers
    assert main(["serve", "--data", str(tmp_path / "data"), "--port", str(stack.port)]) == 1
    assert "Choose another --port" in capsys.readouterr().err and not (tmp_path / "data").exists()


def test_the_demo_is_uploaded_once_and_its_login_shown_each_time(stack):
    show = f"from inventory import demo; demo.SCENARIO = 'tiny-stem-frames'; demo.show({stack.url!r})"
    login, *_, result = stack.python(show).splitlines()
    assert stack.python(show).splitlines() == [login]
    email, password = re.fullmatch(r"Log in as (\S+) with the password (\S+)", login).groups()
    with stack.client() as browser:
        csrf = {"X-CSRFToken": browser.get("/api/v1/session/").cookies["csrftoken"]}
        browser.post("/api/v1/session/", json={"email": email, "password": password}, headers=csrf)
        (drive,) = browser.get("/api/v1/drives/").json()["results"]
        assert browser.get("/api/v1/tokens/").json()["count"] == 0
    assert result == f"The demo's {drive['tree_count']} trees are at {stack.url}/stands/{drive['stand']}"
    assert drive["tree_count"] > 20


def test_upload_waits_for_the_trees(stack, account, simulated, capsys):
    stand = stack.add_stand(account)
    command = ["upload", str(simulated("tiny-stem-frames") / "log"), "--server", stack.url, "--stand", str(stand)]
    rig = {"name": "Backpack", "profile": {"antenna_offset_m": [0, 0, 0.4]}}
    rig_id = account.http.post("/api/v1/rigs/", json=rig).json()["id"]
    assert main([*command, "--rig", str(rig_id), "--wait"]) == 0
    (drive,) = account.http.get("/api/v1/drives/").json()["results"]
    assert f"Done: {drive['tree_count']} trees." in capsys.readouterr().out
    (run,) = account.http.get(f"/api/v1/drives/{drive['id']}/runs/").json()
    assert run["settings"] == {"rig": rig["profile"]}
    assert main(command) == 0
    assert "has this log already" in capsys.readouterr().err


def test_upload_says_what_is_wrong_before_it_sends(stack, account, tmp_path, capsys):
    (tmp_path / "drive.pcap").write_bytes(b"packets")
    assert main(["upload", str(tmp_path / "absent"), "--server", stack.url, "--stand", "1"]) == 2
    assert main(["upload", str(tmp_path), "--server", stack.url, "--stand", "999999"]) == 1
    assert main(["upload", str(tmp_path), "--server", stack.url, "--stand", "1", "--token", "wrong"]) == 1
    absent, stand, token = capsys.readouterr().err.splitlines()
    assert "does not exist" in absent and "no stand 999999" in stand and "token is wrong" in token
    assert account.http.get("/api/v1/usage/").json()["used_bytes"] == 0


class BadLink(httpx.HTTPTransport):
    """Damages the second chunk, loses the answer to the fourth, and is gone after the sixth."""

    def __init__(self):
        super().__init__(verify=False)
        self.chunks, self.gone = 0, False

    def handle_request(self, request):
        if self.gone:
            raise httpx.ConnectError("no signal")
        if request.method != "PATCH":
            return super().handle_request(request)
        self.chunks += 1
        if self.chunks == 2:
            request = httpx.Request("PATCH", request.url, headers=request.headers, content=request.content[::-1])
        response = super().handle_request(request)
        self.gone = self.chunks == 6
        if self.chunks == 4:
            raise httpx.ReadTimeout("no answer")
        return response


def test_an_upload_survives_a_bad_link_and_resumes_in_a_new_process(stack, account, tmp_path, monkeypatch):
    monkeypatch.setattr(client_module, "MAX_CHUNK_BYTES", 2**18)
    content = random.Random(0).randbytes(3 * 2**20)
    (tmp_path / "log").mkdir()
    (tmp_path / "log" / "drive.bin").write_bytes(content)
    (tmp_path / "log" / ".DS_Store").touch()
    files, fields, link = files_in([tmp_path / "log"]), {"stand": stack.add_stand(account)}, BadLink()
    http = httpx.Client(base_url=stack.url, headers=account.http.headers, transport=link, timeout=120)
    with pytest.raises(StemmapError, match="again to resume"):
        Client(http, tmp_path / "memory", patience_s=2.5).send_drive(files, fields)
    link.gone, reached = False, []
    drive = Client(http, tmp_path / "memory", patience_s=0).send_drive(files, fields, reached.append)
    account.http.post(f"/api/v1/drives/{drive['id']}/cancel/")
    assert reached[0] > 2**20 and reached[-1] == len(content)
    (file,) = drive["files"]
    assert file["name"] == "log/drive.bin"
    assert account.http.get(f"/api/v1/drives/{drive['id']}/files/{file['id']}/").content == content
