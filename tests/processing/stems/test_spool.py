import numpy as np
import pytest

from processing.geometry.points import MapPoints
from processing.stems.spool import BEAM, TIME, write_spool


def test_a_square_gives_back_its_own_points_with_their_times_and_beams(tmp_path, rng):
    corner = np.array([400_000.0, -7_000_000, 900])
    xyz, times = rng.uniform(-20, 20, (3000, 3)), np.arange(3000) / 10
    origins = rng.uniform(-5, 5, (3000, 3))
    batches = [MapPoints(xyz[n] + corner, times[n] + 1.8e9, origins[n] + corner) for n in np.split(np.arange(3000), 3)]
    spool = write_spool(batches, tmp_path / "points")
    rows = spool.square(100_000 - 1, -1_750_000 - 1, 3)
    rows = rows[np.argsort(rows[:, TIME])].astype(float)
    inside = ((xyz[:, :2] >= -4) & (xyz[:, :2] < 8)).all(axis=1)
    assert rows[:, :3] + (-4, -4, spool.base_z - 900) == pytest.approx(xyz[inside], abs=1e-4)
    assert rows[:, TIME] + (spool.epoch - 1.8e9) == pytest.approx(times[inside], abs=1e-4)
    assert rows[:, BEAM:] == pytest.approx((xyz - origins)[inside], abs=1e-4)


def test_a_block_stays_small_however_many_points_fall_in_it(tmp_path, rng):
    batch = MapPoints(rng.uniform(0, 4, (800_000, 3)))
    assert 50_000 < len(write_spool([batch] * 3, tmp_path / "points").square(0, 0, 1)) <= 120_000
