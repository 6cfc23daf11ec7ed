import fcntl
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from harness.stack import Stack

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """Other people's recordings, kept beside the checkout. A test that needs them skips without them."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real data set is not beside the checkout")
    return REAL_DATA


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Gives the folder of a scenario, with `log/` and `truth/`. It is made once for all workers: do not change it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder(name):
        from processing.simulation import SCENARIOS, write_drive

        drive = root / f"simulated-{name}"
        with drive.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (drive / "truth" / "survey.json").exists():
                shutil.rmtree(drive, ignore_errors=True)
                write_drive(SCENARIOS[name], drive)
        return drive

    return folder


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running
