"""Basal area from place to place, to show where a stand is too dense or too thin."""

from typing import Any

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from inventory.stands.geometry import collection, feature
from inventory.trees import storage
from inventory.trees.models import Status
from inventory.trees.reading.selectors import StandView

CELL_M = 2.5
MOST_CELLS_ACROSS = 120
SMOOTHING_M = 6.0  # a Gaussian's deviation; it weighs about as many trees as a sample plot of 12 m radius
SAMPLES_ACROSS_CELL = 4  # to measure how much of a cell was covered
LEAST_COVERED = 0.5  # of a cell, for it to be drawn


def basal_area_cells(view: StandView) -> dict[str, Any]:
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
    basal_area = np.histogram2d(x, y, edges, weights=np.pi * (dbh / 200) ** 2 * shapely.contains_xy(area, x, y))[0]
    within = (np.arange(SAMPLES_ACROSS_CELL) + 0.5) * cell / SAMPLES_ACROSS_CELL
    sample_x, sample_y = (axis[:-1, None] + within for axis in edges)
    covered = shapely.contains_xy(area, sample_x[:, :, None, None], sample_y).mean((1, 3))

    summed, area_ha = (
        gaussian_filter(layer, SMOOTHING_M / cell, mode="constant") for layer in (basal_area, covered * cell**2 / 1e4)
    )
    i, j = np.nonzero(covered >= LEAST_COVERED)
    corners = np.c_[edges[0][i], edges[1][j]][:, None] + cell * np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    rings = view.frame.drawn(corners).round(7).reshape(-1, 5, 2).tolist()
    values = (summed[i, j] / area_ha[i, j]).round(1).tolist()
    return collection(
        [
            feature({"type": "Polygon", "coordinates": [ring]}, basal_area_m2_ha=value)
            for ring, value in zip(rings, values, strict=True)
        ]
    )
