"""Trees as Mapbox vector tiles, made by PostGIS."""

import math

import numpy as np
import shapely
from django.db import connection
from django.db.models import F

from inventory.trees.projection import WEB_MERCATOR
from inventory.trees.reading.selectors import StandView
from processing.arrays import Array
from processing.georeference.grids import WGS84, reproject

MAX_ZOOM = 24
EXTENT = 16_384  # steps across a tile: 5 mm at zoom 18, so that close stems lie true
MARGIN = 1 / 32  # of a tile, so that circles are whole at its edges
MOST_TREES = 20_000  # in a tile; beyond that the thinnest are left out, being well under a pixel
WORLD_M = 2 * math.pi * 6_378_137

TILE = """
SELECT ST_AsMVT(tile, 'trees', {extent}, 'point', 'id') FROM (
    SELECT tree_id AS id, dbh_cm::real, round(dbh_sd_cm * 10)::real / 10::real AS dbh_sd_cm,
        round(height_m * 10)::real / 10::real AS height_m, nullif(species, '') AS species, status, new, corrected,
        ST_Point(round(%s * x + %s * y + %s), round(%s * x + %s * y + %s)) AS point
    FROM ({trees}) trees
) tile
"""
COLUMNS = ("tree_id", "x", "y", "dbh_cm", "dbh_sd_cm", "height_m", "species", "status", "new", "corrected")


def tree_tile(view: StandView, zoom: int, column: int, row: int) -> bytes:
    """Empty where there are no trees."""
    if view.bounds is None:
        return b""
    size = WORLD_M / 2**zoom
    corner = np.array([column * size - WORLD_M / 2, WORLD_M / 2 - row * size])
    south_west = corner + size * np.array([-MARGIN, -1 - MARGIN])
    north_east = corner + size * np.array([1 + MARGIN, MARGIN])
    whole = shapely.transform(view.surroundings(), lambda xy: reproject(view.frame.drawn(xy), WGS84, WEB_MERCATOR))
    if not whole.is_valid:
        return b""
    shown = whole.intersection(shapely.box(*south_west, *north_east))
    if shown.area == 0:
        return b""

    # Over the part of a stand in one tile, its grid maps onto the tile linearly to well within a pixel. That spares
    # PostGIS from projecting each tree.
    mercator = shapely.get_coordinates(shown)
    xy = view.frame.metres(reproject(mercator, WEB_MERCATOR, WGS84))
    affine = _fit_affine(xy, (mercator - corner) * (1, -1) * EXTENT / size)

    west, south = xy.min(0).tolist()
    east, north = xy.max(0).tolist()
    trees = view.trees.filter(x__range=(west, east), y__range=(south, north)).values(*COLUMNS).order_by()
    if sum(survey.tree_count for survey in view.surveys) > MOST_TREES:
        trees = trees.order_by(F("dbh_cm").desc(nulls_last=True))[:MOST_TREES]
    query, parameters = trees.query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(TILE.format(extent=EXTENT, trees=query), [*affine, *parameters])
        return bytes(cursor.fetchone()[0] or b"")


def _fit_affine(xy: Array, steps: Array) -> list[float]:
    """The six coefficients that take the map's metres to the tile's steps, in the order in which `TILE` has them."""
    middle = xy.mean(0)
    linear = np.linalg.lstsq(xy - middle, steps - steps.mean(0))[0]
    shift = steps.mean(0) - middle @ linear
    return np.r_[linear, [shift]].T.ravel().tolist()
