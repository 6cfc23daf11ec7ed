"""The figures of a set of trees on a known area, each with its standard deviation.

Every figure is a sum over trees, or a ratio of two sums. To first order it therefore moves by a known amount when a
tree is missed, or when its DBH or height is wrong. Errors of single trees add in squares; shared ones add outright.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple, TypeVar, cast

import numpy as np

from processing.arrays import Array
from processing.mensuration.biomass import CARBON_SHARE
from processing.mensuration.heights import TREE_SD
from processing.survey.figures import FigureName, StandFigures
from processing.units import CM2_PER_M2

# Standard deviations of single trees, and of the bias of a whole survey. No field trial has checked them.
MISCOUNTED_SHARE = 0.03  # of trees that are missed or false at random
COUNT_BIAS = 0.02  # as a share
DBH_SD_CM = 1.5  # of a tree that states no error
DBH_BIAS_CM = 0.3
HEIGHT_SD_M = 1.0  # of a measured height
HEIGHT_BIAS = 0.03  # as a share
# Where a stand is partly covered: the variation between its patches, beyond the chance of where single trees stand.
PATCH_HA = 0.04
PATCH_VARIATION = 0.2
# Trees that could not be measured are mostly small ones, so each counts as this share of a mean tree, give or take.
UNMEASURED_SIZE = 0.5
UNMEASURED_SIZE_SD = 0.3
LEAST_MEASURED_SHARE = 0.5  # with fewer, the figure is missing
DOMINANT_PER_HA = 100  # the thickest trees, whose mean height is the dominant height
DECIMALS = 6  # of a figure in JSON


class Sensitivity(NamedTuple):
    """The powers of DBH and of height by which a tree's value grows, and the bias its model may have in a stand."""

    dbh_power: float
    height_power: float
    model_bias: float


VOLUME_ERRORS = Sensitivity(dbh_power=1.9, height_power=0.9, model_bias=0.03)
BIOMASS_ERRORS = Sensitivity(dbh_power=2.1, height_power=0.5, model_bias=0.1)
SAWLOG_ERRORS = Sensitivity(dbh_power=3, height_power=1, model_bias=0.06)
PULPWOOD_ERRORS = Sensitivity(dbh_power=1, height_power=1, model_bias=0.08)


class Estimate(NamedTuple):
    """A figure and its standard deviation, NaN where unknown."""

    value: float
    sd: float

    @classmethod
    def of(cls, figures: StandFigures, name: FigureName) -> "Estimate":
        value = figures[name]
        sd = figures["sd"][name]
        return cls(np.nan if value is None else value, np.nan if sd is None else sd)


UNKNOWN = Estimate(np.nan, np.nan)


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
        places = slice(None) if np.all(kept) else np.flatnonzero(kept)  # a slice copies nothing
        return TreeColumns(*(np.asarray(getattr(self, field.name))[places] for field in fields(self)))


class _Errors:
    """The errors of a set of trees, as shares of each tree's DBH and height: its own, and those that all share."""

    def __init__(self, trees: TreeColumns, area_ha: float, covered_share: float) -> None:
        self.area_ha = area_ha
        self.unseen = max(1 - covered_share, 0)
        dbh_sd_cm = np.nan_to_num(trees.dbh_sd_cm, nan=DBH_SD_CM)
        self.dbh_own = np.nan_to_num(dbh_sd_cm / trees.dbh_cm)
        self.dbh_shared = np.nan_to_num(DBH_BIAS_CM / trees.dbh_cm)
        modelled = np.nan_to_num(trees.height_sd_m / trees.height_m)
        self.height_own = np.where(modelled > 0, TREE_SD, np.nan_to_num(HEIGHT_SD_M / trees.height_m))
        curve_variance = np.maximum(modelled**2 - TREE_SD**2, 0)
        self.height_shared = np.sqrt(curve_variance + HEIGHT_BIAS**2)

    def _variance(self, by_presence: Array, by_dbh: Array, by_height: Array) -> float:
        """From how far the figure moves when each tree is missed, and per share of error in its DBH and height."""
        own = (MISCOUNTED_SHARE + self.unseen) * by_presence**2 + (by_dbh * self.dbh_own) ** 2
        own += (by_height * self.height_own) ** 2
        dbh_bias = (by_dbh * self.dbh_shared).sum()
        height_bias = (by_height * self.height_shared).sum()
        return own.sum() + dbh_bias**2 + height_bias**2

    def per_ha(self, values: Array, dbh_power: float = 0, height_power: float = 0, model_bias: float = 0) -> Estimate:
        """The sum of values that grow as these powers of a tree's DBH and height."""
        known = np.isfinite(values)
        if not self.area_ha or known.sum() < LEAST_MEASURED_SHARE * len(values):
            return UNKNOWN
        parts = np.where(known, values, 0) / self.area_ha
        unmeasured = (~known).sum() * parts.sum() / max(known.sum(), 1)  # if each were a mean tree
        total = parts.sum() + UNMEASURED_SIZE * unmeasured
        patchiness = self.unseen * PATCH_VARIATION**2 * min(PATCH_HA / self.area_ha, 1)
        of_trees = self._variance(parts, dbh_power * parts, height_power * parts)
        of_stand = total**2 * (COUNT_BIAS**2 + model_bias**2 + patchiness) + (UNMEASURED_SIZE_SD * unmeasured) ** 2
        return Estimate(total, np.sqrt(of_trees + of_stand))

    def mean(self, values: Array, weights: Array, dbh_power: float = 0, height_power: float = 0) -> Estimate:
        known = np.isfinite(values * weights)
        if not known.any() or known.sum() < LEAST_MEASURED_SHARE * len(values):
            return UNKNOWN
        values = np.where(known, values, 0)
        weights = np.where(known, weights, 0) / weights[known].sum()
        parts = weights * values
        mean = parts.sum()
        variance = self._variance(weights * (values - mean), dbh_power * parts, height_power * parts)
        return Estimate(mean, np.sqrt(variance))


def basal_areas_m2(dbh_cm: Array) -> Array:
    """Each stem's cross-section at breast height."""
    return np.pi * dbh_cm**2 / (4 * CM2_PER_M2)


def stand_figures(trees: TreeColumns, area_ha: float, covered_share: float = 1.0) -> StandFigures:
    """`area_ha` is where the trees were counted, and `covered_share` its share of the area that they stand for."""
    errors = _Errors(trees, area_ha, covered_share)
    dbh = trees.dbh_cm
    each = np.ones(len(trees))
    volume = errors.per_ha(trees.volume_m3, *VOLUME_ERRORS)
    biomass = errors.per_ha(trees.biomass_kg / 1000, *BIOMASS_ERRORS)
    mean_square = errors.mean(dbh**2, each, dbh_power=2)
    quadratic_mean = mean_square.value**0.5
    # The total is of the counted trees alone, so how the uncovered part may differ adds nothing to its error.
    counted_volume = _Errors(trees, area_ha, covered_share=1).per_ha(trees.volume_m3, *VOLUME_ERRORS)
    estimates: dict[FigureName, Estimate] = {
        "stems_per_ha": errors.per_ha(each),
        "basal_area_m2_ha": errors.per_ha(basal_areas_m2(dbh), dbh_power=2),
        "volume_m3_ha": volume,
        "sawlog_m3_ha": errors.per_ha(trees.sawlog_m3, *SAWLOG_ERRORS),
        "pulpwood_m3_ha": errors.per_ha(trees.pulpwood_m3, *PULPWOOD_ERRORS),
        "biomass_t_ha": biomass,
        "carbon_t_ha": Estimate(biomass.value * CARBON_SHARE, biomass.sd * CARBON_SHARE),
        "mean_dbh_cm": errors.mean(dbh, each, dbh_power=1),
        "quadratic_mean_dbh_cm": Estimate(quadratic_mean, mean_square.sd / 2 / quadratic_mean),
        "weighted_mean_dbh_cm": errors.mean(dbh, dbh**2, dbh_power=1),
        "lorey_height_m": errors.mean(trees.height_m, dbh**2, height_power=1),
        "dominant_height_m": errors.mean(trees.height_m, _dominant_weights(dbh, area_ha), height_power=1),
        "volume_m3": Estimate(area_ha * volume.value, area_ha * counted_volume.sd),
    }
    return figures_from(estimates, trees=len(trees), trees_with_dbh=int(np.isfinite(dbh).sum()))


def _dominant_weights(dbh_cm: Array, area_ha: float) -> Array:
    """1 for the thickest trees, 0 for the others, and NaN for those with no DBH."""
    count = max(round(DOMINANT_PER_HA * area_ha), 1)
    weights = np.zeros(len(dbh_cm))
    weights[np.argsort(-dbh_cm)[:count]] = 1
    return np.where(dbh_cm > 0, weights, np.nan)


def figures_from(estimates: Mapping[FigureName, Estimate], trees: int, trees_with_dbh: int) -> StandFigures:
    """`estimates` holds every figure."""
    return cast(StandFigures, {"trees": trees, "trees_with_dbh": trees_with_dbh, **with_sd(estimates)})


_Name = TypeVar("_Name", bound=str)


def with_sd(figures: Mapping[_Name, tuple[float, float]]) -> dict[str, object]:
    """From pairs of a value and its standard deviation to JSON: the values, and the deviations under "sd"."""
    values: dict[str, object] = {name: number(value) for name, (value, _) in figures.items()}
    return values | {"sd": {name: number(sd) for name, (_, sd) in figures.items()}}


def number(value: float) -> float | None:
    """For JSON, which has no NaN."""
    return rounded(value) if np.isfinite(value) else None


def rounded(value: float) -> float:
    return round(float(value), DECIMALS)
