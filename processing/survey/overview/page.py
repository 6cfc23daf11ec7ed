"""The map at a glance. Drawn with Pillow, which starts and draws in a fraction of a plotting library's time."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from PIL import Image

from processing.arrays import Array
from processing.survey.model import GroundGrid, Survey
from processing.survey.overview.panel import draw_panel
from processing.survey.overview.pen import (
    COVERAGE,
    FELLED,
    FINE,
    HEIGHT,
    INK,
    LAND,
    MAP_WIDTH,
    NO_DBH,
    PANEL_WIDTH,
    PAPER,
    PATH,
    STANDING,
    Pen,
    faded,
)

MARGIN = 40  # pixels


@dataclass(frozen=True)
class _View:
    centre: Array
    pixels_per_m: float

    def pixels(self, xy: Array) -> Array:
        return (xy - self.centre) * (self.pixels_per_m, -self.pixels_per_m) + (MAP_WIDTH / 2, HEIGHT / 2)


def draw_overview(survey: Survey) -> Image.Image:
    trees = np.array([(tree.x, tree.y) for tree in survey.trees]).reshape(-1, 2)
    path = np.empty((0, 2)) if survey.trajectory is None else survey.trajectory.positions[:, :2]
    dbh = np.array([tree.dbh_cm for tree in survey.trees], float)
    felled = np.array([tree.status == "felled" for tree in survey.trees], bool)
    counted = shapely.contains_xy(survey.coverage, trees) | survey.coverage.is_empty
    view = _view_of(np.r_[trees, path, shapely.get_coordinates(survey.coverage)])

    page = _shaded(survey.ground, view)
    page = page.resize((page.width * FINE, page.height * FINE), Image.Resampling.NEAREST)
    pen = Pen(page)
    for ring in shapely.get_rings(shapely.get_parts(survey.coverage)):
        pen.line(view.pixels(shapely.get_coordinates(ring)), COVERAGE, 2)
    if len(path) > 1:
        line = shapely.simplify(shapely.linestrings(view.pixels(path)), 0.25, preserve_topology=False)
        pen.line(shapely.get_coordinates(line), PATH, 2)
    # True size would hide every stem, so a 20 cm stem is drawn a metre wide, within limits.
    radii = np.maximum(np.nan_to_num(dbh, nan=20) / 20 * np.clip(view.pixels_per_m / 2, 1.5, 8), 1)
    colours = np.where(felled, FELLED, np.where(np.isfinite(dbh), STANDING, NO_DBH))
    centres = view.pixels(trees)
    for n in np.argsort(-radii).tolist():
        x, y = centres[n]
        pen.stem(x, y, radii[n], colours[n] if counted[n] else faded(colours[n]), hollow=felled[n])
    _draw_scale(pen, view, survey.crs is not None)
    draw_panel(pen, survey, dbh, felled, counted)
    return page.reduce(FINE)


def _view_of(xy: Array) -> _View:
    low, high = (xy.min(0), xy.max(0)) if len(xy) else (np.zeros(2), np.zeros(2))
    room = np.array([MAP_WIDTH, HEIGHT]) - 3 * MARGIN
    return _View((low + high) / 2, float((room / np.maximum(high - low, 10)).min()))


def _shaded(ground: GroundGrid | None, view: _View) -> Image.Image:
    """The ground lit from the north-west, on blank paper where it was not seen."""
    page = Image.new("RGB", (MAP_WIDTH + PANEL_WIDTH, HEIGHT), PAPER)
    if ground is None or min(ground.heights.shape) < 2:
        return page
    southward, eastward = np.gradient(ground.heights, ground.cell_m)
    light = np.nan_to_num(southward + eastward)
    light = 1 + 0.06 * np.tanh(3 * (light - light.mean()))
    shade = Image.fromarray(np.uint8(np.clip(light[..., None] * LAND, 0, 255)))
    shade.putalpha(Image.fromarray(np.uint8(np.isfinite(ground.heights) * 255)))
    left, top = view.pixels(np.array([ground.west, ground.north]))
    step = 1 / (view.pixels_per_m * ground.cell_m)
    cell_from_pixel = (step, 0, -left * step, 0, step, -top * step)
    shade = shade.transform((MAP_WIDTH, HEIGHT), Image.Transform.AFFINE, cell_from_pixel, Image.Resampling.BILINEAR)
    page.paste(shade, mask=shade)
    return page


def _draw_scale(pen: Pen, view: _View, placed: bool) -> None:
    longest = 180 / view.pixels_per_m
    unit = 10.0 ** math.floor(math.log10(longest))
    metres = max(step * unit for step in (1, 2, 5) if step * unit <= longest)
    left = MARGIN
    right = MARGIN + metres * view.pixels_per_m
    y = HEIGHT - 28
    pen.line([left, y - 6, left, y, right, y, right, y - 6], INK, 2)
    pen.write(right + 10, y + 1, f"{metres:g} m")
    if placed:
        pen.shape([MARGIN, 24, MARGIN + 8, 50, MARGIN, 44, MARGIN - 8, 50], INK)
        pen.write(MARGIN, 68, "N", anchor="ms")
