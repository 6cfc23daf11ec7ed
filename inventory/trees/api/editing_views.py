"""Surveys and corrections: what an editor changes on a stand's map."""

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.exceptions import ValidationError
from rest_framework.generics import ListAPIView
from rest_framework.mixins import RetrieveModelMixin, UpdateModelMixin
from rest_framework.request import Request
from rest_framework.response import Response

from inventory.trees import corrections, services
from inventory.trees.api import serializers
from inventory.trees.api.views import stand_of, view_of
from inventory.trees.models import Correction, Survey
from inventory.trees.reading.filters import TreeFilters
from inventory.trees.reading.selectors import BULKY
from inventory.web.api import ScopedViewSet, validated


class OfStandView(ListAPIView):
    """Lists the rows of the stand in the address."""

    filter_backends = ()

    def get_queryset(self) -> QuerySet:
        return super().get_queryset().filter(stand=stand_of(self.request, self.kwargs["id"]))


class StandSurveysView(OfStandView):
    """The stand's surveys, oldest first, and how each was joined to its map."""

    queryset = Survey.objects.defer(*BULKY)
    serializer_class = serializers.SurveySerializer
    pagination_class = None


class SurveyViewSet(ScopedViewSet, RetrieveModelMixin, UpdateModelMixin):
    """A survey is a drive's result. One from a log with no clock, such as a point cloud, can be given its date."""

    queryset = Survey.objects.defer(*BULKY)
    serializer_class = serializers.SurveySerializer
    http_method_names = ["get", "head", "patch"]

    def perform_update(self, serializer: serializers.SurveySerializer) -> None:
        if "surveyed_at" in serializer.validated_data:
            services.date_survey(serializer.instance, serializer.validated_data["surveyed_at"])
            serializer.instance = self.get_object()


class PlacementViewSet(ScopedViewSet):
    queryset = Survey.objects.defer(*BULKY)
    serializer_class = serializers.SurveySerializer

    @extend_schema(request=serializers.PlacementSerializer)
    def update(self, request: Request, pk: str) -> Response:
        """Moves and turns the survey as it is now drawn. It then snaps to the stand's trees, if they match."""
        services.place_survey(self.get_object(), **validated(serializers.PlacementSerializer, request))
        return Response(self.get_serializer(self.get_object()).data)

    def destroy(self, request: Request, pk: str) -> Response:
        """Puts the survey back where its own log had it."""
        services.unplace_survey(self.get_object())
        return Response(status=204)


class StandCorrectionsView(OfStandView):
    """The log of corrections, newest first, with those that were undone."""

    queryset = Correction.objects.select_related("made_by", "undone_by")
    serializer_class = serializers.CorrectionSerializer

    @extend_schema(
        parameters=[TreeFilters],
        request=serializers.NewCorrectionSerializer,
        responses={201: serializers.CorrectionSerializer},
    )
    def post(self, request: Request, id: int) -> Response:
        """Changes, removes, merges or adds trees. The measurements are kept, and the change outlives reprocessing."""
        view = view_of(request, id)
        given = validated(serializers.NewCorrectionSerializer, request)
        if "trees" not in given and given["kind"] != Correction.Kind.ADD:
            if not view.is_selection:
                raise ValidationError({"trees": "Name the trees, or choose them with filters in the query."})
            given["trees"] = list(view.trees.values_list("tree_id", flat=True))
        if view.apart and given["kind"] == Correction.Kind.ADD:
            raise ValidationError("Place the survey on the stand's map before adding trees to it.")
        as_of = view.surveys[-1].surveyed_at if "as_of" in view.filters else None
        trees = given.pop("trees", [])
        correction = corrections.correct(view.stand, request.user, trees=trees, as_of=as_of, **given)
        return Response(self.get_serializer(correction).data, 201)


class CorrectionViewSet(ScopedViewSet):
    queryset = Correction.objects.all()
    serializer_class = serializers.CorrectionSerializer

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def undo(self, request: Request, pk: str) -> Response:
        """Takes a correction back. It stays in the log."""
        correction = self.get_object()
        corrections.undo(correction, request.user)
        return Response(self.get_serializer(correction).data)
