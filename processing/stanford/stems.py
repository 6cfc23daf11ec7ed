"""One `Stem` element as a record. The standard's diameters are in mm and its lengths in cm."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np

from processing.arrays import Array
from processing.mensuration import species_named
from processing.units import CM_PER_M, MM_PER_CM

PROCESSING = {
    "SingleTreeProcessedStem": "single_tree",
    "MultiTreeProcessedStem": "multi_tree",
    "SingleTreeFelledStem": "single_tree_felled",
    "MultiTreeFelledStem": "multi_tree_felled",
}
NUMBER_LIMIT = 2**31  # no count or measure of a stem comes near it

PositionKind = Literal["crane_tip", "machine"]


@dataclass(frozen=True)
class HarvestedLog:
    product: str
    length_m: float | None
    top_diameter_cm: float | None
    volume_m3: float | None  # over bark
    volume_under_bark_m3: float | None
    estimated: bool  # stems that were fed through the head together are not measured one by one


@dataclass(frozen=True)
class HarvestedStem:
    key: str  # the same in every file that holds this stem
    machine: str
    number: int | None
    felled_at: float | None  # Unix time
    species_name: str  # the machine's own free text
    species: str | None  # the scientific name, where that text tells it
    processing: str  # one of PROCESSING's values, or "unknown"
    dbh_cm: float | None
    dbh_height_m: float | None  # above the stump, not the ground
    lonlat: tuple[float, float] | None
    position_kind: PositionKind | None  # only a crane tip is where the tree stood
    heights_m: Array  # above the stump, as far as the head measured
    diameters_cm: Array  # over bark
    logs: tuple[HarvestedLog, ...]
    uncut_volume_m3: float | None = None  # the machine's estimate for a stem that it felled and did not cut into logs

    @property
    def volume_m3(self) -> float | None:
        return _total([log.volume_m3 for log in self.logs])

    @property
    def volume_under_bark_m3(self) -> float | None:
        return _total([log.volume_under_bark_m3 for log in self.logs])


@dataclass
class Machine:
    """What a file defines for a machine before its stems. Keys mean something only within it."""

    key: str = ""
    species: dict[str, tuple[str, float | None]] = field(default_factory=dict)  # name and DBH height, m
    products: dict[str, str] = field(default_factory=dict)

    def learn(self, element: Element) -> None:
        if element.tag == "MachineKey":
            self.key = _text(element, ".")
        elif element.tag == "SpeciesGroupDefinition":
            name = _text(element, "SpeciesGroupName")
            dbh_height = _number(element.find("DBHHeight"), CM_PER_M)
            self.species[_text(element, "SpeciesGroupKey")] = (name, dbh_height)
        elif element.tag == "ProductDefinition":
            self.products[_text(element, "ProductKey")] = _text(element, "*/ProductName")


def read_stem(element: Element, machine: Machine) -> HarvestedStem:
    """Raises ValueError for a stem that lacks its key, or has a number that is none."""
    key = _text(element, "StemKey")
    if not key:
        raise ValueError("a stem has no StemKey")
    body = next((child for child in element if child.tag in PROCESSING), Element(""))
    name, dbh_height = machine.species.get(_text(element, "SpeciesGroupKey"), ("", None))
    number = _number(element.find("StemNumber"))
    lonlat, position_kind = _position([*element.iterfind("StemCoordinates"), *body.iterfind("Coordinates")])
    heights, diameters = _diameters(body)
    return HarvestedStem(
        key=f"{machine.key}/{key}",
        machine=machine.key,
        number=None if number is None else int(number),
        felled_at=_time(_text(element, "HarvestDate") or _text(body, "ProcessingDate")),
        species_name=name,
        species=species_named(name),
        processing=PROCESSING.get(body.tag, "unknown"),
        dbh_cm=_number(body.find("DBH"), MM_PER_CM) or None,
        dbh_height_m=dbh_height,
        lonlat=lonlat,
        position_kind=position_kind,
        heights_m=heights,
        diameters_cm=diameters,
        logs=tuple(_harvested_log(log, machine) for log in body.iterfind("Log")),
        uncut_volume_m3=_number(body.find("StemVolume[@stemVolumeCategory='m3sobEstimated']")),
    )


def _position(places: list[Element]) -> tuple[tuple[float, float] | None, PositionKind | None]:
    found: dict[PositionKind, tuple[float, float]] = {}
    for place in places:
        lon = _degrees(place.find("Longitude"), 180)
        lat = _degrees(place.find("Latitude"), 90)
        # A receiver with no fix writes zeros. A crane tip during processing is beside the road, like the machine.
        if lon is not None and lat is not None and (lon or lat):
            felling = place.get("receiverPosition") == "Crane tip position when felling the tree"
            found.setdefault("crane_tip" if felling else "machine", (lon, lat))
    for kind in ("crane_tip", "machine"):
        if kind in found:
            return found[kind], kind
    return None, None


def _degrees(element: Element | None, most: float) -> float | None:
    if element is None or not _text(element, "."):
        return None
    degrees = float(_text(element, "."))
    if math.isnan(degrees) or abs(degrees) > most:
        return None
    is_negative = bool({"South", "West"} & set(element.attrib.values()))
    return -abs(degrees) if is_negative else degrees


def _diameters(body: Element) -> tuple[Array, Array]:
    """A head may give two crosswise diameters at one height, or their mean. Those outside its span are extrapolated."""
    by_height = defaultdict(list)
    for vector in body.iterfind("StemDiameters[@diameterCategory='Over bark']"):
        start = _number(vector.find("DiameterMeasuredStartHeight")) or 0
        end = _number(vector.find("DiameterMeasuredEndHeight"))
        if end is None:
            end = math.inf
        for value in vector.iterfind("DiameterValue"):
            height = float(value.get("diameterPosition", "nan"))
            if not start <= height <= end:
                continue
            diameter = _number(value, MM_PER_CM)
            if diameter:
                by_height[height / CM_PER_M].append(diameter)
    heights = sorted(by_height)
    return np.array(heights), np.array([fmean(by_height[height]) for height in heights])


def _harvested_log(log: Element, machine: Machine) -> HarvestedLog:
    volumes = {volume.get("logVolumeCategory"): _number(volume) for volume in _by_machine(log, "LogVolume")}
    sizes = _by_machine(log, "LogMeasurement")
    size = sizes[0] if sizes else Element("")
    return HarvestedLog(
        product=machine.products.get(_text(log, "ProductKey"), ""),
        length_m=_number(size.find("LogLength"), CM_PER_M),
        top_diameter_cm=_number(size.find("LogDiameter[@logDiameterCategory='Top ob']"), MM_PER_CM),
        volume_m3=volumes.get("m3sob", volumes.get("m3sobEstimated")),
        volume_under_bark_m3=volumes.get("m3sub", volumes.get("m3subEstimated")),
        estimated="m3sob" not in volumes and "m3sobEstimated" in volumes,
    )


def _by_machine(log: Element, tag: str) -> list[Element]:
    """What the machine measured: an operator's caliper readings may stand beside those."""
    return [child for child in log.iterfind(tag) if child.get("logMeasurementCategory", "Machine") == "Machine"]


def _time(text: str) -> float | None:
    """A time with no zone names no instant, so it is left unknown."""
    moment = datetime.fromisoformat(text) if text else None
    return moment.timestamp() if moment and moment.tzinfo else None


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(element: Element | None, per_unit: float = 1) -> float | None:
    if element is None:
        return None
    text = _text(element, ".")
    if not text:
        return None
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < NUMBER_LIMIT:
        raise ValueError(f"“{text[:40]}” is no valid {element.tag}")
    return number / per_unit


def _total(volumes: list[float | None]) -> float | None:
    known = [volume for volume in volumes if volume is not None]
    return sum(known) if known else None
