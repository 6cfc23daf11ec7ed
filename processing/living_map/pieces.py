"""A survey on its way onto its stand's map."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Generic, Literal, Protocol, TypedDict, TypeVar

import numpy as np
import shapely

from processing.arrays import Array
from processing.georeference.grids import WGS84, reproject
from processing.georeference.warp import Warp
from processing.survey.quality import Quality

HAND_SD_M = 3.0  # the error of a placement by hand
CLOUD_SD_M = 1.0  # and of one that states none, as a point cloud's
OWN_MARGIN_M = 1  # around all that a survey holds, so that even an empty one has an outline

# Why a survey may not belong: it matches none that it overlaps, lies far from the rest, or is outside the boundary.
DoubtCode = Literal["", "no_match", "far_away", "outside"]


class HandPlacement(TypedDict):
    """Where a person put a survey."""

    lon: float  # these three as they were given
    lat: float
    rotation_deg: float
    crs: str
    warp: dict[str, Any]  # a Warp's JSON: from the survey's own coordinates into `crs`


class KeptSurvey(Protocol):
    """What laying out needs to know of a survey. Shapes are in its own coordinates."""

    own_crs: str  # empty if it has none
    own_path: shapely.LineString | None
    own_coverage: shapely.MultiPolygon
    placement: HandPlacement | None
    quality: Quality

    @property
    def uploaded_at(self) -> datetime: ...

    @property
    def sort_key(self) -> str:
        """Unique, and sorts the oldest survey first."""


SurveyT = TypeVar("SurveyT", bound=KeptSurvey)


@dataclass
class Piece(Generic[SurveyT]):
    """It starts where its own coordinates, or a person, put it. `lay_out` fills in the rest."""

    survey: SurveyT
    trees: dict[str, Array]  # columns, with own_x, own_y and dbh_cm among them
    crs: str | None = None  # of the map that it ends on
    start_crs: str | None = None  # of the place that it starts from
    by_hand: Warp = field(default_factory=Warp)  # from its own coordinates to that place
    joining: Warp = field(default_factory=Warp)  # and from there onto the map
    group: str = ""  # the key of the first survey that it is matched with
    labels: Array = field(default_factory=lambda: np.empty(0, int))  # equal for the same tree; -1 is left off the map
    xy: Array = field(default_factory=lambda: np.empty((0, 2)))  # of its trees on the map
    coverage: shapely.Geometry = field(default_factory=shapely.MultiPolygon)  # on the map
    doubt: DoubtCode = ""
    apart: bool = False  # it is on a map of its own

    def __post_init__(self) -> None:
        if placement := self.survey.placement:
            self.start_crs = placement["crs"]
            self.by_hand = Warp.from_json(placement["warp"])
        else:
            self.start_crs = self.survey.own_crs or None
            self.by_hand = Warp()
        self.crs = self.start_crs
        self.own_xy = np.c_[self.trees["own_x"], self.trees["own_y"]]
        shapes = [shapely.multipoints(self.own_xy), self.survey.own_path, self.survey.own_coverage]
        self.own_bounds = np.nan_to_num(shapely.total_bounds(shapes)) + OWN_MARGIN_M * np.array([-1, -1, 1, 1])
        self.own_corners = shapely.get_coordinates(shapely.box(*self.own_bounds))[:4]
        self.uploaded_at = self.survey.uploaded_at
        self.key = self.survey.sort_key

    @property
    def placed_by_hand(self) -> bool:
        return bool(self.survey.placement)

    def started(self, own_xy: Array) -> Array:
        """Where (n, 2) points of the survey lie before it is matched, in the map's grid."""
        xy = self.by_hand(own_xy)
        if self.start_crs and self.crs and self.start_crs != self.crs:
            return reproject(xy, self.start_crs, self.crs)
        return xy

    def on_map(self, own_xy: Array) -> Array:
        return self.joining(self.started(own_xy))

    def start_outline(self) -> shapely.Polygon:
        """In longitude and latitude, for a placed survey."""
        assert self.start_crs
        return shapely.Polygon(reproject(self.by_hand(self.own_corners), self.start_crs, WGS84))

    def placement_sd_m(self) -> float | None:
        """None for a survey that is not placed."""
        if self.placed_by_hand:
            return HAND_SD_M
        if not self.start_crs:
            return None
        return self.survey.quality.get("placement_sd_m") or CLOUD_SD_M
