"""The report's answer to whether the thinning was right, or is due."""

from inventory.reports.charts import guide_chart
from inventory.reports.document import ReportTable, Row, Section
from inventory.reports.sections import QUANTITY_OF, Figures, figure
from inventory.reports.wording import Wording
from inventory.stands.models import Stand

COMPARED = ("stems_per_ha", "basal_area_m2_ha", "volume_m3_ha", "mean_dbh_cm")
LIMITS = ("thin_at", "leave")
PHASES = {"before": "before", "removed": "felled", "after": "standing"}


def outcome(statistics: Figures, words: Wording) -> list[str]:
    """The sentences that also open the report."""
    thinning = statistics["thinning"]
    guide = statistics["guide"]
    sentences = []
    if thinning and thinning["strength"] is not None and statistics["standing"]["trees"]:
        sentences.append(words.say("head.removed", share=words.percent(thinning["strength"])))
        if thinning["too_strong"]:
            sentences.append(words.say("thinning.too_strong"))
    elif thinning and statistics["standing"]["trees"]:
        sentences.append(words.say("head.removed_stems", share=words.percent(thinning["stems_share"])))
    if guide:
        sentences.append(words.say(f"thinning.{'after' if thinning else 'now'}_{guide['verdict']}"))
        if guide["borderline"]:
            sentences.append(words.say("thinning.close"))
    return sentences


def thinning_section(stand: Stand, statistics: Figures, words: Wording) -> Section | None:
    thinning = statistics["thinning"]
    guide = statistics["guide"]
    verdict = statistics["thinning_verdict"]
    if verdict is None:
        return None
    return Section(
        words.say("thinning.title" if thinning else "thinning.title_unthinned"),
        verdict=" ".join(outcome(statistics, words)),
        tone=verdict["tone"],
        intro=" ".join(_work(statistics, words) + _guidance(statistics, words)),
        figure=guide_chart(statistics, words) if guide else None,
        tables=[_before_and_after(statistics, words) if thinning else _against_guide(statistics, words)],
        note=_guide_source(stand, guide, words) if guide else "",
    )


def _work(statistics: Figures, words: Wording) -> list[str]:
    thinning = statistics["thinning"]
    roads = statistics["strip_roads"]
    sentences = []
    if thinning and thinning["area_ha"] < statistics["covered_area_ha"]:
        seen, covered = (words.amount(area, "area") for area in (thinning["area_ha"], statistics["covered_area_ha"]))
        sentences.append(words.say("thinning.partly_seen", seen=seen, covered=covered))
    if thinning and thinning["kind"]:
        sentences.append(words.say(f"thinning.{thinning['kind']}", ratio=words.number(thinning["ratio"], 2)))
    for name in ("width", "spacing"):
        if roads and roads[f"{name}_m"] is not None:
            sentences.append(words.say(f"thinning.road_{name}", **{name: words.figure(roads, f"{name}_m", "length")}))
    return sentences


def _guidance(statistics: Figures, words: Wording) -> list[str]:
    if not (guide := statistics["guide"]):
        return [words.say("thinning.no_guide")] if statistics["standing"]["basal_area_m2_ha"] else []
    limits = {name: words.amount(guide[f"{name}_m2_ha"], "basal_area") for name in LIMITS}
    sentences = [words.say("thinning.guide", height=words.amount(guide["dominant_height_m"], "length"), **limits)]
    return sentences + ([words.say("thinning.rough")] if guide["rough"] else [])


def _guide_source(stand: Stand, guide: Figures, words: Wording) -> str:
    name = words.book["guides"].get(guide["name"], guide["name"])
    if isinstance(guide["site"], str):
        site = guide["site"]
        entered = stand.fertility_class
    else:
        site = f"H100 = {words.amount(guide['site'], 'length')}"
        entered = stand.site_index_m
    source = words.say("thinning.guide_source", name=name, species=words.species(guide["species"]), site=site)
    return source if entered else f"{source} {words.say('thinning.assumed_site')}"


def _before_and_after(statistics: Figures, words: Wording) -> ReportTable:
    rows = [
        Row(
            words.say(f"figures.{key}"),
            [figure(statistics[part], key, words) for part in PHASES.values()],
            words.unit(QUANTITY_OF[key]),
        )
        for key in COMPARED
        if statistics["before"][key] is not None
    ]
    return ReportTable("", [(words.say(f"thinning.{phase}"), "") for phase in PHASES], rows)


def _against_guide(statistics: Figures, words: Wording) -> ReportTable:
    rows = [Row(words.say("thinning.now"), [figure(statistics["standing"], "basal_area_m2_ha", words)])]
    for name in LIMITS:
        rows.append(
            Row(words.say(f"thinning.{name}"), [words.amount(statistics["guide"][f"{name}_m2_ha"], "basal_area")])
        )
    return ReportTable(words.say("figures.basal_area_m2_ha"), [("", "")], rows, units_in_cells=True)
