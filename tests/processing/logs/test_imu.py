import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.bag_builders import bag, clouds, imus
from tests.support.log_builders import read


def read_imu(tmp_path, messages, **rig):
    return read(bag(tmp_path / "drive", clouds() + messages), **rig)


@pytest.mark.parametrize("gravity", [9.80665, 1, 1000])
def test_forces_come_in_metres_a_second_squared_at_any_tilt(tmp_path, gravity):
    up = np.array([0.6, 0, -0.8])
    assert_allclose(read_imu(tmp_path, imus(force=up * gravity)).imu[0].force, up * 9.80665, atol=0.01)


@pytest.mark.parametrize("shaking", [0.01, 0.65], ids=["smooth", "shaking by 1 m/s2"])
def test_with_gravity_removed_only_the_turn_rates_are_given(tmp_path, shaking):
    result = read_imu(tmp_path, imus(force=(0, 0, 0), noise=shaking))
    assert len(result.imu) == 150
    assert all(sample.force is None for sample in result.imu)
    assert "has had gravity removed" in result.warnings


def test_turn_rates_in_degrees_are_seen_or_can_be_stated(tmp_path):
    assert read_imu(tmp_path / "fast", imus(rate=(0, 0, 30))).imu[0].turn_rate[2] == pytest.approx(np.pi / 6, abs=1e-4)
    slow = read_imu(tmp_path, imus(rate=(0, 0, 3)), turn_rate_unit="deg/s")
    assert slow.imu[0].turn_rate[2] == pytest.approx(np.pi / 60, abs=1e-4)


def test_a_stuck_imu_gives_way_to_one_that_works(tmp_path):
    result = read_imu(tmp_path / "alone", imus(noise=0))
    assert not result.imu
    assert "The IMU /imu is stuck" in result.warnings
    both = read_imu(tmp_path, imus(noise=0) + imus(topic="/spare/imu", rate=(0, 0, 0.1)))
    assert both.imu[0].turn_rate[2] == pytest.approx(0.1, abs=1e-3)


def test_an_imu_that_sticks_midway_or_gives_nonsense_loses_those_samples(tmp_path):
    result = read_imu(tmp_path, imus()[:80] + imus(rate=(np.nan, 0, 0))[80:82] + imus(noise=0)[82:])
    assert len(result.imu) == 90
    assert "while the IMU /imu was stuck: 58." in result.warnings
    assert "Impossible samples of the IMU /imu left out: 2." in result.warnings


def test_an_imu_with_no_transform_stays_in_its_own_axes_with_a_warning(tmp_path):
    messages = imus(frame="imu", force=(0, 0, -9.81))
    result = read_imu(tmp_path, messages)
    assert_allclose(result.imu[0].force, (0, 0, -9.81), atol=1e-3)
    assert "No transform joins the IMU's frame imu to lidar" in result.warnings
    given = read(tmp_path, transforms=[{"parent": "lidar", "child": "imu", "rpy_deg": [180, 0, 0]}])
    assert_allclose(given.imu[0].force, (0, 0, 9.81), atol=1e-3)
    assert not read(tmp_path, imu_topic="none").imu
