from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from processing.geometry.patterns import Search
from processing.geometry.trajectory import Trajectory
from processing.logs import open_log
from processing.logs.records import StemFrame
from processing.slam import map_stem_frames
from processing.slam.backend import loops
from tests.support.woods import drifting, frames_along, laid_on, natural, path_error, planted, route

TREES = natural(3)
ROAD = route([(0, 0), (50, 0)])
LOOP = route([(0, 0), (60, 0), (60, 40), (0, 40), (0, 0), (25, 0)], step_m=1.0)


def positions(survey):
    return np.array([(tree.x, tree.y) for tree in survey.trees])


def misses(survey, path, trees=TREES):
    """How far each mapped tree is from a true one, and how many true trees were mapped twice."""
    distances, nearest = cKDTree(trees[:, :2]).query(laid_on(survey.trajectory, path, positions(survey)))
    return distances, len(nearest) - len(set(nearest))


def test_a_drive_gives_its_path_and_its_trees_but_no_clutter():
    survey = map_stem_frames(frames_along(ROAD, TREES, clutter=5), None)
    distances, doubled = misses(survey, ROAD)
    assert path_error(survey.trajectory, ROAD) < 0.02
    assert distances.max() < 0.1 and doubled == 0
    assert len(survey.trees) >= (cKDTree(ROAD.positions[:, :2]).query(TREES)[0] < 14).sum()
    assert {(round(tree.dbh_cm), tree.dbh_at_m, tree.status) for tree in survey.trees} == {(30, None, "standing")}
    assert survey.quality["cluster_rmse_m"] == pytest.approx(0.03 * 2**0.5, rel=0.2)
    assert survey.warnings == ()


def test_the_same_frames_give_the_same_map():
    frames = frames_along(ROAD, TREES, clutter=3)[:40]
    assert np.array_equal(*(positions(map_stem_frames(frames, None)) for _ in range(2)))


def test_centres_that_lie_towards_the_scanner_are_put_back():
    one_side = TREES[TREES[:, 1] > 2]
    survey = map_stem_frames(frames_along(ROAD, one_side, inset_m=0.1), None)
    assert survey.quality["centre_bias_of_radius"] == pytest.approx(0.1 / 0.15, abs=0.15)
    assert np.median(misses(survey, ROAD, one_side)[0]) < 0.04


def test_a_rig_that_rolls_and_climbs_is_followed_in_three_dimensions():
    seconds = ROAD.times - ROAD.times[0]
    rolls = Rotation.from_rotvec(0.12 * np.c_[np.sin(seconds / 2), np.sin(seconds / 3), 0 * seconds])
    hill = Trajectory(ROAD.times, ROAD.positions + np.outer(np.sin(seconds / 4), (0, 0, 0.5)), ROAD.rotations * rolls)
    trees = np.c_[TREES, np.random.default_rng(0).uniform(-2, 2, len(TREES))]
    found = map_stem_frames(frames_along(hill, trees), None).trajectory
    true_turns, turns = (path.rotations[0].inv() * path.rotations for path in (hill, found))
    assert (turns.inv() * true_turns).magnitude().max() < 0.01
    assert path_error(found, hill) < 0.03


def test_sudden_turns_are_found_by_search():
    jumps = np.where(np.arange(len(ROAD)) % 20 == 10, 2.4, 0).cumsum()
    spinning = replace(ROAD, rotations=Rotation.from_rotvec(np.outer(jumps, (0, 0, 1))))
    survey = map_stem_frames(frames_along(spinning, TREES), None)
    assert survey.quality["tracked_share"] == 1
    assert path_error(survey.trajectory, ROAD) < 0.02


def test_planted_rows_are_followed():
    rows = planted(0, 0.05) + (0, 2.5)
    assert path_error(map_stem_frames(frames_along(ROAD, rows), None).trajectory, ROAD) < 0.02


@pytest.mark.parametrize("jitter_m", [0.03, 0.15])
def test_no_false_loop_is_closed_between_roads_in_planted_rows(jitter_m):
    rows = planted(1, jitter_m) + (0, 2.5)
    roads = route([(0, 0), (40, 0), (40, 24), (0, 24)], step_m=0.7)
    survey = map_stem_frames(frames_along(roads, rows), None)
    assert path_error(survey.trajectory, roads) < 0.05 and misses(survey, roads, rows)[1] == 0


def test_a_gap_in_perfect_rows_never_gives_a_map_that_is_a_row_off():
    rows = planted(0, 0.0) + (0, 2.5)
    frames = frames_along(ROAD, rows)
    survey = map_stem_frames(frames[:60] + frames[75:], None)
    assert path_error(survey.trajectory, ROAD) < 0.05
    assert "Tracking was lost" in survey.warnings[0]


@pytest.fixture(scope="module")
def clearing():
    """A loop whose far side has no trees, so that only the drifting odometry carries the rig across."""
    trees = TREES[TREES[:, 1] < 22]
    return trees, frames_along(LOOP, trees, range_m=13), drifting(LOOP, turn_per_m=0.001)


def test_a_loop_is_closed_and_its_twins_merged(clearing):
    trees, frames, prior = clearing
    survey = map_stem_frames(frames, prior)
    near_trees = survey.trajectory.at(LOOP.times[LOOP.positions[:, 1] < 20])
    distances, doubled = misses(replace(survey, trajectory=near_trees), LOOP, trees)
    assert path_error(prior, LOOP) > 1.5
    assert distances.max() < 0.3 and doubled == 0
    assert survey.quality["loops_closed"] >= 1 and survey.quality["pass_agreement"] > 0.9
    assert "rests on the machine's odometry" in survey.warnings[0]


def test_a_loop_that_stays_open_is_reported(clearing, monkeypatch):
    monkeypatch.setattr(loops, "match_patterns", lambda *_, **__: Search(None))
    survey = map_stem_frames(*clearing[1:])
    assert survey.quality["pass_agreement"] < 0.3
    assert "some may be doubled" in survey.warnings[-1]


def test_a_piece_after_lost_tracking_is_joined_where_it_meets_the_map(clearing):
    trees, frames, _ = clearing
    survey = map_stem_frames(frames, None)
    assert survey.trajectory.times[[0, -1]] == pytest.approx(LOOP.times[[0, -1]], abs=0.1)
    assert path_error(survey.trajectory, LOOP) < 0.1
    assert misses(survey, LOOP, trees)[1] == 0


def test_a_piece_that_meets_nothing_is_left_out_with_a_warning():
    frames = frames_along(ROAD, natural(4))[:30] + frames_along(ROAD, TREES)[30:]
    survey = map_stem_frames(frames, None)
    assert misses(survey, ROAD)[0].max() < 0.1
    assert survey.quality["tracked_share"] < 0.72
    assert "left out of the map" in survey.warnings[0]


def test_a_jump_in_the_prior_is_overruled():
    prior = replace(ROAD, positions=ROAD.positions + np.outer(np.arange(len(ROAD)) > 50, (30, 20, 0)))
    assert path_error(map_stem_frames(frames_along(ROAD, TREES), prior).trajectory, ROAD) < 0.03


def test_the_prior_carries_the_path_a_moment_beyond_the_frames():
    path = map_stem_frames(frames_along(ROAD, TREES)[3:30], drifting(ROAD, turn_per_m=1e-3)).trajectory
    assert path.times == pytest.approx(ROAD.times[:33], abs=1e-3, rel=0)
    assert path_error(path, ROAD) < 0.02


def test_a_prior_on_another_clock_is_set_aside():
    survey = map_stem_frames(frames_along(ROAD, TREES)[:30], replace(ROAD, times=ROAD.times - 5000))
    assert path_error(survey.trajectory, ROAD) < 0.02
    assert "is not used" in survey.warnings[0]


def test_only_a_tree_that_vanishes_beside_a_standing_rig_is_felled():
    halting = ROAD.at(np.r_[ROAD.times[:40], np.full(30, ROAD.times[40]), ROAD.times[40:]])
    halting = replace(halting, times=ROAD.times[0] + 0.5 * np.arange(len(halting)))
    cut, hidden = cKDTree(TREES).query([(24, 5), (40, -5)])[1]
    frames = frames_along(halting, TREES)[:60] + frames_along(halting, np.delete(TREES, cut, 0))[60:100]
    survey = map_stem_frames(frames + frames_along(halting, np.delete(TREES, [cut, hidden], 0))[100:], None)
    (felled,) = (tree for tree in survey.trees if tree.status == "felled")
    assert (felled.x, felled.y) == pytest.approx(TREES[cut] - ROAD.positions[0, :2], abs=0.2)
    assert felled.felled_at == pytest.approx(halting.times[59], abs=1.1)


@pytest.mark.parametrize("count, stems", [(0, 0), (1, 5), (30, 0), (60, 25)])
def test_frames_of_nothing_or_of_noise_give_no_trees_and_say_so(count, stems):
    rng = np.random.default_rng(0)
    frames = [StemFrame(0.2 * n, rng.uniform(-15, 15, (stems, 3)), np.full(stems, np.nan)) for n in range(count)]
    survey = map_stem_frames(frames, None)
    assert survey.trees == () and "there is no map" in survey.warnings[0]


def real_map(folder):
    with open_log([folder / "log"]) as log:
        frames = list(log.records())
        return frames, map_stem_frames(frames, log.prior)


def test_the_sightings_of_a_real_forestry_vehicle_land_on_its_trees(real_data):
    frames, survey = real_map(real_data / "drives/fendt")
    poses = survey.trajectory.at(np.array([frame.time for frame in frames]))
    placed = [poses.rotations[n].apply(np.nan_to_num(f.centres)) + poses.positions[n] for n, f in enumerate(frames)]
    distances = cKDTree(positions(survey)).query(np.concatenate(placed)[:, :2])[0]
    assert (distances < 0.3).mean() > 0.96 and np.median(distances) < 0.065


def test_a_real_walk_follows_its_authors_path(real_data):
    known = np.loadtxt(real_data / "drives/evo/reference/trajectory.tum")
    survey = real_map(real_data / "drives/evo")[1]
    assert (
        path_error(survey.trajectory, Trajectory(known[:, 0], known[:, 1:4], Rotation.from_quat(known[:, 4:]))) < 0.15
    )
    assert all(tree.status == "standing" for tree in survey.trees)
