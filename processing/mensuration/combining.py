"""The figures of several stands together."""

from collections import Counter
from collections.abc import Sequence
from typing import get_args

import numpy as np

from processing.arrays import Array
from processing.mensuration.figures import UNKNOWN, Estimate, figures_from
from processing.survey.figures import DbhClass, FigureName, SpeciesFigures, StandFigures, Stock


def combined_figures(parts: Sequence[tuple[StandFigures, float]]) -> StandFigures:
    """Of several stands, each with its covered hectares. They share rigs and models, so errors are taken to add up.

    A figure that a stand with trees lacks is missing from the whole too.
    """
    stands = [figures for figures, area in parts if area > 0]
    areas = np.array([area for _, area in parts if area > 0])

    def column(name: FigureName) -> Array:
        """(stands, 2): the value and its standard deviation."""
        return np.array([Estimate.of(figures, name) for figures in stands], float).reshape(-1, 2)

    def mean(pairs: Array, weights: Array) -> Estimate:
        counted = weights != 0
        if not counted.any():
            return UNKNOWN
        return Estimate(*np.average(pairs[counted], axis=0, weights=weights[counted]))

    stems = areas * column("stems_per_ha")[:, 0]
    basal_area = areas * column("basal_area_m2_ha")[:, 0]
    weights: dict[FigureName, Array] = {
        "stems_per_ha": areas,
        "basal_area_m2_ha": areas,
        "volume_m3_ha": areas,
        "sawlog_m3_ha": areas,
        "pulpwood_m3_ha": areas,
        "biomass_t_ha": areas,
        "carbon_t_ha": areas,
        "mean_dbh_cm": stems,
        "weighted_mean_dbh_cm": basal_area,
        "lorey_height_m": basal_area,
        "dominant_height_m": areas * (stems > 0),
    }
    estimates = {name: mean(column(name), weight) for name, weight in weights.items()}
    mean_square = mean(column("quadratic_mean_dbh_cm") ** 2, stems)
    estimates["quadratic_mean_dbh_cm"] = Estimate(*np.sqrt(mean_square))
    estimates["volume_m3"] = Estimate(*column("volume_m3").sum(0)) if stands else UNKNOWN
    return figures_from(
        estimates,
        trees=sum(figures["trees"] for figures in stands),
        trees_with_dbh=sum(figures["trees_with_dbh"] for figures in stands),
    )


def combined_stock(stands: Sequence[Stock]) -> Stock:
    """Of their standing trees alone: felled ones are of different thinnings, and may be counted on other areas."""
    area_ha = sum(stand["covered_area_ha"] for stand in stands)
    names = {row["species"] for stand in stands for row in stand["by_species"]}
    by_species = [_combined_species(stands, name) for name in sorted(names)]
    by_species.sort(key=lambda row: row["standing"]["volume_m3"] or 0, reverse=True)
    return Stock(
        covered_area_ha=area_ha,
        standing=combined_figures([(stand["standing"], stand["covered_area_ha"]) for stand in stands]),
        felled=_no_trees(),
        by_species=by_species,
        dbh_classes=_combined_classes(stands, area_ha),
    )


def _combined_species(stands: Sequence[Stock], name: str) -> SpeciesFigures:
    parts = []
    for stand in stands:
        standing_of = {row["species"]: row["standing"] for row in stand["by_species"]}
        parts.append((standing_of.get(name) or _no_trees(), stand["covered_area_ha"]))
    return SpeciesFigures(species=name, standing=combined_figures(parts), felled=_no_trees())


def _no_trees() -> StandFigures:
    zeros = dict.fromkeys(get_args(FigureName), Estimate(0, 0))
    return figures_from(zeros, trees=0, trees_with_dbh=0)


def _combined_classes(stands: Sequence[Stock], area_ha: float) -> list[DbhClass]:
    """Those that have standing trees, with no standard deviations."""
    counts: Counter[tuple[float, float]] = Counter()
    for stand in stands:
        for row in stand["dbh_classes"]:
            counts[row["from_cm"], row["to_cm"]] += row["standing"]
    return [
        DbhClass(
            from_cm=from_cm,
            to_cm=to_cm,
            standing=count,
            standing_per_ha=count / area_ha,
            standing_per_ha_sd=None,
            felled=0,
            felled_per_ha=0,
            felled_per_ha_sd=None,
        )
        for (from_cm, to_cm), count in sorted(counts.items())
        if count
    ]
