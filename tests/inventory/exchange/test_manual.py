"""The examples of the manual's API pages, run in order against a real server and its worker."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyogrio
from pypdf import PdfReader

from harness.stack import eventually
from tests.support.harvest_files import OTHER_MESSAGE, production

MANUAL = Path(__file__).parents[3] / "docs" / "company"
PAGES = ("api.md", "uploading.md", "exports.md", "harvester-files.md", "webhooks.md")


def examples():
    """Each code block with its page and language. A later one may use the names of an earlier one."""
    for name in PAGES:
        page = MANUAL / name
        text = page.read_text(encoding="utf-8")
        for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            yield page, language, code


def test_the_examples_run(stack, simulated, receiver, tmp_path, monkeypatch, request):
    account, program, samples = stack.add_user(), {}, []
    shutil.copytree(simulated("tiny-stem-frames") / "log", tmp_path / "log")
    (tmp_path / "log" / "morning.hpr").write_text(production(stems=1))
    (tmp_path / "log" / "check.hqc").write_text(OTHER_MESSAGE)
    monkeypatch.chdir(tmp_path)
    given = {"SERVER": stack.url, "STEMMAP_TOKEN": account.token, "RECEIVER": receiver.url, "no_proxy": "127.0.0.1"}
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    request.addfinalizer(lambda: pyogrio.set_gdal_config_options({"GDAL_HTTP_AUTH": None, "GDAL_HTTP_BEARER": None}))

    for page, language, code in examples():
        if language == "python":
            exec(compile(code, page, "exec"), program)
        elif language == "sh":
            environment = os.environ | {"STAND": str(program.get("stand"))}
            run = subprocess.run(["sh", "-ec", code], env=environment, capture_output=True, text=True, check=False)
            assert run.returncode == 0, f"{code}\n{run.stdout}{run.stderr}"
        else:
            samples.append(json.loads(code))

    api, stand = program["api"], program["stand"]
    assert "Pystypuuston tilavuus" in PdfReader("report.pdf").pages[0].extract_text()
    assert pyogrio.read_info("stand.gpkg", layer="trees")["features"] >= len(program["trees"]) > 10
    assert "<tst:Age>45<" in Path("stand.xml").read_text()
    assert api.get("drives/").json()["count"] == 1
    assert api.get(f"stands/{stand}/harvest/").json()["stems"] == 1
    assert any(warning.startswith("check.hqc is another kind") for warning in program["drive"]["warnings"])

    # A production file ends its run without the pipeline, and the webhook hears of it.
    error, message = samples
    assert account.http.post("/api/v1/stands/", json={}).json() == error
    Path("cut.hpr").write_text(production(stems=3))
    drive = stack.upload(account, stand, [Path("cut.hpr")])
    eventually(lambda: len(receiver.calls) == 2)
    assert all(program["is_genuine"](headers, body) for _, headers, body in receiver.calls)
    assert not program["is_genuine"](receiver.calls[0][1], b"{}")
    (ended,) = (sent for _, _, body in receiver.calls if (sent := json.loads(body))["type"] == "run.ended")
    assert (ended.keys(), ended["data"].keys()) == (message.keys(), message["data"].keys())
    assert (ended["data"]["drive"], ended["data"]["state"]) == (drive["id"], "done")
    (spruces,) = api.get(f"stands/{stand}/harvest/").json()["species"]
    assert (spruces["species"], spruces["stems"]) == ("Picea abies", 3)
