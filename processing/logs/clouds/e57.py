"""E57: any number of scans, each with a pose of its own, in Cartesian or spherical coordinates."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pye57
from pye57 import libe57
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.logs.clouds.file import CHUNK_POINTS, Chunk, CloudFile
from processing.logs.source import Reading

# The fields of a point: three coordinates, and a state that is zero if they are valid.
CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ", "cartesianInvalidState")
SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation", "sphericalInvalidState")
_NO_ROTATION = [0.0, 0.0, 0.0, 1.0]
_NO_SHIFT = [0.0, 0.0, 0.0]


class E57(CloudFile):
    format = "E57"
    unit_m = 1.0  # the standard allows no other
    height_unit_m = 1.0

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with self._opened() as file:
            self.count = sum(file.get_header(n).point_count for n in range(file.scan_count))
            if file.root.isDefined("coordinateMetadata"):
                self.crs = file.root["coordinateMetadata"].value().strip() or None

    def chunks(self) -> Iterator[Chunk]:
        with self._opened() as file:
            for n in range(file.scan_count):
                header = file.get_header(n)
                rotation, shift = _pose(header.node)
                for xyz in _points(file, header):
                    yield rotation.apply(xyz) + shift, None

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with pye57.E57(str(self.path)) as file:
                yield file
        except libe57.E57Exception as error:
            raise ValueError(str(error).partition("\n")[0]) from error


def _pose(scan: Any) -> tuple[Rotation, Array]:
    """By name, as files list the parts of a quaternion in any order."""

    def numbers(part: str, names: str, otherwise: list[float]) -> list[float]:
        if not (scan.isDefined("pose") and scan["pose"].isDefined(part)):
            return otherwise
        return [scan["pose"][part][name].value() for name in names]

    quaternion = numbers("rotation", "xyzw", _NO_ROTATION)
    if not any(quaternion):
        quaternion = _NO_ROTATION
    return Rotation.from_quat(quaternion), np.array(numbers("translation", "xyz", _NO_SHIFT))


def _points(file: Any, header: Any) -> Iterator[Array]:
    """The returns of one scan, chunk by chunk, in the scanner's own coordinates."""
    if not header.point_count:
        return
    is_cartesian = CARTESIAN[0] in header.point_fields
    fields = CARTESIAN if is_cartesian else SPHERICAL
    *coordinate_fields, state_field = fields
    present = [name for name in fields if name in header.point_fields]
    columns, buffers = file.make_buffers(present, min(header.point_count, CHUNK_POINTS))
    reader = header.points.reader(buffers)
    try:
        while count := reader.read():
            coordinates = [columns[name][:count] for name in coordinate_fields]
            xyz = np.column_stack(coordinates) if is_cartesian else _from_spherical(*coordinates)
            # Scanners write a beam that found nothing as a point at their own place, flagged or not.
            real = xyz.any(axis=1)
            if state_field in columns:
                real &= columns[state_field][:count] == 0
            yield xyz[real]
    finally:
        reader.close()


def _from_spherical(distance: Array, azimuth: Array, elevation: Array) -> Array:
    level = np.cos(elevation)
    return distance[:, None] * np.c_[level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
