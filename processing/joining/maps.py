"""A tree map, as far as matching needs it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, QhullError, cKDTree

from processing.arrays import Array

GAP = 4.0  # times the usual distance between neighbours: a wider gap is outside the map, not a glade within it


@dataclass(frozen=True)
class TreeMap:
    xy: Array  # (n, 2) m
    dbh_cm: Array  # (n,); NaN where unknown
    placement_sd_m: float | None = None  # RMS error of its place in the common grid; None in a frame of its own

    def __len__(self) -> int:
        return len(self.xy)


def within(points: Array, trees: Array, margin_m: float = 0.0) -> Array:
    """Which points lie among the trees, or within the margin of one. The trees may stand in several patches."""
    if not len(trees) or not len(points):
        return np.zeros(len(points), bool)
    points = points - trees[0]
    trees = trees - trees[0]
    near = cKDTree(trees).query(points)[0] <= margin_m
    try:
        mesh = Delaunay(trees)
    except QhullError:
        return near
    corners = trees[mesh.simplices]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    solid = np.r_[sides.max(1) <= GAP * np.median(sides), False]
    return near | solid[mesh.find_simplex(points)]
