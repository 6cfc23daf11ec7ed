"""GeoPackage: an SQLite file whose geometries are WKB behind a short header (OGC 12-128, clause 2.1.3)."""

import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path

import shapely
from shapely import Polygon
from shapely.errors import GEOSException

from inventory.stands.boundaries.layer import MAX_STANDS, BoundaryLayer, Outline, as_fields, chosen_layer
from processing.errors import InputError
from processing.geometry.polygons import polygons_in

HEADER_BYTES = 8  # before the envelope
ENVELOPE_BYTES = (0, 32, 48, 48, 64)  # by bits 1 to 3 of the header's flags
MAX_STEPS = 10_000_000  # of SQLite's machine, for one query


def read_geopackage(content: bytes, layer: str | None) -> BoundaryLayer:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "upload.gpkg"
        path.write_bytes(content)
        try:
            with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
                database.set_authorizer(_plain_reads_only)
                database.set_progress_handler(lambda: 1, MAX_STEPS)
                return _read(database, layer)
        except (sqlite3.Error, GEOSException, NotImplementedError, IndexError, TypeError, ValueError, AttributeError):
            raise InputError("the GeoPackage is damaged, or its stands are not a table of plain polygons.") from None


def _plain_reads_only(action: int, _table: object, _column: object, _database: object, view: object) -> int:
    """A view is a program of the file's author, so none is run."""
    allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ) and view is None
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _read(database: sqlite3.Connection, layer: str | None) -> BoundaryLayer:
    listed = database.execute("SELECT table_name, column_name, srs_id, geometry_type_name FROM gpkg_geometry_columns")
    layers = {table: (column, srs) for table, column, srs, kind in listed if "POINT" not in kind and "LINE" not in kind}
    table = chosen_layer(list(layers), layer)
    column, srs = layers[table]
    quoted = table.replace('"', '""')
    rows = database.execute(f'SELECT * FROM "{quoted}" LIMIT {MAX_STANDS + 1}')
    names = [description[0] for description in rows.description]
    place = [name.lower() for name in names].index(column.lower())
    outlines = [Outline(_polygons(row[place]), as_fields(zip(names, row, strict=True))) for row in rows]
    if len(outlines) > MAX_STANDS:
        raise InputError(f"there are more than {MAX_STANDS:,} features in {table}; split the file.")
    return BoundaryLayer(_crs(database, srs), outlines)


def _crs(database: sqlite3.Connection, srs: int) -> str | None:
    query = "SELECT organization, organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?"
    authority, code, definition = database.execute(query, (srs,)).fetchone()
    if authority.upper() == "EPSG":
        return f"EPSG:{code}"
    return definition if srs > 0 and definition != "undefined" else None


def _polygons(blob: bytes | None) -> list[Polygon]:
    if blob is None:
        return []
    flags = blob[3]
    wkb = blob[HEADER_BYTES + ENVELOPE_BYTES[flags >> 1 & 0b111] :]
    with warnings.catch_warnings(action="ignore"):  # of coordinates that are not numbers, which are refused later
        return polygons_in(shapely.force_2d(shapely.from_wkb(wkb)))
