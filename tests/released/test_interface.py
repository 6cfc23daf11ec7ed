"""A program written against a release keeps working. Each `interface-*.json` is a release, and is never edited."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.breaks import call_breaks, command_breaks, name_breaks

RELEASES = sorted(Path(__file__).parent.glob("interface-*.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda file: file.stem)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def released(release):
    return json.loads(release.read_text())


@pytest.fixture(scope="module")
def today(release):
    command = [sys.executable, "-m", "tests.support.interface", release]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_every_module_still_imports(released, today):
    assert today["modules"] == released["modules"]


def test_every_public_name_takes_the_same_arguments(released, today):
    assert list(name_breaks(released["names"], today["names"])) == []


def test_every_command_takes_the_same_flags(released, today):
    assert list(command_breaks(released["commands"], today["commands"])) == []


def test_every_route_answers_the_same_methods(released, today):
    assert set(released["routes"]) - set(today["routes"]) == set()


def test_new_columns_come_after_the_released_ones(released, today):
    for table, columns in released["columns"].items():
        assert today["columns"][table][: len(columns)] == columns


@pytest.mark.parametrize(
    ("old", "new", "faults"),
    [
        ("(a, b=1)", "(a, b=1, c=None, *, d=2)", []),
        ("(a, *, b=1, c=2)", "(a=0, c=2, b=1)", []),
        ("(a, b)", "(a, c)", ["has lost b", "now needs c"]),
        ("(a, b)", "(b, a)", ["has moved a", "has moved b"]),
        ("(a, b)", "(a, *, b)", ["has moved b"]),
        ("(a, b=1)", "(a, b)", ["has changed the default of b"]),
        ("(a, b=1)", "(a, b=2)", ["has changed the default of b"]),
        ("(a, **more)", "(a)", ["takes no **more"]),
    ],
)
def test_a_changed_signature_is_told_from_a_grown_one(old, new, faults):
    assert list(call_breaks(old, new)) == faults


def test_a_lost_name_or_member_is_a_break():
    old = {"m:f": "(a)", "m:g": "()", "m:C": {"size": None, "grow": "(self)"}}
    new = {"m:g": None, "m:C": {"grow": "(self, years)"}}
    faults = ["m:f is gone", "m:g is another kind of thing", "m:C.size is gone", "m:C.grow now needs years"]
    assert list(name_breaks(old, new)) == faults


def test_a_lost_narrowed_or_required_flag_is_a_break():
    flag = {"values": None, "required": False, "choices": []}
    old = {"run": {"--a": flag, "--b": flag, "--c": flag | {"choices": [1]}}, "stop": {}}
    new = {"run": {"--b": flag | {"choices": [1]}, "--c": flag | {"choices": [1, 2]}, "--d": flag | {"required": True}}}
    faults = ["run has lost --a", "run takes other values for --b", "run now needs --d", "stop is gone"]
    assert list(command_breaks(old, new)) == faults
