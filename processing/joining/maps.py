"""A tree map, as far as matching needs it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, QhullError, cKDTree

from processing.arrays import Array

GAP = 4.0  # times the usual distance between neighbours: a wider gap is outside the map, not a glade within it


@dataclass(frozen=True)
class TreeMap:
    """The places and sizes of some trees, in a grid that is common to the maps or in coordinates of their own."""

    xy: Array  # (n, 2) m
    dbh_cm: Array  # (n,); NaN where unknown
    placement_sd_m: float | None = None  # RMS error of its place in the common grid; None if it is not placed

    def __len__(self) -> int:
        return len(self.xy)


def within(points: Array, trees: Array, margin_m: float = 0.0) -> Array:
    """Which of the (n, 2) points lie among the (m, 2) trees, or within the margin of one.

    "Among" is in a triangle of neighbouring trees that has no long side, so the trees may stand in several patches.
    """
    if not len(trees) or not len(points):
        return np.zeros(len(points), bool)
    origin = trees[0]  # a grid's coordinates are too large to triangulate precisely
    points = points - origin
    trees = trees - origin
    distances, _ = cKDTree(trees).query(points)
    near = distances <= margin_m
    try:
        mesh = Delaunay(trees)
    except QhullError:  # too few trees, or all in a line
        return near
    corners = trees[mesh.simplices]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    is_wooded = sides.max(1) <= GAP * np.median(sides)
    triangles = mesh.find_simplex(points)
    return near | ((triangles >= 0) & is_wooded[triangles])
