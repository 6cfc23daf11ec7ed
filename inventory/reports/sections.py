"""The parts of a report that set out figures. Those about standing trees serve the summary of many stands too."""

from collections.abc import Mapping
from typing import Any

from inventory.reports.charts import diameter_chart
from inventory.reports.document import Row, Section, Table
from inventory.reports.wording import Amount, Wording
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
    return Section(
        words.say("diameters.title"),
        figure=diameter_chart(statistics["dbh_classes"], words),
        tables=[Table(words.say("diameters.table"), [("", "")], rows, units_in_cells=True)] if rows else [],
    )


def volumes(statistics: Figures, words: Wording, note: str = "") -> Section | None:
    """One table for the standing trees, and one for the felled."""
    titles = [words.say(key) for key in ("volume.sawlog", "volume.pulpwood", "volume.rest", "common.total")]
    columns = [(title, words.unit("volume")) for title in titles]
    tables, area_ha = [], statistics["covered_area_ha"]
    words = words.for_table(statistics["standing"]["volume_m3"] or 0)
    for status in ("standing", "felled"):
        if statistics.get(status, {}).get("volume_m3"):
            rows = [
                Row(words.species(part["species"]), _assortments(part[status], area_ha, words))
                for part in statistics["by_species"]
                if part[status]["trees"]
            ]
            if len(rows) > 1:
                rows.append(
                    Row(words.say("common.total"), _assortments(statistics[status], area_ha, words), total=True)
                )
            tables.append(Table(words.say(f"common.{status}"), columns, rows, even=True))
    if not tables:
        return None
    return Section(words.say("volume.title"), intro=words.say("volume.intro"), tables=tables, note=note)


def _assortments(figures: Figures, area_ha: float, words: Wording) -> list[Amount | str]:
    logs = [figures[key] for key in ("sawlog_m3_ha", "pulpwood_m3_ha")]
    whole = figures["volume_m3_ha"]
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
        sentences.append(words.say("volume.rules", species=words.species(name), sawlog=sawlog, pulpwood=pulpwood))
    return " ".join(sentences)


def carbon(standing: Figures, area_ha: float, words: Wording) -> Section | None:
    if not standing["carbon_t_ha"]:
        return None
    words = words.for_table(standing["biomass_t_ha"] * min(area_ha, 1))
    parts = {
        "biomass": ("biomass_t_ha", 1),
        "carbon": ("carbon_t_ha", 1),
        "carbon_dioxide": ("carbon_t_ha", CO2_PER_CARBON),
    }
    rows = [
        Row(
            words.say(f"carbon.{name}"),
            [words.figure(standing, key, "mass_density", times), words.figure(standing, key, "mass", times * area_ha)],
        )
        for name, (key, times) in parts.items()
    ]
    columns = [
        (words.say("carbon.per_area"), words.unit("mass_density")),
        (words.say("carbon.covered"), words.unit("mass")),
    ]
    table = Table("", columns, rows, even=True)
    return Section(words.say("carbon.title"), intro=words.say("carbon.intro"), tables=[table])


def harvest(summary: Figures, words: Wording) -> Section | None:
    if not summary["stems"]:
        return None

    def cells(part: Figures) -> list[Amount | str]:
        volumes = (words.amount(part[f"volume_{side}_bark_m3"], "volume") for side in ("over", "under"))
        return [words.number(part["stems"]), words.amount(part["mean_dbh_cm"], "diameter"), *volumes]

    rows = [
        Row(
            f"{words.species(part['species'])} ({part['name']})"
            if part["species"]
            else part["name"] or words.species(None),
            cells(part),
        )
        for part in summary["species"]
    ]
    if len(rows) > 1:
        rows.append(Row(words.say("common.total"), cells(summary), total=True))
    units = {
        "stems": "",
        "mean_dbh": words.unit("diameter"),
        "over_bark": words.unit("volume"),
        "under_bark": words.unit("volume"),
    }
    table = Table(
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
        notes.append(words.say("harvest.difference", difference=words.amount(summary["dbh_difference_cm"], "diameter")))
    return Section(words.say("harvest.title"), intro=words.say("harvest.intro"), tables=[table], note=" ".join(notes))
