"""A stand's report. Its first page tells how much wood there is, whether the thinning was right, and what to doubt."""

from inventory.reports import basis, sections, thinning
from inventory.reports.document import TITLE_LINE, Document
from inventory.reports.facts import StandFacts, grade, is_dated
from inventory.reports.stand_map import draw_map
from inventory.reports.wording import SPACE, Wording
from inventory.trees.reading.figures import Statistics

WELL_COVERED = 0.8  # under this share, the reader is told before any figure
# The map takes what is left of the first page, in the drawing's units. Letter paper is shorter than A4.
MAP_ROOM = {"metric": 570.0, "us": 520.0}
NOTICE_ROOM = 50.0  # what each notice takes from it
DEGREE_DECIMALS = 4  # about ten metres


def stand_report(facts: StandFacts, words: Wording) -> Document:
    stand = facts.view.stand
    figures = facts.statistics
    notices = _notices(facts, words)
    more_title_lines = len(stand.name) // (2 * TITLE_LINE)  # each takes as much room as a notice
    map_room = MAP_ROOM[words.units] - NOTICE_ROOM * (len(notices) + more_title_lines)
    parts = [
        sections.volumes(facts.of_covered_part, words, sections.log_rules_note(stand, figures, words)),
        sections.diameters(figures, words),
        sections.carbon(facts.of_covered_part["standing"], figures["covered_area_ha"], words),
        thinning.thinning_section(stand, figures, words),
        sections.harvest(facts.harvest, words),
        basis.basis_section(facts, words),
    ]
    return Document(
        kind=words.say("common.stand_report"),
        title=stand.name,
        organisation=stand.organisation.name,
        particulars=_particulars(facts, words),
        lead=_lead(facts, words),
        notices=notices,
        key_figures=sections.key_figures(figures["standing"], words),
        map=draw_map(facts.map, words, map_room),
        sections=[part for part in parts if part],
    )


def _particulars(facts: StandFacts, words: Wording) -> list[tuple[str, str]]:
    view = facts.view
    figures = facts.statistics
    values = {}
    if facts.has_area:
        values["area"] = str(words.amount(figures["area_ha"], "area"))
    if view.surveys:
        share = f" ({words.percent(figures['covered_share'])})" if facts.has_area else ""
        values["covered"] = f"{words.amount(figures['covered_area_ha'], 'area')}{share}"
        latest = view.surveys[-1]
        values["surveyed" if is_dated(latest) else "uploaded"] = words.date(latest.surveyed_at)
    if facts.lonlat:
        lon, lat = facts.lonlat
        values["location"] = f"{_angle(lat, 'N', 'S', words)}  {_angle(lon, 'E', 'W', words)}"
    elif view.surveys and not view.placed:
        values["location"] = words.say("head.unplaced")
    return [(words.say(f"head.{name}"), value) for name, value in values.items()]


def _angle(degrees: float, positive: str, negative: str, words: Wording) -> str:
    side = negative if degrees < 0 else positive
    return f"{words.number(abs(degrees), DEGREE_DECIMALS)}°{SPACE}{side}"


def _lead(facts: StandFacts, words: Wording) -> str:
    figures = facts.statistics
    standing = figures["standing"]
    area = words.amount(figures["covered_area_ha"], "area")
    sentences = []
    if standing["volume_m3"]:
        sentences.append(words.say("head.timber", area=area, volume=words.figure(standing, "volume_m3", "volume")))
    elif standing["trees"]:
        sentences.append(words.say("head.stems_only", area=area, stems=words.figure(standing, "stems_per_ha", "stems")))
    return " ".join(sentences + thinning.outcome(figures, words))


def _notices(facts: StandFacts, words: Wording) -> list[str]:
    view = facts.view
    figures = facts.statistics
    holding: dict[str, object]  # whether each notice is called for
    if not view.surveys:
        holding = {"no_survey": not facts.surveys_apart, "apart": facts.surveys_apart}
    else:
        covered = figures["covered_area_ha"]
        standing = figures["standing"]
        holding = {
            "no_cover": not covered and len(facts.map.xy),
            "no_trees": not figures["before"]["trees"] and (covered or not len(facts.map.xy)),
            "none_standing": figures["felled"]["trees"] and not standing["trees"],
            "no_diameters": standing["trees"] and standing["basal_area_m2_ha"] is None,
            "poor": figures["before"]["trees"] and any(grade(survey) == "poor" for survey in view.surveys),
            "little_covered": covered and figures["covered_share"] < WELL_COVERED,
            "rough_heights": standing["volume_m3"] and has_rough_heights(figures),
            "unplaced": covered and not view.placed,
            "apart": facts.surveys_apart,
        }
    values = {"share": words.percent(figures["covered_share"]), "count": facts.surveys_apart}
    return [words.say(f"notices.{name}", **values) for name, holds in holding.items() if holds]


def has_rough_heights(figures: Statistics) -> bool:
    return any(note["code"] == "height_default" for note in figures["models"])
