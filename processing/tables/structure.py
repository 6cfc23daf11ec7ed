"""Tells a table's titles, comments, header and data apart."""

import re
from collections import Counter

from processing.errors import InputError
from processing.tables.table import MAX_CELLS, Row, Table, too_many_cells

SAMPLE_ROWS = 300  # enough to see how a table is laid out
TITLE_ROWS = 10  # a title with numbers in it is looked for among so many rows

_NUMBER = r"[-+−]?(\d[\d\s'.,]*|[.,]\d+)([eE][-+]?\d+)?"
_DATE = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}(\D.*)?"
_TIME_OF_DAY = r"\d\d?:\d\d.*"
_VALUE = re.compile(f"{_NUMBER}|{_DATE}|{_TIME_OF_DAY}")
# `#12` may be a tree's number, and `#N/A` or `#DIV/0!` a spreadsheet's formula.
_COMMENT = re.compile(r"//|#(?!\d|N/A|[A-Z/0]+[!?])")


def tabulate(name: str, rows: list[Row]) -> Table:
    """Data begins where rows become as full of numbers as most are. The header is the widest row of words above."""
    if not rows:
        raise InputError(f"{name} is empty.")
    top = _TopRows(rows)
    start = top.first_data_row()
    header = top.header(start)
    if header is None:
        width = max(len(cells) for _, cells in rows)
        return table_of(name, [], rows[start:], width)
    header_row, headers = header
    if start is None:
        start = header_row + 1
    # Between the header and the first full row, a row of units goes and a sparse row of data stays.
    sparse = [rows[n] for n in range(header_row + 1, start) if top.values[n]]
    return table_of(name, headers, sparse + rows[start:], len(headers))


def table_of(name: str, headers: list[str], rows: list[Row], width: int) -> Table:
    """Leaves out comments and repeats of the header, and makes all rows as wide as one another."""
    if len(rows) * width > MAX_CELLS:
        raise too_many_cells(name)
    data = []
    lines = []
    for line, cells in rows:
        if cells == headers or _is_comment(cells):
            continue
        if headers and any(cells[width:]):
            raise InputError(f"{name}, line {line}: there are more cells than the {width} that the header names.")
        data.append((cells + [""] * width)[:width])
        lines.append(line)
    return Table(name, headers, data, lines)


class _TopRows:
    """The first rows of a table, with a count of the values (numbers, dates and times) and the words in each."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = [cells for _, cells in rows[:SAMPLE_ROWS]]
        self.values = [_count_values(cells) for cells in self._rows]
        self._words = [_count_filled(cells) - self.values[n] for n, cells in enumerate(self._rows)]
        # A row of data has over half of the usual number of values. In a tie, the lower rows tell what is usual.
        usual = Counter(count for count in reversed(self.values) if count).most_common(1)
        self._least_values = usual[0][0] // 2 + 1 if usual else 1

    def first_data_row(self) -> int | None:
        """None for a table of words alone."""
        for n, count in enumerate(self.values):
            if count >= self._least_values and not self._is_title(n):
                return n
        return None

    def header(self, start: int | None) -> tuple[int, list[str]] | None:
        """The best header above the row `start`: its place and its names."""
        width = len(self._rows[-1 if start is None else start])
        candidates = []
        for n, cells in enumerate(self._rows[:start]):
            if self._is_wordy(n) and (names := _as_header(cells, width)):
                candidates.append((n, names))

        def merit(candidate: tuple[int, list[str]]) -> tuple[bool, int]:
            _, names = candidate
            return len(names) == width, _count_filled(names)

        # Of rows that are equally good the first is taken, since a row of units comes second.
        return max(candidates, key=merit, default=None)

    def _is_wordy(self, n: int) -> bool:
        return self.values[n] < self._least_values <= self._words[n]

    def _is_title(self, n: int) -> bool:
        """A title may hold numbers too, but then a row of words, wider than it, follows."""
        if n >= min(len(self._rows) - 2, TITLE_ROWS):
            return False
        return self._is_wordy(n + 1) and self._words[n + 1] > _count_filled(self._rows[n])


def _count_values(cells: list[str]) -> int:
    if _is_comment(cells):
        return 0
    return sum(bool(_VALUE.fullmatch(cell)) for cell in cells)


def _count_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def _as_header(cells: list[str], width: int) -> list[str]:
    """Programs put a comment mark before their header. A comment of another width than the data is only that."""
    if not _is_comment(cells):
        return cells
    first = cells[0].lstrip("#/ ")
    mark_is_a_cell = not first and len(cells) > width
    names = cells[1:] if mark_is_a_cell else [first or cells[0], *cells[1:]]
    return names if len(names) == width else []
