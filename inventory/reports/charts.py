"""The diameter distribution and the thinning guide. Each is as wide as a phone, or half a page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.utils.safestring import SafeString

from inventory.reports import svg
from inventory.reports.document import Figure
from inventory.reports.wording import SD_TO_95_PERCENT, Wording

WIDTH = 340.0
HEIGHT = 220.0
LEFT = 34.0
RIGHT = WIDTH - 10
TOP = 26.0
BOTTOM = HEIGHT - 38
GUIDE_BAND, GUIDE_LINE = "#e3efe6", "#86ab95"
LABEL_ROOM = 60.0  # a point nearer than this to the right edge is labelled on its left


@dataclass(frozen=True)
class Axis:
    """From values in the reader's units to a place in the drawing."""

    low: float
    high: float
    step: float
    start: float
    end: float

    @classmethod
    def around(cls, low: float, high: float, start: float, end: float) -> "Axis":
        step = svg.round_step(max(high - low, 1) / 7)
        first = math.floor(low / step)
        return cls(first * step, max(math.ceil(high / step), first + 1) * step, step, start, end)

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, words: Wording) -> list[tuple[float, str]]:
        count = math.floor((self.high - self.low) / self.step + 1e-6)
        values = [self.low + index * self.step for index in range(count + 1)]
        return [(self(value), words.number(value, 0 if self.step >= 1 else 1)) for value in values]


def _frame(across: Axis, up: Axis, across_title: str, up_title: str, words: Wording) -> list[SafeString]:
    parts = [svg.text(0, 11, up_title, "start"), svg.text((LEFT + RIGHT) / 2, HEIGHT - 4, across_title)]
    for y, label in up.ticks(words):
        parts += [svg.line([(LEFT, y), (RIGHT, y)], svg.RULE, 0.7), svg.text(LEFT - 5, y + 4, label, "end")]
    for x, label in across.ticks(words):
        parts += [svg.line([(x, BOTTOM), (x, BOTTOM + 3)], svg.MUTED, 0.7), svg.text(x, BOTTOM + 16, label)]
    return [*parts, svg.line([(LEFT, BOTTOM), (RIGHT, BOTTOM)], svg.MUTED, 0.7)]


def diameter_chart(classes: Sequence[Mapping[str, Any]], words: Wording) -> Figure:
    """Felled trees are stacked on the standing ones, so the outline is the stand before thinning."""
    diameter = words.factor("diameter")
    stems = words.factor("stems")
    width = round((classes[0]["to_cm"] - classes[0]["from_cm"]) * diameter)
    low = round(classes[0]["from_cm"] * diameter)
    high = round(classes[-1]["to_cm"] * diameter)
    across = Axis(low, high, width * math.ceil((high - low) / width / 12), LEFT, RIGHT)
    up = Axis.around(0, max(row["standing_per_ha"] + row["felled_per_ha"] for row in classes) * stems, BOTTOM, TOP)
    across_title = f"{words.say('diameters.axis')}, {words.unit('diameter')}"
    parts = _frame(across, up, across_title, words.unit("stems"), words)
    for row in classes:
        left = across(row["from_cm"] * diameter)
        right = across(row["to_cm"] * diameter)
        gap = 0.06 * (right - left)
        floor = 0.0
        for count, colour in ((row["standing_per_ha"], svg.STANDING), (row["felled_per_ha"], svg.FELLED)):
            if count:
                top = up(floor + count * stems)
                bottom = up(floor)
                box = {"x": left + gap, "y": top, "width": right - left - 2 * gap, "height": bottom - top}
                parts.append(svg.element("rect", **box, fill=colour))
                floor += count * stems
    legend = [
        (svg.swatch(svg.element("rect", x=2, y=2, width=12, height=12, fill=colour)), words.say(f"common.{status}"))
        for status, colour in (("standing", svg.STANDING), ("felled", svg.FELLED))
        if any(row[status] for row in classes)
    ]
    return Figure(svg.drawing(WIDTH, HEIGHT, words.say("diameters.title"), *parts), legend)


def guide_chart(statistics: Mapping[str, Any], words: Wording) -> Figure:
    """The stand's basal area, before and after, against the band between the guide's two curves."""
    length = words.factor("length")
    area = words.factor("basal_area")
    guide = statistics["guide"]
    standing = statistics["standing"]
    height = guide["dominant_height_m"] * length
    after, before = (statistics[part]["basal_area_m2_ha"] * area for part in ("standing", "before"))
    margin = (standing["sd"].get("basal_area_m2_ha") or 0) * SD_TO_95_PERCENT * area
    thin, leave = (
        [(row["dominant_height_m"] * length, row[key] * area) for row in guide["curve"]]
        for key in ("thin_at_m2_ha", "leave_m2_ha")
    )
    across = Axis.around(min(thin[0][0], height - length), max(thin[-1][0], height + length), LEFT, RIGHT)
    shown = [before, max(after - margin, 0), after + margin, *(value for _, value in thin + leave)]
    up = Axis.around(0.8 * min(shown), 1.04 * max(shown), BOTTOM, TOP)
    upper, lower = ([(across(x), up(y)) for x, y in curve] for curve in (thin, leave))
    x = across(height)
    parts = [
        svg.element("path", d=svg.outline(upper + lower[::-1]) + "Z", fill=GUIDE_BAND),
        *_frame(
            across,
            up,
            f"{words.say('figures.dominant_height_m')}, {words.unit('length')}",
            f"{words.say('figures.basal_area_m2_ha')}, {words.unit('basal_area')}",
            words,
        ),
        svg.line(upper, GUIDE_LINE, 1.6, stroke_dasharray="5 3"),
        svg.line(lower, GUIDE_LINE, 1.6),
    ]
    if statistics["thinning"]:
        parts.append(svg.line([(x, up(before)), (x, up(after))], svg.FELLED, 1.4))
        parts += _point(x, up(before), words.say("thinning.before"), svg.FELLED, min(up(before), up(after) - 13))
    parts.append(svg.line([(x, up(max(after - margin, 0))), (x, up(after + margin))], svg.STANDING, 3.0, opacity=0.5))
    label = words.say("thinning.after" if statistics["thinning"] else "thinning.now")
    parts += _point(x, up(after), label, svg.STANDING, up(after))
    legend = [
        (svg.swatch(svg.line([(0, 8), (16, 8)], GUIDE_LINE, 2, stroke_dasharray=dashes)), words.say(f"thinning.{name}"))
        for name, dashes in (("thin_at", "6 4"), ("leave", "none"))
    ]
    return Figure(svg.drawing(WIDTH, HEIGHT, words.say("thinning.chart"), *parts), legend)


def _point(x: float, y: float, label: str, colour: str, label_y: float) -> list[SafeString]:
    anchor, side = ("end", -9) if x > RIGHT - LABEL_ROOM else ("start", 9)
    return [
        svg.element("circle", cx=x, cy=y, r=4.6, fill=colour, stroke="#fff", stroke_width=1.2),
        svg.text(x + side, label_y + 4, label, anchor, svg.INK, font_weight=600),
    ]
