"""The answers, for the OpenAPI schema."""

from rest_framework import serializers

from inventory.stands.geometry import CollectionType, FeatureType
from inventory.web.schema import TypedField


class OgcLink(serializers.Serializer):
    href = serializers.CharField()
    rel = serializers.CharField()
    type = serializers.CharField()


class OgcLanding(serializers.Serializer):
    title = serializers.CharField()
    description = serializers.CharField()
    links = OgcLink(many=True)


class OgcConformance(serializers.Serializer):
    conformsTo = serializers.ListField(child=serializers.CharField())


class OgcCollection(OgcLanding):
    id = serializers.CharField()
    itemType = serializers.CharField()
    crs = serializers.ListField(child=serializers.CharField())
    extent = serializers.DictField(required=False)


class OgcCollections(serializers.Serializer):
    collections = OgcCollection(many=True)
    links = OgcLink(many=True)


class OgcFeature(serializers.Serializer):
    type = TypedField(FeatureType)
    id = serializers.JSONField(help_text="A number, or for a path its drive's id.")
    geometry = serializers.DictField(allow_null=True)
    properties = serializers.DictField()
    links = OgcLink(many=True, required=False)


class OgcFeatures(serializers.Serializer):
    type = TypedField(CollectionType)
    features = OgcFeature(many=True)
    numberMatched = serializers.IntegerField(required=False, help_text="Only on the first page.")
    numberReturned = serializers.IntegerField()
    timeStamp = serializers.DateTimeField()
    links = OgcLink(many=True)
