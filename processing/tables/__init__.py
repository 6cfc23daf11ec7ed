"""The one reader of tables as people and spreadsheets save them.

`read_table` tells a workbook from text by its first bytes. In the order of the data:

- `text` finds the encoding and the delimiter of text, and `sheets` the longest sheet of an XLSX
  workbook. Both give rows of cells.
- `structure` tells the titles, the header and the data among those rows apart.
- `table` holds the result. It finds columns by name, and reads numbers with either decimal mark.

A text table that is too long to hold is read in blocks, by `text.stream_numbers`.
"""

from pathlib import Path

from processing.errors import InputError
from processing.tables.sheets import read_sheet
from processing.tables.table import Table, header_key
from processing.tables.text import read_text

__all__ = ["Table", "header_key", "read_table"]

MAX_BYTES = 64 << 20  # about a million rows
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_XLSX_SIGNATURE = b"PK\x03\x04"  # a workbook is a zip file


def read_table(source: Path | bytes, name: str | None = None) -> Table:
    """Reads a whole table. Titles above the header, comments and empty rows are left out."""
    if not name:
        name = source.name if isinstance(source, Path) else "the table"
    try:
        data = _content(source, name)
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    if data.startswith(_XLS_SIGNATURE):
        raise InputError(f"{name} is in Excel's old format; save it as XLSX or CSV.")
    if data.startswith(_XLSX_SIGNATURE):
        return read_sheet(data, name)
    return read_text(data, name)


def _content(source: Path | bytes, name: str) -> bytes:
    size = source.stat().st_size if isinstance(source, Path) else len(source)
    if size > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES >> 20} MB for a table.")
    return source.read_bytes() if isinstance(source, Path) else source
