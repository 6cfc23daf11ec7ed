"""XLSX workbooks."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace

from processing.errors import InputError
from processing.tables.table import MAX_CELLS, Row, Table, tabulate, too_many_cells

MAX_UNPACKED_BYTES = 100 << 20  # about a quarter of a million rows


def read_sheet(data: bytes, name: str) -> Table:
    """The longest sheet."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB for a workbook.")
        if any(member.compress_type > zipfile.ZIP_DEFLATED for member in members):
            raise zipfile.BadZipFile("no spreadsheet packs like this, and the size above would be no bound")
        sheets = dict(_sheets(data, name))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error through
        raise InputError(f"{name} is not a readable XLSX workbook.") from error
    title = max(sheets, key=lambda title: len(sheets[title]), default="")
    notes = [f"The longest sheet, {title}, was read."] if sum(map(bool, sheets.values())) > 1 else []
    return replace(tabulate(name, sheets.get(title, [])), notes=notes)


def _sheets(data: bytes, name: str) -> Iterator[tuple[str, list[Row]]]:
    import openpyxl

    seen = 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        rows = []
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            seen += len(values) + 1
            if seen > MAX_CELLS:
                raise too_many_cells(name)
            cells = ["" if value is None else str(value).strip() for value in values]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((line, cells))
        width = max((len(cells) for _, cells in rows), default=0)
        if width * len(rows) > MAX_CELLS:
            raise too_many_cells(name)
        yield sheet.title, [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
