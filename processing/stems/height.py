"""A tree's height, where its top was really seen."""

import numpy as np

from processing.arrays import TINY, Array
from processing.geometry.voxels import Voxels, gather
from processing.stems.sleeve import BREAST_LEVEL
from processing.stems.spool import BEAM, TIME
from processing.stems.stem import Stem

# The search
_LEAST_LEVELS = 6  # to tell where the stem points
_COLUMN_M = 0.6  # the leader is sought this far from the stem's line
_SURROUNDINGS_M = 1.0
_CROWN_SAMPLE = 30_000
_LONGEST_GAP_M = 1.5

# A free apex
_APEX_M = 1.5
_APEX_POINTS = 10
_OVERTOPPED_M = 0.5
_OVERTOPPING_SHARE = 0.1  # of the apex's points. More above and beside it are a crown that goes on

# A top that suits the taper: the metres to it, for each centimetre of diameter
_LEAST_RISE_PER_CM = 0.3  # less is a cloud cut short
_MOST_RISE_PER_CM = 1.3  # more is another tree's crown
_THIN_CM = 4.0  # the doubt in a diameter from within the crown
_CONE_LEVELS = 12
_CONE_SHARE = 0.96

# A top that the sensor looked over
_HEADROOM_M = 2.0  # by this much
_HEADROOM_RAD = 0.04  # and this much steeper
_GLANCE_S = 1.0  # beams this near in time and in bearing share the sensor's tilt
_GLANCE_COSINE = np.cos(np.radians(25))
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
    diameter_cm = stem.diameters_cm[BREAST_LEVEL : last + 1].min()  # higher up, branches may swell it
    points, rise, in_column = _crown(voxels, stem, levels, diameter_cm)

    # The top is where the first long gap in the column begins.
    column = np.r_[0, np.sort(rise[in_column]), np.inf]
    top = column[np.argmax(np.diff(column) > _LONGEST_GAP_M)]
    height = float(stem.heights[last] + top)

    apex = in_column & (rise > top - _APEX_M) & (rise <= top)
    overtopping = (rise > top + _OVERTOPPED_M) & (rise < top + 2 * _LONGEST_GAP_M)
    if apex.sum() < _APEX_POINTS or overtopping.sum() > _OVERTOPPING_SHARE * apex.sum():
        return None
    least_rise = _LEAST_RISE_PER_CM * (diameter_cm - _THIN_CM)
    most_rise = _MOST_RISE_PER_CM * (diameter_cm + _THIN_CM / 2)
    if not least_rise <= top <= most_rise or height > _cone_height(stem):
        return None
    if upward is not None and not _looked_over(points[apex], top - rise[apex], upward):
        return None
    return height


def _crown(voxels: Voxels, stem: Stem, levels: Array, diameter_cm: float) -> tuple[Array, Array, Array]:
    """The points around the stem's line above its last seen level, how far above, and which lie near the line."""
    last = levels[-1]
    lower = levels[len(levels) // 3]
    slope = (stem.centres[last] - stem.centres[lower]) / (stem.heights[last] - stem.heights[lower])
    half_length = (_MOST_RISE_PER_CM * (diameter_cm + _THIN_CM) + 2 * _LONGEST_GAP_M) / 2
    start_z = stem.ground_z + stem.heights[last]
    axis = np.r_[stem.centres[last] + slope * half_length, slope]
    rows = np.empty(_CROWN_SAMPLE, np.int64)
    count = gather(voxels, axis, start_z + half_length, half_length, _SURROUNDINGS_M, rows)
    points = voxels.points[rows[:count]]
    rise = points[:, 2] - start_z
    aside = points[:, :2] - stem.centres[last] - np.outer(rise, slope)
    return points, rise, np.hypot(*aside.T) < _COLUMN_M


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
    bearings, elevations = _directions(upward, lift=0)
    own_bearings, needed_elevations = _directions(apex, lift=below_top[::step] + _HEADROOM_M)
    same_moment = np.abs(apex[:, TIME, None] - upward[:, TIME]) < _GLANCE_S
    same_bearing = own_bearings @ bearings.T > _GLANCE_COSINE
    steeper = elevations > needed_elevations[:, None] + _HEADROOM_RAD
    witnessed = (same_moment & same_bearing & steeper).any(axis=1)
    return bool(witnessed.mean() > _WITNESSED)


def _directions(points: Array, lift: Array | float) -> tuple[Array, Array]:
    """The bearing of each beam as a unit vector, and its elevation if it had ended `lift` higher."""
    reach = np.hypot(points[:, BEAM], points[:, BEAM + 1]) + TINY
    bearings = points[:, BEAM : BEAM + 2] / reach[:, None]
    return bearings, np.arctan2(points[:, BEAM + 2] + lift, reach)
