"""A simulated drive as a packet capture of a Velodyne VLP-16."""

import struct
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.progress import Advance
from processing.simulation.drive import SimulatedDrive
from processing.simulation.raycast import Optics
from processing.simulation.scanners import SWEEP_S, unit_vectors

# The sensor, from its manual: a packet is 12 blocks of two firings of 16 lasers.
ELEVATIONS = np.radians([-15, 1, -13, 3, -11, 5, -9, 7, -7, 9, -5, 11, -3, 13, -1, 15])  # in the order of firing
LASERS = 16
BLOCKS = 12
FIRINGS = 2 * BLOCKS
FIRING_S = 55.296e-6
LASER_S = 2.304e-6
FOCUS_M = 0.04191  # a laser sits this times the tangent of its elevation under the sensor's origin

# Its packets.
RANGE_UNIT_M = 0.002
AZIMUTHS_PER_DEGREE = 100
BLOCK_FLAG = 0xEEFF
STRONGEST_RETURN = 0x37
PRODUCT_ID = 0x22
INTENSITY = 30  # of every return
MICROSECONDS = 10**6  # in a second
HOUR_US = 3600 * MICROSECONDS  # a packet's time counts from the top of the hour
RETURN = np.dtype([("range", "<u2"), ("intensity", "u1")])
BLOCK = np.dtype([("flag", "<u2"), ("azimuth", "<u2"), ("returns", RETURN, 2 * LASERS)])

# The capture. Its header: the magic number, version 2.4, no time zone or accuracy, the longest packet, and Ethernet.
PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
# Ethernet, IP and UDP, for a broadcast from 192.168.1.201 to the port 2368.
UDP_HEADERS = bytes.fromhex("ffffffffffff607688000000 0800 450004d200004000ff11b4a9c0a801c9ffffffff 0940094004be0000")
RECORD = np.dtype(
    [
        ("pcap", "<u4", 4),  # the second and microsecond of arrival, and the length as stored and as sent
        ("udp", "V42"),
        ("blocks", BLOCK, BLOCKS),
        ("microsecond", "<u4"),
        ("model", "u1", 2),
    ]
)
PACKET_BYTES = RECORD.itemsize - RECORD["pcap"].itemsize
LATENCY_US = (1330, 2200)  # from a packet's first firing to its arrival
PACKETS_AT_ONCE = 75  # a turn, in which the boom counts as still


def write_capture(drive: SimulatedDrive, path: Path, advance: Advance) -> None:
    packets = int(drive.seconds / FIRING_S / FIRINGS)
    with path.open("wb") as out:
        out.write(PCAP_HEADER)
        for first in range(0, packets - PACKETS_AT_ONCE + 1, PACKETS_AT_ONCE):
            out.write(_packets(drive, first))
            advance(first / packets)


def _packets(drive: SimulatedDrive, first: int) -> bytes:
    """PACKETS_AT_ONCE records of the capture, from packet number `first` on."""
    # Arrays have a row for each firing and a column for each laser.
    firings = first * FIRINGS + np.arange(PACKETS_AT_ONCE * FIRINGS)
    times = firings[:, None] * FIRING_S + np.arange(LASERS) * LASER_S
    clockwise_deg = times / SWEEP_S % 1 * 360
    ranges = _ranges(drive, times, clockwise_deg)

    records = np.zeros(PACKETS_AT_ONCE, RECORD)
    blocks = records["blocks"]
    blocks["flag"] = BLOCK_FLAG
    azimuths = np.round(clockwise_deg[::2, 0] * AZIMUTHS_PER_DEGREE) % (360 * AZIMUTHS_PER_DEGREE)
    blocks["azimuth"] = azimuths.reshape(-1, BLOCKS)
    blocks["returns"]["range"] = np.round(ranges / RANGE_UNIT_M).reshape(-1, BLOCKS, 2 * LASERS)
    blocks["returns"]["intensity"] = INTENSITY

    fired_us = np.round(times[::FIRINGS, 0] * MICROSECONDS).astype(np.int64) + drive.scenario.epoch * MICROSECONDS
    arrived_us = fired_us + drive.rng.integers(*LATENCY_US, PACKETS_AT_ONCE)
    lengths = np.full((PACKETS_AT_ONCE, 2), PACKET_BYTES)
    records["pcap"] = np.c_[arrived_us // MICROSECONDS, arrived_us % MICROSECONDS, lengths]
    records["udp"] = np.void(UDP_HEADERS)
    records["microsecond"] = fired_us % HOUR_US
    records["model"] = (STRONGEST_RETURN, PRODUCT_ID)
    return records.tobytes()


def _ranges(drive: SimulatedDrive, times: Array, clockwise_deg: Array) -> Array:
    """In metres, for each firing and laser. They are 0 where the machine hides the view."""
    from_behind_deg = np.abs(clockwise_deg[:, 0] - 180)
    in_view = from_behind_deg >= 180 - drive.scenario.view_deg / 2
    directions = unit_vectors(-np.radians(clockwise_deg[in_view]), ELEVATIONS).reshape(-1, 3)
    laser_offsets = np.outer(np.tan(ELEVATIONS), (0, 0, -FOCUS_M))
    offsets = np.tile(laser_offsets, (in_view.sum(), 1))
    ranges = np.zeros(times.shape)
    ranges[in_view] = drive.scan(times[in_view].ravel(), directions, Optics(), offsets).reshape(-1, LASERS)
    return ranges
