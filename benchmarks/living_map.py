"""Two drives of one stand, stored as one map and held against the truth: python -m benchmarks.living_map

The second drive is taken as it is, then with its place removed, and then replaced by a drive of another forest.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from benchmarks.runs import add_cache_argument, cached_drive, print_table, process
from inventory.operations.startup import migrate, platform
from processing.arrays import Array
from processing.geometry.nearest import mutually_nearest
from processing.geometry.planar import PlanarMotion
from processing.georeference.moving import move_survey, tree_positions
from processing.simulation import SCENARIOS
from processing.survey import read_survey
from processing.survey.model import Survey

SAME_TREE_M = 0.5
LEAST_KEPT_PERCENT, MOST_DOUBLED_PERCENT = 97, 1
DRIVES = (("harvester", 0), ("revisit", 0), ("revisit", 1))


def true_trees(survey: Survey, truth: Survey) -> Array:
    """For each of the survey's trees, which true one it is, or -1. The paths give the first overlay, not the trees."""

    assert survey.trajectory and truth.trajectory
    xy, true_xy = tree_positions(survey.trees), tree_positions(truth.trees)
    true_path = truth.trajectory.at(survey.trajectory.times).positions
    overlay = PlanarMotion.fit(survey.trajectory.positions[:, :2], true_path[:, :2])
    for radius in (2 * SAME_TREE_M, SAME_TREE_M, SAME_TREE_M):
        ours, theirs = mutually_nearest(overlay(xy), true_xy, radius).T
        overlay = PlanarMotion.fit(xy[ours], true_xy[theirs])
    identities = np.full(len(xy), -1)
    identities[ours] = theirs
    return identities


def store(*surveys: Survey) -> tuple[Any, list[Array]]:
    """The stand, and for each survey the ids that its trees had when it had just been stored."""
    from inventory.accounts.models import Organisation
    from inventory.drives.models import Drive, Run
    from inventory.trees.services import store_survey

    organisation = Organisation.objects.get_or_create(name="Benchmark")[0]
    stand, ids = organisation.stands.create(name="Driven twice"), []
    for survey in surveys:
        drive = Drive.objects.create(organisation=organisation, stand=stand)
        store_survey(Run.objects.create(drive=drive, state="done"), survey)
        ids.append(np.array(drive.survey.measurements.order_by("id").values_list("tree", flat=True), float))
    stand.refresh_from_db()
    return stand, ids


def figures(first: Survey, second: Survey, identities: list[Array], truth: Survey, standing: Array) -> dict[str, float]:
    """`truth` is the first drive's, which has all the trees. `standing` tells which were there for the second."""
    from inventory.trees.reading.selectors import stand_view

    stand, ids = store(first, second)
    view = stand_view(stand)
    states = {state.tree_id: state for state in view.trees}
    common = np.array(np.intersect1d(identities[0], identities[1], return_indices=True))
    true, in_first, in_second = common[:, common[0] >= 0]
    kept = ids[0][in_first] == ids[1][in_second]
    combined = [states[tree] for tree in ids[0][in_first]]
    sizes = [[first.trees[n] for n in in_first], [second.trees[n] for n in in_second], combined]
    true_cm = [truth.trees[n].dbh_cm for n in true]
    errors = np.array([[tree.dbh_cm for tree in trees] for trees in sizes], float) - true_cm
    sized, combined_sd_cm = np.isfinite(errors).all(0), np.array([state.dbh_sd_cm for state in combined], float)
    first_cm, second_cm, combined_cm = np.sqrt(np.mean(errors[:, sized] ** 2, axis=1))

    true_xy = tree_positions(truth.trees)
    xy = np.array([(state.x, state.y) for state in combined])
    overlay = PlanarMotion.fit(xy, true_xy[true])
    counted = standing & shapely.contains_xy(shapely.transform(view.coverage, overlay), true_xy)
    distance, nearest = KDTree(true_xy).query(overlay(np.array([(state.x, state.y) for state in states.values()])))
    doubled = np.union1d(true[~kept], np.flatnonzero(np.bincount(nearest[distance < SAME_TREE_M]) > 1))
    true_basal_area = sum(np.pi * ((truth.trees[n].dbh_cm or 0) / 200) ** 2 for n in np.flatnonzero(counted))
    basal_area = stand.summary["basal_area_m2_ha"] * view.coverage.area / 1e4
    gone = [states[tree].status == "gone" for tree in ids[0]]
    measured = {
        "surveys on the map": len(view.surveys),
        "trees seen in both": len(true),
        "keep their id, %": 100 * kept.mean(),
        "doubled, % of the map": 100 * len(doubled) / len(states),
        "DBH RMSE of the first, cm": first_cm,
        "DBH RMSE of the second, cm": second_cm,
        "DBH RMSE combined, cm": combined_cm,
        "combined within 2 sd, %": 100 * np.mean(np.abs(errors[2, sized]) <= 2 * combined_sd_cm[sized]),
        "place of the first, RMS m": _rms(tree_positions(first.trees)[in_first] - true_xy[true]),
        "place of the map, RMS m": _rms(xy - true_xy[true]),
        "called gone": sum(gone),
        "called gone but standing": (gone & standing[identities[0]] & (identities[0] >= 0)).sum(),
        "basal area error, %": 100 * (basal_area / true_basal_area - 1),
    }
    return {name: round(float(value), 3) for name, value in measured.items()}


def _rms(offsets: Array) -> float:
    return float(np.sqrt((offsets**2).sum(1).mean()))


def unplaced(survey: Survey) -> Survey:
    corner, turn = tree_positions(survey.trees).min(0), PlanarMotion(2.0)
    return replace(move_survey(survey, lambda xy: turn(xy - corner)), crs=None)


def is_one_map(column: dict[str, float]) -> bool:
    better_cm = min(column["DBH RMSE of the first, cm"], column["DBH RMSE of the second, cm"])
    lasting = (
        column["keep their id, %"] >= LEAST_KEPT_PERCENT and column["doubled, % of the map"] < MOST_DOUBLED_PERCENT
    )
    return lasting and column["DBH RMSE combined, cm"] <= better_cm


def report(surveys: list[Survey], truths: list[Survey]) -> bool:
    """Prints the figures, and tells whether they meet the targets."""

    (first, second, other), identities = surveys, true_trees(surveys[0], truths[0])
    # The second drive's truth lacks the trees that the first one felled, and a few that were cut in between.
    earlier, later = (tree_positions(truth.trees) for truth in truths)
    in_first_truth = dict(mutually_nearest(later, earlier, 0.01).tolist())
    both = [identities, np.array([in_first_truth.get(n, -1) for n in true_trees(second, truths[1])])]
    standing = np.isin(np.arange(len(earlier)), list(in_first_truth.values()))
    columns = {"both placed": figures(first, second, both, truths[0], standing)}
    columns["second unplaced"] = figures(first, unplaced(second), both, truths[0], standing)
    met = all(map(is_one_map, columns.values()))
    for name, stranger in (("another forest", other), ("another, unplaced", unplaced(other))):
        columns[name] = {"surveys on the map": store(first, stranger)[0].surveys.filter(apart=False).count()}
        met &= columns[name]["surveys on the map"] == 1
    print_table(columns)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forest", type=int, default=0, help="another number grows other forests of the same kinds")
    add_cache_argument(parser)
    arguments = parser.parse_args()
    forests = [(name, arguments.forest + step) for name, step in DRIVES]
    drives = [cached_drive(SCENARIOS[name].in_forest(n), arguments.cache / f"{name}-{n}") for name, n in forests]
    if not arguments.prepare:
        surveys = [read_survey(process(drive).result) for drive in drives]
        os.environ.pop("DATABASE_URL", None)  # never fill a real one
        with tempfile.TemporaryDirectory() as data, platform(Path(data)):
            migrate()
            if not report(surveys, [read_survey(drive / "truth") for drive in drives[:2]]):
                raise SystemExit("A target was missed.")


if __name__ == "__main__":
    main()
