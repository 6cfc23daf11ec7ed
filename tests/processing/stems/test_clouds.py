import numpy as np
import pytest

from processing.geometry.points import MapPoints
from processing.stems import measure_forest
from tests.support.scenes import Pole, bark, floor, tufts


@pytest.mark.parametrize("diameter", [0.055, 0.2, 0.7, 1.5])
def test_a_stem_of_any_size_is_measured_to_its_top(measure, rng, diameter):
    pole = Pole(5, 5, diameter)
    [tree] = measure(floor(rng, (10, 10)), bark(pole, rng)).trees
    assert (tree.x, tree.y, tree.z) == pytest.approx((5, 5, 0), abs=0.02)
    assert tree.dbh_cm == pytest.approx(100 * diameter, abs=0.4)
    assert tree.profile.heights_m[-1] > 6 and np.diff(tree.profile.heights_m).max() == pytest.approx(0.5)
    assert tree.profile.diameters_cm == pytest.approx(100 * pole.diameter_at(tree.profile.heights_m), abs=0.6)
    assert np.median(np.hypot(*tree.breast_slice.T)) == pytest.approx(diameter / 2, abs=0.004)


def test_a_leaning_stem_on_a_steep_slope_is_cut_across_its_axis(measure, rng):
    pole = Pole(5, 5, 0.4, lean=(0, np.tan(np.radians(25))))
    [tree] = measure(floor(rng, (10, 10), slope=0.7), bark(pole, rng, base=3.5)).trees
    assert tree.dbh_cm == pytest.approx(40, abs=0.4)  # a level cut would give 42
    assert (tree.x, tree.y, tree.z) == pytest.approx((5, 5, 3.5), abs=0.04)
    assert tree.lean_deg == pytest.approx(25, abs=0.5)
    assert tree.sweep_cm < 1


def test_sweep_is_the_departure_from_a_straight_line(measure, rng):
    points = bark(Pole(5, 5, 0.25), rng)
    points[:, 0] += 0.02 * (points[:, 2] - 4) ** 2
    [tree] = measure(floor(rng, (10, 10)), points).trees
    heights = tree.profile.heights_m
    bend = 2 * (heights - 4) ** 2
    assert tree.sweep_cm == pytest.approx(
        np.abs(bend - np.polyval(np.polyfit(heights, bend, 1), heights)).max(), abs=1.5
    )


@pytest.mark.parametrize(("fork_m", "trees"), [(0.3, 2), (2.5, 1)])
def test_a_fork_counts_twice_only_below_breast_height(measure, rng, fork_m, trees):
    limb = Pole(5 + 0.3 * (1.3 - fork_m), 5, 0.18, lean=(0.3, 0), bottom=fork_m, top=10)
    assert len(measure(floor(rng, (10, 10)), bark(Pole(5, 5, 0.25, top=10), rng), bark(limb, rng)).trees) == trees


def test_a_stem_is_found_in_foliage_and_foliage_alone_is_no_tree(measure, rng):
    bushes = [tufts(rng, (x, 5, 3), (1, 1, 2.8), 250) for x in (3, 8, 13)]
    bushes[0] = bushes[0][np.hypot(*(bushes[0][:, :2] - (3, 5)).T) > 0.1]
    [tree] = measure(floor(rng, (16, 10)), bark(Pole(3, 5, 0.2), rng, per_m2=3000), *bushes).trees
    assert (tree.x, tree.dbh_cm) == pytest.approx((3, 20), abs=0.6)


def test_walls_stumps_and_saplings_are_no_trees(measure, rng):
    wall = np.c_[rng.uniform(1, 9, 40_000), rng.normal(8, 0.005, 40_000), rng.uniform(0, 5, 40_000)]
    others = bark(Pole(3, 3, 0.4, top=0.9), rng), bark(Pole(6, 3, 0.025, top=3), rng, per_m2=6000)
    survey = measure(floor(rng, (10, 10)), wall, *others)
    assert not survey.trees and survey.warnings == ("No stems were found.",)


def test_less_of_a_stem_in_view_means_a_wider_deviation(measure, rng):
    whole, part = measure(
        floor(rng, (10, 10)), bark(Pole(3, 5, 0.3), rng, noise=0.01), bark(Pole(7, 5, 0.3), rng, noise=0.01, arc=2.2)
    ).trees
    assert part.dbh_sd_cm > 2 * whole.dbh_sd_cm
    assert abs(part.dbh_cm - 30) < 2 * part.dbh_sd_cm


def test_a_stem_seen_only_high_up_has_a_profile_but_no_dbh(measure, rng):
    [tree] = measure(floor(rng, (10, 10)), bark(Pole(5, 5, 0.3, bottom=4.5, top=16), rng)).trees
    assert tree.dbh_cm is None and tree.dbh_sd_cm is None
    assert tree.profile.heights_m[0] > 4


def test_a_stem_that_leans_into_a_plot_gets_no_diameters_from_its_sliver(measure, rng):
    [tree] = measure(
        floor(rng, (10, 10)), bark(Pole(5, 5, 0.5, top=4), rng, arc=1.0), bark(Pole(5, 5, 0.5, bottom=4), rng)
    ).trees
    assert tree.dbh_cm is None and tree.profile.heights_m[0] > 3.5


def test_height_is_measured_only_where_the_top_is_in_the_cloud(measure, rng):
    whole = Pole(3, 5, 0.2, top=16, taper=1 / 14.7)
    crown = tufts(rng, (3, 5, 13), (0.3, 0.3, 2.8), 120)
    cut_short = bark(Pole(8, 5, 0.2, top=7, taper=1 / 14.7), rng)
    first, second = measure(floor(rng, (11, 10)), bark(whole, rng), crown, cut_short).trees
    assert (first.height_m, first.height_source) == (pytest.approx(16, abs=0.3), "measured")
    assert (second.height_m, second.height_source) == (None, None)


def test_without_ground_heights_count_from_the_stems_feet(measure, rng):
    feet = (0.0, 0.8, 1.5)
    stems = [bark(Pole(4 * n, 0, 0.3, top=12), rng, base=foot) for n, foot in enumerate(feet)]
    survey = measure(*stems, tufts(rng, (4, 0, 11), (7, 3, 2), 600))
    assert [tree.z for tree in survey.trees] == pytest.approx(feet, abs=0.15)
    assert "no ground" in survey.warnings[0]


def test_no_tree_is_doubled_or_lost_at_a_seam_in_whatever_order_the_points_come(tmp_path, rng):
    corner = np.array([659_800.0, 7_024_900, 150])
    places = [
        (x + 0.002 * n, y) for n, (x, y) in enumerate([(24, 3), (24, 24), (23.8, 9), (24.3, 15), (9, 24), (30, 24)])
    ]
    stems = [bark(Pole(x, y, 0.3, lean=(0.15, 0.1)), rng) for x, y in places]
    points = np.concatenate([floor(rng, (34, 30), per_m2=40), *stems]) + corner
    shares = []
    survey = measure_forest(map(MapPoints, np.array_split(rng.permutation(points), 7)), tmp_path, shares.append)
    found = np.array([(tree.x, tree.y) for tree in survey.trees]) - corner[:2]
    assert len(found) == len(places)
    assert np.linalg.norm(found[:, None] - places, axis=2).min(axis=0).max() < 0.02
    assert survey.coverage.area == pytest.approx(34 * 30, rel=0.01)
    assert survey.ground.heights == pytest.approx(np.full((30, 34), 150), abs=0.02)
    assert shares == sorted(shares) and shares[-1] == 1
    assert not list(tmp_path.iterdir())


def test_the_same_points_give_the_same_trees(measure, rng):
    parts = floor(rng, (30, 8)), *(bark(Pole(x, 4, 0.3), rng, per_m2=8000) for x in (3, 27))
    first, second = ([(tree.x, tree.dbh_cm, tree.dbh_sd_cm) for tree in measure(*parts).trees] for _ in range(2))
    assert len(first) == 2 and first == second


def test_stray_and_damaged_points_change_nothing(measure, rng):
    strays = np.array([(np.nan, 1, 1), (1e30, 0, 0), (3, 3, np.inf), (5e6, 5e6, 0), (4, 4, -900), (6, 6, 9e4)])
    far_patch = floor(rng, (3, 3)) + (4e5, 4e5, 0)
    survey = measure(floor(rng, (10, 10)), bark(Pole(5, 5, 0.3), rng), strays, far_patch)
    assert [tree.dbh_cm for tree in survey.trees] == pytest.approx([30], abs=0.3)
    assert survey.ground.heights.shape == (10, 10)


@pytest.mark.parametrize("points", [np.empty((0, 3)), np.zeros((1, 3)), np.ones((5000, 3)), np.eye(500, 3) * 50])
def test_degenerate_clouds_give_a_warning_and_no_trees(measure, points):
    survey = measure(points)
    assert not survey.trees and len(survey.warnings) == 1 and survey.coverage.is_empty


def test_an_airborne_cloud_is_named_as_such(measure, rng):
    survey = measure(floor(rng, (40, 40), per_m2=4), tufts(rng, (20, 20, 15), (20, 20, 4), 8000, points=1))
    assert not survey.trees and "airborne" in survey.warnings[0]
    assert np.nanmax(np.abs(survey.ground.heights)) < 0.1


@pytest.mark.parametrize("diameter", [0.6, 1.0, 1.5])
def test_a_fluted_stem_is_measured_around_all_its_ridges(measure, rng, diameter):
    points = bark(Pole(5, 5, diameter), rng)
    out = points[:, :2] - 5
    angle = np.arctan2(*out.T)
    points[:, :2] += out * (0.1 * np.cos(2 * angle) + 0.06 * np.cos(3 * angle) + 0.05 * np.sin(5 * angle))[:, None]
    [tree] = measure(floor(rng, (10, 10)), points).trees
    assert tree.dbh_cm == pytest.approx(100 * diameter, abs=2 * tree.dbh_sd_cm)
    assert tree.dbh_sd_cm < 4 * diameter


def test_a_ring_of_twigs_is_not_taken_for_the_stem_inside_it(measure, rng):
    stem, twigs = bark(Pole(5, 5, 0.1, top=3), rng, per_m2=8000), bark(Pole(5, 5, 0.4, top=6), rng, per_m2=150)
    assert [tree.dbh_cm for tree in measure(floor(rng, (10, 10)), stem, twigs).trees] == pytest.approx([10], abs=0.4)


def test_stems_that_touch_are_told_apart(measure, rng):
    pair = (bark(Pole(5 + 0.156 * side, 5, 0.3, lean=(0.03 * side, 0)), rng) for side in (-1, 1))
    assert [tree.dbh_cm for tree in measure(floor(rng, (10, 10)), *pair).trees] == pytest.approx([30, 30], abs=0.5)


def test_a_tree_does_not_get_the_height_of_the_crown_above_it(measure, rng):
    stem, crown = bark(Pole(5, 5, 0.3, top=9, taper=1 / 14.7), rng), tufts(rng, (5, 5, 14), (0.3, 0.3, 5), 200)
    [tree] = measure(floor(rng, (10, 10)), stem, crown).trees
    assert tree.height_m is None


def test_a_shape_with_no_sure_diameter_is_no_tree_and_leaves_its_points_to_others(measure, rng, monkeypatch):
    parts = floor(rng, (10, 10)), bark(Pole(5, 5, 0.2), rng)
    verdicts = [False]
    monkeypatch.setattr("processing.stems.tile.has_diameter", lambda _: not verdicts or verdicts.pop())
    assert len(measure(*parts).trees) == 1
    monkeypatch.setattr("processing.stems.tile.has_diameter", lambda _: False)
    assert not measure(*parts).trees
