"""PLY, as text or binary. Of a mesh, the vertices are read."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from processing.logs.clouds.file import Chunk, from_columns, wanted_fields
from processing.logs.clouds.text import WithTextRows
from processing.logs.source import Reading
from processing.tables.text import HEAD_BYTES

# NumPy's byte order for each way of storing, and its type for each of PLY's.
ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
    "int8": "i1",
    "uint8": "u1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "uint32": "u4",
    "int64": "i8",
    "uint64": "u8",
    "float32": "f4",
    "float64": "f8",
}
_HEADER_END = re.compile(rb"end_header *(\r\n|\n|\r)")


class _PlyElement(NamedTuple):
    """One of the tables that follow the header, such as the vertices or the faces."""

    rows: int
    properties: list[list[str]]  # the words that declare each column: its type first, and its name last


class Ply(WithTextRows):
    format = "PLY"

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        end = _HEADER_END.search(head)
        if not end:
            raise ValueError("its header has no end")
        self._start = end.end()
        self._order, elements = _read_header(head[: end.start()].decode("latin-1"))
        vertices = elements["vertex"]
        self.count = vertices.rows
        self._row = self._row_type(vertices)
        self._fields = wanted_fields([name for *_, name in vertices.properties])
        self._before_vertices = list(elements.values())[: list(elements).index("vertex")]

    def chunks(self) -> Iterator[Chunk]:
        before = [element for element in self._before_vertices if element.rows]
        if self._order == ORDERS["ascii"]:
            yield from self._text_rows(self._start, sum(element.rows for element in before), self._fields)
            return
        skipped_bytes = sum(element.rows * self._row_type(element).itemsize for element in before)
        for rows in self._fixed_rows(self._start + skipped_bytes, self._row):
            yield from_columns([rows[f"f{n}"] for n in self._fields])

    def _row_type(self, element: _PlyElement) -> np.dtype:
        types = [words[0] for words in element.properties]
        if "list" in types:
            raise ValueError("it has lists before or among its vertices")
        return np.dtype([(f"f{n}", self._order + TYPES[kind]) for n, kind in enumerate(types)])


def _read_header(text: str) -> tuple[str, dict[str, _PlyElement]]:
    """The byte order, and the elements by name, in the order of the file."""
    order = ORDERS["ascii"]
    elements: dict[str, _PlyElement] = {}
    for keyword, *words in filter(None, map(str.split, text.splitlines())):
        if keyword == "format":
            order = ORDERS[words[0]]
        elif keyword == "element":
            elements[words[0]] = _PlyElement(rows=max(int(words[1]), 0), properties=[])
        elif keyword == "property":
            latest = list(elements.values())[-1]
            latest.properties.append(words)
    return order, elements
