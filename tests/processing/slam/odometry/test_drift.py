from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from processing.slam import correct_drift
from processing.slam.backend.graph import Chain, Graph, Landmarks
from processing.slam.backend.residuals import Observations
from processing.slam.backend.schur import Ties
from processing.slam.backend.sightings import gather, medians_by, odometer
from tests.support.woods import drifting, frames_along, natural, path_error, route

PATH = route([(0, 0), (60, 0), (60, 20), (0, 20)], step_m=0.1)
KEYFRAMES = PATH.at(PATH.times[::15])
TREES = natural(5)


def ground_at(xy):
    return 0.1 * xy[:, 0] + np.sin(xy[:, 1] / 9) - 2


def keyframes(range_error=0.0):
    rng = np.random.default_rng(0)
    frames = frames_along(KEYFRAMES, np.c_[TREES, ground_at(TREES) + 1.3], range_m=18, noise_m=0.015)
    for frame, position, rotation in zip(frames, KEYFRAMES.positions, KEYFRAMES.rotations, strict=True):
        xy = position[:2] + rng.uniform(-14, 14, (80, 2))
        ground = rotation.inv().apply(np.c_[xy, ground_at(xy) + rng.normal(0, 0.03, len(xy))] - position)
        centres = frame.centres * (1 + range_error)
        yield replace(frame, centres=centres, centre_sd=np.full(len(centres), 0.015), ground=ground)


def test_neighbouring_strip_roads_are_closed_across_and_in_height():
    odometry = drifting(PATH, turn_per_m=3e-4, rise_per_m=0.003)
    path, quality = correct_drift(list(keyframes()), odometry)
    assert path_error(odometry, PATH) > 0.3
    assert path_error(path, PATH) < 0.05
    assert odometry.positions[:, 2].std() > 0.1 and path.positions[:, 2].std() < 0.03
    assert np.array_equal(path.times, odometry.times)
    assert np.abs(np.diff(path.positions - PATH.positions, axis=0)).max() < 0.002
    assert quality["loops_closed"] >= 1 and quality["pass_agreement"] > 0.9 and quality["pass_offset_m"] < 0.03


@pytest.mark.parametrize("range_error", [0, 0.001])
def test_a_perfect_path_on_a_slope_is_left_alone(range_error):
    path, _ = correct_drift(list(keyframes(range_error)), PATH)
    assert np.abs(path.positions - PATH.positions).max() < 0.02


def test_with_no_stems_the_odometry_stands():
    assert correct_drift(frames_along(KEYFRAMES, np.empty((0, 2))), PATH) == (PATH, {})
    assert correct_drift([], PATH) == (PATH, {})


def test_the_graph_recovers_poses_and_leans_from_exact_sightings():
    rng, true = np.random.default_rng(0), KEYFRAMES.at(KEYFRAMES.times[:20])
    marks = np.c_[rng.uniform(-10, 30, (30, 2)), np.ones(30), rng.normal(0, 0.05, (30, 2)), np.zeros(30)]
    frames, stems = np.divmod(np.arange(20 * 30), 30)
    rises = rng.uniform(-1, 1, (len(stems), 1))
    places = marks[stems, :3] + rises * np.c_[marks[stems, 3:5], np.ones(len(stems))]
    points = true.rotations[frames].inv().apply(places - true.positions[frames]).astype(np.float32)
    seen = Observations(frames, stems, points, np.tile([0.01, 10.0], (len(stems), 1)), np.ones(len(stems)))
    start = drifting(true, turn_per_m=0.002)
    chain = Chain(start, np.full((19, 6), 1.0), np.tile([0.0, 0, 1], (20, 1)), np.full(20, 1e-3), np.zeros(20, int))
    guess = Landmarks(marks * (1, 1, 1, 0, 0, 0), np.zeros((30, 6)), np.tile([np.inf] * 5 + [1e-4], (30, 1)))
    graph = Graph(start, chain, seen, guess, knot_m=3.0)
    for softness in (30, 10, 3, 1, 1, 1):
        graph.adjust(softness)
        graph.settle(softness)
    assert path_error(graph.path, true) < 1e-3
    assert graph.marks.values[:, 3:5] == pytest.approx(marks[:, 3:5], abs=0.01)


def test_eliminating_landmarks_is_the_dense_schur_complement():
    rng, landmarks, knots = np.random.default_rng(0), np.array([0, 0, 0, 2, 2, 3]), np.array([0, 1, 4, 3, 3, 0])
    layout, dense = Ties(landmarks, knots, 4, 6), np.zeros((4, 6, 6, 6))
    ties = layout.blank()
    for landmark, knot, slot in zip(landmarks, knots, layout.slots, strict=True):
        blocks = rng.normal(size=(2, 6, 6))
        ties[slot : slot + 2] += blocks
        dense[landmark, knot : knot + 2] += blocks
    roots, gradients, step = rng.normal(size=(4, 6, 6)), rng.normal(size=(4, 6)), rng.normal(size=36)
    inverses, dense = roots @ roots.swapaxes(1, 2), dense.swapaxes(1, 2).reshape(24, 36)
    taken, pull = layout.eliminate(ties, inverses, gradients)
    assert taken.toarray() == pytest.approx(dense.T @ block_diag(*inverses) @ dense)
    assert pull == pytest.approx(dense.T @ block_diag(*inverses) @ gradients.ravel())
    assert layout.carry(ties, step).ravel() == pytest.approx(dense @ step)


def test_sightings_are_placed_as_scipy_places_them():
    _, sightings = gather(keyframes())
    expected = KEYFRAMES.rotations[sightings.frames].apply(sightings.points) + KEYFRAMES.positions[sightings.frames]
    assert sightings.placed(KEYFRAMES) == pytest.approx(expected, abs=1e-4)


def test_a_swinging_cabin_travels_nowhere():
    swings = np.sin(np.arange(500) / 10)
    assert odometer(np.c_[1.2 * np.cos(swings), 1.2 * np.sin(swings), 0 * swings])[-1] == 0
    assert odometer(PATH.positions)[-1] == pytest.approx(140, abs=9)


def test_medians_by_label_skip_what_is_unknown():
    medians = medians_by(np.array([0, 2, 0, 2, 2, 0, 1]), np.array([4, 9, 2, 1, 5, np.nan, np.nan]), 4)
    assert np.array_equal(medians, [3, np.nan, 5, np.nan], equal_nan=True)
