from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.bag_builders import RING, SWEEP_TIMES, bag, cloud, clouds, fix, imus
from tests.support.log_builders import START, nmea, read, written

IMU_TIMES = np.arange(150) / 50
DAY = 86_400


def times(records):
    return np.array([record.time for record in records]) - START


def recorded(messages, change):
    return [replace(message, received=change(message.received)) for message in messages]


@pytest.mark.parametrize(("clock", "tolerance"), [(500 - START, 0.002), (37, 1e-6), (-3 * DAY, 0.002), (0, 1e-6)])
def test_sensors_on_another_clock_are_set_right_and_stay_in_step(tmp_path, clock, tolerance):
    result = read(bag(tmp_path / "drive", [*clouds(clock=clock), *imus(clock=clock), fix(1)]))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=tolerance)
    assert_allclose(times(result.imu)[::5], times(result.sweeps), atol=1e-6)
    assert result.fixes.times[0] == START + 1
    assert bool(result.warnings) == bool(clock)


def test_a_lidar_and_an_imu_on_different_clocks_are_brought_together(tmp_path):
    result = read(bag(tmp_path / "drive", clouds(clock=900 - START) + imus()))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=0.011)
    assert_allclose(times(result.imu), IMU_TIMES, atol=1e-6)


@pytest.mark.parametrize("evidence", ["a receiver in the bag", "a track beside it", "a recorder from 1970"])
def test_the_sensors_clock_wins_where_the_recorders_is_shown_to_be_wrong(tmp_path, evidence):
    error = 100 - START if "1970" in evidence else 5 * DAY
    bag(tmp_path / "drive", recorded(clouds() + [fix(1)] * ("bag" in evidence), lambda time: time + error))
    if "track" in evidence:
        written(tmp_path / "gnss.nmea", nmea(START + np.arange(3)))
    result = read(tmp_path)
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=1e-6)
    assert "The recorder's clock is" in result.warnings


@pytest.mark.parametrize("pace", [0, 0.05, 3])
def test_a_bag_that_was_converted_at_another_pace_keeps_its_stamps(tmp_path, pace):
    messages = recorded([*clouds(), *imus(), fix(1), fix(2.9, 30.2)], lambda time: DAY + pace * time)
    result = read(bag(tmp_path / "drive", messages))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=1e-6)
    assert_allclose(result.fixes.times - START, (1, 2.9), atol=1e-6)
    assert result.sweeps[0].delays.max() == pytest.approx(0.1, abs=0.001)


def test_a_recorder_that_stalls_or_a_slow_driver_changes_nothing(tmp_path):
    slow = recorded(clouds(), lambda time: 3.2 if 1 < time < 2.5 else time + 0.7)
    result = read(bag(tmp_path / "drive", slow + imus()))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=1e-6)
    assert_allclose(times(result.imu), IMU_TIMES, atol=1e-6)


@pytest.mark.parametrize("jump", [-1.0, -3600, 240])
def test_a_sensor_clock_that_jumps_is_mended(tmp_path, jump):
    messages = clouds()[:20] + clouds(clock=jump)[20:] + imus()[:100] + imus(clock=jump)[100:]
    result = read(bag(tmp_path / "drive", messages))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=1e-5)
    assert_allclose(times(result.imu), IMU_TIMES, atol=1e-5)
    assert "Jumps in the clock of /points that were mended: 1." in result.warnings


@pytest.mark.parametrize("jump", [-1.234, -3600])
def test_a_computer_whose_clock_is_set_back_does_not_shuffle_the_drive(tmp_path, jump):
    messages = [cloud(time + jump * (time >= 2), RING + (0, 0, time)) for time in SWEEP_TIMES]
    result = read(bag(tmp_path / "drive", messages, in_order=False))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=1e-4)
    assert_allclose([sweep.points[0, 2] - 1 for sweep in result.sweeps], SWEEP_TIMES, atol=1e-5)
    assert "The recorder's clock jumps back" in result.warnings


@pytest.mark.parametrize("error", [100 - START, -200 * DAY])
def test_a_computer_that_learns_the_date_while_recording_dates_the_whole_drive(tmp_path, error):
    def unset(messages, wrong, count):
        return recorded(wrong[:count], lambda time: time + error) + messages[count:]

    messages = unset(clouds(), clouds(clock=error), 20) + unset(imus(), imus(clock=error), 105)
    result = read(bag(tmp_path / "drive", messages))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=0.03)
    assert np.ptp(np.r_[times(result.sweeps) - SWEEP_TIMES, times(result.imu) - IMU_TIMES]) < 0.03
    assert "days ahead in drive" in result.warnings


def test_minutes_that_are_missing_stay_missing_and_are_told(tmp_path):
    expected = SWEEP_TIMES + 180 * (SWEEP_TIMES > 1.5)
    result = read(bag(tmp_path / "drive", [cloud(time) for time in expected]))
    assert_allclose(times(result.sweeps), expected, atol=1e-6)
    assert result.warnings == "Seconds missing in pauses of the lidar data: 180."


def test_a_sensor_that_does_not_stamp_gets_the_recorders_times(tmp_path):
    result = read(bag(tmp_path / "drive", [cloud(time, clock=-START - time) for time in SWEEP_TIMES]))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=0.011)
    assert "does not stamp its messages" in result.warnings


def test_a_message_that_comes_twice_counts_once(tmp_path):
    result = read(bag(tmp_path / "drive", clouds() + clouds()[5:8]))
    assert_allclose(times(result.sweeps), SWEEP_TIMES, atol=1e-6)
    assert "repeating a time or running back in time: 3." in result.warnings
