import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from processing.assessment.verdict import with_verdict
from processing.geometry.trajectory import Trajectory
from processing.survey.model import Survey, Tree

SOUND, BARE = Tree(1, 1, dbh_cm=20, dbh_sd_cm=0.5), Tree(2, 2)


def verdict(trees=(SOUND,), crs="EPSG:3067", moved=30, **quality):
    coverage = shapely.MultiPolygon([shapely.box(0, 0, 9, 9)])
    path = Trajectory(np.arange(2.0), np.array([(0, 0, 0), (moved, 0, 0)]), Rotation.identity(2))
    return with_verdict(Survey(tuple(trees), crs, path, coverage=coverage, quality=quality)).quality["verdict"]


@pytest.mark.parametrize(
    ("survey", "grade", "codes"),
    [
        ({"tracked_share": 1, "cluster_rmse_m": 0.02, "pass_agreement": np.nan, "placement_sd_m": None}, "good", []),
        ({"trees": [SOUND, Tree(50, 50)]}, "good", []),
        ({"trees": []}, "poor", ["no_trees"]),
        ({"trees": [BARE]}, "fair", ["no_diameters"]),
        ({"trees": [SOUND, BARE, BARE]}, "poor", ["few_diameters"]),
        ({"trees": [Tree(1, 1, dbh_cm=20, dbh_sd_cm=3)]}, "fair", ["uncertain_diameters"]),
        ({"trees": [Tree(1, 1, dbh_cm=20, dbh_at_m=None)]}, "fair", ["level_diameters"]),
        ({"moved": 0.3}, "poor", ["hardly_moved"]),
        ({"crs": None}, "fair", ["unplaced"]),
        ({"placement_sd_m": 80}, "fair", ["roughly_placed"]),
        ({"tracked_share": 0.9, "pass_agreement": 0.2}, "poor", ["passes_disagree", "lost_track"]),
    ],
)
def test_the_worst_figure_gives_the_grade(survey, grade, codes):
    found = verdict(**survey)
    assert (found["grade"], [reason["code"] for reason in found["reasons"]]) == (grade, codes)


def test_a_reason_gives_its_figure_in_words_and_as_a_number():
    (reason,) = verdict(cluster_rmse_m=0.4)["reasons"]
    assert (reason["value"], reason["text"]) == (0.4, "Sightings of one stem scatter by 0.40 m.")
