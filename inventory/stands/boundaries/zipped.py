"""A zip that holds a Shapefile, or one boundary file of another kind (a KMZ is one). Nothing is unpacked to disk."""

import codecs
import io
import struct
import warnings
import zipfile
import zlib
from pathlib import PurePosixPath

import shapefile
from shapely import Polygon

from inventory.stands.boundaries.geojson import geojson_layer, read_geojson
from inventory.stands.boundaries.geopackage import read_geopackage
from inventory.stands.boundaries.layer import (
    MAX_STANDS,
    MAX_TOTAL_VERTICES,
    MAX_UNPACKED_BYTES,
    BoundaryLayer,
    Outline,
    as_fields,
    as_text,
    chosen_layer,
)
from inventory.stands.boundaries.markup import read_markup
from processing.errors import InputError

SHAPEFILE_POLYGON_TYPES = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
MAX_SHP_BYTES = 32 * MAX_TOTAL_VERTICES  # x, y, z and m
MAX_RINGS = 1_000  # of one stand; telling whose hole a ring is takes quadratic time


def read_zip(content: bytes, layer: str | None) -> BoundaryLayer:
    files = _unpack(content)
    shapes = _by_name([path for path in files if path.suffix == ".shp" and _holds_polygons(files[path])])
    if shapes:
        path = shapes[chosen_layer(list(shapes), layer)]
        return _read_shapefile({other.suffix: files[other] for other in files if other.with_suffix(".shp") == path})
    others = _by_name([path for path in files if path.suffix in (".kml", ".xml", ".gpkg", ".geojson", ".json")])
    path = others[chosen_layer(list(others), layer if len(others) > 1 else None)]
    if path.suffix == ".gpkg":
        return read_geopackage(files[path], layer if len(others) == 1 else None)
    return read_markup(files[path]) if path.suffix in (".kml", ".xml") else read_geojson(files[path])


def _by_name(paths: list[PurePosixPath]) -> dict[str, PurePosixPath]:
    """With folder and suffix where the names alone do not tell the files apart."""
    named = {path.stem: path for path in paths}
    return named if len(named) == len(paths) else {str(path): path for path in paths}


def _unpack(content: bytes) -> dict[PurePosixPath, bytes]:
    files = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"the zip unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB.")
            for member in archive.infolist():
                path = PurePosixPath(member.filename)
                if member.is_dir() or not path.suffix or path.name.startswith("._"):  # macOS adds "._" twins
                    continue
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError  # zipfile cannot bound what the other methods expand to
                with archive.open(member) as file:
                    files[path.with_suffix(path.suffix.lower())] = file.read(member.file_size)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OverflowError):
        raise InputError("the zip is damaged, has a password or uses an unusual compression.") from None
    return files


def _holds_polygons(shp: bytes) -> bool:
    return int.from_bytes(shp[32:36], "little") in SHAPEFILE_POLYGON_TYPES


def _read_shapefile(parts: dict[str, bytes]) -> BoundaryLayer:
    if len(parts[".shp"]) > MAX_SHP_BYTES:
        raise InputError(f"the boundaries have more than {MAX_TOTAL_VERTICES:,} vertices in all; split the file.")
    try:
        with warnings.catch_warnings(action="ignore"):
            shapes = _shapes(parts)
            records = _records(parts) if ".dbf" in parts else [{}] * len(shapes)
            outlines = [
                Outline(_polygons(shape), fields)
                for shape, fields in zip(shapes, records, strict=True)
                if fields is not None
            ]
    except (
        shapefile.ShapefileException,
        struct.error,
        ValueError,
        LookupError,
        TypeError,
        shapefile.RingSamplingError,
    ):
        raise InputError("the Shapefile is damaged.") from None
    crs = as_text(parts[".prj"]).strip() if ".prj" in parts else ""
    return BoundaryLayer(crs or None, outlines)


def _polygons(shape: shapefile.Shape) -> list[Polygon]:
    return geojson_layer(shape.__geo_interface__).outlines[0].polygons if shape.points else []


def _shapes(parts: dict[str, bytes]) -> list[shapefile.Shape]:
    shapes: list[shapefile.Shape] = []
    index = {"shx": io.BytesIO(parts[".shx"])} if ".shx" in parts else {}
    for shape in shapefile.Reader(shp=io.BytesIO(parts[".shp"]), **index).iterShapes():
        if len(shapes) == MAX_STANDS:
            raise InputError(f"there are more than {MAX_STANDS:,} stands in the file; split it.")
        if len(shape.parts) > MAX_RINGS:
            raise InputError(f"a boundary has more than {MAX_RINGS:,} rings; simplify it.")
        shapes.append(shape)
    return shapes


def _records(parts: dict[str, bytes]) -> list[dict[str, str] | None]:
    """None for a row that is marked as deleted. Without a .cpg file, text that is not UTF-8 is Windows'."""
    declared = parts.get(".cpg", b"").decode("ascii", "ignore").strip().removeprefix("ANSI ")
    try:
        encodings = [codecs.lookup("latin-1" if declared == "88591" else declared).name]
    except LookupError:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            table = shapefile.Reader(dbf=io.BytesIO(parts[".dbf"]), encoding=encoding)
            rows = [table.record(row) for row in range(min(len(table), MAX_STANDS + 1))]
            return [None if row is None else as_fields(row.as_dict().items()) for row in rows]
        except (UnicodeError, shapefile.ShapefileException):
            continue
    raise InputError("the Shapefile's table is damaged, or its .cpg file does not name the encoding of its text.")
