"""The models' coefficients, and which of them apply to a tree."""

import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.mensuration.species import SPECIES
from processing.survey.quality import ModelUsed

MODELS: dict[str, Any] = tomllib.loads(Path(__file__).with_name("models.toml").read_text(encoding="utf-8"))
REGIONS: tuple[str, ...] = tuple(MODELS["regions"])
NORDIC = ("pine", "spruce", "birch")
OTHER = "other"


@dataclass(frozen=True)
class ModelNote:
    """Says in a report which model gave the figures of a species."""

    species: str
    kind: Literal["height", "taper", "biomass"]
    code: str  # stable, so that pages can translate it
    text: str
    rough: bool

    def as_used(self) -> ModelUsed:
        return ModelUsed(species=self.species, kind=self.kind, code=self.code, text=self.text, rough=self.rough)


def region_models(region: str | None) -> dict[str, str]:
    """With no region given, the Finnish models apply, as they are the ones tested on measured trees."""
    name = (region or REGIONS[0]).lower()
    if name not in REGIONS:
        raise InputError(f"There are no models for the region “{region}”: choose one of {', '.join(REGIONS)}.")
    return MODELS["regions"][name]


def group_of(species: str | None) -> str:
    known = SPECIES.get(species or "")
    return (known and known.group) or OTHER


def species_names(species: Iterable[str | None]) -> Array:
    if isinstance(species, np.ndarray) and species.dtype.kind == "U":
        return species
    return np.array([name or "" for name in species], str)


def model_groups(species: Array, region: str | None) -> Array:
    """The group whose models each tree takes. Outside the Nordic regions, that is the generic one for all."""
    generic = region_models(region)["taper"] == "generic_taper"
    names, index = np.unique(species, return_inverse=True)
    return np.array([OTHER if generic else group_of(name) for name in names], str)[index]


def members(labels: Array) -> Iterator[tuple[str, Array]]:
    """Each label, with the mask of its trees."""
    return ((str(label), labels == label) for label in np.unique(labels))
