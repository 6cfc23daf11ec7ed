"""XLSX workbooks."""

import io
import logging
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace

from processing.errors import InputError
from processing.tables.structure import tabulate
from processing.tables.table import MAX_CELLS, Row, Table, too_many_cells

MAX_UNPACKED_BYTES = 100 << 20  # about a quarter of a million rows

_log = logging.getLogger(__name__)


def read_sheet(data: bytes, name: str) -> Table:
    """The longest sheet."""
    try:
        _check_unpacked_size(data, name)
        sheets = dict(_sheets(data, name))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error through
        raise InputError(f"{name} is not a readable XLSX workbook.") from error
    longest = max(sheets, key=lambda title: len(sheets[title]), default="")
    _log.debug("%s is a workbook, of which the sheet %r is read", name, longest)
    filled = [title for title, rows in sheets.items() if rows]
    notes = [f"The longest sheet, {longest}, was read."] if len(filled) > 1 else []
    return replace(tabulate(name, sheets.get(longest, [])), notes=notes)


def _check_unpacked_size(data: bytes, name: str) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        megabytes = MAX_UNPACKED_BYTES >> 20
        raise InputError(f"{name} unpacks to more than the limit of {megabytes} MB for a workbook.")
    if any(member.compress_type > zipfile.ZIP_DEFLATED for member in members):
        raise zipfile.BadZipFile("no spreadsheet packs like this, and the size above would be no bound")


def _sheets(data: bytes, name: str) -> Iterator[tuple[str, list[Row]]]:
    """The title of each sheet, and its rows that are not empty."""
    import openpyxl

    workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    cells_seen = 0
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # the size that a sheet states may be wrong
        rows = []
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells_seen += len(values) + 1  # an empty row takes time too
            if cells_seen > MAX_CELLS:
                raise too_many_cells(name)
            if cells := _cells(values):
                rows.append((line, cells))
        yield sheet.title, _padded(rows, name)


def _cells(values: Iterable[object]) -> list[str]:
    """A row as text, without the empty cells at its end."""
    cells = ["" if value is None else str(value).strip() for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _padded(rows: list[Row], name: str) -> list[Row]:
    """Makes all rows as wide as the widest."""
    width = max((len(cells) for _, cells in rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise too_many_cells(name)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
