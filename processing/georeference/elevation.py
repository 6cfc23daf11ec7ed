"""Laying a survey's heights on an elevation model.

The lidar's own ground is the better one over short distances. So of the gap between the two, only a plane and long
waves are taken out.
"""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.geometry.linear import solve_positive
from processing.geometry.robust import robust_sd
from processing.georeference.moving import ground_points, lift_survey, tree_positions
from processing.georeference.rasters import heights_at
from processing.georeference.warp import SmoothField, fit_field
from processing.survey.model import Survey, Tree

_log = logging.getLogger(__name__)

MOST_POINTS = 20_000  # of the survey's ground are compared with the model
LEAST_COVER = 0.5  # of them must lie on it
WORST_RESIDUAL_M = 1.5  # a model that differs more from the ground has crowns in it, or is of another place

PLANE_ROUNDS = 5  # of reweighting
PLANE_RIDGE = (0, 1, 1)  # m² for each point, on the lift and the slopes: holds the tilt of a plot too small to show one
LEAST_SD_M = 0.01  # is added to the spread of the gaps, which a perfect model would leave at zero
OUTLIER_SD = 2.5  # a gap this many deviations off the plane has half its weight

WAVE_M = 60.0  # the length of the waves
WAVE_SIZES_M = (0.1, 0.3, 1.0, 3.0)  # their typical heights, of which the likeliest is taken
PATCH_M = 15.0  # within this distance the differences from the model have one cause, and count as one sample


@dataclass(frozen=True)
class _PlaneAndWaves:
    """Takes (n, 2) points, and gives the (n,) metres from the survey's ground up to the model."""

    middle: Array  # (2,)
    lift_m: float  # of the plane, at the middle
    slopes: Array  # (2,) along x and y
    waves: SmoothField

    def __call__(self, xy: Array) -> Array:
        return self.lift_m + (xy - self.middle) @ self.slopes + self.waves(xy)[:, 0]


def lay_on_model(survey: Survey, crs: str, model: Path) -> Survey:
    """The survey, which is in `crs`, at the model's heights. If it saw no ground at all, its trees take the model's.

    A model that does not fit leaves the heights as they are, with a warning.
    """
    ground = _seen_ground(survey)
    xy = ground[:, :2] if len(ground) else tree_positions(survey.trees)
    heights = heights_at(model, crs, xy) if len(xy) else np.empty(0)
    known = np.isfinite(heights)
    if known.sum() < max(1, LEAST_COVER * len(xy)):
        return _unused(survey, model, "does not cover the survey")
    quality = survey.quality | {"heights_from": "elevation model"}
    if not len(ground):
        _log.info("No ground was seen, so %d trees take their ground from %s", known.sum(), model.name)
        return replace(survey, trees=_standing_at(survey.trees, heights), quality=quality)

    xy = xy[known]
    gaps = (heights - ground[:, 2])[known]
    lift = _fit_lift(xy, gaps)
    residual_m = round(robust_sd(gaps - lift(xy)), 3)
    if residual_m > WORST_RESIDUAL_M:
        return _unused(survey, model, f"differs from the ground that was seen by {residual_m:.1f} m")
    _log.info("Heights laid on %s: lifted by %.2f m, and still %.2f m off", model.name, lift.lift_m, residual_m)
    quality["elevation_residual_m"] = residual_m
    return replace(lift_survey(survey, lift), quality=quality)


def _seen_ground(survey: Survey) -> Array:
    """(n, 3) points of the ground grid, or without one, the feet of the trees that have a height."""
    if survey.ground:
        points = ground_points(survey.ground)
        return points[:: len(points) // MOST_POINTS + 1]
    return np.array([(tree.x, tree.y, tree.z) for tree in survey.trees if tree.z is not None]).reshape(-1, 3)


def _standing_at(trees: tuple[Tree, ...], heights: Array) -> tuple[Tree, ...]:
    pairs = zip(trees, heights.tolist(), strict=True)
    return tuple(replace(tree, z=z) if np.isfinite(z) else tree for tree, z in pairs)


def _fit_lift(xy: Array, gaps: Array) -> _PlaneAndWaves:
    """A robust plane through the (n,) gaps at the (n, 2) points, and then waves through what it leaves."""
    middle = xy.mean(0)
    design = np.c_[np.ones(len(xy)), xy - middle]
    ridge = np.diag(PLANE_RIDGE) * len(xy)
    weights = np.ones(len(xy))
    for _ in range(PLANE_ROUNDS):
        weighted = design.T * weights
        plane = solve_positive(weighted @ design + ridge, weighted @ gaps)
        residuals = gaps - design @ plane
        sd_m = robust_sd(residuals) + LEAST_SD_M
        weights = 1 / (1 + (residuals / (OUTLIER_SD * sd_m)) ** 2)

    points_per_patch = len(xy) / len(np.unique(xy // PATCH_M, axis=0))
    waves = fit_field(xy, residuals[:, None], sd_m * np.sqrt(points_per_patch / weights), WAVE_M, WAVE_SIZES_M)
    return _PlaneAndWaves(middle, plane[0], plane[1:], waves)


def _unused(survey: Survey, model: Path, reason: str) -> Survey:
    _log.info("The elevation model %s %s", model.name, reason)
    warning = f"The elevation model {model.name} {reason}, so the heights are not laid on it."
    return replace(survey, warnings=(*survey.warnings, warning))
