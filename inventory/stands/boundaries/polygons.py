"""Turns polygons as they were given into a valid boundary in longitude and latitude."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from shapely import MultiPolygon, Polygon

from processing.errors import InputError
from processing.geometry.ellipsoid import ELLIPSOID
from processing.geometry.polygons import as_area
from processing.units import M2_PER_HA

MAX_VERTICES = 20_000  # a vertex every half metre around a very large stand
MAX_EXTENT_M = 50_000
MIN_AREA_M2 = 1.0
# Checking and repairing a ring take time in proportion to these, and a scribble has millions.
MAX_NEIGHBOURS_PER_EDGE = 50
MAX_CROSSINGS = 200
EDGES_PER_QUERY = 200
AREA_OF_USE_MARGIN_DEG = 10  # national grids are used well beyond their zone

CODE = re.compile(r"[\w:/.#,]{0,100}\d")  # EPSG:3067, and OGC's URNs and URLs for it
WKT = re.compile(r"[A-Z_]+\s*\[", re.IGNORECASE)
FILE_REFERENCE = re.compile("PARAMETERFILE|EXTENSION|GEOIDMODEL|=", re.IGNORECASE)


def coordinate_system(text: str) -> CRS:
    """From a code or plain WKT. The forms that can name a file of grid shifts are refused."""
    text = text.strip()
    try:
        if not (CODE.fullmatch(text) or WKT.match(text)) or FILE_REFERENCE.search(text):
            raise ProjError(text)
        system = CRS.from_user_input(text).to_2d()
        _to_lonlat(system)
    except (ProjError, ValueError):
        raise InputError(f"the coordinate system {text[:60]} is not known; give a code such as EPSG:3067.") from None
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"{system.name} is not a map's coordinate system; give a code such as EPSG:3067.")
    return system


def polygon(rings: Sequence[Any]) -> Polygon:
    """From an outer ring and its holes, closed or not, with or without heights."""
    try:
        flat = [np.array([point[:2] for point in ring], float).reshape(len(ring), 2) for ring in rings]
        if not all(np.isfinite(ring).all() for ring in flat):
            raise ValueError
        return Polygon(flat[0], flat[1:])
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError("a polygon's rings must each be three or more pairs of numbers.") from None


def vertices(polygons: Sequence[Polygon]) -> int:
    return int(shapely.get_num_coordinates(polygons).sum())


def area_ha(boundary: MultiPolygon) -> float:
    area_m2, _ = ELLIPSOID.geometry_area_perimeter(shapely.orient_polygons(boundary))
    return abs(area_m2) / M2_PER_HA


def as_boundary(polygons: Sequence[Polygon], system: CRS, what: str) -> tuple[MultiPolygon, bool]:
    """The boundary, and whether it had to be repaired. `what` names it in messages."""
    if vertices(polygons) > MAX_VERTICES:
        raise InputError(f"{what} has more than {MAX_VERTICES:,} vertices; simplify it.")
    boundary = shapely.transform(MultiPolygon(polygons), _to_lonlat(system).transform, interleaved=False)
    if not _plausible(shapely.get_coordinates(boundary), system):
        raise InputError(f"the coordinates of {what} cannot be in {system.name}; give the right coordinate system.")
    west, south, east, north = boundary.bounds
    if east - west > 180 or ELLIPSOID.inv(west, south, east, north)[2] > MAX_EXTENT_M:
        raise InputError(f"{what} is more than {MAX_EXTENT_M // 1000} km across.")
    if tangled(boundary):
        raise InputError(f"{what} crosses itself too often to be repaired.")
    repaired = not boundary.is_valid
    if repaired:
        boundary = as_area(shapely.make_valid(boundary, method="structure"))
    if boundary.is_empty or area_ha(boundary) * M2_PER_HA < MIN_AREA_M2:
        raise InputError(f"{what} encloses no area.")
    return boundary, repaired


@lru_cache(maxsize=16)
def _to_lonlat(system: CRS) -> Transformer:
    return Transformer.from_crs(system, 4326, always_xy=True)


def _plausible(lonlat: np.ndarray, system: CRS) -> bool:
    if not (np.abs(lonlat) <= (180, 90)).all():
        return False
    area = system.area_of_use
    if area is None or area.west > area.east:
        return True
    low = np.array(area.bounds[:2]) - AREA_OF_USE_MARGIN_DEG
    high = np.array(area.bounds[2:]) + AREA_OF_USE_MARGIN_DEG
    return bool(((lonlat >= low) & (lonlat <= high)).all())


def tangled(boundary: MultiPolygon) -> bool:
    """Whether its edges crowd or cross so much that repairing it would take too long."""
    points, ring = shapely.get_coordinates(shapely.get_rings(boundary.geoms), return_index=True)
    edges = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]])
    index = shapely.STRtree(edges)
    neighbours = 0
    crossings = 0
    for start in range(0, len(edges), EDGES_PER_QUERY):
        one, other = index.query(edges[start : start + EDGES_PER_QUERY])
        neighbours += len(one)
        if neighbours > MAX_NEIGHBOURS_PER_EDGE * len(edges):
            return True
        beyond_next = other > one + start + 1
        crossings += shapely.crosses(edges[one[beyond_next] + start], edges[other[beyond_next]]).sum()
    return crossings > MAX_CROSSINGS
