"""The figures, the histogram and the legend beside the overview's map."""

import math
import textwrap

import numpy as np

from processing.arrays import Array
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

LEFT = MAP_WIDTH + 30
RIGHT = MAP_WIDTH + PANEL_WIDTH - 30
CLASS_CM = 5
# Each row's name, its figure, and that figure's decimals and unit. The font has no raised digits.
ROWS = (
    ("Stems", "stems_per_ha", 0, "/ha"),
    ("Basal area", "basal_area_m2_ha", 1, "m2/ha"),
    ("Volume", "volume_m3_ha", 0, "m3/ha"),
    ("Mean DBH", "mean_dbh_cm", 1, "cm"),
    ("Dominant height", "dominant_height_m", 1, "m"),
)


def draw_panel(pen: Pen, survey: Survey, dbh: Array, felled: Array, counted: Array) -> None:
    """`counted` marks the trees inside the coverage."""
    pen.box(MAP_WIDTH, 0, MAP_WIDTH + PANEL_WIDTH, HEIGHT, "white")
    pen.line([MAP_WIDTH, 0, MAP_WIDTH, HEIGHT], faded(FAINT))
    pen.write(LEFT, 62, f"{len(dbh):,} tree{'' if len(dbh) == 1 else 's'}", 34)
    crs = survey.crs or "Not placed: the survey's own frame"
    pen.write(LEFT, 88, crs if len(crs) < 40 else "The cloud's own grid", colour=FAINT)
    if verdict := survey.quality.get("verdict"):
        words = [f"Verdict: {verdict['grade']}.", *(reason["text"] for reason in verdict["reasons"][:1])]
        for row, line in enumerate(textwrap.wrap(" ".join(words), 38, max_lines=3)):
            pen.write(LEFT, 120 + 20 * row, line)
    if survey.figures and not survey.coverage.is_empty:
        _draw_figures(pen, survey)
    if (known := counted & np.isfinite(dbh)).any():
        _draw_histogram(pen, dbh[known], felled[known])
    stems = {
        ("Standing, sized by DBH", STANDING): (~felled & np.isfinite(dbh)).any(),
        ("Standing, with no DBH", NO_DBH): (~felled & np.isnan(dbh)).any(),
        ("Felled", FELLED): felled.any(),
        ("Outside the covered area", faded(STANDING if np.isfinite(dbh).any() else NO_DBH)): not counted.all(),
    }
    lines = {("Path", PATH): survey.trajectory is not None, ("Covered area", COVERAGE): not survey.coverage.is_empty}
    for row, (name, colour) in enumerate(key for key, shown in (stems | lines).items() if shown):
        y = 700 + 26 * row
        if (name, colour) in lines:
            pen.line([LEFT, y - 5, LEFT + 16, y - 5], colour, 2)
        else:
            pen.stem(LEFT + 8, y - 5, 6, colour, hollow=colour == FELLED)
        pen.write(LEFT + 28, y, name)


def _draw_figures(pen: Pen, survey: Survey) -> None:
    standing = survey.figures["standing"]
    area = survey.coverage.area
    pen.write(LEFT, 208, f"Standing on the {f'{area / 1e4:.2f} ha' if area > 100 else f'{area:.0f} m2'} covered", 17)
    rows = [
        (name, f"{standing[key]:,.{places}f} ± {standing['sd'][key]:.{places}f} {unit}")
        for name, key, places, unit in ROWS
        if standing[key] is not None
    ]
    if thinning := survey.figures["thinning"]:
        share, of = (thinning["strength"], "basal area") if thinning["strength"] else (thinning["stems_share"], "stems")
        rows.append(("Felled", f"{100 * share:.0f} % of the {of}"))
    for row, (name, value) in enumerate(rows):
        pen.write(LEFT, 240 + 27 * row, name, colour=FAINT)
        pen.write(RIGHT, 240 + 27 * row, value, anchor="rs")


def _draw_histogram(pen: Pen, dbh: Array, felled: Array) -> None:
    top = 476
    base = 626
    classes = (dbh // CLASS_CM).astype(int)
    counts = np.bincount(classes, minlength=8)
    standing = np.bincount(classes[~felled], minlength=len(counts))
    width = (RIGHT - LEFT) / len(counts)
    rise = (base - top) / counts.max()
    pen.write(LEFT, top - 36, "Trees by DBH, cm", 17)
    pen.write(LEFT + width * (counts.argmax() + 0.5), top - 6, str(counts.max()), 13, FAINT, "ms")
    for n in range(len(counts)):
        x = LEFT + n * width
        for count, colour in ((counts[n], FELLED), (standing[n], STANDING)):
            if count:
                pen.box(x + 0.06 * width, base - count * rise, x + 0.94 * width, base, colour)
        if n % (2 * math.ceil(len(counts) / 16)) == 0:
            pen.write(x, base + 20, str(n * CLASS_CM), 13, FAINT, "ms")
    pen.line([LEFT, base, RIGHT, base], FAINT)
