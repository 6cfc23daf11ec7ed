"""The ray caster against plain geometry."""

import numpy as np
import pytest

from processing.simulation.forest import Terrain
from processing.simulation.raycast import Optics, Scene
from processing.simulation.scanners import unit_vectors
from processing.simulation.shapes import DENSITY, GONE_AT, OVAL, STEM, frustums

FLAT = Terrain(np.array([-20.0, -20.0]), np.zeros((161, 161)), np.zeros((161, 161)))
SHARP = Optics(noise_m=0, divergence=0, max_range_m=500)
FAN = np.linspace(-0.1, 0.1, 2001)


def post(x, radius=0.3):
    shape = frustums(np.array([(x, 0.0, 0)]), np.array([(x, 0.0, 5)]), radius, radius)
    shape[:, STEM] = x
    return shape


def cast(shapes, directions, time=0.0, optics=SHARP):
    origins, times = np.tile((0, 0, 2.0), (len(directions), 1)), np.full(len(directions), time)
    return Scene(FLAT, shapes).cast(origins, directions, times, shapes[:0], optics, np.random.default_rng(0))


def hits(ranges):
    return (unit_vectors(FAN, 0) * ranges[:, None])[ranges > 0]


def test_flat_ground_is_met_where_trigonometry_says():
    down = np.linspace(0.2, 1.4, 200)
    ranges, _ = cast(post(-9), unit_vectors(down * 0, -down))
    assert (ranges > 0).mean() > 0.95
    assert ranges[ranges > 0] == pytest.approx(2 / np.sin(down[ranges > 0]))


@pytest.mark.parametrize(
    ("oval", "depth", "width"), [((0, 0), 0.3, 0.3), ((0.04, 0), 0.312, 0.288), ((0, 0.04), 0.288, 0.312)]
)
def test_returns_lie_on_the_near_side_of_a_stem(oval, depth, width):
    shape = post(5)
    shape[:, OVAL:DENSITY] = oval
    x, y, _ = hits(cast(shape, unit_vectors(FAN, 0))[0]).T
    face = np.abs(y) < 0.28
    assert x[face] == pytest.approx(5 - depth * np.sqrt(1 - (y[face] / width) ** 2), abs=1e-4)
    assert np.ptp(y) == pytest.approx(2 * width, abs=0.02)


def test_a_wide_beam_fattens_a_stem():
    sharp, wide = (
        (cast(post(9), unit_vectors(FAN, 0), optics=Optics(0, angle, 500))[0] > 0).sum() for angle in (0, 0.008)
    )
    assert 1.02 < wide / sharp < 1.1


def test_a_stem_hides_the_one_behind_until_it_is_felled():
    shapes = np.r_[post(4), post(8)]
    shapes[0, GONE_AT] = 10
    assert [set(cast(shapes, unit_vectors(FAN, 0), time)[1]) for time in (9, 11)] == [{-1, 4}, {-1, 8}]
