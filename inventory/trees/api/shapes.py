"""For the OpenAPI schema: the shapes of the answers that are built as plain data."""

from typing import Literal

from rest_framework import serializers
from rest_framework.serializers import FloatField, IntegerField, ListField

from inventory.stands.changes import ChangesSerializer
from inventory.stands.geometry import (
    CollectionType,
    FeatureType,
    LineGeometry,
    MultiPolygonGeometry,
    PointGeometry,
    Position,
)
from inventory.trees.api import answers
from inventory.trees.api.features import PROPERTIES
from inventory.trees.api.serializers import CorrectionSerializer
from inventory.trees.models import TreeState
from inventory.trees.reading import figures
from inventory.web.schema import TypedField
from inventory.web.typed_shapes import shape_of
from processing.survey import figures as survey_figures

ProfileRow = shape_of(answers.ProfileRow)
CutLog = shape_of(answers.CutLog)
BreastSlice = shape_of(answers.BreastSlice)
TreeMeasurement = shape_of(answers.TreeMeasurement)
GroundHeights = shape_of(answers.GroundHeights, component="GroundGrid")
StandFigures = shape_of(survey_figures.StandFigures)
Statistics = shape_of(figures.Statistics)

UNPLACED = "Null where the survey is not placed."


class Feature(serializers.Serializer):
    type = TypedField(FeatureType)
    geometry = TypedField(LineGeometry | MultiPolygonGeometry, allow_null=True, help_text=UNPLACED)
    properties = TypedField(answers.DrivePath | answers.CoveredArea)


class FeatureCollection(serializers.Serializer):
    type = TypedField(CollectionType)
    features = Feature(many=True)


class TreeProperties(serializers.ModelSerializer):
    x_m = FloatField(help_text="In the stand's `crs`; in the survey's own coordinates where it has none.")
    y_m = FloatField()
    z_m = FloatField(allow_null=True, help_text="The ground at the stem.")
    drawn_at = TypedField(
        Position, help_text="Where the tiles draw it. A position on the Earth only if there is a geometry."
    )
    dbh_source = TypedField(Literal["measured", "entered"], allow_null=True)
    height_source = TypedField(Literal["measured", "modelled", "entered"], allow_null=True)

    class Meta:
        model = TreeState
        fields = ["x_m", "y_m", "z_m", "drawn_at", *PROPERTIES]


class TreeFeature(Feature):
    id = IntegerField(help_text="It lasts through later surveys and reprocessing.")
    geometry = TypedField(PointGeometry, allow_null=True, help_text=UNPLACED)
    properties = TreeProperties()


class TreePage(FeatureCollection):
    count = IntegerField()
    next = serializers.URLField(allow_null=True)
    features = TreeFeature(many=True)


class TreeChanges(ChangesSerializer):
    changed = TreeFeature(many=True)
    deleted_stands = ListField(child=IntegerField(), help_text="Their trees are deleted too, but are not listed.")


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
