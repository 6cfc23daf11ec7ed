"""The rules of CONTRIBUTING.md that ruff has no check for."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {
    str(file.relative_to(ROOT)): file.read_text(encoding="utf-8")
    for package in ("processing", "inventory", "benchmarks", "harness")
    for file in sorted((ROOT / package).rglob("*.py"))
    if file.parent.name != "migrations"
}
# Each of these is one thing, as a value in the library and as a table in the platform.
ALSO_A_MODEL = {"HarvestedStem": 2, "Survey": 2, "Tree": 2}


def parts(node):
    return {ast.unparse(part) for part in node.elts}


def packed_lines(source):
    """The lines of the form `a, b = x, y`. A swap cannot be written as two statements, so it is none."""
    lines = []
    for node in ast.walk(ast.parse(source)):
        if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple)):
            continue
        target = node.targets[0]
        if isinstance(target, ast.Tuple) and parts(target) != parts(node.value):
            lines.append(node.lineno)
    return lines


def test_packed_assignments_are_told_from_others():
    assert packed_lines("a, b = pair\na, b = 1, 2\npair = a, b\na, b = b, a\n") == [2]


def test_each_statement_has_its_line():
    assert [f"{file}:{line}" for file, source in SOURCES.items() for line in packed_lines(source)] == []


def test_no_line_is_kept_from_the_formatter():
    assert [file for file, source in SOURCES.items() if "# fmt:" in source] == []


def test_a_class_name_means_one_thing():
    statements = (statement for source in SOURCES.values() for statement in ast.parse(source).body)
    names = Counter(statement.name for statement in statements if isinstance(statement, ast.ClassDef))
    assert {name: count for name, count in names.items() if count > 1} == ALSO_A_MODEL
