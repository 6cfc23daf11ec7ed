"""Describes answers that are built as TypedDicts to the OpenAPI schema, so that their keys are listed only once.

drf-spectacular reads type hints itself, but writes a TypedDict out anew wherever it occurs. Here each becomes a
component of its own name. The serializers only describe: no answer passes through them.
"""

from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NotRequired,
    Required,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from drf_spectacular.plumbing import resolve_type_hint
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers


@cache
def shape_of(typed_dict: Any, component: str | None = None) -> type[serializers.Serializer]:
    """A key's description is the text in its `Annotated`. The values of a `Literal` become an enum named by the key.

    `component` is for a name that was released, and is not the TypedDict's.
    """
    members: dict[str, object] = {
        "__doc__": typed_dict.__doc__,
        "Meta": type("Meta", (), {"ref_name": component or typed_dict.__name__}),
    }
    for key, hint in get_type_hints(typed_dict, include_extras=True).items():
        enum_name = f"{typed_dict.__name__}{key.title().replace('_', '')}Enum"
        members[key] = _field(hint, enum_name, required=key in typed_dict.__required_keys__)
    return type(typed_dict.__name__, (serializers.Serializer,), members)


def _field(hint: Any, enum_name: str, **options: Any) -> serializers.Field:
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin in (Required, NotRequired):
        return _field(arguments[0], enum_name, **options)
    if origin is Annotated:
        return _field(arguments[0], enum_name, help_text=arguments[1], **options)
    if origin in (Union, UnionType) and len(arguments) == 2 and arguments[1] is NoneType:
        return _field(arguments[0], enum_name, allow_null=True, **options)
    if origin is list:
        return serializers.ListField(child=_field(arguments[0], enum_name), **options)
    if is_typeddict(hint):
        return shape_of(hint)(**options)

    # Left unnamed, an enum would be named by its key alone, and would rename others that have the same key.
    @extend_schema_field(resolve_type_hint(hint), component_name=enum_name if origin is Literal else None)
    class HintedField(serializers.Field):
        pass

    return HintedField(**options)
