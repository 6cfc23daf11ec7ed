"""Laying a survey's heights on an elevation model."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from processing.arrays import Array
from processing.errors import InputError
from processing.geometry.robust import robust_sd
from processing.georeference.grids import reproject
from processing.georeference.moving import ground_points, lift_survey, tree_positions
from processing.georeference.warp import fit_field
from processing.survey.model import Survey

LEAST_COVER = 0.5  # of the survey's ground must lie on the model
WORST_RESIDUAL_M = 1.5  # a model that differs more from the ground has crowns in it, or is of another place
LAND_M = (-500, 9000)  # values beyond are codes for no data
FEET = ("ft", "foot", "feet")
MOST_POINTS = 20_000
MOST_CELLS = 4000  # a side of the window that is read; a finer model is read coarser
# The lidar's own ground is the better one over short distances, so only a tilt and waves this long are taken out.
WAVE_M = 60.0
WAVE_SIZES_M = (0.1, 0.3, 1.0, 3.0)
PATCH_M = 15.0  # within this distance the differences from the model have one cause, and count as one sample


def lay_on_model(survey: Survey, crs: str, model: Path) -> Survey:
    """The survey at the model's heights. Trees whose ground was not seen take the model's."""
    seen = _seen_ground(survey)
    xy = seen[:, :2] if len(seen) else tree_positions(survey.trees)
    heights = _sample(model, crs, xy) if len(xy) else np.empty(0)
    known = np.isfinite(heights)
    if known.sum() < max(1, LEAST_COVER * len(xy)):
        return _unused(survey, model, "does not cover the survey")
    quality = survey.quality | {"heights_from": "elevation model"}
    if not len(seen):
        trees = (replace(t, z=float(z)) if np.isfinite(z) else t for t, z in zip(survey.trees, heights, strict=True))
        return replace(survey, trees=tuple(trees), quality=quality)
    xy = xy[known]
    gaps = (heights - seen[:, 2])[known]
    middle = xy.mean(0)
    weights = np.ones(len(xy))
    design = np.c_[np.ones(len(xy)), xy - middle]
    for _ in range(5):
        # The ridge holds the tilt of a plot that is too small to show one.
        plane = np.linalg.solve(
            (design.T * weights) @ design + np.diag([0, 1, 1]) * len(xy), (design.T * weights) @ gaps
        )
        left = gaps - design @ plane
        spread = robust_sd(left) + 0.01
        weights = 1 / (1 + (left / (2.5 * spread)) ** 2)
    per_patch = len(xy) / len(np.unique(xy // PATCH_M, axis=0))
    waves = fit_field(xy, left[:, None], spread * np.sqrt(per_patch / weights), WAVE_M, WAVE_SIZES_M)
    quality["elevation_residual_m"] = residual_m = round(robust_sd(left - waves(xy)[:, 0]), 3)
    if residual_m > WORST_RESIDUAL_M:
        return _unused(survey, model, f"differs from the ground that was seen by {residual_m:.1f} m")
    lifted = lift_survey(survey, lambda at: plane[0] + (at - middle) @ plane[1:] + waves(at)[:, 0])
    return replace(lifted, quality=quality)


def _unused(survey: Survey, model: Path, reason: str) -> Survey:
    warning = f"The elevation model {model.name} {reason}, so the heights are not laid on it."
    return replace(survey, warnings=(*survey.warnings, warning))


def _height_unit_m(raster: rasterio.DatasetReader) -> float:
    """As the file states it, or else the unit of its grid."""
    crs = CRS(raster.crs.to_wkt())
    if len(crs.axis_info) < 3 and raster.units[0]:
        return 0.3048 if any(word in raster.units[0].lower() for word in FEET) else 1.0
    return crs.axis_info[-1].unit_conversion_factor if crs.is_projected or len(crs.axis_info) == 3 else 1.0


def _seen_ground(survey: Survey) -> Array:
    if survey.ground:
        points = ground_points(survey.ground)
        return points[:: len(points) // MOST_POINTS + 1]
    return np.array([(tree.x, tree.y, tree.z) for tree in survey.trees if tree.z is not None]).reshape(-1, 3)


def _sample(model: Path, crs: str, xy: Array) -> Array:
    """The model's heights at the points, NaN where it has none. Only the part under them is read."""
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.open(model, driver="GTiff") as raster,
        ):
            if raster.crs is None:
                raise InputError(f"The elevation model {model.name} does not say which coordinate system it is in.")
            row_and_column = np.reshape(~raster.transform, (3, 3))[[1, 0]]
            place = np.c_[reproject(xy, crs, raster.crs.to_wkt()), np.ones(len(xy))] @ row_and_column.T
            inside = ((place >= 0) & (place <= raster.shape)).all(axis=1)
            if not inside.any():
                return np.full(len(xy), np.nan)
            first = np.maximum(place[inside].min(0).astype(int) - 1, 0)
            size = np.minimum(place[inside].max(0).astype(int) + 2, raster.shape) - first
            shape = np.minimum(size, MOST_CELLS)
            cells = raster.read(1, window=Window(*first[::-1], *size[::-1]), out_shape=tuple(shape), masked=True)
            grid = cells.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
            grid *= _height_unit_m(raster)
    except RasterioError:
        raise InputError(f"The elevation model {model.name} cannot be read as a GeoTIFF.") from None
    grid[(grid < LAND_M[0]) | (grid > LAND_M[1])] = np.nan
    heights = map_coordinates(grid, ((place - first) * shape / size - 0.5).T, order=1, mode="nearest")
    return np.where(inside, heights, np.nan)
