"""All that a stand's report says, read from the database."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import Proj

from inventory.exchange.harvest.selectors import harvest_summary
from inventory.reports.stand_map import MapContent
from inventory.stands.models import Stand
from inventory.trees.models import Source, Status, Survey
from inventory.trees.selectors import StandView
from inventory.trees.statistics import statistics
from processing.arrays import Array
from processing.survey.model import BREAST_HEIGHT_M

CLASS_CM = {"metric": 5.0, "us": 5.08}  # two inches
SOURCES = ("dbh_source", "height_source", "species_source")
NORTHWARD_DEG = 1e-4


@dataclass(frozen=True)
class StandFacts:
    view: StandView
    statistics: dict[str, Any]
    sources: dict[str, Counter[str | None]]  # of the counted trees, for each of SOURCES
    level_diameters: int  # taken at a scanner's height
    lonlat: tuple[float, float] | None
    map: MapContent
    harvest: dict[str, Any]
    surveys_apart: int

    def is_dated(self, survey: Survey) -> bool:
        """A log that does not tell when it was recorded, such as a cloud, has only the day of its upload."""
        return survey.surveyed_at != survey.drive.created_at


def gather_facts(view: StandView, units: str) -> StandFacts:
    rows = list(view.trees.filter(view.before_thinning).values_list("x", "y", "dbh_cm", "dbh_at_m", "status", *SOURCES))
    numbers = np.array([row[:4] for row in rows], float).reshape(-1, 4)
    xy, dbh_cm, dbh_at_m = numbers[:, :2], numbers[:, 2], numbers[:, 3]
    shapely.prepare(area := view.counted_area)
    counted = shapely.contains_xy(area, xy)
    kept = [row[5:] for row, inside in zip(rows, counted, strict=True) if inside]
    by_lidar = np.array([row[5] == Source.MEASURED for row in rows], bool)
    lonlat, north_deg = _whereabouts(view, xy)
    return StandFacts(
        view=view,
        statistics=statistics(view, class_cm=CLASS_CM[units]),
        sources={name: Counter(row[index] for row in kept) for index, name in enumerate(SOURCES)},
        level_diameters=int((counted & by_lidar & ~np.isclose(dbh_at_m, BREAST_HEIGHT_M)).sum()),
        lonlat=lonlat,
        map=MapContent(
            xy=xy,
            dbh_cm=dbh_cm,
            felled=np.array([row[4] != Status.STANDING for row in rows], bool),
            counted=counted,
            boundary=view.boundary if view.stand.boundary_source == Stand.BoundarySource.ENTERED else None,
            coverage=view.coverage,
            paths=[line for _, line in view.paths],
            north_deg=north_deg,
        ),
        harvest=harvest_summary(view.stand),
        surveys_apart=0 if view.apart else view.stand.surveys.filter(apart=True).count(),
    )


def _whereabouts(view: StandView, xy: Array) -> tuple[tuple[float, float] | None, float | None]:
    """The stand's centre, and the direction of true north there: a grid's north may be several degrees off it."""
    outline = view.boundary or view.coverage or shapely.MultiPoint(xy)
    if not view.crs or not outline:
        return None, None
    grid, (x, y) = Proj(view.crs), outline.centroid.coords[0]
    lon, lat = grid(x, y, inverse=True)
    north_x, north_y = grid(lon, lat + NORTHWARD_DEG)
    return (lon, lat), math.degrees(math.atan2(north_x - x, north_y - y))
