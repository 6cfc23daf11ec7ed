"""Holds JSON against the TypedDict that is said to describe it."""

from types import UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints, is_typeddict


def departures(value, hint, place=""):
    """A line for each missing key, undeclared key and value of another type."""
    origin = get_origin(hint)
    if is_typeddict(hint) and isinstance(value, dict):
        hints = get_type_hints(hint)
        found = [f"{place}.{key} is missing" for key in hint.__required_keys__ - value.keys()]
        found += [f"{place}.{key} is not declared" for key in value.keys() - hints.keys()]
        for key in hints.keys() & value.keys():
            found += departures(value[key], hints[key], f"{place}.{key}")
        return sorted(found)
    if origin is list and isinstance(value, list):
        return [line for item in value for line in departures(item, get_args(hint)[0], f"{place}[]")]
    if origin in (Union, UnionType):
        return min((departures(value, choice, place) for choice in get_args(hint)), key=len)
    return [] if _fits(value, hint) else [f"{place} is {value!r}, not {hint}"]


def _fits(value, hint):
    if get_origin(hint) is Literal:
        return value in get_args(hint)
    return type(value) is hint or (hint is float and type(value) is int)
