import numpy as np
import pytest

from processing.geometry.voxels import gather, sort_into_voxels, thin


@pytest.fixture
def points():
    return np.random.default_rng(1).uniform(-1, 7, (50_000, 4)).astype(np.float32)


@pytest.mark.parametrize(("x", "y", "z"), [(3, 3, 3), (0.1, 5.9, 0.2), (5.8, 0, 5.9), (40, 3, 3), (3, 3, -9)])
def test_gathering_finds_what_a_search_of_every_point_finds(points, x, y, z):
    voxels = sort_into_voxels(points, (6, 6, 6))
    assert len(voxels.points) == ((points[:, :3] >= 0) & (points[:, :3] < 6)).all(axis=1).sum()
    voxels.free[::3] = False
    rows = np.empty(5000, np.int64)
    found = rows[: gather(voxels, np.array([x, y, 0.4, -0.2]), float(z), 0.8, 0.7, rows)]
    up = voxels.points[:, 2].astype(float) - z
    near = np.hypot(*(voxels.points[:, :2] - (x, y) - np.outer(up, (0.4, -0.2))).T) <= 0.7
    assert sorted(found) == np.flatnonzero(near & (np.abs(up) <= 0.8) & voxels.free).tolist()


def test_too_many_points_are_sampled_evenly(points):
    voxels, rows = sort_into_voxels(points, (6, 6, 6)), np.empty(400, np.int64)
    assert gather(voxels, np.array([3.0, 3, 0, 0]), 3.0, 2.0, 2.0, rows) == len(set(rows)) == 400
    assert voxels.points[rows, :3].mean(axis=0) == pytest.approx((3, 3, 3), abs=0.2)


def test_thinning_keeps_sparse_cubes_whole_and_the_shape_within_crowded_ones():
    rng = np.random.default_rng(2)
    crowd, few = rng.normal(0.5, 0.05, (50_000, 4)), rng.uniform(1, 2, (30, 4))
    kept = thin(np.r_[crowd, few].astype(np.float32), 1.0, 1000)
    assert (kept[:, 0] > 1).sum() == 30
    assert len(kept) == pytest.approx(1030, rel=0.1)
    assert kept[:-30, 0].std() == pytest.approx(0.05, rel=0.1)
