import numpy as np
import pytest

from processing.stems import measure_forest
from tests.support.scenes import EPOCH, Pole, scan

PAST = [(-3, 0), (3, 0)]
ROW = [Pole(-2, 5, 0.16), Pole(0, 6, 0.24), Pole(2.5, 5, 0.32)]


def test_a_wide_beam_does_not_swell_the_diameters(tmp_path, rng):
    survey = measure_forest(scan(ROW, PAST, 12, rng, footprint=0.012), tmp_path)
    assert [tree.dbh_cm for tree in survey.trees] == pytest.approx([16, 24, 32], abs=0.6)
    assert survey.quality["beam_bias_cm"] > 1
    assert {tree.status for tree in survey.trees} == {"standing"}


@pytest.mark.parametrize("drift_m", [0.03, 0.06])
def test_drift_between_passes_neither_blurs_nor_doubles_nor_fells(tmp_path, rng, drift_m):
    [first] = scan(ROW, PAST, 8, rng)
    [second] = scan(ROW, PAST[::-1], 8, rng, drift=lambda _: drift_m)
    second.times[:] += 300
    survey = measure_forest([first, second], tmp_path)
    assert [tree.dbh_cm for tree in survey.trees] == pytest.approx([16, 24, 32], abs=0.6)
    assert {tree.status for tree in survey.trees} == {"standing"}
    assert survey.quality["pass_offset_cm"] == pytest.approx(50 * drift_m, rel=0.25)
    assert survey.quality["pass_diameter_agreement_cm"] < 1


def test_a_felled_tree_keeps_its_measurements_and_a_hidden_one_stands(tmp_path, rng):
    felled, stump, hidden = Pole(-3, 5, 0.25, during=(0, 7)), Pole(-3, 5, 0.25, top=0.2), Pole(0, 8, 0.2)
    screen = Pole(0, 3, 0.6)
    survey = measure_forest(scan([felled, stump, hidden, screen], [(3, 0), (0, 0), (0, 0)], 12, rng), tmp_path)
    by_place = {(round(tree.x), round(tree.y)): tree for tree in survey.trees}
    assert {place: tree.status for place, tree in by_place.items()} == {
        (-3, 5): "felled",
        (0, 8): "standing",
        (0, 3): "standing",
    }
    assert by_place[-3, 5].felled_at == pytest.approx(EPOCH + 7, abs=0.6)
    assert by_place[-3, 5].dbh_cm == pytest.approx(25, abs=0.8)


@pytest.mark.parametrize(
    "machine",
    [
        Pole(1, 4, 0.5, top=3, taper=0, during=(4, 9)),  # set down for a while
        Pole(1, 4, 0.5, top=3, taper=0, during=(4, 99)),  # parked at the end
        Pole(1, 4, 0.5, bottom=0.9, top=3, taper=0, during=(0, 6)),  # hanging there from the start
        Pole(1, 4, 0.5, top=2.2, taper=0, during=(0, 6)),  # resting there from the start
    ],
)
def test_a_felling_head_is_no_tree(tmp_path, rng, machine):
    survey = measure_forest(scan([ROW[0], machine], PAST, 12, rng), tmp_path)
    assert [tree.x for tree in survey.trees] == pytest.approx([-2], abs=0.05)


def test_a_sensor_that_stands_still_measures_from_its_rings(tmp_path, rng):
    rings = np.tan(np.radians(np.arange(-15, 16, 2)))
    survey = measure_forest(scan([Pole(0, 11, 0.3)], [(0, 0), (0, 0)], 6, rng, elevations=rings), tmp_path)
    assert [tree.dbh_cm for tree in survey.trees] == pytest.approx([30], abs=1)


def test_a_stem_that_rises_out_of_view_has_no_height(tmp_path, rng):
    [tree] = measure_forest(scan([Pole(0, 9, 0.12, top=12, taper=0.09)], PAST, 20, rng), tmp_path).trees
    assert tree.height_m is None and tree.profile.heights_m[-1] > 4


@pytest.mark.parametrize(("looked_over", "height"), [(True, 6.5), (False, None)])
def test_a_top_counts_only_if_the_sensor_looked_over_it_at_that_time(tmp_path, rng, looked_over, height):
    """The sensor tilts up now and then. Steep beams of another time prove nothing about a crown."""
    stem, leader = Pole(0, 9, 0.12, top=4.5, taper=0.15), Pole(0.3, 9, 0.01, bottom=4.5, top=6.5)
    [tree_in_view] = scan([stem, leader], PAST, 10, rng, elevations=np.linspace(-0.3, 0.53, 99))
    [tilted] = scan([], PAST, 10, rng, elevations=np.linspace(0.8, 1.2, 9), per_second=3000)
    tilted.times[:] += 0 if looked_over else 60
    [tree] = measure_forest([tree_in_view, tilted], tmp_path).trees
    assert tree.height_m == pytest.approx(height, abs=0.2)
