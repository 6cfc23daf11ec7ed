from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.generics import ListAPIView
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from inventory.exchange.harvest.selectors import PositionCounts, harvest_summary, species_lookup
from inventory.exchange.harvest.services import name_species
from inventory.exchange.models import HarvestedStem, StoredLog
from inventory.stands.geometry import FeatureType, PointGeometry
from inventory.stands.models import Stand
from inventory.web.api import validated
from inventory.web.paging import Paging
from inventory.web.schema import SchemaNode, TypedField
from processing.mensuration import SPECIES


class HarvestTotalsSerializer(serializers.Serializer):
    stems = serializers.IntegerField()
    mean_dbh_cm = serializers.FloatField(allow_null=True)
    volume_over_bark_m3 = serializers.FloatField(allow_null=True)
    volume_under_bark_m3 = serializers.FloatField(allow_null=True)


class HarvestSpeciesSerializer(HarvestTotalsSerializer):
    name = serializers.CharField(allow_blank=True, help_text="What the machine calls it.")
    species = serializers.CharField(allow_null=True)


class HarvestSerializer(HarvestTotalsSerializer):
    matched = serializers.IntegerField(help_text="Stems that are tied to a felled tree of the map.")
    positions = TypedField(PositionCounts, help_text="Stems by `position_kind`.")
    dbh_difference_cm = serializers.FloatField(allow_null=True, help_text="Lidar less harvester, for matched stems.")
    species = HarvestSpeciesSerializer(many=True)


class SpeciesNameSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=200, allow_blank=True)
    species = serializers.ChoiceField(list(SPECIES), allow_null=True)


class HarvestedStemSerializer(serializers.ModelSerializer):
    species = serializers.SerializerMethodField()
    logs = TypedField(list[StoredLog])
    diameters = serializers.ListField(
        child=serializers.ListField(child=serializers.FloatField()),
        help_text="Metres above the stump, and cm over bark.",
    )

    class Meta:
        model = HarvestedStem
        exclude = ["id", "location"]

    def get_species(self, stem: HarvestedStem) -> str | None:
        return self.context["species_of"](stem.species_name)


class HarvestedStemFeatureSerializer(serializers.Serializer):
    type = serializers.SerializerMethodField()
    id = serializers.IntegerField()
    geometry = serializers.SerializerMethodField(help_text="A tree's position only if `position_kind` is `crane_tip`.")
    properties = HarvestedStemSerializer(source="*")

    def get_type(self, stem: HarvestedStem) -> FeatureType:
        return "Feature"

    def get_geometry(self, stem: HarvestedStem) -> PointGeometry | None:
        return stem.location and PointGeometry(type="Point", coordinates=list(stem.location.coords))


class FeaturePaging(Paging):
    def get_paginated_response(self, data: Any) -> Response:
        page = super().get_paginated_response(data).data
        return Response({"type": "FeatureCollection", "features": page.pop("results"), **page})

    def get_paginated_response_schema(self, schema: SchemaNode) -> SchemaNode:
        page = super().get_paginated_response_schema(schema)
        properties = page["properties"]
        properties["type"] = {"type": "string", "enum": ["FeatureCollection"]}
        properties["features"] = properties.pop("results")
        return page | {"required": list(properties)}


def _stand(request: Request, stand_id: int) -> Stand:
    return Stand.objects.for_user(request.user).get(pk=stand_id)


class HarvestView(APIView):
    @extend_schema(operation_id="harvest", tags=["harvest"], responses=HarvestSerializer)
    def get(self, request: Request, id: int) -> Response:
        """What the harvesters' production files say was cut in the stand. Each stem counts once."""
        return Response(harvest_summary(_stand(request, id)))


class HarvestSpeciesView(APIView):
    @extend_schema(
        operation_id="harvest_species", tags=["harvest"], request=SpeciesNameSerializer, responses=HarvestSerializer
    )
    def put(self, request: Request, id: int) -> Response:
        """Says which species a machine means by a name, for all the organisation's stands."""
        stand = _stand(request, id)
        name_species(stand.organisation_id, **validated(SpeciesNameSerializer, request))
        return Response(harvest_summary(stand))


class HarvestedStemsView(ListAPIView):
    serializer_class = HarvestedStemFeatureSerializer
    pagination_class = FeaturePaging
    filter_backends: list[Any] = []

    @extend_schema(operation_id="harvested_stems", tags=["harvest"])
    def get(self, request: Request, id: int) -> Response:
        """The harvested stems, with their logs and diameters."""
        stand = _stand(request, id)
        page = self.paginate_queryset(HarvestedStem.objects.of_stand(stand.pk))
        context = {"species_of": species_lookup(stand.organisation_id)}
        return self.get_paginated_response(self.serializer_class(page, many=True, context=context).data)
