"""What `--verbose` tells of a log that loses track."""

import logging
import re

import pytest

from processing.slam import map_stem_frames
from tests.support.woods import drifting, frames_along, natural, route

TREES = natural(3)
ROAD = route([(0, 0), (50, 0)])
LOOP = route([(0, 0), (60, 0), (60, 40), (0, 40), (0, 0), (25, 0)], step_m=1.0)
AROUND_A_CLEARING = frames_along(LOOP, TREES[TREES[:, 1] < 22], range_m=13)


@pytest.fixture
def times_of(caplog):
    """Gives the times in the messages that fit a pattern, in which TIME stands for one."""
    caplog.set_level(logging.DEBUG, "processing")

    def times(pattern):
        found = (re.match(pattern.replace("TIME", r"(\d+\.\d+)"), message) for message in caplog.messages)
        return [float(match[1]) for match in found if match]

    return times


def test_a_lost_track_the_break_and_the_piece_left_out_are_told_with_their_times(times_of, caplog):
    map_stem_frames(frames_along(ROAD, natural(4))[:30] + frames_along(ROAD, TREES)[30:], None)
    assert times_of("Tracking lost at TIME, 15.0 s into the log") == [ROAD.times[30]]
    assert times_of("Break in the path: a new piece begins at TIME") == [ROAD.times[40]]
    assert times_of("The piece from TIME is left out") == [ROAD.times[0]]
    assert max(record.levelno for record in caplog.records) == logging.INFO


def test_a_short_loss_is_told_once_and_so_is_its_end(times_of):
    frames = frames_along(ROAD, TREES)[:50]
    frames[30:34] = frames_along(ROAD, natural(4))[30:34]
    map_stem_frames(frames, None)
    assert times_of("Tracking lost at TIME") == [ROAD.times[30]]
    assert times_of("Tracking resumed at TIME") == [ROAD.times[34]]
    assert times_of("Break in the path: a new piece begins at TIME") == []


def test_a_piece_that_is_joined_again_is_the_one_that_broke_off(times_of):
    map_stem_frames(AROUND_A_CLEARING, None)
    (joined,) = times_of("The piece from TIME is joined to the map")
    assert joined in times_of("Break in the path: a new piece begins at TIME")


def test_each_loop_that_is_counted_is_told(times_of):
    survey = map_stem_frames(AROUND_A_CLEARING, drifting(LOOP, turn_per_m=0.001))
    closed = times_of("Loop at TIME closed")
    assert len(closed) == survey.quality["loops_closed"] > 0
    assert max(times_of("Tracking lost at TIME.*the prior carries the path")) < max(closed)
