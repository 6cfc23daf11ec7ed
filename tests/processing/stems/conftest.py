import numpy as np
import pytest

from processing.geometry.points import MapPoints
from processing.stems import measure_forest


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def measure(tmp_path):
    """Measures arrays of points as one registered cloud."""
    return lambda *parts: measure_forest([MapPoints(np.concatenate(parts))], tmp_path)
