"""The shapes of the answers, for the OpenAPI schema."""

from rest_framework.serializers import BooleanField, CharField, FloatField, IntegerField, ListField, Serializer

from inventory.stands.serializers import NumbersField
from inventory.trees.api.shapes import Feature, FeatureCollection


class Outlines(Serializer):
    placed = BooleanField()
    bbox = NumbersField(allow_null=True)
    has_ground = BooleanField()
    paths = FeatureCollection()
    coverage = Feature(allow_null=True)


class DrawnGround(Serializer):
    corners = ListField(child=NumbersField(), help_text="North-west, north-east, south-east, south-west.")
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
    status = ListField(child=CharField())
    species = ListField(child=CharField(allow_blank=True))
