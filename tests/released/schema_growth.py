"""Finds what a newer OpenAPI 3.0 schema takes from the clients of an older one.

A client may go on sending whatever it could send, and goes on getting whatever it was promised. Shapes are compared
with their references resolved, so components may be renamed and a free-form value may be given a type.
"""

from collections.abc import Iterator
from typing import Any, Literal

Node = dict[str, Any]
Side = Literal["request", "response"]

LOWER_BOUNDS = ("minimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "maxLength", "maxItems")


def breaks(old: Node, new: Node) -> list[str]:
    """A sentence for each. A break within a component is told once, under the component's old name."""
    return sorted(set(_Comparison(old, new).operations()))


def _resolved(shape: Node, document: Node) -> Node:
    """The shape with no reference, `allOf`, `oneOf` or `anyOf` at its top."""
    own = dict(shape)
    merged: Node = {}
    if reference := own.pop("$ref", None):
        name = reference.rpartition("/")[2]
        merged = _resolved(document["components"]["schemas"][name], document) | {"component": name}
    for part in own.pop("allOf", []):
        merged = _both(merged, _resolved(part, document))
    if choices := own.pop("oneOf", None) or own.pop("anyOf", None):
        merged = _both(merged, _either([_resolved(choice, document) for choice in choices]))
    merged = _both(merged, own)
    if None in merged.get("enum", []):
        merged["nullable"] = True
        merged["enum"] = [value for value in merged["enum"] if value is not None]
    return merged


def _both(first: Node, second: Node) -> Node:
    merged = first | second
    merged["properties"] = first.get("properties", {}) | second.get("properties", {})
    merged["required"] = [*first.get("required", []), *second.get("required", [])]
    return merged


def _either(choices: list[Node]) -> Node:
    """One shape that holds all the choices, such as an enum's values and the blank."""
    merged: Node = {"nullable": any(choice.get("nullable") for choice in choices)}
    if types := {choice["type"] for choice in choices if "type" in choice}:
        merged["type"] = " or ".join(sorted(types))
    if all("enum" in choice for choice in choices):
        merged["enum"] = [value for choice in choices for value in choice["enum"]]
    merged["properties"] = {name: shape for choice in choices for name, shape in choice["properties"].items()}
    merged["required"] = list(set.intersection(*(set(choice["required"]) for choice in choices)))
    return merged


def _is_free(shape: Node) -> bool:
    """Whether nothing is said of it, but perhaps that it is an object."""
    described = shape["properties"] or shape.get("additionalProperties") not in (None, True, {}) or "enum" in shape
    return shape.get("type", "object") == "object" and not described


def _parameters(operation: Node) -> dict[str, Node]:
    return {f"{each['in']} parameter {each['name']}": each for each in operation.get("parameters", [])}


class _Comparison:
    def __init__(self, old: Node, new: Node) -> None:
        self.old = old
        self.new = new
        self.compared: set[tuple[str, str, Side]] = set()  # a component may contain itself

    def operations(self) -> Iterator[str]:
        for path, methods in self.old["paths"].items():
            for method, old in methods.items():
                place = f"{method.upper()} {path}"
                new = self.new["paths"].get(path, {}).get(method)
                if new is None:
                    yield f"{place} is gone"
                    continue
                if old.get("operationId") != new.get("operationId"):
                    yield f"{place} has another operationId, which names it in generated clients"
                if any(way not in new.get("security", []) for way in old.get("security", [])):
                    yield f"{place} has lost a way to authenticate"
                yield from self.parameters(_parameters(old), _parameters(new), place)
                yield from self.body(old.get("requestBody", {}), new.get("requestBody", {}), place)
                yield from self.responses(old["responses"], new["responses"], place)

    def parameters(self, old: dict[str, Node], new: dict[str, Node], place: str) -> Iterator[str]:
        for name in old.keys() - new.keys():
            yield f"{place}: {name} is gone"
        for name, parameter in new.items():
            if parameter.get("required") and not old.get(name, {}).get("required"):
                yield f"{place}: {name} has become required"
            if name in old:
                yield from self.shape(old[name]["schema"], parameter["schema"], f"{place}: {name}", "request")

    def body(self, old: Node, new: Node, place: str) -> Iterator[str]:
        if new.get("required") and not old.get("required"):
            yield f"{place}: the body has become required"
        yield from self.content(old, new, f"{place}: body", "request")

    def responses(self, old: Node, new: Node, place: str) -> Iterator[str]:
        for status, response in old.items():
            if status not in new:
                yield f"{place}: status {status} is gone"
                continue
            for header in response.get("headers", {}).keys() - new[status].get("headers", {}).keys():
                yield f"{place}: {status} header {header} is gone"
            yield from self.content(response, new[status], f"{place}: {status}", "response")

    def content(self, old: Node, new: Node, place: str, side: Side) -> Iterator[str]:
        for content_type, media in old.get("content", {}).items():
            if content_type not in new.get("content", {}):
                yield f"{place} as {content_type} is gone"
                continue
            yield from self.shape(media.get("schema", {}), new["content"][content_type].get("schema", {}), place, side)

    def shape(self, old: Node, new: Node, place: str, side: Side) -> Iterator[str]:
        old = _resolved(old, self.old)
        new = _resolved(new, self.new)
        if "type" not in old and _is_free(old):
            return
        if old.get("type") not in (None, new.get("type")):
            yield f"{place} has changed from {old['type']} to {new.get('type', 'any type')}"
            return
        if old.get("type") == "string" and old.get("format") not in (None, new.get("format")):
            yield f"{place} is no longer a {old['format']}"
        if side == "request":
            yield from _refusals(old, new, place)
        elif new.get("nullable") and not old.get("nullable"):
            yield f"{place} has become nullable"
        if not _is_free(old):
            yield from self.members(old, new, place, side)

    def members(self, old: Node, new: Node, place: str, side: Side) -> Iterator[str]:
        if "component" in old and "component" in new:
            pair = (old["component"], new["component"], side)
            if pair in self.compared:
                return
            self.compared.add(pair)
        place = old.get("component", place)
        if "items" in old:
            yield from self.shape(old["items"], new.get("items", {}), f"{place}[]", side)
        if isinstance(values := old.get("additionalProperties"), dict):
            # A map's keys may be spelt out, if each keeps the type of the map's values.
            named = [shape for name, shape in new["properties"].items() if name not in old["properties"]]
            others = new.get("additionalProperties")
            for shape in [*named, others] if isinstance(others, dict) else named or [{}]:
                yield from self.shape(values, shape, f"{place}.*", side)
        for name, shape in old["properties"].items():
            if name in new["properties"]:
                yield from self.shape(shape, new["properties"][name], f"{place}.{name}", side)
            else:
                yield f"{place}.{name} is gone"
        if side == "request":
            for name in set(new["required"]) - set(old["required"]):
                yield f"{place}.{name} has become required"
        else:
            for name in (set(old["required"]) - set(new["required"])) & new["properties"].keys():
                yield f"{place}.{name} has become optional"


def _refusals(old: Node, new: Node, place: str) -> Iterator[str]:
    """The values that a request could hold, and no longer can."""
    if old.get("nullable") and not new.get("nullable"):
        yield f"{place} no longer accepts null"
    if "enum" in new and "enum" not in old:
        yield f"{place} now accepts only listed values"
    elif "enum" in new:
        for value in set(old["enum"]) - set(new["enum"]):
            yield f"{place} no longer accepts {value!r}"
    for bound in LOWER_BOUNDS:
        if bound in new and (bound not in old or new[bound] > old[bound]):
            yield f"{place} has a higher {bound}"
    for bound in UPPER_BOUNDS:
        if bound in new and (bound not in old or new[bound] < old[bound]):
            yield f"{place} has a lower {bound}"
