from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.mixins import DestroyModelMixin, ListModelMixin, RetrieveModelMixin
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from inventory.fieldwork import serializers, services
from inventory.fieldwork.models import FieldList
from inventory.fieldwork.reading import preview
from inventory.trees.api.editing_views import OfStandView
from inventory.trees.api.views import stand_of
from inventory.trees.models import Calibration
from inventory.web.api import ScopedViewSet, validated


class StandListsView(OfStandView):
    """The stand's field lists, newest first, each with the accuracy of the map against it."""

    queryset = FieldList.objects.defer("content")
    serializer_class = serializers.FieldListSerializer
    parser_classes = [MultiPartParser]
    pagination_class = None

    @extend_schema(request=serializers.ListUploadSerializer, responses={201: serializers.FieldListSerializer})
    def post(self, request: Request, id: int) -> Response:
        """Matches a list to the map by the pattern of its trees. Its species and heights go to the matched trees."""
        field_list = services.add_list(stand_of(request, id), **validated(serializers.ListUploadSerializer, request))
        return Response(self.get_serializer(field_list).data, 201)


class PreviewView(APIView):
    parser_classes = [MultiPartParser]

    @extend_schema(request=serializers.ListUploadSerializer, responses=serializers.ListPreviewSerializer)
    def post(self, request: Request, id: int) -> Response:
        """Shows how a list would be read, and saves nothing."""
        stand_of(request, id)
        given = validated(serializers.ListUploadSerializer, request)
        return Response(preview(given["name"], given["content"], given["overrides"], given["species_names"]))


class FieldListViewSet(ScopedViewSet, RetrieveModelMixin, DestroyModelMixin):
    """Deleting a list takes back its species and heights, but not a calibration that was made from it."""

    queryset = FieldList.objects.defer("content")
    serializer_class = serializers.FieldListSerializer

    def perform_destroy(self, instance: FieldList) -> None:
        services.delete_list(instance)

    @extend_schema(request=serializers.NewCalibrationSerializer, responses={201: serializers.CalibrationSerializer})
    @action(["post"], detail=True)
    def calibrations(self, request: Request, pk: str) -> Response:
        """Takes a drive's bias against this list out of every diameter that its rig has measured, or will."""
        field_list = self.get_object()
        given = validated(serializers.NewCalibrationSerializer, request)
        calibration = services.calibrate(field_list, given["drive"], request.user)
        return Response(serializers.CalibrationSerializer(calibration, context={"request": request}).data, 201)


class CalibrationViewSet(ScopedViewSet, ListModelMixin):
    """For each rig, the latest calibration that has not been undone is in force."""

    queryset = Calibration.objects.select_related("made_by", "undone_by")
    serializer_class = serializers.CalibrationSerializer

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def undo(self, request: Request, pk: str) -> Response:
        """Gives the rig's diameters back as they were before."""
        calibration = self.get_object()
        services.undo_calibration(calibration, request.user)
        return Response(self.get_serializer(calibration).data)
