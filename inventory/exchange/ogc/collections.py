"""The three collections: which rows they hold, and how a row becomes a feature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from django.db.models import QuerySet

from inventory.accounts.scoping import Actor
from inventory.exchange import attributes
from inventory.exchange.attributes import plain
from inventory.exchange.formats.layer import Batch, ExportLayer, Field
from inventory.exchange.formats.vectors import geojson_features
from inventory.stands.geometry import DEGREE_DIGITS
from inventory.stands.models import Stand
from inventory.trees.models import Survey, TreeState
from processing.geometry.polygons import GeoJson


@dataclass(frozen=True)
class Collection:
    """`key`, `geometry`, `time` and `stand` are lookups on its rows."""

    title: str
    description: str
    rows: Callable[[Actor], QuerySet]
    key: str
    geometry: str
    time: str
    stand: str
    fields: tuple[Field, ...]  # the first is the key
    values: Callable[[Any], tuple[Any, ...]]

    def features(self, rows: list[Any]) -> list[GeoJson]:
        shapes = [getattr(row, self.geometry) for row in rows]
        wkb = np.array([None if shape is None else bytes(shape.wkb) for shape in shapes], object)
        rounded = shapely.transform(shapely.from_wkb(wkb), lambda lonlat: lonlat.round(DEGREE_DIGITS))
        batch = Batch(rounded, [self.values(row) for row in rows])
        return geojson_features(ExportLayer(self.title, "Unknown", self.fields, []), batch)


def _tree_row(tree: TreeState) -> tuple[Any, ...]:
    return (tree.tree_id, plain(tree.z), *(plain(getattr(tree, name)) for name in attributes.TREE_COLUMNS))


COLLECTIONS = {
    "stands": Collection(
        title="Stands",
        description="Boundaries, with the figures of the standing trees on the covered area.",
        rows=lambda user: Stand.objects.for_user(user),
        key="pk",
        geometry="boundary",
        time="surveyed_at",
        stand="pk",
        fields=attributes.STAND_FIELDS,
        values=lambda stand: attributes.stand_row(stand, stand.summary),
    ),
    "trees": Collection(
        title="Trees",
        description="The trees of the stands' maps, standing and removed. Unplaced surveys are left out.",
        rows=lambda user: TreeState.objects.for_user(user).on_map().filter(location__isnull=False),
        key="tree_id",
        geometry="location",
        time="stand__surveyed_at",
        stand="stand",
        fields=(Field("id", int), Field("z"), *attributes.TREE_FIELDS),
        values=_tree_row,
    ),
    "paths": Collection(
        title="Paths",
        description="Where the sensor went on each drive.",
        rows=lambda user: (
            Survey.objects.for_user(user)
            .filter(apart=False, path__isnull=False)
            .only("stand", "surveyed_at", "path", "map_path")
        ),
        key="pk",
        geometry="path",
        time="surveyed_at",
        stand="stand",
        fields=attributes.PATH_FIELDS,
        values=attributes.path_row,
    ),
}
