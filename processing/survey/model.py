"""The result of processing one log. Lengths are in metres unless a name says otherwise, and unknown is None."""

from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np
from shapely import MultiPolygon

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.survey.figures import SurveyFigures
from processing.survey.quality import Quality

BREAST_HEIGHT_M = 1.3

Source = Literal["measured", "modelled", "entered"]
Status = Literal["standing", "felled"]


@dataclass(frozen=True)
class StemProfile:
    """Diameters over bark, across the stem's axis, from the ground upwards."""

    heights_m: Array = field(default_factory=lambda: np.empty(0))  # (n,) above the ground, increasing
    diameters_cm: Array = field(default_factory=lambda: np.empty(0))  # (n,)
    centres: Array = field(default_factory=lambda: np.empty((0, 2)))  # (n, 2) in the survey's coordinates
    measured: Array = field(default_factory=lambda: np.empty(0, bool))  # (n,) False where a taper model gave it


@dataclass(frozen=True)
class Tree:
    """One stem, in its survey's coordinates. A value that could not be told surely is None, never a guess.

    >>> tree = Tree(x=659_800.2, y=7_024_910.7, dbh_cm=21.4, dbh_sd_cm=0.5)
    >>> tree.status, tree.height_m
    ('standing', None)
    """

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
    """All in the same coordinates, z up. A tree's id in the files is its place in `trees`, counted from 1.

    >>> from processing import process
    >>> survey = process("drive/log")
    >>> survey.crs
    'EPSG:3067'
    >>> survey.figures["standing"]["basal_area_m2_ha"] > 0
    True
    """

    trees: tuple[Tree, ...]
    crs: str | None = None  # "EPSG:n" or WKT; None for a survey that is not placed
    trajectory: Trajectory | None = None
    ground: GroundGrid | None = None
    coverage: MultiPolygon = field(default_factory=MultiPolygon)  # where trees were reliably seen
    quality: Quality = field(default_factory=lambda: Quality())
    warnings: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)  # as the tables of a settings file
    # Of the covered area. Empty until the pipeline's last stage, `complete_trees`, has run.
    figures: SurveyFigures = field(default_factory=lambda: cast(SurveyFigures, {}))
