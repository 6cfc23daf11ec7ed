"""Field tree lists, read as people save them, with an account of how each column was understood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.joining.list_table import CHOICES, OVERRIDES, ColumnReading, ListTable
from processing.joining.positions import read_positions
from processing.joining.sizes import read_diameters, read_heights_m
from processing.tables import read_table

__all__ = ["CHOICES", "OVERRIDES", "ColumnReading", "TreeList", "read_tree_list"]

# Rows this alike in place and diameter are one tree twice, or an even fork.
SAME_PLACE_M = 0.15
SAME_SIZE = 0.1  # share of the diameter
FELLED = {"felled", "kaadettu", "avverkad", "avverkat"}  # in a column of status


@dataclass(frozen=True)
class TreeList:
    """The rows of a list that have a position."""

    xy: Array  # (n, 2) m, or longitude and latitude if `degrees`
    degrees: bool
    dbh_cm: Array  # (n,); NaN where unknown
    dbh_unit: str | None  # of the column, as it was understood
    dbh_kind: str | None  # "diameter" or "girth"
    heights_m: Array  # (n,); NaN where unknown
    species: tuple[str, ...]  # as written; "" where unknown
    labels: tuple[str, ...]  # the list's own names for its trees, or else their lines
    felled: Array  # (n,) bool
    columns: tuple[ColumnReading, ...]  # those that were used
    headers: tuple[str, ...]  # of all the columns
    warnings: tuple[str, ...]

    def standing(self) -> "TreeList":
        """The list without its felled trees."""
        return _of_trees(self, ~self.felled)


def read_tree_list(
    source: Path | bytes, overrides: Mapping[str, str] | None = None, name: str | None = None
) -> TreeList:
    """Reads a CSV or XLSX file, which messages call `name`. Raises `InputError` where it would have to guess.

    `overrides` names the header for a role ("" for none), or settles one of `CHOICES` or the `plot_name`.
    """
    listed = ListTable(read_table(source, name), overrides or {})
    positions = read_positions(listed)
    diameters = read_diameters(listed)
    heights_m = read_heights_m(listed)
    species = listed.texts("species")
    labels = listed.texts("label")
    statuses = listed.texts("status")

    has_position = np.isfinite(positions.xy[:, 0]) & np.isfinite(positions.xy[:, 1])
    if not has_position.all():
        unplaced = (~has_position).sum()
        listed.warnings.append(f"{unplaced} of the {len(has_position)} rows have no position and are left out.")
    if not positions.degrees:
        _warn_of_repeats(listed, np.flatnonzero(has_position), positions.xy, diameters.cm)

    all_rows = TreeList(
        xy=positions.xy,
        degrees=positions.degrees,
        dbh_cm=diameters.cm,
        dbh_unit=diameters.unit,
        dbh_kind=diameters.kind,
        heights_m=heights_m,
        species=tuple(species),
        labels=tuple(label or f"line {line}" for label, line in zip(labels, listed.table.lines, strict=True)),
        felled=np.array([status.casefold() in FELLED for status in statuses]),
        columns=tuple(listed.readings),
        headers=tuple(listed.table.headers),
        warnings=tuple(listed.warnings),
    )
    return _of_trees(all_rows, has_position)


def _of_trees(trees: TreeList, kept: Array) -> TreeList:
    """The list with only the trees in a mask."""
    return replace(
        trees,
        xy=trees.xy[kept],
        dbh_cm=trees.dbh_cm[kept],
        heights_m=trees.heights_m[kept],
        species=tuple(compress(trees.species, kept)),
        labels=tuple(compress(trees.labels, kept)),
        felled=trees.felled[kept],
    )


def _warn_of_repeats(listed: ListTable, rows: Array, xy: Array, dbh_cm: Array) -> None:
    """Looks among these rows for those that are just like an earlier one."""
    earlier, later = rows[cKDTree(xy[rows]).query_pairs(SAME_PLACE_M, output_type="ndarray")].T
    same_size = np.abs(dbh_cm[earlier] - dbh_cm[later]) < SAME_SIZE * dbh_cm[earlier]
    repeats = np.unique(later[same_size])
    if len(repeats):
        listed.warnings.append(
            f"Rows that repeat another's place and diameter: {len(repeats)}, the first on line"
            f" {listed.table.lines[repeats[0]]}. Each counts as a tree; remove those that are one tree listed twice."
        )
