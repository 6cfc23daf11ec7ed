"""GeoJSON, GeoPackage and zipped Shapefile."""

import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from inventory.exchange.formats.layer import Batch, ExportLayer, Field
from processing.arrays import Array
from processing.geometry.polygons import GeoJson

DTYPES = {int: np.int64, float: np.float64, str: object}
GEOPACKAGE_VERSION = "1.3"  # GDAL before 3.7, and so older QGIS, warns of 1.4


def geojson_features(layer: ExportLayer, batch: Batch) -> list[GeoJson]:
    """The layer's first field is the feature's id."""
    names = layer.field_names
    geometries = shapely.to_geojson(shapely.orient_polygons(batch.geometries))  # RFC 7946's right-hand rule
    return [
        {
            "type": "Feature",
            "id": row[0],
            "geometry": geometry and json.loads(geometry),
            "properties": dict(zip(names, row, strict=True)),
        }
        for geometry, row in zip(geometries, batch.rows, strict=True)
    ]


def geojson_chunks(layer: ExportLayer, crs: CRS | None) -> Iterator[bytes]:
    head: GeoJson = {"type": "FeatureCollection", "name": layer.name}
    if crs and not crs.equals("EPSG:4326", ignore_axis_order=True):
        # RFC 7946 dropped this member, but GDAL, QGIS and ArcGIS still read it.
        authority = crs.to_authority(min_confidence=100)
        name = "urn:ogc:def:crs:{}::{}".format(*authority) if authority else crs.to_wkt()
        head["crs"] = {"type": "name", "properties": {"name": name}}
    yield f'{json.dumps(head)[:-1]}, "features": ['.encode()
    separator = "\n"
    for batch in layer.batches:
        if batch.rows:
            lines = (json.dumps(feature, allow_nan=False) for feature in geojson_features(layer, batch))
            yield (separator + ",\n".join(lines)).encode()
            separator = ",\n"
    yield b"\n]}\n"


def write_geopackage(path: Path, layers: Iterable[ExportLayer], crs: CRS | None) -> None:
    for layer in layers:
        options = {"VERSION": GEOPACKAGE_VERSION, "SPATIAL_INDEX": "YES" if layer.indexed else "NO"}
        _write_layer(path, layer, layer.field_names, crs, driver="GPKG", **options)


def write_shapefiles(path: Path, layers: Iterable[ExportLayer], crs: CRS | None) -> None:
    """A zip archive with one Shapefile for each layer."""
    folder = path.with_suffix("")
    folder.mkdir()
    for layer in layers:
        names = [field.short_name or field.name for field in layer.fields]
        _write_layer(folder / f"{layer.name}.shp", layer, names, crs, driver="ESRI Shapefile", encoding="UTF-8")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in sorted(folder.iterdir()):
            archive.write(part, part.name)


def _filled(field: Field, column: list[object]) -> Array:
    """With zero or empty text for what is unknown, which a mask then hides."""
    return np.array([field.kind() if value is None else value for value in column], DTYPES[field.kind])


def _write_layer(path: Path, layer: ExportLayer, names: list[str], crs: CRS | None, **options: str) -> None:
    from pyogrio.raw import write  # loads a GDAL of its own, which most requests never need

    def write_batch(batch: Batch, append: bool) -> None:
        columns = [[row[index] for row in batch.rows] for index in range(len(layer.fields))]
        write(
            path,
            shapely.to_wkb(batch.geometries),
            [_filled(field, column) for field, column in zip(layer.fields, columns, strict=True)],
            names,
            field_mask=[np.array([value is None for value in column], bool) for column in columns],
            layer=layer.name,
            geometry_type=layer.geometry_type,
            promote_to_multi=layer.geometry_type.startswith("Multi"),
            crs=crs and crs.to_wkt(),
            append=append,
            **options,
        )

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # an unplaced survey has none
        write_batch(Batch(np.empty(0, object), []), append=False)  # an empty layer still has its columns
        for batch in layer.batches:
            write_batch(batch, append=True)
