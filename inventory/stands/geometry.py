"""Shapes between PostGIS, shapely and GeoJSON."""

import json
from typing import Any, Literal, TypedDict

import shapely
from django.contrib.gis.geos import GEOSGeometry
from rest_framework.exceptions import ValidationError

from processing.geometry.polygons import GeoJson

DEGREE_DIGITS = 8  # about a millimetre

Position = tuple[float, float]  # east first
Box = tuple[float, float, float, float]  # west, south, east, north
FeatureType = Literal["Feature"]
CollectionType = Literal["FeatureCollection"]


class PointGeometry(TypedDict):
    type: Literal["Point"]
    coordinates: list[float]


class LineGeometry(TypedDict):
    type: Literal["LineString"]
    coordinates: list[list[float]]


class PolygonGeometry(TypedDict):
    type: Literal["Polygon"]
    coordinates: list[list[list[float]]]


class MultiPolygonGeometry(TypedDict):
    type: Literal["MultiPolygon"]
    coordinates: list[list[list[list[float]]]]


def as_geos(lonlat: shapely.Geometry) -> GEOSGeometry:
    return GEOSGeometry(memoryview(lonlat.wkb), srid=4326)


def as_shapely(geometry: GEOSGeometry) -> shapely.Geometry:
    return shapely.from_wkb(bytes(geometry.wkb))


def as_geojson(lonlat: shapely.Geometry | GEOSGeometry | None) -> GeoJson | None:
    """Outer rings run anticlockwise, as RFC 7946 asks."""
    if lonlat is None:
        return None
    shape = shapely.orient_polygons(as_shapely(lonlat) if isinstance(lonlat, GEOSGeometry) else lonlat)
    rounded = shapely.transform(shape, lambda points: points.round(DEGREE_DIGITS), include_z=shape.has_z)
    return json.loads(shapely.to_geojson(rounded))


def feature(geometry: GeoJson | None, **properties: Any) -> GeoJson:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(features: list[GeoJson]) -> GeoJson:
    return {"type": "FeatureCollection", "features": features}


def parse_positions(text: str) -> list[Position]:
    try:
        numbers = [float(word) for word in text.split(",")]
        positions = list(zip(numbers[::2], numbers[1::2], strict=True))
    except ValueError:
        raise ValidationError("Give pairs of longitude and latitude, with commas between.") from None
    if not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in positions):
        raise ValidationError("Give longitude and latitude in degrees.")
    return positions


def parse_bbox(text: str) -> shapely.Polygon:
    match parse_positions(text):
        case [(west, south), (east, north)] if west < east and south < north:
            return shapely.box(west, south, east, north)
    raise ValidationError("Give west,south,east,north in degrees.")
