"""The Earth's shape, for distances and areas between longitudes and latitudes."""

from pyproj import Geod

ELLIPSOID = Geod(ellps="WGS84")
