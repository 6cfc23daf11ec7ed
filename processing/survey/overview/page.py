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

_LEAST_EXTENT_M = 10  # shown around a lone tree
_PATH_TOLERANCE = 0.25  # pixels
_LONGEST_SCALE_BAR = 180  # pixels
# True size would hide every stem, so one of a common DBH is drawn a metre wide, within these radii in pixels.
_COMMON_DBH_CM = 20
_COMMON_RADII = (1.5, 8)
_SHADING = 0.06  # the most by which a slope lightens or darkens the land
_SHADING_PER_SLOPE = 3  # so that gentle relief shows too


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
    _draw_lines(pen, view, survey.coverage, path)
    _draw_stems(pen, view, trees, dbh, felled, counted)
    _draw_scale(pen, view, survey.crs is not None)
    draw_panel(pen, survey, dbh, felled, counted)
    return page.reduce(FINE)


def _draw_lines(pen: Pen, view: _View, coverage: shapely.MultiPolygon, path: Array) -> None:
    for ring in shapely.get_rings(shapely.get_parts(coverage)):
        pen.line(view.pixels(shapely.get_coordinates(ring)), COVERAGE, width=2)
    if len(path) > 1:
        line = shapely.simplify(shapely.linestrings(view.pixels(path)), _PATH_TOLERANCE, preserve_topology=False)
        pen.line(shapely.get_coordinates(line), PATH, width=2)


def _draw_stems(pen: Pen, view: _View, places: Array, dbh: Array, felled: Array, counted: Array) -> None:
    """The thickest first, so that they hide no thin ones."""
    common_radius = np.clip(view.pixels_per_m / 2, *_COMMON_RADII)
    radii = np.maximum(np.nan_to_num(dbh, nan=_COMMON_DBH_CM) / _COMMON_DBH_CM * common_radius, 1)
    colours = np.select([felled, np.isfinite(dbh)], [FELLED, STANDING], NO_DBH)
    centres = view.pixels(places)
    for n in np.argsort(-radii).tolist():
        x, y = centres[n]
        colour = colours[n] if counted[n] else faded(colours[n])
        pen.stem(x, y, radii[n], colour, hollow=felled[n])


def _view_of(xy: Array) -> _View:
    if not len(xy):
        xy = np.zeros((1, 2))
    low = xy.min(0)
    high = xy.max(0)
    room = np.array([MAP_WIDTH, HEIGHT]) - 3 * MARGIN
    return _View((low + high) / 2, float((room / np.maximum(high - low, _LEAST_EXTENT_M)).min()))


def _shaded(ground: GroundGrid | None, view: _View) -> Image.Image:
    """The ground lit from the north-west, on blank paper where it was not seen."""
    page = Image.new("RGB", (MAP_WIDTH + PANEL_WIDTH, HEIGHT), PAPER)
    if ground is None or min(ground.heights.shape) < 2:
        return page
    southward, eastward = np.gradient(ground.heights, ground.cell_m)
    light = np.nan_to_num(southward + eastward)
    light = 1 + _SHADING * np.tanh(_SHADING_PER_SLOPE * (light - light.mean()))
    shade = Image.fromarray(np.uint8(np.clip(light[..., None] * LAND, 0, 255)))
    shade.putalpha(Image.fromarray(np.uint8(np.isfinite(ground.heights) * 255)))
    left, top = view.pixels(np.array([ground.west, ground.north]))
    step = 1 / (view.pixels_per_m * ground.cell_m)
    cell_from_pixel = (step, 0, -left * step, 0, step, -top * step)
    shade = shade.transform((MAP_WIDTH, HEIGHT), Image.Transform.AFFINE, cell_from_pixel, Image.Resampling.BILINEAR)
    page.paste(shade, mask=shade)
    return page


def _draw_scale(pen: Pen, view: _View, placed: bool) -> None:
    """A bar of a round length, and a north arrow if the survey has a north."""
    longest = _LONGEST_SCALE_BAR / view.pixels_per_m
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
