import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from processing.errors import InputError
from tests.support.bag_builders import DELAYS, RING, bag, clouds, imus, scan, transform
from tests.support.log_builders import START, read

LINE_TIMES = np.arange(50) / 50
ANGLES = np.radians(np.arange(-90, 91))
LINE = 5 * np.c_[np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]
BEAM_DELAYS = np.arange(181) / 360 / 50


def turntable(tf_times):
    """A level scanner, and one rolled by 45 degrees that sits off the axis of a table that turns at 30 rpm."""
    return [
        transform("base_link", "front", (0.6, 0, -0.3)),
        transform("table", "tilted", (0.1, 0, 0), (45, 0, 0)),
        *(transform("base_link", "table", (0, 0, 0.3), (0, 0, 180 * time), time) for time in tf_times),
        *(transform("odom", "base_link", (time, 0, 0), time=time) for time in tf_times),
        *(scan(t, np.full(181, 5), topic=f"/{name}", frame=name) for t in LINE_TIMES for name in ("front", "tilted")),
    ]


@pytest.mark.parametrize("tf_hz", [50, 10])
def test_each_point_is_carried_by_the_joint_at_its_own_instant(tmp_path, tf_hz):
    result = read(bag(tmp_path / "rig", turntable(np.arange(tf_hz) / tf_hz)))
    assert (result.log.sensor, len(result.sweeps), result.warnings) == ("2 x 2D scanner", 100, "")
    on_table = Rotation.from_euler("x", 45, degrees=True).apply(LINE) + (0.1, 0, 0)
    for sweep in result.sweeps:
        turned = Rotation.from_euler("z", np.pi * (sweep.time - START + BEAM_DELAYS)[:, None])
        tilted = sweep.sensor == "/tilted"
        assert_allclose(
            sweep.points, turned.apply(on_table) + (0, 0, 0.3) if tilted else LINE + (0.6, 0, -0.3), atol=1e-4
        )
        assert_allclose(sweep.origin, turned[90].apply((0.1, 0, 0.3)) if tilted else (0.6, 0, -0.3), atol=1e-4)
        assert_allclose(sweep.delays, BEAM_DELAYS, atol=1e-7)
        assert sweep.beam_step == pytest.approx(np.radians(1))


def test_lines_are_left_out_where_the_joints_angle_is_unknown(tmp_path):
    result = read(bag(tmp_path / "rig", turntable([time for time in LINE_TIMES if not 0.2 < time < 0.9])))
    assert not [sweep for sweep in result.sweeps if sweep.sensor == "/tilted" and 0.26 < sweep.time - START < 0.88]
    assert "Scans of /tilted left out because the transforms have a gap: 32." in result.warnings


def test_a_line_keeps_only_real_returns_and_works_out_a_missing_beam_time(tmp_path):
    ranges = np.r_[np.inf, np.nan, 0, 30, np.full(177, 5)]
    result = read(bag(tmp_path / "level", [scan(time, ranges, beam_s=0) for time in LINE_TIMES]))
    assert_allclose(result.sweeps[0].points, LINE[4:], atol=1e-5)
    assert_allclose(result.times[:177], BEAM_DELAYS[4:], atol=1e-6)


def test_a_single_lidar_keeps_its_own_frame_unless_another_is_asked_for(tmp_path):
    path = bag(tmp_path / "drive", [transform("base_link", "lidar", (1, 0, 2)), *clouds()])
    assert_allclose(read(path).sweeps[0].points, RING, atol=1e-6)
    assert_allclose(read(path, root_frame="base_link").sweeps[0].points, RING + (1, 0, 2), atol=1e-6)
    with pytest.raises(InputError, match="No transform leads .* root_frame, which is cabin"):
        read(path, root_frame="cabin")


def test_second_returns_copies_and_cameras_are_not_taken_for_more_lidars(tmp_path):
    half = {"xyz": RING[::2], "t": (DELAYS[::2] * 1e9).astype("u4")}
    messages = [
        transform("base_link", "lidar"), transform("base_link", "camera_optical"), *clouds(),
        *clouds(topic="/points2", **half), *clouds(topic="/filtered", frame="base_link", **half),
        *clouds(topic="/depth", frame="camera_optical"), *clouds(topic="/registered", frame="map"),
        *(scan(time, np.full(181, 5), frame="lidar") for time in LINE_TIMES),
    ]  # fmt: skip
    path = bag(tmp_path / "drive", messages)
    result = read(path)
    assert {sweep.sensor for sweep in result.sweeps} == {"/points"}
    assert "taken from /points and not" in result.warnings
    assert {sweep.sensor for sweep in read(path, lidars="points2").sweeps} == {"/points2"}
    with pytest.raises(InputError, match="has /nothing as a lidar, but .* /points, /points2"):
        read(path, lidars=["/nothing"])


def test_a_missing_transform_is_named_and_the_rig_profile_can_give_it(tmp_path):
    path = bag(tmp_path / "drive", clouds(topic="/a", frame="front") + clouds(topic="/b", frame="rear"))
    assert "No transform joins /b (frame rear) to front, so only /a is used" in read(path).warnings
    with pytest.raises(InputError, match="give it under transforms"):
        read(path, lidars=["/a", "/b"])
    result = read(path, transforms=[{"parent": "front", "child": "rear", "xyz_m": [-3, 0, 0], "rpy_deg": [0, 0, 90]}])
    rear = next(sweep for sweep in result.sweeps if sweep.sensor == "/b")
    assert_allclose(rear.points, np.c_[-RING[:, 1] - 3, RING[:, 0], RING[:, 2]], atol=1e-5)


def test_the_imu_is_turned_to_the_lidars_axes_through_their_common_parent(tmp_path):
    mounts = [transform("base_link", "lidar", rpy=(0, 90, 0)), transform("base_link", "imu", rpy=(0, 0, 90))]
    sample = read(bag(tmp_path / "drive", mounts + clouds() + imus(frame="imu", rate=(0.2, 0, 0)))).imu[0]
    assert_allclose(sample.force, (-9.81, 0, 0), atol=1e-3)
    assert_allclose(sample.turn_rate, (0, 0.2, 0), atol=1e-3)


def test_a_cloud_that_is_already_in_the_map_is_refused(tmp_path):
    with pytest.raises(InputError, match="/points in slam.bag is already placed in the frame map"):
        read(bag(tmp_path / "slam.bag", clouds(frame="map")))
