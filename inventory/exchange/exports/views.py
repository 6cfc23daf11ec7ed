from typing import TypedDict

from django.http import FileResponse, Http404, StreamingHttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from inventory.exchange.exports.coordinates import EPSG_CODE
from inventory.exchange.exports.kinds import KINDS, Order
from inventory.exchange.exports.planning import finnish_gaps
from inventory.exchange.formats.fvs import VARIANTS
from inventory.exchange.views import disposition, whole_stand
from inventory.stands.models import Stand
from inventory.trees.reading.filters import MapChoice, TreeFilters
from inventory.trees.reading.selectors import StandView, stand_view
from inventory.web.api import OneFormatView, query_of
from inventory.web.errors import Refusal

FILES = {(200, kind.media_type.partition(";")[0]): OpenApiTypes.BINARY for kind in KINDS.values()}


class ExportQuery(serializers.Serializer):
    crs = serializers.RegexField(
        EPSG_CODE,
        required=False,
        error_messages={"invalid": "Give an EPSG code, such as EPSG:3067."},
        help_text="By default the stand's own grid, but WGS 84 for GeoJSON. The Finnish XML is always in EPSG:3067.",
    )
    variant = serializers.ChoiceField(VARIANTS, default=Order.variant, help_text="The FVS variant.")


class _Availability(TypedDict):
    kind: str
    available: bool
    reason: str | None
    missing: list[str]


class ExportFormatSerializer(serializers.Serializer):
    kind = serializers.CharField()
    available = serializers.BooleanField()
    reason = serializers.CharField(allow_null=True, help_text="Why it is not.")
    missing = serializers.ListField(
        child=serializers.CharField(), help_text="Settings of the stand that the file will have to leave unknown."
    )


class ExportFormatsSerializer(serializers.Serializer):
    crs = serializers.CharField(allow_null=True, help_text="The stand's own grid.")
    formats = ExportFormatSerializer(many=True)


class ExportView(OneFormatView):
    @extend_schema(
        operation_id="stand_export",
        tags=["exports"],
        parameters=[OpenApiParameter("kind", str, OpenApiParameter.PATH, enum=list(KINDS)), ExportQuery, TreeFilters],
        responses=FILES,
    )
    def get(self, request: Request, id: int, kind: str) -> StreamingHttpResponse:
        """The stand as a file. Filters choose the trees that are listed, and never change a figure of the stand."""
        stand = Stand.objects.for_user(request.user).get(pk=id)
        if kind not in KINDS:
            raise Http404
        view = stand_view(stand, request.query_params)
        order = Order(view, whole_stand(stand, request), **query_of(ExportQuery, request))
        content = KINDS[kind].content(order)
        respond = FileResponse if hasattr(content, "read") else StreamingHttpResponse
        response = respond(content, content_type=KINDS[kind].media_type)
        response["Content-Disposition"] = disposition(KINDS[kind].file_name.format(stand.name))
        return response


class ExportFormatsView(APIView):
    @extend_schema(
        operation_id="stand_export_formats", tags=["exports"], parameters=[MapChoice], responses=ExportFormatsSerializer
    )
    def get(self, request: Request, id: int) -> Response:
        """Which files the stand can give."""
        view = whole_stand(Stand.objects.for_user(request.user).get(pk=id), request)
        return Response({"crs": view.crs, "formats": [_availability(kind, view) for kind in KINDS]})


def _availability(kind: str, view: StandView) -> _Availability:
    try:
        KINDS[kind].check(view)
    except Refusal as refusal:
        return _Availability(kind=kind, available=False, reason=str(refusal.detail), missing=[])
    missing = finnish_gaps(view) if kind == "finnish-xml" else []
    return _Availability(kind=kind, available=True, reason=None, missing=missing)
