"""A comparison at a glance: the two maps on each other, and the diameters against each other."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from processing.arrays import Array
from processing.joining.comparison import Comparison
from processing.joining.maps import TreeMap
from processing.survey.overview.pen import FAINT, FELLED, FINE, INK, PATH

SIDE, BORDER = 460, 60  # pixels: of each square panel, and around it
FOUND, UNCOUNTED = "#9ccbb4", "#d5d9d6"
UNKNOWN_DBH_CM = 14.0


@dataclass(frozen=True)
class _Panel:
    """A square with the same scale on both axes."""

    draw: ImageDraw.ImageDraw
    left: int
    low: float
    high: float

    def pixels(self, xy: Array) -> Array:
        return FINE * ((xy - self.low) / (self.high - self.low) * (SIDE, -SIDE) + (self.left, BORDER + SIDE))

    def write(self, x: float, y: float, text: str, anchor: str, size: int = 13) -> None:
        self.draw.text((FINE * x, FINE * y), text, INK, ImageFont.load_default(FINE * size), anchor)

    def frame(self, title: str, across: str, up: str) -> None:
        self.draw.rectangle([FINE * v for v in (self.left, BORDER, self.left + SIDE, BORDER + SIDE)], outline=FAINT)
        rough = (self.high - self.low) / 4
        step = max(s for s in np.array([1, 2, 5]) * 10 ** np.floor(np.log10(rough)) if s <= rough)
        for value in np.arange(np.ceil(self.low / step), self.high / step) * step:
            x, y = self.pixels(np.array([value, value])) / FINE
            self.write(x, BORDER + SIDE + 6, f"{value:g}", "mt")
            self.write(self.left - 6, y, f"{value:g}", "rm")
        self.write(self.left + SIDE / 2, 26, title, "ms", 18)
        self.write(self.left + SIDE, BORDER + SIDE + 36, across, "rs")
        self.write(self.left, BORDER - 8, up, "ls")

    def circles(self, xy: Array, radii: Array, fill: str | None, outline: str | None) -> None:
        shown = ((xy > self.low) & (xy < self.high)).all(axis=1)
        for centre, radius in zip(self.pixels(xy[shown]).tolist(), radii[shown], strict=True):
            self.draw.circle(centre, FINE * radius, fill, outline, FINE + 1)


def draw_comparison(comparison: Comparison, field_dbh_cm: Array, mapped: TreeMap) -> Image.Image:
    page = Image.new("RGB", (FINE * (2 * SIDE + 5 * BORDER // 2), FINE * (SIDE + 5 * BORDER // 2)), "white")
    draw = ImageDraw.Draw(page)
    _draw_plan(draw, comparison, field_dbh_cm, mapped)
    diameters = np.c_[field_dbh_cm[comparison.pairs[:, 0]], mapped.dbh_cm[comparison.pairs[:, 1]]]
    panel = _Panel(draw, SIDE + 2 * BORDER, 0, 1.05 * np.nanmax(diameters, initial=UNKNOWN_DBH_CM))
    bias = comparison.dbh_bias_cm
    rmse = comparison.dbh_rmse_cm
    title = "No diameters to compare" if rmse is None else f"Bias {bias:+.1f} cm, RMSE {rmse:.1f} cm"
    panel.frame(title, "DBH in the field, cm", "DBH in the map, cm")
    draw.line(panel.pixels(np.array([(0, 0), (panel.high, panel.high)])).ravel().tolist(), UNCOUNTED, FINE)
    panel.circles(diameters, np.full(len(diameters), 3), FOUND, INK)
    return page.reduce(FINE)


def _draw_plan(draw: ImageDraw.ImageDraw, comparison: Comparison, field_dbh_cm: Array, mapped: TreeMap) -> None:
    counted = np.delete(comparison.field_xy, comparison.outside, axis=0)  # one mistyped position may lie far away
    middle = (counted.min(0) + counted.max(0)) / 2
    field = comparison.field_xy - middle
    trees = mapped.xy - middle
    half = np.abs(counted - middle).max() + 2
    panel = _Panel(draw, BORDER, -half, half)
    (ours, theirs) = comparison.pairs.T
    title = f"{len(ours)} found, {len(comparison.missed)} missed, {len(comparison.false)} false"
    panel.frame(title, "x from the plot's middle, m", "y, m")
    field_radii, radii = (
        1.5 + np.nan_to_num(dbh, nan=UNKNOWN_DBH_CM) * min(0.3, 5 / half) for dbh in (field_dbh_cm, mapped.dbh_cm)
    )
    panel.circles(field[comparison.outside], field_radii[comparison.outside], None, UNCOUNTED)
    layers = {
        "Not counted": (trees, radii, UNCOUNTED, None),
        "Mapped and found": (trees[theirs], radii[theirs], FOUND, None),
        "Mapped, false": (trees[comparison.false], radii[comparison.false], PATH, None),
        "In the field, found": (field[ours], field_radii[ours], None, INK),
        "In the field, missed": (field[comparison.missed], field_radii[comparison.missed], None, FELLED),
    }
    for n, (name, (xy, sizes, fill, outline)) in enumerate(layers.items()):
        panel.circles(xy, sizes, fill, outline)
        x = BORDER + 6 + 170 * n
        y = SIDE + 2 * BORDER + 6
        draw.circle((FINE * x, FINE * y), 6 * FINE, fill, outline, FINE + 1)
        panel.write(x + 12, y, name, "lm")
    for ends in panel.pixels(np.stack([field[ours], trees[theirs]], axis=1)):
        draw.line(ends.ravel().tolist(), INK, FINE)
