"""Stand boundaries from the files that map programs write, in any coordinate system.

GDAL never sees an upload. Its drivers follow references to other files and hosts, so each format has a small
reader here that looks only at the bytes it was given.
"""

from dataclasses import dataclass

from shapely import MultiPolygon

from inventory.stands.boundaries.geojson import read_geojson
from inventory.stands.boundaries.geopackage import read_geopackage
from inventory.stands.boundaries.layer import MAX_FILE_BYTES, MAX_STANDS, MAX_TOTAL_VERTICES, BoundaryLayer, Outline
from inventory.stands.boundaries.markup import read_markup
from inventory.stands.boundaries.polygons import as_boundary, coordinate_system, vertices
from inventory.stands.boundaries.zipped import read_zip
from processing.errors import InputError

# In order of preference, in English, Finnish and Swedish.
NAME_FIELDS = (
    *("name", "standname", "nimi", "namn", "stand", "standnumber", "kuvio", "kuvionumero", "kuvionro"),
    *("avdelning", "avdnr", "standid", "id"),
)
# The column of the Finnish standard that each field of a stand is taken from, and its largest value.
SITE_FIELDS = {
    "number": ("standnumber", 99_999),
    "main_group": ("maingroup", 99),
    "sub_group": ("subgroup", 99),
    "fertility_class": ("fertilityclass", 8),
    "soil_type": ("soiltype", 99),
    "drainage_state": ("drainagestate", 99),
    "age_years": ("meanage", 999),
}
MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class FoundStand:
    name: str
    boundary: MultiPolygon  # longitude and latitude
    site: dict[str, int]
    finnish_species_code: int | None


@dataclass(frozen=True)
class BoundaryFile:
    crs: str
    fields: list[str]
    name_field: str | None
    stands: list[FoundStand]
    warnings: list[str]


def read_boundaries(
    content: bytes, file_name: str, *, crs: str | None = None, name_field: str | None = None, layer: str | None = None
) -> BoundaryFile:
    """The stands in a file, told by its content. `crs` overrides what the file says."""
    try:
        return _stands(_read_layer(content, layer), file_name.rsplit(".", 1)[0], crs, name_field)
    except InputError as error:
        raise InputError(f"{file_name}: {error}") from error


def _read_layer(content: bytes, layer: str | None) -> BoundaryLayer:
    if not content:
        raise InputError("the file is empty.")
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than {MAX_FILE_BYTES >> 20} MB; split it.")
    if content.startswith(b"PK"):
        return read_zip(content, layer)
    if content.startswith(b"SQLite format 3\0"):
        return read_geopackage(content, layer)
    if content.startswith(b"\0\0\x27\x0a"):
        raise InputError("this is one part of a Shapefile; zip the .shp, .dbf and .prj files together.")
    start = content[:4096].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    if start == b"{":
        return read_geojson(content)
    if start == b"<":
        return read_markup(content)
    raise InputError("this is not GeoJSON, a zipped Shapefile, a GeoPackage, KML or Finnish stand XML.")


def _stands(layer: BoundaryLayer, stem: str, crs: str | None, name_field: str | None) -> BoundaryFile:
    outlines = [outline for outline in layer.outlines if outline.polygons]
    _check_size(outlines)
    if not (crs or layer.crs):
        raise InputError("the file does not name its coordinate system; give one, such as EPSG:3067.")
    system = coordinate_system(crs or layer.crs or "")
    fields = list(dict.fromkeys(key for outline in outlines for key in outline.fields))
    if name_field and name_field not in fields:
        raise InputError(f"there is no field named {name_field}; there are {', '.join(fields) or 'none'}.")
    name_field = name_field or _name_field(outlines, fields)

    stands = []
    warnings = []
    if skipped := len(layer.outlines) - len(outlines):
        warnings.append(f"Features that are not polygons were left out: {skipped}.")
    for place, outline in enumerate(outlines, 1):
        name = (outline.fields.get(name_field or "") or f"{stem} {place}")[:MAX_NAME_LENGTH]
        boundary, repaired = as_boundary(outline.polygons, system, f"the boundary of {name}")
        if repaired:
            warnings.append(f"The boundary of {name} crossed itself and was repaired.")
        stands.append(_found_stand(name, boundary, outline))
    code_number = system.to_epsg()
    return BoundaryFile(f"EPSG:{code_number}" if code_number else system.name, fields, name_field, stands, warnings)


def _check_size(outlines: list[Outline]) -> None:
    if not outlines:
        raise InputError("there are no polygons in the file.")
    if len(outlines) > MAX_STANDS:
        raise InputError(f"there are more than {MAX_STANDS:,} stands in the file; split it.")
    if sum(vertices(outline.polygons) for outline in outlines) > MAX_TOTAL_VERTICES:
        raise InputError(f"the boundaries have more than {MAX_TOTAL_VERTICES:,} vertices in all; split the file.")


def _found_stand(name: str, boundary: MultiPolygon, outline: Outline) -> FoundStand:
    """With the codes of the Finnish standard that its fields hold."""
    values = {_plain(key): value for key, value in outline.fields.items()}
    site = {}
    for field, (key, most) in SITE_FIELDS.items():
        if code := _code(values.get(key), most):
            site[field] = code
    return FoundStand(name, boundary, site, _code(values.get("maintreespecies"), 99))


def _name_field(outlines: list[Outline], fields: list[str]) -> str | None:
    """The likeliest field that tells the stands apart. Stand numbers repeat from one estate to the next."""
    likely = [field for name in NAME_FIELDS for field in fields if _plain(field) == name]
    for field in likely:
        names = {outline.fields[field] for outline in outlines if field in outline.fields}
        if len(names) == len(outlines):
            return field
    return likely[0] if likely else None


def _plain(field: str) -> str:
    return "".join(filter(str.isalnum, field.lower()))


def _code(text: str | None, most: int) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 9 and int(text) <= most else None
