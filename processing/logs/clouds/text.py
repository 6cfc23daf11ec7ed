"""Clouds as text: x, y and z in the first three columns, or wherever a header puts them."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from processing.logs.clouds.file import CHUNK_POINTS, Chunk, CloudFile, from_columns, time_field
from processing.logs.source import Reading
from processing.tables import header_key
from processing.tables.text import HEAD_BYTES, read_layout, stream_numbers


class Text(CloudFile):
    format = "text"

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._layout = read_layout(path)
        head = self._layout.head
        named = [*(head.find(axis, f"{axis}_m") for axis in "xyz"), time_field(list(map(header_key, head.headers)))]
        self._columns = [column for column in named if column is not None] if head.headers else [0, 1, 2]
        self.count = round(len(head.rows) * max(path.stat().st_size / HEAD_BYTES, 1))

    def chunks(self) -> Iterator[Chunk]:
        for block, _ in stream_numbers(self.path, self._layout, self._columns):
            yield from_columns(list(block.T))


class WithTextRows(CloudFile):
    """A format that may keep its points as lines of numbers below its header."""

    def _text_rows(self, start: int, skip: int, columns: list[int]) -> Iterator[Chunk]:
        whole = 0
        with self.path.open("rb") as file:
            file.seek(start)
            rows = islice((line for line in file if line.strip()), skip, skip + self.count)
            while lines := list(islice(rows, CHUNK_POINTS // 4)):
                if not lines[-1].endswith(b"\n") and whole + len(lines) < self.count:
                    lines.pop()
                whole += len(lines)
                if lines:
                    yield from_columns(list(np.loadtxt(lines, usecols=columns, ndmin=2, comments=None).T))
        self._warn_short(whole)
