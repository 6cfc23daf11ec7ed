import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.geometry.patterns import _vote, match_patterns
from processing.geometry.planar import PlanarMotion
from tests.support.woods import moved, natural, planted


def patch(trees, radius_m=16, middle=(30, 20)):
    return np.flatnonzero(np.linalg.norm(trees - middle, axis=1) < radius_m)


@pytest.mark.parametrize("degrees", [0, 97, -178])
def test_a_patch_is_found_at_any_turn_despite_missing_and_false_trees(degrees):
    rng, trees = np.random.default_rng(1), natural(1)
    chosen = patch(trees)[::2]
    seen = np.r_[trees[chosen] + rng.normal(0, 0.05, (len(chosen), 2)), rng.uniform((18, 8), (42, 32), (8, 2))]
    match = match_patterns(moved(seen, degrees, 700, -300), trees).trusted
    assert dict(match.pairs.tolist()).items() >= dict(enumerate(chosen)).items()
    assert np.abs(match.motion(moved(trees[chosen], degrees, 700, -300)) - trees[chosen]).max() < 0.1


@pytest.mark.parametrize("seed", range(2, 8))
def test_another_forest_is_not_matched(seed):
    other = natural(seed)
    assert match_patterns(other[patch(other, 6 + 2 * seed)], natural(1)).best is None


def test_perfect_rows_are_refused_as_ambiguous():
    trees = planted(0, 0.0)
    search = match_patterns(moved(trees[patch(trees)], 1, 0.5, 0.5), trees)
    assert search.ambiguous and search.trusted is None


@pytest.mark.parametrize("jitter_m", [0.05, 0.1, 0.2, 0.4])
@pytest.mark.parametrize("seed", range(3))
def test_rows_are_matched_rightly_or_not_at_all(jitter_m, seed):
    trees, stranger = planted(seed, jitter_m), planted(seed + 9, jitter_m)
    chosen = patch(trees)
    seen = trees[chosen] + np.random.default_rng(seed).normal(0, 0.02, (len(chosen), 2))
    match = match_patterns(moved(seen, 20, 5, 3), trees).trusted
    assert (match is None and jitter_m < 0.3) or (chosen[match.pairs[:, 0]] == match.pairs[:, 1]).all()
    assert match_patterns(stranger[patch(stranger)], trees).trusted is None


def test_rows_that_only_touch_are_not_pulled_onto_each_other():
    trees = planted(0, 0.02, (0, 0), (60, 40))
    west, east = trees[(trees[:, 0] > 10) & (trees[:, 0] < 29)], trees[trees[:, 0] > 29]
    assert match_patterns(west, east, shift_m=3.5, turn=0.05).ambiguous


def test_the_search_keeps_to_its_bounds():
    trees = natural(1)
    seen = trees[patch(trees)] + (9, 0)
    assert match_patterns(seen, trees, shift_m=4, turn=0.1).trusted is None
    assert match_patterns(seen, trees, shift_m=10, turn=0.1).trusted.motion.shift == pytest.approx(-9)


def test_three_trees_are_too_few():
    assert match_patterns(natural(1)[:3], natural(1)).best is None


def test_the_bound_is_the_best_count_of_pairs_in_a_window():
    rng = np.random.default_rng(0)
    moving, fixed = rng.uniform(-3, 3, (12, 2)) @ (1, 1j), rng.uniform(0, 15, (40, 2)) @ (1, 1j)
    peaks = _vote(moving, fixed, np.zeros(12), np.zeros(40), np.array([0.7]), np.zeros((15, 15), np.uint8))
    shifts = (fixed - np.exp(0.7j) * moving[:, None]).ravel()
    counts = [
        np.sum((abs(shifts.real - x) < 1) & (abs(shifts.imag - y) < 1)) for x in range(1, 15) for y in range(1, 15)
    ]
    assert peaks[:, 0].max() == max(counts)


@given(st.floats(-3, 3), st.complex_numbers(max_magnitude=100))
def test_three_thirds_of_a_motion_make_the_motion(turn, shift):
    motion, points = PlanarMotion(turn, shift), np.array([(0.0, 0.0), (5.0, -2.0)])
    (third_turn,), (third_shift,) = motion.powers(np.array([1 / 3]))
    third = PlanarMotion(third_turn, third_shift)
    assert third(third(third(points))) == pytest.approx(motion(points), abs=1e-9)
