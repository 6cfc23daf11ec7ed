"""A stand's map as layers of features."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import numpy as np
import shapely
from pyproj import CRS

from inventory.exchange import attributes
from inventory.exchange.attributes import plain
from inventory.exchange.exports.coordinates import Conversion, boundary_of
from inventory.exchange.formats.layer import Batch, ExportLayer, Field
from inventory.trees.models import TreeState
from inventory.trees.reading.curves import profile_on_map
from inventory.trees.reading.selectors import StandView
from inventory.trees.reading.statistics import statistics
from processing.georeference.grids import WGS84
from processing.mensuration import whole_profiles
from processing.survey.model import StemProfile
from processing.units import M2_PER_HA

BATCH_ROWS = 10_000  # a few megabytes
BATCH_CURVES = 500  # of some fifty rows each

TREE_FIELDS = (
    Field("id", int),
    *map(Field, ("x", "y", "z", "lon", "lat")),
    *attributes.TREE_FIELDS,
    Field("stand", str),
    Field("covered", int),  # 1 inside the covered part of the stand, which is where its figures count trees
    Field("crs", str),
)
PROFILE_FIELDS = (Field("tree_id", int), *map(Field, ("height_m", "diameter_cm", "x", "y")), Field("source", str))
COVERAGE_FIELDS = (Field("stand_id", int), Field("area_ha"))

Item = TypeVar("Item")


def stands(view: StandView, conversion: Conversion) -> ExportLayer:
    row = attributes.stand_row(view.stand, statistics(view) if view.surveys else None)
    return _small_layer("stands", "MultiPolygon", attributes.STAND_FIELDS, [(conversion.move(boundary_of(view)), row)])


def paths(view: StandView, conversion: Conversion) -> ExportLayer:
    features = [(conversion.move(line), attributes.path_row(survey)) for survey, line in view.paths]
    return _small_layer("paths", "LineString", attributes.PATH_FIELDS, features)


def coverage(view: StandView, conversion: Conversion) -> ExportLayer:
    features = []
    if view.coverage:
        row = (view.stand.pk, plain(view.coverage.area / M2_PER_HA))
        features.append((conversion.move(view.coverage), row))
    return _small_layer("coverage", "MultiPolygon", COVERAGE_FIELDS, features)


def trees(view: StandView, conversion: Conversion, with_geometry: bool = True) -> ExportLayer:
    return ExportLayer("trees", "Point", TREE_FIELDS, _tree_batches(view, conversion, with_geometry))


def stem_profiles(view: StandView, conversion: Conversion) -> ExportLayer:
    """It is read by tree, and an index of its million places would take longer to write than the rows."""
    return ExportLayer("stem_profiles", "Point", PROFILE_FIELDS, _profile_batches(view, conversion), indexed=False)


def _small_layer(name: str, geometry_type: str, fields: tuple[Field, ...], features: list[Any]) -> ExportLayer:
    batch = Batch(np.array([geometry for geometry, _ in features], object), [row for _, row in features])
    return ExportLayer(name, geometry_type, fields, [batch])


def _tree_batches(view: StandView, conversion: Conversion, with_geometry: bool) -> Iterator[Batch]:
    to_lonlat = Conversion(conversion.source, CRS(WGS84))
    name = view.stand.name
    crs = conversion.name
    counted_area = view.counted_area
    shapely.prepare(counted_area)
    rows = view.trees.values_list("tree_id", "x", "y", "z", *attributes.TREE_COLUMNS)
    for batch in _batched(rows.iterator(BATCH_ROWS), BATCH_ROWS):
        own = np.array([row[1:3] for row in batch])
        xy = conversion.move_points(own)
        counted = shapely.contains_xy(counted_area, own)
        lonlats = to_lonlat.move_points(own).tolist() if conversion.source else [(None, None)] * len(batch)
        values = []
        for (tree, _, _, z, *columns), place, lonlat, inside in zip(batch, xy.tolist(), lonlats, counted, strict=True):
            values.append((tree, *place, plain(z), *lonlat, *map(plain, columns), name, int(inside), crs))
        yield Batch(shapely.points(xy) if with_geometry else np.full(len(batch), None), values)


def _profile_batches(view: StandView, conversion: Conversion) -> Iterator[Batch]:
    states = view.trees.select_related("best").defer("best__slice_mm")
    for batch in _batched(states.iterator(BATCH_CURVES), BATCH_CURVES):
        curves = _whole_curves(batch, view)
        ids = np.repeat(list(curves), [len(curve.heights_m) for curve in curves.values()])
        heights = np.concatenate([curve.heights_m for curve in curves.values()])
        diameters = np.concatenate([curve.diameters_cm for curve in curves.values()])
        measured = np.concatenate([curve.measured for curve in curves.values()])
        xy = conversion.move_points(np.concatenate([curve.centres for curve in curves.values()]))
        columns = (ids, heights.round(2), diameters.round(2), *xy.T, np.where(measured, "measured", "modelled"))
        yield Batch(shapely.points(xy), list(zip(*(column.tolist() for column in columns), strict=True)))


def _whole_curves(states: list[TreeState], view: StandView) -> dict[int, StemProfile]:
    """By tree id, as a tree's own page has them, but modelled a species at a time, which is several times faster."""
    curves = {state.tree_id: profile_on_map(state, view) for state in states}
    sized = [state for state in states if state.dbh_cm and state.height_m]
    for species in {state.species for state in sized}:
        alike = [state for state in sized if state.species == species]
        dbh, height = np.array([(state.dbh_cm, state.height_m) for state in alike]).T
        ids = [state.tree_id for state in alike]
        places = [(state.x, state.y) for state in alike]
        whole = whole_profiles(dbh, height, species, [curves[id] for id in ids], view.stand.region or None, places)
        curves.update(zip(ids, whole, strict=True))
    return curves


def _batched(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch
