"""The figures, the histogram and the legend beside the overview's map."""

import math
import textwrap

import numpy as np

from processing.arrays import Array
from processing.survey.figures import FigureName, Thinning
from processing.survey.model import Survey
from processing.survey.overview.pen import (
    COVERAGE,
    FAINT,
    FELLED,
    HEIGHT,
    MAP_WIDTH,
    NO_DBH,
    PANEL_WIDTH,
    PATH,
    STANDING,
    Pen,
    faded,
)
from processing.units import M2_PER_HA

LEFT = MAP_WIDTH + 30
RIGHT = MAP_WIDTH + PANEL_WIDTH - 30
CLASS_CM = 5
# Each row's name, its figure, and that figure's decimals and unit. The font has no raised digits.
ROWS: tuple[tuple[str, FigureName, int, str], ...] = (
    ("Stems", "stems_per_ha", 0, "/ha"),
    ("Basal area", "basal_area_m2_ha", 1, "m2/ha"),
    ("Volume", "volume_m3_ha", 0, "m3/ha"),
    ("Mean DBH", "mean_dbh_cm", 1, "cm"),
    ("Dominant height", "dominant_height_m", 1, "m"),
)

_LINE_LETTERS = 38  # that fit in the panel
_SMALLEST_IN_HA_M2 = 100  # less would read 0.00 ha
_LEAST_CLASSES = 8
_BAR_GAP = 0.06  # of a class's width, on each side


def draw_panel(pen: Pen, survey: Survey, dbh: Array, felled: Array, counted: Array) -> None:
    """`counted` marks the trees inside the coverage."""
    pen.box(MAP_WIDTH, 0, MAP_WIDTH + PANEL_WIDTH, HEIGHT, "white")
    pen.line([MAP_WIDTH, 0, MAP_WIDTH, HEIGHT], faded(FAINT))
    _draw_heading(pen, survey)
    if survey.figures and not survey.coverage.is_empty:
        _draw_figures(pen, survey)
    known = counted & np.isfinite(dbh)
    if known.any():
        _draw_histogram(pen, dbh[known], felled[known])
    _draw_legend(pen, survey, dbh, felled, counted)


def _draw_heading(pen: Pen, survey: Survey) -> None:
    count = len(survey.trees)
    pen.write(LEFT, 62, "1 tree" if count == 1 else f"{count:,} trees", size=34)
    crs = survey.crs or "Not placed: the survey's own frame"
    pen.write(LEFT, 88, crs if len(crs) <= _LINE_LETTERS else "The cloud's own grid", colour=FAINT)
    if verdict := survey.quality.get("verdict"):
        text = f"Verdict: {verdict['grade']}."
        if verdict["reasons"]:
            text += f" {verdict['reasons'][0]['text']}"
        for row, line in enumerate(textwrap.wrap(text, _LINE_LETTERS, max_lines=3)):
            pen.write(LEFT, 120 + 20 * row, line)


def _draw_figures(pen: Pen, survey: Survey) -> None:
    area_m2 = survey.coverage.area
    area = f"{area_m2 / M2_PER_HA:.2f} ha" if area_m2 > _SMALLEST_IN_HA_M2 else f"{area_m2:.0f} m2"
    pen.write(LEFT, 208, f"Standing on the {area} covered", size=17)
    standing = survey.figures["standing"]
    rows = [
        (name, f"{standing[key]:,.{places}f} ± {standing['sd'][key]:.{places}f} {unit}")
        for name, key, places, unit in ROWS
        if standing[key] is not None
    ]
    if thinning := survey.figures["thinning"]:
        rows.append(("Felled", _felled_share(thinning)))
    for row, (name, value) in enumerate(rows):
        pen.write(LEFT, 240 + 27 * row, name, colour=FAINT)
        pen.write(RIGHT, 240 + 27 * row, value, anchor="rs")


def _felled_share(thinning: Thinning) -> str:
    if thinning["strength"]:
        return f"{100 * thinning['strength']:.0f} % of the basal area"
    return f"{100 * thinning['stems_share']:.0f} % of the stems"


def _draw_legend(pen: Pen, survey: Survey, dbh: Array, felled: Array, counted: Array) -> None:
    """Only of what the map shows."""
    sized = np.isfinite(dbh)
    entries = (
        ("Standing, sized by DBH", STANDING, (~felled & sized).any()),
        ("Standing, with no DBH", NO_DBH, (~felled & ~sized).any()),
        ("Felled", FELLED, felled.any()),
        ("Outside the covered area", faded(STANDING if sized.any() else NO_DBH), not counted.all()),
        ("Path", PATH, survey.trajectory is not None),
        ("Covered area", COVERAGE, not survey.coverage.is_empty),
    )
    y = 700
    for name, colour, shown in entries:
        if not shown:
            continue
        if colour in (PATH, COVERAGE):
            pen.line([LEFT, y - 5, LEFT + 16, y - 5], colour, width=2)
        else:
            pen.stem(LEFT + 8, y - 5, radius=6, colour=colour, hollow=colour == FELLED)
        pen.write(LEFT + 28, y, name)
        y += 26


def _draw_histogram(pen: Pen, dbh: Array, felled: Array) -> None:
    top = 476
    base = 626
    classes = (dbh // CLASS_CM).astype(int)
    counts = np.bincount(classes, minlength=_LEAST_CLASSES)
    standing = np.bincount(classes[~felled], minlength=len(counts))
    width = (RIGHT - LEFT) / len(counts)
    rise = (base - top) / counts.max()
    pen.write(LEFT, top - 36, "Trees by DBH, cm", 17)
    pen.write(LEFT + width * (counts.argmax() + 0.5), top - 6, str(counts.max()), 13, FAINT, "ms")
    classes_per_label = 2 * math.ceil(len(counts) / (2 * _LEAST_CLASSES))
    for n in range(len(counts)):
        x = LEFT + n * width
        for count, colour in ((counts[n], FELLED), (standing[n], STANDING)):
            if count:
                pen.box(x + _BAR_GAP * width, base - count * rise, x + (1 - _BAR_GAP) * width, base, colour)
        if n % classes_per_label == 0:
            pen.write(x, base + 20, str(n * CLASS_CM), 13, FAINT, "ms")
    pen.line([LEFT, base, RIGHT, base], FAINT)
