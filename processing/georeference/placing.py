"""The last stage that moves a survey: into a map grid, by its GNSS fixes or from a cloud's own system."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from processing.arrays import Array
from processing.geometry.planar import as_complex
from processing.georeference.fitting import LEAST_FIXES, Unplaceable, fit_to_fixes
from processing.georeference.grids import WGS84, TangentPlane, grid_for, metric_crs, reproject, require_true_lengths
from processing.georeference.moving import ground_points, lift_survey, move_survey, tree_positions
from processing.georeference.track import Track
from processing.logs.records import Fixes
from processing.survey.model import Survey

LONGEST_LOG_S = 3 * 86_400  # a fix dated further than this from the others has a wrong date
NOTABLE_DELAY_S = 2.0


def georeference(
    survey: Survey,
    fixes: Fixes | None,
    *,
    crs: str | None = None,
    antenna_offset_m: Sequence[float] | Array = (0.0, 0.0, 0.0),
    elevation_model: Path | None = None,
) -> Survey:
    """The survey in `crs`, or else in its own system or the grid of its fixes. One that cannot be placed says why."""
    crs = metric_crs(crs) if crs else None
    if survey.crs:
        survey = _reprojected(survey, survey.crs, crs) if crs else survey
    else:
        try:
            survey = _placed(survey, fixes, crs, np.array(antenna_offset_m, float))
        except Unplaceable as reason:
            unused = " The elevation model is not used." if elevation_model else ""
            warning = f"The survey is not placed on the map, because {reason}.{unused}"
            return replace(survey, warnings=(*survey.warnings, warning))
    if elevation_model and survey.crs:
        from processing.georeference.elevation import lay_on_model  # rasterio is slow to import

        survey = lay_on_model(survey, survey.crs, elevation_model)
    return survey


def _reprojected(survey: Survey, source: str, target: str) -> Survey:
    if CRS(source) == CRS(target):
        return survey
    places = ground_points(survey.ground)[:, :2] if survey.ground else tree_positions(survey.trees)
    if len(places):
        require_true_lengths(target, *reproject(places[:1], source, WGS84)[0])
    return replace(move_survey(survey, lambda xy: reproject(xy, source, target)), crs=target)


def _placed(survey: Survey, fixes: Fixes | None, crs: str | None, antenna_offset_m: Array) -> Survey:
    path = survey.trajectory
    if path is None:
        raise Unplaceable("the cloud does not name its coordinate system")
    if fixes is None or not len(fixes.times):
        raise Unplaceable("the log has no GNSS fixes")
    timed = np.isfinite(fixes.times).mean() > 0.5
    chosen = _one_a_second(fixes.times) if timed else np.arange(len(fixes.times))
    if len(chosen) < LEAST_FIXES or len(path) < 2:
        raise Unplaceable(f"the log is too short: it takes a path and {LEAST_FIXES} GNSS fixes, a second or more apart")
    lon, lat = np.percentile(fixes.lonlat[chosen], 50, axis=0, method="nearest")
    plane = TangentPlane(lon, lat)
    grid = crs or grid_for(lon, lat)
    require_true_lengths(grid, lon, lat)

    antenna = path.positions + path.rotations.apply(antenna_offset_m)
    ours = Track(path.times, as_complex(antenna), antenna[:, 2])
    places = as_complex(plane.from_lonlat(fixes.lonlat[chosen]))
    theirs = Track(fixes.times[chosen] if timed else chosen.astype(float), places, fixes.heights[chosen])
    trees = as_complex(tree_positions(survey.trees)) if survey.trees else ours.places
    fit = fit_to_fixes(ours, theirs, timed, trees)

    quality = survey.quality | fit.quality
    warnings = survey.warnings
    survey = move_survey(survey, lambda xy: reproject(plane.to_lonlat(fit.warp(xy)), WGS84, grid))
    if (lift_m := fit.lift_m) is not None:
        survey = lift_survey(survey, lambda xy: np.full(len(xy), lift_m))
        quality["heights_from"] = "gnss"
    if abs(delay := fit.quality.get("gnss_delay_s", 0)) >= NOTABLE_DELAY_S:
        warnings += (f"The times of the GNSS fixes differ from the log's by {delay:+.1f} s, which was allowed for.",)
    if fit.quality["placed_by"] == "shape":
        warnings += ("The times of the GNSS fixes do not fit the log's, so the map is placed by the track's shape.",)
    return replace(survey, crs=grid, quality=quality, warnings=warnings)


def _one_a_second(times: Array) -> Array:
    """Indexes of the fixes to use. Faster ones only repeat each other's errors."""
    dated = np.flatnonzero(np.abs(times - np.nanpercentile(times, 50, method="nearest")) < LONGEST_LOG_S)
    return dated[np.unique(times[dated] // 1, return_index=True)[1]]
