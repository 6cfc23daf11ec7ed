"""The shapes of the answers, for the OpenAPI schema."""

from typing import TypedDict
from uuid import UUID

from rest_framework.serializers import (
    BooleanField,
    CharField,
    ChoiceField,
    DictField,
    FloatField,
    IntegerField,
    ListField,
    Serializer,
)

from inventory.stands.geometry import (
    Box,
    CollectionType,
    FeatureType,
    LineGeometry,
    MultiPolygonGeometry,
    PolygonGeometry,
    Position,
)
from inventory.stands.serializers import NumbersField
from inventory.trees.models import Status
from inventory.web.schema import TypedField


class PathProperties(TypedDict):
    drive: UUID


class PathFeature(Serializer):
    type = TypedField(FeatureType)
    geometry = TypedField(LineGeometry)
    properties = TypedField(PathProperties)


class Paths(Serializer):
    type = TypedField(CollectionType)
    features = PathFeature(many=True)


class CoverageFeature(Serializer):
    type = TypedField(FeatureType)
    geometry = TypedField(MultiPolygonGeometry)
    properties = DictField()


class Outlines(Serializer):
    placed = BooleanField()
    bbox = TypedField(Box, allow_null=True)
    has_ground = BooleanField()
    paths = Paths()
    coverage = CoverageFeature(allow_null=True)


class CellProperties(TypedDict):
    basal_area_m2_ha: float


class BasalAreaCell(Serializer):
    type = TypedField(FeatureType)
    geometry = TypedField(PolygonGeometry)
    properties = TypedField(CellProperties)


class BasalAreaCells(Serializer):
    type = TypedField(CollectionType)
    features = BasalAreaCell(many=True)


class DrawnGround(Serializer):
    corners = ListField(
        child=TypedField(Position),
        min_length=4,
        max_length=4,
        help_text="North-west, north-east, south-east, south-west.",
    )
    rows = IntegerField()
    columns = IntegerField()
    cell_m = FloatField()
    heights = ListField(child=FloatField(allow_null=True), help_text="Metres, by rows from the north; null if unseen.")


class Stems(Serializer):
    id = ListField(child=IntegerField())
    lon = NumbersField()
    lat = NumbersField()
    z_m = ListField(child=FloatField(allow_null=True))
    dbh_cm = ListField(child=FloatField(allow_null=True))
    dbh_sd_cm = ListField(child=FloatField(allow_null=True))
    height_m = ListField(child=FloatField(allow_null=True))
    new = ListField(child=BooleanField())
    status = ListField(child=ChoiceField(Status.choices))
    species = ListField(child=CharField(allow_blank=True))
