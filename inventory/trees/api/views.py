"""Reading a stand's trees and what was surveyed with them."""

from datetime import datetime
from typing import Any

import numpy as np
import shapely
from django.db.models import F, OrderBy
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import remove_query_param, replace_query_param
from rest_framework.views import APIView

from inventory.stands.changes import page_of_changes
from inventory.stands.geometry import GeoJson, as_geojson, collection, feature
from inventory.stands.models import DeletedStand, Stand
from inventory.trees import storage
from inventory.trees.api import answers, shapes
from inventory.trees.api.features import profile_rows, tree_details, tree_features
from inventory.trees.api.serializers import CorrectionSerializer, TreeChangeFilters
from inventory.trees.models import Survey, Tree, TreeState
from inventory.trees.reading.curves import whole_curve
from inventory.trees.reading.filters import AsOf, MapChoice, TreeFilters, TreeListFilters
from inventory.trees.reading.ground import merged_ground
from inventory.trees.reading.selectors import StandView, stand_view
from inventory.trees.reading.statistics import statistics
from inventory.web.api import query_of
from processing.survey.model import GroundGrid
from processing.units import M2_PER_HA

GROUND_CELLS_ACROSS = 400  # in JSON; the GeoTIFF export has every cell


def stand_of(request: Request, stand: int) -> Stand:
    return Stand.objects.for_user(request.user).get(pk=stand)


def view_of(request: Request, stand: int) -> StandView:
    return stand_view(stand_of(request, stand), request.query_params)


def ground_of(view: StandView) -> GroundGrid:
    if (grid := merged_ground(view, GROUND_CELLS_ACROSS)) is None:
        raise NotFound("No survey of this map has seen the ground.")
    return grid


class TreesView(APIView):
    @extend_schema(parameters=[TreeListFilters], responses=shapes.TreePage)
    def get(self, request: Request, id: int) -> Response:
        """The stand's trees, as paged GeoJSON."""
        view = view_of(request, id)
        paging = query_of(TreeListFilters, request)
        ordering = paging["ordering"]
        size = paging["page_size"]
        offset = paging["offset"]
        trees = view.trees.filter(tree_id__gt=paging["after"]).order_by(_order(ordering), "tree_id")
        features = tree_features(trees[offset : offset + size + 1], view.frame)  # one more shows if a page follows
        following = None
        if len(features) > size:
            address = remove_query_param(request.build_absolute_uri(), "offset")
            if ordering == "id":
                following = replace_query_param(address, "after", features[size - 1]["id"])
            else:
                following = replace_query_param(address, "offset", offset + size)
        return Response({"count": view.trees.count(), "next": following} | collection(features[:size]))


def _order(ordering: str) -> OrderBy:
    name = ordering.removeprefix("-")
    column = F("tree_id" if name == "id" else name)
    return OrderBy(column, descending=ordering.startswith("-"), nulls_last=True)


def _tree_of(request: Request, tree: int) -> tuple[TreeState, StandView]:
    """As it is now, on whichever map it is, or as it was after the survey that the query names."""
    now = TreeState.objects.for_user(request.user).select_related("stand").get(tree_id=tree, until_step=None)
    choice = query_of(AsOf, request)
    if not choice and now.apart:
        choice = {"drive": now.apart}
    view = stand_view(now.stand, choice)
    return view.trees.select_related("best").get(tree_id=tree), view


class TreeView(APIView):
    @extend_schema(parameters=[AsOf], responses=shapes.DetailedTree)
    def get(self, request: Request, id: int) -> Response:
        """One tree with its stem curve, logs, breast-height slice, measurements and corrections."""
        state, view = _tree_of(request, id)
        (tree,) = tree_features(TreeState.objects.filter(pk=state.pk), view.frame)
        made = view.stand.corrections.filter(trees__contains=[id]).select_related("made_by", "undone_by")
        corrections = CorrectionSerializer(made, many=True, context={"request": request}).data
        tree["properties"] |= {**tree_details(state, view), "corrections": corrections}
        return Response(tree)


class ProfileView(APIView):
    @extend_schema(parameters=[AsOf], responses=shapes.ProfileRow(many=True))
    def get(self, request: Request, id: int) -> Response:
        """A tree's diameters by height, from stump to top."""
        return Response(profile_rows(whole_curve(*_tree_of(request, id))))


class StatisticsView(APIView):
    @extend_schema(parameters=[TreeFilters], responses=shapes.Statistics)
    def get(self, request: Request, id: int) -> Response:
        """Figures of the covered part of the stand, or of a polygon in it. `phase` and `status` change nothing."""
        return Response(statistics(view_of(request, id)))


class PathsView(APIView):
    @extend_schema(parameters=[MapChoice], responses=shapes.FeatureCollection)
    def get(self, request: Request, id: int) -> Response:
        """The path of each drive. `coordinates_m` holds it in the map's metres, with heights."""
        view = view_of(request, id)
        return Response(collection([_path_feature(view, survey, path) for survey, path in view.paths]))


def _path_feature(view: StandView, survey: Survey, path: shapely.LineString) -> GeoJson:
    properties = answers.DrivePath(
        drive=survey.pk,
        surveyed_at=survey.surveyed_at,
        length_m=round(path.length, 1),
        crs=view.crs,
        coordinates_m=_in_metres(path),
    )
    return feature(as_geojson(view.frame.located(path)), **properties)


class CoverageView(APIView):
    @extend_schema(parameters=[MapChoice], responses=shapes.Feature)
    def get(self, request: Request, id: int) -> Response:
        """Where trees were reliably seen. `coordinates_m` holds it in the map's metres."""
        view = view_of(request, id)
        properties = answers.CoveredArea(
            area_ha=round(view.coverage.area / M2_PER_HA, 4),
            crs=view.crs,
            coordinates_m=_in_metres(view.coverage),
        )
        return Response(feature(as_geojson(view.frame.located(view.coverage)), **properties))


def _in_metres(shape: shapely.Geometry) -> Any:
    rounded = shapely.transform(shape, lambda points: np.round(points, 3), include_z=shape.has_z)
    return rounded.__geo_interface__["coordinates"]


class GroundView(APIView):
    @extend_schema(parameters=[MapChoice], responses=shapes.GroundHeights)
    def get(self, request: Request, id: int) -> Response:
        """Ground heights on a grid of 1 m, or coarser where that would be more than 400 cells across."""
        view = view_of(request, id)
        grid = ground_of(view)
        rows, columns = grid.heights.shape
        ground = answers.GroundHeights(
            crs=view.crs,
            west_m=grid.west,
            north_m=grid.north,
            cell_m=grid.cell_m,
            rows=rows,
            columns=columns,
            heights_m=storage.known_all(grid.heights, 2),
        )
        return Response(ground)


class TreeChangesView(APIView):
    @extend_schema(parameters=[TreeChangeFilters], responses=shapes.TreeChanges)
    def get(self, request: Request) -> Response:
        """The trees that have come onto the stands' maps, changed or left them since a time."""
        filters = query_of(TreeChangeFilters, request)
        trees = Tree.objects.for_user(request.user)
        if "stand" in filters:
            trees = trees.filter(stand=filters["stand"])
        ids, page = page_of_changes(request, filters, trees)
        states = TreeState.objects.on_map().filter(tree__in=ids)
        changed = []
        for stand in Stand.objects.filter(pk__in=states.values("stand")):
            changed += tree_features(states.filter(stand=stand), stand_view(stand).frame)
        changed.sort(key=lambda tree: tree["id"])
        deleted = sorted(set(ids) - {tree["id"] for tree in changed})
        deleted_stands = _deleted_stands(request, filters.get("since"), filters.get("stand"))
        return Response({**page, "changed": changed, "deleted": deleted, "deleted_stands": deleted_stands})


def _deleted_stands(request: Request, since: datetime | None, only: int | None) -> list[int]:
    if since is None:
        return []
    stands = DeletedStand.objects.for_user(request.user).filter(changed_at__gte=since)
    if only is not None:
        stands = stands.filter(pk=only)
    return list(stands.order_by("pk").values_list("pk", flat=True))
