"""All that a stand's report says, read from the database."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import Proj

from inventory.exchange.harvest.selectors import HarvestSummary, harvest_summary
from inventory.reports.stand_map import MapContent
from inventory.stands.models import Stand
from inventory.trees.models import Correction, Measurement, Source, Status, Survey
from inventory.trees.reading.figures import Statistics
from inventory.trees.reading.selectors import StandView
from inventory.trees.reading.statistics import statistics
from processing.arrays import Array
from processing.survey.model import BREAST_HEIGHT_M
from processing.survey.quality import Grade, Quality, VerdictReason

CLASS_CM = {"metric": 5.0, "us": 5.08}  # two inches
SOURCES = ("dbh_source", "height_source", "species_source")
NUMBERS = ("x", "y", "dbh_cm", "measured_dbh_cm", "dbh_at_m", "surveys")
WORDS = ("status", *SOURCES)
NORTHWARD_DEG = 1e-4  # a step of about ten metres, which shows where north lies on the grid


@dataclass(frozen=True)
class StandFacts:
    """Counts are of the trees that the figures count."""

    view: StandView
    statistics: Statistics
    of_covered_part: Statistics  # the same figures, with margins that leave out how the rest may differ
    sources: dict[str, Counter[str | None]]  # for each of SOURCES
    level_diameters: int  # taken at a scanner's height
    calibrations_cm: Array  # of each diameter that has one
    gone: int  # not seen to fall, but missing from a later survey
    added: int  # by a person
    struck: int  # removed by a person, or merged into another; anywhere on the map
    lonlat: tuple[float, float] | None
    map: MapContent
    harvest: HarvestSummary
    surveys_apart: int

    @property
    def has_area(self) -> bool:
        """Whether the stand has a size of its own, of which the map covers a share."""
        return self.view.stand.boundary_source == Stand.BoundarySource.ENTERED and not self.view.apart


def is_dated(survey: Survey) -> bool:
    """A log that does not tell when it was recorded, such as a cloud, has only the day of its upload."""
    return survey.surveyed_at != survey.drive.created_at


def reasons(survey: Survey) -> list[VerdictReason]:
    """To doubt it, worst first. A log with no position may have been given one since."""
    quality: Quality = survey.quality
    if "verdict" not in quality:
        return []
    given = quality["verdict"]["reasons"]
    return [reason for reason in given if not (survey.crs and reason["code"] == "unplaced")]


def grade(survey: Survey) -> Grade | None:
    if "verdict" not in survey.quality:
        return None
    doubts = reasons(survey)
    return doubts[0]["grade"] if doubts else "good"


def gather_facts(view: StandView, units: str) -> StandFacts:
    trees = _fetch_trees(view)
    xy = np.column_stack([trees["x"], trees["y"]])
    shapely.prepare(view.counted_area)
    counted = shapely.contains_xy(view.counted_area, xy)
    by_lidar = counted & (trees["dbh_source"] == str(Source.MEASURED))
    at_breast_height = np.isclose(trees["dbh_at_m"], BREAST_HEIGHT_M)
    offsets_cm = (trees["dbh_cm"] - trees["measured_dbh_cm"])[by_lidar]
    figures = statistics(view, class_cm=CLASS_CM[units])
    lonlat, north_deg = _whereabouts(view, xy)
    return StandFacts(
        view=view,
        statistics=figures,
        of_covered_part=statistics(_covered_part(view)) if 0 < figures["covered_share"] < 1 else figures,
        sources={name: Counter(trees[name][counted]) for name in SOURCES},
        level_diameters=int((by_lidar & ~at_breast_height).sum()),
        calibrations_cm=offsets_cm[offsets_cm != 0],
        gone=int((counted & (trees["status"] == str(Status.GONE))).sum()),
        added=int((counted & (trees["surveys"] == 0)).sum()),
        struck=_struck(view),
        lonlat=lonlat,
        map=MapContent(
            xy=xy,
            dbh_cm=trees["dbh_cm"],
            felled=trees["status"] != str(Status.STANDING),
            counted=counted,
            boundary=view.boundary if view.stand.boundary_source == Stand.BoundarySource.ENTERED else None,
            coverage=view.coverage,
            paths=[line for _, line in view.paths],
            north_deg=north_deg,
        ),
        harvest=harvest_summary(view.stand),
        surveys_apart=0 if view.apart else view.stand.surveys.filter(apart=True).count(),
    )


def _fetch_trees(view: StandView) -> dict[str, Array]:
    """A column for each of NUMBERS, with NaN for unknown, and for each of WORDS, with None."""
    names = (*NUMBERS, *WORDS)
    rows = list(view.trees.filter(view.before_thinning).values_list(*names))
    table = np.array(rows, object).reshape(-1, len(names))
    columns = dict(zip(names, table.T, strict=True))
    for name in NUMBERS:
        columns[name] = columns[name].astype(float)
    return columns


def _covered_part(view: StandView) -> StandView:
    part = replace(view)
    part.area = view.counted_area
    return part


def _struck(view: StandView) -> int:
    """Trees that the map's surveys measured, and that a correction has since taken off it."""
    kinds = (Correction.Kind.REMOVE, Correction.Kind.MERGE)
    corrections = view.stand.corrections.filter(kind__in=kinds, undone_at=None)
    named = {tree for trees in corrections.values_list("trees", flat=True) for tree in trees}
    measured = Measurement.objects.filter(survey__in=view.surveys, tree__in=named, tree__states=None)
    return measured.values("tree").distinct().count()


def _whereabouts(view: StandView, xy: Array) -> tuple[tuple[float, float] | None, float | None]:
    """The stand's centre, and the direction of true north there: a grid's north may be several degrees off it."""
    outline = view.boundary or view.coverage or shapely.MultiPoint(xy)
    if not view.crs or not outline:
        return None, None
    grid = Proj(view.crs)
    x, y = outline.centroid.coords[0]
    lon, lat = grid(x, y, inverse=True)
    north_x, north_y = grid(lon, lat + NORTHWARD_DEG)
    return (lon, lat), math.degrees(math.atan2(north_x - x, north_y - y))
