import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from processing.errors import InputError
from processing.logs import open_log
from processing.logs.inspection import inspect_log
from processing.logs.rig import Mount, MountMapping, RigMapping, RigProfile
from tests.support.bag_builders import bag, cloud, clouds, imus
from tests.support.log_builders import START, captured, las, nmea, pcap, plot, read, vlp16, written

CAPTURE = pcap(captured(vlp16()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "drive.pcap is empty."),
        (bytes(range(256)) * 9, "drive.pcap is not a lidar log, a point cloud or a table of stem frames"),
        ("Dear colleague,\nthe log follows.\n", "drive.pcap is not a lidar log"),
        (nmea([START]), "drive.pcap holds GNSS data but no lidar data"),
        (CAPTURE[:20], "drive.pcap is a capture that ends before its first packet."),
        ("2\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n", "drive.pcap is a PTX file"),
    ],
    ids=range(6),
)
def test_what_cannot_be_used_is_refused_in_one_sentence(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        open_log([written(tmp_path / "drive.pcap", content)])


def test_a_missing_file_and_an_empty_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="nothing.bag does not exist"):
        open_log([tmp_path / "nothing.bag"])
    with pytest.raises(InputError, match=f"{tmp_path.name} holds no lidar log"):
        open_log([tmp_path])


def test_the_rawest_data_in_a_folder_is_used_and_the_rest_is_named(tmp_path):
    written(tmp_path / "lidar", CAPTURE)
    written(tmp_path / "lidar (1)", CAPTURE)
    written(tmp_path / "notes.txt", "Wet ground.")
    las(tmp_path / "export.las", plot(300))
    result = read(tmp_path)
    assert len(result.points) == 230 * 384
    assert all(name in result.warnings for name in ("lidar (1) is a copy", "notes.txt", "export.las was left out"))


@pytest.mark.parametrize("kind", ["capture", "bag", "cloud"])
def test_progress_rises_to_one_and_a_log_can_be_read_twice(tmp_path, kind):
    makers = {
        "capture": lambda path: written(path, CAPTURE),
        "bag": lambda path: bag(path, clouds() + imus()),
        "cloud": lambda path: las(path, plot()),
    }
    shares = []
    with open_log([makers[kind](tmp_path / "log")]) as log:
        assert len(list(log.records(shares.append))) == len(list(log.records())) > 0
    assert (np.diff(shares) >= 0).all()
    assert shares[-1] == 1


def test_inspecting_a_long_log_stops_early_and_estimates(tmp_path):
    facts = inspect_log([bag(tmp_path / "drive", [cloud(n / 10) for n in range(400)])], most_points=100_000)
    assert "counts are estimated" in facts.warnings[0]
    assert facts.sweeps == pytest.approx(400, rel=0.05)


def test_a_rig_profile_survives_json():
    settings = {
        "antenna_offset_m": [-1, 0, 0.5],
        "lidars": ["/a"],
        "transforms": [{"parent": "a", "child": "b", "rpy_deg": [0, 0, 90]}],
        "cloud_up": "y",
    }
    rig = RigProfile.from_mapping(settings)
    assert rig.transforms[0].rpy_deg == (0, 0, 90)
    assert RigProfile.from_mapping(json.loads(json.dumps(rig.to_mapping()))) == rig
    assert RigProfile().to_mapping() == {}


def test_the_typed_mappings_have_the_fields_of_the_profile():
    assert list(RigMapping.__annotations__) == list(vars(RigProfile()))
    assert list(MountMapping.__annotations__) == list(vars(Mount("parent", "child")))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], "must be a table"),
        ({"antenna": 1}, "no setting 'antenna'; its settings are antenna_offset_m"),
        ({"antenna_offset_m": [0, 0, 1500]}, "three numbers between -50 and 50 for antenna_offset_m"),
        ({"antenna_offset_m": [0, 0, float("nan")]}, "three numbers"),
        ({"point_time_unit": ["s"]}, "one of s, ms, us, ns for point_time_unit"),
        ({"sweep_rate_hz": True}, "a number between"),
        ({"lidars": [7]}, "a name for lidars"),
        ({"transforms": [{"child": "a"}]}, "a parent and a different child"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        RigProfile.from_mapping(settings)


def test_the_manual_has_every_setting_and_its_example_is_valid():
    manual = (Path(__file__).parents[3] / "docs" / "company" / "settings.md").read_text(encoding="utf-8")
    example = tomllib.loads(manual.partition("```toml")[2].partition("```")[0])
    assert RigProfile.from_mapping(example["rig"]).transforms[0].rpy_deg == (0, 0, -90)
    assert [name for name in vars(RigProfile()) if f"`{name}`" not in manual] == []
