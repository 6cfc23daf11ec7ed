"""Joins a stand's surveys anew, and stores where they and their measurements then lie."""

from uuid import UUID

import numpy as np
import shapely

from inventory.stands.geometry import as_shapely
from inventory.stands.models import Stand
from inventory.trees import storage
from inventory.trees.deriving.identity import identify
from inventory.trees.models import Measurement, Survey
from inventory.trees.projection import Projection
from processing.arrays import Array
from processing.geometry.planar import PlanarMotion
from processing.geometry.polygons import as_area
from processing.georeference.warp import Warp
from processing.living_map.layout import lay_out
from processing.living_map.pieces import Piece

COLUMNS = ("id", "tree_id", "own_x", "own_y", "own_z", "x", "y", "dbh_cm")


def join_surveys(stand: Stand) -> None:
    surveys = stand.surveys.select_related("drive")
    entered = stand.boundary_source == Stand.BoundarySource.ENTERED
    pieces = [Piece(survey, measurement_columns(survey)) for survey in surveys]
    pieces = lay_out(pieces, as_shapely(stand.boundary) if entered else None)

    maps: dict[str | None, list[Piece]] = {}  # the stand's own is under None
    for piece in pieces:
        maps.setdefault(piece.group if piece.apart else None, []).append(piece)
    drives = {piece.key: piece.survey.pk for piece in pieces}
    for together in maps.values():
        _level(together)
        _describe(together, drives)
    _store_measurements(stand, pieces)


def measurement_columns(survey: Survey) -> dict[str, Array]:
    """In the order in which the run gave them."""
    columns = storage.columns(survey.measurements.all(), COLUMNS)
    order = np.argsort(columns["id"])
    return {name: values[order] for name, values in columns.items()}


def _shared(piece: Piece, others: list[Piece], values: list[Array]) -> tuple[Array, Array]:
    """The indexes of the piece's trees that the others have too, and the others' values for them."""
    labels = np.concatenate([other.labels for other in others])
    common, ours, theirs = np.intersect1d(piece.labels, labels, return_indices=True)
    on_map = common >= 0
    return ours[on_map], np.concatenate(values)[theirs[on_map]]


def _level(pieces: list[Piece]) -> None:
    """Brings each survey's heights to those of the surveys that it shares trees with. GNSS heights are metres off."""
    waiting = sorted(pieces, key=_height_rank)
    levelled: list[Piece] = []
    while waiting:
        index, raised_m = _next_to_level(waiting, levelled)
        piece = waiting.pop(index)
        piece.survey.raised_m = raised_m
        levelled.append(piece)


def _height_rank(piece: Piece) -> tuple[bool, bool]:
    """Heights from an elevation model come first, and then those of any survey with coordinates."""
    return piece.survey.quality.get("heights_from") != "elevation model", not piece.survey.own_crs


def _next_to_level(waiting: list[Piece], levelled: list[Piece]) -> tuple[int, float]:
    """The first that shares ground heights with the levelled, and how far to raise it. Else the first, as it is."""
    if levelled:
        heights = [piece.trees["own_z"] + piece.survey.raised_m for piece in levelled]
        for index, piece in enumerate(waiting):
            ours, their_heights = _shared(piece, levelled, heights)
            differences = their_heights - piece.trees["own_z"][ours]
            if np.isfinite(differences).any():
                return index, float(np.nanmedian(differences))
    return 0, 0.0


def _describe(pieces: list[Piece], drives: dict[str, UUID]) -> None:
    """Saves the surveys of one map, which come oldest first."""
    origin = pieces[0].on_map(pieces[0].own_corners).mean(0).round().tolist()
    projection = Projection(pieces[0].crs)
    covered = pieces[0].coverage
    for step, piece in enumerate(pieces):
        if step:
            covered = as_area(covered.union(piece.coverage))
        survey = piece.survey
        survey.step = step
        survey.group = drives[piece.group]
        survey.apart = piece.apart
        survey.doubt = piece.doubt
        survey.crs = piece.crs or ""
        survey.origin = origin
        survey.covered_so_far = covered
        _describe_match(piece, [other for other in pieces if other is not piece], step)
        _describe_shapes(piece, projection, origin)
        survey.save()


def _describe_match(piece: Piece, others: list[Piece], step: int) -> None:
    residuals = np.empty((0, 2))
    if others:
        ours, their_xy = _shared(piece, others, [other.xy for other in others])
        residuals = piece.xy[ours] - their_xy
    survey = piece.survey
    survey.matched_trees = len(residuals)
    survey.joined_by = _joined_by(piece, others, step)
    survey.residual_m = _rms(residuals)
    survey.moved_m = _rms(piece.xy - piece.started(piece.own_xy)) if piece.start_crs else None


def _describe_shapes(piece: Piece, projection: Projection, origin: list[float]) -> None:
    survey = piece.survey
    probes = np.r_[piece.own_xy, piece.own_corners]
    survey.map_from_own = Warp(PlanarMotion.fit(probes, piece.on_map(probes))).to_json()
    survey.map_path = survey.own_path and _moved_path(piece)
    survey.map_coverage = piece.coverage
    bounds = shapely.total_bounds([shapely.multipoints(piece.xy), survey.map_path, piece.coverage])
    survey.bounds = (bounds if np.isfinite(bounds).all() else np.tile(origin, 2)).tolist()
    survey.path = projection.located(survey.map_path)
    survey.coverage = projection.located(piece.coverage)


def _joined_by(piece: Piece, others: list[Piece], step: int) -> str | None:
    if piece.apart:
        return None
    matched = [other for other in others if other.group == piece.group]
    if any(other.start_crs for other in matched) and (piece.placed_by_hand or not piece.start_crs):
        return Survey.JoinedBy.MATCH
    if piece.placed_by_hand:
        return Survey.JoinedBy.HAND
    if step == 0:
        return Survey.JoinedBy.FIRST
    return Survey.JoinedBy.MATCH if matched else Survey.JoinedBy.POSITION


def _moved_path(piece: Piece) -> shapely.LineString:
    points = shapely.get_coordinates(piece.survey.own_path, include_z=True)
    return shapely.LineString(np.c_[piece.on_map(points[:, :2]), points[:, 2] + piece.survey.raised_m])


def _rms(offsets: Array) -> float | None:
    return round(float(np.sqrt((offsets**2).sum(1).mean())), 3) if len(offsets) else None


def _store_measurements(stand: Stand, pieces: list[Piece]) -> None:
    """Writes the tree and the place of each measurement for which either has changed."""
    old = {name: np.concatenate([np.empty(0), *(piece.trees[name] for piece in pieces)]) for name in COLUMNS}
    labels = np.concatenate([np.empty(0, int), *(piece.labels for piece in pieces)])
    xy = np.concatenate([np.empty((0, 2)), *(piece.xy for piece in pieces)]).round(3)
    xy[labels < 0] = np.nan
    on_map = np.repeat([not piece.apart for piece in pieces], [len(piece.xy) for piece in pieces]).astype(bool)
    old_xy = np.c_[old["x"], old["y"]]
    crs = next((piece.crs for piece in pieces if not piece.apart), None)
    xy_on_stands_map = np.where(on_map[:, None], xy, np.nan)
    trees = identify(stand, labels, old["tree_id"], xy_on_stands_map, old_xy, crs)

    before = np.c_[old["tree_id"], old_xy]
    after = np.c_[trees, xy]
    changed = ~np.all(np.isclose(before, after, rtol=0, atol=0, equal_nan=True), axis=1)
    values = {
        "tree_id": [None if np.isnan(tree) else int(tree) for tree in trees[changed]],
        "x": storage.known_all(xy[changed, 0], 3),
        "y": storage.known_all(xy[changed, 1], 3),
    }
    storage.update(Measurement, old["id"][changed].astype(int).tolist(), values)
