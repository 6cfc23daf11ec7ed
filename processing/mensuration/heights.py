"""Heights for the trees whose top was not seen: Näslund's curve, drawn from the default towards the stand's own."""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.mensuration.models import MODELS, members
from processing.survey.model import BREAST_HEIGHT_M

# Standard deviations as shares of the height, rounded from the Finnish trees that the tests use.
TREE_SD = 0.11  # of a tree about its own stand's curve
STAND_SD = 0.15  # of a stand's curve about the default
SPECIES_SD = 0.08  # of one species' curve about that of the others in its stand
ENOUGH_HEIGHTS = 10  # for a curve to be called the stand's own
# The default curve's shape enters a fit as two weak observations, which steady it where diameters span little.
ANCHOR_DBH_CM, ANCHOR_WEIGHT = np.array([6.0, 45.0]), 0.5
OUTLIER_SDS = 3  # broken tops, and thin trees given their neighbour's crown


@dataclass(frozen=True)
class HeightCurve:
    a: float
    b: float
    power: float
    sd: float = STAND_SD  # of the curve itself, as a share of the height
    code: str = "height_default"

    def __call__(self, dbh_cm: Array) -> Array:
        return BREAST_HEIGHT_M + (dbh_cm / (self.a + self.b * dbh_cm)) ** self.power

    def scaled(self, factor: float, sd: float) -> "HeightCurve":
        root = factor ** (1 / self.power)
        return HeightCurve(self.a / root, self.b / root, self.power, sd, "height_scaled")


def height_curves(dbh_cm: Array, height_m: Array, groups: Array) -> dict[str, HeightCurve]:
    """A curve for each group, from the trees that have both a DBH and a height."""
    curves = {group: HeightCurve(*MODELS["height"][group]) for group, _ in members(groups)}
    known = (dbh_cm > 0) & (height_m > BREAST_HEIGHT_M + 0.5)
    if not known.any():
        return curves
    dbh_cm, height_m, groups = dbh_cm[known], height_m[known], groups[known]
    levels = np.empty(len(dbh_cm))
    for group, own in members(groups):
        levels[own] = (height_m[own] - BREAST_HEIGHT_M) / (curves[group](dbh_cm[own]) - BREAST_HEIGHT_M)
    for group, default in curves.items():
        own = groups == group
        if own.any():
            start = default.scaled(float(np.median(levels[own])), TREE_SD / np.sqrt(own.sum()))
            curves[group] = _fitted(start, dbh_cm[own], height_m[own])
        else:
            curves[group] = default.scaled(float(np.median(levels)), np.hypot(SPECIES_SD, TREE_SD / len(levels) ** 0.5))
    return curves


def _fitted(start: HeightCurve, dbh_cm: Array, height_m: Array) -> HeightCurve:
    """In the form 1 / (h - 1.3)^(1/power) = a / d + b, which is linear, weighted for errors relative to the height."""
    dbh_cm, height_m = np.r_[dbh_cm, ANCHOR_DBH_CM], np.r_[height_m, start(ANCHOR_DBH_CM)]
    anchors = np.arange(len(dbh_cm)) >= len(dbh_cm) - len(ANCHOR_DBH_CM)
    code = "height_fitted" if (~anchors).sum() >= ENOUGH_HEIGHTS else start.code
    curve = start
    for _ in range(4):
        misfit = np.abs(np.log(height_m / curve(dbh_cm)))
        limit = OUTLIER_SDS * max(1.48 * float(np.median(misfit)), TREE_SD)
        weights = np.where(anchors, ANCHOR_WEIGHT, misfit < limit) / (curve.a / dbh_cm + curve.b)
        a, b = np.polyfit(1 / dbh_cm, (height_m - BREAST_HEIGHT_M) ** (-1 / curve.power), 1, w=weights)
        if a < 0 or b <= 0:  # a curve that falls with the diameter, or never levels off
            break
        curve = HeightCurve(float(a), float(b), curve.power, start.sd, code)
    return curve
