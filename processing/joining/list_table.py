"""The table of a field tree list: which column has which role, and an account of how each was understood."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.joining.columns import METRES, NAMES, Header, candidates
from processing.tables import Table, header_key

CHOICES = {
    "dbh_unit": ("mm", "cm", "m", "in"),
    "dbh_kind": ("diameter", "girth"),
    "position_unit": ("m", "dm", "cm", "ft"),
    "height_unit": ("m", "dm", "cm", "ft"),
}
OVERRIDES = (*NAMES, *CHOICES, "plot_name")
BY_USER = -1  # the rank of a column that an override names

TOTALS = re.compile(r"(grand_)?total[ts]?|sum(ma)?|mean|average|yhteensa|yht|keskiarvo|medel(varde)?")
TOTALS_CELLS = 2  # at the start of a row, in which such a word is looked for
_WHOLE_NUMBER = re.compile(r"^(\d+)[.,]0$")


@dataclass(frozen=True)
class ColumnReading:
    """How one column was understood, for the user to check."""

    role: str
    header: str
    note: str


class ColumnUnit(NamedTuple):
    name: str  # a key of `METRES`
    source: str  # how it was told

    @property
    def metres(self) -> float:
        return METRES[self.name]

    def __str__(self) -> str:
        return f"{self.name}, {self.source}"


class ListTable:
    """The rows that are trees of the wanted plot. Whatever reads a column adds to `readings` and `warnings`."""

    def __init__(self, table: Table, overrides: Mapping[str, str]) -> None:
        _check(overrides)
        if not table.rows:
            raise InputError(f"{table.name} has no trees.")
        if not table.headers:
            table = replace(table, headers=[f"column {n + 1}" for n in range(len(table.rows[0]))])
        self.table = table
        self.name = table.name
        self.headers = [Header.parse(header) for header in table.headers]
        self.overrides = overrides
        self.readings: list[ColumnReading] = []
        self.warnings = list(table.notes)
        self._drop_totals()
        self._drop_other_plots()

    def candidates(self, role: str) -> list[tuple[int, int]]:
        """The rank and the index of each column that may hold a role, the surest first."""
        if role in self.overrides:
            wanted = self.overrides[role]
            return [(BY_USER, self._column_named(wanted))] if wanted else []
        taken = {header_key(self.overrides[other]) for other in NAMES if self.overrides.get(other)}
        is_free = [header_key(header) not in taken for header in self.table.headers]
        return [(rank, column) for rank, column in candidates(self.headers, role) if is_free[column]]

    def column(self, role: str) -> int | None:
        """The index of the surest column for a role, if it has any."""
        return next((column for _, column in self.candidates(role)), None)

    def texts(self, role: str) -> list[str]:
        """Each row's text for a role, or "" if no column has it."""
        column = self.column(role)
        if column is None:
            return [""] * len(self.table.rows)
        self.note(role, column, "as written")
        # Some programs save the code 2 as 2.0, and a Mac may save an accent apart from its letter.
        cells = (unicodedata.normalize("NFC", cell) for cell in self.table.texts(column))
        return [_WHOLE_NUMBER.sub(r"\1", cell) for cell in cells]

    def measures(self, role: str) -> tuple[int | None, Array]:
        """The first likely column with a positive number in it, and its numbers.

        Zero and below are codes for "not measured", and become NaN. So do all rows if there is no such column.
        """
        for _, column in self.candidates(role):
            values = self.table.numbers(column)
            measured = np.isfinite(values) & (values > 0)
            if measured.any():
                return column, np.where(measured, values, np.nan)
        return None, np.full(len(self.table.rows), np.nan)

    def unit(self, setting: str, column: int, by_values: str | None = None) -> ColumnUnit:
        """A column's unit: by the override `setting`, else by its header, else as its values suggest, else metres."""
        by_header = self.headers[column].unit
        if self.overrides.get(setting):
            return ColumnUnit(self.overrides[setting], "as set")
        if by_header and by_header in METRES:
            return ColumnUnit(by_header, "by its header")
        if by_values:
            return ColumnUnit(by_values, "by its values")
        return ColumnUnit("m", "assumed")

    def note(self, role: str, column: int, note: str) -> None:
        self.readings.append(ColumnReading(role, self.table.headers[column], note))

    def _column_named(self, wanted: str) -> int:
        column = self.table.headers.index(wanted) if wanted in self.table.headers else self.table.find(wanted)
        if column is None:
            raise InputError(f"{self.name} has no column named {wanted}.")
        return column

    def _drop_totals(self) -> None:
        are_trees = [not _holds_totals(row) for row in self.table.rows]
        if not all(are_trees):
            line = self.table.lines[are_trees.index(False)]
            self.warnings.append(f"Line {line} holds totals. Such rows are left out.")
            self._keep(are_trees)

    def _drop_other_plots(self) -> None:
        wanted = self.overrides.get("plot_name")
        if wanted:
            self._keep([plot == wanted for plot in self.texts("plot")])
            if not self.table.rows:
                raise InputError(f"{self.name} has no plot named {wanted}.")

    def _keep(self, kept: list[bool]) -> None:
        table = self.table
        self.table = replace(table, rows=list(compress(table.rows, kept)), lines=list(compress(table.lines, kept)))


def _check(overrides: Mapping[str, str]) -> None:
    for key, value in overrides.items():
        if key not in OVERRIDES:
            raise InputError(f"A tree list has no setting {key}; there are {', '.join(OVERRIDES)}.")
        if value and key in CHOICES and value not in CHOICES[key]:
            raise InputError(f"{key} cannot be {value}; it is one of {', '.join(CHOICES[key])}.")


def _holds_totals(row: list[str]) -> bool:
    return any(TOTALS.fullmatch(header_key(cell)) for cell in row[:TOTALS_CELLS])
