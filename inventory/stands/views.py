from django.db.models import F, OrderBy, Q, QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView
from rest_framework.viewsets import ModelViewSet

from inventory.stands import serializers, services
from inventory.stands.boundaries import read_boundaries
from inventory.stands.boundaries.layer import MAX_FILE_BYTES
from inventory.stands.changes import ChangeFilters, ChangesSerializer, page_of_changes
from inventory.stands.geometry import as_geos
from inventory.stands.models import DeletedStand, Stand
from inventory.web.api import ScopedViewSet, query_of, validated
from processing.mensuration import SPECIES

MAX_SEARCH_WORDS = 10  # each adds a condition to the query


@extend_schema_view(list=extend_schema(parameters=[serializers.StandFilters]))
class StandViewSet(ScopedViewSet, ModelViewSet):
    """A stand is a piece of forest with one map of its trees. Deleting it deletes its drives."""

    queryset = Stand.objects.all()
    serializer_class = serializers.StandSerializer
    http_method_names = ["get", "head", "post", "patch", "delete"]
    lookup_value_regex = r"\d+"

    def filter_queryset(self, stands: QuerySet) -> QuerySet:
        if self.action != "list":
            return stands
        filters = query_of(serializers.StandFilters, self.request)
        for word in filters.get("search", "").split()[:MAX_SEARCH_WORDS]:
            stands = stands.filter(Q(name__icontains=word) | Q(number__iexact=word))
        if "bbox" in filters:
            stands = stands.filter(boundary__intersects=as_geos(filters["bbox"]))
        ordering = filters["ordering"]
        order = OrderBy(F(ordering.lstrip("-")), descending=ordering.startswith("-"), nulls_last=True)
        return stands.order_by(order, "id")

    def perform_destroy(self, instance: Stand) -> None:
        services.delete_stand(instance)

    @extend_schema(
        request=serializers.BoundaryUploadSerializer,
        responses={201: serializers.BoundaryImportSerializer, 200: serializers.BoundaryImportSerializer},
    )
    @action(["post"], detail=False, url_path="import", parser_classes=[MultiPartParser])
    def import_boundaries(self, request: Request) -> Response:
        """Makes a stand of each polygon in a file: all of them, or none if one cannot be used."""
        options = validated(serializers.BoundaryUploadSerializer, request)
        file = options.pop("file")
        preview = options.pop("preview")
        found = read_boundaries(file.read(MAX_FILE_BYTES + 1), file.name, **options)
        stands = services.import_stands(request.user.organisation, found.stands, preview)
        answer = serializers.BoundaryImportSerializer(vars(found) | {"stands": stands})
        return Response(answer.data, 200 if preview else 201)


class StandChangesSerializer(ChangesSerializer):
    changed = serializers.StandSerializer(many=True)


class StandChangesView(APIView):
    @extend_schema(parameters=[ChangeFilters], responses=StandChangesSerializer)
    def get(self, request: Request) -> Response:
        """The stands made, changed or deleted since a time. A deleted stand takes its trees with it."""
        stands = Stand.objects.for_user(request.user)
        deleted = DeletedStand.objects.for_user(request.user)
        ids, page = page_of_changes(request, query_of(ChangeFilters, request), stands, deleted)
        changed = list(stands.filter(pk__in=ids).order_by("pk"))
        described = serializers.StandSerializer(changed, many=True, context={"request": request}).data
        deleted_ids = sorted(set(ids) - {stand.pk for stand in changed})
        return Response({**page, "changed": described, "deleted": deleted_ids})


class SpeciesView(APIView):
    @extend_schema(responses=serializers.SpeciesSerializer(many=True))
    def get(self, request: Request) -> Response:
        """The species that a stand or a tree can be given."""
        return Response(serializers.SpeciesSerializer(list(SPECIES.values()), many=True).data)
