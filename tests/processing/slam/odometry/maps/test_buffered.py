"""Finding new stems in the last few sweeps."""

import numpy as np
import pytest

from processing.slam.odometry.maps.buffered import find_cylinders
from processing.slam.odometry.maps.cylinders import LEAN_X, RADIUS, axis_at


def test_a_leaning_stem_is_found_behind_its_hits_and_a_bush_is_not():
    rng = np.random.default_rng(0)
    across, z = rng.uniform(-0.15, 0.15, 300), rng.uniform(-1, 2, 300)
    stem = np.c_[8 + 0.05 * z - np.sqrt(0.15**2 - across**2) + rng.normal(0, 0.015, 300), across, z]
    xyz = np.r_[stem, rng.normal((0, 6, 0), (0.3, 0.3, 0.7), (600, 3))]
    cylinders, _ = find_cylinders(xyz, np.zeros_like(xyz), np.zeros(3))
    assert axis_at(cylinders, np.zeros(len(cylinders))) == pytest.approx(np.array([(8, 0, 0)]), abs=0.015)
    assert cylinders[0, [RADIUS, LEAN_X]] == pytest.approx((0.15, 0.05), abs=0.015)
