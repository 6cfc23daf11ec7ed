"""How near a survey comes to the truth of a simulated drive. docs/simulation.md says what the figures mean.

The map is first laid on the truth by a turn about the vertical and a shift, so only `absolute_m` depends on placing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import shapely
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from processing.arrays import Array
from processing.mensuration import TreeColumns, stand_statistics
from processing.survey import read_survey
from processing.survey.figures import FigureName, SurveyFigures
from processing.survey.model import GroundGrid, Survey, Tree

MATCH_M = 0.5
LEAST_DBH_CM, LEAST_HITS = 8, 30  # a thinner stem, or one that was hardly seen, is not held against a survey
STAND_ERRORS: dict[str, tuple[Literal["before", "standing"], FigureName]] = {
    "stems_error": ("before", "stems_per_ha"),
    "basal_area_error": ("before", "basal_area_m2_ha"),
    "standing_basal_area_error": ("standing", "basal_area_m2_ha"),
    "volume_error": ("before", "volume_m3_ha"),
}


@dataclass(frozen=True)
class _Overlay:
    """`truth_from_map`, with points as complex numbers."""

    turn: complex = 1
    shift: complex = 0

    @classmethod
    def fitted(cls, xy: Array, true_xy: Array) -> "_Overlay":
        source = xy @ (1, 1j)
        target = true_xy @ (1, 1j)
        turn = np.exp(1j * np.angle(np.vdot(source - source.mean(), target - target.mean())))
        return cls(turn, target.mean() - turn * source.mean())

    def __call__(self, xy: Array) -> Array:
        moved = xy @ (1, 1j) * self.turn + self.shift
        return np.c_[moved.real, moved.imag]


def score(truth: Survey | Path, survey: Survey) -> dict[str, float]:
    """`truth` is a drive's `truth()`, or its folder. A figure that the survey gives no grounds for is left out."""
    truth = read_survey(truth) if isinstance(truth, Path) else truth
    assert truth.trajectory is not None and truth.ground is not None
    path = KDTree(truth.trajectory.positions[:, :2])
    overlay = _Overlay()
    figures = {}
    if (found := survey.trajectory) is not None:
        true = truth.trajectory.at(found.times).positions
        overlay = _Overlay.fitted(found.positions[:, :2], true[:, :2])
        figures["horizontal_m"] = _rms(np.linalg.norm(overlay(found.positions[:, :2]) - true[:, :2], axis=1))
        figures["vertical_m"] = float(np.std(found.positions[:, 2] - true[:, 2]))
    if survey.ground is not None:
        figures["ground_m"] = _ground_error(truth.ground, survey.ground, overlay, path, truth.quality["reach_m"])
    figures |= _tree_figures(truth, survey, overlay, path)
    return {name: round(float(value), 3) for name, value in figures.items() if np.isfinite(value)}


def _tree_figures(truth: Survey, survey: Survey, overlay: _Overlay, path: KDTree) -> dict[str, float]:
    xy = _column(survey.trees, "x", "y")
    true_xy = _column(truth.trees, "x", "y")
    reach = truth.quality["reach_m"]
    for radius in (2 * MATCH_M, MATCH_M, MATCH_M):
        mine, theirs = _mutual_pairs(overlay(xy), true_xy, radius)
        if len(mine) < 3:
            return {"completeness": 0}
        overlay = _Overlay.fitted(xy[mine], true_xy[theirs])
    wanted = (_column(truth.trees, "dbh_cm") >= LEAST_DBH_CM) & (path.query(true_xy)[0] <= reach)
    wanted &= np.array(truth.quality["hits"]) >= LEAST_HITS
    claimed = (path.query(overlay(xy))[0] <= reach) & ~(_column(survey.trees, "dbh_cm") < LEAST_DBH_CM)
    correctness = claimed[mine].sum() / max(claimed.sum(), 1)
    mine = mine[wanted[theirs]]
    theirs = theirs[wanted[theirs]]
    placed = survey.crs == truth.crs
    return {
        "trees_wanted": wanted.sum(),
        "completeness": len(mine) / max(wanted.sum(), 1),
        "correctness": correctness,
        "position_m": _rms(np.linalg.norm(overlay(xy[mine]) - true_xy[theirs], axis=1)),
        "absolute_m": _rms(np.linalg.norm(xy[mine] - true_xy[theirs], axis=1)) if placed else np.nan,
        **_pair_figures([survey.trees[n] for n in mine], [truth.trees[n] for n in theirs]),
        **_stand_errors(truth, survey, overlay),
    }


def _pair_figures(found: Sequence[Tree], true: Sequence[Tree]) -> dict[str, float]:
    dbh, height, volume = (_column(found, name) - _column(true, name) for name in ("dbh_cm", "height_m", "volume_m3"))
    sd = _column(found, "dbh_sd_cm")
    felled, truly_felled = (np.array([tree.status == "felled" for tree in trees], bool) for trees in (found, true))
    errors = [np.empty(0)]
    metres = []
    for tree, truth in zip(found, true, strict=True):
        heights = tree.profile.heights_m[tree.profile.measured]
        diameters = tree.profile.diameters_cm[tree.profile.measured]
        errors.append(diameters - np.interp(heights, truth.profile.heights_m, truth.profile.diameters_cm))
        metres.append(len(np.unique(heights.round())))
    return {
        "dbh_given": _mean(np.isfinite(dbh)),
        "dbh_rmse_cm": _rms(dbh),
        "dbh_bias_cm": _mean(dbh),
        "dbh_within_2sd": _mean((np.abs(dbh) <= 2 * sd)[np.isfinite(dbh + sd)]),
        "profile_rmse_cm": _rms(np.concatenate(errors)),
        "profile_metres": _mean(np.array(metres)),
        "height_rmse_m": _rms(height),
        "volume_rmse": _rms(volume) / _mean(_column(true, "volume_m3")),
        "felled_found": _mean(felled[truly_felled]),
        "wrongly_felled": _mean(felled[~truly_felled]),
    }


def _stand_errors(truth: Survey, survey: Survey, overlay: _Overlay) -> dict[str, float]:
    """The figures per hectare as a user gets them, against every true tree on the same ground, however thin."""
    found = _per_hectare(survey.trees, survey.coverage)
    true = _per_hectare(truth.trees, shapely.transform(survey.coverage, overlay))
    pairs = {error: (found[trees][name], true[trees][name]) for error, (trees, name) in STAND_ERRORS.items()}
    errors = {error: mine / theirs - 1 for error, (mine, theirs) in pairs.items() if mine and theirs}
    return {"covered_ha": survey.coverage.area / 1e4, **errors}


def _per_hectare(trees: Sequence[Tree], area: shapely.Geometry) -> SurveyFigures:
    x, y, dbh, dbh_sd, height, volume = _column(trees, "x", "y", "dbh_cm", "dbh_sd_cm", "height_m", "volume_m3").T
    none = np.full(len(x), np.nan)
    felled = np.array([tree.status == "felled" for tree in trees], bool)
    columns = TreeColumns(x, y, dbh, dbh_sd, height, none, volume, none, none, none, np.full(len(x), ""), felled)
    return stand_statistics(columns, area)


def _ground_error(true: GroundGrid, found: GroundGrid, overlay: _Overlay, path: KDTree, reach: float) -> float:
    """Less the plane that fits it best, since a tilt shows in `vertical_m` already."""
    rows, columns = np.nonzero(np.isfinite(found.heights))
    xy = overlay((found.west, found.north) + found.cell_m * np.c_[columns + 0.5, -rows - 0.5])
    near = path.query(xy)[0] <= reach
    cells = (xy[near] - (true.west, true.north))[:, ::-1] * (-1, 1) / true.cell_m - 0.5
    errors = found.heights[rows, columns][near] - map_coordinates(true.heights, cells.T, order=1, mode="nearest")
    plane = np.c_[cells, np.ones(len(cells))]
    return _rms(errors - plane @ np.linalg.lstsq(plane, errors)[0])


def _mutual_pairs(some: Array, others: Array, radius: float) -> tuple[Array, Array]:
    if not len(some) or not len(others):
        return np.empty(0, int), np.empty(0, int)
    distance, nearest = KDTree(others).query(some)
    mutual = (KDTree(some).query(others)[1][nearest] == np.arange(len(some))) & (distance <= radius)
    return np.flatnonzero(mutual), nearest[mutual]


def _column(trees: Sequence[Tree], *names: str) -> Array:
    table = np.array([[getattr(tree, name) for name in names] for tree in trees], float).reshape(-1, len(names))
    return table if len(names) > 1 else table[:, 0]


def _mean(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else np.nan


def _rms(values: Array) -> float:
    return _mean(values**2) ** 0.5
