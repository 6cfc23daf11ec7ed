"""Reads an uploaded field list, and shows how it was read."""

from collections.abc import Mapping
from typing import TypedDict

from inventory.trees.storage import known
from processing.errors import InputError
from processing.joining.tree_lists import TreeList, read_tree_list
from processing.mensuration import species_named
from processing.tables import read_table

MAX_BYTES = 5 << 20
MAX_TREES = 50_000
PREVIEW_ROWS = 10
ROLES = ("x", "y", "dbh", "height", "species", "label", "distance", "azimuth", "plot")


class ColumnNote(TypedDict):
    role: str
    header: str
    note: str


class PreviewRow(TypedDict):
    x: float
    y: float
    dbh_cm: float | None
    height_m: float | None
    species: str | None


class ListPreview(TypedDict):
    headers: list[str]
    columns: dict[str, str | None]  # the header of each role
    notes: list[ColumnNote]
    dbh_unit: str | None
    trees: int
    rows: list[PreviewRow]
    unknown_species: list[str]
    warnings: list[str]
    problem: str | None


def read_list(name: str, content: bytes, overrides: Mapping[str, str]) -> TreeList:
    trees = read_tree_list(content, overrides, name)
    if len(trees.xy) > MAX_TREES:
        raise InputError(f"{name} has more than {MAX_TREES:,} trees; split it.")
    return trees


def species_of(trees: TreeList, names: Mapping[str, str]) -> list[str | None]:
    return [names.get(text) or species_named(text) for text in trees.species]


def preview(name: str, content: bytes, overrides: Mapping[str, str], species_names: Mapping[str, str]) -> ListPreview:
    """A list that cannot be read still gives its headers, so that the user can choose the columns."""
    try:
        trees = read_list(name, content, overrides)
    except InputError as error:
        return _unreadable(name, content, overrides, str(error))

    species = species_of(trees, species_names)
    headers_by_role = {column.role: column.header for column in trees.columns}
    unknown = {text for text, found in zip(trees.species, species, strict=True) if text and not found}
    return ListPreview(
        headers=list(trees.headers),
        columns={role: headers_by_role.get(role) for role in ROLES},
        notes=[ColumnNote(role=column.role, header=column.header, note=column.note) for column in trees.columns],
        dbh_unit=f"girth_{trees.dbh_unit}" if trees.dbh_kind == "girth" else trees.dbh_unit,
        trees=len(trees.xy),
        rows=_first_rows(trees, species),
        unknown_species=sorted(unknown),
        warnings=list(trees.warnings),
        problem=None,
    )


def _first_rows(trees: TreeList, species: list[str | None]) -> list[PreviewRow]:
    rows = zip(trees.xy[:PREVIEW_ROWS], trees.dbh_cm, trees.heights_m, species, strict=False)
    return [
        PreviewRow(x=x, y=y, dbh_cm=known(dbh, 1), height_m=known(height, 1), species=scientific)
        for (x, y), dbh, height, scientific in rows
    ]


def _unreadable(name: str, content: bytes, overrides: Mapping[str, str], problem: str) -> ListPreview:
    try:
        headers = list(read_table(content, name).headers)
    except InputError:
        headers = []
    return ListPreview(
        headers=headers,
        columns={role: overrides.get(role) or None for role in ROLES},
        notes=[],
        dbh_unit=None,
        trees=0,
        rows=[],
        unknown_species=[],
        warnings=[],
        problem=problem,
    )
