from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """Other people's recordings, kept beside the checkout. A test that needs them skips without them."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real data set is not beside the checkout")
    return REAL_DATA
