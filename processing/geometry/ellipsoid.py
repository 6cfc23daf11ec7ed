"""Longitudes and latitudes: the Earth's shape, for distances and areas between them, and their UTM zones."""

from pyproj import Geod

WGS84 = "EPSG:4326"
ELLIPSOID = Geod(ellps="WGS84")

FIRST_NORTHERN_UTM = 32601  # the EPSG code of the zone that begins at 180° W
FIRST_SOUTHERN_UTM = 32701
UTM_ZONES = 60
UTM_ZONE_DEG = 6


def utm_zone(lon: float, lat: float) -> str:
    first_code = FIRST_NORTHERN_UTM if lat >= 0 else FIRST_SOUTHERN_UTM
    zones_east = int((lon + 180) // UTM_ZONE_DEG) % UTM_ZONES
    return f"EPSG:{first_code + zones_east}"
