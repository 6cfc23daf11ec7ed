"""How near a survey comes to the truth of a simulated drive. docs/developer/simulation.md says what the figures mean.

The map is first laid on the truth by a turn about the vertical and a shift, so only `absolute_m` depends on placing.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import shapely
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from processing.arrays import Array
from processing.geometry.nearest import mutually_nearest
from processing.geometry.planar import PlanarMotion
from processing.mensuration import TreeColumns, stand_statistics
from processing.survey import read_survey
from processing.survey.figures import FigureName, SurveyFigures
from processing.survey.model import GroundGrid, Survey, Tree
from processing.units import M2_PER_HA

MATCH_M = 0.5  # within which a mapped tree is a true one
MATCH_ROUNDS_M = (2 * MATCH_M, MATCH_M, MATCH_M)  # after each, the map is laid on the truth anew
LEAST_PAIRS = 3  # to lay it by

# A thinner stem, or one that was hardly seen, is not held against a survey.
LEAST_DBH_CM = 8
LEAST_HITS = 30

# Each error of the stand: of which trees, and of which figure.
STAND_ERRORS: dict[str, tuple[Literal["before", "standing"], FigureName]] = {
    "stems_error": ("before", "stems_per_ha"),
    "basal_area_error": ("before", "basal_area_m2_ha"),
    "standing_basal_area_error": ("standing", "basal_area_m2_ha"),
    "volume_error": ("before", "volume_m3_ha"),
}


def score(truth: Survey | Path, survey: Survey) -> dict[str, float]:
    """`truth` is a drive's `truth()`, or its folder. A figure that the survey gives no grounds for is left out."""
    if isinstance(truth, Path):
        truth = read_survey(truth)
    assert truth.trajectory is not None and truth.ground is not None
    true_path = KDTree(truth.trajectory.positions[:, :2])
    truth_from_map = PlanarMotion()
    figures = {}
    if survey.trajectory is not None:
        found = survey.trajectory.positions
        true = truth.trajectory.at(survey.trajectory.times).positions
        truth_from_map = PlanarMotion.fit(found[:, :2], true[:, :2])
        figures["horizontal_m"] = _rms_distance(truth_from_map(found[:, :2]), true[:, :2])
        figures["vertical_m"] = float(np.std(found[:, 2] - true[:, 2]))
    if survey.ground is not None:
        reach_m = truth.quality["reach_m"]
        figures["ground_m"] = _ground_error(truth.ground, survey.ground, truth_from_map, true_path, reach_m)
    figures |= _tree_figures(truth, survey, truth_from_map, true_path)
    return {name: round(float(value), 3) for name, value in figures.items() if np.isfinite(value)}


def _ground_error(
    true: GroundGrid, found: GroundGrid, truth_from_map: PlanarMotion, true_path: KDTree, reach_m: float
) -> float:
    """The RMS error within reach, less the plane that fits it best, since a tilt shows in `vertical_m` already."""
    rows, columns = np.nonzero(np.isfinite(found.heights))
    centres = (found.west, found.north) + found.cell_m * np.c_[columns + 0.5, -rows - 0.5]
    xy = truth_from_map(centres)
    near = _is_within(xy, true_path, reach_m)
    true_rows = (true.north - xy[near, 1]) / true.cell_m - 0.5
    true_columns = (xy[near, 0] - true.west) / true.cell_m - 0.5
    true_heights = map_coordinates(true.heights, [true_rows, true_columns], order=1, mode="nearest")
    errors = found.heights[rows, columns][near] - true_heights
    plane = np.c_[true_rows, true_columns, np.ones(len(errors))]
    return _rms(errors - plane @ np.linalg.lstsq(plane, errors)[0])


def _tree_figures(truth: Survey, survey: Survey, truth_from_map: PlanarMotion, true_path: KDTree) -> dict[str, float]:
    xy = _places(survey.trees)
    true_xy = _places(truth.trees)
    for radius in MATCH_ROUNDS_M:
        pairs = mutually_nearest(truth_from_map(xy), true_xy, radius)
        if len(pairs) < LEAST_PAIRS:
            return {"completeness": 0}
        found, true = pairs.T
        truth_from_map = PlanarMotion.fit(xy[found], true_xy[true])

    # The mapped trees that ought to exist. One with no DBH is among them.
    reach_m = truth.quality["reach_m"]
    is_thin = _column(survey.trees, "dbh_cm") < LEAST_DBH_CM
    claimed = _is_within(truth_from_map(xy), true_path, reach_m) & ~is_thin
    correctness = claimed[found].sum() / max(claimed.sum(), 1)

    # The true trees that ought to be found. The other figures are of these alone.
    wanted = _is_within(true_xy, true_path, reach_m)
    wanted &= _column(truth.trees, "dbh_cm") >= LEAST_DBH_CM
    wanted &= np.array(truth.quality["hits"]) >= LEAST_HITS
    found, true = pairs[wanted[true]].T

    is_placed = survey.crs == truth.crs
    return {
        "trees_wanted": wanted.sum(),
        "completeness": len(found) / max(wanted.sum(), 1),
        "correctness": correctness,
        "position_m": _rms_distance(truth_from_map(xy[found]), true_xy[true]),
        "absolute_m": _rms_distance(xy[found], true_xy[true]) if is_placed else np.nan,
        **_pair_figures([survey.trees[n] for n in found], [truth.trees[n] for n in true]),
        **_stand_errors(truth, survey, truth_from_map),
    }


def _pair_figures(found: Sequence[Tree], true: Sequence[Tree]) -> dict[str, float]:
    """The errors of the mapped trees, each against the true tree in the same place of the other list."""

    def errors(name: str) -> Array:
        return _column(found, name) - _column(true, name)

    dbh_errors = errors("dbh_cm")
    dbh_sd = _column(found, "dbh_sd_cm")
    within_2sd = np.abs(dbh_errors) <= 2 * dbh_sd
    profile_errors = [_profile_errors(tree, true_tree) for tree, true_tree in zip(found, true, strict=True)]
    felled = _is_felled(found)
    truly_felled = _is_felled(true)
    return {
        "dbh_given": _mean(np.isfinite(dbh_errors)),
        "dbh_rmse_cm": _rms(dbh_errors),
        "dbh_bias_cm": _mean(dbh_errors),
        "dbh_within_2sd": _mean(within_2sd[np.isfinite(dbh_errors + dbh_sd)]),
        "profile_rmse_cm": _rms(np.concatenate([np.empty(0), *profile_errors])),
        "profile_metres": _mean(np.array([_measured_metres(tree) for tree in found])),
        "height_rmse_m": _rms(errors("height_m")),
        "volume_rmse": _rms(errors("volume_m3")) / _mean(_column(true, "volume_m3")),
        "felled_found": _mean(felled[truly_felled]),
        "wrongly_felled": _mean(felled[~truly_felled]),
    }


def _profile_errors(found: Tree, true: Tree) -> Array:
    """Of each diameter that was measured, cm."""
    measured = found.profile.measured
    true_cm = np.interp(found.profile.heights_m[measured], true.profile.heights_m, true.profile.diameters_cm)
    return found.profile.diameters_cm[measured] - true_cm


def _measured_metres(tree: Tree) -> int:
    """How many whole metres of height have a measured diameter near them."""
    return len(np.unique(tree.profile.heights_m[tree.profile.measured].round()))


def _stand_errors(truth: Survey, survey: Survey, truth_from_map: PlanarMotion) -> dict[str, float]:
    """The figures per hectare as a user gets them, against every true tree on the same ground, however thin."""
    found = _per_hectare(survey.trees, survey.coverage)
    true = _per_hectare(truth.trees, shapely.transform(survey.coverage, truth_from_map))
    figures = {"covered_ha": survey.coverage.area / M2_PER_HA}
    for error, (trees, name) in STAND_ERRORS.items():
        value = found[trees][name]
        true_value = true[trees][name]
        if value and true_value:
            figures[error] = value / true_value - 1
    return figures


def _per_hectare(trees: Sequence[Tree], area: shapely.Geometry) -> SurveyFigures:
    unknown = np.full(len(trees), np.nan)
    columns = TreeColumns(
        x=_column(trees, "x"),
        y=_column(trees, "y"),
        dbh_cm=_column(trees, "dbh_cm"),
        dbh_sd_cm=_column(trees, "dbh_sd_cm"),
        height_m=_column(trees, "height_m"),
        height_sd_m=unknown,
        volume_m3=_column(trees, "volume_m3"),
        sawlog_m3=unknown,
        pulpwood_m3=unknown,
        biomass_kg=unknown,
        species=np.full(len(trees), ""),
        felled=_is_felled(trees),
    )
    return stand_statistics(columns, area)


def _column(trees: Sequence[Tree], name: str) -> Array:
    """One attribute of each tree, with NaN for None."""
    return np.array([getattr(tree, name) for tree in trees], float)


def _places(trees: Sequence[Tree]) -> Array:
    return np.c_[_column(trees, "x"), _column(trees, "y")]


def _is_felled(trees: Sequence[Tree]) -> Array:
    return np.array([tree.status == "felled" for tree in trees], bool)


def _is_within(xy: Array, path: KDTree, reach_m: float) -> Array:
    distances, _ = path.query(xy)
    return distances <= reach_m


def _mean(values: Array) -> float:
    """Of those that are known. NaN if none is."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def _rms(values: Array) -> float:
    return _mean(values**2) ** 0.5


def _rms_distance(xy: Array, other_xy: Array) -> float:
    return _rms(np.linalg.norm(xy - other_xy, axis=1))
