"""PLY, as text or binary. Of a mesh, the vertices are read."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from processing.logs.clouds.file import Chunk, from_columns, wanted_fields
from processing.logs.clouds.text import WithTextRows
from processing.logs.source import Reading
from processing.tables.text import HEAD_BYTES

ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4",
    "double": "f8", "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4",
    "int64": "i8", "uint64": "u8", "float32": "f4", "float64": "f8",
}  # fmt: skip


class Ply(WithTextRows):
    format = "PLY"

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        if not (end := re.search(rb"end_header *(\r\n|\n|\r)", head)):
            raise ValueError("its header has no end")
        elements: dict[str, tuple[int, list[list[str]]]] = {}
        self._order = ""
        for words in map(str.split, head[: end.start()].decode("latin-1").splitlines()):
            if words[:1] == ["format"]:
                self._order = ORDERS[words[1]]
            elif words[:1] == ["element"]:
                elements[words[1]] = max(int(words[2]), 0), []
            elif words[:1] == ["property"]:
                list(elements.values())[-1][1].append(words[1:])
        self.count, properties = elements["vertex"]
        self._row = self._row_type(properties)
        self._fields = wanted_fields([name for *_, name in properties])
        self._start = end.end()
        self._before = list(elements.values())[: list(elements).index("vertex")]

    def chunks(self) -> Iterator[Chunk]:
        if not self._order:
            yield from self._text_rows(self._start, sum(count for count, _ in self._before), self._fields)
            return
        start = self._start + sum(count * self._row_type(fields).itemsize for count, fields in self._before if count)
        for rows in self._fixed_rows(start, self._row):
            yield from_columns([rows[f"f{n}"] for n in self._fields])

    def _row_type(self, properties: list[list[str]]) -> np.dtype:
        if any(words[0] == "list" for words in properties):
            raise ValueError("it has lists before or among its vertices")
        return np.dtype([(f"f{n}", self._order + TYPES[words[0]]) for n, words in enumerate(properties)])
