"""Works out a cloud's units and CRS from what its file says and from what its coordinates allow."""

import math
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from processing.arrays import Array
from processing.errors import InputError
from processing.logs.clouds.file import CloudFile
from processing.logs.rig import METRES
from processing.logs.source import Reading

# Countries stretch a zone well past its formal area, as Norway does UTM 33; in degrees of longitude and latitude.
AREA_MARGIN = (18.0, 3.0)
LOCAL_M = 10_000  # coordinates this near 0, 0 are a scanner's own, where the grid has a false origin
DEGREES_SPAN = 0.05  # a cloud this narrow, but metres tall, is in degrees
INTERNATIONAL_FOOT_STATES = ("Arizona", "Michigan", "Montana", "North Dakota", "Oregon", "South Carolina")


@dataclass(frozen=True)
class CloudCoordinates:
    """From a file's coordinates to metres."""

    crs: str | None  # projected, in metres
    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    projection: Transformer | None = None

    def apply(self, xyz: Array) -> Array:
        """In place."""
        if self.scale != (1.0, 1.0, 1.0):
            xyz *= self.scale
        if self.projection:
            xyz[:, 0], xyz[:, 1] = self.projection.transform(xyz[:, 0], xyz[:, 1])
        return xyz


def frame_of(file: CloudFile, sample: Array, reading: Reading, grid: str | None = None) -> CloudCoordinates:
    """`grid` is the CRS of the cloud's other files, to which this one is then brought."""
    name = file.path.name
    rig = reading.rig
    crs, height_unit = _stated_crs(file, reading)
    middle = np.median(sample, axis=0) if len(sample) else None
    unit = METRES[rig.cloud_unit] if rig.cloud_unit else None
    height_unit = unit or file.height_unit_m or height_unit
    if crs and crs.is_geographic:
        if middle is not None and (np.abs(middle[:2]) <= (180, 90)).all():
            grid = grid or f"EPSG:{(32601 if middle[1] >= 0 else 32701) + int((middle[0] + 180) // 6) % 60}"
            reading.warn(f"{name} is in degrees, and was projected to {grid}.")
            return CloudCoordinates(
                grid, (1.0, 1.0, height_unit or 1.0), Transformer.from_crs(crs, grid, always_xy=True)
            )
    elif crs:
        metric = _in_metres(crs)
        units = [unit] if unit else _possible_units(crs, file.unit_m)
        if factor := units[0] if middle is None else _fitting_unit(metric, middle[:2], units):
            text = f"EPSG:{code}" if (code := metric.to_epsg()) else metric.to_wkt()
            moved = Transformer.from_crs(metric, grid, always_xy=True) if grid and grid != text else None
            return CloudCoordinates(grid or text, _scale(name, factor, height_unit, reading), moved)
    if crs and middle is not None:
        if rig.cloud_crs:
            raise InputError(f"The coordinates of {name} cannot be in {rig.cloud_crs}, as cloud_crs says they are.")
        reading.warn(f"{name} claims to be in {crs.name}, which its coordinates cannot be, so it is left unplaced.")
    if middle is not None and _looks_like_degrees(sample):
        raise InputError(f"{name} seems to be in degrees but names no such CRS; set cloud_crs, such as EPSG:4326.")
    return CloudCoordinates(None, _scale(name, unit or file.unit_m or 1.0, height_unit, reading))


def _stated_crs(file: CloudFile, reading: Reading) -> tuple[CRS | None, float | None]:
    """The horizontal CRS, and the unit of the heights if it has a vertical part."""
    text = reading.rig.cloud_crs or file.crs
    if not text:
        return None, None
    try:
        crs = CRS.from_user_input(text)
        crs = crs.source_crs or crs if crs.is_bound else crs
        height_unit = crs.axis_info[2].unit_conversion_factor if len(crs.axis_info) > 2 else None
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        crs = (crs.source_crs or crs if crs.is_bound else crs).to_2d()
    except (ProjError, IndexError):
        if reading.rig.cloud_crs:
            raise InputError(f"cloud_crs in the rig profile is {text!r}, which is no known CRS.") from None
        reading.warn(f"The CRS of {file.path.name} is broken, so it is left unplaced; cloud_crs can give one.")
        return None, None
    if crs.is_geocentric:
        raise InputError(f"{file.path.name} is in Earth-centred coordinates; export it in a map grid.")
    if not (crs.is_projected or crs.is_geographic):
        file.unit_m = file.unit_m or (crs.axis_info[0].unit_conversion_factor if crs.axis_info else None)
        return None, height_unit
    # Only the registry knows where a grid may be used.
    return CRS.from_epsg(code) if (code := crs.to_epsg()) else crs, height_unit


def _scale(name: str, unit: float, height_unit: float | None, reading: Reading) -> tuple[float, float, float]:
    def called(factor: float) -> str:
        return next((name for name, metres in METRES.items() if math.isclose(metres, factor)), f"units of {factor} m")

    scale = (unit, unit, height_unit or unit)
    if scale != (1.0, 1.0, 1.0):
        guessed = "" if height_unit else " presumably"
        reading.warn(f"{name} is in {called(unit)} with heights{guessed} in {called(scale[2])}, converted to metres.")
    return scale


def _in_metres(crs: CRS) -> CRS:
    """The same grid with its axes in metres."""
    if crs.axis_info[0].unit_conversion_factor == 1:
        return crs
    description = crs.to_json_dict()
    description.pop("id", None)
    description["name"] += " in metres"
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return CRS.from_json_dict(description)


def _possible_units(crs: CRS, stated: float | None) -> list[float]:
    """The likeliest first. American grids exist in metres and in feet, and files mix up their codes."""
    units = [stated, crs.axis_info[0].unit_conversion_factor]
    if crs.area_of_use and crs.area_of_use.east < -50 and crs.area_of_use.south > 15:
        units += [METRES["ft" if any(state in crs.name for state in INTERNATIONAL_FOOT_STATES) else "us-ft"], 1.0]
    return [unit for unit in units if unit]


def _fitting_unit(crs: CRS, xy: Array, units: list[float]) -> float | None:
    """The first unit that puts the place inside the grid's area. Failing that, the stated one if it comes near."""
    operation = crs.coordinate_operation
    false_origin = (
        max((abs(float(p.value)) for p in operation.params if "ing" in p.name), default=0) if operation else 0
    )
    if np.abs(xy).max() < LOCAL_M < false_origin / 10:
        return None
    try:
        to_degrees = Transformer.from_crs(crs, 4326, always_xy=True)
    except ProjError:
        return None
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    for unit, margin in [*((unit, (0.3, 0.3)) for unit in units), (units[0], AREA_MARGIN)]:
        lon, lat = to_degrees.transform(*(xy * unit))
        across = (lon - west + margin[0]) % 360 <= ((east - west) % 360 or 360) + 2 * margin[0]
        if across and south - margin[1] <= lat <= north + margin[1]:
            return unit
    return None


def _looks_like_degrees(sample: Array) -> bool:
    low, high = np.quantile(sample[:: len(sample) // 10_000 + 1], (0.01, 0.99), axis=0)
    return bool(0 < (high - low)[:2].max() < DEGREES_SPAN and high[2] - low[2] > 1 and np.abs(high[:2]).max() <= 180)
