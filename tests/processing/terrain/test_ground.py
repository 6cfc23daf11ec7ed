import numpy as np
import pytest

from processing.terrain.grid import join_ground
from processing.terrain.ground import find_ground

SIDE = 20


def hills(x, y):
    return 0.5 * x + 0.6 * np.sin(y / 3)


def grid_of(points, corner=(0, 0)):
    ground = find_ground(np.c_[points, np.zeros(len(points))].astype(np.float32), SIDE)
    return join_ground([(np.array(corner), ground)], 0)


def errors(grid):
    rows, columns = np.indices(grid.heights.shape)
    return grid.heights - hills(grid.west + columns + 0.5, grid.north - rows - 0.5)


@pytest.fixture
def land():
    x, y = np.random.default_rng(3).uniform(0, SIDE, (2, 60_000))
    return np.c_[x, y, hills(x, y)]


def test_a_steep_ground_is_found_under_herbs_and_crowns(land):
    rng = np.random.default_rng(4)
    land[:20_000, 2] += rng.uniform(0, 0.4, 20_000)
    land[20_000:40_000, 2] += rng.uniform(2, 15, 20_000)
    error = errors(grid_of(land))
    assert error.shape == (SIDE, SIDE)
    assert np.sqrt(np.mean(error**2)) < 0.03


def test_reflections_under_the_ground_are_ignored(land):
    land[:60, 2] -= np.linspace(0.5, 40, 60)
    assert np.abs(errors(grid_of(land))).max() < 0.1


def test_a_thicket_that_hides_the_ground_leaves_it_unknown(land):
    land[np.abs(land[:, :2] - (6, 14)).max(axis=1) < 2, 2] += 1.2
    error = errors(grid_of(land))
    assert np.isnan(error[5:7, 5:7]).all()
    assert np.nanmax(np.abs(error)) < 0.15


def test_the_grid_is_cut_to_what_was_seen_with_north_first(land):
    grid = grid_of(land[(land[:, 0] > 5) & (land[:, 1] < 8)], corner=(1000, -500))
    assert (grid.west, grid.north, grid.heights.shape) == (1005, -492, (8, 15))
    assert grid.heights[2, 3] == pytest.approx(hills(8.5, 5.5), abs=0.03)
