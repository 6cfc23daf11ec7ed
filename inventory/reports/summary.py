"""One report over many stands: their totals, and a line for each."""

from collections.abc import Sequence
from dataclasses import dataclass

from inventory.reports import sections
from inventory.reports.document import Document, ReportTable, Row, Section
from inventory.reports.facts import CLASS_CM, grade
from inventory.reports.sections import QUANTITY_OF
from inventory.reports.stand_report import has_rough_heights
from inventory.reports.wording import SPACE, UNKNOWN, Amount, Wording
from inventory.stands.models import Stand
from inventory.trees.reading.figures import Statistics
from inventory.trees.reading.selectors import stand_view
from inventory.trees.reading.statistics import statistics
from processing.mensuration.combining import combined_stock
from processing.survey.figures import FigureName, Guide, Stock

COLUMNS: dict[FigureName, str] = {
    "volume_m3": "summary.volume",
    "volume_m3_ha": "figures.volume_m3_ha",
    "basal_area_m2_ha": "figures.basal_area_m2_ha",
    "stems_per_ha": "figures.stems_per_ha",
}
MARKS = {"rough": "*", "poor": "\N{DAGGER}"}  # beside a stand's name, for a reason to doubt its figures


@dataclass(frozen=True)
class _Line:
    stand: Stand
    figures: Statistics | None = None  # until it has been surveyed
    doubts: frozenset[str] = frozenset()  # of MARKS

    @property
    def summed(self) -> Statistics | None:
        """Its figures, if they are in the totals."""
        if self.figures is None or self.figures["volume_m3"] is None:
            return None
        return self.figures

    @property
    def label(self) -> str:
        marks = [mark for doubt, mark in MARKS.items() if doubt in self.doubts]
        return SPACE.join([self.stand.name, *marks])


def summary_report(organisation: str, stands: Sequence[Stand], words: Wording) -> Document:
    lines = [_line(stand, words) for stand in stands]
    whole = combined_stock([line.summed for line in lines if line.summed])
    standing = whole["standing"]
    area_ha = whole["covered_area_ha"]
    timber = {"area": words.amount(area_ha, "area"), "volume": sections.figure(standing, "volume_m3", words)}
    parts = [
        _stand_by_stand(lines, whole if area_ha else None, words) if lines else None,
        sections.volumes(whole, words),
        sections.diameters(whole, words),
        sections.carbon(standing, area_ha, words),
    ]
    return Document(
        kind=words.say("summary.kind"),
        title=organisation,
        organisation="",
        particulars=_particulars(lines, area_ha, words),
        lead=words.say("head.timber", **timber) if area_ha else "",
        notices=_notices(lines, words),
        key_figures=sections.key_figures(standing, words),
        map=None,
        sections=[part for part in parts if part],
    )


def _line(stand: Stand, words: Wording) -> _Line:
    if not stand.surveyed_at:
        return _Line(stand)
    view = stand_view(stand)
    figures = statistics(view, class_cm=CLASS_CM[words.units])
    doubts = {
        "rough": figures["volume_m3"] and has_rough_heights(figures),
        "poor": figures["trees"] and any(grade(survey) == "poor" for survey in view.surveys),
    }
    return _Line(stand, figures, frozenset(name for name, holds in doubts.items() if holds))


def _particulars(lines: list[_Line], covered_ha: float, words: Wording) -> list[tuple[str, str]]:
    values = {"summary.stands": words.number(len(lines))}
    area_ha = sum(line.stand.area_ha or 0 for line in lines)
    times = [line.stand.surveyed_at for line in lines if line.summed]
    if area_ha:
        values["head.area"] = str(words.amount(area_ha, "area"))
    if times:
        values["head.covered"] = str(words.amount(covered_ha, "area"))
        first = words.date(min(times))
        last = words.date(max(times))
        values["head.surveyed"] = first if first == last else f"{first} \N{EN DASH} {last}"
    return [(words.say(key), value) for key, value in values.items()]


def _notices(lines: list[_Line], words: Wording) -> list[str]:
    if not lines:
        return [words.say("summary.none")]
    counts = {"left_out": sum(not line.summed for line in lines)}
    counts |= {name: sum(name in line.doubts for line in lines) for name in MARKS}
    return [
        words.say(f"summary.{name}", count=words.number(count), mark=MARKS.get(name))
        for name, count in counts.items()
        if count
    ]


def _stand_by_stand(lines: list[_Line], whole: Stock | None, words: Wording) -> Section:
    """The stands that are in the total come above it, and the others below."""
    volume_words = words.for_column(sections.figure(whole["standing"], "volume_m3", words)) if whole else words

    def cells(stock: Stock, guide: Guide | None) -> list[Amount | str]:
        row: list[Amount | str] = [words.amount(stock["covered_area_ha"], "area")]
        for key in COLUMNS:
            row.append(sections.figure(stock["standing"], key, volume_words if key == "volume_m3" else words))
        row.append(words.say(f"summary.{guide['verdict']}") if guide else "")
        return row

    def row_of(line: _Line) -> Row:
        if line.figures is None:
            return Row(line.label, [UNKNOWN, *(UNKNOWN for _ in COLUMNS), ""])
        return Row(line.label, cells(line.figures, line.figures["guide"]))

    rows = [row_of(line) for line in lines if line.summed]
    if whole:
        rows.append(Row(words.say("common.total"), cells(whole, guide=None), total=True))
    rows += [row_of(line) for line in lines if not line.summed]
    columns = [
        (words.say("head.covered"), words.unit("area")),
        *((words.say(title), words.unit(QUANTITY_OF[key])) for key, title in COLUMNS.items()),
        (words.say("summary.guide"), ""),
    ]
    table = ReportTable(words.say("summary.stand"), columns, rows)
    return Section(words.say("summary.by_stand"), tables=[table], note=words.say("summary.note"), long=True)
