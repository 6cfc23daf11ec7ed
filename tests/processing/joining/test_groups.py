import json
from itertools import permutations

import numpy as np
import pytest

from processing.joining import NoMatch, TreeMap, Warp, join_maps, match_maps, pairing
from tests.support.woods import moved, natural, planted

ORIGIN = np.array([660_000, 7_025_000])
FOREST = natural(7, (0, 0), (200, 60), per_ha=800)
DBH = np.random.default_rng(7).uniform(8, 40, len(FOREST))


def surveyed(west, east, *, degrees=0.0, shift=(0, 0), sd_m=1.0, felled=0.0, drift_m=0.0, seed=0):
    """A map of a part of the forest, and which of the forest's trees it has."""
    rng = np.random.default_rng(seed)
    ids = rng.permutation(
        np.flatnonzero((FOREST[:, 0] > west) & (FOREST[:, 0] < east) & (rng.random(len(DBH)) >= felled))
    )
    xy = FOREST[ids] + drift_m * np.sin(FOREST[ids, :1] / (45, 30)) + rng.normal(0, 0.03, (len(ids), 2))
    xy = moved(xy - (100, 30), degrees, 100, 30) + shift + (0 if sd_m is None else ORIGIN)
    return TreeMap(xy, DBH[ids] + rng.normal(0, 1, len(ids)), sd_m), ids


@pytest.mark.parametrize("degrees, shift, sd_m", [(2, (4, -3), 1.5), (-140, (500, 20), None)])
def test_a_thinned_and_drifted_map_is_matched_with_or_without_gnss(degrees, shift, sd_m):
    fixed, fixed_ids = surveyed(0, 170)
    moving, ids = surveyed(20, 200, degrees=degrees, shift=shift, sd_m=sd_m, felled=1 / 3, drift_m=0.8, seed=1)
    match = match_maps(moving, fixed)
    assert np.array_equal(ids[match.pairs[:, 0]], fixed_ids[match.pairs[:, 1]])
    assert len(match.pairs) == len(np.intersect1d(ids, fixed_ids))
    assert match.rms_m < 0.08 and match.agreement > 0.95
    restored = Warp.from_json(json.loads(json.dumps(match.warp.to_json())))
    assert np.array_equal(restored(moving.xy), match.warp(moving.xy))


@pytest.mark.parametrize("sd_m", [1.0, None])
def test_maps_that_meet_only_at_one_end_are_matched(sd_m):
    fixed, fixed_ids = surveyed(0, 110)
    moving, ids = surveyed(92, 200, shift=(2, 2), sd_m=sd_m, seed=1)
    pairs = match_maps(moving, fixed).pairs
    assert set(ids[pairs[:, 0]]) == set(ids) & set(fixed_ids)


@pytest.mark.parametrize("sd_m", [1.0, None])
def test_another_forest_is_refused(sd_m):
    xy = natural(8, (0, 0), (90, 60), per_ha=800) + ORIGIN
    with pytest.raises(NoMatch, match="another forest") as refusal:
        match_maps(TreeMap(xy, np.full(len(xy), np.nan), sd_m), surveyed(0, 100)[0])
    assert not refusal.value.apart


def test_planted_rows_are_refused_as_doubtful():
    one, other = (TreeMap(xy, np.full(len(xy), 20.0), 2.0) for xy in (planted(0, 0.03), planted(1, 0.03) + 1))
    with pytest.raises(NoMatch, match="planted rows"):
        match_maps(one, other)


@pytest.mark.parametrize("tolerances_m", [pairing.TAPE_TOLERANCES_M, pairing.TAPE_TOLERANCES_M[-1:]])
def test_a_taped_plot_of_another_plantation_is_refused_also_at_the_widest_tolerance(tolerances_m, monkeypatch):
    monkeypatch.setattr(pairing, "TAPE_TOLERANCES_M", tolerances_m)
    rng = np.random.default_rng(0)
    rows = planted(0, 0.15, (0, 0), (70, 45))
    other = planted(50, 0.15, (0, 0), (70, 45))
    dbh_cm, other_cm = rng.normal(20, 3, (2, len(rows)))
    plot = (rng.random(len(other)) < 0.999) & (np.hypot(*(other - (30, 20)).T) < 12)
    taped = moved(rng.normal(other[plot] + 0.4 * np.sin(other[plot] / 40), 0.2), 1, 3.1, -4)
    with pytest.raises(NoMatch, match="planted rows"):
        match_maps(TreeMap(taped, rng.normal(other_cm[plot], 1), 1.0), TreeMap(rows, dbh_cm, 1.0), taped=True)


def test_a_map_that_fits_only_in_one_corner_is_refused():
    fixed, _ = surveyed(0, 150)
    moving, _ = surveyed(0, 150, seed=1)
    broken = moving.xy + np.outer(moving.xy[:, 0] > ORIGIN[0] + 40, (0, 40)) * np.random.default_rng(0).uniform(
        -0.1, 0.1, (len(moving), 1)
    )
    with pytest.raises(NoMatch, match="of the trees agree"):
        match_maps(TreeMap(broken, moving.dbh_cm, 1.0), fixed)


def test_surveys_are_placed_together_by_their_uncertainties():
    maps = {"sure": surveyed(0, 100, shift=(1, 0))[0], "unsure": surveyed(0, 100, shift=(-4, 0), sd_m=2, seed=1)[0]}
    joined = join_maps(maps)
    assert joined["sure"].warp(maps["sure"].xy) - maps["sure"].xy == pytest.approx(
        np.tile((-1, 0), (len(maps["sure"]), 1)), abs=0.02
    )
    assert joined["unsure"].placement_sd_m == pytest.approx(1.25**-0.5)
    assert {(result.group, result.refusal) for result in joined.values()} == {("sure", None)}


def test_a_survey_without_gnss_bridges_two_others_in_any_order():
    surveys = [
        surveyed(0, 70, shift=(2, 0)),
        surveyed(130, 200, shift=(0, -2), seed=1),
        surveyed(40, 160, degrees=77, sd_m=None, seed=2),
    ]
    places = []
    for keys in list(permutations("abc"))[::3]:
        joined = join_maps(dict(sorted(zip(keys, (one for one, _ in surveys), strict=True))))
        labelled = {
            pair
            for key, (_, ids) in zip(keys, surveys, strict=True)
            for pair in zip(ids, joined[key].labels, strict=True)
        }
        assert len(labelled) == len(FOREST) == len({label for _, label in labelled})
        places.append(np.concatenate([joined[key].warp(one.xy) for key, (one, _) in zip(keys, surveys, strict=True)]))
    assert np.array_equal(*places)
    assert np.abs(places[0] - ORIGIN - FOREST[np.concatenate([ids for _, ids in surveys])]).max() < 2.5


def test_only_a_map_that_should_have_joined_is_told_so():
    stranger = natural(9, (0, 0), (50, 50))
    maps = {
        "west": surveyed(0, 60)[0],
        "east": surveyed(140, 200)[0],
        "stranger": TreeMap(stranger, np.full(len(stranger), 20.0)),
        "empty": TreeMap(np.empty((0, 2)), np.empty(0), 1.0),
    }
    joined = join_maps(maps)
    assert [key for key, result in joined.items() if result.refusal] == ["stranger"]
    assert joined["stranger"].placement_sd_m is None
    labels = np.concatenate([result.labels for result in joined.values()])
    assert len(set(labels)) == len(labels)
    assert all(np.array_equal(joined[key].warp(maps[key].xy), maps[key].xy) for key in maps)


def test_unplaced_surveys_join_in_the_frame_of_the_first_key():
    maps = {"b": surveyed(0, 100, sd_m=None)[0], "a": surveyed(30, 90, degrees=50, sd_m=None, seed=1)[0]}
    joined = join_maps(maps)
    assert joined["b"].group == "a" and joined["b"].placement_sd_m is None
    assert joined["a"].warp(maps["a"].xy) == pytest.approx(maps["a"].xy, abs=0.05)
