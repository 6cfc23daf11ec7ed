"""Areas, out of whatever shapely's operations give."""

from typing import Any

import shapely

GeoJson = dict[str, Any]  # the format allows any object further members


def polygons_in(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    if isinstance(geometry, shapely.Polygon):
        return [] if geometry.is_empty else [geometry]
    return [found for part in getattr(geometry, "geoms", ()) for found in polygons_in(part)]


def as_area(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the lines and points that are left where shapes only touch."""
    return shapely.MultiPolygon(polygons_in(shape))
