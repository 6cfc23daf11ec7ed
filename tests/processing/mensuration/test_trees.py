import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import MultiPolygon, box

from processing.errors import InputError
from processing.mensuration import REGIONS, complete_trees, cut_logs, log_rules, stem_curve, whole_trees
from processing.mensuration.taper import kozak_diameter
from processing.survey.model import StemProfile, Survey, Tree

PINE, SPRUCE, BIRCH, OAK = "Pinus sylvestris", "Picea abies", "Betula pendula", "Quercus robur"


def measured(heights, diameters, lean=0.0):
    heights = np.array(heights, float)
    return StemProfile(heights, np.array(diameters, float), np.outer(heights - 1.3, (lean, 0)), np.array(diameters) > 0)


def cone(up_to):
    """30 cm at the ground and 20 m high: 28.05 cm at breast height."""
    heights = np.arange(0.1, up_to, 0.5)
    return measured(heights, 30 - 1.5 * heights)


def codes(whole):
    return {(note.species, note.code, note.rough) for note in whole.notes}


def test_a_stem_measured_to_its_top_has_its_own_volume_whatever_the_model():
    for region in REGIONS:
        whole = whole_trees([28.05], [20], [PINE], [cone(20)], region=region)
        assert whole.volume_m3 == pytest.approx(np.pi / 12 * 0.2985**2 * 19.9, rel=0.01)


@pytest.mark.parametrize("height", [17, 26])
def test_a_stem_measured_high_up_tells_its_height(height):
    heights = np.arange(1.3, 0.75 * height, 0.5)
    profile = measured(heights, kozak_diameter("spruce", 28, height, heights))
    with_stem, without = (whole_trees([28], [np.nan], [SPRUCE], [given]).height_m[0] for given in (profile, None))
    assert abs(with_stem - height) < 0.6 * abs(without - height)


def test_a_modelled_top_is_never_below_a_measured_diameter():
    assert whole_trees([8], [np.nan], [PINE], [measured([1.3, 19], [8, 4])]).height_m[0] > 19.5


def test_the_height_curve_is_fitted_to_the_stand_in_spite_of_broken_tops():
    rng = np.random.default_rng(1)
    dbh = rng.uniform(8, 35, 200)
    true = 1.3 + (dbh / (0.9 + 0.17 * dbh)) ** 2
    given = np.where(np.arange(200) < 60, true * rng.normal(1, 0.05, 200), np.nan)
    given[:6] /= 3
    whole = whole_trees(dbh, given, [PINE] * 200)
    assert whole.height_m[:60] == pytest.approx(given[:60])
    assert whole.height_m[60:] == pytest.approx(true[60:], rel=0.05)
    assert whole.height_modelled.tolist() == np.isnan(given).tolist()
    assert (PINE, "height_fitted", False) in codes(whole)


def test_one_slender_sapling_does_not_make_the_whole_stand_tall():
    alone, beside = (whole_trees([6, 30], [height, np.nan], [PINE] * 2) for height in (np.nan, 9))
    assert beside.height_m[1] < 1.1 * alone.height_m[1]
    assert beside.height_sd_m[1] > 0.9 * alone.height_sd_m[1]


def test_tops_that_were_seen_only_under_a_ceiling_do_not_flatten_the_curve():
    rng = np.random.default_rng(2)
    dbh = rng.uniform(7, 35, 400)
    true = 1.3 + (dbh / (1.5 + 0.18 * dbh)) ** 2 * rng.normal(1, 0.1, 400)
    given = np.where(true < 14, np.minimum(true, 11), np.nan)
    whole = whole_trees(dbh, given, [PINE] * 400)
    assert whole.height_m[dbh > 25].mean() == pytest.approx(true[dbh > 25].mean(), rel=0.1)
    assert (PINE, "height_scaled", True) in codes(whole)
    given[np.flatnonzero(dbh > 25)[:6]] = 27  # entered by hand
    assert whole_trees(dbh, given, [PINE] * 400).height_m[dbh > 25].mean() == pytest.approx(27, rel=0.05)


def test_defaults_and_fallbacks_say_that_they_are_rough():
    assert codes(whole_trees([20, 20], [np.nan] * 2, [PINE, OAK])) == {
        (PINE, "height_default", True), (PINE, "laasasenaho", False), (PINE, "repola", False),
        (OAK, "height_default", True), (OAK, "generic_taper", True), (OAK, "generic_biomass", True),
    }  # fmt: skip
    assert (OAK, "height_scaled", True) in codes(whole_trees([20, 20], [25, np.nan], [PINE, OAK]))
    assert (PINE, "generic_taper", True) in codes(whole_trees([20], [18], [PINE], region="generic"))


@given(
    dbh=st.floats(1, 300),
    height=st.just(np.nan) | st.floats(0.5, 110),
    species=st.sampled_from([PINE, SPRUCE, BIRCH, OAK, None]),
    region=st.sampled_from(REGIONS),
    seen_to=st.floats(0, 30),
)
def test_any_tree_gets_sane_figures(dbh, height, species, region, seen_to):
    heights = np.arange(0.3, seen_to, 0.5)
    whole = whole_trees([dbh], [height], [species], [measured(heights, dbh * 0.95 ** (heights - 1.3))], region=region)
    assert 0 <= whole.sawlog_m3 + whole.pulpwood_m3 <= whole.volume_m3 < np.inf
    assert 0 < whole.carbon_kg < whole.biomass_kg < np.inf
    if whole.height_m > 6:
        assert 0.05 < whole.volume_m3 / (np.pi * (dbh / 200) ** 2 * whole.height_m) < 1


def test_a_stem_curve_keeps_what_was_measured_and_fills_the_gaps():
    curve = stem_curve(20, 18, PINE, measured([1.3, 1.8, 5.3], [20, 19.2, 16.5], lean=0.1))
    assert curve.heights_m[curve.measured].tolist() == [1.3, 1.8, 5.3]
    assert curve.diameters_cm[curve.measured].tolist() == [20, 19.2, 16.5]
    assert (curve.heights_m[0], curve.heights_m[-1], curve.diameters_cm[-1]) == (0.1, 18, 0)
    assert np.diff(curve.heights_m).max() < 1.5
    assert (np.diff(curve.diameters_cm) < 0).all()
    assert curve.centres[-1] == pytest.approx((1.67, 0), abs=0.1)


def test_a_survey_is_completed_only_where_there_is_a_dbh():
    trees = Tree(0, 0), Tree(5, 0, dbh_cm=20), Tree(9, 0, dbh_cm=20, height_m=18, height_source="measured")
    survey = complete_trees(Survey(trees, coverage=MultiPolygon([box(-0.5, -5, 9.5, 5)])), "mänty")
    bare, modelled, whole = survey.trees
    assert (bare.height_m, bare.volume_m3, len(bare.profile.heights_m)) == (None, None, 0)
    assert (modelled.height_source, whole.height_source) == ("modelled", "measured")
    assert whole.volume_m3 == pytest.approx(0.273692, rel=1e-3)
    assert (modelled.profile.centres == (5, 0)).all()
    standing = survey.figures["standing"]
    assert (standing["stems_per_ha"], standing["trees_with_dbh"]) == (300, 2)
    assert standing["volume_m3"] == pytest.approx(1.25 * (modelled.volume_m3 + whole.volume_m3), rel=1e-4)
    assert [tree.volume_m3 for tree in complete_trees(survey, "pine").trees] == [
        tree.volume_m3 for tree in survey.trees
    ]
    with pytest.raises(InputError, match="triffid"):
        complete_trees(survey, "triffid")


def test_a_cone_is_cut_as_geometry_says():
    """It is 15 cm thick at 10 m, and 7 cm at 15.3 m."""
    logs = log_rules(overrides={"pine": {"sawlog_lengths_m": [4, 5.5], "pulpwood_lengths_m": [3]}})
    cut = cut_logs(stem_curve(28.05, 20, PINE, cone(20)), PINE, logs)
    assert [(log.assortment, log.to_m) for log in cut] == [("sawlog", 5.6), ("sawlog", 9.6), ("pulpwood", 12.6)]
    above = np.pi / 12 * 0.015**2 * (20 - np.array([0.1, 5.6, 9.6, 12.6])) ** 3
    assert [log.volume_m3 for log in cut] == pytest.approx(-np.diff(above), rel=0.002)
    whole = whole_trees([28.05], [20], [PINE], [cone(20)], logs=logs)
    assert [*whole.sawlog_m3, *whole.pulpwood_m3] == pytest.approx(-np.diff(above[[0, 2, 3]]), rel=0.005)


def test_a_thin_stem_gives_no_sawlog():
    whole = whole_trees([14, 5], [14, 6], [PINE] * 2)
    assert whole.sawlog_m3.tolist() == [0, 0]
    assert whole.pulpwood_m3[0] > 0 == whole.pulpwood_m3[1]


@pytest.mark.parametrize(
    "overrides",
    [
        ["pine"],
        {"palm": {}},
        {"pine": 3},
        {"pine": {"top": 3}},
        {"pine": {"sawlog_top_cm": "15"}},
        {"pine": {"sawlog_top_cm": np.nan}},
        {"pine": {"sawlog_lengths_m": []}},
        {"pine": {"sawlog_lengths_m": [430]}},
    ],
)
def test_impossible_log_dimensions_are_refused(overrides):
    with pytest.raises(InputError, match="dimension"):
        log_rules("finland", overrides)


def errors(found, true):
    return abs(found.sum() / true.sum() - 1), np.log(found / true).std()


@pytest.mark.parametrize("species", [PINE, SPRUCE, BIRCH])
def test_volumes_of_real_trees(measured_trees, species):
    trees, own = measured_trees, measured_trees.species == species
    dbh, height, names, volume = trees.dbh[own], trees.height[own], trees.species[own], trees.volume[own]
    profiles = [measured([6], [d6]) for d6 in trees.d6[own]]
    limits = [  # of the bias, and of the scatter
        (whole_trees(dbh, height, names), (0.02, 0.085)),
        (whole_trees(dbh, height, names, profiles), (0.035, 0.06)),
        (whole_trees(dbh, height * np.nan, names, profiles), (0.035, 0.125)),
        (whole_trees(dbh, height, names, region="generic"), (0.07, 0.09)),
    ]
    for whole, most in limits:
        assert np.less(errors(whole.volume_m3, volume), most).all()


def test_five_heights_a_plot_cut_the_error_of_real_plots_and_the_stated_error_is_honest(measured_trees):
    trees = measured_trees
    plots = [np.flatnonzero(trees.plot == plot) for plot in np.unique(trees.plot)]
    by_default, by_five, within = [], [], []
    for plot in [plot for plot in plots if len(plot) >= 12][:80]:
        true = trees.height[plot]
        for count, levels in ((0, by_default), (5, by_five)):
            whole = whole_trees(
                trees.dbh[plot], np.where(np.arange(len(plot)) < count, true, np.nan), trees.species[plot]
            )
            levels.append(np.log(whole.height_m[5:].mean() / true[5:].mean()))
            within += list((abs(whole.height_m - true) < 2 * whole.height_sd_m)[5:])
    assert np.std(by_five) < 0.75 * np.std(by_default)
    assert 0.9 < np.mean(within) < 0.99
