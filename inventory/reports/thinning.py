"""Words the verdict on a stand's thinning, and sets out the figures behind it."""

from typing import Literal

from inventory.reports.charts import guide_chart
from inventory.reports.document import ReportTable, Row, Section
from inventory.reports.sections import QUANTITY_OF, figure
from inventory.reports.wording import Amount, Wording
from inventory.stands.models import Stand
from inventory.trees.reading.figures import Statistics
from processing.survey.figures import FigureName, Guide, StandFigures

COMPARED: tuple[FigureName, ...] = ("stems_per_ha", "basal_area_m2_ha", "volume_m3_ha", "mean_dbh_cm")
LIMITS = ("thin_at", "leave")
PHASES: dict[str, Literal["before", "felled", "standing"]] = {
    "before": "before",
    "removed": "felled",
    "after": "standing",
}


def outcome(statistics: Statistics, words: Wording) -> list[str]:
    """The verdict in sentences, which also open the report."""
    thinning = statistics["thinning"]
    guide = statistics["guide"]
    sentences = []
    if thinning and statistics["standing"]["trees"]:
        if thinning["strength"] is None:
            sentences.append(words.say("head.removed_stems", share=words.percent(thinning["stems_share"])))
        else:
            sentences.append(words.say("head.removed", share=words.percent(thinning["strength"])))
        if thinning["too_strong"]:
            sentences.append(words.say("thinning.too_strong"))
    if guide:
        when = "after" if thinning else "now"
        sentences.append(words.say(f"thinning.{when}_{guide['verdict']}"))
        if guide["borderline"]:
            sentences.append(words.say("thinning.close"))
    return sentences


def thinning_section(stand: Stand, statistics: Statistics, words: Wording) -> Section | None:
    verdict = statistics["thinning_verdict"]
    guide = statistics["guide"]
    if verdict is None:
        return None
    if guide and not statistics["thinning"]:
        title = words.say("thinning.title_unthinned")
        table = _against_guide(statistics["standing"], guide, words)
    else:
        title = words.say("thinning.title")
        table = _before_and_after(statistics, words)
    return Section(
        title,
        verdict=" ".join(outcome(statistics, words)),
        tone=verdict["tone"],
        intro=" ".join([*_work(statistics, words), *_roads(statistics, words), *_guidance(statistics, words)]),
        figure=guide_chart(statistics, words) if guide else None,
        tables=[table],
        note=_guide_source(stand, guide, words) if guide else "",
    )


def _work(statistics: Statistics, words: Wording) -> list[str]:
    thinning = statistics["thinning"]
    if not thinning:
        return []
    sentences = []
    if thinning["area_ha"] < statistics["covered_area_ha"]:
        seen = words.amount(thinning["area_ha"], "area")
        covered = words.amount(statistics["covered_area_ha"], "area")
        sentences.append(words.say("thinning.partly_seen", seen=seen, covered=covered))
    if thinning["kind"]:
        sentences.append(words.say(f"thinning.{thinning['kind']}", ratio=words.number(thinning["ratio"], 2)))
    return sentences


def _roads(statistics: Statistics, words: Wording) -> list[str]:
    roads = statistics["strip_roads"]
    if not roads:
        return []
    sentences = []
    if roads["width_m"] is not None:
        width = words.amount(roads["width_m"], "length", roads["sd"]["width_m"])
        sentences.append(words.say("thinning.road_width", width=width))
    if roads["spacing_m"] is not None:
        spacing = words.amount(roads["spacing_m"], "length", roads["sd"]["spacing_m"])
        sentences.append(words.say("thinning.road_spacing", spacing=spacing))
    return sentences


def _guidance(statistics: Statistics, words: Wording) -> list[str]:
    guide = statistics["guide"]
    if not guide:
        return [words.say("thinning.no_guide")] if statistics["standing"]["basal_area_m2_ha"] else []
    height = words.amount(guide["dominant_height_m"], "length")
    sentences = [words.say("thinning.guide", height=height, **_limits(guide, words))]
    if guide["rough"]:
        sentences.append(words.say("thinning.rough"))
    return sentences


def _limits(guide: Guide, words: Wording) -> dict[str, Amount]:
    values = (guide["thin_at_m2_ha"], guide["leave_m2_ha"])
    return {name: words.amount(value, "basal_area") for name, value in zip(LIMITS, values, strict=True)}


def _guide_source(stand: Stand, guide: Guide, words: Wording) -> str:
    name = words.book["guides"].get(guide["name"], guide["name"])
    if isinstance(guide["site"], str):
        site = guide["site"]
        entered = stand.fertility_class
    else:
        site = f"H100 = {words.amount(guide['site'], 'length')}"
        entered = stand.site_index_m
    source = words.say("thinning.guide_source", name=name, species=words.species(guide["species"]), site=site)
    return source if entered else f"{source} {words.say('thinning.assumed_site')}"


def _before_and_after(statistics: Statistics, words: Wording) -> ReportTable:
    rows = []
    for key in COMPARED:
        if statistics["before"][key] is not None:
            cells: list[Amount | str] = [figure(statistics[part], key, words) for part in PHASES.values()]
            rows.append(Row(words.say(f"figures.{key}"), cells, words.unit(QUANTITY_OF[key])))
    columns = [(words.say(f"thinning.{phase}"), "") for phase in PHASES]
    return ReportTable("", columns, rows)


def _against_guide(standing: StandFigures, guide: Guide, words: Wording) -> ReportTable:
    amounts = {"now": figure(standing, "basal_area_m2_ha", words), **_limits(guide, words)}
    rows = [Row(words.say(f"thinning.{name}"), [amount]) for name, amount in amounts.items()]
    return ReportTable(words.say("figures.basal_area_m2_ha"), [("", "")], rows, units_in_cells=True)
