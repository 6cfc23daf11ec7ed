"""Makes the OpenAPI schema say exactly what the answers hold, since the pages' types are generated from it.

A `Typed` field describes one part of a serializer's answer. An answer that is all plain data has `typed_shapes`.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from drf_spectacular.extensions import OpenApiSerializerExtension, OpenApiSerializerFieldExtension
from drf_spectacular.plumbing import resolve_type_hint
from drf_spectacular.utils import Direction
from rest_framework import serializers

if TYPE_CHECKING:  # it imports DRF's views, which import the paging, which imports this
    from drf_spectacular.openapi import AutoSchema

SchemaNode = dict[str, Any]  # any part of an OpenAPI document


class Typed:
    """Mixed into a field whose answer a type describes, such as a TypedDict. A request may hold any object there.

    `nan_as_null` is for figures that have been through JSON, which has no NaN. `open_ended` allows for more keys.
    """

    def __init__(self, hint: object, *, nan_as_null: bool = False, open_ended: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.hint = hint
        self.nan_as_null = nan_as_null
        self.open_ended = open_ended


class TypedField(Typed, serializers.JSONField):
    """Plain data, which is answered as it is."""


class TypedDictField(Typed, serializers.DictField):
    """The same, where a request is refused unless it holds an object."""


class TypedSchema(OpenApiSerializerFieldExtension):
    target_class = Typed
    match_subclasses = True

    def map_serializer_field(self, auto_schema: "AutoSchema", direction: Direction) -> SchemaNode:
        if direction == "request":
            return {"type": "object", "additionalProperties": {}}
        schema = resolve_type_hint(self.target.hint)
        if self.target.nan_as_null:
            _allow_null_numbers(schema)
        if self.target.open_ended:
            schema["additionalProperties"] = {}
        return schema


class WholeRowSchema(OpenApiSerializerExtension):
    """A row is answered with all of its fields, also those that a request may leave out."""

    target_class = serializers.ModelSerializer
    match_subclasses = True

    def map_serializer(self, auto_schema: "AutoSchema", direction: Direction) -> SchemaNode:
        schema = auto_schema._map_serializer(self.target, direction, bypass_extensions=True)
        if direction == "response":
            schema["required"] = sorted(schema["properties"])
        return schema


def document_errors(result: SchemaNode, **_: object) -> SchemaNode:
    """Adds the shape of an error to every operation."""
    words = {"type": "string"}
    fields = {"type": "object", "additionalProperties": {"type": "array", "items": words}}
    parts = {"code": words, "message": words, "fields": fields}
    result["components"].setdefault("schemas", {})["Error"] = {
        "type": "object",
        "required": ["error"],
        "properties": {"error": {"type": "object", "required": list(parts), "properties": parts}},
    }
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
    for operations in result["paths"].values():
        for method, operation in operations.items():
            body = {} if method == "head" else {"content": content}
            operation["responses"].setdefault("4XX", {"description": "The request was refused.", **body})
            operation["responses"].setdefault("5XX", {"description": "The server cannot answer now.", **body})
    return result


def count_items(result: SchemaNode, **_: object) -> SchemaNode:
    """drf-spectacular gives a tuple's length with the keywords for a string's, which mean nothing for an array."""
    for node in _nodes(result):
        if node.get("type") == "array" and "minLength" in node:
            node["minItems"] = node.pop("minLength")
            node["maxItems"] = node.pop("maxLength")
    return result


def _nodes(value: object) -> Iterator[SchemaNode]:
    """Every object in the value, itself included."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for part in value:
            yield from _nodes(part)


def _allow_null_numbers(schema: SchemaNode) -> None:
    for node in _nodes(schema):
        if node.get("type") == "number":
            node["nullable"] = True
