"""From a measured stem to the survey's tree."""

import numpy as np

from processing.stems.sleeve import BREAST_LEVEL
from processing.stems.stem import Stem
from processing.survey.model import StemProfile, Tree

_THINNEST_CM = 4.5  # an inventory begins at 5 cm; this leaves room for the error
_FLOOR_SD_CM = 0.3  # bark, and the height of the ground
_DOUBTFUL_SD_CM, _DOUBTFUL_SHARE = 2.0, 0.12  # a DBH is left empty if its standard deviation exceeds both
_SWEEP_LEVELS = 6  # fewer say nothing about bends


def is_tree(stem: Stem) -> bool:
    return bool(200 * stem.radii[BREAST_LEVEL] >= _THINNEST_CM)


def as_tree(stem: Stem, base_z: float, felled_at: float | None) -> Tree:
    dbh = float(200 * stem.radii[BREAST_LEVEL])
    sd = float(np.hypot(200 * stem.radii_sd[BREAST_LEVEL], _FLOOR_SD_CM))
    sure = sd <= max(_DOUBTFUL_SD_CM, _DOUBTFUL_SHARE * dbh)
    heights, centres = stem.heights[stem.measured], stem.centres[stem.measured]
    up, across = heights - heights.mean(), centres - centres.mean(axis=0)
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
        profile=StemProfile(heights.round(2), 200 * stem.radii[stem.measured], centres, np.ones(len(heights), bool)),
        breast_slice=stem.breast_slice,
    )
