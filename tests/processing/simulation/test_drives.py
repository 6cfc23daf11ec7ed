import json
from dataclasses import replace

import laspy
import numpy as np
import pytest
import shapely
import velodyne_decoder
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from inventory.cli import main
from processing.simulation import SCENARIOS, SimulatedDrive, carriers, scanners, score
from processing.survey import read_survey
from processing.survey.model import Survey

BRIEF = replace(SCENARIOS["tiny-cloud"], seconds=1.5, mount_deg=(30, 10, 170))


def bark_distance(xyz, truth):
    """The median distance from the bark of the points at breast height that are near a stem."""
    stems = np.array([(tree.x, tree.y, tree.z + 1.3, tree.dbh_cm / 200) for tree in truth.trees])
    distance, nearest = KDTree(stems[:, :2]).query(xyz[:, :2])
    near = (distance < 0.3) & (np.abs(xyz[:, 2] - stems[nearest, 2]) < 0.25)
    assert near.sum() > 30
    return np.median(np.abs(distance - stems[nearest, 3])[near])


def placed(points, times, truth):
    poses = truth.trajectory.at(times)
    return poses.rotations.apply(points) + poses.positions


@pytest.fixture(scope="module")
def drive():
    return SimulatedDrive(BRIEF)


@pytest.mark.parametrize(
    "scanner",
    [
        scanners.Spinning(),
        scanners.SolidState(),
        scanners.SolidState(100),
        scanners.HYYTI_RIG,
        scanners.TWO_LEVEL_SCANNERS,
    ],
)
def test_true_poses_put_every_scanners_points_on_the_bark(drive, scanner):
    sweeps = list((scanners.scan_lines if isinstance(scanner, tuple) else scanners.sweeps)(drive, scanner))
    times = np.concatenate([sweep.time + sweep.delays.astype(float) for sweep in sweeps])
    assert bark_distance(placed(np.concatenate([s.points for s in sweeps]), times, drive.truth()), drive.truth()) < 0.02
    records = [record.time for record in scanners.with_imu(drive, sweeps)]
    assert records == sorted(records)


def test_the_imu_integrates_to_the_true_turn_and_feels_gravity(drive):
    samples, turned = drive.imu(), Rotation.identity()
    for sample in samples:
        turned *= Rotation.from_rotvec(sample.turn_rate / 100)
    poses = drive.trajectory.at(np.array([sample.time for sample in samples]))
    assert (poses.rotations[0] * turned * poses.rotations[-1].inv()).magnitude() < 0.02
    assert poses.rotations.apply([sample.force for sample in samples])[:, 2].mean() == pytest.approx(9.8, abs=0.5)


def test_a_public_decoder_reads_the_capture(simulated):
    folder = simulated("tiny")
    scans = velodyne_decoder.read_pcap(folder / "log" / "lidar.pcap")
    stamp, points = [next(scans) for _ in range(30)][-1]
    truth, times = read_survey(folder / "truth"), stamp.device + points[:, 4].astype(float)
    assert bark_distance(placed(points[:, :3], times, truth), truth) < 0.02


def test_the_cloud_lies_on_the_true_stems(simulated):
    cloud = laspy.read(simulated("tiny-cloud") / "log" / "plot.laz")
    assert cloud.header.parse_crs().to_epsg() == 3067
    assert bark_distance(cloud.xyz[::5], read_survey(simulated("tiny-cloud") / "truth")) < 0.02


def test_a_revisit_finds_the_felled_trees_gone_and_the_rest_as_they_were():
    thinning = replace(BRIEF, carrier=carriers.harvester, seconds=np.inf, thinning=0.5)
    before = SimulatedDrive(thinning).truth().trees
    after = SimulatedDrive(replace(thinning, after_thinning=True, seed=1)).truth().trees
    left, felled = {(t.x, t.dbh_cm) for t in after}, {(t.x, t.dbh_cm) for t in before if t.status == "felled"}
    assert felled and left and left <= {(t.x, t.dbh_cm) for t in before} - felled


def test_the_command_repeats_itself_and_overwrites_nothing(simulated, tmp_path, capsys):
    command = ["simulate", "tiny-stem-frames", "--out", str(tmp_path)]
    assert main(command) == 0
    for name in ("stems.csv", "gnss.nmea"):
        assert (tmp_path / "log" / name).read_bytes() == (simulated("tiny-stem-frames") / "log" / name).read_bytes()
    assert shapely.geometry.shape(json.loads((tmp_path / "boundary.geojson").read_text())).is_valid
    assert main(command) == 1
    assert "exists" in capsys.readouterr().err


def test_the_score_finds_the_faults_that_were_put_in(simulated):
    truth = read_survey(simulated("tiny-stem-frames") / "truth")
    area = shapely.MultiPolygon([shapely.LineString(truth.trajectory.positions[::50, :2] + (3, 4)).buffer(9)])
    trees = [replace(tree, x=tree.x + 3, y=tree.y + 4, dbh_cm=tree.dbh_cm * 1.1) for tree in truth.trees]
    path = truth.trajectory.moved(Rotation.identity(), np.array([3, 4, 7]))
    figures = score(truth, Survey(tuple(trees), truth.crs, path, coverage=area))
    wanted = {"horizontal_m": 0, "absolute_m": 5, "completeness": 1, "correctness": 1, "basal_area_error": 0.21}
    assert {name: figures[name] for name in wanted} == wanted
    assert figures["dbh_bias_cm"] == pytest.approx(2.2, abs=0.3)

    ghosts = [replace(tree, x=tree.x + 1.5) if n % 4 == 0 else tree for n, tree in enumerate(truth.trees)]
    figures = score(truth, replace(truth, trees=tuple(ghosts)))
    assert (figures["completeness"], figures["correctness"]) == pytest.approx((0.75, 0.75), abs=0.1)
    assert figures["ground_m"] == 0
