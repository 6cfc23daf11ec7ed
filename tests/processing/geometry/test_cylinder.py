import numpy as np
import pytest

from processing.geometry.cylinder import count_shells, fit_cylinder
from processing.geometry.cylinder_guess import guess_circle, guess_lean
from tests.support.scenes import Pole, bark


def as_rows(points):
    return np.c_[points, np.zeros(len(points))].astype(np.float32), np.arange(len(points))


def test_half_a_leaning_cylinder_is_found_among_as_much_clutter():
    rng = np.random.default_rng(5)
    shell = bark(Pole(2, 3, 0.3, lean=(0.25, -0.1), taper=0, bottom=0.5, top=2.1), rng, per_m2=400, arc=np.pi)
    points, rows = as_rows(np.r_[shell, (2, 3, 1.3) + rng.uniform(-1, 1, shell.shape) * (0.5, 0.5, 0.8)])
    cylinder = np.zeros(5)
    guess_lean(points, rows, 1.3, cylinder)
    guess_circle(points, rows, 1.3, cylinder)
    scatter = 0.02
    for _ in range(2):
        scatter = fit_cylinder(points, rows, 1.3, cylinder, np.full(5, 0.1), scatter)
    assert cylinder == pytest.approx((2, 3, 0.25, -0.1, 0.15), abs=0.005)
    assert scatter == pytest.approx(0.004, abs=0.001)


def test_shells_tell_bark_from_a_filled_volume():
    rng = np.random.default_rng(6)
    cylinder = np.array([2, 3, 0, 0, 0.15])
    half_ring = bark(Pole(2, 3, 0.3, taper=0), rng, arc=np.pi, noise=0)
    counted = count_shells(*as_rows(half_ring), 1.3, cylinder, 0.01)
    assert counted == pytest.approx((len(half_ring), 0, 0, 2 / np.pi), abs=0.02)
    on, clutter, inside, _ = count_shells(*as_rows((2, 3, 1) + rng.uniform(-0.3, 0.3, (9000, 3))), 1.3, cylinder, 0.01)
    assert clutter > on and inside > on
