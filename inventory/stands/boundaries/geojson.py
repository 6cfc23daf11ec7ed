"""GeoJSON, also in a national grid as GDAL and QGIS write it."""

import json
from typing import Any

from shapely import Polygon

from inventory.stands.boundaries.layer import BoundaryLayer, Outline, as_fields, as_text
from inventory.stands.boundaries.polygons import polygon
from processing.errors import InputError


def read_geojson(content: bytes) -> BoundaryLayer:
    try:
        return geojson_layer(json.loads(as_text(content)))
    except json.JSONDecodeError as error:
        raise InputError(f"the JSON is damaged at line {error.lineno}, column {error.colno}.") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is not laid out as GeoJSON.") from None


def geojson_layer(document: Any) -> BoundaryLayer:
    """From a collection, a feature or a bare geometry."""
    try:
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        outlines = [
            Outline(_polygons(feature.get("geometry", feature)), as_fields((feature.get("properties") or {}).items()))
            for feature in features
        ]
        return BoundaryLayer(_crs(document.get("crs")), outlines)
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("the JSON is not laid out as GeoJSON.") from None


def _crs(member: Any) -> str | None:
    """A link to a coordinate system is not followed: it counts as none."""
    if member is None:
        return "EPSG:4326"
    name = member["properties"].get("name") or member["properties"].get("code")
    return str(name) if name else None


def _polygons(geometry: Any) -> list[Polygon]:
    match geometry and geometry["type"]:
        case "Polygon" if geometry["coordinates"]:
            return [polygon(geometry["coordinates"])]
        case "MultiPolygon":
            return [polygon(rings) for rings in geometry["coordinates"] if rings]
        case "GeometryCollection":
            return [found for part in geometry["geometries"] for found in _polygons(part)]
    return []
