import numpy as np
import shapely
from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from inventory.maps import serializers
from inventory.maps.density import basal_area_cells
from inventory.maps.tiles import MAX_ZOOM, tree_tile
from inventory.stands.geometry import DEGREE_DIGITS, as_geojson, collection, feature
from inventory.trees import storage
from inventory.trees.api.views import ground_of, view_of
from inventory.trees.models import Ground
from inventory.trees.reading.filters import MapChoice, TreeFilters
from inventory.web.api import OneFormatView

MVT = "application/vnd.mapbox-vector-tile"
TILE_KEPT_S = 3600


class TileView(OneFormatView):
    @extend_schema(
        parameters=[TreeFilters, OpenApiParameter("v", int, description="The stand's `revision`, to allow caching.")],
        responses={(200, MVT): OpenApiTypes.BINARY, 204: None},
    )
    def get(self, request: Request, id: int, z: int, x: int, y: int) -> HttpResponse:
        """The layer `trees`, with the tree's id as the feature's."""
        view = view_of(request, id)
        if z > MAX_ZOOM or max(x, y) >= 2**z:
            raise NotFound("There is no such tile.")
        tile = tree_tile(view, z, x, y)
        response = HttpResponse(tile, MVT, 200 if tile else 204)
        is_current = request.query_params.get("v") == str(view.stand.revision)
        response["Cache-Control"] = f"private, max-age={TILE_KEPT_S}" if is_current else "private, no-cache"
        return response


class OutlinesView(APIView):
    @extend_schema(parameters=[MapChoice], responses=serializers.Outlines)
    def get(self, request: Request, id: int) -> Response:
        """The paths, with heights, and the coverage."""
        view = view_of(request, id)

        def drawn(points: np.ndarray) -> np.ndarray:
            return np.c_[view.frame.drawn(points[:, :2]), points[:, 2:].round(2)]

        paths = [
            feature(as_geojson(shapely.transform(path, drawn, include_z=True)), drive=survey.pk)
            for survey, path in view.paths
        ]
        coverage = None if view.coverage.is_empty else feature(as_geojson(shapely.transform(view.coverage, drawn)))
        bbox = view.bounds and view.frame.drawn_bbox(view.bounds)
        has_ground = Ground.objects.filter(survey__in=view.surveys).exists()
        facts = {"placed": view.placed, "bbox": bbox, "has_ground": has_ground}
        return Response(facts | {"paths": collection(paths), "coverage": coverage})


class DrawnGroundView(APIView):
    @extend_schema(parameters=[MapChoice], responses=serializers.DrawnGround)
    def get(self, request: Request, id: int) -> Response:
        """Ground heights to shade, to draw contours from and to build the 3D view on."""
        view = view_of(request, id)
        grid = ground_of(view)
        rows, columns = grid.heights.shape
        corners = (grid.west, grid.north) + grid.cell_m * np.array([(0, 0), (columns, 0), (columns, -rows), (0, -rows)])
        layout = {"corners": view.frame.drawn_list(corners), "rows": rows, "columns": columns, "cell_m": grid.cell_m}
        return Response(layout | {"heights": storage.known_all(grid.heights.ravel(), 2)})


class BasalAreaView(APIView):
    @extend_schema(parameters=[TreeFilters], responses=serializers.BasalAreaCells)
    def get(self, request: Request, id: int) -> Response:
        """Covered cells with their `basal_area_m2_ha`, of the standing trees unless others are asked for."""
        return Response(basal_area_cells(view_of(request, id)))


class StemsView(APIView):
    @extend_schema(parameters=[TreeFilters], responses=serializers.Stems)
    def get(self, request: Request, id: int) -> Response:
        """All the chosen trees as columns, for the 3D view."""
        view = view_of(request, id)
        sizes = ("dbh_cm", "dbh_sd_cm", "height_m")
        words = ("status", "species")
        found = storage.columns(view.trees, ("tree_id", "x", "y", "z", "new", *sizes), words)
        lon, lat = view.frame.drawn(np.c_[found["x"], found["y"]]).round(DEGREE_DIGITS).T.tolist()
        stems = {"id": found["tree_id"].astype(int).tolist(), "lon": lon, "lat": lat}
        stems |= {"z_m": storage.known_all(found["z"], 2), "new": found["new"].astype(bool).tolist()}
        stems |= {name: storage.known_all(found[name], 1) for name in sizes}
        return Response(stems | {name: found[name].tolist() for name in words})
