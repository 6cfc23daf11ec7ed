"""A comparison at a glance: the two maps on each other, and the diameters against each other.

Sizes are in pixels of the finished picture. It is drawn `FINE` times as large and then reduced, for smooth edges.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from processing.arrays import Array
from processing.joining.comparison import Comparison
from processing.joining.maps import TreeMap
from processing.survey.overview.pen import FAINT, FELLED, FINE, INK, PATH

SIDE = 460  # of each square panel
BORDER = 60  # around it
WIDTH = 2 * SIDE + 5 * BORDER // 2
HEIGHT = SIDE + 5 * BORDER // 2
TEXT_SIZE = 13
TITLE_SIZE = 18
TITLE_BASELINE = 26
GAP = 6  # between a panel and the figures on its axes
LEAST_STEPS = 4  # between those figures, along an axis
LEGEND_PITCH = 170  # from one entry to the next
LEGEND_RADIUS = 6

FOUND = "#9ccbb4"
UNCOUNTED = "#d5d9d6"

# The plan.
PLAN_MARGIN_M = 2  # around the field trees
UNKNOWN_DBH_CM = 14.0  # a tree without a diameter is drawn as this thick
LEAST_RADIUS = 1.5  # of a tree, which its diameter adds to:
RADIUS_PER_CM = 0.3  # by this much at most,
RADIUS_PER_CM_AT_1_M = 5  # and by this over the metres from the plan's middle to its edge

# The diameters.
HEADROOM = 1.05  # the axes end at this times the largest
DOT_RADIUS = 3


class _Circles(NamedTuple):
    xy: Array  # (n, 2) in the panel's units
    radii: Array  # (n,)
    fill: str | None = None
    outline: str | None = None


@dataclass(frozen=True)
class _Panel:
    """A square whose axes both run from `low` to `high`."""

    draw: ImageDraw.ImageDraw
    left: int
    low: float
    high: float

    def fine_pixels(self, xy: Array) -> Array:
        shares = (xy - self.low) / (self.high - self.low)
        return FINE * (shares * (SIDE, -SIDE) + (self.left, BORDER + SIDE))

    def write(self, x: float, y: float, text: str, anchor: str, size: int = TEXT_SIZE) -> None:
        self.draw.text((FINE * x, FINE * y), text, INK, ImageFont.load_default(FINE * size), anchor)

    def axes(self, title: str, across: str, up: str) -> None:
        right = self.left + SIDE
        bottom = BORDER + SIDE
        self.draw.rectangle([FINE * edge for edge in (self.left, BORDER, right, bottom)], outline=FAINT)
        for value in self._round_values():
            x, y = self.fine_pixels(np.array([value, value])) / FINE
            self.write(x, bottom + GAP, f"{value:g}", "mt")
            self.write(self.left - GAP, y, f"{value:g}", "rm")
        self.write(self.left + SIDE / 2, TITLE_BASELINE, title, "ms", TITLE_SIZE)
        self.write(right, bottom + 36, across, "rs")
        self.write(self.left, BORDER - 8, up, "ls")

    def line(self, ends: Array, colour: str) -> None:
        self.draw.line(self.fine_pixels(ends).ravel().tolist(), colour, FINE)

    def circles(self, circles: _Circles) -> None:
        shown = ((circles.xy > self.low) & (circles.xy < self.high)).all(axis=1)
        for centre, radius in zip(self.fine_pixels(circles.xy[shown]).tolist(), circles.radii[shown], strict=True):
            self.draw.circle(centre, FINE * radius, circles.fill, circles.outline, FINE + 1)

    def legend(self, place: int, name: str, circles: _Circles) -> None:
        """One entry of the row below the panel."""
        x = self.left + LEGEND_RADIUS + LEGEND_PITCH * place
        y = SIDE + 2 * BORDER + LEGEND_RADIUS
        self.draw.circle((FINE * x, FINE * y), FINE * LEGEND_RADIUS, circles.fill, circles.outline, FINE + 1)
        self.write(x + 2 * LEGEND_RADIUS, y, name, "lm")

    def _round_values(self) -> Array:
        """The multiples on the axes of a step of 1, 2 or 5 times a power of ten."""
        longest = (self.high - self.low) / LEAST_STEPS
        steps = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(longest))
        step = steps[steps <= longest].max()
        return np.arange(np.ceil(self.low / step), self.high / step) * step


def draw_comparison(comparison: Comparison, field_dbh_cm: Array, mapped: TreeMap) -> Image.Image:
    """The plan of the plot on the left, and the diameters of the pairs on the right."""
    page = Image.new("RGB", (FINE * WIDTH, FINE * HEIGHT), "white")
    draw = ImageDraw.Draw(page)
    _draw_plan(draw, comparison, field_dbh_cm, mapped)
    _draw_diameters(draw, comparison, field_dbh_cm, mapped)
    return page.reduce(FINE)


def _draw_plan(draw: ImageDraw.ImageDraw, comparison: Comparison, field_dbh_cm: Array, mapped: TreeMap) -> None:
    """Mapped trees are discs and field trees are rings, with a line between partners."""
    counted = np.delete(comparison.field_xy, comparison.outside, axis=0)  # one mistyped position may lie far away
    middle = (counted.min(0) + counted.max(0)) / 2
    half_m = np.abs(counted - middle).max() + PLAN_MARGIN_M
    panel = _Panel(draw, BORDER, -half_m, half_m)
    title = f"{len(comparison.pairs)} found, {len(comparison.missed)} missed, {len(comparison.false)} false"
    panel.axes(title, "x from the plot's middle, m", "y, m")

    field_xy = comparison.field_xy - middle
    field_radii = _radii(field_dbh_cm, half_m)
    mapped_xy = mapped.xy - middle
    mapped_radii = _radii(mapped.dbh_cm, half_m)

    def rings(trees: Array, colour: str) -> _Circles:
        return _Circles(field_xy[trees], field_radii[trees], outline=colour)

    def discs(trees: Array, colour: str) -> _Circles:
        return _Circles(mapped_xy[trees], mapped_radii[trees], fill=colour)

    field_paired, mapped_paired = comparison.pairs.T
    layers = {
        "Not counted": discs(np.arange(len(mapped)), UNCOUNTED),
        "Mapped and found": discs(mapped_paired, FOUND),
        "Mapped, false": discs(comparison.false, PATH),
        "In the field, found": rings(field_paired, INK),
        "In the field, missed": rings(comparison.missed, FELLED),
    }
    panel.circles(rings(comparison.outside, UNCOUNTED))
    for place, (name, circles) in enumerate(layers.items()):
        panel.circles(circles)
        panel.legend(place, name, circles)
    for ends in np.stack([field_xy[field_paired], mapped_xy[mapped_paired]], axis=1):
        panel.line(ends, INK)


def _radii(dbh_cm: Array, half_m: float) -> Array:
    per_cm = min(RADIUS_PER_CM, RADIUS_PER_CM_AT_1_M / half_m)
    return LEAST_RADIUS + np.nan_to_num(dbh_cm, nan=UNKNOWN_DBH_CM) * per_cm


def _draw_diameters(draw: ImageDraw.ImageDraw, comparison: Comparison, field_dbh_cm: Array, mapped: TreeMap) -> None:
    """A dot for each pair, about the line on which they would agree."""
    field_paired, mapped_paired = comparison.pairs.T
    diameters = np.c_[field_dbh_cm[field_paired], mapped.dbh_cm[mapped_paired]]
    panel = _Panel(draw, SIDE + 2 * BORDER, 0, HEADROOM * np.nanmax(diameters, initial=UNKNOWN_DBH_CM))
    title = "No diameters to compare"
    if comparison.dbh_rmse_cm is not None:
        title = f"Bias {comparison.dbh_bias_cm:+.1f} cm, RMSE {comparison.dbh_rmse_cm:.1f} cm"
    panel.axes(title, "DBH in the field, cm", "DBH in the map, cm")
    panel.line(np.array([(0, 0), (panel.high, panel.high)]), UNCOUNTED)
    panel.circles(_Circles(diameters, np.full(len(diameters), DOT_RADIUS), FOUND, INK))
