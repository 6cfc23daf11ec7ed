"""Delimited text, whole or streamed."""

import codecs
import csv
import io
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.tables.structure import SAMPLE_ROWS, table_of, tabulate
from processing.tables.table import MAX_CELLS, Row, Table, too_many_cells

HEAD_BYTES = 1 << 16  # enough to see the titles, the header and many rows
BLOCK_CHARACTERS = 1 << 22  # of a table that is streamed
CELLS_PER_LINE = 4  # what a line itself counts for against MAX_CELLS, besides its delimiters

# UTF-16 with no byte-order mark shows in its first bytes: the high byte of nearly every character is zero.
UTF16_PROBE_BYTES = 200
UTF16_ZERO_SHARE = 0.8

# The delimiter is judged by the last lines of the sample, which lie below any titles.
DELIMITER_LINES = 100
DELIMITER_LINE_CHARACTERS = 1000

# Byte-order marks, padding after a power loss, and DOS's end of file.
_STRAY_MARKS = re.compile("\ufeff|ï»¿|[\0\x1a]")
_DATA_LINE = re.compile(r"^[ \t]*[^#\s]", re.MULTILINE)  # neither empty nor a comment

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TextLayout:
    delimiter: str | None  # None for runs of white space
    head: Table  # the header and the first rows


def read_text(data: bytes, name: str) -> Table:
    encoding = text_encoding(data)
    text = data.decode(encoding, errors="replace")
    if _estimated_cells(text) > MAX_CELLS:
        raise too_many_cells(name)
    lines = _lines(text)
    delimiter = _delimiter(lines)
    _log.debug("%s is text in %s, split at %r", name, encoding, delimiter or " ")
    table = tabulate(name, list(_split(name, lines, delimiter)))
    notes = [f"The text is not Unicode and was read as {encoding}."] if encoding == "cp1252" else []
    return replace(table, notes=notes)


def read_layout(path: Path) -> TextLayout:
    """How a text table is written, from its beginning alone."""
    with path.open("rb") as file:
        data = file.read(HEAD_BYTES)
    lines = _lines(data.decode(text_encoding(data), errors="replace"))
    if len(data) == HEAD_BYTES:
        lines.pop()  # it may be cut short
    delimiter = _delimiter(lines)
    rows = list(_split(path.name, lines, delimiter))
    return TextLayout(delimiter, tabulate(path.name, rows))


def stream_numbers(path: Path, layout: TextLayout, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
    """Blocks of some columns of a table of any length, each with the share of the file that is then read.

    Rows that lack a cell have NaN in it.
    """
    if not layout.head.rows:
        return
    size = path.stat().st_size
    line = layout.head.lines[0]
    with open_text(path) as file:
        for _ in islice(file, line - 1):  # the titles and the header
            pass
        while text := file.read(BLOCK_CHARACTERS) + file.readline(HEAD_BYTES):
            block = _block(text, line, layout, columns)
            bytes_read = os.lseek(file.fileno(), 0, os.SEEK_CUR)
            yield block, bytes_read / size
            line += text.count("\n")


def open_text(path: Path) -> io.TextIOWrapper:
    """Opens a file in the encoding that its beginning shows."""
    with path.open("rb") as file:
        encoding = text_encoding(file.read(HEAD_BYTES))
    return path.open(encoding=encoding, errors="replace")


def text_encoding(data: bytes) -> str:
    """The encoding of a file that begins with these bytes."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even = data[0:UTF16_PROBE_BYTES:2]
    odd = data[1:UTF16_PROBE_BYTES:2]
    if _is_utf16(high=odd, low=even):
        return "utf-16-le"
    if _is_utf16(high=even, low=odd):
        return "utf-16-be"
    try:
        # An incremental decoder forgives a character that the end of the data cuts in two.
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _is_utf16(high: bytes, low: bytes) -> bool:
    return high.count(0) > len(high) * UTF16_ZERO_SHARE and not low.count(0)


def _estimated_cells(text: str) -> int:
    delimiters = sum(map(text.count, ",;\t|"))
    lines = max(text.count("\r"), text.count("\n"))
    return delimiters + CELLS_PER_LINE * lines


def _lines(text: str) -> list[str]:
    """Splits at the line ends of any system, and not at form feeds and the like, as `splitlines` would."""
    return list(io.StringIO(text, newline=None))


def _block(text: str, first_line: int, layout: TextLayout, columns: Sequence[int]) -> Array:
    """The numbers in some whole lines of a table's data."""
    if not _DATA_LINE.search(text):
        return np.empty((0, len(columns)))
    head = layout.head
    width = len(head.rows[0])
    # A row with a cell too many would shift its columns unnoticed, so the quick way is only for even rows.
    if _has_even_rows(text, layout.delimiter, width):
        with suppress(ValueError):
            return _plain_numbers(text, layout.delimiter, columns)
    # Words, repeated headers and the like take the slow way, which can also name the line at fault.
    rows = _split(head.name, io.StringIO(text), layout.delimiter)
    numbered = [(first_line + line - 1, cells) for line, cells in rows]
    table = table_of(head.name, head.headers, numbered, width)
    return np.column_stack([table.numbers(column) for column in columns])


def _has_even_rows(text: str, delimiter: str | None, width: int) -> bool:
    if not delimiter:
        return True
    lines = text.rstrip().count("\n") + 1
    return text.count(delimiter) <= (width - 1) * lines


def _plain_numbers(text: str, delimiter: str | None, columns: Sequence[int]) -> Array:
    """The quick way. It raises ValueError unless each cell of these columns is a number or empty."""
    if delimiter != "," and "." not in text:
        text = text.replace(",", ".")
    if delimiter:
        for _ in range(2):  # empty cells side by side share a delimiter, so one pass fills every other
            text = text.replace(delimiter + delimiter, f"{delimiter}nan{delimiter}")
        text = text.replace(f"{delimiter}\n", f"{delimiter}nan\n")
    return np.loadtxt(text.split("\n"), delimiter=delimiter, usecols=columns, ndmin=2, quotechar='"')


def _delimiter(lines: list[str]) -> str | None:
    """The mark that splits most lines. Commas come after the others, since they may be decimal commas."""
    sample = _delimiter_sample(lines)

    def most_lines_have(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in sample) > len(sample) / 2

    if most_lines_have(";"):
        return ";"
    if most_lines_have("\t"):
        # Columns lined up for the eye mix tabs and spaces.
        lined_up = most_lines_have(r"\d  +[-\d]")
        return None if lined_up else "\t"
    if most_lines_have(r"\|"):
        return "|"
    spaced_decimal_commas = most_lines_have(r"^-?\d+(,\d+)?( +-?\d+(,\d+)?)+$")
    return "," if most_lines_have(",") and not spaced_decimal_commas else None


def _delimiter_sample(lines: list[str]) -> list[str]:
    """Some lines of data. A letter stands in for each quoted cell, which may hold any mark."""
    filled = [line for line in lines[:SAMPLE_ROWS] if line.strip() and not line.startswith("#")]
    shortened = [line.strip(" \n")[:DELIMITER_LINE_CHARACTERS] for line in filled[-DELIMITER_LINES:]]
    return [re.sub(r'"[^"]*"', "q", line) for line in shortened]


def _split(name: str, lines: Iterable[str], delimiter: str | None) -> Iterator[Row]:
    """The rows that are not empty."""
    cleaned = (_STRAY_MARKS.sub("", line) for line in lines)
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
