import math
from typing import Any, Literal, TypedDict

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from shapely import MultiPolygon

from inventory.stands import services
from inventory.stands.boundaries.geojson import geojson_layer
from inventory.stands.boundaries.polygons import as_boundary, coordinate_system
from inventory.stands.geometry import (
    DEGREE_DIGITS,
    Box,
    MultiPolygonGeometry,
    Position,
    as_geojson,
    parse_bbox,
)
from inventory.stands.models import Stand
from inventory.stands.summary import StandSummary, with_thinning_verdict
from inventory.web.api import Validated
from inventory.web.schema import Typed, TypedDictField, TypedField
from inventory.web.typed_shapes import shape_of
from processing.errors import InputError
from processing.geometry.polygons import GeoJson
from processing.mensuration import REGIONS, log_rules, species_named
from processing.mensuration.bucking import LogRules


class LogRulesInForce(TypedDict):
    sawlog_top_cm: float
    sawlog_lengths_m: list[float]
    pulpwood_top_cm: float
    pulpwood_lengths_m: list[float]


class LogDimensions(TypedDict, total=False):
    """What differs from the region's rules."""

    sawlog_top_cm: float
    sawlog_lengths_m: list[float]
    pulpwood_top_cm: float
    pulpwood_lengths_m: list[float]


class FiniteField(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        value = super().to_internal_value(data)
        if not math.isfinite(value):
            self.fail("invalid")
        return value


class NumbersField(serializers.ListField):
    child = FiniteField()


@extend_schema_field({"type": "object", "description": "A GeoJSON geometry.", "additionalProperties": {}})
class GeometryField(serializers.Field):
    def to_representation(self, value: Any) -> GeoJson | None:
        return as_geojson(value)


class BoundaryField(Typed, serializers.Field):
    """Takes a polygon or a multipolygon, bare or in features, in the coordinate system that it names."""

    def __init__(self, **options: Any) -> None:
        super().__init__(MultiPolygonGeometry, **options)

    def to_representation(self, value: Any) -> GeoJson | None:
        return as_geojson(value)

    def to_internal_value(self, data: Any) -> MultiPolygon:
        try:
            layer = geojson_layer(data)
            polygons = [polygon for outline in layer.outlines for polygon in outline.polygons]
            if not polygons:
                raise InputError("give a GeoJSON Polygon or MultiPolygon.")
            boundary, _ = as_boundary(polygons, coordinate_system(layer.crs or ""), "the boundary")
        except InputError as error:
            reason = str(error)
            raise serializers.ValidationError(reason[0].upper() + reason[1:]) from None
        return boundary


class SpeciesField(serializers.CharField):
    """Takes a common name too, and keeps the scientific one."""

    def to_internal_value(self, data: Any) -> str:
        text = super().to_internal_value(data)
        if name := species_named(text):
            return name
        raise serializers.ValidationError(f"The species “{text[:60]}” is not known. /api/v1/species/ lists them.")


def _in_force(rules: LogRules) -> LogRulesInForce:
    return LogRulesInForce(
        sawlog_top_cm=rules.sawlog_top_cm,
        sawlog_lengths_m=list(rules.sawlog_lengths_m),
        pulpwood_top_cm=rules.pulpwood_top_cm,
        pulpwood_lengths_m=list(rules.pulpwood_lengths_m),
    )


class StandSerializer(serializers.ModelSerializer):
    boundary = BoundaryField(required=False, allow_null=True, help_text="With none, it follows the surveys.")
    species = SpeciesField(required=False, allow_blank=True, help_text="Of the trees that have none of their own.")
    region = serializers.ChoiceField(REGIONS, required=False, allow_blank=True)
    log_dimensions = TypedDictField(
        dict[str, LogDimensions], required=False, help_text='Such as {"pine": {"sawlog_top_cm": 16}}.'
    )
    summary = serializers.SerializerMethodField(allow_null=True, help_text="Figures of the standing trees.")
    log_rules = serializers.SerializerMethodField()
    crs = serializers.SerializerMethodField()
    placed = serializers.SerializerMethodField()
    bbox = serializers.SerializerMethodField()
    centroid = serializers.SerializerMethodField()
    can_edit = serializers.SerializerMethodField()

    class Meta:
        model = Stand
        exclude = ["owners", "map_bbox"]
        read_only_fields = ["organisation", "boundary_source", "area_ha", "surveyed_at", "revision", "changed_at"]

    def validate_log_dimensions(self, dimensions: dict[str, LogDimensions]) -> dict[str, LogDimensions]:
        try:
            log_rules(None, dimensions)
        except InputError as error:
            raise serializers.ValidationError(str(error)) from None
        return dimensions

    def create(self, validated_data: Validated) -> Stand:
        return services.create_stand(self.context["request"].user.organisation, **validated_data)

    def update(self, instance: Stand, validated_data: Validated) -> Stand:
        return services.update_stand(instance, **validated_data)

    @extend_schema_field(shape_of(StandSummary))
    def get_summary(self, stand: Stand) -> StandSummary | None:
        return with_thinning_verdict(stand.summary) if stand.summary else None

    def get_log_rules(self, stand: Stand) -> dict[str, LogRulesInForce]:
        """The log dimensions in force."""
        by_group = log_rules(stand.region or None, stand.log_dimensions)
        return {group: _in_force(rules) for group, rules in by_group.items()}

    def get_crs(self, stand: Stand) -> str | None:
        """The grid of the stand's map."""
        return stand.crs or None

    def get_placed(self, stand: Stand) -> bool:
        return bool(stand.crs)

    @extend_schema_field(Box | None)
    def get_bbox(self, stand: Stand) -> list[float] | None:
        """Where to draw the stand. A map that is not placed is drawn around 0°, 0°."""
        if stand.boundary_source != Stand.BoundarySource.ENTERED or (stand.map_bbox and not stand.crs):
            return stand.map_bbox
        return [round(edge, DEGREE_DIGITS) for edge in stand.boundary.extent]

    @extend_schema_field(Position | None)
    def get_centroid(self, stand: Stand) -> list[float] | None:
        return stand.boundary and [round(degrees, DEGREE_DIGITS) for degrees in stand.boundary.centroid.coords]

    def get_can_edit(self, stand: Stand) -> bool:
        return self.context["request"].user.can_edit


class StandFilters(serializers.Serializer):
    ORDERS = [sign + name for name in ("id", "name", "surveyed_at", "area_ha", "created_at") for sign in ("", "-")]

    search = serializers.CharField(required=False, allow_blank=True, help_text="Words in the name, or the number.")
    bbox = serializers.CharField(required=False, help_text="west,south,east,north")
    ordering = serializers.ChoiceField(ORDERS, default="name")

    def validate_bbox(self, text: str) -> Any:
        return parse_bbox(text)


class BoundaryUploadSerializer(serializers.Serializer):
    file = serializers.FileField(help_text="GeoJSON, a zipped Shapefile, a GeoPackage, KML or Finnish stand XML.")
    crs = serializers.CharField(required=False, allow_blank=True, help_text="If the file names none, or a wrong one.")
    name_field = serializers.CharField(required=False, allow_blank=True)
    layer = serializers.CharField(required=False, allow_blank=True)
    preview = serializers.BooleanField(default=False, help_text="Show what would be made, and make nothing.")


class ImportedStandSerializer(serializers.Serializer):
    id = serializers.IntegerField(allow_null=True)
    name = serializers.CharField()
    area_ha = serializers.FloatField()
    boundary = BoundaryField()
    existing = serializers.BooleanField(help_text="A stand of this name and boundary was there already.")


class BoundaryImportSerializer(serializers.Serializer):
    crs = serializers.CharField()
    name_field = serializers.CharField(allow_null=True)
    warnings = serializers.ListField(child=serializers.CharField())
    stands = ImportedStandSerializer(many=True)

    def get_fields(self) -> dict[str, serializers.Field]:
        # A serializer has an attribute of this name, so the field cannot be declared with the others.
        return super().get_fields() | {"fields": serializers.ListField(child=serializers.CharField())}


class SpeciesSerializer(serializers.Serializer):
    name = serializers.CharField()
    english = serializers.CharField()
    finnish = serializers.CharField()
    swedish = serializers.CharField()
    group = TypedField(
        Literal["pine", "spruce", "birch"],
        allow_null=True,
        help_text="Whose tree models it takes; null for the generic ones.",
    )
