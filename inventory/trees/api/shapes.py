"""For the OpenAPI schema: the shapes of the answers that are built as plain data."""

from rest_framework import serializers
from rest_framework.serializers import CharField, DictField, FloatField, IntegerField, ListField

from inventory.stands.changes import ChangesSerializer
from inventory.stands.serializers import GeometryField, NumbersField
from inventory.trees.api.features import PROPERTIES
from inventory.trees.api.serializers import CorrectionSerializer
from inventory.trees.models import TreeState
from inventory.trees.reading import figures
from inventory.web.typed_shapes import shape_of
from processing.survey import figures as survey_figures


class Feature(serializers.Serializer):
    type = CharField()
    geometry = GeometryField(allow_null=True, help_text="Null where the survey is not placed.")
    properties = DictField()


class FeatureCollection(serializers.Serializer):
    type = CharField()
    features = Feature(many=True)


class TreeProperties(serializers.ModelSerializer):
    x_m = FloatField(help_text="In the stand's `crs`; in the survey's own frame where it has none.")
    y_m = FloatField()
    z_m = FloatField(allow_null=True, help_text="The ground at the stem.")
    drawn_at = NumbersField(help_text="Where the tiles draw it. A position on the Earth only if there is a geometry.")

    class Meta:
        model = TreeState
        fields = ["x_m", "y_m", "z_m", "drawn_at", *PROPERTIES]


class TreeFeature(Feature):
    id = IntegerField(help_text="It lasts through later surveys and reprocessing.")
    properties = TreeProperties()


class TreePage(FeatureCollection):
    count = IntegerField()
    next = serializers.URLField(allow_null=True)
    features = TreeFeature(many=True)


class TreeChanges(ChangesSerializer):
    changed = TreeFeature(many=True)
    deleted_stands = ListField(child=IntegerField(), help_text="Their trees are deleted too, but are not listed.")


class ProfileRow(serializers.Serializer):
    height_m = FloatField(help_text="Above the ground.")
    diameter_cm = FloatField()
    x_m = FloatField()
    y_m = FloatField()
    source = CharField(help_text="measured or modelled")


class CutLog(serializers.Serializer):
    assortment = CharField(help_text="sawlog or pulpwood")
    from_m = FloatField()
    to_m = FloatField()
    top_diameter_cm = FloatField()
    volume_m3 = FloatField()


class BreastSlice(serializers.Serializer):
    diameter_cm = FloatField(allow_null=True, help_text="Of the fitted circle, whose centre is 0, 0.")
    points = ListField(child=NumbersField(), help_text="Metres from the centre.")


class TreeMeasurement(serializers.Serializer):
    drive = serializers.UUIDField()
    surveyed_at = serializers.DateTimeField()
    dbh_cm = FloatField(allow_null=True)
    dbh_sd_cm = FloatField(allow_null=True)
    calibration_cm = FloatField()
    height_m = FloatField(allow_null=True)
    status = CharField()


class TreeDetails(TreeProperties):
    profile = ProfileRow(many=True)
    logs = CutLog(many=True)
    slice = BreastSlice(allow_null=True)
    measurements = TreeMeasurement(many=True)
    corrections = CorrectionSerializer(many=True)

    class Meta(TreeProperties.Meta):
        fields = [*TreeProperties.Meta.fields, "profile", "logs", "slice", "measurements", "corrections"]


class DetailedTree(TreeFeature):
    properties = TreeDetails()


StandFigures = shape_of(survey_figures.StandFigures)
Statistics = shape_of(figures.Statistics)


class GroundGrid(serializers.Serializer):
    crs = CharField(allow_null=True)
    west_m = FloatField()
    north_m = FloatField()
    cell_m = FloatField()
    rows = IntegerField()
    columns = IntegerField()
    heights_m = ListField(child=ListField(child=FloatField(allow_null=True)), help_text="By rows from the north.")
