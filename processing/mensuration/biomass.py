"""Dry biomass by Repola (2008, 2009), and the carbon in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.mensuration.models import MODELS, NORDIC, OTHER, members, model_groups, species_names

CARBON_SHARE = 0.47  # of dry mass: IPCC 2006 Guidelines, vol. 4, table 4.3
CO2_PER_CARBON = 44 / 12
STEM_PARTS = ("stem_wood", "bark")
# The models take the diameter at the stump, which is approximated from the DBH.
STUMP_EXTRA_CM = 2
STUMP_PER_DBH = 1.25


class _PartModel(NamedTuple):
    """One part's coefficients, as models.toml lists them."""

    b0: float
    b1: float
    n: float
    b2: float
    m: float
    b3: float
    b4: float
    var_u: float
    var_e: float
    factor: float

    def mass_kg(self, stump_cm: Array, height_m: Array) -> Array:
        """The model is of the logarithm. Half its variance is added, to give the mean and not the median."""
        log_mass = (
            self.b0
            + self.b1 * stump_cm / (stump_cm + self.n)
            + self.b2 * height_m / (height_m + self.m)
            + self.b3 * np.log(height_m)
            + self.b4 * height_m
            + (self.var_u + self.var_e) / 2
        )
        return self.factor * np.exp(log_mass)


def biomass_parts(
    dbh_cm: Array, height_m: Array, species: Sequence[str | None] | Array, region: str | None = None
) -> dict[str, Array]:
    """The kg of each part of each tree. The generic model is the mean of pine, spruce and birch."""
    stump_cm = STUMP_EXTRA_CM + STUMP_PER_DBH * np.asarray(dbh_cm, float)
    height_m = np.asarray(height_m, float)
    parts = {part: np.zeros(len(stump_cm)) for part in MODELS["biomass"]["pine"]}
    groups = model_groups(species_names(species), region)
    for group, own in members(groups):
        sources = NORDIC if group == OTHER else (group,)
        for source in sources:
            for part, coefficients in MODELS["biomass"][source].items():
                mass = _PartModel(*coefficients).mass_kg(stump_cm[own], height_m[own])
                parts[part][own] += mass / len(sources)
    return parts
