"""The parts of a report that set out figures. Those about standing trees serve the summary of many stands too."""

from typing import Literal

from inventory.exchange.harvest.selectors import HarvestSummary, HarvestTotals, SpeciesTotals
from inventory.reports.charts import diameter_chart
from inventory.reports.document import ReportTable, Row, Section
from inventory.reports.wording import Amount, Wording, capital
from inventory.stands.models import Stand
from processing.mensuration import CO2_PER_CARBON, log_rules
from processing.mensuration.models import group_of
from processing.survey.figures import FigureName, StandFigures, Stock

QUANTITY_OF: dict[FigureName, str] = {
    "volume_m3": "volume",
    "volume_m3_ha": "volume_density",
    "basal_area_m2_ha": "basal_area",
    "stems_per_ha": "stems",
    "mean_dbh_cm": "diameter",
    "quadratic_mean_dbh_cm": "diameter",
    "weighted_mean_dbh_cm": "diameter",
    "lorey_height_m": "length",
    "dominant_height_m": "length",
}
KEY_FIGURES: tuple[FigureName, ...] = (
    "volume_m3",
    "volume_m3_ha",
    "basal_area_m2_ha",
    "stems_per_ha",
    "weighted_mean_dbh_cm",
    "lorey_height_m",
)
MEANS: tuple[FigureName, ...] = (
    "mean_dbh_cm",
    "quadratic_mean_dbh_cm",
    "weighted_mean_dbh_cm",
    "lorey_height_m",
    "dominant_height_m",
)
CARBON_ROWS: dict[str, tuple[FigureName, float]] = {
    "biomass": ("biomass_t_ha", 1),
    "carbon": ("carbon_t_ha", 1),
    "carbon_dioxide": ("carbon_t_ha", CO2_PER_CARBON),
}


def figure(figures: StandFigures, key: FigureName, words: Wording) -> Amount:
    return words.figure(figures, key, QUANTITY_OF[key])


def key_figures(standing: StandFigures, words: Wording) -> list[tuple[str, Amount]]:
    if not standing["trees"]:
        return []
    known = [key for key in KEY_FIGURES if standing[key] is not None]
    return [(words.say(f"figures.{key}"), figure(standing, key, words)) for key in known]


def diameters(statistics: Stock, words: Wording) -> Section | None:
    if not statistics["dbh_classes"]:
        return None
    standing = statistics["standing"]
    rows = [Row(words.say(f"figures.{key}"), [figure(standing, key, words)]) for key in MEANS if standing[key]]
    if standing["volume_m3"]:
        mean_stem = words.figure(standing, "volume_m3", "stem_volume", 1 / standing["trees"])
        rows.append(Row(words.say("figures.mean_stem_volume"), [mean_stem]))
    return Section(
        words.say("diameters.title"),
        figure=diameter_chart(statistics["dbh_classes"], words),
        tables=[ReportTable(words.say("diameters.table"), [("", "")], rows, units_in_cells=True)] if rows else [],
    )


def volumes(statistics: Stock, words: Wording, note: str = "") -> Section | None:
    """One table for the standing trees, and one for the felled."""
    tables = []
    for status in ("standing", "felled"):
        if statistics[status]["volume_m3"]:
            tables.append(_volume_table(statistics, status, words))
    if not tables:
        return None
    return Section(words.say("volume.title"), intro=words.say("volume.intro"), tables=tables, note=note)


def _volume_table(stock: Stock, status: Literal["standing", "felled"], words: Wording) -> ReportTable:
    column_words = words.for_column(figure(stock[status], "volume_m3", words))
    rows = []
    for species in stock["by_species"]:
        if species[status]["trees"]:
            name = capital(words.species(species["species"]))
            rows.append(Row(name, _assortments(species[status], column_words)))
    if len(rows) > 1:
        rows.append(Row(words.say("common.total"), _assortments(stock[status], column_words), total=True))
    titles = ("volume.sawlog", "volume.pulpwood", "volume.rest", "common.total")
    columns = [(words.say(title), words.unit("volume")) for title in titles]
    return ReportTable(words.say(f"common.{status}"), columns, rows, even=True)


def _assortments(figures: StandFigures, words: Wording) -> list[Amount | str]:
    """Sawlog, pulpwood, the rest and the total, on the area where these trees were counted."""
    sawlog = figures["sawlog_m3_ha"]
    pulpwood = figures["pulpwood_m3_ha"]
    whole = figures["volume_m3_ha"]
    # Felled trees may be counted on a part of the covered area.
    area_ha = (figures["volume_m3"] or 0) / whole if whole else 0
    rest = None
    if whole is not None and sawlog is not None and pulpwood is not None:
        rest = max(whole - (sawlog + pulpwood), 0) * area_ha
    return [
        words.figure(figures, "sawlog_m3_ha", "volume", area_ha),
        words.figure(figures, "pulpwood_m3_ha", "volume", area_ha),
        words.amount(rest, "volume"),
        figure(figures, "volume_m3", words),
    ]


def log_rules_note(stand: Stand, statistics: Stock, words: Wording) -> str:
    rules = log_rules(stand.region or None, stand.log_dimensions)
    sentences = []
    for row in statistics["by_species"]:
        rule = rules[group_of(row["species"])]
        sentence = words.say(
            "volume.rules",
            species=capital(words.species(row["species"])),
            sawlog=words.amount(rule.sawlog_top_cm, "diameter"),
            pulpwood=words.amount(rule.pulpwood_top_cm, "diameter"),
        )
        sentences.append(sentence)
    return " ".join(sentences)


def carbon(standing: StandFigures, area_ha: float, words: Wording) -> Section | None:
    if not standing["carbon_t_ha"]:
        return None

    def column(quantity: str, area: float) -> list[Amount]:
        largest = words.figure(standing, "carbon_t_ha", quantity, CO2_PER_CARBON * area)
        column_words = words.for_column(largest)
        return [column_words.figure(standing, key, quantity, times * area) for key, times in CARBON_ROWS.values()]

    cells = zip(CARBON_ROWS, column("mass_density", 1), column("mass", area_ha), strict=True)
    rows = [Row(words.say(f"carbon.{name}"), [per_area, total]) for name, per_area, total in cells]
    columns = [
        (words.say("carbon.per_area"), words.unit("mass_density")),
        (words.say("carbon.covered"), words.unit("mass")),
    ]
    table = ReportTable("", columns, rows, even=True)
    return Section(words.say("carbon.title"), intro=words.say("carbon.intro"), tables=[table])


def harvest(summary: HarvestSummary, words: Wording) -> Section | None:
    if not summary["stems"]:
        return None
    return Section(
        words.say("harvest.title"),
        intro=words.say("harvest.intro"),
        tables=[_harvest_table(summary, words)],
        note=" ".join(_harvest_notes(summary, words)),
    )


def _harvest_table(summary: HarvestSummary, words: Wording) -> ReportTable:
    volume_words = words.for_column(words.amount(summary["volume_over_bark_m3"], "volume"))

    def cells(totals: HarvestTotals) -> list[Amount | str]:
        return [
            words.number(totals["stems"]),
            words.amount(totals["mean_dbh_cm"], "diameter"),
            volume_words.amount(totals["volume_over_bark_m3"], "volume"),
            volume_words.amount(totals["volume_under_bark_m3"], "volume"),
        ]

    rows = [Row(_harvested_species(totals, words), cells(totals)) for totals in summary["species"]]
    if len(rows) > 1:
        rows.append(Row(words.say("common.total"), cells(summary), total=True))
    columns = [
        (words.say("harvest.stems"), ""),
        (words.say("harvest.mean_dbh"), words.unit("diameter")),
        (words.say("harvest.over_bark"), words.unit("volume")),
        (words.say("harvest.under_bark"), words.unit("volume")),
    ]
    return ReportTable(words.say("common.species"), columns, rows, even=True)


def _harvested_species(totals: SpeciesTotals, words: Wording) -> str:
    """With the machine's own name for it."""
    species = capital(words.species(totals["species"]))
    if totals["species"]:
        return f"{species} ({totals['name']})"
    return totals["name"] or species


def _harvest_notes(summary: HarvestSummary, words: Wording) -> list[str]:
    counts = summary["positions"]
    positions = words.say(
        "harvest.positions",
        crane_tip=words.number(counts["crane_tip"]),
        machine=words.number(counts["machine"]),
        none=words.number(counts["none"]),
    )
    notes = [positions]
    if summary["matched"]:
        notes.append(words.say("harvest.matched", count=words.number(summary["matched"])))
    if summary["dbh_difference_cm"] is not None:
        difference = words.difference(summary["dbh_difference_cm"], "diameter")
        notes.append(words.say("harvest.difference", difference=difference))
    return notes
