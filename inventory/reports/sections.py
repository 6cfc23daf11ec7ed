"""The parts of a report that set out figures. Those about standing trees serve the summary of many stands too."""

from collections.abc import Mapping
from typing import Any

from inventory.reports.charts import diameter_chart
from inventory.reports.document import ReportTable, Row, Section
from inventory.reports.wording import Amount, Wording, capital
from inventory.stands.models import Stand
from processing.mensuration import CO2_PER_CARBON, SPECIES, log_rules

Figures = Mapping[str, Any]

QUANTITY_OF = {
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
KEY_FIGURES = (
    "volume_m3",
    "volume_m3_ha",
    "basal_area_m2_ha",
    "stems_per_ha",
    "weighted_mean_dbh_cm",
    "lorey_height_m",
)
MEANS = ("mean_dbh_cm", "quadratic_mean_dbh_cm", "weighted_mean_dbh_cm", "lorey_height_m", "dominant_height_m")
CARBON_ROWS = {
    "biomass": ("biomass_t_ha", 1),
    "carbon": ("carbon_t_ha", 1),
    "carbon_dioxide": ("carbon_t_ha", CO2_PER_CARBON),
}


def figure(figures: Figures, key: str, words: Wording) -> Amount:
    return words.figure(figures, key, QUANTITY_OF[key])


def key_figures(standing: Figures, words: Wording) -> list[tuple[str, Amount]]:
    known = [key for key in KEY_FIGURES if standing["trees"] and standing[key] is not None]
    return [(words.say(f"figures.{key}"), figure(standing, key, words)) for key in known]


def diameters(statistics: Figures, words: Wording) -> Section | None:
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


def volumes(statistics: Figures, words: Wording, note: str = "") -> Section | None:
    """One table for the standing trees, and one for the felled."""
    titles = [words.say(key) for key in ("volume.sawlog", "volume.pulpwood", "volume.rest", "common.total")]
    columns = [(title, words.unit("volume")) for title in titles]
    tables = []
    for status in ("standing", "felled"):
        if (whole := statistics.get(status)) and whole["volume_m3"]:
            even = words.for_column(figure(whole, "volume_m3", words))
            rows = [
                Row(capital(words.species(part["species"])), _assortments(part[status], even))
                for part in statistics["by_species"]
                if part[status]["trees"]
            ]
            if len(rows) > 1:
                rows.append(Row(words.say("common.total"), _assortments(whole, even), total=True))
            tables.append(ReportTable(words.say(f"common.{status}"), columns, rows, even=True))
    if not tables:
        return None
    return Section(words.say("volume.title"), intro=words.say("volume.intro"), tables=tables, note=note)


def _assortments(figures: Figures, words: Wording) -> list[Amount | str]:
    logs = [figures[key] for key in ("sawlog_m3_ha", "pulpwood_m3_ha")]
    whole = figures["volume_m3_ha"]
    area_ha = figures["volume_m3"] / whole if whole else 0  # felled trees may be counted on a part of the covered area
    rest = None if whole is None or None in logs else max(whole - sum(logs), 0) * area_ha
    return [
        words.figure(figures, "sawlog_m3_ha", "volume", area_ha),
        words.figure(figures, "pulpwood_m3_ha", "volume", area_ha),
        words.amount(rest, "volume"),
        figure(figures, "volume_m3", words),
    ]


def log_rules_note(stand: Stand, statistics: Figures, words: Wording) -> str:
    rules = log_rules(stand.region or None, stand.log_dimensions)
    sentences = []
    for name in (row["species"] for row in statistics["by_species"]):
        rule = rules[(name in SPECIES and SPECIES[name].group) or "other"]
        sawlog, pulpwood = (words.amount(top, "diameter") for top in (rule.sawlog_top_cm, rule.pulpwood_top_cm))
        species = capital(words.species(name))
        sentences.append(words.say("volume.rules", species=species, sawlog=sawlog, pulpwood=pulpwood))
    return " ".join(sentences)


def carbon(standing: Figures, area_ha: float, words: Wording) -> Section | None:
    if not standing["carbon_t_ha"]:
        return None

    def column(quantity: str, area: float) -> list[Amount]:
        even = words.for_column(words.figure(standing, "carbon_t_ha", quantity, CO2_PER_CARBON * area))
        return [even.figure(standing, key, quantity, times * area) for key, times in CARBON_ROWS.values()]

    cells = zip(CARBON_ROWS, column("mass_density", 1), column("mass", area_ha), strict=True)
    rows = [Row(words.say(f"carbon.{name}"), [per_area, total]) for name, per_area, total in cells]
    columns = [
        (words.say("carbon.per_area"), words.unit("mass_density")),
        (words.say("carbon.covered"), words.unit("mass")),
    ]
    table = ReportTable("", columns, rows, even=True)
    return Section(words.say("carbon.title"), intro=words.say("carbon.intro"), tables=[table])


def harvest(summary: Figures, words: Wording) -> Section | None:
    if not summary["stems"]:
        return None
    even = words.for_column(words.amount(summary["volume_over_bark_m3"], "volume"))

    def cells(part: Figures) -> list[Amount | str]:
        volumes = (even.amount(part[f"volume_{side}_bark_m3"], "volume") for side in ("over", "under"))
        return [words.number(part["stems"]), words.amount(part["mean_dbh_cm"], "diameter"), *volumes]

    def label(part: Figures) -> str:
        species = capital(words.species(part["species"]))
        return f"{species} ({part['name']})" if part["species"] else part["name"] or species

    rows = [Row(label(part), cells(part)) for part in summary["species"]]
    if len(rows) > 1:
        rows.append(Row(words.say("common.total"), cells(summary), total=True))
    units = {
        "stems": "",
        "mean_dbh": words.unit("diameter"),
        "over_bark": words.unit("volume"),
        "under_bark": words.unit("volume"),
    }
    table = ReportTable(
        words.say("common.species"),
        [(words.say(f"harvest.{name}"), unit) for name, unit in units.items()],
        rows,
        even=True,
    )
    notes = [
        words.say("harvest.positions", **{kind: words.number(count) for kind, count in summary["positions"].items()})
    ]
    if summary["matched"]:
        notes.append(words.say("harvest.matched", count=words.number(summary["matched"])))
    if summary["dbh_difference_cm"] is not None:
        difference = words.difference(summary["dbh_difference_cm"], "diameter")
        notes.append(words.say("harvest.difference", difference=difference))
    return Section(words.say("harvest.title"), intro=words.say("harvest.intro"), tables=[table], note=" ".join(notes))
