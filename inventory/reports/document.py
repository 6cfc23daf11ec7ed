"""What a report is made of. The template lays these out and decides nothing."""

from dataclasses import dataclass, field

from django.utils.safestring import SafeString

from inventory.reports.wording import Amount
from processing.survey.figures import Tone

TITLE_LINE = 32  # letters; a longer title is set smaller


@dataclass(frozen=True)
class Figure:
    """A drawing with its legend, whose entries are a swatch and its meaning."""

    drawing: SafeString
    legend: list[tuple[SafeString, str]]


@dataclass(frozen=True)
class Row:
    label: str
    cells: list[Amount | str]
    unit: str = ""
    total: bool = False


@dataclass(frozen=True)
class ReportTable:
    """A unit stands once: under a column's title, beside a row's label, or else in each cell."""

    corner: str
    columns: list[tuple[str, str]]  # title and unit
    rows: list[Row]
    units_in_cells: bool = False
    even: bool = False  # columns of one width, so that tables above one another line up

    @property
    def aligned_rows(self) -> list[tuple[Row, list[tuple[Amount | str, str]]]]:
        """Each cell with the widest margin of its column. With room kept for that, the numbers line up."""
        columns = zip(*(row.cells for row in self.rows), strict=True)
        widest = [max(map(_margin, column), key=len) for column in columns]
        return [(row, list(zip(row.cells, widest, strict=True))) for row in self.rows]


def _margin(cell: Amount | str) -> str:
    return cell.margin if isinstance(cell, Amount) else ""


@dataclass(frozen=True)
class Section:
    title: str
    verdict: str = ""
    tone: Tone = "neutral"  # of the verdict
    intro: str = ""
    figure: Figure | None = None
    tables: list[ReportTable] = field(default_factory=list)
    statements: list[tuple[str, list[str]]] = field(default_factory=list)  # a heading and its paragraphs
    note: str = ""
    long: bool = False  # may run over pages


@dataclass(frozen=True)
class Document:
    kind: str
    title: str
    organisation: str
    particulars: list[tuple[str, str]]
    lead: str
    notices: list[str]
    key_figures: list[tuple[str, Amount]]
    map: Figure | None
    sections: list[Section]

    @property
    def has_long_title(self) -> bool:
        return len(self.title) > TITLE_LINE
