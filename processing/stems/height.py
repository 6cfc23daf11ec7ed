"""A tree's height, where its top was really seen."""

import numpy as np

from processing.arrays import Array
from processing.geometry.voxels import Voxels, gather
from processing.stems.spool import BEAM
from processing.stems.stem import Stem

_LEAST_LEVELS = 6  # to tell where the stem points
_COLUMN_M = 0.6  # the leader is sought this far from the stem's line
_SURROUNDINGS_M = 1.0
_LONGEST_GAP_M = 1.5
_OVERTOPPED_M = 0.5
_APEX_M, _APEX_POINTS = 1.5, 10
_RISE_PER_CM = (0.3, 1.3)  # m from a diameter to the top. Less is a cloud cut short, more is another tree's crown
_THIN_CM = 4.0  # the doubt in a diameter from within the crown
_VIEW_MARGIN = 0.05  # a top seen by the sensor's steepest beams may go on above them


def steepest_beam(points: Array) -> float | None:
    """The sine of the elevation to which the sensor sees, if the points tell their beams."""
    if points.shape[1] <= BEAM or not len(points):
        return None
    return float(np.quantile(_elevations(points[:: len(points) // 20_000 + 1]), 0.99))


def find_top(voxels: Voxels, stem: Stem, steepest: float | None) -> float | None:
    """Follows the stem's line to where the points end, if they end there in a free apex that suits the taper."""
    levels = np.flatnonzero(stem.seen)
    if len(levels) < _LEAST_LEVELS:
        return None
    last, middle = levels[-1], levels[len(levels) // 3]
    slope = (stem.centres[last] - stem.centres[middle]) / (stem.heights[last] - stem.heights[middle])
    diameter_cm = 200 * stem.radii[last]
    half = (_RISE_PER_CM[1] * (diameter_cm + _THIN_CM) + 2 * _LONGEST_GAP_M) / 2
    start = stem.ground_z + stem.heights[last]
    rows = np.empty(30_000, np.int64)
    axis = np.r_[stem.centres[last] + slope * half, slope]
    points = voxels.points[rows[: gather(voxels, axis, start + half, half, _SURROUNDINGS_M, rows)]]
    rise = points[:, 2] - start
    aside = np.hypot(*(points[:, :2] - stem.centres[last] - np.outer(rise, slope)).T)
    column = np.r_[0, np.sort(rise[aside < _COLUMN_M]), np.inf]
    top = column[np.argmax(np.diff(column) > _LONGEST_GAP_M)]
    apex = (aside < _COLUMN_M) & (rise > top - _APEX_M) & (rise <= top)
    overtopping = (rise > top + _OVERTOPPED_M) & (rise < top + 2 * _LONGEST_GAP_M)
    if apex.sum() < _APEX_POINTS or overtopping.sum() > 0.1 * apex.sum():
        return None
    if not _RISE_PER_CM[0] * (diameter_cm - _THIN_CM) <= top <= _RISE_PER_CM[1] * (diameter_cm + _THIN_CM / 2):
        return None
    if steepest is not None and np.quantile(_elevations(points[apex]), 0.2) > steepest - _VIEW_MARGIN:
        return None
    return float(stem.heights[last] + top)


def _elevations(points: Array) -> Array:
    return points[:, BEAM + 2] / (np.linalg.norm(points[:, BEAM:], axis=1) + 1e-9)
