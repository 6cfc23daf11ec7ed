"""A tree's height, where its top was really seen."""

import numpy as np

from processing.arrays import Array
from processing.geometry.voxels import Voxels, gather
from processing.stems.sleeve import BREAST_LEVEL
from processing.stems.spool import BEAM, TIME
from processing.stems.stem import Stem

_LEAST_LEVELS = 6  # to tell where the stem points
_COLUMN_M = 0.6  # the leader is sought this far from the stem's line
_SURROUNDINGS_M = 1.0
_LONGEST_GAP_M = 1.5
_OVERTOPPED_M = 0.5
_APEX_M = 1.5
_APEX_POINTS = 10
_RISE_PER_CM = (0.3, 1.3)  # m from a diameter to the top. Less is a cloud cut short, more is another tree's crown
_CONE_LEVELS = 12
_CONE_SHARE = 0.96
_THIN_CM = 4.0  # the doubt in a diameter from within the crown
_HEADROOM_M, _HEADROOM = 2.0, 0.04  # above a top, the sensor must have looked this far and this much steeper
_GLANCE_S, _GLANCE = 1.0, np.cos(np.radians(25))  # beams this near in time and bearing share the sensor's tilt
_WITNESSED = 0.3  # of the returns from an apex
_SAMPLED_BEAMS = 50_000
_APEX_BEAMS = 16


def upward_beams(points: Array) -> Array | None:
    """A sample of the returns from above the sensor, if the points tell their beams."""
    if points.shape[1] <= BEAM:
        return None
    sample = points[:: len(points) // _SAMPLED_BEAMS + 1]
    return sample[sample[:, BEAM + 2] > 0]


def find_top(voxels: Voxels, stem: Stem, upward: Array | None) -> float | None:
    """Follows the stem's line to where the points end, if they end there in a free apex that suits the taper."""
    levels = np.flatnonzero(stem.seen)
    if len(levels) < _LEAST_LEVELS:
        return None
    last = levels[-1]
    middle = levels[len(levels) // 3]
    slope = (stem.centres[last] - stem.centres[middle]) / (stem.heights[last] - stem.heights[middle])
    diameter_cm = 200 * stem.radii[BREAST_LEVEL : last + 1].min()  # higher up, branches may swell it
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
    if stem.heights[last] + top > _cone_height(stem):
        return None
    if upward is not None and not _looked_over(points[apex], top - rise[apex], upward):
        return None
    return float(stem.heights[last] + top)


def _cone_height(stem: Stem) -> float:
    """A stem tapers ever faster above its butt, so it ends below the tip of the cone that fits its lower part."""
    levels = np.flatnonzero(stem.measured[BREAST_LEVEL:]) + BREAST_LEVEL
    if len(levels) < _CONE_LEVELS:
        return np.inf
    slope, foot = np.polyfit(stem.heights[levels], stem.radii[levels], 1)
    return float(_CONE_SHARE * foot / -slope) if slope < 0 else np.inf


def _looked_over(apex: Array, below_top: Array, upward: Array) -> bool:
    """Whether the sensor saw well above the apex as it saw the apex. If not, the crown may only end with the view."""
    step = len(apex) // _APEX_BEAMS + 1
    apex = apex[::step]
    below_top = below_top[::step]
    (bearings, rises) = _directions(upward, 0)
    (own_bearings, own_rises) = _directions(apex, below_top + _HEADROOM_M)
    alongside = (np.abs(apex[:, TIME, None] - upward[:, TIME]) < _GLANCE_S) & (own_bearings @ bearings.T > _GLANCE)
    return bool((alongside & (rises > own_rises[:, None] + _HEADROOM)).any(axis=1).mean() > _WITNESSED)


def _directions(points: Array, lift: Array | float) -> tuple[Array, Array]:
    """The bearing of each beam as a unit vector, and its elevation if it had ended `lift` higher."""
    reach = np.hypot(points[:, BEAM], points[:, BEAM + 1]) + 1e-9
    return points[:, BEAM : BEAM + 2] / reach[:, None], np.arctan2(points[:, BEAM + 2] + lift, reach)
