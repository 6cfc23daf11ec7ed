"""What `from processing import ...` gives, used as its docstrings and the Python reference show."""

import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import processing

ROOT = Path(__file__).parents[2]


def in_a_new_interpreter(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT)


@pytest.fixture
def beside_a_drive(simulated, tmp_path, monkeypatch):
    (tmp_path / "drive").symlink_to(simulated("tiny"))
    monkeypatch.chdir(tmp_path)


def run_examples(text, name, scope):
    examples = doctest.DocTestParser().get_doctest(text, dict(scope), name, None, 0)
    return doctest.DocTestRunner().run(examples)


def test_importing_the_package_loads_nothing_heavy():
    loaded = in_a_new_interpreter("-c", "import sys; from processing import InputError; print(*sys.modules)")
    assert "processing.errors" in loaded.stdout.split()
    assert not {"numpy", "numba", "django"} & set(loaded.stdout.split())


def test_every_listed_name_is_there_and_no_other():
    scope = {}
    exec("from processing import *", scope)
    assert {scope[name].__name__ for name in processing.__all__} == set(processing.__all__)
    assert set(dir(processing)) >= set(processing.__all__)
    with pytest.raises(ImportError):
        from processing import proces  # noqa: F401


@pytest.mark.parametrize("name", ["process", "Settings", "Survey", "Tree", "read_survey", "write_survey", "InputError"])
def test_a_docstrings_examples_hold(name, beside_a_drive):
    thing = getattr(processing, name)
    result = run_examples(inspect.getdoc(thing), name, vars(inspect.getmodule(thing)))
    assert result.attempted
    assert not result.failed


def test_the_packages_own_example_holds(beside_a_drive):
    result = run_examples(processing.__doc__, "processing", {})
    assert result.attempted
    assert not result.failed


def test_the_references_examples_hold(beside_a_drive):
    page = (ROOT / "docs/developer/python.md").read_text()
    result = run_examples(page.replace("```", ""), "python.md", {})
    assert result.attempted
    assert not result.failed
    assert [name for name in processing.__all__ if f"`{name}" not in page] == []


def test_files_may_be_named_by_text(tmp_path):
    (tmp_path / "ground.tif").touch()
    (tmp_path / "rig.toml").write_text('[stand]\nspecies = "pine"\n')
    assert processing.Settings.read(str(tmp_path / "rig.toml")).species == "pine"
    settings = processing.Settings(elevation_model=str(tmp_path / "ground.tif"))
    assert settings.to_tables()["georeference"]["elevation_model"] == "ground.tif"
    with pytest.raises(processing.InputError, match="second.pcap"):
        processing.process([str(tmp_path / "rig.toml"), tmp_path / "second.pcap"])
