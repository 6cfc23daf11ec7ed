"""Reading a stand's map."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any
from uuid import UUID

import numpy as np
import shapely
from django.db.models import BooleanField, F, Func, Q, Value
from rest_framework.exceptions import ValidationError

from inventory.stands.geometry import as_shapely
from inventory.stands.models import Stand
from inventory.trees.models import Status, Survey, TreeState, TreeStateQuerySet
from inventory.trees.projection import Projection
from inventory.trees.reading.filters import TreeFilters
from processing.geometry.polygons import as_area
from processing.mensuration.removals import THINNING

SURROUNDINGS_M = 5_000  # a polygon is cut to this much around the map, where its grid still holds
BEYOND_MAP_M = 100  # how far from what was surveyed a tree may be added
LONGEST_EDGE_DEG = 0.002  # a polygon's edges are straight in degrees, so longer ones would bend in the grid
LOOKUPS = {
    "dbh_min": "dbh_cm__gte",
    "dbh_max": "dbh_cm__lte",
    "height_min": "height_m__gte",
    "height_max": "height_m__lte",
    "species": "species__in",
    "new": "new",
}
BULKY = ("unfound", "own_path", "own_coverage", "map_path", "map_coverage", "covered_so_far", "path", "coverage")


@dataclass
class StandView:
    """One map of a stand at one time, and a choice of its trees. Shapes are in the map's metres."""

    stand: Stand
    all_surveys: list[Survey]  # of the map, oldest first
    surveys: list[Survey]  # up to the chosen time
    filters: Mapping[str, Any]

    @cached_property
    def frame(self) -> Projection:
        return frame_of(self.surveys[0]) if self.surveys else Projection()

    @property
    def crs(self) -> str | None:
        return self.frame.crs

    @property
    def placed(self) -> bool:
        return self.crs is not None

    @property
    def apart(self) -> UUID | None:
        return _apart_group(self.surveys[0]) if self.surveys else None

    def survey(self, drive: UUID) -> Survey:
        return next(survey for survey in self.all_surveys if survey.pk == drive)

    @property
    def attribute_filters(self) -> dict[str, object]:
        """As arguments to a queryset's `filter`."""
        chosen = [name for name in LOOKUPS if self.filters.get(name) is not None]
        return {LOOKUPS[name]: self.filters[name] for name in chosen}

    @property
    def is_selection(self) -> bool:
        return bool(self.attribute_filters or self.filters.keys() & {"within", "bbox", "status"})

    @property
    def of_any_status(self) -> TreeStateQuerySet:
        """The trees with the chosen attributes, wherever they are."""
        if not self.surveys:
            return TreeState.objects.none()
        trees = TreeState.objects.filter(stand=self.stand, apart=self.apart, **self.attribute_filters)
        return trees.at_step(self.surveys[-1].step)

    @property
    def before_thinning(self) -> Q:
        if not self.surveys:
            return Q()
        return Q(removed_at=None) | Q(removed_at__gte=self._thinning_began)

    @property
    def _thinning_began(self) -> datetime:
        """The earliest time at which a removal belongs to the latest thinning."""
        return self.surveys[-1].surveyed_at - THINNING

    @property
    def trees(self) -> TreeStateQuerySet:
        trees = self.of_any_status.order_by("tree_id")
        if self.filters.get("phase") == "before":
            trees = trees.filter(self.before_thinning)
        elif self.filters.get("phase") == "after":
            trees = trees.filter(status=Status.STANDING)
        if statuses := self.filters.get("status"):
            trees = trees.filter(status__in=statuses)
        if self.polygon is not None:
            point = Func(F("x"), F("y"), function="ST_Point")
            area = Func(Value(self.polygon.wkb), function="ST_GeomFromWKB")
            trees = trees.filter(Func(area, point, function="ST_Intersects", output_field=BooleanField()))
        return trees

    @cached_property
    def bounds(self) -> list[float] | None:
        if not self.all_surveys:
            return None
        corners = np.array([survey.bounds for survey in self.all_surveys])
        return np.r_[corners[:, :2].min(0), corners[:, 2:].max(0)].tolist()

    def surroundings(self) -> shapely.Polygon:
        """Holds every tree, those that people have added too."""
        return shapely.box(*self.bounds or ()).buffer(BEYOND_MAP_M + 1, join_style="mitre")

    @cached_property
    def polygon(self) -> shapely.MultiPolygon | None:
        """Where `within` and `bbox` overlap."""
        drawn = [self.filters[name] for name in ("within", "bbox") if name in self.filters]
        if not drawn or self.bounds is None:
            return None
        around = self.frame.drawn_bbox(list(self.bounds + SURROUNDINGS_M * np.array([-1, -1, 1, 1])))
        near = shapely.intersection_all([*drawn, shapely.box(*around)])
        return self._in_metres(shapely.segmentize(near, LONGEST_EDGE_DEG))

    def _in_metres(self, drawn: shapely.Geometry) -> shapely.MultiPolygon:
        return as_area(shapely.make_valid(shapely.transform(drawn, self.frame.metres)))

    @cached_property
    def coverage(self) -> shapely.MultiPolygon:
        return self.surveys[-1].covered_so_far if self.surveys else shapely.MultiPolygon()

    @cached_property
    def boundary(self) -> shapely.MultiPolygon | None:
        if not self.placed or self.apart or self.stand.boundary is None:
            return None
        if self.stand.boundary_source == Stand.BoundarySource.SURVEY:
            return self.all_surveys[-1].covered_so_far
        return self._in_metres(as_shapely(self.stand.boundary))

    @cached_property
    def area(self) -> shapely.MultiPolygon | None:
        """What the figures speak of: the stand, or its part in the polygon. None where it is just the coverage."""
        if self.boundary is None:
            return self.polygon
        if self.polygon is None:
            return self.boundary
        return as_area(self.boundary.intersection(self.polygon))

    @cached_property
    def counted_area(self) -> shapely.MultiPolygon:
        """Figures per hectare count the trees in here, and divide by its area."""
        if self.area is None or self.area is self.coverage:
            return self.coverage
        return as_area(self.coverage.intersection(self.area))

    @cached_property
    def thinning_surveys(self) -> list[Survey]:
        """Those that can tell of the latest thinning."""
        return [survey for survey in self.surveys if survey.surveyed_at >= self._thinning_began]

    @cached_property
    def watched(self) -> shapely.MultiPolygon:
        """Where that thinning could be seen: from a harvester at work, or by a second look at the place."""
        if len(self.surveys) == sum(survey.saw_felling for survey in self.thinning_surveys):
            return self.coverage
        parts = []
        for survey in self.thinning_surveys:
            if survey.saw_felling:
                parts.append(survey.map_coverage)
            elif survey.step:
                covered_before = self.surveys[survey.step - 1].covered_so_far
                parts.append(as_area(survey.map_coverage.intersection(covered_before)))
        return as_area(shapely.union_all(parts))

    @cached_property
    def paths(self) -> list[tuple[Survey, shapely.LineString]]:
        rows = Survey.objects.filter(pk__in=[survey.pk for survey in self.surveys])
        stored = dict(rows.values_list("pk", "map_path"))
        return [(survey, stored[survey.pk]) for survey in self.surveys if stored.get(survey.pk)]


def _apart_group(survey: Survey) -> UUID | None:
    """The map that it is held apart on; None for the stand's own."""
    return survey.group if survey.apart else None


def frame_of(survey: Survey) -> Projection:
    return Projection(survey.crs or None, tuple(survey.origin))


def stand_view(stand: Stand, params: Mapping[str, Any] | None = None) -> StandView:
    """With no parameters, the stand's map as it is now."""
    filters: Mapping[str, Any] = {}
    if params:
        given = TreeFilters(data=params)
        given.is_valid(raise_exception=True)
        filters = given.validated_data
    surveys = {survey.pk: survey for survey in stand.surveys.defer(*BULKY)}
    for name in ("drive", "as_of"):
        if name in filters and filters[name] not in surveys:
            raise ValidationError({name: "The stand has no survey from that drive."})

    chosen = surveys.get(filters.get("as_of") or filters.get("drive"))
    apart = _apart_group(chosen) if chosen else None
    on_map = [survey for survey in surveys.values() if _apart_group(survey) == apart]
    so_far = on_map[: surveys[filters["as_of"]].step + 1] if "as_of" in filters else on_map
    return StandView(stand, on_map, so_far, filters)
