"""The whole pipeline through its commands, from files to files."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import compress

import pytest
from scipy.spatial import KDTree

from inventory.cli import main
from processing import extraction
from processing.assessment.coverage import with_coverage
from processing.pipeline import process
from processing.settings import Settings
from processing.simulation import SCENARIOS, SimulatedDrive, score
from processing.survey import read_survey

FILES = {"trees.csv", "stem_profiles.csv", "trajectory.tum", "ground.tif", "survey.json", "overview.png"}


@pytest.fixture(scope="module")
def walked(simulated, tmp_path_factory):
    out = tmp_path_factory.mktemp("walked")
    assert main(["process", str(simulated("tiny") / "log"), "--out", str(out)]) == 0
    return out


def test_a_capture_and_its_fixes_become_placed_measured_trees(simulated, walked):
    figures = score(simulated("tiny") / "truth", read_survey(walked))
    assert {file.name for file in walked.iterdir()} >= FILES
    assert figures["horizontal_m"] < 0.03
    assert figures["completeness"] > 0.9
    assert figures["correctness"] > 0.95
    assert figures["dbh_rmse_cm"] < 1.5
    assert figures["ground_m"] < 0.1


def test_the_same_input_gives_the_same_trees_and_progress_only_goes_forward(simulated, walked, tmp_path, capsys):
    assert main(["process", str(simulated("tiny") / "log"), "--out", str(tmp_path), "--progress", "json"]) == 0
    shares = [json.loads(line)["progress"] for line in capsys.readouterr().out.splitlines()]
    assert shares == sorted(shares)
    assert shares[-1] == 1
    for name in ("trees.csv", "stem_profiles.csv", "trajectory.tum"):
        assert (tmp_path / name).read_bytes() == (walked / name).read_bytes()


def test_extracted_stem_frames_are_small_and_give_the_same_trees(simulated, walked, tmp_path):
    log, small = simulated("tiny") / "log", tmp_path / "frames.zip"
    assert main(["extract", str(log), "--out", str(small)]) == 0
    assert main(["process", str(small), "--out", str(tmp_path / "out")]) == 0
    assert small.stat().st_size < 0.01 * sum(file.stat().st_size for file in log.iterdir())
    whole, reduced = read_survey(walked), read_survey(tmp_path / "out")
    assert whole.crs == reduced.crs
    figures = score(simulated("tiny") / "truth", reduced)
    assert figures["completeness"] > 0.9
    assert figures["correctness"] > 0.95
    assert figures["position_m"] < 0.05
    apart, twins = KDTree([(tree.x, tree.y) for tree in reduced.trees]).query([(t.x, t.y) for t in whole.trees])
    assert len(reduced.trees) == len(whole.trees)
    assert apart.max() < 0.1
    for tree, twin in zip(whole.trees, twins, strict=True):
        assert reduced.trees[twin].dbh_cm == pytest.approx(tree.dbh_cm, abs=0.11)
        assert reduced.trees[twin].dbh_sd_cm == pytest.approx(tree.dbh_sd_cm, abs=0.02)
        assert reduced.trees[twin].dbh_at_m == tree.dbh_at_m


def test_extraction_keeps_a_harvesters_fellings_and_makes_up_no_pauses(simulated, tmp_path, monkeypatch):
    drive = SimulatedDrive(replace(SCENARIOS["demo"], corners=((0, 0), (20, 0))))
    whole = drive.truth()
    near = KDTree(whole.trajectory.positions[:, :2]).query([(tree.x, tree.y) for tree in whole.trees])[0] < 14
    whole = with_coverage(replace(whole, trees=tuple(compress(whole.trees, near)), crs=None, quality={}))
    monkeypatch.setattr(extraction, "measure", lambda *_: (whole, None))
    extraction.extract([simulated("tiny") / "log"], tmp_path / "frames.zip", Settings())
    reduced = process([tmp_path / "frames.zip"])
    felled = [sorted(tree.felled_at for tree in s.trees if tree.status == "felled") for s in (whole, reduced)]
    assert len(felled[0]) > 3
    assert felled[1] == pytest.approx(felled[0], abs=2, rel=0)
    assert not any("pauses" in warning for warning in reduced.warnings)


def test_a_cloud_needs_no_django_and_has_no_path(simulated, tmp_path):
    script = "import sys; from inventory.cli import main; sys.exit(main(sys.argv[1:]) or 'django' in sys.modules)"
    command = [sys.executable, "-c", script, "process", simulated("tiny-cloud") / "log", "--out", tmp_path]
    summary = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    survey = read_survey(tmp_path)
    assert summary.startswith(f"{len(survey.trees)} trees")
    assert score(simulated("tiny-cloud") / "truth", survey)["completeness"] > 0.9
    assert not (tmp_path / "trajectory.tum").exists()


def test_what_is_wrong_with_the_fixes_reaches_the_survey(simulated, tmp_path):
    log = simulated("tiny-stem-frames") / "log"
    (tmp_path / "phone.csv").write_text("lon,lat\n24.1,61.1\n24.1001,61.1\n")
    assert any("phone.csv" in warning for warning in process([log, tmp_path / "phone.csv"]).warnings)


@pytest.mark.parametrize("command", ["process", "extract"])
def test_unusable_input_is_exit_2_with_one_sentence(command, tmp_path, capsys):
    (tmp_path / "holiday.pcap").write_bytes(bytes(range(256)) * 9)
    assert main([command, str(tmp_path / "holiday.pcap"), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "holiday.pcap" in line


def test_a_cloud_cannot_be_extracted(simulated, tmp_path, capsys):
    assert main(["extract", str(simulated("tiny-cloud") / "log"), "--out", str(tmp_path / "frames.zip")]) == 2
    assert "not a lidar's sweeps" in capsys.readouterr().err
