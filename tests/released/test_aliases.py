"""Old paths lead to the new homes, and say so."""

import os
import pickle
import subprocess
import sys
from importlib import import_module
from unittest import mock

import pytest

from processing.aliases import MOVED
from tests.support.interface import ENVIRONMENT, ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.* has moved to:DeprecationWarning")

CHECK_EVERY_ROW = """
import pkgutil, warnings, django
from processing.aliases import MOVED
django.setup()
for old, new in MOVED.items():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".* has moved to")
        target = pkgutil.resolve_name(new)
    found = pkgutil.resolve_name(old if ":" in old else old + ":")
    assert ":" not in old or found is target, old
"""


def python(code, environment=None):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)


def test_every_row_leads_straight_to_something_that_exists():
    run = python(CHECK_EVERY_ROW, os.environ | ENVIRONMENT)
    assert run.returncode == 0, run.stderr


def test_no_row_hides_a_module_of_today():
    paths = [ROOT / old.replace(".", "/") for old in MOVED if ":" not in old]
    assert [path for path in paths if path.with_suffix(".py").exists() or (path / "__init__.py").exists()] == []


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("import processing.slam.matching", "processing.slam.matching has moved to processing.geometry.patterns"),
        ("from inventory import children", "inventory.children has moved to inventory.processes.children"),
        ("from processing.mensuration import Log", "processing.mensuration.Log has moved to "),
    ],
)
def test_a_script_is_warned_at_its_own_line(code, said):
    run = python(f"\n{code}")
    assert run.returncode == 0
    assert f"<string>:2: DeprecationWarning: {said}" in run.stderr


def test_a_module_of_a_package_that_is_gone_leaves_its_new_package_as_it_is():
    new = import_module("processing.slam.odometry.maps.buffered")
    assert import_module("processing.detection.buffered").find_cylinders is new.find_cylinders
    assert sys.modules["processing.slam.odometry.maps"].buffered is new


def test_a_star_import_gives_kept_and_renamed_names():
    scope = {}
    exec("from processing.slam.stem_map import *", scope)
    assert {"StemMap", "first_map"} <= set(scope)


def test_a_patch_at_the_old_path_reaches_the_code_and_is_undone():
    new = import_module("processing.assessment.coverage")
    reach_m = new.MOST_REACH_M
    with mock.patch("processing.survey.coverage.MOST_REACH_M", 99):
        assert new.MOST_REACH_M == 99
    assert reach_m == new.MOST_REACH_M


def test_nested_monkeypatches_at_the_old_path_are_undone_in_turn():
    old = import_module("processing.survey.coverage")
    new = import_module("processing.assessment.coverage")
    reach_m = new.MOST_REACH_M
    with pytest.MonkeyPatch.context() as outer:
        outer.setattr(old, "MOST_REACH_M", 98)
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(old, "MOST_REACH_M", 99)
            assert new.MOST_REACH_M == 99
        assert new.MOST_REACH_M == 98
    assert reach_m == new.MOST_REACH_M


def test_a_pickle_with_an_old_path_loads():
    old_pickle = b"cprocessing.mensuration.bucking\nLog\n."
    assert pickle.loads(old_pickle) is import_module("processing.mensuration").BuckedLog


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        exec("from processing.mensuration import Plank")
    with pytest.raises(ImportError):
        exec("from processing.slam.matching import nothing")
