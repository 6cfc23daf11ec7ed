import numpy as np
import pytest
from numpy.testing import assert_allclose

from processing.errors import InputError
from tests.support.log_builders import START, read
from tests.support.ouster_builder import COLUMNS, PIXEL_BYTES, RISE, TURN, write_ouster


@pytest.mark.parametrize("profile", PIXEL_BYTES)
def test_points_follow_the_makers_formula(tmp_path, profile):
    write_ouster(tmp_path, profile)
    result = read(tmp_path)
    assert [len(sweep.points) for sweep in result.sweeps] == [COLUMNS * 16] * 2
    # A quarter of a turn clockwise from the connector, which is behind, the lidar looks to the left.
    left = result.sweeps[1].points.reshape(COLUMNS, 16, 3)[COLUMNS // 4]
    beyond, rise, turn = 12 - 0.0158, np.radians(RISE), np.radians(TURN)
    flat = beyond * np.cos(rise)
    assert_allclose(
        left, np.c_[flat * np.sin(turn), flat * np.cos(turn) + 0.0158, beyond * np.sin(rise) + 0.03618], atol=1e-4
    )
    assert_allclose(result.times, np.repeat(np.arange(2 * COLUMNS) / COLUMNS / 10, 16), atol=3e-4)


def test_the_imu_is_in_si_units_and_on_the_lidars_clock(tmp_path):
    write_ouster(tmp_path)
    result = read(tmp_path)
    assert_allclose(result.imu[0].turn_rate, (0, 0, np.pi / 2), atol=1e-6)
    assert_allclose(result.imu[0].force, (0, 0, 9.80665), atol=1e-6)
    assert result.imu[31].time - START == pytest.approx(result.sweeps[1].time - START, abs=1e-6)
    assert not read(tmp_path, imu_topic="none").imu


def test_metadata_is_found_beside_a_capture_of_its_name(tmp_path):
    path = write_ouster(tmp_path)
    with pytest.raises(InputError, match=r"drive.pcap holds Ouster packets.* metadata \(.json\)"):
        read(path)
    (tmp_path / "sensor.json").rename(tmp_path / "drive.json")
    assert read(path).log.sensor == "Ouster OS-1-16"


def test_another_sensors_metadata_is_refused(tmp_path):
    write_ouster(tmp_path, serial=8)
    with pytest.raises(InputError, match="sensor.json is not the metadata of the Ouster that recorded drive.pcap"):
        read(tmp_path)
