"""Every kind of export: how it is written, and when a stand cannot give it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from django.conf import settings

from inventory.exchange.exports import layers, planning
from inventory.exchange.exports.coordinates import conversion_for
from inventory.exchange.formats import finnish, fvs, geotiff, spreadsheets, vectors
from inventory.trees.models import Ground
from inventory.trees.reading.ground import merged_ground
from inventory.trees.reading.selectors import StandView
from inventory.web.errors import Refusal
from processing.georeference.grids import WGS84

NO_GROUND = "No survey of the stand has a ground model."


@dataclass(frozen=True)
class Order:
    view: StandView
    whole: StandView  # without the filters on trees, which would pass a part off as the stand
    crs: str | None = None
    variant: str = "IE"  # of FVS


Content = Iterable[bytes] | IO[bytes]


@dataclass(frozen=True)
class ExportKind:
    file_name: str  # {} stands for the stand's name
    media_type: str
    content: Callable[[Order], Content]  # raises Refusal before the first byte
    check: Callable[[StandView], object] = lambda view: None  # raises the same, without the work


def _through_file(suffix: str, write: Callable[[Path], None]) -> IO[bytes]:
    """For formats that need a seekable file. It is unlinked once open, so nothing is left whatever the client does."""
    with TemporaryDirectory(prefix="export-", dir=settings.SCRATCH_DIR) as folder:
        path = Path(folder) / f"export{suffix}"
        write(path)
        return path.open("rb")


def _csv(order: Order) -> Iterator[bytes]:
    return spreadsheets.csv_chunks(layers.trees(order.view, conversion_for(order.view, order.crs), with_geometry=False))


def _xlsx(order: Order) -> IO[bytes]:
    conversion = conversion_for(order.view, order.crs)
    sheets = [layers.trees(order.view, conversion, with_geometry=False), layers.stands(order.whole, conversion)]
    return _through_file(".xlsx", lambda path: spreadsheets.write_xlsx(path, sheets))


def _geojson(order: Order) -> Iterator[bytes]:
    """Readers take GeoJSON for WGS 84, so an unplaced survey's features have no geometry."""
    default_crs = WGS84 if order.view.placed else None
    conversion = conversion_for(order.view, order.crs or default_crs)
    trees = layers.trees(order.view, conversion, with_geometry=order.view.placed)
    return vectors.geojson_chunks(trees, conversion.target)


def _shapefiles(order: Order) -> IO[bytes]:
    conversion = conversion_for(order.view, order.crs)
    makers = (layers.trees, layers.paths, layers.coverage)
    parts = [layers.stands(order.whole, conversion), *(layer(order.view, conversion) for layer in makers)]
    return _through_file(".zip", lambda path: vectors.write_shapefiles(path, parts, conversion.target))


def _geopackage(order: Order) -> IO[bytes]:
    conversion = conversion_for(order.view, order.crs)
    makers = (layers.trees, layers.stem_profiles, layers.paths, layers.coverage)
    parts = [layers.stands(order.whole, conversion), *(layer(order.view, conversion) for layer in makers)]
    return _through_file(".gpkg", lambda path: vectors.write_geopackage(path, parts, conversion.target))


def _check_ground(view: StandView) -> None:
    if not Ground.objects.filter(survey__in=view.surveys).exists():
        raise Refusal(NO_GROUND, "no_ground")


def _ground(order: Order) -> IO[bytes]:
    conversion = conversion_for(order.view, order.crs)
    ground = merged_ground(order.view)
    if ground is None:
        raise Refusal(NO_GROUND, "no_ground")
    return _through_file(".tif", lambda path: geotiff.write_geotiff(path, ground, conversion.source, conversion.target))


def _finnish_xml(order: Order) -> list[bytes]:
    return [finnish.finnish_xml(planning.finnish_stand(order.whole))]


def _fvs(order: Order) -> IO[bytes]:
    stand = planning.fvs_stand(order.whole, order.variant)
    return _through_file(".db", lambda path: fvs.write_fvs(path, stand))


KINDS = {
    "csv": ExportKind("{}.csv", "text/csv; charset=utf-8", _csv),
    "xlsx": ExportKind("{}.xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", _xlsx),
    "geojson": ExportKind("{}.geojson", "application/geo+json", _geojson),
    "shp": ExportKind("{}.shp.zip", "application/zip", _shapefiles),
    "gpkg": ExportKind("{}.gpkg", "application/geopackage+sqlite3", _geopackage),
    "ground": ExportKind("{} ground.tif", "image/tiff", _ground, _check_ground),
    "finnish-xml": ExportKind("{}.xml", "application/xml", _finnish_xml, planning.finnish_outline),
    "fvs": ExportKind(fvs.FILE_NAME, "application/vnd.sqlite3", _fvs, planning.check_diameters),
}
