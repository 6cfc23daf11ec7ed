"""A table of cells, and the telling of its titles, header and data apart."""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from processing.arrays import Array
from processing.errors import InputError

MAX_CELLS = 10_000_000  # a small file can claim billions of empty ones
SAMPLE_ROWS = 300  # enough to see how a table is laid out
BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_VALUE = re.compile(r"[-+−]?(\d[\d\s'.,]*|[.,]\d+)([eE][-+]?\d+)?|\d{1,4}[-./]\d\d?[-./]\d{1,4}(\D.*)?|\d\d?:\d\d.*")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal number, or thousands

Row = tuple[int, list[str]]  # a line's number, and its cells


def header_key(header: str) -> str:
    """A column's name without case, accents and punctuation: `Läpimitta (cm)` gives `lapimitta_cm`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", header.casefold()) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", letters).strip("_")


@dataclass(frozen=True)
class Table:
    name: str  # of the file, for messages
    headers: list[str]  # as written; empty if the file has none
    rows: list[list[str]]  # trimmed cells, all rows of one width
    lines: list[int]  # where each row stands in the file, from 1
    notes: list[str] = field(default_factory=list)  # what had to be guessed

    def find(self, *names: str) -> int | None:
        """The column of the first of these names that the table has."""
        keys = [header_key(header) for header in self.headers]
        return next((keys.index(key) for key in map(header_key, names) if key in keys), None)

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> Array:
        """NaN stands for an empty cell. A cell that is not a number, or could be either of two, is an error."""
        cells = self.texts(column)
        decimal_marks = {_decimal_mark(cell) for cell in cells if not _GROUPED.fullmatch(cell)} - {None}
        values = np.empty(len(cells))
        for n, cell in enumerate(cells):
            if decimal_marks and _GROUPED.fullmatch(cell) and _decimal_mark(cell) not in decimal_marks:
                raise self._fault(n, column, "could have decimals or thousands; use one decimal mark throughout")
            try:
                values[n] = _number(cell)
            except ValueError:
                raise self._fault(n, column, "is not a number") from None
        return values

    def _fault(self, row: int, column: int, what: str) -> InputError:
        cell = self.rows[row][column][:40]
        header = self.headers[column][:40] if self.headers else column + 1
        return InputError(f"{self.name}, line {self.lines[row]}: {cell!r} in column {header} {what}.")


def _decimal_mark(cell: str) -> str | None:
    """The last mark, unless it comes twice and so groups thousands."""
    mark = max(",.", key=cell.rfind)
    return mark if cell.count(mark) == 1 else None


def _number(cell: str) -> float:
    if cell.lower() in BLANKS:
        return math.nan
    mark = _decimal_mark(cell)
    whole, _, decimals = cell.replace("−", "-").rpartition(mark) if mark else (cell.replace("−", "-"), "", "")
    if re.fullmatch(r"[-+]?\d{1,3}([\s'’.,]\d{3})+", whole):
        whole = re.sub(r"[\s'’.,]", "", whole)
    value = float(f"{whole}.{decimals}" if mark else whole)
    return value if math.isfinite(value) else math.nan


def tabulate(name: str, rows: list[Row]) -> Table:
    """Data begins where rows become as full of numbers as most are. The header is the widest row of words above."""
    if not rows:
        raise InputError(f"{name} is empty.")
    sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
    values = [0 if _is_comment(cells) else sum(bool(_VALUE.fullmatch(c)) for c in cells) for cells in sample]
    usual = Counter(count for count in reversed(values) if count).most_common(1)
    least = usual[0][0] // 2 + 1 if usual else 1
    words = [sum(map(bool, cells)) - count for cells, count in zip(sample, values, strict=True)]
    wordy = [count < least <= word and count < word for count, word in zip(values, words, strict=True)]
    # A title may hold numbers too, but then a row of words, wider than it, follows.
    titles = {n for n in range(min(len(sample) - 2, 10)) if wordy[n + 1] and words[n + 1] > words[n] + values[n]}
    start = next((n for n, count in enumerate(values) if count >= least and n not in titles), None)
    width = len(sample[-1 if start is None else start])
    headers = {n: _header(sample[n], width) for n in range(len(sample) if start is None else start) if wordy[n]}
    headers = {n: cells for n, cells in headers.items() if cells}
    if not headers:
        return table_of(name, [], rows[start:], max(len(cells) for _, cells in rows))
    # Of rows that are equally wide, a row of units comes second.
    at = max(headers, key=lambda n: (len(headers[n]) == width, sum(map(bool, headers[n])), -n))
    body = [row for n, row in enumerate(rows) if n > at and (start is None or n >= start or values[n])]
    return table_of(name, headers[at], body, len(headers[at]))


def table_of(name: str, headers: list[str], rows: list[Row], width: int) -> Table:
    """Leaves out comments and repeats of the header, and makes all rows as wide as one another."""
    if len(rows) * width > MAX_CELLS:
        raise too_many_cells(name)
    rows = [(line, cells) for line, cells in rows if cells != headers and not _is_comment(cells)]
    for line, cells in rows:
        if headers and any(cells[width:]):
            raise InputError(f"{name}, line {line}: there are more cells than the {width} that the header names.")
    return Table(name, headers, [(cells + [""] * width)[:width] for _, cells in rows], [line for line, _ in rows])


def too_many_cells(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells.")


def _is_comment(cells: list[str]) -> bool:
    """`#12` may be a tree's number, and `#N/A` or `#DIV/0!` a spreadsheet's formula."""
    return bool(re.match(r"//|#(?!\d|N/A|[A-Z/0]+[!?])", cells[0]))


def _header(cells: list[str], width: int) -> list[str]:
    """Programs put a comment mark before their header. A comment of another width than the data is only that."""
    if not _is_comment(cells):
        return cells
    first = cells[0].lstrip("#/ ")
    cells = cells[1:] if not first and len(cells) > width else [first or cells[0], *cells[1:]]
    return cells if len(cells) == width else []
