"""The compiled loops, against slow and obvious versions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from processing.geometry.linear import solve_positive
from processing.geometry.trajectory import Trajectory
from processing.geometry.turns import place, turn_between, turned
from processing.slam.odometry.inertial import mean_reading
from processing.slam.odometry.levelling import level
from processing.slam.odometry.maps.contacts import normal_equations
from processing.slam.odometry.motion import KNOT_S


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.mark.parametrize("size", [0, 1e-9, 0.01, 1.5])
def test_turns_agree_with_scipy(rng, size):
    start, turn = Rotation.random(rng=rng), size * rng.uniform(-1, 1, 3)
    after = turned(start.as_matrix(), *turn)
    assert after == pytest.approx((Rotation.from_rotvec(turn) * start).as_matrix(), abs=1e-12)
    assert turn_between(start.as_matrix(), after) == pytest.approx(turn, abs=1e-12)


def test_each_point_is_placed_by_the_pose_of_its_own_instant(rng):
    times = KNOT_S * np.arange(6)
    path = Trajectory(times, np.outer(times, (2, 1, 0)), Rotation.from_rotvec(np.outer(times, (0.1, 0.2, 0.7))))
    points, delays = rng.uniform(-10, 10, (50, 3)).astype("f4"), rng.uniform(0, 0.1, 50).astype("f4")
    origin = np.array([[0.5, 0, 0.2]])
    xyz, origins = place(
        points, delays, np.zeros(50, "u1"), origin, 0.01, KNOT_S, path.rotations.as_matrix(), path.positions
    )
    poses = path.at(delays + 0.01)
    assert xyz == pytest.approx(poses.rotations.apply(points) + poses.positions, abs=1e-3)
    assert origins == pytest.approx(poses.rotations.apply(origin[0]) + poses.positions, abs=1e-4)


def test_normal_equations_are_those_of_the_full_jacobian(rng):
    xyz, delays, positions = rng.normal(0, 5, (40, 3)), rng.uniform(0, 3, 40).astype("f4"), np.tile((1.0, 2, 3), (4, 1))
    normals, distances, weights = rng.normal(size=(40, 3)), rng.normal(size=40), rng.uniform(1, 2, 40)
    shares = np.maximum(1 - np.abs(delays[:, None].astype(float) - np.arange(4)), 0)
    jacobian = (shares[:, :, None] * np.c_[np.cross(xyz - positions[0], normals), normals][:, None]).reshape(40, 24)
    matrix, vector = normal_equations(
        np.c_[np.arange(40), normals, distances, weights], xyz, delays, 0.0, 1.0, positions, 0
    )
    assert matrix == pytest.approx(jacobian.T * weights @ jacobian)
    assert vector == pytest.approx(-jacobian.T * weights @ distances)


def test_cholesky_agrees_with_numpy(rng):
    root, vector = rng.normal(size=(8, 12)), rng.normal(size=8)
    assert solve_positive(np.tril(root @ root.T), vector) == pytest.approx(np.linalg.solve(root @ root.T, vector))


def test_an_imu_reading_is_the_mean_over_its_span_and_missing_in_a_gap():
    times = np.r_[np.arange(0, 1, 0.01), np.arange(2, 3, 0.01)]
    samples = np.c_[times, 3 * times]
    assert mean_reading(samples, 1, 0.123, 0.157) == pytest.approx(3 * 0.14)
    assert np.isnan(mean_reading(samples, 1, 0.98, 1.1))


def test_levelling_tells_gravity_from_an_accelerometers_bias():
    times = np.arange(0, 120, KNOT_S)
    heading = 2 * np.pi * times / 160  # three quarters of a circle, so that the bias does not average out
    circle = 20 * np.c_[np.sin(heading), -np.cos(heading), 0 * times]
    true = Trajectory(times, circle, Rotation.from_euler("z", heading[:, None]))
    forces = np.tile((0.1, 20 * (2 * np.pi / 160) ** 2 - 0.1, 9.81), (len(times), 1))
    path, source = level(true.moved(Rotation.from_rotvec((0.03, -0.05, 0)), np.zeros(3)), forces, np.empty((0, 3)))
    assert source == "imu"
    assert np.ptp(path.positions[:, 2]) < 0.02
