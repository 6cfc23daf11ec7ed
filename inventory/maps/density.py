"""Basal area from place to place, to show where a stand is too dense or too thin."""

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from inventory.stands.geometry import collection, feature
from inventory.trees import storage
from inventory.trees.models import Status
from inventory.trees.reading.selectors import StandView
from processing.arrays import Array
from processing.geometry.polygons import GeoJson
from processing.mensuration.figures import basal_areas_m2
from processing.units import M2_PER_HA

CELL_M = 2.5  # the least
MOST_CELLS_ACROSS = 120  # a larger stand gets larger cells, which bounds the answer's size
SMOOTHING_M = 6.0  # a Gaussian's deviation; it weighs about as many trees as a sample plot of 12 m radius
SAMPLES_ACROSS_CELL = 4  # to measure how much of a cell was covered
LEAST_COVERED = 0.5  # of a cell, for it to be drawn
CORNER_DIGITS = 7  # of a degree: about a centimetre
UNIT_RING = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])


def basal_area_cells(view: StandView) -> GeoJson:
    """Trees and covered area are smoothed alike and then divided, so the edges are not thinned."""
    area = view.counted_area
    if area.is_empty:
        return collection([])
    west, south, east, north = area.bounds
    cell = max(CELL_M, np.ceil(max(east - west, north - south) / MOST_CELLS_ACROSS))
    edges = [np.arange(low, high + cell, cell) for low, high in ((west, east), (south, north))]

    trees = view.trees if view.filters.keys() & {"phase", "status"} else view.trees.filter(status=Status.STANDING)
    x, y, dbh = storage.columns(trees.filter(dbh_cm__isnull=False), ("x", "y", "dbh_cm")).values()
    if not len(x):
        return collection([])
    shapely.prepare(area)
    counted_m2 = basal_areas_m2(dbh) * shapely.contains_xy(area, x, y)
    basal_area_m2, _, _ = np.histogram2d(x, y, edges, weights=counted_m2)
    covered = _covered_shares(area, edges, cell)

    smooth_m2 = gaussian_filter(basal_area_m2, SMOOTHING_M / cell, mode="constant")
    smooth_ha = gaussian_filter(covered * cell**2 / M2_PER_HA, SMOOTHING_M / cell, mode="constant")
    i, j = np.nonzero(covered >= LEAST_COVERED)
    values = (smooth_m2[i, j] / smooth_ha[i, j]).round(1).tolist()
    corners = np.c_[edges[0][i], edges[1][j]][:, None] + cell * UNIT_RING
    rings = view.frame.drawn(corners).round(CORNER_DIGITS).reshape(-1, *UNIT_RING.shape).tolist()
    return collection(
        [
            feature({"type": "Polygon", "coordinates": [ring]}, basal_area_m2_ha=value)
            for ring, value in zip(rings, values, strict=True)
        ]
    )


def _covered_shares(area: shapely.Geometry, edges: list[Array], cell_m: float) -> Array:
    """Of each cell between the edges in x and in y, the share that lies in the area."""
    within = (np.arange(SAMPLES_ACROSS_CELL) + 0.5) * cell_m / SAMPLES_ACROSS_CELL
    sample_x = edges[0][:-1, None] + within
    sample_y = edges[1][:-1, None] + within
    return shapely.contains_xy(area, sample_x[:, :, None, None], sample_y).mean((1, 3))
