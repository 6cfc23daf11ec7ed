"""From a measured stem to the survey's tree."""

import math

import numpy as np

from processing.arrays import Array
from processing.stems.sleeve import BREAST_LEVEL
from processing.stems.stem import Stem
from processing.survey.model import StemProfile, Tree

_THINNEST_CM = 4.5  # an inventory begins at 5 cm; this leaves room for the error
_FLOOR_SD_CM = 0.15  # bark, and the height of the ground
_DOUBTFUL_SD_CM, _DOUBTFUL_SHARE = 2.0, 0.1  # a diameter is not given if its standard deviation exceeds both
_UNSEEN_SHARE = 0.03  # of the DBH, if bark was clearly seen only one level away; more if further
_WIDEST_GAP_LEVELS = 3
_SWEEP_LEVELS = 6  # fewer say nothing about bends


def is_tree(stem: Stem) -> bool:
    return bool(200 * stem.radii[BREAST_LEVEL] >= _THINNEST_CM)


def has_diameter(stem: Stem) -> bool:
    """A shape with no sure diameter at any height is seldom a stem. Mixed returns trail off a real one like that."""
    return bool(_given_levels(stem).any())


def _given_levels(stem: Stem) -> Array:
    return stem.measured & (200 * stem.radii_sd <= np.maximum(_DOUBTFUL_SD_CM, _DOUBTFUL_SHARE * 200 * stem.radii))


def as_tree(stem: Stem, base_z: float, felled_at: float | None) -> Tree:
    dbh = float(200 * stem.radii[BREAST_LEVEL])
    gap = np.abs(np.flatnonzero(stem.measured) - BREAST_LEVEL).min(initial=len(stem.measured) + _WIDEST_GAP_LEVELS)
    unseen = _UNSEEN_SHARE * dbh * math.sqrt(gap)
    sd = math.hypot(200 * stem.radii_sd[BREAST_LEVEL], 100 * stem.unevenness, unseen, _FLOOR_SD_CM)
    given = _given_levels(stem)
    sure = gap <= _WIDEST_GAP_LEVELS and sd <= max(_DOUBTFUL_SD_CM, _DOUBTFUL_SHARE * dbh)
    heights = stem.heights[stem.seen]
    centres = stem.centres[stem.seen]
    up = heights - heights.mean()
    across = centres - centres.mean(axis=0)
    slope = up @ across / (up @ up)
    sweep = float(100 * np.hypot(*(across - np.outer(up, slope)).T).max())
    return Tree(
        x=float(stem.position[0]),
        y=float(stem.position[1]),
        z=stem.ground_z + base_z,
        dbh_cm=dbh if sure else None,
        dbh_sd_cm=sd if sure else None,
        height_m=stem.top,
        height_source=None if stem.top is None else "measured",
        lean_deg=float(np.degrees(np.arctan(np.hypot(*slope)))),
        sweep_cm=sweep if len(heights) >= _SWEEP_LEVELS else None,
        status="standing" if felled_at is None else "felled",
        felled_at=felled_at,
        profile=StemProfile(stem.heights[given].round(2), 200 * stem.radii[given], stem.centres[given], given[given]),
        breast_slice=stem.breast_slice,
    )
