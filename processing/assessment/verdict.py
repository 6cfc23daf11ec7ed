"""A plain verdict on a survey, from the figures that need no truth."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite
from statistics import median

import numpy as np
import shapely

from processing.geometry.trajectory import Trajectory
from processing.survey.model import BREAST_HEIGHT_M, Survey, Tree
from processing.survey.quality import Grade, Verdict, VerdictReason

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reason:
    """A figure, and the values past which it makes a survey fair and poor. Either way may be the bad one."""

    code: str  # stable, so that pages can translate it
    figure: str  # a key of `_figures`
    fair: float
    poor: float
    text: str

    def grade(self, value: float) -> Grade | None:
        worse = 1 if self.poor > self.fair else -1
        if worse * value > worse * self.poor:
            return "poor"
        if worse * value > worse * self.fair:
            return "fair"
        return None


REASONS = (
    Reason("no_trees", "trees", 1, 0.5, "No trees were found."),
    Reason("no_diameters", "dbh_count", 1, -inf, "The trees have positions but no diameters."),
    # Past a tenth, the diameters that stand figures must assume begin to matter.
    Reason("few_diameters", "dbh_share", 0.9, 0.5, "Only {:.0%} of the trees in the covered area have a diameter."),
    # A caliper repeats to about 0.5 cm; 4 cm is a whole diameter class.
    Reason("uncertain_diameters", "dbh_sd_cm", 2, 4, "A typical diameter is uncertain by {:.1f} cm."),
    Reason("level_diameters", "level_share", 0.5, inf, "Diameters were taken at the scanner's height, not at 1.3 m."),
    # From one place, stems hide one another, and a post or a wall's corner passes for one.
    Reason("hardly_moved", "moved_m", 5, 2, "The sensor hardly moved, so it saw the trees from one place only."),
    Reason("lost_track", "tracked_share", 0.97, 0.8, "The sensor's position was known for only {:.0%} of the log."),
    # Nevalainen et al. (2021) reach 0.15 m. At twice that, neighbouring stems begin to merge.
    Reason("blurred_map", "cluster_rmse_m", 0.15, 0.3, "Sightings of one stem scatter by {:.2f} m."),
    # Passes see different trees even in a faultless map, as some are hidden and some felled in between.
    Reason("passes_disagree", "pass_agreement", 0.5, 0.3, "Separate passes agree on only {:.0%} of the trees."),
    # Placing changes no figure per hectare, so it never makes a survey poor.
    Reason("unplaced", "placed", 1, -inf, "The survey has no position on the globe."),
    Reason("roughly_placed", "placement_sd_m", 5, inf, "The whole map may be {:.0f} m out of place."),
)


def with_verdict(survey: Survey) -> Survey:
    """Adds `quality["verdict"]`: the worst grade of any figure, and the reasons, worst first."""
    figures = _figures(survey)
    reasons: list[VerdictReason] = []
    for reason in REASONS:
        value = figures[reason.figure]
        if value is None or not isfinite(value):
            continue
        if grade := reason.grade(value):
            text = reason.text.format(value)
            reasons.append({"code": reason.code, "grade": grade, "value": round(float(value), 3), "text": text})
    reasons.sort(key=lambda reason: reason["grade"] != "poor")
    verdict: Verdict = {"grade": reasons[0]["grade"] if reasons else "good", "reasons": reasons}
    _log.info("The verdict is %s, from %s", verdict["grade"], figures)
    return replace(survey, quality=survey.quality | {"verdict": verdict})


def _figures(survey: Survey) -> dict[str, float | None]:
    """Every figure that a reason may name, and None where it does not apply.

    Quality figures are picked one by one, so that mypy sees a key that no stage gives.
    """
    trees = _counted_trees(survey)
    measured = [tree for tree in trees if tree.dbh_cm is not None]
    errors = [tree.dbh_sd_cm for tree in measured if tree.dbh_sd_cm is not None]
    level = [tree for tree in measured if tree.dbh_at_m != BREAST_HEIGHT_M]
    return {
        "trees": len(trees),
        "dbh_count": len(measured) if trees else None,
        "dbh_share": len(measured) / len(trees) if measured else None,
        "dbh_sd_cm": median(errors) if errors else None,
        "level_share": len(level) / len(measured) if measured else None,
        "moved_m": _extent_m(survey.trajectory) if survey.trajectory else None,
        "tracked_share": survey.quality.get("tracked_share"),
        "cluster_rmse_m": survey.quality.get("cluster_rmse_m"),
        "pass_agreement": survey.quality.get("pass_agreement"),
        "placed": float(survey.crs is not None),
        "placement_sd_m": survey.quality.get("placement_sd_m"),
    }


def _counted_trees(survey: Survey) -> Sequence[Tree]:
    """Those in the coverage, or all if it holds none."""
    inside = shapely.contains_xy(survey.coverage, [tree.x for tree in survey.trees], [tree.y for tree in survey.trees])
    return [tree for tree, covered in zip(survey.trees, inside, strict=True) if covered] or survey.trees


def _extent_m(path: Trajectory) -> float:
    return float(np.linalg.norm(np.ptp(path.positions[:, :2], axis=0)))
