"""CSV and XLSX, in which no text can become a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import xlsxwriter

from inventory.exchange.formats.layer import ExportLayer

# Where the decimal mark is a comma, a spreadsheet splits at semicolons, so a cell may begin in the middle of ours.
BEFORE_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@])')
SHEET_ROWS = 1_048_576  # Excel's limit, the header included


def csv_chunks(layer: ExportLayer) -> Iterator[bytes]:
    yield "\N{BYTE ORDER MARK}".encode() + _csv_lines([layer.field_names])  # without the mark Excel misreads UTF-8
    for batch in layer.batches:
        yield _csv_lines([_inert(value) for value in row] for row in batch.rows)


def _csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _inert(value: Any) -> Any:
    """CSV has no types, so a leading apostrophe is the only way to tell a spreadsheet that a cell is text."""
    return BEFORE_FORMULA.sub("'", value) if isinstance(value, str) else value


def write_xlsx(path: Path, layers: Iterable[ExportLayer]) -> None:
    """One sheet for each layer, and more where a layer outgrows a sheet."""
    with xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": str(path.parent)}) as book:
        for layer in layers:
            sheet = _add_sheet(book, layer.name, layer.field_names)
            for index, row in enumerate(row for batch in layer.batches for row in batch.rows):
                page, line = divmod(index, SHEET_ROWS - 1)
                if page and not line:
                    sheet = _add_sheet(book, f"{layer.name} {page + 1}", layer.field_names)
                for column, value in enumerate(row):
                    if isinstance(value, str):
                        sheet.write_string(line + 1, column, value)
                    elif value is not None:
                        sheet.write_number(line + 1, column, value)


def _add_sheet(book: xlsxwriter.Workbook, name: str, header: list[str]) -> Any:
    sheet = book.add_worksheet(name)
    for column, title in enumerate(header):
        sheet.set_column(column, column, max(len(title), 11) + 3)
    sheet.write_row(0, 0, header, book.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    return sheet
