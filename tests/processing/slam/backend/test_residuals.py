import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from processing.slam.backend.residuals import OUTLIER_SD, errors_of, linearise

POINT = np.array([4.0, -2.0, 0.5], np.float32)
ROTATION = Rotation.from_rotvec([0.1, -0.05, 0.8])
POSITION = np.array([10.0, 20.0, 1.0])
PLACED = ROTATION.apply(POINT) + POSITION
STEM_SD = (0.05, 0.5)
GROUND_SD = (np.inf, 0.1)
FIRST = np.zeros(1, np.int64)


def residual(mark, sd, step=(0, 0, 0, 0, 0, 0)):
    """Of the one sighting, after a shift and a turn of its pose."""
    rotation = Rotation.from_rotvec(step[3:]) * ROTATION
    pose = (rotation.as_matrix()[None], (POSITION + step[:3])[None])
    return errors_of(FIRST, FIRST, POINT[None], np.array([sd]), *pose, mark[None])[0]


def test_a_point_on_a_leaning_stem_that_lies_its_inset_towards_the_rig_misses_only_in_height():
    ray = (PLACED - POSITION)[:2]
    lean = np.array([0.03, -0.02])
    foot = PLACED[:2] + 0.1 * ray / np.linalg.norm(ray) - 2 * lean
    stem = np.r_[foot, PLACED[2] - 2, lean, 0.1]
    assert residual(stem, STEM_SD) == pytest.approx([0, 0, 2], abs=1e-6)


def test_a_point_above_sloping_ground_misses_by_its_height_over_the_slope():
    patch = np.r_[PLACED - (1, 2, 0.2 * 1 - 0.3 * 2 + 0.05), 0.2, -0.3, 0]
    assert residual(patch, GROUND_SD)[2] == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize("sd", [STEM_SD, GROUND_SD])
def test_the_normal_equations_of_a_pose_are_those_of_a_numerical_jacobian(sd):
    mark = np.r_[PLACED + (0.08, -0.05, 0.3), 0, 0, 0]
    error = residual(mark, sd)
    jacobian = np.column_stack([(residual(mark, sd, 1e-6 * step) - error) / 1e-6 for step in np.eye(6)])
    deviations = np.array(sd)[[0, 0, 1]]
    squares = (error / deviations) ** 2
    squares[:2] = squares[:2].sum()
    weights = deviations**-2 / (1 + squares / OUTLIER_SD**2)

    pose_terms = np.zeros((1, 6, 7))
    sighting = (FIRST, FIRST, POINT[None], np.array([sd]), np.ones(1))
    unknowns = (ROTATION.as_matrix()[None], POSITION[None], mark[None])
    no_knots = (FIRST, np.zeros((1, 2)), np.zeros((1, 2, 3)))
    linearise(*sighting, *unknowns, 1.0, *no_knots, pose_terms, np.zeros((1, 6, 7)), np.zeros((0, 6, 6)))
    assert pose_terms[0] == pytest.approx((jacobian.T * weights) @ np.c_[jacobian, error], rel=1e-4, abs=1e-2)
