"""Works out a cloud's units and CRS from what its file says and from what its coordinates allow."""

import math
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.ellipsoid import WGS84, utm_zone
from processing.logs.clouds.file import CloudFile, thinned
from processing.logs.source import Reading
from processing.units import METRES

# How far outside a grid's formal area a cloud may lie, in degrees of longitude and latitude.
UNIT_MARGIN = (0.3, 0.3)  # while it is to choose between units
AREA_MARGIN = (18.0, 3.0)  # countries stretch a zone well past its area, as Norway does UTM 33
LOCAL_M = 10_000  # coordinates this near 0, 0 are a scanner's own, where the grid has a false origin
FAR_FALSE_ORIGIN = 10 * LOCAL_M  # that is larger than this

# A cloud this narrow, but metres tall, is in degrees. Its size is measured without its outermost points.
DEGREES_SPAN = 0.05
DEGREES_HEIGHT_M = 1
SIZE_POINTS = 10_000
SIZE_QUANTILES = (0.01, 0.99)

# A grid whose area lies west and north of these, in degrees, is American, and may be used in feet.
AMERICA_EAST = -50
AMERICA_SOUTH = 15
INTERNATIONAL_FOOT_STATES = ("Arizona", "Michigan", "Montana", "North Dakota", "Oregon", "South Carolina")

_WHOLE_GLOBE = (-180, -90, 180, 90)  # west, south, east, north

_Scale = tuple[float, float, float]
_UNSCALED = (1.0, 1.0, 1.0)


@dataclass(frozen=True)
class CloudCoordinates:
    """From a file's coordinates to metres."""

    crs: str | None  # projected, in metres
    scale: _Scale = _UNSCALED
    projection: Transformer | None = None  # of x and y, after the scale

    def apply(self, xyz: Array) -> Array:
        """In place."""
        if self.scale != _UNSCALED:
            xyz *= self.scale
        if self.projection:
            xyz[:, 0], xyz[:, 1] = self.projection.transform(xyz[:, 0], xyz[:, 1])
        return xyz


def frame_of(file: CloudFile, sample: Array, reading: Reading, grid: str | None = None) -> CloudCoordinates:
    """The coordinates of a file, from a `sample` of its points. The rig profile wins over what the file says.

    `grid` is the CRS of the cloud's other files, to which this one is then brought.
    """
    name = file.path.name
    rig = reading.rig
    crs, crs_height_unit = _stated_crs(file, reading)
    middle = np.median(sample, axis=0)[:2] if len(sample) else None
    given_unit = METRES[rig.cloud_unit] if rig.cloud_unit else None
    height_unit = given_unit or file.height_unit_m or crs_height_unit

    if crs and crs.is_geographic:
        if middle is not None and (np.abs(middle) <= (180, 90)).all():
            grid = grid or utm_zone(*middle)
            reading.warn(f"{name} is in degrees, and was projected to {grid}.")
            projection = Transformer.from_crs(crs, grid, always_xy=True)
            return CloudCoordinates(grid, (1.0, 1.0, height_unit or 1.0), projection)
    elif crs:
        metric = _in_metres(crs)
        units = [given_unit] if given_unit else _possible_units(crs, file.unit_m)
        unit = units[0] if middle is None else _fitting_unit(metric, middle, units)
        if unit:
            return _on_grid(metric, _scale(name, unit, height_unit, reading), grid)

    # The file has no CRS, or one that its coordinates cannot be in.
    if crs and len(sample):
        if rig.cloud_crs:
            raise InputError(f"The coordinates of {name} cannot be in {rig.cloud_crs}, as cloud_crs says they are.")
        reading.warn(f"{name} claims to be in {crs.name}, which its coordinates cannot be, so it is left unplaced.")
    if len(sample) and _looks_like_degrees(sample):
        raise InputError(f"{name} seems to be in degrees but names no such CRS; set cloud_crs, such as EPSG:4326.")
    return CloudCoordinates(None, _scale(name, given_unit or file.unit_m or 1.0, height_unit, reading))


def _stated_crs(file: CloudFile, reading: Reading) -> tuple[CRS | None, float | None]:
    """The horizontal CRS, and the unit of the heights if it has a vertical part.

    A local CRS, which is on no map, gives only its unit. That is noted in `file`.
    """
    text = reading.rig.cloud_crs or file.crs
    if not text:
        return None, None
    try:
        whole = _unbound(CRS.from_user_input(text))
        height_unit = whole.axis_info[2].unit_conversion_factor if len(whole.axis_info) > 2 else None
        horizontal = whole.sub_crs_list[0] if whole.is_compound else whole
        crs = _unbound(horizontal).to_2d()
    except (ProjError, IndexError):
        if reading.rig.cloud_crs:
            raise InputError(f"cloud_crs in the rig profile is {text!r}, which is no known CRS.") from None
        reading.warn(f"The CRS of {file.path.name} is broken, so it is left unplaced; cloud_crs can give one.")
        return None, None
    if crs.is_geocentric:
        raise InputError(f"{file.path.name} is in Earth-centred coordinates; export it in a map grid.")
    if not (crs.is_projected or crs.is_geographic):
        if crs.axis_info and not file.unit_m:
            file.unit_m = crs.axis_info[0].unit_conversion_factor
        return None, height_unit
    # Only the registry knows where a grid may be used.
    code = crs.to_epsg()
    return CRS.from_epsg(code) if code else crs, height_unit


def _unbound(crs: CRS) -> CRS:
    """The CRS itself, without a transformation to another datum that is bound to it."""
    if crs.is_bound and crs.source_crs:
        return crs.source_crs
    return crs


def _on_grid(crs: CRS, scale: _Scale, grid: str | None) -> CloudCoordinates:
    """Coordinates that `scale` puts in `crs`, brought on to `grid` if that is another."""
    code = crs.to_epsg()
    own = f"EPSG:{code}" if code else crs.to_wkt()
    if not grid or grid == own:
        return CloudCoordinates(own, scale)
    return CloudCoordinates(grid, scale, Transformer.from_crs(crs, grid, always_xy=True))


def _scale(name: str, unit: float, height_unit: float | None, reading: Reading) -> _Scale:
    """Heights whose unit is not stated are taken to share that of x and y."""
    scale = (unit, unit, height_unit or unit)
    if scale != _UNSCALED:
        guessed = "" if height_unit else " presumably"
        heights = f"heights{guessed} in {_unit_name(height_unit or unit)}"
        reading.warn(f"{name} is in {_unit_name(unit)} with {heights}, converted to metres.")
    return scale


def _unit_name(unit: float) -> str:
    for name, metres in METRES.items():
        if math.isclose(metres, unit):
            return name
    return f"units of {unit} m"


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
    area = crs.area_of_use
    if area and area.east < AMERICA_EAST and area.south > AMERICA_SOUTH:
        foot = "ft" if any(state in crs.name for state in INTERNATIONAL_FOOT_STATES) else "us-ft"
        units += [METRES[foot], METRES["m"]]
    return [unit for unit in units if unit]


def _fitting_unit(crs: CRS, xy: Array, units: list[float]) -> float | None:
    """The first unit that puts the place inside the grid's area. Failing that, the stated one if it comes near."""
    if _false_origin(crs) > FAR_FALSE_ORIGIN and np.abs(xy).max() < LOCAL_M:
        return None
    try:
        to_degrees = Transformer.from_crs(crs, WGS84, always_xy=True)
    except ProjError:
        return None
    trials = [(unit, UNIT_MARGIN) for unit in units] + [(units[0], AREA_MARGIN)]
    for unit, margin in trials:
        longitude, latitude = to_degrees.transform(*(xy * unit))
        if _is_in_area(crs, longitude, latitude, margin):
            return unit
    return None


def _false_origin(crs: CRS) -> float:
    """The larger of a grid's false easting and northing."""
    parameters = crs.coordinate_operation.params if crs.coordinate_operation else []
    # Their names vary with the projection, but all have "easting" or "northing" in them.
    return max((abs(float(parameter.value)) for parameter in parameters if "ing" in parameter.name), default=0)


def _is_in_area(crs: CRS, longitude: float, latitude: float, margin: tuple[float, float]) -> bool:
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else _WHOLE_GLOBE
    longitude_margin, latitude_margin = margin
    width = (east - west) % 360 or 360  # an area may cross the date line
    from_west = (longitude - west + longitude_margin) % 360
    return from_west <= width + 2 * longitude_margin and south - latitude_margin <= latitude <= north + latitude_margin


def _looks_like_degrees(sample: Array) -> bool:
    low, high = np.quantile(thinned(sample, SIZE_POINTS), SIZE_QUANTILES, axis=0)
    size = high - low
    is_needle = 0 < size[:2].max() < DEGREES_SPAN and size[2] > DEGREES_HEIGHT_M
    return bool(is_needle and np.abs(high[:2]).max() <= 180)
