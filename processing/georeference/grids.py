"""Which coordinate system a survey is written in."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import CRSError
from shapely import Point, Polygon, box

from processing.arrays import Array
from processing.errors import InputError

WGS84 = "EPSG:4326"

# Outlines are good to some kilometres. A stand just across a border gets the neighbour's grid, which still holds there.
_TORNE_VALLEY = [(20.55, 69.06), (21.6, 68.67), (23.3, 68.15), (23.55, 67.45), (23.95, 66.8), (23.65, 66.35)]
_GULF_OF_BOTHNIA = [(24.15, 65.8), (23.0, 64.6), (20.4, 63.3), (19.15, 60.3)]
_REST_OF_FINLAND = [
    (20.0, 59.5), (26.5, 59.9), (27.8, 60.5), (29.3, 61.3), (31.6, 62.9), (30.1, 63.75), (30.6, 64.2), (29.8, 65.1),
    (30.15, 65.7), (29.1, 66.95), (30.05, 67.7), (28.7, 68.2), (28.6, 68.9), (29.35, 69.5), (27.9, 70.1),
    (26.4, 69.95), (25.7, 69.2), (24.9, 68.57), (22.4, 68.73), (21.3, 69.32),
]  # fmt: skip
_REST_OF_SWEDEN = [
    (19.6, 57.5), (14.4, 55.3), (12.8, 55.25), (12.65, 56.05), (11.0, 58.2), (11.05, 59.0), (11.65, 58.9),
    (11.85, 59.85), (12.5, 60.1), (12.25, 61.0), (12.85, 61.3), (12.15, 61.72), (12.0, 63.3), (12.9, 64.05),
    (14.1, 64.05), (13.65, 64.6), (14.5, 65.3), (14.55, 66.13), (16.35, 67.05), (16.15, 67.45), (18.1, 68.5),
    (19.95, 68.35),
]  # fmt: skip
_ESTONIA = [
    (21.7, 57.85), (25.2, 58.05), (26.5, 57.52), (27.4, 57.55), (27.5, 58.8), (28.2, 59.4), (25.7, 59.75), (21.7, 59.1),
]  # fmt: skip
NATIONAL_GRIDS = {
    "EPSG:3067": Polygon(_TORNE_VALLEY + _GULF_OF_BOTHNIA + _REST_OF_FINLAND),
    "EPSG:3006": Polygon(_TORNE_VALLEY + _GULF_OF_BOTHNIA + _REST_OF_SWEDEN),
    "EPSG:3301": Polygon(_ESTONIA),
    "EPSG:2193": box(166.3, -47.4, 178.7, -34.1),
}

LARGEST_STRETCH = 0.02  # a grid that stretches lengths by more than this would falsify every figure per hectare


def grid_for(lon: float, lat: float) -> str:
    """The national grid of Finland, Sweden, Estonia or New Zealand, and elsewhere the UTM zone."""
    for crs, country in NATIONAL_GRIDS.items():
        if country.covers(Point(lon, lat)):
            return crs
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def metric_crs(text: str) -> str:
    """The usual name of a coordinate system that a user asked for, which must be a map grid in metres."""
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        raise InputError(f"{text} is not a known coordinate system; give one such as EPSG:3067.") from None
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"{text} ({crs.name}) is not a map grid in metres; give one such as EPSG:3067.")
    code = crs.to_epsg()
    return f"EPSG:{code}" if code else crs.to_wkt()


class TangentPlane:
    """East and north of one place, in metres on the ground, as the lengths of a SLAM map are."""

    def __init__(self, lon: float, lat: float) -> None:
        self._projection = Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")

    def from_lonlat(self, lonlat: Array) -> Array:
        return np.column_stack(self._projection(*lonlat.T.tolist()))

    def to_lonlat(self, xy: Array) -> Array:
        return np.column_stack(self._projection(xy[:, 0].tolist(), xy[:, 1].tolist(), inverse=True))


def reproject(xy: Array, source: str, target: str) -> Array:
    """Takes (n, 2) points, east first, from one coordinate system to another."""
    return np.column_stack(_transformer(source, target).transform(*xy.T.tolist()))


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def require_true_lengths(crs: str, lon: float, lat: float) -> None:
    """Refuses a grid that is meant for another part of the world, or for web maps."""
    origin, *ends = reproject(TangentPlane(lon, lat).to_lonlat(np.array([(0, 0), (1, 0), (0, 1)])), WGS84, crs)
    if not np.isfinite(origin).all() or np.abs(np.linalg.norm(ends - origin, axis=1) - 1).max() > LARGEST_STRETCH:
        raise InputError(f"{crs} does not keep lengths true at {lat:.2f}°, {lon:.2f}°; use {grid_for(lon, lat)} there.")
