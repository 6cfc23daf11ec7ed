"""Delimited text, whole or streamed."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.tables.table import MAX_CELLS, SAMPLE_ROWS, Row, Table, table_of, tabulate, too_many_cells

HEAD_BYTES = 1 << 16  # enough to see the titles, the header and many rows
BLOCK_CHARACTERS = 1 << 22  # of a table that is streamed
_STRAY_MARKS = re.compile("\ufeff|ï»¿|[\0\x1a]")  # byte-order marks, padding after a power loss, DOS's end of file


@dataclass(frozen=True)
class TextLayout:
    delimiter: str | None  # None for runs of white space
    head: Table  # the header and the first rows


def read_text(data: bytes, name: str) -> Table:
    encoding = text_encoding(data)
    text = data.decode(encoding, errors="replace")
    if sum(map(text.count, ",;\t|")) + 4 * max(map(text.count, "\r\n")) > MAX_CELLS:
        raise too_many_cells(name)
    lines = list(io.StringIO(text, newline=None))
    notes = [f"The text is not Unicode and was read as {encoding}."] if encoding == "cp1252" else []
    return replace(tabulate(name, list(_split(name, lines, _delimiter(lines)))), notes=notes)


def read_layout(path: Path) -> TextLayout:
    """How a text table is written, from its beginning alone."""
    with path.open("rb") as file:
        data = file.read(HEAD_BYTES)
    lines = list(io.StringIO(data.decode(text_encoding(data), errors="replace"), newline=None))
    if len(data) == HEAD_BYTES:
        lines.pop()
    delimiter = _delimiter(lines)
    return TextLayout(delimiter, tabulate(path.name, list(_split(path.name, lines, delimiter))))


def stream_numbers(path: Path, layout: TextLayout, columns: Sequence[int]) -> Iterator[tuple[Array, float]]:
    """Blocks of some columns of a table of any length, each with the share of the file that is then read.

    Rows that lack a cell have NaN in it.
    """
    if not layout.head.rows:
        return
    size = path.stat().st_size
    line = layout.head.lines[0]
    with open_text(path) as file:
        for _ in islice(file, line - 1):
            pass
        while text := file.read(BLOCK_CHARACTERS) + file.readline(HEAD_BYTES):
            yield _block(text, line, layout, columns), os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
            line += text.count("\n")


def open_text(path: Path) -> io.TextIOWrapper:
    with path.open("rb") as file:
        encoding = text_encoding(file.read(HEAD_BYTES))
    return path.open(encoding=encoding, errors="replace")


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


def _block(text: str, first: int, layout: TextLayout, columns: Sequence[int]) -> Array:
    head = layout.head
    delimiter = layout.delimiter
    if not re.search(r"(?m)^[ \t]*[^#\s]", text):
        return np.empty((0, len(columns)))
    # A row with a cell too many would shift its columns unnoticed, so the quick way is only for even rows.
    even = not delimiter or text.count(delimiter) <= (len(head.rows[0]) - 1) * (text.rstrip().count("\n") + 1)
    plain = text.replace(",", ".") if delimiter != "," and "." not in text else text
    if even:
        for gap in (delimiter * 2, delimiter * 2, delimiter + "\n") if delimiter else ():  # twice, as gaps overlap
            plain = plain.replace(gap, f"{gap[0]}nan{gap[1]}")
        try:
            return np.loadtxt(plain.split("\n"), delimiter=delimiter, usecols=columns, ndmin=2, quotechar='"')
        except ValueError:
            pass
    # Words, repeated headers and the like take the slow way, which can also name the line at fault.
    rows = [(first + n - 1, cells) for n, cells in _split(head.name, io.StringIO(text), delimiter)]
    table = table_of(head.name, head.headers, rows, len(head.rows[0]))
    return np.column_stack([table.numbers(column) for column in columns])


def _delimiter(lines: list[str]) -> str | None:
    """The mark that splits most lines. Commas come after the others, since they may be decimal commas."""
    sample = [line.strip(" \n")[:1000] for line in lines[:SAMPLE_ROWS] if line.strip() and line[0] != "#"][-100:]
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
    spaced_decimal_commas = splits(r"^-?\d+(,\d+)?( +-?\d+(,\d+)?)+$")
    return "," if splits(",") and not spaced_decimal_commas else None


def _split(name: str, lines: Iterable[str], delimiter: str | None) -> Iterator[Row]:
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
