"""Reads an uploaded field list, and shows how it was read."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from inventory.trees.storage import known
from processing.errors import InputError
from processing.joining.tree_lists import TreeList, read_tree_list
from processing.mensuration import species_named
from processing.tables import read_table

MAX_BYTES = 5 << 20
MAX_TREES = 50_000
PREVIEW_ROWS = 10
ROLES = ("x", "y", "dbh", "height", "species", "label", "distance", "azimuth", "plot")


def read_list(name: str, content: bytes, overrides: Mapping[str, str]) -> TreeList:
    trees = read_tree_list(content, overrides, name)
    if len(trees.xy) > MAX_TREES:
        raise InputError(f"{name} has more than {MAX_TREES:,} trees; split it.")
    return trees


def species_of(trees: TreeList, names: Mapping[str, str]) -> list[str | None]:
    return [names.get(text) or species_named(text) for text in trees.species]


def preview(
    name: str, content: bytes, overrides: Mapping[str, str], species_names: Mapping[str, str]
) -> dict[str, Any]:
    """A list that cannot be read still gives its headers, so that the user can choose the columns."""
    shown: dict[str, Any] = {
        "headers": [],
        "columns": {role: overrides.get(role) or None for role in ROLES},
        "notes": [],
    }
    shown |= {"dbh_unit": None, "trees": 0, "rows": [], "unknown_species": [], "warnings": [], "problem": None}
    try:
        trees = read_list(name, content, overrides)
    except InputError as error:
        with suppress(InputError):
            shown["headers"] = read_table(content, name).headers
        return shown | {"problem": str(error)}

    species = species_of(trees, species_names)
    rows = zip(trees.xy[:PREVIEW_ROWS], trees.dbh_cm, trees.heights_m, species, strict=False)
    return shown | {
        "headers": trees.headers,
        "columns": dict.fromkeys(ROLES)
        | {column.role: column.header for column in trees.columns if column.role in ROLES},
        "notes": [{"role": column.role, "header": column.header, "note": column.note} for column in trees.columns],
        "dbh_unit": f"girth_{trees.dbh_unit}" if trees.dbh_kind == "girth" else trees.dbh_unit,
        "trees": len(trees.xy),
        "rows": [
            {"x": x, "y": y, "dbh_cm": known(dbh, 1), "height_m": known(height, 1), "species": scientific}
            for (x, y), dbh, height, scientific in rows
        ],
        "unknown_species": sorted(
            {text for text, found in zip(trees.species, species, strict=True) if text and not found}
        ),
        "warnings": trees.warnings,
    }
