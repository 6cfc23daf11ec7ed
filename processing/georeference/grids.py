"""Which coordinate system a survey is written in."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import CRSError
from shapely import Point

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.ellipsoid import WGS84, utm_zone
from processing.georeference.countries import ESTONIA, FINLAND, NEW_ZEALAND, SWEDEN

NATIONAL_GRIDS = {
    "EPSG:3067": FINLAND,
    "EPSG:3006": SWEDEN,
    "EPSG:3301": ESTONIA,
    "EPSG:2193": NEW_ZEALAND,
}
LARGEST_STRETCH = 0.02  # a grid that stretches lengths by more than this would falsify every figure per hectare


def grid_for(lon: float, lat: float) -> str:
    """The national grid of Finland, Sweden, Estonia or New Zealand, and elsewhere the UTM zone."""
    for crs, country in NATIONAL_GRIDS.items():
        if country.covers(Point(lon, lat)):
            return crs
    return utm_zone(lon, lat)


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
        """Takes (n, 2) degrees to (n, 2) metres."""
        return np.column_stack(self._projection(lonlat[:, 0].tolist(), lonlat[:, 1].tolist()))

    def to_lonlat(self, xy: Array) -> Array:
        """Takes (n, 2) metres to (n, 2) degrees."""
        return np.column_stack(self._projection(xy[:, 0].tolist(), xy[:, 1].tolist(), inverse=True))


def reproject(xy: Array, source: str, target: str) -> Array:
    """Takes (n, 2) points, east first, from one coordinate system to another."""
    return np.column_stack(_transformer(source, target).transform(*xy.T.tolist()))


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def require_true_lengths(crs: str, lon: float, lat: float) -> None:
    """Refuses a grid that is meant for another part of the world, or for web maps."""
    here_east_and_north = TangentPlane(lon, lat).to_lonlat(np.array([(0, 0), (1, 0), (0, 1)]))
    origin, *metre_ends = reproject(here_east_and_north, WGS84, crs)
    if not np.isfinite(origin).all() or _stretch(metre_ends - origin) > LARGEST_STRETCH:
        raise InputError(f"{crs} does not keep lengths true at {lat:.2f}°, {lon:.2f}°; use {grid_for(lon, lat)} there.")


def _stretch(metre_steps: Array) -> float:
    """The most by which (n, 2) steps of one metre on the ground are longer or shorter than that in a grid."""
    return np.abs(np.linalg.norm(metre_steps, axis=1) - 1).max()
