import random
import sqlite3

import numpy as np
import pytest
from numpy.testing import assert_allclose

from processing.errors import InputError
from tests.support.bag_builders import (
    POINT_TIMES,
    RING,
    Message,
    bag,
    cloud,
    clouds,
    fix,
    imus,
    livox,
    transform,
    velodyne_scan,
)  # fmt: skip
from tests.support.log_builders import START, read, vlp16, written

DRIVE = [
    transform("lidar", "imu", rpy=(180, 0, 0)),
    *clouds(),
    *imus(frame="imu", force=(0, 0, -9.81)),
    fix(1),
    fix(2, 30.2),
]
KINDS = [
    "bag",
    "bag-lz4",
    "bag-bz2",
    "db3",
    "db3-file",
    "db3-message",
    "mcap",
    "mcap-zstd",
    "mcap-lz4",
    "mcap-loose",
    "mcap1",
]


def assert_whole(result):
    assert_allclose(result.points, np.tile(RING, (30, 1)), atol=1e-6)
    assert_allclose(result.times, POINT_TIMES, atol=1e-6)
    assert_allclose([sample.force for sample in result.imu], [(0, 0, 9.81)] * 150, atol=1e-3)
    assert_allclose(result.fixes.lonlat, [(30.19, 63.31), (30.2, 63.31)])
    assert (np.diff([record.time for record in result.records]) >= 0).all()
    assert result.warnings == ""


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_bag_gives_the_same_records(tmp_path, kind):
    assert_whole(read(bag(tmp_path / "drive", DRIVE, kind)))


def test_a_db3_file_needs_no_definitions_and_no_metadata(tmp_path):
    (path,) = bag(tmp_path / "drive", DRIVE, "db3").glob("*.db3")
    with sqlite3.connect(path) as database:
        database.execute("DROP TABLE message_definitions")
    database.close()
    assert_whole(read(path.rename(tmp_path / "a drive #1?")))


@pytest.mark.parametrize("order", ["by topic", "shuffled", "halves swapped"])
def test_the_files_order_need_not_be_the_order_of_time(tmp_path, order):
    by_time = sorted(DRIVE, key=lambda message: message.received)
    orders = {"by topic": DRIVE[::-1][:152] + DRIVE[:31], "shuffled": random.Random(1).sample(DRIVE, len(DRIVE))}
    assert_whole(read(bag(tmp_path / "drive", orders.get(order, by_time[90:] + by_time[:90]), "mcap-zstd", False)))


@pytest.mark.parametrize("kind", ["bag", "mcap"])
def test_a_split_log_is_joined_by_time_with_the_first_files_transforms(tmp_path, kind):
    for name, start in (("part_10", 2.2), ("part_8", 0), ("part_9", 1.1)):
        bag(tmp_path / name, [message for message in DRIVE if start <= message.received < start + 1.1], kind)
    assert_whole(read(tmp_path))


def test_two_drives_of_the_same_time_are_not_shuffled_together(tmp_path):
    bag(tmp_path / "one.bag", clouds())
    bag(tmp_path / "two.bag", [cloud(time + 0.03) for time in np.arange(30) / 10])
    with pytest.raises(InputError, match="one.bag and two.bag hold different lidar data for the same time"):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["bag", "bag-lz4", "mcap", "mcap-zstd", "mcap-loose", "db3"])
def test_a_bag_that_is_cut_off_keeps_all_that_is_whole(tmp_path, kind):
    rng = np.random.default_rng(0)
    sweeps = [cloud(time, RING + rng.normal(0, 1e-3, RING.shape)) for time in np.arange(100) / 10]
    path = bag(tmp_path / "whole", sweeps, kind)
    data = (next(path.glob("*.db3")) if path.is_dir() else path).read_bytes()
    result = read(written(tmp_path / "cut", data[: len(data) * 7 // 10]))
    assert 64 <= len(result.sweeps) <= 72
    assert_allclose(result.points, np.tile(RING, (len(result.sweeps), 1)), atol=0.01)
    assert "cut is cut off or damaged: its first" in result.warnings


def test_a_ros1_chunk_that_was_never_closed_is_read(tmp_path):
    data = bytearray(bag(tmp_path / "whole", clouds()[:3]).read_bytes())
    size_at = data.index(b"size=") + 5
    length_at = data.index(b"compression=none") + 16 if data.index(b"compression=") > size_at else size_at + 4
    data[size_at : size_at + 4] = data[length_at : length_at + 4] = bytes(4)
    assert len(read(written(tmp_path / "drive.bag.active", data[: data.index(b"op=\x04") - 8])).sweeps) == 3


@pytest.mark.parametrize("kind", ["bag", "mcap"])
def test_livox_messages_are_read_in_both_encodings(tmp_path, kind):
    result = read(bag(tmp_path / "walk", [livox(0), livox(0.1)], kind))
    assert result.log.sensor == "Livox"
    assert_allclose(result.points, np.tile(RING, (2, 1)), atol=1e-6)
    assert_allclose(result.times, POINT_TIMES[:720], atol=1e-6)


@pytest.mark.parametrize(("kind", "each"), [("bag", 76), ("mcap", 76), ("bag", 1)])
def test_velodyne_scans_are_decoded(tmp_path, kind, each):
    packets = vlp16(228)
    scans = [velodyne_scan(packets.sent[n + each - 1], packets.payloads[n : n + each]) for n in range(0, 228, each)]
    result = read(bag(tmp_path / "drive", scans, kind))
    assert_allclose(result.points, packets.points, atol=0.002)
    assert_allclose(result.times, packets.times, atol=2e-6)


def test_other_makers_packets_are_refused_by_name_unless_a_cloud_is_there_too(tmp_path):
    packets = [Message("/rslidar_packets", 0, ("rslidar_msg/RslidarPacket", np.zeros(9, "u1")))]
    with pytest.raises(InputError, match="raw.bag .* RoboSense lidar.* record PointCloud2"):
        read(bag(tmp_path / "raw.bag", packets + imus()))
    assert len(read(bag(tmp_path / "both.bag", packets + clouds())).sweeps) == 30


def test_a_bag_with_only_fixes_serves_the_log_beside_it(tmp_path):
    bag(tmp_path / "gnss.bag", [fix(0), fix(1, 30.2)])
    written(tmp_path / "stems.csv", f"time,x,y\n{START},1,2\n")
    result = read(tmp_path)
    assert (result.log.kind, len(result.fixes.times)) == ("stem_frames", 2)
