"""The one reader of tables as people and spreadsheets save them: delimited text in any encoding, and XLSX."""

import codecs
import csv
import io
import math
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from processing.arrays import Array
from processing.errors import InputError

HEAD_BYTES = 1 << 16  # enough to see the titles, the header and many rows
BLOCK_CHARACTERS = 1 << 24  # of a table that is streamed
MAX_SHEET_BYTES = 200 << 20  # of unpacked XLSX: about half a million rows
MAX_SHEET_CELLS = 10_000_000  # a sheet can claim billions of empty ones
BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[-+−]?(\d[\d\s'.,]*|[.,]\d+)([eE][-+]?\d+)?")
_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}\b.*|\d\d?:\d\d.*")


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
        """NaN stands for an empty cell. A cell that is not a number is an error."""
        values = np.empty(len(self.rows))
        for n, cell in enumerate(self.texts(column)):
            try:
                values[n] = _number(cell)
            except ValueError:
                where = f"column {self.headers[column] if self.headers else column + 1}"
                raise InputError(
                    f"{self.name}, line {self.lines[n]}: {cell[:40]!r} in {where} is not a number."
                ) from None
        return values


@dataclass(frozen=True)
class TextLayout:
    encoding: str
    delimiter: str | None  # None for runs of white space
    head: Table  # the header and the first rows


def read_table(source: Path | bytes, name: str | None = None) -> Table:
    """Reads a whole table. Titles above the header, comments and empty rows are left out."""
    name = name or (source.name if isinstance(source, Path) else "the table")
    data = source.read_bytes() if isinstance(source, Path) else source
    if data.startswith(b"PK\x03\x04"):
        return _read_sheet(data, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is in Excel's old format; save it as XLSX or CSV.")
    encoding = text_encoding(data)
    text = data.decode(encoding, errors="replace")
    notes = [f"The text is not Unicode and was read as {encoding}."] if encoding == "cp1252" else []
    lines = list(io.StringIO(text, newline=None))
    return replace(_tabulate(name, list(_split(name, lines, _delimiter(lines)))), notes=notes)


def read_layout(path: Path) -> TextLayout:
    """How a text table is written, from its beginning alone."""
    with path.open("rb") as file:
        data = file.read(HEAD_BYTES)
    encoding = text_encoding(data)
    lines = list(io.StringIO(data.decode(encoding, errors="replace"), newline=None))
    if len(data) == HEAD_BYTES:
        lines.pop()
    delimiter = _delimiter(lines)
    return TextLayout(encoding, delimiter, _tabulate(path.name, list(_split(path.name, lines, delimiter))))


def stream_numbers(path: Path, layout: TextLayout, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
    """Blocks of some columns of a table of any length, each with the share of the file that is then read.

    Rows that lack a cell have NaN in it.
    """
    if not layout.head.rows:
        return
    size, line = path.stat().st_size, layout.head.lines[0]
    with path.open(encoding=layout.encoding, errors="replace") as file:
        for _ in islice(file, line - 1):
            pass
        while lines := file.readlines(BLOCK_CHARACTERS):
            yield _block(lines, line, layout, columns), file.buffer.tell() / size
            line += len(lines)


def text_encoding(data: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high, low in (("utf-16-le", data[1:200:2], data[:200:2]), ("utf-16-be", data[:200:2], data[1:200:2])):
        if high.count(0) > len(high) * 0.8 and not low.count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _block(lines: list[str], first: int, layout: TextLayout, columns: Sequence[int]) -> Array:
    head = layout.head
    if not any(line.strip() and line[0] != "#" for line in lines):
        return np.empty((0, len(columns)))
    decimal_commas = layout.delimiter != "," and any("," in row[c] for row in head.rows for c in columns)
    plain = [line.replace(",", ".") for line in lines] if decimal_commas else lines
    try:
        return np.loadtxt(plain, delimiter=layout.delimiter, usecols=columns, ndmin=2, quotechar='"')
    except ValueError:
        # Empty cells, repeated headers and the like take the slow way, which can also name the line at fault.
        rows = [(first + n - 1, row) for n, row in _split(head.name, lines, layout.delimiter)]
        table = _table(head.name, head.headers, rows, len(head.rows[0]))
        return np.column_stack([table.numbers(column) for column in columns])


def _number(cell: str) -> float:
    if cell.lower() in BLANKS:
        return math.nan
    text = re.sub(r"[\s']", "", cell).replace("−", "-")
    if "," in text and "." in text:
        text = text.replace("," if text.rfind(".") > text.rfind(",") else ".", "")
    return float(text.replace(",", "."))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell))


def _delimiter(lines: list[str]) -> str | None:
    """The mark that splits most lines. Commas come after the others, since they may be decimal commas."""
    sample = [line.strip(" \n") for line in lines[:300] if line.strip() and line[0] != "#"][-100:]
    sample = [re.sub(r'"[^"]*"', "q", line) for line in sample]

    def splits(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in sample) > len(sample) / 2

    if splits(";"):
        return ";"
    if splits("\t"):
        # Columns lined up for the eye mix tabs and spaces.
        return None if splits(r"\d  +[-\d]") else "\t"
    if splits(r"\|"):
        return "|"
    return "," if splits(",") and not splits(r"^-?\d+(,\d+)?( +-?\d+,\d+)+( +-?\d+(,\d+)?)*$") else None


def _split(name: str, lines: Iterable[str], delimiter: str | None) -> Iterator[tuple[int, list[str]]]:
    cleaned = (line.replace("\ufeff", "").replace("ï»¿", "").replace("\0", "").replace("\x1a", "") for line in lines)
    if delimiter is None:
        cleaned = (line.replace("\t", " ").strip() for line in cleaned)
    reader = csv.reader(cleaned, delimiter=delimiter or " ", skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error:
        raise InputError(f"{name} is not a table: a cell has no end.") from None


def _tabulate(name: str, rows: list[tuple[int, list[str]]]) -> Table:
    """Tells titles, header and data apart: data begins at the first row that is as full of values as most."""
    if not rows:
        raise InputError(f"{name} is empty.")
    counts = [0 if row[0].startswith("#") else sum(map(_is_value, row)) for _, row in rows[:300]]
    usual = Counter(count for count in reversed(counts) if count).most_common(1)
    least = max(usual[0][0] // 2 + 1, 1) if usual else 1
    start = next((n for n, count in enumerate(counts) if count >= least), len(counts))
    filled = [sum(map(bool, row)) for _, row in rows[: start + 1]]
    wide = [n for n in range(start) if counts[n] < filled[n] / 2 and filled[n] >= least]
    if start < len(counts):
        # Of rows that could be the header, a title is narrower than the data and a row of units comes second.
        wide = [n for n in wide if len(rows[n][1]) >= filled[start] and not rows[n][1][0].startswith("# ")] or wide
    if not wide:
        return _table(name, [], rows[start:], max(len(row) for _, row in rows))
    width = len(rows[min(start, len(rows) - 1)][1])
    at = max(wide, key=lambda n: (min(filled[n], width), len(rows[n][1]) == width, -n))
    headers = [cell for cell in rows[at][1] if cell not in ("#", "//")] if len(rows[at][1]) > width else rows[at][1]
    headers = [headers[0].lstrip("#/ ") or headers[0], *headers[1:]]
    body = [row for n, row in enumerate(rows) if n >= start or (n > at and counts[n])]
    return _table(name, headers, body if usual else rows[at + 1 :], len(headers))


def _table(name: str, headers: list[str], rows: list[tuple[int, list[str]]], width: int) -> Table:
    rows = [(line, row) for line, row in rows if row != headers and not re.match(r"#(\D|$)", row[0])]
    for line, row in rows:
        if headers and any(row[width:]):
            raise InputError(f"{name}, line {line}: there are more cells than the {width} that the header names.")
    return Table(name, headers, [(row + [""] * width)[:width] for _, row in rows], [line for line, _ in rows])


def _read_sheet(data: bytes, name: str) -> Table:
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_SHEET_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of {MAX_SHEET_BYTES >> 20} MB for a workbook.")
        sheets = dict(_sheets(io.BytesIO(data), name))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error through
        raise InputError(f"{name} is not a readable XLSX workbook.") from error
    title = max(sheets, key=lambda title: len(sheets[title]), default="")
    notes = [f"The longest sheet, {title}, was read."] if sum(map(bool, sheets.values())) > 1 else []
    return replace(_tabulate(name, sheets.get(title, [])), notes=notes)


def _sheets(file: IO[bytes], name: str) -> Iterator[tuple[str, list[tuple[int, list[str]]]]]:
    import openpyxl

    seen = 0
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        rows = []
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            seen += len(values) + 1
            if seen > MAX_SHEET_CELLS:
                raise InputError(f"{name} has more than the limit of {MAX_SHEET_CELLS:,} cells.")
            cells = ["" if value is None else str(value).strip() for value in values]
            if any(cells):
                rows.append((line, cells))
        width = max((len(cells) for _, cells in rows), default=0)
        yield (
            sheet.title,
            [(line, cells + [""] * (width - len(cells))) for line, cells in rows[: MAX_SHEET_CELLS // (width or 1)]],
        )
