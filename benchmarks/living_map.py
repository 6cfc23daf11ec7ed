"""Two drives of one stand, stored as one map and held against the truth: python -m benchmarks.living_map

The second drive is taken as it is, then with its place removed, and then replaced by a drive of another forest.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.spatial import KDTree

from benchmarks.database import ORGANISATION, TWICE, private_platform, store_as_drive
from benchmarks.runs import (
    Figures,
    add_cache_argument,
    add_forest_argument,
    cached_scenario,
    print_table,
    process,
    rms_length,
)
from processing.arrays import Array
from processing.geometry.nearest import mutually_nearest
from processing.geometry.planar import PlanarMotion
from processing.georeference.moving import move_survey, tree_positions
from processing.survey import read_survey
from processing.survey.model import Survey, Tree
from processing.units import M2_PER_HA

if TYPE_CHECKING:
    from inventory.stands.models import Stand
    from inventory.trees.models import TreeState

SAME_TREE_M = 0.5
SAME_TRUE_TREE_M = 0.01  # two truths of one forest differ only by the rounding of their files
NO_TREE = -1
UNPLACED_TURN_RAD = 2.0  # any angle that is far from none

# The targets
LEAST_KEPT_PERCENT = 97
MOST_DOUBLED_PERCENT = 1


@dataclass(frozen=True)
class Truth:
    """The trees of the first drive's truth, which has them all, and how the two surveys relate to them."""

    trees: tuple[Tree, ...]
    standing: Array  # for each, whether it was there for the second drive
    of_first: Array  # for each tree of the first survey, which of them it is, or NO_TREE
    of_second: Array


def relate(first: Survey, second: Survey, first_truth: Survey, second_truth: Survey) -> Truth:
    # The second drive's truth lacks the trees that the first one felled, and a few that were cut in between.
    pairs = mutually_nearest(tree_positions(second_truth.trees), tree_positions(first_truth.trees), SAME_TRUE_TREE_M)
    in_first_truth = dict(pairs.tolist())
    return Truth(
        first_truth.trees,
        standing=np.isin(np.arange(len(first_truth.trees)), pairs[:, 1]),
        of_first=true_trees(first, first_truth),
        of_second=np.array([in_first_truth.get(n, NO_TREE) for n in true_trees(second, second_truth)]),
    )


def true_trees(survey: Survey, truth: Survey) -> Array:
    """For each of the survey's trees, which true one it is. The paths give the first overlay, not the trees."""
    assert survey.trajectory and truth.trajectory
    xy = tree_positions(survey.trees)
    true_xy = tree_positions(truth.trees)
    true_path = truth.trajectory.at(survey.trajectory.times).positions
    truth_from_map = PlanarMotion.fit(survey.trajectory.positions[:, :2], true_path[:, :2])
    for radius in (2 * SAME_TREE_M, SAME_TREE_M, SAME_TREE_M):
        ours, theirs = mutually_nearest(truth_from_map(xy), true_xy, radius).T
        truth_from_map = PlanarMotion.fit(xy[ours], true_xy[theirs])
    identities = np.full(len(xy), NO_TREE)
    identities[ours] = theirs
    return identities


def store(*surveys: Survey) -> tuple[Stand, list[Array]]:
    """The stand, and for each survey the ids that its trees had when it had just been stored."""
    from inventory.accounts.models import Organisation

    organisation, _ = Organisation.objects.get_or_create(name=ORGANISATION)
    stand = organisation.stands.create(name=TWICE)
    ids = []
    for survey in surveys:
        measurements = store_as_drive(stand, survey).survey.measurements.order_by("id")
        ids.append(np.array(measurements.values_list("tree", flat=True), float))
    stand.refresh_from_db()
    return stand, ids


def figures(first: Survey, second: Survey, truth: Truth) -> Figures:
    from inventory.trees.reading.selectors import stand_view

    stand, (first_ids, second_ids) = store(first, second)
    view = stand_view(stand)
    states = {state.tree_id: state for state in view.trees}

    # The trees that both drives saw, as places among the true trees and in each survey.
    common = np.array(np.intersect1d(truth.of_first, truth.of_second, return_indices=True))
    true, in_first, in_second = common[:, common[0] != NO_TREE]
    combined = [states[tree_id] for tree_id in first_ids[in_first]]
    kept = first_ids[in_first] == second_ids[in_second]

    true_xy = tree_positions(truth.trees)
    truth_from_map = PlanarMotion.fit(_positions(combined), true_xy[true])
    mapped_twice = _mapped_twice(truth_from_map(_positions(states.values())), true_xy)
    doubled = np.union1d(true[~kept], mapped_twice)

    gone = np.array([states[tree_id].status == "gone" for tree_id in first_ids])
    stood = truth.standing[truth.of_first] & (truth.of_first != NO_TREE)
    basal_area_m2 = stand.summary["basal_area_m2_ha"] * view.coverage.area / M2_PER_HA
    true_basal_area_m2 = _standing_basal_area_m2(truth, shapely.transform(view.coverage, truth_from_map))

    measured = {
        "surveys on the map": len(view.surveys),
        "trees seen in both": len(true),
        "keep their id, %": 100 * kept.mean(),
        "doubled, % of the map": 100 * len(doubled) / len(states),
        **_dbh_figures(
            first_cm=_diameters_cm(first.trees)[in_first],
            second_cm=_diameters_cm(second.trees)[in_second],
            combined=combined,
            true_cm=_diameters_cm(truth.trees)[true],
        ),
        "place of the first, RMS m": rms_length(tree_positions(first.trees)[in_first] - true_xy[true]),
        "place of the map, RMS m": rms_length(_positions(combined) - true_xy[true]),
        "called gone": gone.sum(),
        "called gone but standing": (gone & stood).sum(),
        "basal area error, %": 100 * (basal_area_m2 / true_basal_area_m2 - 1),
    }
    return {name: round(float(value), 3) for name, value in measured.items()}


def _dbh_figures(first_cm: Array, second_cm: Array, combined: list[TreeState], true_cm: Array) -> Figures:
    """Of the trees that have a diameter in all three."""
    errors_cm = np.array([first_cm, second_cm, _diameters_cm(combined)]) - true_cm
    sized = np.isfinite(errors_cm).all(0)
    errors_cm = errors_cm[:, sized]
    first_rmse, second_rmse, combined_rmse = np.sqrt(np.mean(errors_cm**2, axis=1))
    combined_sd_cm = np.array([state.dbh_sd_cm for state in combined], float)[sized]
    return {
        "DBH RMSE of the first, cm": first_rmse,
        "DBH RMSE of the second, cm": second_rmse,
        "DBH RMSE combined, cm": combined_rmse,
        "combined within 2 sd, %": 100 * np.mean(np.abs(errors_cm[2]) <= 2 * combined_sd_cm),
    }


def _mapped_twice(xy: Array, true_xy: Array) -> Array:
    """The true trees that have more than one mapped tree beside them."""
    distances, nearest = KDTree(true_xy).query(xy)
    return np.flatnonzero(np.bincount(nearest[distances < SAME_TREE_M]) > 1)


def _standing_basal_area_m2(truth: Truth, coverage: shapely.Geometry) -> float:
    counted = truth.standing & shapely.contains_xy(coverage, tree_positions(truth.trees))
    radii_m = _diameters_cm(truth.trees)[counted] / 200
    return float(np.nansum(np.pi * radii_m**2))


def _positions(states: Iterable[TreeState]) -> Array:
    return np.array([(state.x, state.y) for state in states])


def _diameters_cm(trees: Iterable[Tree | TreeState]) -> Array:
    return np.array([tree.dbh_cm for tree in trees], float)


def unplaced(survey: Survey) -> Survey:
    corner = tree_positions(survey.trees).min(0)
    turn = PlanarMotion(UNPLACED_TURN_RAD)
    return replace(move_survey(survey, lambda xy: turn(xy - corner)), crs=None)


def is_one_map(column: Figures) -> bool:
    better_cm = min(column["DBH RMSE of the first, cm"], column["DBH RMSE of the second, cm"])
    return (
        column["keep their id, %"] >= LEAST_KEPT_PERCENT
        and column["doubled, % of the map"] < MOST_DOUBLED_PERCENT
        and column["DBH RMSE combined, cm"] <= better_cm
    )


def surveys_joined(first: Survey, second: Survey) -> int:
    stand, _ = store(first, second)
    return stand.surveys.filter(apart=False).count()


def report(first: Survey, second: Survey, stranger: Survey, truth: Truth) -> bool:
    """Prints the figures, and tells whether they meet the targets."""
    same_forest = {
        "both placed": figures(first, second, truth),
        "second unplaced": figures(first, unplaced(second), truth),
    }
    other_forest: dict[str, Figures] = {
        "another forest": {"surveys on the map": surveys_joined(first, stranger)},
        "another, unplaced": {"surveys on the map": surveys_joined(first, unplaced(stranger))},
    }
    print_table(same_forest | other_forest)
    held_apart = all(column["surveys on the map"] == 1 for column in other_forest.values())
    return held_apart and all(map(is_one_map, same_forest.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_forest_argument(parser)
    add_cache_argument(parser)
    arguments = parser.parse_args()
    thinning = cached_scenario("harvester", arguments.forest, arguments.cache)
    revisit = cached_scenario("revisit", arguments.forest, arguments.cache)
    elsewhere = cached_scenario("revisit", arguments.forest + 1, arguments.cache)
    if arguments.prepare:
        return
    first, second, stranger = (read_survey(process(drive).result) for drive in (thinning, revisit, elsewhere))
    truth = relate(first, second, read_survey(thinning / "truth"), read_survey(revisit / "truth"))
    with tempfile.TemporaryDirectory() as data, private_platform(Path(data)):
        if not report(first, second, stranger, truth):
            raise SystemExit("A target was missed.")


if __name__ == "__main__":
    main()
