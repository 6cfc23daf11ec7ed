"""The report's map: every stem, the boundary, what was covered and the paths, with a scale bar and north."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from django.utils.safestring import SafeString
from shapely.geometry.base import BaseGeometry

from inventory.reports import svg
from inventory.reports.document import Figure
from inventory.reports.wording import Wording
from processing.arrays import Array

# Lengths are in the drawing's units, and y grows downwards.
WIDTH = 700.0
LOWEST = 300.0
MARGIN = 22.0
SIDE_MARGINS = 5 * MARGIN  # both together; the north arrow stands in one
FOOT = 30.0  # is kept clear for the scale bar
SMALLEST_VIEW_M = 10.0
OUTLINE_TOLERANCE = 0.3  # by which an outline may be simplified
NORTH_ARROW_AT = (WIDTH - 28, 52.0)
SCALE_BAR_LEAST = WIDTH / 10
SCALE_BAR_RIM = 0.8

PAPER = "#f6f6f1"
COVERED = "#e4eedb"
COVERED_EDGE = "#c5d6b8"
PATH = "#8c7fa8"
NO_DIAMETER = "#8d948f"
COVERED_LOOK = {"fill": COVERED, "stroke": COVERED_EDGE}
PATH_LOOK = {"fill": "none", "stroke": PATH, "stroke_width": 1.2}
BOUNDARY_LOOK = {"fill": "none", "stroke": svg.INK, "stroke_width": 1.3}
AREA_SAMPLE = "M1 2H15V14H1Z"  # path data for a swatch
LINE_SAMPLE = "M0 8H16"

CLASS_COLOURS = ("#7fb77e", "#4b9668", "#26714f", "#0d4533")  # darker and larger both mean thicker
CLASS_SIZES = (0.55, 0.8, 1.1, 1.45)  # times the usual size of a mark
UNCLASSED_SIZE = 0.7  # likewise, for felled trees and those with no diameter
CLASS_LIMITS = {"metric": (15, 25, 35), "us": (6, 10, 14)}  # in the reader's unit
USUAL_MARK_RANGE = (2.0, 13.0)
FEW_TREES = 9  # so few tell nothing of the room between trees, and get the largest marks
CROSS_SIZE_PER_STROKE = 4.5
NOT_COUNTED_OPACITY = 0.3
SWATCH_CENTRE = np.array([[8.0, 8.0]])
SWATCH_MARK = 9  # the usual size of a mark in the legend
NOT_COUNTED_SWATCH_MARK = 8.0
MARKS_PER_PATH = 250  # the PDF renderer's time grows with the square of a path's length


@dataclass(frozen=True)
class MapContent:
    """All in metres on one map."""

    xy: Array  # (n, 2)
    dbh_cm: Array  # (n,) NaN where unknown
    felled: Array  # (n,) bool
    counted: Array  # (n,) bool: the trees that the figures count
    boundary: BaseGeometry | None
    coverage: BaseGeometry
    paths: list[BaseGeometry]
    north_deg: float | None  # clockwise from the map's y axis to true north; None for an unplaced survey


@dataclass(frozen=True)
class _Sheet:
    centre: Array
    scale: float  # drawing units to a metre
    height: float

    def place(self, xy: Array) -> Array:
        return (xy - self.centre) * [self.scale, -self.scale] + [WIDTH / 2, (self.height - FOOT) / 2]

    def trace(self, geometry: BaseGeometry) -> list[str]:
        """Path data for each ring or line."""
        drawn = shapely.simplify(shapely.transform(geometry, self.place), OUTLINE_TOLERANCE)
        parts = shapely.get_parts(drawn)
        lines = [part for part in parts if part.geom_type == "LineString" and not part.is_empty]
        closed = [svg.outline(list(ring.coords)) + "Z" for ring in shapely.get_rings(parts)]
        return closed + [svg.outline(list(line.coords)) for line in lines]

    def holds(self, places: Array) -> Array:
        x, y = places.T
        return (x > 0) & (x < WIDTH) & (y > 0) & (y < self.height - FOOT)


class _Layer(NamedTuple):
    parts: list[SafeString]
    legend: list[tuple[SafeString, str]]


class _TreeKind(NamedTuple):
    """Trees that are drawn alike."""

    label: str
    members: Array  # (n,) bool
    colour: str
    size: float  # times the usual
    cross: bool = False


def draw_map(content: MapContent, words: Wording, tallest: float) -> Figure | None:
    sheet = _sheet_for(content, max(tallest, LOWEST))
    if sheet is None:
        return None
    ground = _ground_layer(content, sheet, words)
    trees = _tree_layer(content, sheet, words)
    paper = svg.element("rect", width=WIDTH, height=sheet.height, fill=PAPER)
    parts = [paper, *ground.parts, *trees.parts, *_scale_bar(sheet, words)]
    if content.north_deg is not None:
        parts += _north_arrow(content.north_deg, words)
    drawing = svg.drawing(WIDTH, sheet.height, words.say("map.title"), *parts)
    return Figure(drawing, trees.legend + ground.legend)


def _sheet_for(content: MapContent, tallest: float) -> _Sheet | None:
    """The stand fills the sheet. Trees that a drive saw on its way there do not widen it."""
    subject = content.boundary or content.coverage
    points = shapely.get_coordinates(subject) if subject else content.xy
    if not content.counted.any():
        points = np.concatenate([points, content.xy])
    if not len(points):
        return None
    low = points.min(axis=0)
    high = points.max(axis=0)
    across, up = np.maximum(high - low, SMALLEST_VIEW_M)
    scale = min((WIDTH - SIDE_MARGINS) / across, (tallest - FOOT - 2 * MARGIN) / up)
    height = max(up * scale + FOOT + 2 * MARGIN, LOWEST)
    return _Sheet(centre=(low + high) / 2, scale=float(scale), height=float(round(height)))


def _ground_layer(content: MapContent, sheet: _Sheet, words: Wording) -> _Layer:
    layer = _Layer([], [])

    def draw(name: str, geometries: Sequence[BaseGeometry | None], sample: str, look: Mapping[str, object]) -> None:
        data = ""
        for geometry in filter(None, geometries):
            data += "".join(sheet.trace(geometry))
        if data:
            layer.parts.append(svg.element("path", d=data, fill_rule="evenodd", stroke_linejoin="round", **look))
            layer.legend.append((svg.swatch(svg.element("path", d=sample, **look)), words.say(f"map.{name}")))

    draw("covered", [content.coverage], AREA_SAMPLE, COVERED_LOOK)
    draw("path", content.paths, LINE_SAMPLE, PATH_LOOK)
    draw("boundary", [content.boundary], LINE_SAMPLE, BOUNDARY_LOOK)
    return layer


def _tree_layer(content: MapContent, sheet: _Sheet, words: Wording) -> _Layer:
    """Trees that the figures do not count are faint, unless none is counted."""
    places = sheet.place(content.xy)
    visible = sheet.holds(places)
    solid = visible & content.counted if content.counted.any() else visible
    faint = visible & ~solid
    usual_size = _usual_size(places[solid])

    layer = _Layer([], [])
    for kind in _tree_kinds(content, words):
        if not (kind.members & visible).any():
            continue
        size = usual_size * kind.size
        layer.parts.extend(_marks(places[kind.members & faint], kind.colour, size, kind.cross, NOT_COUNTED_OPACITY))
        layer.parts.extend(_marks(places[kind.members & solid], kind.colour, size, kind.cross))
        sample = _marks(SWATCH_CENTRE, kind.colour, SWATCH_MARK * kind.size, kind.cross)
        layer.legend.append((svg.swatch(*sample), kind.label))
    if faint.any():
        sample = _marks(SWATCH_CENTRE, CLASS_COLOURS[2], NOT_COUNTED_SWATCH_MARK, opacity=NOT_COUNTED_OPACITY)
        layer.legend.append((svg.swatch(*sample), words.say("map.not_counted")))
    return layer


def _tree_kinds(content: MapContent, words: Wording) -> list[_TreeKind]:
    limits = CLASS_LIMITS[words.units]
    ranges = [f"< {limits[0]}", f"{limits[0]}–{limits[1]}", f"{limits[1]}–{limits[2]}", f"≥ {limits[2]}"]
    classes = np.digitize(content.dbh_cm * words.factor("diameter"), limits)
    standing = ~content.felled
    measured = standing & np.isfinite(content.dbh_cm)
    kinds = []
    for index, dbh_range in enumerate(ranges):
        label = f"{dbh_range} {words.unit('diameter')}"
        kinds.append(_TreeKind(label, measured & (classes == index), CLASS_COLOURS[index], CLASS_SIZES[index]))
    kinds.append(_TreeKind(words.say("map.no_diameter"), standing & ~measured, NO_DIAMETER, UNCLASSED_SIZE))
    kinds.append(_TreeKind(words.say("common.felled"), content.felled, svg.FELLED, UNCLASSED_SIZE, cross=True))
    return kinds


def _usual_size(places: Array) -> float:
    """Marks shrink with the room between trees, so that neither a plot nor a large stand turns to mush."""
    if len(places) <= FEW_TREES:
        return max(USUAL_MARK_RANGE)
    spacing = np.sqrt(shapely.multipoints(places).convex_hull.area / len(places))
    return float(np.clip(spacing / 2, *USUAL_MARK_RANGE))


def _marks(places: Array, colour: str, size: float, cross: bool = False, opacity: float = 1.0) -> list[SafeString]:
    """A dot is a line of no length with round ends: a twentieth of the work of a circle element."""
    if cross:
        starts = places - size / 2
        shape = f"l{size:.1f} {size:.1f}m0 {-size:.1f}l{-size:.1f} {size:.1f}"
        stroke_width = size / CROSS_SIZE_PER_STROKE
    else:
        starts = places
        shape = "h.01"
        stroke_width = size
    look = {"stroke": colour, "stroke_width": stroke_width, "stroke_opacity": opacity}
    paths = []
    for first in range(0, len(starts), MARKS_PER_PATH):
        batch = starts[first : first + MARKS_PER_PATH].tolist()
        data = "".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in batch)
        paths.append(svg.element("path", d=data, fill="none", stroke_linecap="round", **look))
    return paths


def _scale_bar(sheet: _Sheet, words: Wording) -> list[SafeString]:
    per_unit = sheet.scale / words.factor("length")
    length = svg.round_step(SCALE_BAR_LEAST / per_unit)
    width = length * per_unit
    y = sheet.height - FOOT / 2 - 2
    bar = {"y": y, "height": 4, "stroke": svg.INK, "stroke_width": SCALE_BAR_RIM}
    label = f"{words.number(length)} {words.unit('length')}"
    return [
        svg.element("rect", y=sheet.height - FOOT, width=WIDTH, height=FOOT, fill=PAPER),
        svg.element("rect", x=MARGIN, width=width, fill="#fff", class_="scale", **bar),
        svg.element("rect", x=MARGIN, width=width / 2, fill=svg.INK, **bar),
        svg.text(MARGIN + width + 7, y + 6, label, "start", svg.INK),
    ]


def _north_arrow(north_deg: float, words: Wording) -> list[SafeString]:
    x, y = NORTH_ARROW_AT
    needle = svg.element(
        "g",
        svg.element("path", d="M0 -18L7 12L0 7L-7 12Z", fill="#fff", stroke=svg.INK, stroke_linejoin="round"),
        svg.element("path", d="M0 -18L0 7L-7 12Z", fill=svg.INK),
        transform=f"translate({x} {y}) rotate({north_deg:.1f})",
        class_="north",
    )
    return [needle, svg.text(x, y - 24, words.say("map.north"), fill=svg.INK, font_weight=600)]
