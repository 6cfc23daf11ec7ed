"""docs/openapi.json describes today's API, and that API serves every client of a released one."""

import copy
import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.released.schema import COMMITTED
from tests.released.schema_growth import breaks

RELEASED = Path(__file__).parent / "format-1" / "openapi.json.gz"

# Where the released schema was untrue of the released server: the description has changed, and the API has not.
# Each entry is a sentence of `breaks`, with a comment that says when the released server already behaved so.
MISDESCRIBED = set()


def test_the_committed_schema_is_current(tmp_path):
    fresh = tmp_path / "openapi.json"
    command = [sys.executable, "-m", "tests.released.schema", "--out", fresh]
    subprocess.run(command, cwd=COMMITTED.parents[1], check=True)
    is_current = fresh.read_bytes() == COMMITTED.read_bytes()
    assert is_current, "docs/openapi.json is out of date. Run: python -m tests.released.schema"


def test_the_schema_has_only_grown():
    released = json.loads(gzip.decompress(RELEASED.read_bytes()))
    assert set(breaks(released, json.loads(COMMITTED.read_bytes()))) == MISDESCRIBED


def reference(name):
    return {"$ref": f"#/components/schemas/{name}"}


def as_json(name):
    return {"content": {"application/json": {"schema": reference(name)}}}


SAMPLE = {
    "paths": {
        "trees": {
            "post": {
                "operationId": "add_tree",
                "security": [{"token": []}],
                "parameters": [{"in": "query", "name": "stand", "schema": {"type": "integer"}}],
                "requestBody": as_json("TreeRequest"),
                "responses": {"201": as_json("Tree") | {"headers": {"Location": {}}}},
            }
        }
    },
    "components": {
        "schemas": {
            "Species": {"type": "string", "enum": ["pine", "spruce"]},
            "Null": {"enum": [None]},
            "TreeRequest": {
                "type": "object",
                "properties": {
                    "species": {"oneOf": [reference("Species"), reference("Null")]},
                    "dbh": {"type": "number", "minimum": 1, "maximum": 300},
                    "note": {"type": "string"},
                    "extra": {"type": "object", "additionalProperties": {}},
                },
            },
            "Tree": {
                "type": "object",
                "required": ["dbh"],
                "properties": {
                    "dbh": {"type": "number"},
                    "grade": {"type": "string"},
                    "seen": {"type": "string", "format": "date"},
                    "neighbours": {"type": "array", "items": {"allOf": [reference("Tree")]}},
                    "heights": {"type": "array", "items": {"type": "number"}},
                    "volumes": {"type": "object", "additionalProperties": {"type": "number"}},
                    "quality": {"type": "object", "additionalProperties": {}},
                    "anything": {},
                },
            },
        }
    },
}
POST = "paths/trees/post"
SENT = "components/schemas/TreeRequest"
GOT = "components/schemas/Tree"
GONE = object()
TYPED = {"type": "object", "properties": {"loops": {"type": "integer"}}, "required": ["loops"]}


def changed(path, value):
    document = copy.deepcopy(SAMPLE)
    *parents, last = [int(key) if key == "0" else key for key in path.split("/")]
    node = document
    for key in parents:
        node = node[key]
    if value is GONE:
        del node[last]
    else:
        node[last] = value
    return document


@pytest.mark.parametrize(
    ("path", "value", "told"),
    [
        ("paths/trees", GONE, "POST trees is gone"),
        (POST, GONE, "POST trees is gone"),
        (f"{POST}/operationId", "create_tree", "another operationId"),
        (f"{POST}/security", [{"login": []}], "lost a way to authenticate"),
        (f"{POST}/parameters", [], "query parameter stand is gone"),
        (f"{POST}/parameters/0/required", True, "query parameter stand has become required"),
        (f"{POST}/parameters/0/schema/type", "string", "stand has changed from integer to string"),
        (f"{POST}/requestBody/required", True, "the body has become required"),
        (f"{POST}/requestBody/content", {"text/csv": {}}, "body as application/json is gone"),
        (f"{POST}/responses/201", GONE, "status 201 is gone"),
        (f"{POST}/responses/201/headers", GONE, "header Location is gone"),
        (f"{POST}/responses/201/content", {"text/csv": {}}, "201 as application/json is gone"),
        ("components/schemas/Species/enum", ["pine"], "TreeRequest.species no longer accepts 'spruce'"),
        (f"{SENT}/properties/species", reference("Species"), "TreeRequest.species no longer accepts null"),
        (f"{SENT}/properties/note", GONE, "TreeRequest.note is gone"),
        (f"{SENT}/properties/note/enum", ["dead"], "TreeRequest.note now accepts only listed values"),
        (f"{SENT}/properties/note/maxLength", 9, "TreeRequest.note has a lower maxLength"),
        (f"{SENT}/properties/dbh/minimum", 5, "TreeRequest.dbh has a higher minimum"),
        (f"{SENT}/required", ["dbh"], "TreeRequest.dbh has become required"),
        (f"{GOT}/properties/dbh", GONE, "Tree.dbh is gone"),
        (f"{GOT}/required", [], "Tree.dbh has become optional"),
        (f"{GOT}/properties/dbh/nullable", True, "Tree.dbh has become nullable"),
        (f"{GOT}/properties/dbh/type", "string", "Tree.dbh has changed from number to string"),
        (f"{GOT}/properties/dbh", {}, "Tree.dbh has changed from number to any type"),
        (f"{GOT}/properties/dbh", {"oneOf": [{"type": "number"}, {"type": "string"}]}, "to number or string"),
        (f"{GOT}/properties/seen/format", "date-time", "Tree.seen is no longer a date"),
        (f"{GOT}/properties/heights/items/type", "string", "Tree.heights[] has changed"),
        (f"{GOT}/properties/volumes/additionalProperties/type", "string", "Tree.volumes.* has changed"),
        (f"{GOT}/properties/volumes", TYPED, "Tree.volumes.* has changed from number to integer"),
        (f"{GOT}/properties/quality", {"type": "array"}, "Tree.quality has changed from object to array"),
    ],
)
def test_a_break_is_told(path, value, told):
    [sentence] = breaks(SAMPLE, changed(path, value))
    assert told in sentence


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("paths/stands", SAMPLE["paths"]["trees"]),
        (f"{POST}/responses/409", {}),
        ("components/schemas/Species/enum", ["pine", "spruce", "birch"]),
        (f"{SENT}/properties/height", {"type": "number"}),
        (f"{SENT}/properties/dbh", {"type": "number", "nullable": True}),
        (f"{SENT}/properties/extra", TYPED),
        (f"{GOT}/required", ["dbh", "grade"]),
        (f"{GOT}/properties/height", {"type": "number", "nullable": True}),
        (f"{GOT}/properties/grade/enum", ["good", "poor"]),
        (f"{GOT}/properties/quality", TYPED),
        (f"{GOT}/properties/anything", TYPED | {"nullable": True}),
        (f"{GOT}/properties/volumes", {"type": "object", "properties": {"sawlog": {"type": "number"}}}),
    ],
)
def test_growth_is_no_break(path, value):
    assert breaks(SAMPLE, changed(path, value)) == []


def test_a_new_parameter_must_be_optional():
    added = {"in": "query", "name": "year", "schema": {"type": "integer"}}
    before = SAMPLE["paths"]["trees"]["post"]["parameters"]
    assert breaks(SAMPLE, changed(f"{POST}/parameters", [*before, added])) == []
    assert breaks(SAMPLE, changed(f"{POST}/parameters", [*before, added | {"required": True}])) == [
        "POST trees: query parameter year has become required"
    ]


def test_a_renamed_component_is_compared_by_its_structure():
    renamed = json.loads(json.dumps(SAMPLE).replace('Tree"', 'Stem"'))
    assert breaks(SAMPLE, renamed) == []
    del renamed["components"]["schemas"]["Stem"]["properties"]["grade"]
    assert breaks(SAMPLE, renamed) == ["Tree.grade is gone"]
