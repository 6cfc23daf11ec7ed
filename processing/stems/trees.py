"""From a measured stem to the survey's tree."""

import math

import numpy as np

from processing.arrays import Array
from processing.stems.sleeve import BREAST_LEVEL
from processing.stems.stem import Stem
from processing.survey.model import StemProfile, Tree
from processing.units import CM_PER_M

_THINNEST_CM = 4.5  # an inventory begins at 5 cm; this leaves room for the error
_FLOOR_SD_CM = 0.15  # bark, and the height of the ground
# A diameter is not given if its standard deviation exceeds both of these.
_DOUBTFUL_SD_CM = 2.0
_DOUBTFUL_SHARE = 0.1
_UNSEEN_SHARE = 0.03  # of the DBH, if bark was clearly seen only one level away; more if further
_WIDEST_GAP_LEVELS = 3
_SWEEP_LEVELS = 6  # fewer say nothing about bends


def is_tree(stem: Stem) -> bool:
    return bool(stem.diameters_cm[BREAST_LEVEL] >= _THINNEST_CM)


def has_diameter(stem: Stem) -> bool:
    """A shape with no sure diameter at any height is seldom a stem. Mixed returns trail off a real one like that."""
    return bool(_given_levels(stem).any())


def as_tree(stem: Stem, base_z: float, felled_at: float | None) -> Tree:
    dbh_cm, dbh_sd_cm = _dbh(stem)
    lean_deg, sweep_cm = _lean_and_sweep(stem)
    return Tree(
        x=float(stem.position[0]),
        y=float(stem.position[1]),
        z=stem.ground_z + base_z,
        dbh_cm=dbh_cm,
        dbh_sd_cm=dbh_sd_cm,
        height_m=stem.top,
        height_source=None if stem.top is None else "measured",
        lean_deg=lean_deg,
        sweep_cm=sweep_cm,
        status="standing" if felled_at is None else "felled",
        felled_at=felled_at,
        profile=_profile(stem),
        breast_slice=stem.breast_slice,
    )


def _dbh(stem: Stem) -> tuple[float, float] | tuple[None, None]:
    """The DBH and its standard deviation in cm, if it is sure enough to be given."""
    levels_away = np.abs(np.flatnonzero(stem.measured) - BREAST_LEVEL)
    if not len(levels_away) or levels_away.min() > _WIDEST_GAP_LEVELS:
        return None, None
    dbh = float(stem.diameters_cm[BREAST_LEVEL])
    unseen = _UNSEEN_SHARE * dbh * math.sqrt(levels_away.min())
    sd = math.hypot(stem.diameters_sd_cm[BREAST_LEVEL], CM_PER_M * stem.unevenness, unseen, _FLOOR_SD_CM)
    return (dbh, sd) if _is_sure(dbh, sd) else (None, None)


def _lean_and_sweep(stem: Stem) -> tuple[float, float | None]:
    """The lean in degrees of the straight line through the seen centres, and their greatest distance from it in cm."""
    heights = stem.heights[stem.seen]
    centres = stem.centres[stem.seen]
    up = heights - heights.mean()
    across = centres - centres.mean(axis=0)
    slope = up @ across / (up @ up)
    lean_deg = float(np.degrees(np.arctan(np.hypot(*slope))))
    if len(heights) < _SWEEP_LEVELS:
        return lean_deg, None
    departures = np.hypot(*(across - np.outer(up, slope)).T)
    return lean_deg, float(CM_PER_M * departures.max())


def _profile(stem: Stem) -> StemProfile:
    given = _given_levels(stem)
    return StemProfile(
        heights_m=stem.heights[given].round(2),
        diameters_cm=stem.diameters_cm[given],
        centres=stem.centres[given],
        measured=np.ones(given.sum(), bool),
    )


def _given_levels(stem: Stem) -> Array:
    return stem.measured & _is_sure(stem.diameters_cm, stem.diameters_sd_cm)


def _is_sure(diameter_cm: Array | float, sd_cm: Array | float) -> Array:
    return np.less_equal(sd_cm, np.maximum(_DOUBTFUL_SD_CM, _DOUBTFUL_SHARE * diameter_cm))
