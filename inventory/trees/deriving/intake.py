"""Turns the pipeline's result into rows."""

import zlib
from datetime import UTC, datetime
from typing import TypedDict
from uuid import UUID

import numpy as np
import shapely

from inventory.drives.models import Drive
from inventory.trees import storage
from inventory.trees.deriving.joining import measurement_columns
from inventory.trees.models import Ground, Measurement, Survey
from inventory.trees.projection import Projection
from inventory.trees.storage import known
from processing.arrays import Array
from processing.geometry.nearest import mutually_nearest
from processing.geometry.planar import PlanarMotion
from processing.geometry.polygons import as_area
from processing.georeference.moving import tree_positions
from processing.georeference.warp import Warp
from processing.survey import model

EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)  # a clock that says less was counting from its own start
CLOCK_AHEAD_S = 366 * 86_400  # and one this far past the upload was not set
PATH_TOLERANCE_M = 0.05  # by which the stored path may depart from the driven one
# When reprocessing leaves this share of the trees this near to where they were, no matching is needed.
SAME_RESULT_SHARE = 0.9
SAME_RESULT_M = 0.3
INHERITED = ("tree_id", "x", "y")


class _MeasurementRow(TypedDict):
    survey_id: UUID
    tree_id: int | None
    x: float | None
    y: float | None
    own_x: float | None
    own_y: float | None
    own_z: float | None
    dbh_cm: float | None
    dbh_sd_cm: float | None
    dbh_at_m: float | None
    height_m: float | None
    lean_deg: float | None
    sweep_cm: float | None
    felled: bool
    felled_at: datetime | None
    heights_m: str  # these four are arrays as PostgreSQL writes them
    diameters_cm: str
    centres_mm: str
    slice_mm: str


def replace_survey(drive: Drive, result: model.Survey) -> Survey:
    """What the drive's earlier survey had gained is handed on: the ids of its trees, its date and its place."""
    xy = tree_positions(result.trees)
    started = result.trajectory.times[0] if result.trajectory else None
    survey = Survey(
        drive=drive,
        stand_id=drive.stand_id,
        surveyed_at=_moment(started, drive) or drive.created_at,
        quality=result.quality,
        tree_count=len(xy),
        felled_count=sum(tree.status == "felled" for tree in result.trees),
        own_crs=result.crs or "",
        own_path=_path(result),
        own_coverage=as_area(shapely.make_valid(result.coverage)),
    )
    if result.crs and not np.isfinite(Projection(result.crs).drawn(xy)).all():
        survey.own_crs = ""  # its coordinates cannot be in that system
    inherited = np.full((len(xy), len(INHERITED)), np.nan)
    if earlier := Survey.objects.filter(pk=drive.pk).first():
        inherited = _inherit(survey, earlier, result)
        earlier.delete()
    survey.save(force_insert=True)
    store_ground(survey, result.ground)
    storage.insert(Measurement, (_row(drive, *tree) for tree in zip(result.trees, inherited, strict=True)))
    return survey


def store_ground(survey: Survey, grid: model.GroundGrid | None) -> None:
    if grid is None or not np.isfinite(grid.heights).any():
        return
    Ground.objects.create(
        survey=survey,
        west=grid.west,
        north=grid.north,
        cell_m=grid.cell_m,
        columns=grid.heights.shape[1],
        heights=zlib.compress(grid.heights.astype("<f4").tobytes(), level=1),
    )


def _moment(unix_time: float | None, drive: Drive) -> datetime | None:
    if unix_time is None or not EARLIEST.timestamp() < unix_time < drive.created_at.timestamp() + CLOCK_AHEAD_S:
        return None
    return datetime.fromtimestamp(unix_time, UTC)


def _path(result: model.Survey) -> shapely.LineString | None:
    if result.trajectory is None or len(result.trajectory) < 2:
        return None
    path = shapely.LineString(result.trajectory.positions)
    return path.simplify(PATH_TOLERANCE_M, preserve_topology=False) or None


def _inherit(survey: Survey, earlier: Survey, result: model.Survey) -> Array:
    """Hands the date and the place on to the survey, and gives the `INHERITED` of each of its trees, or NaN."""
    old = _earlier_trees(earlier)
    old_xy = old[:, :2]
    xy = tree_positions(result.trees)
    dbh_cm = np.array([tree.dbh_cm for tree in result.trees], float)
    ours, theirs = _same_trees(xy, dbh_cm, old_xy, old[:, 2]).T
    can_fit = len(ours) > 1

    unfound = np.delete(old, theirs, axis=0)[:, :4]
    if can_fit:
        unfound[:, :2] = PlanarMotion.fit(old_xy[theirs], xy[ours])(unfound[:, :2])
    survey.unfound = unfound.ravel().tolist()

    if earlier.dated_by_hand:
        survey.surveyed_at = earlier.surveyed_at
        survey.dated_by_hand = True
    if earlier.placement and can_fit:
        placed = Warp.from_json(earlier.placement["warp"])(old_xy[theirs])
        survey.placement = earlier.placement | {"warp": Warp(PlanarMotion.fit(xy[ours], placed)).to_json()}
    elif survey.own_crs == earlier.own_crs:
        survey.placement = earlier.placement

    inherited = np.full((len(xy), len(INHERITED)), np.nan)
    inherited[ours] = old[theirs, 3:]
    return inherited


def _earlier_trees(earlier: Survey) -> Array:
    """(n, 6): own x, own y, DBH and the `INHERITED`. The trees that it did not find have no place on the map."""
    columns = measurement_columns(earlier)
    found = np.column_stack([columns[name] for name in ("own_x", "own_y", "dbh_cm", *INHERITED)])
    unfound = np.reshape(earlier.unfound, (-1, 4))
    no_place = np.full((len(unfound), 2), np.nan)
    return np.r_[found, np.c_[unfound, no_place]]


def _same_trees(xy: Array, dbh_cm: Array, old_xy: Array, old_dbh_cm: Array) -> Array:
    pairs = mutually_nearest(xy, old_xy, SAME_RESULT_M)
    if len(pairs) >= SAME_RESULT_SHARE * min(len(xy), len(old_xy)):
        return pairs
    from processing.joining import NoMatch, TreeMap, match_maps  # slow to load, and seldom needed

    try:
        return match_maps(TreeMap(xy, dbh_cm), TreeMap(old_xy, old_dbh_cm)).pairs
    except NoMatch:
        most_stayed = 2 * len(pairs) > min(len(xy), len(old_xy))
        return pairs if most_stayed else pairs[:0]


def _row(drive: Drive, tree: model.Tree, inherited: Array) -> _MeasurementRow:
    profile = tree.profile
    tree_id, x, y = inherited
    seen = profile.measured.astype(bool)
    return {
        "survey_id": drive.pk,
        "tree_id": None if np.isnan(tree_id) else int(tree_id),
        "x": known(x, 3),
        "y": known(y, 3),
        "own_x": known(tree.x, 3),
        "own_y": known(tree.y, 3),
        "own_z": known(tree.z, 3),
        "dbh_cm": known(tree.dbh_cm, 2),
        "dbh_sd_cm": known(tree.dbh_sd_cm, 2),
        "dbh_at_m": known(tree.dbh_at_m, 2),
        "height_m": None if tree.height_source == "modelled" else known(tree.height_m, 2),
        "lean_deg": known(tree.lean_deg, 1),
        "sweep_cm": known(tree.sweep_cm, 1),
        "felled": tree.status == "felled",
        "felled_at": _moment(tree.felled_at, drive),
        "heights_m": _array(profile.heights_m[seen].round(2)),
        "diameters_cm": _array(profile.diameters_cm[seen].round(2)),
        "centres_mm": _millimetres(profile.centres[seen] - (tree.x, tree.y)),
        "slice_mm": _millimetres(tree.breast_slice),
    }


def _millimetres(metres: Array) -> str:
    return _array(np.rint(np.where(np.isfinite(metres), metres * 1000, 0)).astype(int).ravel())


def _array(values: Array) -> str:
    """As PostgreSQL writes it, which is several times quicker than to have psycopg adapt a list."""
    return "{" + str(values.tolist())[1:-1] + "}"
