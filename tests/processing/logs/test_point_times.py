import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.bag_builders import DELAYS, POINT_TIMES, RING, SWEEP_TIMES, bag, cloud, clouds
from tests.support.log_builders import START, read


@pytest.mark.parametrize(
    ("name", "kind", "values", "header"),
    [
        ("t", "u4", lambda time: DELAYS * 1e9, 0),
        ("offset_time", "u4", lambda time: DELAYS * 1e6, 0),
        ("time", "f4", lambda time: DELAYS, 0),
        ("time", "f4", lambda time: DELAYS * 1e3, 0),
        ("time", "f4", lambda time: DELAYS - 0.1, 0.1),
        ("time_stamp", "f8", lambda time: (DELAYS - 0.1) * 1e6, 0.1),
        ("timestamp", "f8", lambda time: START + time + DELAYS, 0),
        ("timestamp", "f8", lambda time: START + time + DELAYS, 0.1),
        ("timestamps", "f8", lambda time: (START + time + DELAYS) * 1e9, 0),
        ("stamps", "f8", lambda time: (START + time + DELAYS) * 1e3, 0),
        ("Time", "f8", lambda time: 720 + time + DELAYS, 0),
        ("t", "u4", lambda time: (4.2e9 + (time + DELAYS) * 1e9) % 2**32, 0),
    ],
)
def test_every_convention_gives_the_same_times(tmp_path, name, kind, values, header):
    messages = [
        cloud(time, clock=header, **{name: (values(time) + 0.5 * (kind == "u4")).astype(kind)}) for time in SWEEP_TIMES
    ]
    result = read(bag(tmp_path / "drive", messages))
    assert_allclose(result.times, POINT_TIMES, atol=2e-6)
    assert result.warnings == ""


@pytest.mark.parametrize(
    "fields",
    [{"ring": np.zeros(360, "u2")}, {"t": np.full(360, 5, "u4")}, {"timestamp": (START + DELAYS).astype("f4")}],
    ids=["absent", "constant", "too coarse"],
)
def test_without_times_a_spinning_lidars_bearings_tell_them(tmp_path, fields):
    result = read(bag(tmp_path / "drive", clouds(**fields)))
    assert_allclose(result.times, POINT_TIMES, atol=1e-5)
    assert "taken from their bearings" in result.warnings


def test_an_organised_cloud_without_times_is_timed_column_by_column(tmp_path):
    xyz = np.concatenate([RING, RING * 1.1, RING * 1.2])
    xyz[:40] = np.nan
    sweep = read(bag(tmp_path / "drive", clouds(xyz=xyz, rows=3, ring=np.zeros(1080, "u2")))).sweeps[0]
    assert_allclose(sweep.delays, np.tile(DELAYS, 3)[40:], atol=1e-5)


def test_points_in_no_order_get_no_invented_times(tmp_path):
    result = read(
        bag(tmp_path / "drive", clouds(xyz=np.random.default_rng(0).permutation(RING), ring=np.zeros(360, "u2")))
    )
    assert not any(sweep.delays.any() for sweep in result.sweeps)
    assert "motion blurs each sweep" in result.warnings


def test_bad_points_are_dropped_with_their_times(tmp_path):
    xyz, times = RING.copy(), START + DELAYS
    xyz[0], xyz[7, 1], xyz[8, 2], xyz[100:110], times[100:110] = np.nan, np.inf, -np.inf, 0, 0
    good = np.isfinite(xyz).all(axis=1) & xyz.any(axis=1)
    result = read(bag(tmp_path / "drive", [cloud(0, xyz, timestamp=times), cloud(0.1, xyz * np.nan)]))
    assert_allclose(result.points, RING[good], atol=1e-6)
    assert_allclose(result.times, DELAYS[good], atol=1e-6)


@pytest.mark.parametrize("layout", [{"rows": 4}, {"rows": 4, "pad": 3}, {"order": ">"}], ids=str)
def test_any_layout_in_memory_gives_the_same_points(tmp_path, layout):
    result = read(bag(tmp_path / "drive", clouds(**layout)))
    assert_allclose(result.sweeps[0].points, RING, atol=1e-6)
    assert_allclose(result.times, POINT_TIMES, atol=1e-6)


def test_an_echo_that_is_reported_twice_counts_once(tmp_path):
    doubled = clouds(xyz=np.repeat(RING, 2, axis=0), stamps=np.repeat(DELAYS, 2))
    assert_allclose(read(bag(tmp_path / "drive", doubled)).times, POINT_TIMES, atol=1e-6)


def test_sweeps_that_were_kept_once_a_minute_are_not_stretched(tmp_path):
    for sweep in read(bag(tmp_path / "drive", [cloud(time) for time in (0, 60, 120)])).sweeps:
        assert_allclose(sweep.delays, DELAYS, atol=1e-6)


def test_the_rig_profile_can_fix_the_unit(tmp_path):
    path = bag(tmp_path / "drive", clouds(stamps=DELAYS))
    assert read(path, point_time_unit="ms").sweeps[0].delays.max() == pytest.approx(DELAYS.max() / 1000)
