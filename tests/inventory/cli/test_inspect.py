import json

import numpy as np

from inventory.cli import main
from tests.support.log_builders import START, captured, las, nmea, pcap, plot, vlp16, written


def test_json_has_the_promised_keys(tmp_path, capsys):
    written(tmp_path / "lidar.pcap", pcap(captured(vlp16())))
    written(tmp_path / "gnss.nmea", nmea(START + np.arange(3)))
    assert main(["inspect", str(tmp_path), "--json"]) == 0
    expected = {"kind": "sweeps", "sensor": "Velodyne VLP-16", "sweeps": 4, "points": 230 * 384, "seconds": 0.305}
    expected |= {"imu_samples": 0, "fixes": 3, "crs": None, "warnings": []}
    assert {key: value for key, value in json.loads(capsys.readouterr().out).items() if key in expected} == expected


def test_a_person_is_told_what_it_holds_and_what_is_wrong(tmp_path, capsys):
    assert main(["inspect", str(written(tmp_path / "cut.pcap", pcap(captured(vlp16()))[:-9]))]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert {"Sensor       Velodyne VLP-16", "Start        2026-08-17 09:12:00 UTC", "GNSS fixes   none"} <= set(lines)
    assert lines[-1].startswith("Warning: cut.pcap is cut off")


def test_the_rig_profile_is_heeded(tmp_path, capsys):
    config = written(tmp_path / "rig.toml", '[rig]\ncloud_crs = "EPSG:3067"\n')
    assert (
        main(["inspect", str(las(tmp_path / "plot.las", plot() + (659_800, 7_024_900, 0))), "--config", str(config)])
        == 0
    )
    assert {"CRS          EPSG:3067", "Size         6.0 x 6.0 x 8.0 m"} <= set(capsys.readouterr().out.splitlines())


def test_input_that_cannot_be_used_gives_exit_2_and_one_sentence(tmp_path, capsys):
    assert main(["inspect", str(written(tmp_path / "log.bag", b""))]) == 2
    assert capsys.readouterr().err == "log.bag is empty.\n"
