from typing import Any, NotRequired, TypedDict
from urllib.parse import urlencode

import numpy as np
from django.contrib.gis.db.models import Extent
from django.core.exceptions import ValidationError
from django.http import Http404
from django.utils import timezone
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from inventory.exchange.ogc import shapes
from inventory.exchange.ogc.authentication import TokenAsPassword
from inventory.exchange.ogc.collections import COLLECTIONS, Collection
from inventory.exchange.ogc.queries import MOST_FEATURES, ItemsQuery, Plain, matching
from inventory.stands.models import Stand
from inventory.web.api import OneFormatView, query_of, site

JSON = "application/json"
GEOJSON = "application/geo+json"
OPENAPI = "application/vnd.oai.openapi+json;version=3.0"
CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
CONFORMANCE = [f"http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/{name}" for name in ("core", "geojson")]
NAME = OpenApiParameter("collection", str, OpenApiParameter.PATH, enum=list(COLLECTIONS))


class _Link(TypedDict):
    href: str
    rel: str
    type: str


class _Description(TypedDict):
    id: str
    title: str
    description: str
    itemType: str
    crs: list[str]
    links: list[_Link]
    extent: NotRequired[dict[str, object]]


def _link(request: Request, path: str, rel: str, media_type: str = JSON, **query: Any) -> _Link:
    if share := request.query_params.get("share"):
        query["share"] = share
    href = f"{site(request)}/api/v1/{path}" + (f"?{urlencode(query)}" if query else "")
    return {"href": href, "rel": rel, "type": media_type}


def _collection(name: str) -> Collection:
    if name not in COLLECTIONS:
        raise Http404
    return COLLECTIONS[name]


def _describe(request: Request, name: str) -> _Description:
    collection = _collection(name)
    path = f"ogc/collections/{name}"
    description: _Description = {
        "id": name,
        "title": collection.title,
        "description": collection.description,
        "itemType": "feature",
        "crs": [CRS84],
        "links": [_link(request, path, "self"), _link(request, f"{path}/items", "items", GEOJSON)],
    }
    if box := _extent(request, name):
        description["extent"] = {"spatial": {"bbox": [box], "crs": CRS84}}
    return description


def _extent(request: Request, name: str) -> tuple[float, ...] | None:
    """For trees, that of the stands' maps, which saves reading a million rows."""
    if name != "trees":
        return COLLECTIONS[name].rows(request.user).aggregate(box=Extent(COLLECTIONS[name].geometry))["box"]
    placed = Stand.objects.for_user(request.user).exclude(crs="").filter(map_bbox__isnull=False)
    boxes = np.array(placed.values_list("map_bbox", flat=True))
    return (*boxes[:, :2].min(0).tolist(), *boxes[:, 2:].max(0).tolist()) if len(boxes) else None


class OgcView(OneFormatView):
    authentication_classes = [TokenAsPassword, *OneFormatView.authentication_classes]


class LandingView(OgcView):
    @extend_schema(operation_id="ogc_landing", parameters=[Plain], responses=shapes.OgcLanding)
    def get(self, request: Request) -> Response:
        """The address to give to QGIS, ArcGIS or GDAL."""
        query_of(Plain, request)
        links = [
            _link(request, "ogc/", "self"),
            _link(request, "schema/", "service-desc", OPENAPI, format="json"),
            _link(request, "docs/", "service-doc", "text/html"),
            _link(request, "ogc/conformance", "conformance"),
            _link(request, "ogc/collections", "data"),
        ]
        return Response({"title": "Stemmap", "description": "Stands, measured trees and paths.", "links": links})


class ConformanceView(OgcView):
    @extend_schema(operation_id="ogc_conformance", parameters=[Plain], responses=shapes.OgcConformance)
    def get(self, request: Request) -> Response:
        query_of(Plain, request)
        return Response({"conformsTo": CONFORMANCE})


class CollectionsView(OgcView):
    @extend_schema(operation_id="ogc_collections", parameters=[Plain], responses=shapes.OgcCollections)
    def get(self, request: Request) -> Response:
        query_of(Plain, request)
        collections = [_describe(request, name) for name in COLLECTIONS]
        return Response({"collections": collections, "links": [_link(request, "ogc/collections", "self")]})


class CollectionView(OgcView):
    @extend_schema(operation_id="ogc_collection", parameters=[NAME, Plain], responses=shapes.OgcCollection)
    def get(self, request: Request, collection: str) -> Response:
        query_of(Plain, request)
        return Response(_describe(request, collection))


class ItemsView(OgcView):
    @extend_schema(
        operation_id="ogc_features", parameters=[NAME, ItemsQuery], responses={(200, GEOJSON): shapes.OgcFeatures}
    )
    def get(self, request: Request, collection: str) -> Response:
        """Pages go by id, so none repeats or skips a feature when others come and go."""
        kind = _collection(collection)
        path = f"ogc/collections/{collection}/items"
        query = query_of(ItemsQuery, request)
        rows = matching(kind.rows(request.user), kind, query).order_by(kind.key)
        try:
            rest = rows.filter(**{f"{kind.key}__gt": query["after"]}) if "after" in query else rows
        except (ValueError, ValidationError):
            raise serializers.ValidationError({"after": "This is not an id."}) from None
        limit = min(query["limit"], MOST_FEATURES)
        page = list(rest[: limit + 1])
        features = kind.features(page[:limit])
        given = request.query_params.dict()
        links = [_link(request, path, "self", GEOJSON, **given)]
        if len(page) > limit:
            links.append(_link(request, path, "next", GEOJSON, **given | {"after": features[-1]["id"]}))
        answer = {
            "type": "FeatureCollection",
            **({} if "after" in query else {"numberMatched": rows.count()}),  # counting costs more than a page does
            "numberReturned": len(features),
            "timeStamp": timezone.now(),
            "links": links,
            "features": features,
        }
        return Response(answer, content_type=GEOJSON)


class ItemView(OgcView):
    @extend_schema(operation_id="ogc_feature", parameters=[NAME, Plain], responses={(200, GEOJSON): shapes.OgcFeature})
    def get(self, request: Request, collection: str, feature: str) -> Response:
        kind = _collection(collection)
        path = f"ogc/collections/{collection}"
        query_of(Plain, request)
        try:
            (found,) = kind.features([kind.rows(request.user).get(**{kind.key: feature})])
        except (ValueError, ValidationError):
            raise Http404 from None
        links = [_link(request, f"{path}/items/{found['id']}", "self", GEOJSON), _link(request, path, "collection")]
        return Response(found | {"links": links}, content_type=GEOJSON)
