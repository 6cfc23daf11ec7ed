"""One report over many stands: their totals, and a line for each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from inventory.reports import sections
from inventory.reports.document import Document, ReportTable, Row, Section
from inventory.reports.facts import CLASS_CM, grade
from inventory.reports.sections import QUANTITY_OF, Figures
from inventory.reports.stand_report import has_rough_heights
from inventory.reports.wording import SPACE, UNKNOWN, Amount, Wording
from inventory.stands.models import Stand
from inventory.trees.reading.selectors import stand_view
from inventory.trees.reading.statistics import statistics
from processing.mensuration import combined_figures

COLUMNS = {
    "volume_m3": "summary.volume",
    "volume_m3_ha": "figures.volume_m3_ha",
    "basal_area_m2_ha": "figures.basal_area_m2_ha",
    "stems_per_ha": "figures.stems_per_ha",
}
MARKS = {"rough": "*", "poor": "\N{DAGGER}"}  # beside a stand's name, for a reason to doubt its figures


@dataclass(frozen=True)
class _Line:
    stand: Stand
    figures: Figures | None = None  # until it has been surveyed
    doubts: frozenset[str] = frozenset()  # of MARKS

    @property
    def summed(self) -> Figures | None:
        return self.figures if self.figures and self.figures["volume_m3"] is not None else None


def summary_report(organisation: str, stands: Sequence[Stand], words: Wording) -> Document:
    lines = [_line(stand, words) for stand in stands]
    whole = _combined([line.summed for line in lines if line.summed])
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
    if area_ha := sum(line.stand.area_ha or 0 for line in lines):
        values["head.area"] = str(words.amount(area_ha, "area"))
    if times := [line.stand.surveyed_at for line in lines if line.summed]:
        values["head.covered"] = str(words.amount(covered_ha, "area"))
        values["head.surveyed"] = " \N{EN DASH} ".join(dict.fromkeys(map(words.date, (min(times), max(times)))))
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


def _combined(parts: list[Figures]) -> dict[str, Any]:
    """The standing trees of all, in the shape of one stand's statistics."""
    area_ha = sum(part["covered_area_ha"] for part in parts)
    names = {row["species"] for part in parts for row in part["by_species"]}
    by_species: list[dict[str, Any]] = [
        {
            "species": name,
            "standing": combined_figures([(_of_species(part, name), part["covered_area_ha"]) for part in parts]),
        }
        for name in sorted(names)
    ]
    by_species.sort(key=lambda row: -(row["standing"]["volume_m3"] or 0))
    return {
        "covered_area_ha": area_ha,
        "standing": combined_figures([(part["standing"], part["covered_area_ha"]) for part in parts]),
        "by_species": by_species,
        "dbh_classes": _combined_classes(parts, area_ha),
    }


def _of_species(part: Figures, name: str) -> dict[str, Any]:
    nothing = dict.fromkeys(part["standing"]["sd"], 0.0)
    absent = {**nothing, "trees": 0, "trees_with_dbh": 0, "sd": nothing}
    return next((row["standing"] for row in part["by_species"] if row["species"] == name), absent)


def _combined_classes(parts: list[Figures], area_ha: float) -> list[dict[str, Any]]:
    counts: Counter[tuple[float, float]] = Counter()
    for row in (row for part in parts for row in part["dbh_classes"] if row["standing"]):
        counts[row["from_cm"], row["to_cm"]] += row["standing"]
    return [
        {
            "from_cm": low,
            "to_cm": high,
            "standing": count,
            "standing_per_ha": count / area_ha,
            "felled": 0,
            "felled_per_ha": 0,
        }
        for (low, high), count in sorted(counts.items())
    ]


def _stand_by_stand(lines: list[_Line], whole: Figures | None, words: Wording) -> Section:
    even = words.for_column(sections.figure(whole["standing"], "volume_m3", words)) if whole else words

    def cells(part: Figures | None) -> list[Amount | str]:
        if not part:
            return [*[UNKNOWN] * (len(COLUMNS) + 1), ""]
        verdict = words.say(f"summary.{part['guide']['verdict']}") if part.get("guide") else ""
        figures = (sections.figure(part["standing"], key, even if key == "volume_m3" else words) for key in COLUMNS)
        return [words.amount(part["covered_area_ha"], "area"), *figures, verdict]

    def label(line: _Line) -> str:
        return SPACE.join([line.stand.name, *(mark for name, mark in MARKS.items() if name in line.doubts)])

    rows = [Row(label(line), cells(line.figures)) for line in lines if line.summed]
    if whole:
        rows.append(Row(words.say("common.total"), cells(whole), total=True))
    rows += [Row(label(line), cells(line.figures)) for line in lines if not line.summed]
    columns = [
        (words.say("head.covered"), words.unit("area")),
        *((words.say(title), words.unit(QUANTITY_OF[key])) for key, title in COLUMNS.items()),
        (words.say("summary.guide"), ""),
    ]
    table = ReportTable(words.say("summary.stand"), columns, rows)
    return Section(words.say("summary.by_stand"), tables=[table], note=words.say("summary.note"), long=True)
