"""Heights from an elevation model: a GeoTIFF in any coordinate system, in metres or feet."""

import warnings
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from processing.arrays import Array
from processing.errors import InputError
from processing.georeference.grids import reproject
from processing.units import FOOT_M

LAND_M = (-500, 9000)  # values beyond are codes for no data
FEET = ("ft", "foot", "feet")  # how a file may name that unit
MOST_CELLS = 4000  # a side of the window that is read; a finer model is read coarser


def heights_at(model: Path, crs: str, xy: Array) -> Array:
    """The model's heights, m, at (n, 2) points in `crs`. They are NaN where it has none."""
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.open(model, driver="GTiff") as raster,
        ):
            if raster.crs is None:
                raise InputError(f"The elevation model {model.name} does not say which coordinate system it is in.")
            return _interpolate(raster, _in_cells(raster, crs, xy))
    except RasterioError:
        raise InputError(f"The elevation model {model.name} cannot be read as a GeoTIFF.") from None


def _in_cells(raster: rasterio.DatasetReader, crs: str, xy: Array) -> Array:
    """The (n, 2) row and column of each point, with their fractions, counted from the raster's corner."""
    homogeneous = np.c_[reproject(xy, crs, raster.crs.to_wkt()), np.ones(len(xy))]
    cells_from_grid = np.reshape(~raster.transform, (3, 3))[[1, 0]]
    return homogeneous @ cells_from_grid.T


def _interpolate(raster: rasterio.DatasetReader, places: Array) -> Array:
    """Bilinear heights at (n, 2) rows and columns. Only the window under them is read, with a cell to spare."""
    inside = ((places >= 0) & (places <= raster.shape)).all(axis=1)
    if not inside.any():
        return np.full(len(places), np.nan)
    corner = np.maximum(places[inside].min(0).astype(int) - 1, 0)
    size = np.minimum(places[inside].max(0).astype(int) + 2, raster.shape) - corner
    window = Window(col_off=corner[1], row_off=corner[0], width=size[1], height=size[0])
    shape = np.minimum(size, MOST_CELLS)
    grid = _read_metres(raster, window, shape)
    from_first_centre = (places - corner) * shape / size - 0.5
    heights = map_coordinates(grid, from_first_centre.T, order=1, mode="nearest")
    return np.where(inside, heights, np.nan)


def _read_metres(raster: rasterio.DatasetReader, window: Window, shape: Array) -> Array:
    """The heights in a window, resampled to `shape`, with NaN for no data."""
    cells = raster.read(1, window=window, out_shape=tuple(shape), masked=True)
    grid = cells.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
    grid *= _height_unit_m(raster)
    lowest, highest = LAND_M
    grid[(grid < lowest) | (grid > highest)] = np.nan
    return grid


def _height_unit_m(raster: rasterio.DatasetReader) -> float:
    """The unit of the file's vertical axis, or else of its band, or else of its map grid, or else the metre."""
    crs = CRS(raster.crs.to_wkt())
    has_vertical_axis = len(crs.axis_info) == 3
    band_unit = raster.units[0]
    if band_unit and not has_vertical_axis:
        return FOOT_M if any(word in band_unit.lower() for word in FEET) else 1.0
    if has_vertical_axis or crs.is_projected:
        return crs.axis_info[-1].unit_conversion_factor
    return 1.0
