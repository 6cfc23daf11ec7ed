"""The ground model as a GeoTIFF."""

from pathlib import Path

import numpy as np
from pyproj import CRS

from processing.survey.files import NO_DATA
from processing.survey.model import GroundGrid


def write_geotiff(path: Path, ground: GroundGrid, own_crs: CRS | None, crs: CRS | None) -> None:
    """In another CRS the grid is resampled. Heights stay in metres and keep their datum."""
    import rasterio  # loads a GDAL of its own, which most requests never need
    from rasterio.warp import Resampling, reproject

    heights = np.nan_to_num(ground.heights, nan=NO_DATA).astype(np.float32)
    transform = rasterio.Affine(ground.cell_m, 0, ground.west, 0, -ground.cell_m, ground.north)
    if own_crs and crs and crs != own_crs:
        bands, transform = reproject(
            heights,
            src_transform=transform,
            src_crs=own_crs.to_wkt(),
            dst_crs=crs.to_wkt(),
            src_nodata=NO_DATA,
            dst_nodata=NO_DATA,
            resampling=Resampling.bilinear,
        )
        heights = bands.reshape(bands.shape[-2:])
    layout = {"height": heights.shape[0], "width": heights.shape[1], "count": 1, "dtype": "float32"}
    placement = {"crs": crs and crs.to_wkt(), "transform": transform, "nodata": NO_DATA}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", tiled=True, **layout, **placement) as file:
        file.write(heights, 1)
        file.set_band_unit(1, "m")
