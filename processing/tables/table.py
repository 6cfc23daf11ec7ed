"""A table of cells, and the numbers in them."""

import math
import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np

from processing.arrays import Array
from processing.errors import InputError

MAX_CELLS = 10_000_000  # a small file can claim billions of empty ones
QUOTED_CHARACTERS = 40  # of a cell, in a message
BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # such as 1,234: decimals, or thousands
_THOUSANDS_MARK = re.compile(r"[\s'’.,]")
_IN_THOUSANDS = re.compile(rf"[-+]?\d{{1,3}}({_THOUSANDS_MARK.pattern}\d{{3}})+")  # such as 1 234 567

Row = tuple[int, list[str]]  # a line's number, and its cells


def header_key(header: str) -> str:
    """A column's name without case, accents and punctuation: `Läpimitta (cm)` gives `lapimitta_cm`."""
    decomposed = unicodedata.normalize("NFKD", header.casefold())
    letters = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", letters).strip("_")


@dataclass(frozen=True)
class Table:
    """The data of a file as text, with what a message needs to point at a cell."""

    name: str  # of the file, for messages
    headers: list[str]  # as written; empty if the file has none
    rows: list[list[str]]  # trimmed cells, all rows of one width
    lines: list[int]  # where each row stands in the file, from 1
    notes: list[str] = field(default_factory=list)  # what had to be guessed

    def find(self, *names: str) -> int | None:
        """The column of the first of these names that the table has."""
        keys = [header_key(header) for header in self.headers]
        for key in map(header_key, names):
            if key in keys:
                return keys.index(key)
        return None

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> Array:
        """NaN stands for an empty cell. A cell that is not a number, or could be either of two, is an error."""
        cells = self.texts(column)
        clear_cells = (cell for cell in cells if not _AMBIGUOUS.fullmatch(cell))
        decimal_marks = set(map(_decimal_mark, clear_cells)) - {None}
        values = np.empty(len(cells))
        for n, cell in enumerate(cells):
            if decimal_marks and _AMBIGUOUS.fullmatch(cell) and _decimal_mark(cell) not in decimal_marks:
                raise self._fault(n, column, "could have decimals or thousands; use one decimal mark throughout")
            try:
                values[n] = _number(cell)
            except ValueError:
                raise self._fault(n, column, "is not a number") from None
        return values

    def _fault(self, row: int, column: int, what: str) -> InputError:
        cell = self.rows[row][column][:QUOTED_CHARACTERS]
        header = self.headers[column][:QUOTED_CHARACTERS] if self.headers else column + 1
        return InputError(f"{self.name}, line {self.lines[row]}: {cell!r} in column {header} {what}.")


def too_many_cells(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells.")


def _decimal_mark(cell: str) -> str | None:
    """The last mark, unless it comes twice and so groups thousands."""
    mark = max(",.", key=cell.rfind)
    return mark if cell.count(mark) == 1 else None


def _number(cell: str) -> float:
    if cell.lower() in BLANKS:
        return math.nan
    whole = cell.replace("−", "-")
    fraction = ""
    if mark := _decimal_mark(cell):
        whole, _, decimals = whole.rpartition(mark)
        fraction = "." + decimals
    if _IN_THOUSANDS.fullmatch(whole):
        whole = _THOUSANDS_MARK.sub("", whole)
    value = float(whole + fraction)
    return value if math.isfinite(value) else math.nan
