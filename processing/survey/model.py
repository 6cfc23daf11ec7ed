"""The result of processing one log. Lengths are in metres unless a name says otherwise, and unknown is None."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from shapely import MultiPolygon

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.survey.quality import Quality

BREAST_HEIGHT_M = 1.3

Source = Literal["measured", "modelled", "entered"]
Status = Literal["standing", "felled"]


@dataclass(frozen=True)
class StemProfile:
    """Diameters over bark, across the stem's axis, from the ground upwards."""

    heights_m: Array = field(default_factory=lambda: np.empty(0))  # (n,) above the ground, increasing
    diameters_cm: Array = field(default_factory=lambda: np.empty(0))  # (n,)
    centres: Array = field(default_factory=lambda: np.empty((0, 2)))  # (n, 2) in the survey's frame
    measured: Array = field(default_factory=lambda: np.empty(0, bool))  # (n,) False where a taper model gave it


@dataclass(frozen=True)
class Tree:
    x: float  # the stem's centre at breast height
    y: float
    z: float | None = None  # the ground at the stem
    dbh_cm: float | None = None
    dbh_sd_cm: float | None = None
    dbh_at_m: float | None = BREAST_HEIGHT_M  # another height, or None, where a level scanner took the diameter
    height_m: float | None = None
    height_source: Source | None = None
    volume_m3: float | None = None  # over bark
    lean_deg: float | None = None
    sweep_cm: float | None = None  # the largest departure of the measured axis from a straight line
    status: Status = "standing"
    felled_at: float | None = None  # Unix time
    profile: StemProfile = field(default_factory=StemProfile)
    breast_slice: Array = field(default_factory=lambda: np.empty((0, 2)))  # (n, 2) a sample of points, less x and y


@dataclass(frozen=True)
class GroundGrid:
    """Ground heights at the centres of square cells. Row 0 is the northern one, as in a GeoTIFF."""

    west: float
    north: float
    heights: Array  # (rows, columns) float32; NaN where unseen
    cell_m: float = 1.0


@dataclass(frozen=True)
class Survey:
    """All in one frame, z up. A tree's id in the files is its place in `trees`, counted from 1."""

    trees: tuple[Tree, ...]
    crs: str | None = None  # "EPSG:n" or WKT; None for a survey that is not placed
    trajectory: Trajectory | None = None
    ground: GroundGrid | None = None
    coverage: MultiPolygon = field(default_factory=MultiPolygon)  # where trees were reliably seen
    quality: Quality = field(default_factory=lambda: Quality())
    warnings: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)  # of the covered area, as `stand_statistics` gives them
