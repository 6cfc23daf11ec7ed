import numpy as np
import pytest

from processing.stanford import HarvestedStem, match_stems

DEGREES_PER_M = np.array([1 / 55_800, 1 / 111_400])  # at 60 degrees north
COUNT = 120


def lonlat(xy):
    return xy * DEGREES_PER_M + (25, 60)


def harvested(xy, kind, dbh, time):
    none = np.empty(0)
    return HarvestedStem("", "", None, time, "", None, "single_tree", dbh, 1.2, tuple(lonlat(xy)), kind, none, none, ())


def thinning(seed):
    """Trees along a 200 m strip road, felled one every 40 s."""
    rng = np.random.default_rng(seed)
    xy = np.c_[np.sort(rng.uniform(0, 200, COUNT)), rng.uniform(-9, 9, COUNT)]
    return xy, rng.uniform(9, 28, COUNT), 1.7e9 + 40 * np.arange(COUNT)


def record(kind, timed, seed=1):
    """The machine's record of that thinning: its receiver is metres off, and its clock an hour."""
    (xy, dbh, times), rng = thinning(seed), np.random.default_rng(9)
    places = (xy if kind == "crane_tip" else xy * (1, 0) - (4, 0)) + rng.normal((2.5, -2), 0.8, xy.shape)
    times = rng.normal(times + 3630, 10) if timed else [None] * COUNT
    return [harvested(at, kind, d, t) for at, d, t in zip(places, rng.normal(dbh, 1.1), times, strict=True)]


@pytest.mark.parametrize(
    ("kind", "timed", "least"),
    [("crane_tip", True, 0.9), ("crane_tip", False, 0.55), ("machine", True, 0.5), ("machine", False, 0)],
)
def test_stems_are_matched_as_far_as_the_data_allow_and_seldom_wrongly(kind, timed, least):
    xy, dbh, times = thinning(1)
    mapped = np.flatnonzero(np.arange(COUNT) % 10)
    matches = match_stems(record(kind, timed), lonlat(xy[mapped]), dbh[mapped], times[mapped])
    made = np.flatnonzero(matches >= 0)
    right = (mapped[matches[made]] == made).sum()
    assert right >= least * len(mapped)
    assert len(made) - right <= 3
    assert len(set(matches[made])) == len(made)


def test_stems_of_another_thinning_on_the_same_ground_are_not_matched():
    xy, dbh, times = thinning(1)
    assert (match_stems(record("crane_tip", True, seed=2), lonlat(xy), dbh, times) >= 0).mean() < 0.05


def test_stems_far_away_or_with_no_trees_are_not_matched():
    xy, dbh, times = thinning(1)
    assert (match_stems(record("crane_tip", True), lonlat(xy + 500), dbh, times) == -1).all()
    assert (match_stems(record("crane_tip", True), xy[:0], dbh[:0], times[:0]) == -1).all()
    assert not len(match_stems([], lonlat(xy), dbh, times))
