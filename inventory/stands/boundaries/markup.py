"""KML and the Finnish forest data standard. Entities are refused, and links are not followed."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from shapely import Polygon

from inventory.stands.boundaries.layer import BoundaryLayer, Outline, as_fields, as_text
from inventory.stands.boundaries.polygons import polygon
from processing.errors import InputError

MAX_TAGS = 3_000_000  # bounds the parser's memory; 50 MB of real stands has about 2 million
FINNISH_GRID = "EPSG:3067"  # which the standard prescribes
FINNISH_FIELDS = "StandNumber MainGroup SubGroup FertilityClass SoilType DrainageState MainTreeSpecies".split()  # noqa: SIM905
FORECAST = "3"  # the type of tree data that looks ten years ahead


def read_markup(content: bytes) -> BoundaryLayer:
    declared = re.search(rb"""encoding=["']([\w-]+)""", content[:200])
    text = as_text(content, declared[1].decode() if declared else "cp1252")
    if text.count("<") > MAX_TAGS:
        raise InputError(f"the XML has more than {MAX_TAGS:,} tags; split it.")
    try:
        root = fromstring(text)
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are not accepted.") from None
    except ParseError as error:
        raise InputError(f"the XML is damaged at line {error.position[0]}.") from None
    if _name(root) == "kml":
        return BoundaryLayer("EPSG:4326", [_placemark(placemark) for placemark in _outermost(root, "Placemark")])
    stands = list(_outermost(root, "Stand"))
    if not stands:
        raise InputError("the XML is neither KML nor stands in the Finnish forest data standard.")
    systems = {element.get("srsName") for element in root.iter() if _name(element).endswith("Polygon")} - {None}
    if len(systems) > 1:
        raise InputError("the stands are in more than one coordinate system.")
    return BoundaryLayer(systems.pop() if systems else FINNISH_GRID, [_finnish_stand(stand) for stand in stands])


def _placemark(placemark: Element) -> Outline:
    fields = [("name", placemark.findtext("{*}name"))]
    fields += [(data.get("name", ""), data.text) for data in _outermost(placemark, "SimpleData")]
    fields += [(data.get("name", ""), data.findtext("{*}value")) for data in _outermost(placemark, "Data")]
    return Outline(_polygons(placemark, "outerBoundaryIs", "innerBoundaryIs"), as_fields(fields))


def _finnish_stand(stand: Element) -> Outline:
    basic = stand.find("{*}StandBasicData")  # special features elsewhere in the stand have polygons too
    if basic is None:
        return Outline([], {})
    fields = [("StandId", stand.get("id"))] + [(name, basic.findtext(f"{{*}}{name}")) for name in FINNISH_FIELDS]
    dated = sorted(_outermost(stand, "TreeStandDataDate"), key=lambda data: data.get("date", ""))
    fields += [("MeanAge", data.findtext("{*}*/{*}MeanAge")) for data in dated if data.get("type") != FORECAST]
    return Outline(_polygons(basic, "exterior", "interior"), as_fields(fields))


def _polygons(parent: Element, outer: str, inner: str) -> list[Polygon]:
    polygons = []
    for element in _outermost(parent, "Polygon"):
        edges = [*_outermost(element, outer), *_outermost(element, inner)]
        polygons.append(polygon([_ring(ring) for edge in edges for ring in edge]))
    return polygons


def _ring(ring: Element) -> list[list[str]]:
    positions = ring.find("{*}posList")
    if positions is not None:
        numbers = (positions.text or "").split()
        size = 3 if positions.get("srsDimension") == "3" else 2
        return [numbers[start : start + size] for start in range(0, len(numbers), size)]
    spaced = " ".join(ring.findtext("{*}coordinates", "").split())
    return [point.split(",") for point in spaced.replace(", ", ",").replace(" ,", ",").split()]


def _outermost(parent: Element, name: str) -> Iterator[Element]:
    """Descendants of that name, in any namespace, but not those within one another: each element is seen once."""
    waiting = list(reversed(parent))
    while waiting:
        element = waiting.pop()
        if _name(element) == name:
            yield element
        else:
            waiting.extend(reversed(element))


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]
