import struct

import numpy as np
import pytest
import velodyne_decoder
from numpy.testing import assert_allclose

from processing.errors import InputError
from tests.support.log_builders import START, captured, frames, nmea, pcap, read, vlp16, written

AZIMUTH_STEP_M = 0.002  # half of the packet's hundredth of a degree at 13 m, and a little for the rate


def capture(tmp_path, packets, **options):
    return written(tmp_path / "vlp32.pcap", pcap(captured(packets, **options)))


@pytest.mark.parametrize("dual", [False, True])
def test_each_return_has_its_true_place_and_instant(tmp_path, dual):
    packets = vlp16(dual=dual)
    result = read(capture(tmp_path, packets))
    assert (result.log.sensor, result.warnings) == ("Velodyne VLP-16", "")
    assert_allclose(result.points, packets.points, atol=AZIMUTH_STEP_M)
    assert_allclose(result.times, packets.times, atol=2e-6)


def test_a_second_echo_is_kept_only_where_it_differs(tmp_path):
    packets = vlp16(dual=True)
    packets.payloads[0] = packets.payloads[0][:104] + struct.pack("<H", 1000) + packets.payloads[0][106:]
    ranges = np.linalg.norm(read(capture(tmp_path, packets)).points, axis=1)
    assert len(ranges) == len(packets.points) + 1
    assert ranges.min() == pytest.approx(2, abs=0.01)


def test_sweeps_are_cut_behind_the_sensor(tmp_path):
    sweeps = read(capture(tmp_path, vlp16())).sweeps
    assert_allclose([sweep.time - START for sweep in sweeps], [0, 0.05, 0.15, 0.25], atol=0.002)


def test_sweeps_are_cut_in_the_blind_sector(tmp_path):
    packets = vlp16()
    seen = [(time, frame) for time, frame in captured(packets, late=0) if 0.03 < (time - START) % 0.1 < 0.07]
    sweeps = read(written(tmp_path / "rear.pcap", pcap(seen))).sweeps
    assert_allclose([sweep.time - START for sweep in sweeps], [0.03, 0.13, 0.23], atol=0.002)


@pytest.mark.parametrize("product", [0x21, 0x00])
def test_the_packet_rate_overrules_a_wrong_product_byte(tmp_path, product):
    packets = vlp16(product=product)
    result = read(capture(tmp_path, packets))
    assert_allclose(result.points, packets.points, atol=AZIMUTH_STEP_M)
    assert "by its packet rate it is a Velodyne VLP-16" in result.warnings


def test_a_model_that_cannot_be_told_is_asked_for(tmp_path):
    path = capture(tmp_path, vlp16(product=0x28))
    with pytest.raises(InputError, match="vlp32.pcap .* velodyne_model"):
        read(path)
    assert read(path, velodyne_model="Puck Hi-Res").log.sensor == "Velodyne Puck Hi-Res"


def test_the_clock_wraps_at_the_hour(tmp_path):
    to_the_hour = 48 * 60 - 0.12
    packets = vlp16(clock=to_the_hour)
    result = read(capture(tmp_path, packets, late=to_the_hour + 0.002))
    assert_allclose(result.times - to_the_hour, packets.times, atol=2e-6)


@pytest.mark.parametrize("off", [1790, -1799.9, 300])
def test_a_free_running_clock_is_set_by_the_capture(tmp_path, off):
    packets = vlp16(clock=off)
    result = read(capture(tmp_path, packets))
    assert_allclose(result.times, packets.times, atol=0.002)
    assert "was set right" in result.warnings


@pytest.mark.parametrize("jump", [-200, 200])
def test_a_clock_that_is_set_during_the_drive_is_mended(tmp_path, jump):
    packets = vlp16()
    packets.payloads[150:] = vlp16(clock=jump).payloads[150:]
    result = read(capture(tmp_path, packets))
    assert len(result.times) == len(packets.times)
    assert np.abs(result.times - packets.times).max() < 0.003
    assert "Jumps in the clock" in result.warnings


def test_a_real_pause_stays_a_pause(tmp_path):
    both = captured(vlp16()) + captured(vlp16(clock=2400), late=2400)
    result = read(written(tmp_path / "paused.pcap", pcap(both)))
    assert result.times.max() == pytest.approx(2400.305, abs=0.001)
    assert "pauses of the lidar data: 2,400." in result.warnings


def test_position_packets_give_fixes_and_overrule_a_recorder_that_was_never_set(tmp_path):
    packets, never_set = vlp16(), 5000.5 - START
    position = frames(bytes(206) + nmea([START], kinds=["RMC"]).encode().ljust(306, b"\0"), port=8308)[0]
    timed = [(START + never_set + 0.2, position), *captured(packets, late=never_set)]
    result = read(written(tmp_path / "gps.pcap", pcap(timed)))
    assert_allclose(result.fixes.lonlat, [[30 + 11 / 60, 63 + 19 / 60]])
    assert result.fixes.times[0] == START
    assert_allclose(result.times, packets.times, atol=2e-6)


@pytest.mark.parametrize(
    ("banks", "product", "packet_us", "rig", "sensor"),
    [
        ([0xEEFF], 0x21, 552.96, {}, "HDL-32E"),
        ([0xEEFF], 0x28, 663.552, {}, "VLP-32C"),
        ([0xEEFF], 0x24, 1327.104, {}, "Puck Hi-Res"),
        ([0xEEFF], 0x23, 663.552, {"velodyne_model": "VLP-32A"}, "VLP-32A"),
        ([0xEEFF, 0xDDFF, 0xCCFF, 0xBBFF], 0xA1, 159.9, {}, "VLS-128"),
        ([0xEEFF, 0xDDFF], 0x00, 288, {"velodyne_model": "HDL-64E S3"}, "HDL-64E S3"),
    ],
)
def test_other_models_agree_with_the_public_decoder(tmp_path, banks, product, packet_us, rig, sensor):
    rng, timed = np.random.default_rng(0), []
    for n in range(40):
        azimuths = (n + np.arange(12) // len(banks) * len(banks) / 12) * packet_us * 0.36
        returns = np.c_[rng.integers(0, 256, 384), rng.integers(4, 9, 384), np.zeros(384)].astype("u1").reshape(12, 96)
        blocks = (
            struct.pack("<HH", banks[b % len(banks)], round(azimuths[b])) + returns[b].tobytes() for b in range(12)
        )
        tail = struct.pack("<IBB", round(720e6 + n * packet_us), 0x37, product)
        timed.append((START + n * packet_us / 1e6, frames(b"".join(blocks) + tail)[0]))
    path = written(tmp_path / "other.pcap", pcap(timed))
    config = velodyne_decoder.Config(timestamp_first_packet=True)
    if rig:
        with pytest.raises(InputError, match=f"{sensor[:7]} .*velodyne_model"):
            read(path)
        config.model = getattr(velodyne_decoder.Model, sensor.replace("-", "").replace(" ", "_"))
    if "64" in sensor:
        config.calibration = velodyne_decoder.get_bundled_calibration("HDL-64E_S3-VeloView.yml")
    ((stamp, expected),) = velodyne_decoder.read_pcap(str(path), config)
    result = read(path, **rig)
    assert result.log.sensor == f"Velodyne {sensor}"
    assert_allclose(result.points, expected[:, :3], atol=0.002)
    assert_allclose(result.times, stamp.device - START + expected[:, 4].astype(float), atol=3e-6)
