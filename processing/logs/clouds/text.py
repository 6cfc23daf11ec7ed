"""Clouds as text: x, y and z in the first three columns, or wherever a header puts them."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from processing.logs.clouds.file import CHUNK_POINTS, Chunk, CloudFile, from_columns, time_field
from processing.logs.columns import xyz_columns
from processing.logs.source import Reading
from processing.tables import header_key
from processing.tables.text import HEAD_BYTES, read_layout, stream_numbers

LINES_AT_ONCE = CHUNK_POINTS // 4  # a point takes more memory as a line than as numbers


class Text(CloudFile):
    format = "text"

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._layout = read_layout(path)
        head = self._layout.head
        self._columns = [0, 1, 2]
        if head.headers:
            time = time_field([header_key(header) for header in head.headers])
            self._columns = [column for column in [*xyz_columns(head), time] if column is not None]
        heads_in_file = max(path.stat().st_size / HEAD_BYTES, 1)
        self.count = round(len(head.rows) * heads_in_file)

    def chunks(self) -> Iterator[Chunk]:
        for block, _ in stream_numbers(self.path, self._layout, self._columns):
            yield from_columns(list(block.T))


class WithTextRows(CloudFile):
    """A format that may keep its points as lines of numbers below its header."""

    def _text_rows(self, start: int, skip: int, columns: list[int]) -> Iterator[Chunk]:
        """Some columns of the points' lines. These begin `skip` lines after the byte `start`."""
        whole = 0
        with self.path.open("rb") as file:
            file.seek(start)
            filled_lines = (line for line in file if line.strip())
            rows = islice(filled_lines, skip, skip + self.count)
            while lines := list(islice(rows, LINES_AT_ONCE)):
                is_cut_off = not lines[-1].endswith(b"\n") and whole + len(lines) < self.count
                if is_cut_off:
                    lines.pop()
                whole += len(lines)
                if lines:
                    numbers = np.loadtxt(lines, usecols=columns, ndmin=2, comments=None)
                    yield from_columns(list(numbers.T))
        self._warn_short(whole)
