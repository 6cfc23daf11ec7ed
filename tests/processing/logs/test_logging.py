"""What `--verbose` shows of the reading of a log."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from tests.support.archives import zipped
from tests.support.bag_builders import SWEEP_TIMES, bag, cloud, clouds, fix, imus
from tests.support.log_builders import START, captured, las, nmea, pcap, plot, read, stem_table, vlp16, written


@pytest.fixture
def logged(caplog):
    """Reads a log, and gives the lines that were logged at a level or above."""

    def lines(path, level=logging.INFO):
        with caplog.at_level(level, logger="processing"):
            read(path)
        assert all(record.levelno < logging.WARNING for record in caplog.records)
        return caplog.messages

    return lines


def test_each_file_is_named_with_the_format_that_it_was_taken_for(tmp_path, logged):
    files = {"a": pcap(captured(vlp16())), "b": nmea([START, START + 1]).encode(), "c": b"Wet ground."}
    lines = logged(written(tmp_path / "upload", zipped(files)), logging.DEBUG)
    assert "Files unpacked from upload: 3" in lines
    assert "b is of the format NMEA" in lines
    assert {"Taken for CAPTURE: a", "Taken for NMEA: b", "Taken for UNKNOWN: c"} <= set(lines)
    assert "Reading a as sweeps (Velodyne VLP-16)" in lines
    assert "Using the lidar at 192.168.1.201:2368 (Velodyne VLP-16)" in lines
    assert {"GNSS fixes read from b: 2", "GNSS fixes kept: 2"} <= set(lines)


def test_the_topics_that_are_used_and_passed_over_are_named(tmp_path, logged):
    mapped = clouds(topic="/mapped", frame="map")
    lines = logged(bag(tmp_path / "drive", [*clouds(), *mapped, *imus(), fix(1)]))
    assert "Using the lidar /points (PointCloud2), from lidar to lidar" in lines
    assert {"Using the IMU /imu", "Using the GNSS fixes of /fix"} <= set(lines)
    assert any(line.startswith("Passing over /mapped: ") and "already placed" in line for line in lines)


def test_a_jump_of_a_sensors_clock_is_logged_with_its_time_and_size(tmp_path, logged):
    lines = logged(bag(tmp_path / "drive", clouds()[:20] + clouds(clock=240)[20:]))
    assert f"At {START + 2:.3f} s the clock of /points jumps by +240.000 s; mended" in lines


def test_a_jump_of_the_recorders_clock_is_logged(tmp_path, logged):
    messages = clouds()[:20] + [replace(message, received=message.received - 60) for message in clouds()[20:]]
    lines = logged(bag(tmp_path / "drive", messages, in_order=False))
    received = START + clouds()[20].received
    assert f"At {received:.3f} s the recorder's clock jumps by -60.000 s; mended" in lines


def test_a_jump_among_stem_frames_is_logged(tmp_path, logged):
    times = START + np.arange(40) / 4
    times[24:] -= 3.1
    lines = logged(written(tmp_path / "stems.csv", stem_table(times)))
    assert f"At {START + 6:.3f} s the clock of the stem frames jumps by -3.100 s; mended" in lines


def test_a_gap_is_logged_with_its_time_and_length(tmp_path, logged):
    times = np.r_[SWEEP_TIMES[:11], SWEEP_TIMES[11:] + 180]
    lines = logged(bag(tmp_path / "drive", [cloud(time) for time in times]))
    assert f"At {START + 1:.3f} s the lidar data pauses for 180.1 s" in lines
    assert f"The lidar data runs from {START:.3f} s to {START + times[-1]:.3f} s" in lines


def test_what_is_left_out_is_logged_once(tmp_path, logged):
    bag(tmp_path / "drive", clouds() + clouds()[5:8])
    las(tmp_path / "export.las", plot(300))
    lines = logged(tmp_path)
    assert lines.count("export.las was left out: the log beside it (PointCloud2) is used instead.") == 1
    assert lines.count("Records left out for repeating a time or running back in time: 3.") == 1


def test_a_cloud_is_logged_with_its_crs(tmp_path, logged):
    path = las(tmp_path / "plot.las", plot() + (659_800, 7_024_900, 0), "EPSG:3067")
    assert "The cloud has about 12000 points, without times, and the CRS EPSG:3067" in logged(path)


def test_a_longer_log_does_not_log_more(tmp_path, logged, caplog):
    short = len(logged(bag(tmp_path / "short", clouds() + imus()), logging.DEBUG))
    caplog.clear()
    long = len(logged(bag(tmp_path / "long", [cloud(n / 10) for n in range(300)] + imus()), logging.DEBUG))
    assert long == short > 0
