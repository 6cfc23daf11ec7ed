"""All that is known of one tree: its measurements, and what people have said of it."""

from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean
from typing import NamedTuple


class Sighting(NamedTuple):
    """A measurement, with what its survey adds."""

    step: int  # the survey's place in time among those of its map
    at: datetime
    offset_cm: float  # the rig's calibration
    z: float | None
    id: int
    x: float
    y: float
    dbh_cm: float | None
    dbh_sd_cm: float | None
    dbh_at_m: float | None
    height_m: float | None
    lean_deg: float | None
    sweep_cm: float | None
    felled: bool
    felled_at: datetime | None
    heights_m: list[float]
    diameters_cm: list[float]


class Entry(NamedTuple):
    """A value that someone gave, and the time of the map that they were looking at."""

    value: float
    valid_at: datetime


class Addition(NamedTuple):
    """Where someone said that a tree stands, and the time of the map that they were looking at."""

    x: float
    y: float
    valid_at: datetime


@dataclass
class Dossier:
    sightings: list[Sighting] = field(default_factory=list)  # oldest first
    species: str = ""
    diameters: list[Entry] = field(default_factory=list)  # a later entry outranks an earlier
    heights: list[Entry] = field(default_factory=list)
    added: Addition | None = None
    corrected: bool = False

    def position(self) -> tuple[float, float]:
        """The mean of the sightings, to a millimetre. A tree that has none stands where it was added."""
        if not self.sightings and self.added:
            return self.added.x, self.added.y
        x = fmean(sighting.x for sighting in self.sightings)
        y = fmean(sighting.y for sighting in self.sightings)
        return round(x, 3), round(y, 3)

    def enter(self, valid_at: datetime, species: str, dbh_cm: float | None, height_m: float | None) -> None:
        """Takes down what someone says of the tree. What they leave empty stays as it is."""
        self.species = species or self.species
        if dbh_cm:
            self.diameters.append(Entry(dbh_cm, valid_at))
        if height_m:
            self.heights.append(Entry(height_m, valid_at))

    def absorb(self, other: "Dossier") -> None:
        """Takes in a double of the tree. Its own species and entered sizes outrank the double's."""
        self.sightings = sorted(self.sightings + other.sightings, key=lambda sighting: sighting.step)
        self.species = self.species or other.species
        self.added = other.added or self.added
        self.diameters = other.diameters + self.diameters
        self.heights = other.heights + self.heights
