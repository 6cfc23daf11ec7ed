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


def read_gpx(path: Path, reading: Reading) -> list[Fix]:
    """The track's points, or the route's where there is no track. A time that is missing is NaN."""
    points: dict[str, list[dict[str, str]]] = {"trkpt": [], "rtept": []}
    open_tags = ["", ""]

    def start(name: str, attributes: dict[str, str]) -> None:
        open_tags.append(name.rpartition(":")[2])
        if len(open_tags) > MAX_DEPTH:
            raise InputError(f"{path.name} is nested deeper than the limit of {MAX_DEPTH} XML elements.")
        if open_tags[-1] in points:
            if len(points[open_tags[-1]]) == MAX_FIXES:
                raise too_many_fixes(path.name)
            points[open_tags[-1]].append({axis: attributes.get(axis, "") for axis in ("lon", "lat")})

    def text(piece: str) -> None:
        parent, tag = open_tags[-2:]
        if parent in points and tag in ("time", "ele", "fix"):
            point = points[parent][-1]
            point[tag] = (point.get(tag, "") + piece).lstrip()[:MAX_TEXT]

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path.name} declares XML entities, which a GPX track never needs, so it is refused.")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_tags.pop()
    parser.CharacterDataHandler = text
    parser.EntityDeclHandler = refuse_entity
    # Only numbers are read, so the declared encoding, which may be wrong, can be passed over.
    with open_text(path) as file:
        try:
            parser.Parse(file.read(1000).lstrip("\ufeff \t\r\n"))
            while block := file.read(BLOCK_CHARACTERS):
                parser.Parse(block)
            parser.Parse("", True)
        except expat.ExpatError:
            reading.warn_cut_off(path, max(parser.ErrorByteIndex, 0))
            for unfinished in points.keys() & open_tags:
                points[unfinished].pop()
    return [
        (moment(point.get("time", "")), _number(point["lon"]), _number(point["lat"]), _number(point.get("ele", "")))
        for point in points["trkpt"] or points["rtept"]
        if point.get("fix") != "none"
    ]


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
