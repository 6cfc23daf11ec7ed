"""The parts of this API's answers that are built as plain data. `shapes` describes them to the schema."""

from datetime import datetime
from typing import Annotated, Literal, TypedDict
from uuid import UUID

from inventory.stands.geometry import Position
from inventory.trees.models import Status
from processing.mensuration.bucking import Assortment


class ProfileRow(TypedDict):
    height_m: Annotated[float, "Above the ground."]
    diameter_cm: float
    x_m: float
    y_m: float
    source: Literal["measured", "modelled"]


class CutLog(TypedDict):
    assortment: Assortment
    from_m: float
    to_m: float
    top_diameter_cm: float
    volume_m3: float


class BreastSlice(TypedDict):
    diameter_cm: Annotated[float | None, "Of the fitted circle, whose centre is 0, 0."]
    points: Annotated[list[Position], "Metres from the centre."]


class TreeMeasurement(TypedDict):
    drive: UUID
    surveyed_at: datetime
    dbh_cm: float | None
    dbh_sd_cm: float | None
    calibration_cm: float
    height_m: float | None
    status: Status


class TreeEvidence(TypedDict):
    """What shows why to believe a tree."""

    profile: list[ProfileRow]
    logs: list[CutLog]
    slice: BreastSlice | None
    measurements: list[TreeMeasurement]


class DrivePath(TypedDict):
    """The properties of a drive's path."""

    drive: UUID
    surveyed_at: datetime
    length_m: float
    crs: str | None
    coordinates_m: list[list[float]]


class CoveredArea(TypedDict):
    """The properties of the coverage."""

    area_ha: float
    crs: str | None
    coordinates_m: list[list[list[list[float]]]]


class GroundHeights(TypedDict):
    crs: str | None
    west_m: float
    north_m: float
    cell_m: float
    rows: int
    columns: int
    heights_m: Annotated[list[list[float | None]], "By rows from the north."]
