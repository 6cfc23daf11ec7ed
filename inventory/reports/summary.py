"""One report over many stands: their totals, and a line for each."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from inventory.reports import sections
from inventory.reports.document import Document, Row, Section, Table
from inventory.reports.facts import CLASS_CM
from inventory.reports.sections import QUANTITY_OF, Figures
from inventory.reports.stand_report import has_rough_heights
from inventory.reports.wording import UNKNOWN, Amount, Wording
from inventory.stands.models import Stand
from inventory.trees.selectors import stand_view
from inventory.trees.statistics import statistics
from processing.mensuration import combined_figures

COLUMNS = {
    "stems_per_ha": "figures.stems_per_ha",
    "basal_area_m2_ha": "figures.basal_area_m2_ha",
    "volume_m3_ha": "figures.volume_m3_ha",
    "volume_m3": "summary.volume",
}


def summary_report(organisation: str, stands: Sequence[Stand], words: Wording) -> Document:
    each = [
        (stand, statistics(stand_view(stand), class_cm=CLASS_CM[words.units]) if stand.surveyed_at else None)
        for stand in stands
    ]
    summed = [part for _, part in each if part and part["volume_m3"] is not None]
    whole = _combined(summed)
    standing, area = whole["standing"], words.amount(whole["covered_area_ha"], "area")
    counts = {"left_out": len(each) - len(summed), "rough": sum(map(has_rough_heights, summed))}
    notices = [words.say(f"summary.{name}", count=words.number(count)) for name, count in counts.items() if count]
    particulars = [(words.say("summary.stands"), words.number(len(stands)))]
    if known_area := sum(stand.area_ha or 0 for stand in stands):
        particulars.append((words.say("head.area"), str(words.amount(known_area, "area"))))
    if summed:
        particulars.append((words.say("head.covered"), str(area)))
    parts = [
        _stand_by_stand(each, whole if summed else None, words) if each else None,
        sections.volumes(whole, words),
        sections.diameters(whole, words),
        sections.carbon(standing, whole["covered_area_ha"], words),
    ]
    return Document(
        kind=words.say("summary.kind"),
        title=organisation,
        organisation="",
        particulars=particulars,
        lead=words.say("head.timber", area=area, volume=sections.figure(standing, "volume_m3", words))
        if summed
        else "",
        notices=notices if each else [words.say("summary.none")],
        key_figures=sections.key_figures(standing, words),
        map=None,
        sections=[part for part in parts if part],
    )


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


def _stand_by_stand(each: list[tuple[Stand, Figures | None]], whole: Figures | None, words: Wording) -> Section:
    def cells(part: Figures | None) -> list[Amount | str]:
        if not part:
            return [UNKNOWN] * (len(COLUMNS) + 2)
        verdict = words.say(f"summary.{part['guide']['verdict']}") if part.get("guide") else ""
        figures = (sections.figure(part["standing"], key, words) for key in COLUMNS)
        return [words.amount(part["covered_area_ha"], "area"), *figures, verdict]

    rows = [
        Row(
            stand.name + (" *" if part and part["volume_m3"] is not None and has_rough_heights(part) else ""),
            cells(part),
        )
        for stand, part in each
    ]
    if whole:
        rows.append(Row(words.say("common.total"), cells(whole), total=True))
    columns = [
        (words.say("head.covered"), words.unit("area")),
        *((words.say(title), words.unit(QUANTITY_OF[key])) for key, title in COLUMNS.items()),
        (words.say("summary.guide"), ""),
    ]
    table = Table(words.say("summary.stand"), columns, rows)
    return Section(words.say("summary.by_stand"), tables=[table], note=words.say("summary.note"), long=True)
