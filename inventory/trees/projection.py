"""From a map's metres to longitude and latitude, and to where a web map draws them."""

from dataclasses import dataclass

import numpy as np
import shapely
from django.contrib.gis.geos import GEOSGeometry

from inventory.stands.geometry import DEGREE_DIGITS, as_geos
from processing.arrays import Array
from processing.georeference.grids import WGS84, reproject

WEB_MERCATOR = "EPSG:3857"


@dataclass(frozen=True)
class Projection:
    """Drawing coordinates are the true longitude and latitude of a placed map.

    A map that is not placed is laid with its `origin` at 0°, 0°, where a web map's metres are true. That is only a way
    to draw it, and is never given as a tree's position.
    """

    crs: str | None = None
    origin: tuple[float, float] = (0, 0)

    def drawn(self, xy: Array) -> Array:
        xy = np.asarray(xy, float).reshape(-1, 2)
        return reproject(xy, self.crs, WGS84) if self.crs else reproject(xy - self.origin, WEB_MERCATOR, WGS84)

    def metres(self, drawn: Array) -> Array:
        drawn = np.asarray(drawn, float).reshape(-1, 2)
        if self.crs:
            return reproject(drawn, WGS84, self.crs)
        return reproject(drawn, WGS84, WEB_MERCATOR) + self.origin

    def drawn_list(self, xy: Array) -> list[list[float]]:
        return self.drawn(xy).round(DEGREE_DIGITS).tolist()

    def drawn_bbox(self, bounds: list[float]) -> list[float]:
        corners = self.drawn(shapely.get_coordinates(shapely.box(*bounds)))
        return np.r_[corners.min(0), corners.max(0)].round(DEGREE_DIGITS).tolist()

    def located(self, shape: shapely.Geometry | None) -> GEOSGeometry | None:
        """For PostGIS. None unless the map is placed."""
        if self.crs is None or shape is None or shape.is_empty:
            return None
        return as_geos(shapely.transform(shape, self.drawn))
