import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from processing.assessment.coverage import with_coverage
from processing.geometry.trajectory import Trajectory
from processing.survey.model import Survey, Tree

ROADS = shapely.LineString([(0, 0), (150, 0), (150, 40), (0, 40)])


def driven(xy, trees=()):
    xy = np.array(xy, float)
    path = Trajectory(np.arange(len(xy)), np.c_[xy, np.zeros(len(xy))], Rotation.identity(len(xy)))
    return with_coverage(Survey(tuple(trees), trajectory=path))


def forest(seed):
    """Places, diameters and distances from the roads, which are 4 m wide."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform((-45, -45), (195, 85), (2500, 2))
    far = ROADS.distance(shapely.points(xy))
    return xy[far > 2], rng.uniform(8, 32, (far > 2).sum()), far[far > 2]


@pytest.mark.parametrize("half_seen_m", [9, 14, 22])
@pytest.mark.parametrize("loses", ["stem", "diameter"])
def test_basal_area_is_unbiased_however_fast_detection_falls(half_seen_m, loses):
    errors, reaches = [], []
    for seed in range(4):
        xy, dbh, far = forest(seed)
        # Thin trees are lost sooner than thick ones.
        seen = np.random.default_rng(seed + 9).random(len(xy)) < 0.5 ** ((far / half_seen_m / (dbh / 20) ** 0.3) ** 4)
        listed = seen if loses == "stem" else far < 30
        trees = [Tree(*xy[n], dbh_cm=dbh[n] if seen[n] else None) for n in np.flatnonzero(listed)]
        survey = driven(ROADS.segmentize(1).coords, trees)
        inside = shapely.contains_xy(survey.coverage, xy)
        errors.append((dbh[inside & seen] ** 2).sum() / (dbh[inside] ** 2).sum() - 1)
        reaches.append(survey.quality["coverage_reach_m"])
    assert min(errors) > -0.05
    assert np.mean(reaches) > 0.4 * half_seen_m


def test_the_road_is_covered_but_not_what_lies_behind_the_start_or_along_a_gap():
    coverage = driven([(x, 0) for x in (*range(30), *range(70, 100))]).coverage
    assert shapely.contains_xy(coverage, [(10, 0), (80, 4), (-2, 0), (50, 0)]).tolist() == [True, True, False, False]


def test_a_rig_that_stood_still_covers_a_disc():
    assert driven([(3, 4)]).coverage.area == pytest.approx(np.pi * 5**2, rel=0.01)


def test_a_cloud_keeps_its_own_coverage():
    survey = Survey((), coverage=shapely.MultiPolygon([shapely.box(0, 0, 5, 5)]))
    assert with_coverage(survey) == survey
