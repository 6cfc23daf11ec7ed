"""Dry biomass by Repola (2008, 2009), and the carbon in it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from processing.arrays import Array
from processing.mensuration.models import MODELS, NORDIC, OTHER, members, model_groups, species_names

CARBON_SHARE = 0.47  # of dry mass: IPCC 2006 Guidelines, vol. 4, table 4.3
CO2_PER_CARBON = 44 / 12
STEM_PARTS = ("stem_wood", "bark")


def biomass_parts(
    dbh_cm: Array, height_m: Array, species: Sequence[str | None] | Array, region: str | None = None
) -> dict[str, Array]:
    """The kg of each part of each tree. The generic model is the mean of pine, spruce and birch."""
    stump_cm = 2 + 1.25 * np.asarray(dbh_cm, float)
    height_m = np.asarray(height_m, float)
    parts: dict[str, Array] = defaultdict(lambda: np.zeros(len(stump_cm)))
    groups = model_groups(species_names(species), region)
    for group, chosen in members(groups):
        k = stump_cm[chosen]
        h = height_m[chosen]
        sources = NORDIC if group == OTHER else (group,)
        for source in sources:
            for part, (b0, b1, n, b2, m, b3, b4, var_u, var_e, factor) in MODELS["biomass"][source].items():
                power = b0 + b1 * k / (k + n) + b2 * h / (h + m) + b3 * np.log(h) + b4 * h + (var_u + var_e) / 2
                parts[part][chosen] += factor * np.exp(power) / len(sources)
    return {part: parts[part] for part in MODELS["biomass"]["pine"]}
