"""Placing a survey by hand: a move and a turn on the map, as a motion from the survey's own coordinates into a grid."""

import numpy as np

from inventory.trees.models import Survey
from inventory.trees.reading.selectors import frame_of
from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.planar import PlanarMotion, as_xy
from processing.georeference.grids import WGS84, TangentPlane, grid_for, reproject
from processing.georeference.warp import Warp
from processing.living_map.pieces import HandPlacement

MOST_FROM_PIVOT_M = 50_000  # a pivot further from the survey is refused
PROBES_M = np.array([(-50, -50), (50, -50), (50, 50), (-50, 50)])  # around its centre, to fit the motion to


def centre(survey: Survey) -> Array:
    """In the metres of its map."""
    return np.reshape(survey.bounds, (2, 2)).mean(0)


def placement(survey: Survey, lon: float, lat: float, rotation_deg: float, pivot: list[float] | None) -> HandPlacement:
    """Takes the survey as it is now drawn, puts its `pivot` at `lon`, `lat`, and turns it anticlockwise about that.

    The turn is worked on the plane that touches the Earth at the pivot, since a web map's up is true north and a
    grid's is not.
    """
    projection = frame_of(survey)
    probes = centre(survey) + PROBES_M
    drawn_pivot = projection.drawn(centre(survey))[0] if pivot is None else np.array(pivot)
    if projection.crs:
        from_pivot = TangentPlane(*drawn_pivot).from_lonlat(projection.drawn(probes))
    else:
        from_pivot = probes - projection.metres(drawn_pivot)
    if not np.abs(from_pivot).max() < MOST_FROM_PIVOT_M:
        raise InputError("The pivot must be a point on the survey as it is drawn.")

    crs = grid_for(lon, lat)
    turned = PlanarMotion(np.radians(rotation_deg))(from_pivot)
    placed = reproject(TangentPlane(lon, lat).to_lonlat(turned), WGS84, crs)
    motion = Warp.from_json(survey.map_from_own).motion
    own = PlanarMotion(-motion.turn)(probes - as_xy(np.array(motion.shift)))
    warp = Warp(PlanarMotion.fit(own, placed))
    return {"lon": lon, "lat": lat, "rotation_deg": rotation_deg, "crs": crs, "warp": warp.to_json()}
