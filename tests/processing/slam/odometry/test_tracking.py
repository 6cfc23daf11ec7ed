"""The odometry on simulated drives, held against the true path."""

import logging
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from processing.errors import InputError
from processing.logs.records import ImuSample, Sweep
from processing.simulation import SCENARIOS, SimulatedDrive, Site, carriers, scanners
from processing.slam.odometry import track
from processing.slam.odometry.spool import SweepSpool

WALK = replace(SCENARIOS["tiny"], corners=((0, 0), (25, 0)), carrier=carriers.walker, seconds=9)
SPINNING = partial(scanners.sweeps, scanner=scanners.Spinning(columns=600))


def recorded(scenario, scan=SPINNING):
    drive = SimulatedDrive(scenario)
    return list(scanners.with_imu(drive, scan(drive))), drive


@cache
def walk():
    return recorded(WALK)


def sweeps(records, keep=lambda seconds: True):
    return [record for record in records if isinstance(record, Sweep) and keep(record.time - WALK.epoch)]


def errors(path, drive):
    """The RMS error of the positions in metres and of the attitudes in radians, and the map's tilt."""
    true = drive.trajectory.at(path.times)
    turn = (true.rotations * path.rotations.inv()).mean()
    apart = turn.apply(path.positions) - true.positions
    twisted = (turn * path.rotations * true.rotations.inv()).magnitude()
    return np.linalg.norm(apart.std(axis=0)), np.sqrt(np.mean(twisted**2)), np.hypot(*turn.apply((0, 0, 1))[:2])


def assert_follows(odometry, drive, metres=0.02):
    position, attitude, tilt = errors(odometry.path, drive)
    assert position < metres
    assert attitude < 0.005
    assert tilt < 0.04  # the stems share a lean of about a degree
    assert odometry.quality["tracked_share"] > 0.95


def test_a_walk_is_followed_without_an_imu_and_the_same_way_twice():
    records, drive = walk()
    odometry = track(sweeps(records), "walk")
    assert_follows(odometry, drive)
    assert odometry.quality["up_from"] == "stems"
    assert np.array_equal(odometry.path.positions, track(sweeps(records), "walk").path.positions)


def test_an_imu_gives_gravity():
    records, drive = walk()
    odometry = track(records, "walk")
    assert_follows(odometry, drive)
    assert odometry.quality["up_from"] == "imu"
    assert errors(odometry.path, drive)[2] < 0.008
    assert not odometry.warnings


def test_an_imu_with_other_axes_is_noticed_and_left_out(caplog):
    caplog.set_level(logging.INFO, "processing.slam.odometry")
    records, drive = walk()
    turned = [
        ImuSample(r.time, r.turn_rate[[2, 0, 1]], r.force[[2, 0, 1]]) if isinstance(r, ImuSample) else r
        for r in records
    ]
    odometry = track(turned, "walk")
    assert_follows(odometry, drive, 0.03)
    assert odometry.quality["up_from"] == "stems"
    assert "IMU" in odometry.warnings[0]
    agreeing, tests = figures("Up is not taken from the IMU: it agreed with the lidar in # of # tests", caplog.text)
    assert agreeing < tests / 2
    assert "The IMU is refused" in caplog.text


def test_the_log_may_start_in_mid_stride():
    records, drive = walk()
    odometry = track(sweeps(records, lambda seconds: seconds > 4), "walk")
    assert_follows(odometry, drive)
    assert errors(odometry.path, drive)[1] < 0.002


def test_a_dropout_is_bridged():
    records, drive = walk()
    odometry = track(sweeps(records, lambda seconds: not 5 < seconds < 5.45), "walk")
    assert_follows(odometry, drive, 0.03)
    assert odometry.quality["stretches"] == 1


def test_a_gap_is_closed_by_the_pattern_of_the_stems():
    records, drive = walk()
    odometry = track(sweeps(records, lambda seconds: not 4 < seconds < 6), "walk")
    assert_follows(odometry, drive, 0.04)
    assert odometry.quality["stretches"] == 2
    assert np.ptp(odometry.path.times) > 8.5
    assert np.diff(odometry.path.times).min() > 0


def test_a_stretch_in_another_forest_is_left_out_with_a_warning():
    elsewhere, _ = recorded(replace(WALK.in_forest(1), seconds=3, epoch=WALK.epoch + 60))
    records, drive = walk()
    odometry = track(sweeps(records) + sweeps(elsewhere), "walk")
    assert odometry.path.times[-1] < WALK.epoch + 10
    assert errors(odometry.path, drive)[0] < 0.02
    assert odometry.quality["tracked_share"] == pytest.approx(0.75, abs=0.02)
    assert "3 s" in odometry.warnings[0]


def told(caplog, records, level=logging.INFO):
    """What the odometry logs while it tracks these records, a line for each message."""
    with caplog.at_level(level, "processing.slam.odometry"):
        track(records, "walk")
    assert max(record.levelno for record in caplog.records) == logging.INFO
    return "\n".join(caplog.messages)


def figures(pattern, text):
    """The numbers that stand for each # where the pattern first matches."""
    found = re.search(pattern.replace("#", r"(\d+(?:\.\d+)?)"), text)
    assert found, text
    return [float(number) for number in found.groups()]


@cache
def carried_into_another_forest():
    """The walk, until after 4 s and with no gap the lidar sees other trees."""
    elsewhere, _ = recorded(replace(WALK.in_forest(1), seconds=3, epoch=WALK.epoch + 4))
    return sweeps(walk()[0], lambda seconds: seconds < 3.95) + sweeps(elsewhere)


def test_a_lost_track_is_logged_with_its_time_its_reason_and_what_became_of_the_rest(caplog):
    text = told(caplog, carried_into_another_forest())
    lost_at, seconds = figures("broke off at #, # s into the log: 10 windows in a row fitted badly", text)
    assert (lost_at - WALK.epoch, seconds) == pytest.approx((5, 5), abs=0.15)
    agreement, needed = figures(r"agreement of # \(it needs #", text)
    assert agreement < needed
    fitted_until, fitted, followed = figures(r"Stretch 1, from \S+ to #: # of # windows fitted.* from the stems", text)
    assert (fitted_until - WALK.epoch, fitted, followed) == pytest.approx((4, 40, 50), abs=0.15)
    assert figures("Stretch 2 starts at #", text) == pytest.approx([lost_at], abs=0.15)
    assert figures(r"The stretch from # to \S+ is left out", text) == pytest.approx([lost_at], abs=0.15)
    assert "The window at" not in text


def test_each_window_that_fits_badly_is_logged_in_detail(caplog):
    text = told(caplog, carried_into_another_forest(), logging.DEBUG)
    times = [float(time) - WALK.epoch for time in re.findall(r"The window at (\S+) fits badly", text)]
    assert times == pytest.approx(np.arange(40, 50) / 10, abs=0.02)


def test_a_gap_is_logged_with_its_length_and_the_stems_that_closed_it(caplog):
    text = told(caplog, sweeps(walk()[0], lambda seconds: not 3.95 < seconds < 5.95))
    silence = figures(r"# s into the log: the log is silent for # s \(the limit is # s", text)
    assert silence == pytest.approx([4, 2, 0.7], abs=0.1)
    paired, needed = figures(r"is joined by # stems \(it needs #", text)
    assert paired >= needed
    assert "left out" not in text


def test_a_clock_that_goes_back_is_logged(caplog):
    first = sweeps(walk()[0], lambda seconds: seconds < 1.95)
    assert figures("clock goes back by # s", told(caplog, first + first)) == pytest.approx([2], abs=0.15)


def test_a_blinded_lidar_is_logged_with_the_uncertainty_that_ended_the_stretch(caplog):
    first, *rest = sweeps(walk()[0], lambda seconds: seconds < 2)
    covered = [replace(sweep, points=sweep.points / 1000) for sweep in rest]
    text = told(caplog, [first, *covered])
    uncertainty, limit = figures(r"too little to register to.* by # m \(the limit is # m", text)
    assert uncertainty > limit
    assert "up from the ground" in text


@pytest.mark.parametrize("mount_deg", [(40, 10, 180), (0, 40, 20)], ids=["upside down", "tilted"])
def test_up_is_found_at_any_mounting(mount_deg):
    records, drive = recorded(replace(WALK, mount_deg=mount_deg, seconds=5))
    assert_follows(track(sweeps(records), "walk"), drive)


@pytest.mark.parametrize(
    "scan",
    [
        partial(scanners.sweeps, scanner=scanners.SolidState(view_deg=70, points=8000)),
        partial(scanners.sweeps, scanner=scanners.Spinning(beams=128, columns=128, elevations_deg=(-45, 45))),
        partial(scanners.scan_lines, rig=scanners.HYYTI_RIG),
    ],
    ids=["narrow solid-state", "128 beams", "turntable of 2D scanners"],
)
def test_other_rigs(scan):
    records, drive = recorded(replace(WALK, carrier=carriers.atv, seconds=6), scan)
    odometry = track(records, "ride")
    assert_follows(odometry, drive, 0.04)
    assert (odometry.quality["up_from"], odometry.warnings) == ("imu", ())


def test_open_ground_and_a_few_shrubs_are_enough():
    clearing = Site(seed=5, stems_per_ha=10, saplings_per_ha=100, margin_m=18)
    records, drive = recorded(replace(WALK, site=clearing, seconds=6))
    odometry = track(sweeps(records), "walk")
    assert errors(odometry.path, drive)[0] < 0.05
    assert odometry.quality["tracked_share"] > 0.95


def test_the_boom_is_taken_out_of_the_points_and_the_forest_is_not(tmp_path):
    records, drive = recorded(replace(WALK, carrier=partial(carriers.harvester, haste=4), seconds=16))
    spool = SweepSpool(tmp_path / "spool")
    odometry = track(sweeps(records), "drive", spool)
    assert_follows(odometry, drive)
    points = np.concatenate([sweep.points for sweep in sweeps(records)])
    own = odometry.own_parts.contain(points)
    # The simulated boom and its head lie in the plane y = -1.1 m of the cabin.
    boom = (np.abs(points[:, 1] + 1.1) < 0.35) & (points[:, 0] > -1) & (points[:, 0] < 10) & (points[:, 2] > -0.7)
    assert own[boom].mean() > 0.6
    assert own[np.abs(points[:, 1] + 1.1) > 1].mean() < 0.01

    placed = list(spool.placed(odometry.path, odometry.own_parts))
    ranges = np.concatenate([np.linalg.norm(batch.xyz - batch.origins, axis=1) for batch in placed])
    assert 0.2 * len(points) < len(ranges) < len(points)
    assert ranges.max() < 35.01


def test_a_log_without_returns_is_refused_by_name():
    with pytest.raises(InputError, match=r"empty\.bag holds no lidar returns"):
        track([ImuSample(0.0, np.zeros(3), None)], "empty.bag")


@pytest.mark.parametrize("count", [1, 3, 400])
@pytest.mark.parametrize("reach", [0.2, 20, 500])
def test_noise_gives_no_stems_and_no_crash(count, reach):
    rng = np.random.default_rng(0)
    noise = [
        Sweep(
            n / 10, rng.normal(0, reach, (count, 3)).astype("f4"), np.linspace(0, 0.1, count, dtype="f4"), np.zeros(3)
        )
        for n in range(14)
    ]
    odometry = track(noise, "noise")
    assert np.isfinite(odometry.path.positions).all()
    assert not any(len(frame.centres) for frame in odometry.frames)
