from dataclasses import replace

import numpy as np
import pytest

from processing.errors import InputError
from processing.logs.records import Sweep
from processing.simulation import SCENARIOS, SimulatedDrive, carriers, scanners, score
from processing.slam.level import is_level, map_level_scans
from processing.slam.level.correlation import step_between
from processing.slam.level.odometry import follow_level_scans

RIDE = replace(SCENARIOS["tiny"], corners=((0, 0), (25, 0)), carrier=carriers.atv, reach_m=7)


@pytest.mark.parametrize(("rig", "imu"), [(scanners.LEVEL_SCANNER, False), (scanners.TWO_LEVEL_SCANNERS, True)])
def test_level_scanners_give_positions_and_diameters_marked_as_not_at_breast_height(rig, imu):
    drive = SimulatedDrive(RIDE)
    lines = scanners.scan_lines(drive, rig, hz=20)
    level, records = is_level(scanners.with_imu(drive, lines) if imu else lines, "ride")
    survey = map_level_scans(follow_level_scans(records))
    figures = score(drive.truth(), survey)
    assert level
    assert figures["horizontal_m"] < 0.15
    assert figures["completeness"] > 0.75
    assert figures["correctness"] > 0.93
    assert figures["dbh_rmse_cm"] < 2.5
    assert {tree.dbh_at_m for tree in survey.trees} == {None}
    assert any("not at 1.3 m" in warning for warning in survey.warnings)


def test_a_turntable_is_not_level_and_loses_no_record_by_the_look():
    lines = list(scanners.scan_lines(SimulatedDrive(replace(RIDE, seconds=2)), scanners.HYYTI_RIG, hz=20))
    level, records = is_level(iter(lines), "ride")
    assert not level
    assert [line.time for line in records] == [line.time for line in lines]


def test_one_fixed_tilted_scanner_is_refused():
    angles = np.linspace(-1, 1, 50)
    line = Sweep(0, 5 * np.c_[np.cos(angles), np.sin(angles), -np.cos(angles)], np.zeros(50), np.zeros(3), "a", 0.04)
    with pytest.raises(InputError, match="tilted.bag scans a single tilted plane"):
        is_level([line], "tilted.bag")


def test_correlation_finds_a_step_to_less_than_its_grain():
    rng = np.random.default_rng(1)
    stems = rng.uniform(-12, 12, (60, 2)) @ (1, 1j)
    before = (stems[:, None] + 0.1 * np.exp(1j * np.linspace(0, 6, 12))).ravel()
    turn, shift = step_between(before, (before - (0.13 - 0.05j)) * np.exp(-0.043j), 0.0, 0j)
    assert turn == pytest.approx(0.043, abs=0.003)
    assert abs(shift - (0.13 - 0.05j)) < 0.03
