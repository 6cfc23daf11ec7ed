import numpy as np
import pytest
from numpy.testing import assert_allclose

from processing.errors import InputError
from processing.logs.packets import capture
from tests.support.log_builders import START, captured, frames, pcap, pcapng, read, vlp16, written

PACKETS = vlp16()
FRAMES = captured(PACKETS)
CHATTER = [(START, frames(b"name?", 7, 53)[0]), (START, bytes(12) + b"\x08\x06" + bytes(28))]
CHATTER += [(START, frames(bytes(range(201)) * 6, 9, 5004)[0])] * 3  # video, of a lidar packet's size


def assert_whole(result):
    assert_allclose(result.points, PACKETS.points, atol=0.002)
    assert_allclose(result.times, PACKETS.times, atol=2e-6)


@pytest.mark.parametrize(
    "content",
    {
        "pcapng": pcapng(FRAMES),
        "big-endian": pcap(FRAMES, order=">"),
        "nanoseconds": pcap(FRAMES, nano=True),
        "vlan": pcap(captured(PACKETS, vlan=True)),
        "fragments": pcap(captured(PACKETS, mtu=512)),
        "any-device": pcap([(time, b"\0\0" + frame) for time, frame in FRAMES], link=113),
        "raw-ip": pcap([(time, frame[14:]) for time, frame in FRAMES], link=101),
        "other-traffic": pcap(CHATTER + FRAMES[:9] + CHATTER + FRAMES[9:]),
        "doubled": pcap([pair for pair in FRAMES for _ in range(2)]),
    }.items(),
    ids=lambda item: item[0],
)
def test_any_capture_gives_the_same_points(tmp_path, content):
    assert_whole(read(written(tmp_path / "capture.bin", content[1])))


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_records_and_fragments_may_straddle_the_blocks_that_are_read(tmp_path, monkeypatch, write):
    monkeypatch.setattr(capture, "BLOCK_BYTES", 20_000)
    assert_whole(read(written(tmp_path / "capture", write(captured(PACKETS, mtu=512)))))


def test_files_are_joined_by_time_and_not_by_name(tmp_path):
    for name, part in (("c", FRAMES[:70]), ("a", FRAMES[70:170]), ("b", FRAMES[170:])):
        written(tmp_path / name, pcap(part))
    result = read(tmp_path)
    assert_whole(result)
    assert len(result.sweeps) == 4


def test_a_capture_that_is_cut_off_keeps_its_whole_packets(tmp_path):
    result = read(written(tmp_path / "cut.pcap", pcap(FRAMES)[: 24 + 100 * 1264 + 700]))
    assert len(result.points) == 100 * 384
    assert "cut.pcap is cut off or damaged: its first 126,424 bytes (99.4%) were whole." in result.warnings


@pytest.fixture
def two_lidars(tmp_path):
    return written(tmp_path / "two.pcap", pcap(sorted(FRAMES + captured(vlp16(150), host=202))))


def test_of_two_lidars_the_busier_is_used_and_the_setting_is_named(two_lidars):
    result = read(two_lidars)
    assert_whole(result)
    assert "192.168.1.201:2368 and 192.168.1.202:2368" in result.warnings
    assert len(read(two_lidars, lidars=["192.168.1.202"]).points) == 150 * 384
    with pytest.raises(InputError, match="has lidars at 192.168.1.201"):
        read(two_lidars, lidars=["192.168.1.7"])


def test_two_lidars_are_joined_by_a_transform(two_lidars):
    mount = {"parent": "192.168.1.201", "child": "192.168.1.202", "xyz_m": [-2, 0, 1], "rpy_deg": [0, 0, 180]}
    rear = [sweep for sweep in read(two_lidars, transforms=[mount]).sweeps if "202" in sweep.sensor]
    expected = vlp16(150).points * (-1, -1, 1) + (-2, 0, 1)
    assert_allclose(np.concatenate([sweep.points for sweep in rear]), expected, atol=0.002)
    assert_allclose(rear[0].origin, (-2, 0, 1))


@pytest.mark.parametrize(
    ("start", "size", "maker"),
    [(b"\xee\xff\x06\x01", 1080, "Hesai"), (b"\x55\xaa\x05", 1248, "RoboSense"), (b"\0", 1380, "Livox")],
)
def test_other_makers_are_refused_by_name(tmp_path, start, size, maker):
    path = written(tmp_path / "other.pcap", pcap([(START, frames(start.ljust(size, b"\1"))[0])] * 5))
    with pytest.raises(InputError, match=f"other.pcap .* {maker} lidar.* record PointCloud2"):
        read(path)


def test_a_capture_with_no_lidar_says_so(tmp_path):
    with pytest.raises(InputError, match="office.pcap is a network capture with no whole lidar packets"):
        read(written(tmp_path / "office.pcap", pcap(CHATTER)))
