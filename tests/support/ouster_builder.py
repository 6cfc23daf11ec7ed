"""An Ouster capture, by the maker's description of the packets."""

import json
import struct

import numpy as np

from tests.support.log_builders import START, frames, pcap, written

BEAMS, COLUMNS, RANGE_MM, BOOTED_S = 16, 512, 12_000, 300
RISE, TURN = np.linspace(16, -16, BEAMS), np.tile([3.1, 1.0, -1.0, -3.1], 4)
PIXEL_BYTES = {"LEGACY": 12, "RNG19_RFL8_SIG16_NIR16_DUAL": 16, "RNG15_RFL8_NIR8": 4}


def write_ouster(folder, profile="RNG15_RFL8_NIR8", serial=7, turns=2):
    """Every beam meets a wall at one range, and the IMU reads 1 g up and 90 degrees a second to the left."""
    word = (RANGE_MM // 8 if "RNG15" in profile else RANGE_MM) | 0xAB000000
    pixels = struct.pack("<I", word).ljust(PIXEL_BYTES[profile], b"\x11") * BEAMS
    timed = []
    for first in range(0, turns * COLUMNS, 16):
        turn, since = first // COLUMNS, (first + 16) / COLUMNS / 10
        heads = [
            struct.pack("<QH", round((BOOTED_S + n / COLUMNS / 10) * 1e9), n % COLUMNS)
            for n in range(first, first + 16)
        ]
        if profile == "LEGACY":
            packet = b"".join(head + struct.pack("<HI", turn, 0) + pixels + b"\xff" * 4 for head in heads)
        else:
            header = struct.pack("<HH3xI", 1, turn, 7).ljust(32, b"\0")
            packet = header + b"".join(head + b"\1\0" + pixels for head in heads) + bytes(32)
        timed += [(START + since, frame) for frame in frames(packet, port=7502, mtu=1480, number=first)]
        imu = struct.pack("<3Q6f", *[round((BOOTED_S + since) * 1e9)] * 3, 0, 0, 1, first * 1e-6, 0, 90)
        timed.append((START + since, frames(imu, port=7503)[0]))
    metadata = {
        "prod_line": "OS-1-16", "prod_sn": str(serial), "lidar_mode": "512x10", "lidar_origin_to_beam_origin_mm": 15.8,
        "beam_altitude_angles": RISE.tolist(), "beam_azimuth_angles": TURN.tolist(),
        "data_format": {"udp_profile_lidar": profile},
        "lidar_to_sensor_transform": [-1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 36.18, 0, 0, 0, 1],
    }  # fmt: skip
    written(folder / "sensor.json", json.dumps(metadata))
    return written(folder / "drive.pcap", pcap(timed))
