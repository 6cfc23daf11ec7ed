"""The map at a glance. Drawn with Pillow, which starts and draws in a fraction of a plotting library's time."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from processing.arrays import Array
from processing.survey.model import GroundGrid, Survey

MAP_WIDTH, PANEL_WIDTH, HEIGHT, MARGIN = 1000, 340, 860, 40  # pixels
FINE = 2  # the map is drawn this much larger, then reduced, to smooth its edges
PAPER, LAND, INK, FAINT = "#fbfaf6", (232, 234, 219), "#22302a", "#66726b"
STANDING, FELLED, NO_DBH, PATH, COVERAGE = "#1f6b4f", "#d9822b", "#8d9892", "#3d6fb6", "#7d9a7f"
CLASS_CM = 5


@dataclass(frozen=True)
class _View:
    centre: Array
    pixels_per_m: float

    def pixels(self, xy: Array) -> Array:
        return ((xy - self.centre) * (self.pixels_per_m, -self.pixels_per_m) + (MAP_WIDTH / 2, HEIGHT / 2)) * FINE


def draw_overview(survey: Survey) -> Image.Image:
    trees = np.array([(tree.x, tree.y) for tree in survey.trees]).reshape(-1, 2)
    path = np.empty((0, 2)) if survey.trajectory is None else survey.trajectory.positions[:, :2]
    dbh = np.array([tree.dbh_cm for tree in survey.trees], float)
    felled = np.array([tree.status == "felled" for tree in survey.trees], bool)
    view = _view_of(np.r_[trees, path, shapely.get_coordinates(survey.coverage)])

    fine = _shaded(survey.ground, view).resize((MAP_WIDTH * FINE, HEIGHT * FINE), Image.Resampling.NEAREST)
    draw = ImageDraw.Draw(fine)
    for ring in shapely.get_rings(shapely.get_parts(survey.coverage)):
        draw.line(view.pixels(shapely.get_coordinates(ring)).ravel().tolist(), COVERAGE, FINE + 1)
    if len(path) > 1:
        line = shapely.simplify(shapely.linestrings(view.pixels(path)), 0.5, preserve_topology=False)
        draw.line(shapely.get_coordinates(line).ravel().tolist(), PATH, 2 * FINE, joint="curve")
    # True size would hide every stem, so a 20 cm stem is drawn a metre wide, within limits.
    radii = FINE * np.maximum(np.nan_to_num(dbh, nan=14) / 20 * min(view.pixels_per_m / 2, 8), 1)
    for centre, radius, gone, known in zip(view.pixels(trees).tolist(), radii, felled, np.isfinite(dbh), strict=True):
        _draw_stem(draw, centre, radius, FELLED if gone else STANDING if known else NO_DBH)

    page = Image.new("RGB", (MAP_WIDTH + PANEL_WIDTH, HEIGHT), PAPER)
    page.paste(fine.reduce(FINE))
    draw = ImageDraw.Draw(page)
    _draw_scale(draw, view, survey.crs is not None)
    _draw_panel(draw, survey, dbh, felled)
    return page


def _view_of(xy: Array) -> _View:
    low, high = (xy.min(0), xy.max(0)) if len(xy) else (np.zeros(2), np.zeros(2))
    room = np.array([MAP_WIDTH, HEIGHT]) - 3 * MARGIN
    return _View((low + high) / 2, float((room / np.maximum(high - low, 10)).min()))


def _shaded(ground: GroundGrid | None, view: _View) -> Image.Image:
    """The ground lit from the north-west, on blank paper where it was not seen."""
    page = Image.new("RGB", (MAP_WIDTH, HEIGHT), PAPER)
    if ground is None or min(ground.heights.shape) < 2:
        return page
    southward, eastward = np.gradient(ground.heights, ground.cell_m)
    light = np.nan_to_num(southward + eastward)
    light = 1 + 0.09 * np.tanh(3 * (light - light.mean()))
    shade = Image.fromarray(np.uint8(np.clip(light[..., None] * LAND, 0, 255)))
    shade.putalpha(Image.fromarray(np.uint8(np.isfinite(ground.heights) * 255)))
    left, top = view.pixels(np.array([ground.west, ground.north])) / FINE
    step = 1 / (view.pixels_per_m * ground.cell_m)
    cell_from_pixel = (step, 0, -left * step, 0, step, -top * step)
    shade = shade.transform(page.size, Image.Transform.AFFINE, cell_from_pixel, Image.Resampling.BILINEAR)
    page.paste(shade, mask=shade)
    return page


def _draw_stem(draw: ImageDraw.ImageDraw, centre: list[float], radius: float, colour: str) -> None:
    """A felled stem is hollow, so that it differs by more than colour."""
    draw.circle(centre, radius, None if colour == FELLED else colour, colour, max(round(radius / 2.5), 1))


def _write(
    draw: ImageDraw.ImageDraw, x: float, y: float, text: str, size: int = 15, colour: str = INK, anchor: str = "ls"
) -> None:
    draw.text((x, y), text, colour, ImageFont.load_default(size), anchor)


def _draw_scale(draw: ImageDraw.ImageDraw, view: _View, placed: bool) -> None:
    longest = 180 / view.pixels_per_m
    unit = 10.0 ** math.floor(math.log10(longest))
    metres = max(step * unit for step in (1, 2, 5) if step * unit <= longest)
    left, right, y = MARGIN, MARGIN + metres * view.pixels_per_m, HEIGHT - 28
    draw.line([left, y - 6, left, y, right, y, right, y - 6], INK, 2)
    _write(draw, right + 10, y + 1, f"{metres:g} m")
    if placed:
        draw.polygon([MARGIN, 24, MARGIN + 8, 50, MARGIN, 44, MARGIN - 8, 50], INK)
        _write(draw, MARGIN, 68, "N", anchor="ms")


def _draw_panel(draw: ImageDraw.ImageDraw, survey: Survey, dbh: Array, felled: Array) -> None:
    left, right = MAP_WIDTH + 30, MAP_WIDTH + PANEL_WIDTH - 30
    draw.rectangle([MAP_WIDTH, 0, MAP_WIDTH + PANEL_WIDTH, HEIGHT], "white")
    draw.line([MAP_WIDTH, 0, MAP_WIDTH, HEIGHT], LAND)
    _write(draw, left, 70, f"{len(dbh):,} tree{'' if len(dbh) == 1 else 's'}", 34)
    crs = survey.crs or "Not placed: the survey's own frame"
    _write(draw, left, 98, crs if len(crs) < 40 else "The cloud's own grid", colour=FAINT)
    known = np.isfinite(dbh)
    facts = {
        "Standing": f"{(~felled).sum():,}",
        "Felled": f"{felled.sum():,}",
        "With a DBH": f"{known.sum():,}",
        "Mean DBH": f"{dbh[known].mean():.1f} cm" if known.any() else "unknown",
        "Covered area": f"{survey.coverage.area / 1e4:.2f} ha",
        "Verdict": survey.quality.get("verdict", {}).get("grade", "none"),
    }
    for row, (name, value) in enumerate(facts.items()):
        _write(draw, left, 156 + 32 * row, name, 17, FAINT)
        _write(draw, right, 156 + 32 * row, value, 17, anchor="rs")
    if known.any():
        _draw_histogram(draw, left, right, dbh[known], felled[known])
    keys = {"Standing, sized by DBH": STANDING, "Felled": FELLED, "No DBH": NO_DBH, "Path": PATH, "Coverage": COVERAGE}
    for row, (name, colour) in enumerate(keys.items()):
        y = 700 + 28 * row
        if colour in (PATH, COVERAGE):
            draw.line([left, y - 5, left + 16, y - 5], colour, 2)
        else:
            _draw_stem(draw, [left + 8, y - 5], 6, colour)
        _write(draw, left + 28, y, name)


def _draw_histogram(draw: ImageDraw.ImageDraw, left: int, right: int, dbh: Array, felled: Array) -> None:
    top, base = 430, 600
    classes = (dbh // CLASS_CM).astype(int)
    counts = np.bincount(classes, minlength=8)
    standing = np.bincount(classes[~felled], minlength=len(counts))
    width, rise = (right - left) / len(counts), (base - top) / counts.max()
    _write(draw, left, top - 36, f"Trees by DBH, {CLASS_CM} cm classes", 17)
    _write(draw, left + width * (counts.argmax() + 0.5), top - 6, str(counts.max()), 13, FAINT, "ms")
    for n in range(len(counts)):
        x = left + n * width
        for count, colour in ((counts[n], FELLED), (standing[n], STANDING)):
            if count:
                draw.rectangle([x + 0.06 * width, base - count * rise, x + 0.94 * width, base], colour)
        if n % (2 * math.ceil(len(counts) / 16)) == 0:
            _write(draw, x, base + 20, str(n * CLASS_CM), 13, FAINT, "ms")
    draw.line([left, base, right, base], FAINT)
