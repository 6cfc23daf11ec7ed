"""The figures of a set of trees on a known area, each with its standard deviation.

Every figure is a sum over trees, or a ratio of two sums. To first order it therefore moves by a known amount when a
tree is missed, or when its DBH or height is wrong. Errors of single trees add in squares; shared ones add outright.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from processing.arrays import Array
from processing.mensuration.biomass import CARBON_SHARE
from processing.mensuration.heights import TREE_SD

Figures = dict[str, Any]

MISCOUNTED_SHARE, COUNT_BIAS = 0.03, 0.02  # of trees that are missed or false at random, and in a whole survey
DBH_SD_CM, DBH_BIAS_CM = 1.5, 0.3  # of a tree that states no error, and of a whole survey
HEIGHT_SD_M, HEIGHT_BIAS = 1.0, 0.03  # of a measured height, and of a whole survey as a share
# Where a stand is partly covered: the variation between its patches, beyond the chance of where single trees stand.
PATCH_HA = 0.04
PATCH_VARIATION = 0.2
# Trees that could not be measured are mostly small ones, so each counts as this share of a mean tree, give or take.
UNMEASURED_SIZE = 0.5
UNMEASURED_SIZE_SD = 0.3
LEAST_MEASURED_SHARE = 0.5  # with fewer, the figure is missing
DOMINANT_PER_HA = 100
# The powers of DBH and of height by which each value grows, and the bias that its model may have in a whole stand.
VOLUME_ERRORS = (1.9, 0.9, 0.03)
BIOMASS_ERRORS = (2.1, 0.5, 0.1)
SAWLOG_ERRORS = (3, 1, 0.06)
PULPWOOD_ERRORS = (1, 1, 0.08)


@dataclass(frozen=True)
class TreeColumns:
    """An array for each attribute, with NaN for unknown."""

    x: Array
    y: Array
    dbh_cm: Array
    dbh_sd_cm: Array
    height_m: Array
    height_sd_m: Array  # of a modelled height; 0 or NaN for one that was measured
    volume_m3: Array
    sawlog_m3: Array
    pulpwood_m3: Array
    biomass_kg: Array
    species: Array
    felled: Array

    def __len__(self) -> int:
        return len(self.x)

    def where(self, kept: Array) -> "TreeColumns":
        places = slice(None) if np.all(kept) else np.flatnonzero(kept)
        return TreeColumns(*(np.asarray(getattr(self, field.name))[places] for field in fields(self)))


class _Errors:
    """The errors of a set of trees, as shares of each tree's DBH and height."""

    def __init__(self, trees: TreeColumns, area_ha: float, covered_share: float) -> None:
        self.area_ha = area_ha
        self.unseen = max(1 - covered_share, 0)
        self.dbh_own = np.nan_to_num(np.nan_to_num(trees.dbh_sd_cm, nan=DBH_SD_CM) / trees.dbh_cm)
        self.dbh_shared = np.nan_to_num(DBH_BIAS_CM / trees.dbh_cm)
        modelled = np.nan_to_num(trees.height_sd_m / trees.height_m)
        self.height_own = np.where(modelled > 0, TREE_SD, np.nan_to_num(HEIGHT_SD_M / trees.height_m))
        self.height_shared = np.sqrt(np.maximum(modelled**2 - TREE_SD**2, 0) + HEIGHT_BIAS**2)

    def _variance(self, by_presence: Array, by_dbh: Array, by_height: Array) -> float:
        own = (MISCOUNTED_SHARE + self.unseen) * by_presence**2 + (by_dbh * self.dbh_own) ** 2
        own += (by_height * self.height_own) ** 2
        return own.sum() + (by_dbh * self.dbh_shared).sum() ** 2 + (by_height * self.height_shared).sum() ** 2

    def per_ha(
        self, values: Array, dbh_power: float = 0, height_power: float = 0, model_bias: float = 0
    ) -> tuple[float, float]:
        """Of values that grow as these powers of a tree's DBH and height."""
        known = np.isfinite(values)
        if not self.area_ha or known.sum() < LEAST_MEASURED_SHARE * len(values):
            return np.nan, np.nan
        parts = np.where(known, values, 0) / self.area_ha
        unmeasured = (~known).sum() * parts.sum() / max(known.sum(), 1)
        total = parts.sum() + UNMEASURED_SIZE * unmeasured
        patchiness = self.unseen * PATCH_VARIATION**2 * min(PATCH_HA / self.area_ha, 1)
        variance = self._variance(parts, dbh_power * parts, height_power * parts)
        variance += total**2 * (COUNT_BIAS**2 + model_bias**2 + patchiness) + (UNMEASURED_SIZE_SD * unmeasured) ** 2
        return total, np.sqrt(variance)

    def mean(self, values: Array, weights: Array, dbh_power: float = 0, height_power: float = 0) -> tuple[float, float]:
        known = np.isfinite(values * weights)
        if not known.any() or known.sum() < LEAST_MEASURED_SHARE * len(values):
            return np.nan, np.nan
        values = np.where(known, values, 0)
        weights = np.where(known, weights, 0) / weights[known].sum()
        parts = weights * values
        mean = parts.sum()
        return mean, np.sqrt(self._variance(weights * (values - mean), dbh_power * parts, height_power * parts))


def stand_figures(trees: TreeColumns, area_ha: float, covered_share: float = 1.0) -> Figures:
    """`area_ha` is where the trees were counted, and `covered_share` its share of the area that they stand for."""
    errors = _Errors(trees, area_ha, covered_share)
    dbh = trees.dbh_cm
    each = np.ones(len(trees))
    thickest = np.zeros(len(trees))
    thickest[np.argsort(-dbh)[: max(round(DOMINANT_PER_HA * area_ha), 1)]] = 1
    mean_square, mean_square_sd = errors.mean(dbh**2, each, 2)
    counted_volume_sd = _Errors(trees, area_ha, 1).per_ha(trees.volume_m3, *VOLUME_ERRORS)[1]
    figures = {
        "stems_per_ha": errors.per_ha(each),
        "basal_area_m2_ha": errors.per_ha(np.pi * dbh**2 / 4e4, 2),
        "volume_m3_ha": (volume := errors.per_ha(trees.volume_m3, *VOLUME_ERRORS)),
        "sawlog_m3_ha": errors.per_ha(trees.sawlog_m3, *SAWLOG_ERRORS),
        "pulpwood_m3_ha": errors.per_ha(trees.pulpwood_m3, *PULPWOOD_ERRORS),
        "biomass_t_ha": (biomass := errors.per_ha(trees.biomass_kg / 1000, *BIOMASS_ERRORS)),
        "carbon_t_ha": (biomass[0] * CARBON_SHARE, biomass[1] * CARBON_SHARE),
        "mean_dbh_cm": errors.mean(dbh, each, 1),
        "quadratic_mean_dbh_cm": (mean_square**0.5, mean_square_sd / 2 / mean_square**0.5),
        "weighted_mean_dbh_cm": errors.mean(dbh, dbh**2, 1),
        "lorey_height_m": errors.mean(trees.height_m, dbh**2, 0, 1),
        "dominant_height_m": errors.mean(trees.height_m, np.where(dbh > 0, thickest, np.nan), 0, 1),
        "volume_m3": (area_ha * volume[0], area_ha * counted_volume_sd),
    }
    return {"trees": len(trees), "trees_with_dbh": int(np.isfinite(dbh).sum()), **with_sd(figures)}


def combined_figures(parts: Sequence[tuple[Figures, float]]) -> Figures:
    """Of several stands, each with its covered hectares. They share rigs and models, so errors are taken to add up.

    A figure that a stand with trees lacks is missing from the whole too.
    """
    parts = [(figures, area) for figures, area in parts if area > 0]
    areas = np.array([area for _, area in parts])

    def column(name: str) -> Array:
        return np.array([(figures[name], figures["sd"][name]) for figures, _ in parts], float).reshape(-1, 2)

    def mean(values: Array, weights: Array) -> Array:
        counted = weights != 0
        return np.average(values[counted], 0, weights[counted]) if counted.any() else np.full(2, np.nan)

    stems, basal_area = (areas * column(name)[:, 0] for name in ("stems_per_ha", "basal_area_m2_ha"))
    per_ha = ("stems_per_ha", "basal_area_m2_ha", "volume_m3_ha", "sawlog_m3_ha", "pulpwood_m3_ha", "biomass_t_ha")
    weights = dict.fromkeys((*per_ha, "carbon_t_ha"), areas) | {
        "mean_dbh_cm": stems,
        "weighted_mean_dbh_cm": basal_area,
        "lorey_height_m": basal_area,
        "dominant_height_m": areas * (stems > 0),
    }
    figures = {name: mean(column(name), weight) for name, weight in weights.items()}
    figures["quadratic_mean_dbh_cm"] = np.sqrt(mean(column("quadratic_mean_dbh_cm") ** 2, stems))
    figures["volume_m3"] = column("volume_m3").sum(0) if parts else np.full(2, np.nan)
    counts = {name: sum(part[name] for part, _ in parts) for name in ("trees", "trees_with_dbh")}
    return {**counts, **with_sd(figures)}


def with_sd(figures: dict[str, Any]) -> Figures:
    """From pairs of a value and its standard deviation to JSON: the values, and the deviations under "sd"."""
    return {
        **{name: number(value) for name, (value, _) in figures.items()},
        "sd": {name: number(sd) for name, (_, sd) in figures.items()},
    }


def number(value: float) -> float | None:
    return round(float(value), 6) if np.isfinite(value) else None
