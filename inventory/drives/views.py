from pathlib import PurePosixPath

from django.conf import settings
from django.db.models import OuterRef, Prefetch, QuerySet, Subquery
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header
from django_filters import rest_framework as filters
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.decorators import action
from rest_framework.generics import get_object_or_404
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView
from rest_framework.viewsets import ModelViewSet

from inventory.accounts.permissions import IsCompany
from inventory.drives import files, serializers, services, uploads
from inventory.drives.models import Drive, Rig, Run
from inventory.web.api import ScopedViewSet, validated

NO_PUT = ["get", "head", "post", "patch", "delete"]


class DriveFilter(filters.FilterSet):
    stand = filters.NumberFilter("stand_id")
    state = filters.ChoiceFilter(choices=Run.State.choices, method="in_state")
    search = filters.CharFilter("name", "icontains")

    def in_state(self, drives: QuerySet, _: str, state: str) -> QuerySet:
        latest = Run.objects.filter(drive=OuterRef("pk")).values("state")[:1]
        return drives.alias(state=Subquery(latest)).filter(state=state)


class DriveViewSet(ScopedViewSet, ModelViewSet):
    """A drive is one uploaded log. Deleting it takes its files and its measurements away."""

    queryset = Drive.objects.select_related("stand").prefetch_related(
        "uploads", Prefetch("runs", Run.objects.defer("log"))
    )
    serializer_class = serializers.DriveSerializer
    filterset_class = DriveFilter
    http_method_names = NO_PUT

    @extend_schema(
        request=serializers.NewDriveSerializer,
        responses={201: serializers.DriveSerializer, 200: serializers.DriveSerializer},
    )
    def create(self, request: Request) -> Response:
        """Starts a run of `files`, or of finished tus `uploads`. A log that the stand has already is answered 200."""
        if request.content_type.startswith("multipart/"):
            uploads.check_room(request.user.organisation, int(request.headers.get("Content-Length") or 0))
        data = validated(serializers.NewDriveSerializer, request)
        drive, is_new = services.receive_drive(
            request.user, data["stand"], data["files"], data["uploads"], data["name"], data.get("rig")
        )
        return self._answer(drive, 201 if is_new else 200)

    def perform_update(self, serializer: serializers.DriveSerializer) -> None:
        if "name" in serializer.validated_data:
            services.rename_drive(serializer.instance, serializer.validated_data["name"])

    def perform_destroy(self, instance: Drive) -> None:
        services.delete_drive(instance)

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def cancel(self, request: Request, pk: str) -> Response:
        """Stops the drive's run."""
        drive = self.get_object()
        services.cancel(drive)
        return self._answer(drive)

    @extend_schema(request=None)
    @action(["post"], detail=True)
    def retry(self, request: Request, pk: str) -> Response:
        """Runs a failed or cancelled drive again."""
        drive = self.get_object()
        services.retry(drive)
        return self._answer(drive)

    @extend_schema(request=serializers.RigChoiceSerializer)
    @action(["post"], detail=True)
    def reprocess(self, request: Request, pk: str) -> Response:
        """Runs the drive again with today's program and settings, and with another rig if one is named."""
        drive = self.get_object()
        choice = validated(serializers.RigChoiceSerializer, request)
        services.reprocess(drive, choice.get("rig", drive.rig))
        return self._answer(drive)

    @extend_schema(responses=serializers.RunSerializer(many=True))
    @action(detail=True, permission_classes=[IsCompany], pagination_class=None, filterset_class=None)
    def runs(self, request: Request, pk: str) -> Response:
        """The drive's runs with their logs, newest first."""
        return Response(serializers.RunSerializer(Run.objects.filter(drive=self.get_object()), many=True).data)

    @extend_schema(
        parameters=[OpenApiParameter("file", OpenApiTypes.UUID, OpenApiParameter.PATH)],
        responses={(200, "application/octet-stream"): OpenApiTypes.BINARY},
    )
    @action(detail=True, permission_classes=[IsCompany], url_path="files/(?P<file>[^/]+)")
    def file(self, request: Request, pk: str, file: str) -> StreamingHttpResponse:
        """One of the drive's files, as it was uploaded."""
        upload = get_object_or_404(self.get_object().uploads, pk=file)
        headers = {
            "Content-Length": upload.size_bytes,
            "Content-Disposition": content_disposition_header(True, PurePosixPath(upload.name).name),
        }
        return StreamingHttpResponse(files.read(upload), content_type="application/octet-stream", headers=headers)

    def _answer(self, drive: Drive, status: int = 200) -> Response:
        return Response(self.get_serializer(self.get_queryset().get(pk=drive.pk)).data, status=status)


class RigViewSet(ScopedViewSet, ModelViewSet):
    """A rig profile holds what a machine's logs cannot tell, such as where its antenna sits."""

    queryset = Rig.objects.all()
    serializer_class = serializers.RigSerializer
    permission_classes = [IsCompany]
    http_method_names = NO_PUT

    def perform_create(self, serializer: serializers.RigSerializer) -> None:
        serializer.instance = services.create_rig(self.request.user.organisation, **serializer.validated_data)

    def perform_update(self, serializer: serializers.RigSerializer) -> None:
        services.change_rig(serializer.instance, **serializer.validated_data)

    def perform_destroy(self, instance: Rig) -> None:
        services.delete_rig(instance)


class UsageView(APIView):
    permission_classes = [IsCompany]

    @extend_schema(responses=serializers.UsageSerializer)
    def get(self, request: Request) -> Response:
        """How much the organisation has uploaded, and how much it may."""
        return Response(
            {
                "used_bytes": uploads.used_bytes(request.user.organisation),
                "quota_bytes": settings.QUOTA_BYTES or None,
                "max_file_bytes": settings.MAX_FILE_BYTES,
            }
        )
