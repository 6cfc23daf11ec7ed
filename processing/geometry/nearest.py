"""Pairing two sets of points that already lie in the same coordinates."""

import numpy as np
from scipy.spatial import KDTree

from processing.arrays import Array


def mutually_nearest(one: Array, other: Array, within_m: float) -> Array:
    """The (k, 2) indexes of the points that are each other's nearest."""
    if not len(one) or not len(other):
        return np.empty((0, 2), int)
    distances, nearest = KDTree(other).query(one)
    _, nearest_back = KDTree(one).query(other[nearest])
    paired = np.flatnonzero((distances <= within_m) & (nearest_back == np.arange(len(one))))
    return np.c_[paired, nearest[paired]]
