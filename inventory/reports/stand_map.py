"""The report's map: every stem, the boundary, what was covered and the paths, with a scale bar and north."""

from dataclasses import dataclass

import numpy as np
import shapely
from django.utils.safestring import SafeString
from shapely.geometry.base import BaseGeometry

from inventory.reports import svg
from inventory.reports.document import Figure
from inventory.reports.wording import Wording
from processing.arrays import Array

WIDTH = 700.0
LOWEST = 300.0
MARGIN, FOOT = 22.0, 30.0  # the foot is kept clear for the scale bar
SMALLEST_VIEW_M = 10.0
PAPER, COVERED, COVERED_EDGE, PATH, NO_DIAMETER = "#f6f6f1", "#e4eedb", "#c5d6b8", "#8c7fa8", "#8d948f"
CLASS_COLOURS = ("#7fb77e", "#4b9668", "#26714f", "#0d4533")  # darker and larger both mean thicker
CLASS_SIZES = (0.55, 0.8, 1.1, 1.45)
CLASS_LIMITS = {"metric": (15, 25, 35), "us": (6, 10, 14)}  # in the reader's unit
MARKS_PER_PATH = 250  # the PDF renderer's time grows with the square of a path's length


@dataclass(frozen=True)
class MapContent:
    """All in one metric frame."""

    xy: Array  # (n, 2)
    dbh_cm: Array  # (n,) NaN where unknown
    felled: Array  # (n,) bool
    counted: Array  # (n,) bool: the trees that the figures count
    boundary: BaseGeometry | None
    coverage: BaseGeometry
    paths: list[BaseGeometry]
    north_deg: float | None  # clockwise from the frame's y axis to true north; None for an unplaced survey


@dataclass(frozen=True)
class _Sheet:
    centre: Array
    scale: float  # drawing units to a metre
    height: float

    def place(self, xy: Array) -> Array:
        return (xy - self.centre) * [self.scale, -self.scale] + [WIDTH / 2, (self.height - FOOT) / 2]

    def trace(self, geometry: BaseGeometry) -> list[str]:
        """Path data for each ring or line."""
        drawn = shapely.simplify(shapely.transform(geometry, self.place), 0.3)
        parts = shapely.get_parts(drawn)
        rings = shapely.get_rings(parts)
        lines = [part for part in parts if part.geom_type == "LineString"]
        return [svg.outline(list(ring.coords)) + "Z" for ring in rings] + [
            svg.outline(list(line.coords)) for line in lines if not line.is_empty
        ]


def draw_map(content: MapContent, words: Wording, tallest: float) -> Figure | None:
    sheet = _sheet_for(content, max(tallest, LOWEST))
    if sheet is None:
        return None
    ground = _ground_layers(content, sheet, words)
    trees, tree_legend = _tree_layers(content, sheet, words)
    parts = [svg.element("rect", width=WIDTH, height=sheet.height, fill=PAPER)]
    parts += [part for part, _, _ in ground] + trees + _scale_bar(sheet, words)
    if content.north_deg is not None:
        parts += _north_arrow(content.north_deg, words)
    legend = tree_legend + [(swatch, label) for _, swatch, label in ground]
    return Figure(svg.drawing(WIDTH, sheet.height, words.say("map.title"), *parts), legend)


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
    scale = min((WIDTH - 5 * MARGIN) / across, (tallest - FOOT - 2 * MARGIN) / up)
    return _Sheet((low + high) / 2, float(scale), float(round(max(up * scale + FOOT + 2 * MARGIN, LOWEST))))


def _ground_layers(content: MapContent, sheet: _Sheet, words: Wording) -> list[tuple[SafeString, SafeString, str]]:
    layers: list[tuple[list[BaseGeometry], str, str, dict[str, object]]] = [
        ([content.coverage], "covered", "M1 2H15V14H1Z", {"fill": COVERED, "stroke": COVERED_EDGE}),
        (content.paths, "path", "M0 8H16", {"fill": "none", "stroke": PATH, "stroke_width": 1.2}),
        ([content.boundary], "boundary", "M0 8H16", {"fill": "none", "stroke": svg.INK, "stroke_width": 1.3}),
    ]
    return [
        (
            svg.element("path", d=data, fill_rule="evenodd", stroke_linejoin="round", **look),
            svg.swatch(svg.element("path", d=sample, **look)),
            words.say(f"map.{name}"),
        )
        for geometries, name, sample, look in layers
        if (data := "".join(part for geometry in geometries if geometry for part in sheet.trace(geometry)))
    ]


def _tree_layers(
    content: MapContent, sheet: _Sheet, words: Wording
) -> tuple[list[SafeString], list[tuple[SafeString, str]]]:
    places = sheet.place(content.xy)
    visible = ((places > 0) & (places < [WIDTH, sheet.height - FOOT])).all(axis=1)
    limits = CLASS_LIMITS[words.units]
    unit = words.unit("diameter")
    labels = [f"< {limits[0]}", f"{limits[0]}–{limits[1]}", f"{limits[1]}–{limits[2]}", f"≥ {limits[2]}"]
    classes = np.digitize(content.dbh_cm * words.factor("diameter"), limits)
    measured = ~content.felled & np.isfinite(content.dbh_cm)
    kinds = [
        (measured & (classes == index), False, colour, size, f"{label} {unit}")
        for index, (colour, size, label) in enumerate(zip(CLASS_COLOURS, CLASS_SIZES, labels, strict=True))
    ]
    kinds.append((~content.felled & ~measured, False, NO_DIAMETER, 0.7, words.say("map.no_diameter")))
    kinds.append((content.felled, True, svg.FELLED, 0.7, words.say("common.felled")))
    # Marks shrink with the room between trees, so that neither a plot nor a large stand turns to mush.
    drawn = places[visible & content.counted] if content.counted.any() else places[visible]
    spacing = np.sqrt(shapely.multipoints(drawn).convex_hull.area / len(drawn)) if len(drawn) > 9 else np.inf
    usual = float(np.clip(0.5 * spacing, 2.0, 13.0))
    parts: list[SafeString] = []
    legend = []
    for members, cross, colour, size, label in kinds:
        if (members & visible).any():
            for counted, opacity in ((False, 0.3), (True, 1.0)):
                chosen = places[members & visible & (content.counted == counted)]
                parts += _marks(chosen, cross, colour, usual * size, opacity if content.counted.any() else 1.0)
            legend.append((svg.swatch(*_marks(np.array([[8.0, 8.0]]), cross, colour, 9 * size, 1.0)), label))
    if content.counted.any() and (visible & ~content.counted).any():
        faint = _marks(np.array([[8.0, 8.0]]), False, CLASS_COLOURS[2], 8.0, 0.3)
        legend.append((svg.swatch(*faint), words.say("map.not_counted")))
    return parts, legend


def _marks(places: Array, cross: bool, colour: str, size: float, opacity: float) -> list[SafeString]:
    """A dot is a line of no length with round ends: a twentieth of the work of a circle element."""
    half = size / 2 if cross else 0.0
    shape = f"l{size:.1f} {size:.1f}m0 {-size:.1f}l{-size:.1f} {size:.1f}" if cross else "h.01"
    look = {"stroke": colour, "stroke_width": size / 4.5 if cross else size, "stroke_opacity": opacity}
    return [
        svg.element(
            "path",
            d="".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in (places[start : start + MARKS_PER_PATH] - half).tolist()),
            fill="none",
            stroke_linecap="round",
            **look,
        )
        for start in range(0, len(places), MARKS_PER_PATH)
    ]


def _scale_bar(sheet: _Sheet, words: Wording) -> list[SafeString]:
    per_unit = sheet.scale / words.factor("length")
    length = svg.round_step(WIDTH / 10 / per_unit)
    width = length * per_unit
    y = sheet.height - FOOT / 2 - 2
    bar = {"y": y, "height": 4, "stroke": svg.INK, "stroke_width": 0.8}
    label = f"{words.number(length)} {words.unit('length')}"
    return [
        svg.element("rect", y=sheet.height - FOOT, width=WIDTH, height=FOOT, fill=PAPER),
        svg.element("rect", x=MARGIN, width=width, fill="#fff", class_="scale", **bar),
        svg.element("rect", x=MARGIN, width=width / 2, fill=svg.INK, **bar),
        svg.text(MARGIN + width + 7, y + 6, label, "start", svg.INK),
    ]


def _north_arrow(north_deg: float, words: Wording) -> list[SafeString]:
    x = WIDTH - 28
    y = 52.0
    needle = svg.element(
        "g",
        svg.element("path", d="M0 -18L7 12L0 7L-7 12Z", fill="#fff", stroke=svg.INK, stroke_linejoin="round"),
        svg.element("path", d="M0 -18L0 7L-7 12Z", fill=svg.INK),
        transform=f"translate({x} {y}) rotate({north_deg:.1f})",
        class_="north",
    )
    return [needle, svg.text(x, y - 24, words.say("map.north"), fill=svg.INK, font_weight=600)]
