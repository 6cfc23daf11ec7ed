"""GPX tracks."""

import math
from pathlib import Path
from xml.parsers import expat

from processing.errors import InputError
from processing.logs.columns import moment
from processing.logs.source import MAX_FIXES, Fix, Reading, too_many_fixes
from processing.tables.text import BLOCK_CHARACTERS, open_text

MAX_DEPTH = 50  # of elements; GPX with extensions has about eight
MAX_TEXT = 100  # characters of a time or a height
LEADING_CHARACTERS = 1000  # bounds the white space that is forgiven before the XML declaration

_Point = dict[str, str]  # the text of a point's attributes and of its elements, by their names


def read_gpx(path: Path, reading: Reading) -> list[Fix]:
    """The track's points, or the route's where there is no track. A time that is missing is NaN."""
    collector = _PointCollector(path.name)
    parser = expat.ParserCreate()
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.text
    parser.EntityDeclHandler = collector.refuse_entity
    # Only numbers are read, so the declared encoding, which may be wrong, can be passed over.
    with open_text(path) as file:
        try:
            parser.Parse(file.read(LEADING_CHARACTERS).lstrip("\ufeff \t\r\n"))
            while block := file.read(BLOCK_CHARACTERS):
                parser.Parse(block)
            parser.Parse("", True)
        except expat.ExpatError:
            reading.warn_cut_off(path, max(parser.ErrorByteIndex, 0))
            collector.drop_unfinished()
    points = collector.points["trkpt"] or collector.points["rtept"]
    return [_fix(point) for point in points if point.get("fix") != "none"]


class _PointCollector:
    """Takes the XML parser's events, and keeps the points of tracks and of routes."""

    def __init__(self, name: str) -> None:
        self.points: dict[str, list[_Point]] = {"trkpt": [], "rtept": []}
        self._name = name
        self._open_tags = ["", ""]  # so that any text has a tag and a parent

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]  # without its namespace
        self._open_tags.append(tag)
        if len(self._open_tags) > MAX_DEPTH:
            raise InputError(f"{self._name} is nested deeper than the limit of {MAX_DEPTH} XML elements.")
        if tag in self.points:
            if len(self.points[tag]) == MAX_FIXES:
                raise too_many_fixes(self._name)
            self.points[tag].append({"lon": attributes.get("lon", ""), "lat": attributes.get("lat", "")})

    def end(self, name: str) -> None:
        self._open_tags.pop()

    def text(self, piece: str) -> None:
        parent, tag = self._open_tags[-2:]
        if parent in self.points and tag in ("time", "ele", "fix"):
            point = self.points[parent][-1]
            point[tag] = (point.get(tag, "") + piece).lstrip()[:MAX_TEXT]

    def refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self._name} declares XML entities, which a GPX track never needs, so it is refused.")

    def drop_unfinished(self) -> None:
        """Forgets the point in which the file broke off."""
        for tag, points in self.points.items():
            if tag in self._open_tags:
                points.pop()


def _fix(point: _Point) -> Fix:
    time = moment(point.get("time", ""))
    return time, _number(point["lon"]), _number(point["lat"]), _number(point.get("ele", ""))


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
