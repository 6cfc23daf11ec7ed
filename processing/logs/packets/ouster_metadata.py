"""An Ouster's metadata, and the layout of its packets that follows from it.

A packet holds some columns of a sweep, and a column has a pixel for each beam. The sensor's
*profile* says what a pixel holds.
"""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.guard import DAMAGE


class PixelLayout(NamedTuple):
    size: int  # bytes
    range_bits: int  # the low bits of its first word, which hold the first return's range
    range_step_mm: int


PROFILES = {
    "LEGACY": PixelLayout(12, 20, 1),
    "RNG19_RFL8_SIG16_NIR16": PixelLayout(12, 19, 1),
    "RNG19_RFL8_SIG16_NIR16_DUAL": PixelLayout(16, 19, 1),
    "FIVE_WORD_PIXEL": PixelLayout(20, 19, 1),
    "RNG15_RFL8_NIR8": PixelLayout(4, 15, 8),
    "RNG15_RFL8_NIR8_DUAL": PixelLayout(8, 15, 8),
    "FUSA_RNG15_RFL8_NIR8_DUAL": PixelLayout(8, 15, 8),
}
BEAM_COUNTS = (16, 32, 64, 128)
USUAL_PACKET_COLUMNS = 16
MAX_METADATA_BYTES = 1 << 20

# Bounds on what sound metadata can say.
MAX_PACKET_COLUMNS = 64
MAX_SWEEP_COLUMNS = 4096
MAX_BEAMS = 256
MAX_GEOMETRY = 1e4  # mm or rad

# Of the first generation, whose metadata left these out.
_DEFAULT_BEAM_ORIGIN_MM = 12.163
_DEFAULT_SENSOR_FROM_LIDAR = ((-1, 0, 0, 0), (0, -1, 0, 0), (0, 0, 1, 36.18), (0, 0, 0, 1))

_HEADER_BYTES = 32  # of a packet, and as many of footer; the legacy profile has neither
_SERIAL_BYTES = 5


class _HeaderFields(NamedTuple):
    """Where in a packet these begin. They are little-endian."""

    sweep_number_at: int
    serial_at: int | None


_LEGACY_FIELDS = _HeaderFields(sweep_number_at=10, serial_at=None)  # in the first column's own header
_STANDARD_FIELDS = _HeaderFields(sweep_number_at=2, serial_at=7)
_FUSA_FIELDS = _HeaderFields(sweep_number_at=4, serial_at=11)

_log = logging.getLogger(__name__)


def _packet_type(profile: str, beams: int, columns: int) -> np.dtype:
    """A column's `number` is its place in the sweep."""
    pixels = ("pixels", "<u4", (beams, PROFILES[profile].size // 4))
    if profile == "LEGACY":
        column = [("time", "<u8"), ("number", "<u2"), ("sweep", "<u2"), ("encoder", "<u4"), pixels, ("status", "<u4")]
        return np.dtype([("columns", column, columns)])
    column = [("time", "<u8"), ("number", "<u2"), ("status", "<u2"), pixels]
    return np.dtype([("header", "u1", _HEADER_BYTES), ("columns", column, columns), ("footer", "u1", _HEADER_BYTES)])


# By these, an Ouster is known in a capture before its metadata is found.
PACKET_SIZES = {
    _packet_type(profile, beams, USUAL_PACKET_COLUMNS).itemsize for profile in PROFILES for beams in BEAM_COUNTS
}


class Metadata:
    """The JSON that the sensor gives about itself, in its older flat form or its newer nested one."""

    model: str
    profile: str
    serial: int  # 0 if unknown
    columns: int  # in a sweep
    packet: np.dtype
    rise: Array  # (beams,) rad: each beam's elevation
    turn: Array  # (beams,) rad: each beam's azimuth, anticlockwise from its column's
    beam_origin_mm: tuple[float, float]  # outward and upward from the lidar's centre
    sensor_from_lidar: Array  # 4 x 4, mm
    sensor_from_imu: Array  # 4 x 4, mm

    def __init__(self, text: str | bytes, name: str) -> None:
        try:
            values = _flattened(json.loads(text))
            self._read_identity(values, name)
            self._read_layout(values)
            self._read_transforms(values)
        except (*DAMAGE, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"The Ouster metadata in {name} is damaged or incomplete.") from error

    @property
    def sweep_number_at(self) -> int:
        """The byte of a packet that changes from one sweep to the next."""
        return self._header_fields().sweep_number_at

    def describes(self, packet: Array) -> bool:
        """Whether a packet has the right size and, where both tell one, the right serial number."""
        if len(packet) != self.packet.itemsize:
            return False
        at = self._header_fields().serial_at
        if at is None or not self.serial:
            return True
        serial = int.from_bytes(packet[at : at + _SERIAL_BYTES].tobytes(), "little")
        return serial in (0, self.serial)

    def _header_fields(self) -> _HeaderFields:
        if self.profile == "LEGACY":
            return _LEGACY_FIELDS
        return _FUSA_FIELDS if self.profile.startswith("FUSA") else _STANDARD_FIELDS

    def _read_identity(self, values: Mapping[str, Any], name: str) -> None:
        self.model = f"Ouster {values.get('prod_line', '')}".strip()
        self.profile = values.get("udp_profile_lidar", "LEGACY")
        if self.profile not in PROFILES:
            raise InputError(f"{name} is of the unknown Ouster profile {self.profile}; record PointCloud2 instead.")
        self.serial = int(values.get("prod_sn") or 0)

    def _read_layout(self, values: Mapping[str, Any]) -> None:
        # A mode such as 1024x10 is the columns and the rate.
        self.columns = int(values.get("columns_per_frame") or values["lidar_mode"].partition("x")[0])
        self.rise = np.radians(np.array(values["beam_altitude_angles"], float)).ravel()
        self.turn = -np.radians(np.array(values["beam_azimuth_angles"], float)).reshape(self.rise.shape)
        beams = len(self.rise)
        packet_columns = int(values.get("columns_per_packet", USUAL_PACKET_COLUMNS))
        possible_columns = 0 < packet_columns <= MAX_PACKET_COLUMNS < self.columns <= MAX_SWEEP_COLUMNS
        if not (possible_columns and 0 < beams <= MAX_BEAMS):
            raise ValueError("impossible size")
        self.packet = _packet_type(self.profile, beams, packet_columns)

    def _read_transforms(self, values: Mapping[str, Any]) -> None:
        def matrix(key: str, default: object) -> Array:
            return np.array(values.get(key, default), float).reshape(4, 4)

        lidar_from_beam = matrix("beam_to_lidar_transform", np.zeros((4, 4)))
        outward = lidar_from_beam[0, 3] or float(values.get("lidar_origin_to_beam_origin_mm", _DEFAULT_BEAM_ORIGIN_MM))
        self.beam_origin_mm = outward, lidar_from_beam[2, 3]
        self.sensor_from_lidar = matrix("lidar_to_sensor_transform", _DEFAULT_SENSOR_FROM_LIDAR)
        self.sensor_from_imu = matrix("imu_to_sensor_transform", np.eye(4))
        geometry = (self.rise, self.turn, self.beam_origin_mm, self.sensor_from_lidar, self.sensor_from_imu)
        if not all((np.abs(numbers) < MAX_GEOMETRY).all() for numbers in geometry):
            raise ValueError("impossible geometry")


def find_metadata(packet: Array, log: Path, given: Sequence[Path]) -> Metadata:
    """The metadata of the sensor that sent this packet: among the files given, or beside the log and named like it."""

    def likeness(path: Path) -> int:
        return len(os.path.commonprefix([path.name, log.name]))

    beside = [path for path in sorted(log.parent.glob("*.json")) if log.stem.startswith(path.stem)]
    paths = given or beside
    if not paths:
        raise InputError(
            f"{log.name} holds Ouster packets, which cannot be read without the sensor's metadata (.json)."
        )
    for path in sorted(paths, key=likeness, reverse=True):
        with path.open("rb") as file:
            metadata = Metadata(file.read(MAX_METADATA_BYTES), path.name)
        if metadata.describes(packet):
            _log.debug("%s describes the Ouster in %s, of the profile %s", path.name, log.name, metadata.profile)
            return metadata
    raise InputError(f"{paths[0].name} is not the metadata of the Ouster that recorded {log.name}.")


def _flattened(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """The keys of all levels of some JSON, on one level."""
    flat: dict[str, object] = {}
    for key, value in sorted(values.items()):
        if isinstance(value, dict):
            flat.update(_flattened(value))
        else:
            flat[key] = value
    return flat
