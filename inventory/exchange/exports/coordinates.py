"""From the coordinates of a stand's map to those that the user asked for."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from inventory.stands.geometry import DEGREE_DIGITS, as_shapely
from inventory.trees.reading.selectors import StandView
from inventory.web.errors import Refusal
from processing.arrays import Array
from processing.errors import InputError
from processing.georeference.grids import WGS84

EPSG_CODE = r"^(?:EPSG:|epsg:)?([0-9]{4,6})$"
UNPLACED = "The survey is not placed on the globe, so it has only its own coordinates. Place it on the map first."
# National grids are used well past their stated area, but some way out a projection's numbers stop meaning anything.
AREA_SLACK_DEG = 15.0


@dataclass(frozen=True)
class Conversion:
    """Both are None for an unplaced survey, whose coordinates are left as they are. East always comes first."""

    source: CRS | None
    target: CRS | None

    @cached_property
    def _transformer(self) -> Transformer | None:
        return None if self.source == self.target else Transformer.from_crs(self.source, self.target, always_xy=True)

    @property
    def name(self) -> str | None:
        if self.target is None:
            return None
        authority = self.target.to_authority(min_confidence=100)
        return ":".join(authority) if authority else self.target.name

    def move_points(self, xy: Array) -> Array:
        """Rounded to about a millimetre."""
        if self._transformer and len(xy):
            xy = np.column_stack(self._transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
        return xy.round(DEGREE_DIGITS if self.target and self.target.is_geographic else 3)

    def move(self, geometry: shapely.Geometry | None) -> shapely.Geometry | None:
        return shapely.transform(geometry, self.move_points) if geometry else None


def conversion_for(view: StandView, crs: str | None = None) -> Conversion:
    """With no `crs`, the stand's own. Before its first survey a stand has only a boundary, in WGS 84."""
    own = view.crs if view.surveys else WGS84
    if own is None:
        if crs:
            raise Refusal(UNPLACED, "unplaced")
        return Conversion(None, None)
    source = CRS(own)
    if not crs:
        return Conversion(source, source)
    conversion = Conversion(source, _named(crs))
    outline = boundary_of(view) or view.coverage
    if outline and not _holds_at(conversion, shapely.get_coordinates(outline.centroid)):
        raise Refusal(f"The stand lies outside the area that {conversion.name} is meant for.", "outside_crs")
    return conversion


def boundary_of(view: StandView) -> shapely.Geometry | None:
    """In the source coordinates of `conversion_for`."""
    if view.surveys:
        return view.boundary
    return view.stand.boundary and as_shapely(view.stand.boundary)


def _named(name: str) -> CRS:
    """Only EPSG codes are taken: a PROJ string could name files on the server."""
    code = re.match(EPSG_CODE, name)
    try:
        crs = CRS.from_epsg(code[1]) if code else None
    except ProjError:
        crs = None
    if crs is None:
        raise InputError(f"{name} is not a known coordinate system. Give an EPSG code, such as EPSG:3067.")
    if len(crs.axis_info) != 2 or not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{name} is not a horizontal coordinate system. Heights are exported as they are.")
    return crs


def _holds_at(conversion: Conversion, place: Array) -> bool:
    """Whether the target system can be used at a (1, 2) place in the source."""
    try:
        if not np.isfinite(conversion.move_points(place)).all():
            return False
    except ProjError:
        return False
    lon, lat = Conversion(conversion.source, CRS(WGS84)).move_points(place)[0]
    return _is_meant_for(conversion.target, lon, lat)


def _is_meant_for(crs: CRS | None, lon: float, lat: float) -> bool:
    area = crs and crs.area_of_use
    if not area:
        return True
    span = area.east - area.west + (360 if area.east < area.west else 0)
    along = (lon - area.west + AREA_SLACK_DEG) % 360
    return along <= span + 2 * AREA_SLACK_DEG and area.south - AREA_SLACK_DEG <= lat <= area.north + AREA_SLACK_DEG
