"""The one reader of tables as people and spreadsheets save them: delimited text in any encoding, and XLSX."""

from pathlib import Path

from processing.errors import InputError
from processing.tables.sheets import read_sheet
from processing.tables.table import Table, header_key
from processing.tables.text import read_text

__all__ = ["Table", "header_key", "read_table"]

MAX_BYTES = 64 << 20  # about a million rows


def read_table(source: Path | bytes, name: str | None = None) -> Table:
    """Reads a whole table. Titles above the header, comments and empty rows are left out."""
    name = name or (source.name if isinstance(source, Path) else "the table")
    try:
        if (source.stat().st_size if isinstance(source, Path) else len(source)) > MAX_BYTES:
            raise InputError(f"{name} is larger than the limit of {MAX_BYTES >> 20} MB for a table.")
        data = source.read_bytes() if isinstance(source, Path) else source
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is in Excel's old format; save it as XLSX or CSV.")
    return read_sheet(data, name) if data.startswith(b"PK\x03\x04") else read_text(data, name)
