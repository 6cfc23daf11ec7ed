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

CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ", "cartesianInvalidState")
SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation", "sphericalInvalidState")


class E57(CloudFile):
    format = "E57"
    unit_m = height_unit_m = 1.0  # the standard allows no other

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
                turn, shift = _pose(header.node)
                for xyz in _points(file, header):
                    yield turn.apply(xyz) + shift, None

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

    turn = numbers("rotation", "xyzw", [0, 0, 0, 1])
    return Rotation.from_quat(turn if any(turn) else [0, 0, 0, 1]), np.array(numbers("translation", "xyz", [0, 0, 0]))


def _points(file: Any, header: Any) -> Iterator[Array]:
    if not header.point_count:
        return
    names = CARTESIAN if CARTESIAN[0] in header.point_fields else SPHERICAL
    columns, buffers = file.make_buffers(
        [name for name in names if name in header.point_fields], min(header.point_count, CHUNK_POINTS)
    )
    reader = header.points.reader(buffers)
    try:
        while count := reader.read():
            a, b, c = (columns[name][:count] for name in names[:3])
            xyz = np.c_[a, b, c]
            if names is SPHERICAL:
                xyz = a[:, None] * np.c_[np.cos(c) * np.cos(b), np.cos(c) * np.sin(b), np.sin(c)]
            # Scanners write a beam that found nothing as a point at their own place, flagged or not.
            real = xyz.any(axis=1)
            yield xyz[real & (columns[names[3]][:count] == 0) if names[3] in columns else real]
    finally:
        reader.close()
