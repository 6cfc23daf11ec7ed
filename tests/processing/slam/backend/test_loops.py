import logging

import numpy as np
from scipy.spatial import cKDTree

from processing.slam.backend import loops
from processing.slam.backend.sightings import gather
from tests.support.woods import drifting, frames_along, natural, path_error, planted, route

THERE_AND_BACK = route([(0, 0), (60, 0), (60, 3), (0, 3)], step_m=1.0)
DRIFTED = drifting(THERE_AND_BACK, turn_per_m=4e-4)


def closed_among(trees):
    """Closes the drifted path, whose way back has mapped every tree a second time."""
    _, sightings = gather(frames_along(THERE_AND_BACK, trees, range_m=12))
    _, true_trees = cKDTree(trees).query(sightings.placed(THERE_AND_BACK)[:, :2])
    on_way_back = sightings.frames > len(THERE_AND_BACK) / 2
    _, stems = np.unique(true_trees + len(trees) * on_way_back, return_inverse=True)
    return loops.close_loops(DRIFTED, sightings, stems, np.zeros(len(DRIFTED), int), tolerance_m=0.25)


def test_the_way_back_is_laid_on_the_way_there():
    closed = closed_among(natural(3))
    assert closed.loops > 0
    assert path_error(closed.path, THERE_AND_BACK) < path_error(DRIFTED, THERE_AND_BACK) / 2


def test_a_loop_in_perfect_rows_is_refused_and_the_log_says_why(caplog):
    caplog.set_level(logging.INFO, "processing")
    assert closed_among(planted(0, 0.0) + (0, 2.5)).loops == 0
    assert "fit older ones in more than one way" in caplog.text


def test_a_weak_match_that_moves_the_path_waits_for_a_second(caplog, monkeypatch):
    monkeypatch.setattr(loops, "SURE", np.inf)
    monkeypatch.setattr(loops, "STILL_TOLERANCES", 0)
    caplog.set_level(logging.INFO, "processing")
    closed_among(natural(3))
    assert "refused until a second match agrees" in caplog.messages[0]
    assert " closed: " in caplog.messages[1]
