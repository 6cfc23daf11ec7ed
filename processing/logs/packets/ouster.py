"""Ouster packets to points and IMU samples, by the sensor's metadata and the maker's published packet layouts."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from processing.arrays import Array, kernel
from processing.errors import InputError
from processing.logs.guard import DAMAGE
from processing.logs.packets.lidar import PacketLidar, with_length_limit
from processing.logs.rig import ACCELERATIONS, TURN_RATES
from processing.logs.source import MAX_RANGE_M, Reading

IMU_PACKET = np.dtype([("times", "<u8", 3), ("force", "<f4", 3), ("turn_rate", "<f4", 3)])
# Bytes to a pixel, the bits of its first word that hold the first return's range, and mm to a step of it.
PROFILES = {
    "LEGACY": (12, 20, 1),
    "RNG19_RFL8_SIG16_NIR16": (12, 19, 1),
    "RNG19_RFL8_SIG16_NIR16_DUAL": (16, 19, 1),
    "FIVE_WORD_PIXEL": (20, 19, 1),
    "RNG15_RFL8_NIR8": (4, 15, 8),
    "RNG15_RFL8_NIR8_DUAL": (8, 15, 8),
    "FUSA_RNG15_RFL8_NIR8_DUAL": (8, 15, 8),
}
MAX_METADATA_BYTES = 1 << 20
LONGEST_TURN_S = 0.25  # at 5 Hz, with some to spare


def _packet_type(profile: str, beams: int, columns: int) -> np.dtype:
    pixels = ("pixels", "<u4", (beams, PROFILES[profile][0] // 4))
    if profile == "LEGACY":
        column = [("time", "<u8"), ("number", "<u2"), ("frame", "<u2"), ("encoder", "<u4"), pixels, ("status", "<u4")]
        return np.dtype([("columns", column, columns)])
    column = [("time", "<u8"), ("number", "<u2"), ("status", "<u2"), pixels]
    return np.dtype([("header", "u1", 32), ("columns", column, columns), ("footer", "u1", 32)])


PACKET_SIZES = {_packet_type(profile, beams, 16).itemsize for profile in PROFILES for beams in (16, 32, 64, 128)}


class Metadata:
    """The JSON that the sensor gives about itself, in its older flat form or its newer nested one."""

    def __init__(self, text: str | bytes, name: str) -> None:
        try:
            self._read(_flattened(json.loads(text)), name)
        except (*DAMAGE, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"The Ouster metadata in {name} is damaged or incomplete.") from error

    def _read(self, values: dict[str, Any], name: str) -> None:
        self.model = f"Ouster {values.get('prod_line', '')}".strip()
        self.profile = values.get("udp_profile_lidar", "LEGACY")
        if self.profile not in PROFILES:
            raise InputError(f"{name} is of the unknown Ouster profile {self.profile}; record PointCloud2 instead.")
        self.serial = int(values.get("prod_sn") or 0)
        self.columns = int(values.get("columns_per_frame") or values["lidar_mode"].partition("x")[0])
        self.rise = np.radians(np.array(values["beam_altitude_angles"], float)).ravel()
        self.turn = -np.radians(np.array(values["beam_azimuth_angles"], float)).reshape(self.rise.shape)
        per_packet = int(values.get("columns_per_packet", 16))
        if not (0 < per_packet <= 64 and 64 < self.columns <= 4096 and 0 < len(self.rise) <= 256):
            raise ValueError("impossible size")
        self.packet = _packet_type(self.profile, len(self.rise), per_packet)
        # The defaults are those of the first generation, whose metadata left these out.
        beam = np.array(values.get("beam_to_lidar_transform", np.zeros(16)), float).reshape(4, 4)
        self.beam_origin_mm = (beam[0, 3] or float(values.get("lidar_origin_to_beam_origin_mm", 12.163)), beam[2, 3])
        turned = [-1, 0, 0, 0, 0, -1, 0, 0, 0, 0, 1, 36.18, 0, 0, 0, 1]
        self.sensor_from_lidar = np.array(values.get("lidar_to_sensor_transform", turned), float).reshape(4, 4)
        self.sensor_from_imu = np.array(values.get("imu_to_sensor_transform", np.eye(4)), float).reshape(4, 4)
        numbers = np.r_[
            self.rise, self.turn, self.beam_origin_mm, self.sensor_from_lidar.flat, self.sensor_from_imu.flat
        ]
        if not (np.abs(numbers) < 1e4).all():
            raise ValueError("impossible geometry")

    def describes(self, packet: Array) -> bool:
        if len(packet) != self.packet.itemsize:
            return False
        at = 11 if self.profile.startswith("FUSA") else 7
        serial = 0 if self.profile == "LEGACY" else int.from_bytes(packet[at : at + 5].tobytes(), "little")
        return not serial or not self.serial or serial == self.serial


def find_metadata(packet: Array, log: Path, given: Sequence[Path]) -> Metadata:
    """The metadata of the sensor that sent this packet: among the files given, or beside the log and named like it."""
    beside = [path for path in sorted(log.parent.glob("*.json")) if log.stem.startswith(path.stem)]
    for path in sorted(given or beside, key=lambda path: -len(os.path.commonprefix([path.name, log.name]))):
        with path.open("rb") as file:
            metadata = Metadata(file.read(MAX_METADATA_BYTES), path.name)
        if metadata.describes(packet):
            return metadata
    if given or beside:
        raise InputError(f"{(given or beside)[0].name} is not the metadata of the Ouster that recorded {log.name}.")
    raise InputError(f"{log.name} holds Ouster packets, which cannot be read without the sensor's metadata (.json).")


class Ouster(PacketLidar):
    """Gives first returns, in the frame that Ouster calls the sensor's."""

    def __init__(self, metadata: Metadata, reading: Reading) -> None:
        self.model = metadata.model
        self.packet_size = metadata.packet.itemsize
        self._metadata = metadata
        super().__init__(reading)
        encoder = 2 * np.pi * (1 - np.arange(metadata.columns)[:, None] / metadata.columns)
        heading, rise = np.broadcast_arrays(encoder + metadata.turn, metadata.rise)
        beams = np.stack([np.cos(heading) * np.cos(rise), np.sin(heading) * np.cos(rise), np.sin(rise)], axis=-1)
        out, up = metadata.beam_origin_mm
        origins = np.stack([out * np.cos(encoder), out * np.sin(encoder), np.full_like(encoder, up)], axis=-1)
        # A range counts from the lidar's centre, by way of the beam's origin.
        origins = origins - beams * np.hypot(out, up)
        turn = metadata.sensor_from_lidar[:3, :3]
        shift = metadata.sensor_from_lidar[:3, 3]
        self._beams = (beams @ turn.T).astype(np.float32)
        self._origins = ((origins @ turn.T + shift) / 1000).astype(np.float32)

    def imu_samples(self, payloads: Array) -> Iterator[tuple[float, tuple[float, ...]]]:
        """The stamp, turn rates and forces of each IMU packet, in SI units and the sensor's axes."""
        samples = payloads.view(IMU_PACKET)[:, 0]
        turn = self._metadata.sensor_from_imu[:3, :3]
        with np.errstate(invalid="ignore"):
            rates = samples["turn_rate"] @ turn.T * TURN_RATES["deg/s"]
            forces = samples["force"] @ turn.T * ACCELERATIONS["g"]
        return zip((samples["times"][:, 2] / 1e9).tolist(), map(tuple, np.c_[rates, forces].tolist()), strict=True)

    def _turn_starts(self, packets: Array) -> Array:
        at = 10 if self._metadata.profile == "LEGACY" else 4 if self._metadata.profile.startswith("FUSA") else 2
        starts = np.flatnonzero(packets[1:, at] != packets[:-1, at]) + 1  # the low byte of the frame's number
        return with_length_limit(starts, len(packets), self._metadata.columns)

    def _decode(self, packets: Array, received: float) -> tuple[float, Array, Array]:
        columns = packets.view(self._metadata.packet)["columns"]
        times = columns["time"].ravel()
        numbers = columns["number"].ravel()
        valid = (columns["status"].ravel() & 1 == 1) & (numbers < self._metadata.columns)
        if not valid.any():
            return 0.0, np.empty((0, 3)), np.empty(0)
        middle = np.sort(times[valid])[valid.sum() // 2]
        delays = (times - middle).view(np.int64) / 1e9
        _, bits, step_mm = PROFILES[self._metadata.profile]
        steps = (columns["pixels"][..., 0] & (1 << bits) - 1).reshape(len(times), -1)
        steps[~valid | (np.abs(delays) > LONGEST_TURN_S)] = 0
        return middle / 1e9, *_points(steps, step_mm / 1000, numbers, delays, self._beams, self._origins)


@kernel
def _points(
    steps: Array, step_m: float, numbers: Array, delays: Array, beams: Array, origins: Array
) -> tuple[Array, Array]:
    """The returns among the ranges of some columns, which are counted in `steps`, and each one's delay."""
    points = np.empty((steps.size, 3), np.float32)
    times = np.empty(steps.size, np.float32)
    count = 0
    for column, number in enumerate(numbers):
        for beam in range(steps.shape[1]):
            distance = steps[column, beam] * step_m
            if 0 < distance < MAX_RANGE_M:
                for axis in range(3):
                    points[count, axis] = origins[number, beam, axis] + distance * beams[number, beam, axis]
                times[count] = delays[column]
                count += 1
    return points[:count], times[:count]


def _flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in sorted(values.items()):
        flat |= _flattened(value) if isinstance(value, dict) else {key: value}
    return flat
