"""The plain statement of what was covered, measured, modelled and entered."""

from collections import defaultdict

from inventory.reports.document import Section
from inventory.reports.facts import StandFacts, grade, is_dated, reasons
from inventory.reports.wording import Wording, capital
from inventory.trees.models import Source, Survey
from processing.survey.quality import VerdictReason
from processing.units import CM_PER_M

MOST_SURVEYS_ON_A_PAGE = 10  # with more, the section may run over pages


def basis_section(facts: StandFacts, words: Wording) -> Section | None:
    if not facts.view.surveys:
        return None
    statements = {"covered": _covered(facts, words)}
    if facts.statistics["before"]["trees"]:
        statements |= {
            "measured": _measured(facts, words),
            "modelled": _modelled(facts, words),
            "entered": _entered(facts, words),
        }
    statements["surveys"] = [_survey(survey, words) for survey in facts.view.surveys]
    return Section(
        words.say("basis.title"),
        statements=[(words.say(f"basis.{name}"), paragraphs) for name, paragraphs in statements.items() if paragraphs],
        long=len(facts.view.surveys) > MOST_SURVEYS_ON_A_PAGE,
    )


def _counts(words: Wording, key: str, **counts: int) -> str:
    return words.say(f"basis.{key}", **{name: words.number(count) for name, count in counts.items()})


def _covered(facts: StandFacts, words: Wording) -> list[str]:
    figures = facts.statistics
    if not figures["covered_area_ha"]:
        return []
    extent = words.say(
        "basis.share" if facts.has_area else "basis.covered_only",
        covered=words.amount(figures["covered_area_ha"], "area"),
        area=words.amount(figures["area_ha"], "area"),
        share=words.percent(figures["covered_share"]),
    )
    counted = _counts(words, "counted", standing=figures["standing"]["trees"], felled=figures["felled"]["trees"])
    sentences = [extent, counted]
    if facts.gone:
        sentences.append(_counts(words, "gone", count=facts.gone))
    if 0 < round(figures["covered_share"], 2) < 1 and figures["before"]["trees"]:
        sentences.append(words.say("basis.margins"))
    return [" ".join(sentences)]


def _measured(facts: StandFacts, words: Wording) -> list[str]:
    diameters = facts.sources["dbh_source"]
    heights = facts.sources["height_source"]
    sentences = [_counts(words, "diameters", count=diameters[Source.MEASURED], trees=diameters.total())]
    if facts.level_diameters:
        sentences.append(_counts(words, "level", count=facts.level_diameters))
    if len(facts.calibrations_cm):
        count = words.number(len(facts.calibrations_cm))
        offset = words.difference(facts.calibrations_cm.mean(), "diameter")
        sentences.append(words.say("basis.calibrated", count=count, offset=offset))
    sentences.append(_counts(words, "heights", count=heights[Source.MEASURED]))
    if diameters[None] and facts.statistics["before"]["basal_area_m2_ha"]:
        sentences.append(_counts(words, "no_diameter", count=diameters[None]))
    changes = facts.statistics["changes"]
    if changes and changes["growth"]:
        growth = changes["growth"]
        grown = words.amount(growth["dbh_cm"], "diameter", growth["dbh_sd_cm"])
        years = words.number(growth["years"], 1)
        sentences.append(words.say("basis.growth", growth=grown, years=years, count=words.number(growth["trees"])))
    return [" ".join(sentences)]


def _modelled(facts: StandFacts, words: Wording) -> list[str]:
    if not facts.statistics["before"]["volume_m3"]:
        return []
    heights = _counts(words, "modelled_heights", count=facts.sources["height_source"][Source.MODELLED])
    return [f"{heights} {words.say('basis.modelled_volumes')}", *_models_by_species(facts, words)]


def _models_by_species(facts: StandFacts, words: Wording) -> list[str]:
    """Species that took the same models share a paragraph."""
    models_of: dict[str, list[str]] = defaultdict(list)
    for note in facts.statistics["models"]:
        models_of[note["species"]].append(words.book["models"].get(note["code"], note["text"]))
    species_with: dict[str, list[str]] = defaultdict(list)
    for species, models in models_of.items():
        species_with["; ".join(models)].append(words.species(species))
    return [capital(f"{', '.join(names)}: {models}.") for models, names in species_with.items()]


def _entered(facts: StandFacts, words: Wording) -> list[str]:
    species = facts.sources["species_source"]
    sentences = [words.say("basis.species")]
    for key, source in (
        ("own_species", Source.ENTERED),
        ("default_species", Source.DEFAULT),
        ("unknown_species", None),
    ):
        if species[source]:
            sentences.append(_counts(words, key, count=species[source]))
    diameters = facts.sources["dbh_source"][Source.ENTERED]
    heights = facts.sources["height_source"][Source.ENTERED]
    if diameters or heights:
        sentences.append(_counts(words, "entered_values", diameters=diameters, heights=heights))
    if facts.added or facts.struck:
        sentences.append(_counts(words, "corrected", added=facts.added, struck=facts.struck))
    return [" ".join(sentences)]


def _survey(survey: Survey, words: Wording) -> str:
    date = words.date(survey.surveyed_at)
    if not is_dated(survey):
        date = f"{words.say('head.uploaded')} {date}"
    if not grade(survey):
        return f"{date}."
    opening = words.say("basis.survey", date=date, grade=words.say(f"basis.{grade(survey)}"))
    return " ".join([opening, *(_reason(reason, words) for reason in reasons(survey))])


def _reason(reason: VerdictReason, words: Wording) -> str:
    """A reason that the phrase book lacks is given in the pipeline's English."""
    if reason["code"] not in words.book["reasons"]:
        return reason["text"]
    value = reason["value"] or 0.0
    return words.say(
        f"reasons.{reason['code']}",
        share=words.percent(value),
        diameter=words.amount(value, "diameter"),
        length=words.amount(value, "length"),
        scatter=words.amount(CM_PER_M * value, "diameter"),
    )
