"""The last stage that moves a survey: into a map grid, by its GNSS fixes or from a cloud's own system."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from processing.arrays import Array
from processing.geometry.planar import as_complex
from processing.georeference.fitting import LEAST_FIXES, GnssFit, Unplaceable, fit_to_fixes
from processing.georeference.grids import WGS84, TangentPlane, grid_for, metric_crs, reproject, require_true_lengths
from processing.georeference.moving import ground_points, lift_survey, move_survey, tree_positions
from processing.georeference.track import Track
from processing.logs.records import Fixes
from processing.survey.model import Survey
from processing.survey.quality import Quality

_log = logging.getLogger(__name__)

LEAST_TIMED = 0.5  # share of the fixes; unless more have a time, only their order is used
LONGEST_LOG_S = 3 * 86_400  # a fix dated further than this from the others has a wrong date
NOTABLE_DELAY_S = 2.0  # from which on the user is told of the receiver's delay


def georeference(
    survey: Survey,
    fixes: Fixes | None,
    *,
    crs: str | None = None,
    antenna_offset_m: Sequence[float] | Array = (0.0, 0.0, 0.0),
    elevation_model: Path | None = None,
) -> Survey:
    """The survey in `crs`, or else in its own system or the grid of its fixes.

    One that cannot be placed stays where it is, and says why in a warning. `antenna_offset_m` is the place of the GNSS
    antenna in rig coordinates. `elevation_model` is a GeoTIFF to lay the heights on.
    """
    crs = metric_crs(crs) if crs else None
    if not survey.crs:
        try:
            survey = _placed(survey, fixes, crs, np.array(antenna_offset_m, float))
        except Unplaceable as reason:
            _log.info("Not placed, because %s", reason)
            unused = " The elevation model is not used." if elevation_model else ""
            warning = f"The survey is not placed on the map, because {reason}.{unused}"
            return replace(survey, warnings=(*survey.warnings, warning))
    elif crs:
        survey = _reprojected(survey, survey.crs, crs)

    if elevation_model and survey.crs:
        from processing.georeference.elevation import lay_on_model  # rasterio is slow to import

        survey = lay_on_model(survey, survey.crs, elevation_model)
    return survey


def _reprojected(survey: Survey, source: str, target: str) -> Survey:
    if CRS(source) == CRS(target):
        return survey
    places = ground_points(survey.ground)[:, :2] if survey.ground else tree_positions(survey.trees)
    if len(places):
        lon, lat = reproject(places[:1], source, WGS84)[0]
        require_true_lengths(target, lon, lat)
    _log.info("Reprojecting from %s to %s", source, target)
    return replace(move_survey(survey, lambda xy: reproject(xy, source, target)), crs=target)


def _placed(survey: Survey, fixes: Fixes | None, crs: str | None, antenna_offset_m: Array) -> Survey:
    """The survey laid on its fixes. Raises `Unplaceable`."""
    path = survey.trajectory
    if path is None:
        raise Unplaceable("the cloud does not name its coordinate system")
    if fixes is None or not len(fixes.times):
        raise Unplaceable("the log has no GNSS fixes")
    timed = bool(np.isfinite(fixes.times).mean() > LEAST_TIMED)
    fixes = _one_a_second(fixes) if timed else _numbered(fixes)
    if len(fixes.times) < LEAST_FIXES or len(path) < 2:
        raise Unplaceable(f"the log is too short: it takes a path and {LEAST_FIXES} GNSS fixes, a second or more apart")

    lon, lat = _middle(fixes.lonlat)
    grid = crs or grid_for(lon, lat)
    require_true_lengths(grid, lon, lat)

    # The fit is made in a tangent plane, where lengths are those on the ground, as the map's are.
    plane = TangentPlane(lon, lat)
    antenna = path.positions + path.rotations.apply(antenna_offset_m)
    by_slam = Track(path.times, as_complex(antenna), antenna[:, 2])
    by_gnss = Track(fixes.times, as_complex(plane.from_lonlat(fixes.lonlat)), fixes.heights)
    trees = as_complex(tree_positions(survey.trees)) if survey.trees else by_slam.places
    fit = fit_to_fixes(by_slam, by_gnss, timed, trees)
    _log_fit(fit.quality, grid)
    return _moved(survey, fit, plane, grid)


def _one_a_second(fixes: Fixes) -> Fixes:
    """The first fix of each second, less those with a wrong date or none. Faster ones repeat each other's errors."""
    middle_time = np.nanpercentile(fixes.times, 50, method="nearest")
    dated = np.flatnonzero(np.abs(fixes.times - middle_time) < LONGEST_LOG_S)
    _, firsts = np.unique(fixes.times[dated] // 1, return_index=True)
    chosen = dated[firsts]
    return Fixes(fixes.times[chosen], fixes.lonlat[chosen], fixes.heights[chosen])


def _numbered(fixes: Fixes) -> Fixes:
    """The fixes with their order for their times."""
    return replace(fixes, times=np.arange(len(fixes.times), dtype=float))


def _middle(lonlat: Array) -> Array:
    """The median longitude and latitude. Neither is a mean of two, which could lie across the antimeridian."""
    return np.percentile(lonlat, 50, axis=0, method="nearest")


def _moved(survey: Survey, fit: GnssFit, plane: TangentPlane, grid: str) -> Survey:
    """The survey in the grid and at the fixes' height, with the figures and the warnings of the fit."""
    survey = move_survey(survey, lambda xy: reproject(plane.to_lonlat(fit.warp(xy)), WGS84, grid))
    quality = survey.quality | fit.quality
    if fit.lift_m is not None:
        survey = lift_survey(survey, lambda xy: np.full(len(xy), fit.lift_m))
        quality["heights_from"] = "gnss"
    return replace(survey, crs=grid, quality=quality, warnings=(*survey.warnings, *_warnings(fit.quality)))


def _warnings(quality: Quality) -> list[str]:
    if quality["placed_by"] == "shape":
        return ["The times of the GNSS fixes do not fit the log's, so the map is placed by the track's shape."]
    delay_s = quality["gnss_delay_s"]
    if abs(delay_s) >= NOTABLE_DELAY_S:
        return [f"The times of the GNSS fixes differ from the log's by {delay_s:+.1f} s, which was allowed for."]
    return []


def _log_fit(quality: Quality, grid: str) -> None:
    _log.info(
        "Placed in %s by %s, to %.2f m and %.2f°: %d fixes lie %.2f m from the path, which is bent by %.2f m",
        grid,
        quality["placed_by"],
        quality["placement_sd_m"],
        quality["heading_sd_deg"],
        quality["gnss_fixes"],
        quality["gnss_residual_m"],
        quality["bend_m"],
    )
