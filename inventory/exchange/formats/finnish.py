"""A stand in the Finnish forest data standard, schema package V33."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from shapely import LinearRing, MultiPolygon, Polygon

CRS = "EPSG:3067"
BASE = "http://standardit.tapio.fi/schemas/forestData"
NAMESPACES = {
    "xmlns": BASE,
    "xmlns:st": f"{BASE}/Stand",
    "xmlns:ts": f"{BASE}/treeStand",
    "xmlns:tst": f"{BASE}/treeStratum",
    "xmlns:tss": f"{BASE}/treeStandSummary",
    "xmlns:gdt": f"{BASE}/common/geometricDataTypes",
    "xmlns:gml": "http://www.opengis.net/gml",
}
CODES = {
    "main_group": (1, 2, 3, 4, 5, 6, 7, 8),
    "sub_group": (1, 2, 3, 4, 5),
    "fertility_class": (1, 2, 3, 4, 5, 6, 7, 8),
    "soil_type": (10, 11, 12, 20, 21, 22, 23, 24, 30, 31, 32, 40, 50, 60, 61, 62, 63, 64, 65, 66, 67, 70, 80),
    "drainage_state": (1, 2, 3, 6, 7, 8, 9),
}
UNKNOWN = 0  # the main group "not defined", and the only way to fill an age or a growth that the schema demands
INVENTORIED = "1"
LASER_SCANNING = "5"
DOMINANT_STOREY = 1
NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")

Figures = Mapping[str, Any]  # per hectare, as processing.mensuration names them


@dataclass(frozen=True)
class FinnishStand:
    id: int
    number: int
    name: str
    boundary: MultiPolygon  # in CRS
    area_ha: float
    surveyed_on: date
    covered_share: float | None
    main_group: int | None
    sub_group: int | None
    fertility_class: int | None
    soil_type: int | None
    drainage_state: int | None
    age_years: int | None
    standing: Figures
    strata: list[tuple[int, Figures]] | None  # by Finnish species code; None unless every tree has a species


def finnish_xml(stand: FinnishStand) -> bytes:
    root = Element("ForestPropertyData", NAMESPACES, schemaPackageVersion="V33")
    element = SubElement(SubElement(root, "st:Stands"), "st:Stand", id=str(stand.id))
    _add_basic_data(element, stand)
    if stand.standing["basal_area_m2_ha"]:
        attributes = {"type": INVENTORIED, "date": stand.surveyed_on.isoformat(), "inventoryMethod": LASER_SCANNING}
        growing_stock = SubElement(SubElement(element, "ts:TreeStandData"), "ts:TreeStandDataDate", attributes)
        if stand.strata is None:
            _add_summary(growing_stock, stand)
        else:
            _add_strata(growing_stock, stand, stand.strata)
    indent(root, " ")
    return tostring(root, encoding="UTF-8", xml_declaration=True)


def _add_basic_data(parent: Element, stand: FinnishStand) -> None:
    basic = SubElement(parent, "st:StandBasicData")
    values = {
        "StandNumber": stand.number,
        "MainGroup": stand.main_group or UNKNOWN,
        "SubGroup": stand.sub_group,
        "FertilityClass": stand.fertility_class,
        "SoilType": stand.soil_type,
        "DrainageState": stand.drainage_state,
        "StandBasicDataDate": stand.surveyed_on.isoformat(),
        "StandInfo": _remarks(stand),
        "Area": f"{stand.area_ha:.4f}",
    }
    _add_values(basic, "st", values)
    if len(stand.boundary.geoms) == 1:
        polygon = stand.boundary.geoms[0]
        geometry = SubElement(basic, "gdt:PolygonGeometry")
        point = SubElement(SubElement(geometry, "gml:pointProperty"), "gml:Point", srsName=CRS)
        SubElement(point, "gml:coordinates").text = "{:.2f},{:.2f}".format(*polygon.point_on_surface().coords[0])
        _add_polygon(SubElement(geometry, "gml:polygonProperty"), polygon)
    else:
        parts = SubElement(SubElement(basic, "gdt:MultiPolygonGeometry"), "gml:MultiPolygon", srsName=CRS)
        for polygon in stand.boundary.geoms:
            _add_polygon(SubElement(parts, "gml:polygonMember"), polygon)


def _remarks(stand: FinnishStand) -> str:
    """Says in words what the standard has no code for."""
    remarks = [NOT_XML.sub("", stand.name) + "."]
    if stand.covered_share is not None:
        remarks.append(f"Lidar covered {stand.covered_share:.0%} of the stand; figures are for that part.")
    if stand.age_years is None:
        remarks.append("Age 0 means unknown.")
    if stand.strata is None:
        remarks.append("Species are unknown, so there are no strata. Volume growth 0 means unknown.")
    return " ".join(remarks)


def _add_polygon(parent: Element, polygon: Polygon) -> None:
    element = SubElement(parent, "gml:Polygon", srsName=CRS)
    rings: list[tuple[str, LinearRing]] = [("gml:exterior", polygon.exterior)]
    for tag, ring in rings + [("gml:interior", hole) for hole in polygon.interiors]:
        coordinates = SubElement(SubElement(SubElement(element, tag), "gml:LinearRing"), "gml:coordinates")
        coordinates.text = " ".join(f"{east:.2f},{north:.2f}" for east, north in ring.coords)


def _add_strata(parent: Element, stand: FinnishStand, strata: list[tuple[int, Figures]]) -> None:
    element = SubElement(parent, "tst:TreeStrata")
    for number, (species_code, figures) in enumerate(strata, 1):
        values = {
            "StratumNumber": number,
            "TreeSpecies": species_code,
            "Storey": DOMINANT_STOREY,
            "Age": stand.age_years or UNKNOWN,
            **_stocking(figures),
            "Volume": _decimal(figures["volume_m3_ha"], below=1000),
            "SawLogVolume": _decimal(figures["sawlog_m3_ha"], below=1000),
            "PulpWoodVolume": _decimal(figures["pulpwood_m3_ha"], below=1000),
        }
        _add_values(SubElement(element, "tst:TreeStratum", id=f"{stand.id}{number:02}"), "tst", values)


def _add_summary(parent: Element, stand: FinnishStand) -> None:
    values = {
        "MeanAge": stand.age_years or UNKNOWN,
        **_stocking(stand.standing),
        "DominantHeight": _decimal(stand.standing["dominant_height_m"], below=100, places=1),
        "Volume": _decimal(stand.standing["volume_m3_ha"], below=1000),
        "VolumeGrowth": UNKNOWN,
    }
    if values["Volume"] is not None:  # a summary without it is invalid
        _add_values(SubElement(parent, "tss:TreeStandSummary", id=str(stand.id)), "tss", values)


def _stocking(figures: Figures) -> dict[str, Any]:
    """The standard's means are weighted by basal area."""
    return {
        "BasalArea": _decimal(figures["basal_area_m2_ha"], below=1000),
        "StemCount": round(figures["stems_per_ha"]),
        "MeanDiameter": _decimal(figures["weighted_mean_dbh_cm"], below=100),
        "MeanHeight": _decimal(figures["lorey_height_m"], below=100) or "",
    }


def _decimal(value: float | None, below: float, places: int = 2) -> str | None:
    """A value that the schema cannot hold is left out rather than cut down."""
    return f"{value:.{places}f}" if value is not None and round(value, places) < below else None


def _add_values(parent: Element, prefix: str, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if value is not None:
            SubElement(parent, f"{prefix}:{name}").text = str(value)
