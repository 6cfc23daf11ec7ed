"""The diameter distribution and the thinning guide. Each is as wide as a phone, or half a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

from inventory.reports import svg
from inventory.reports.document import Figure
from inventory.reports.wording import SD_TO_95_PERCENT, Wording
from inventory.trees.reading.figures import Statistics
from processing.survey.figures import DbhClass

# Lengths are in the drawing's units, and y grows downwards.
WIDTH = 340.0
HEIGHT = 220.0
LEFT = 34.0
RIGHT = WIDTH - 10
TOP = 26.0
BOTTOM = HEIGHT - 38

MOST_STEPS = 7  # between the ticks of an axis, before its ends are rounded outwards
MOST_DBH_STEPS = 12
STEP_ROUNDING = 1e-6  # so that rounding does not lose the last tick
RULE_WIDTH = 0.7
TICK_LENGTH = 3
HALF_LINE = 4  # a text whose baseline is this far below a place is level with it
LINE_HEIGHT = 13
BAR_GAP_SHARE = 0.06  # of a class's width, on each side of its bar

GUIDE_BAND = "#e3efe6"
GUIDE_LINE = "#86ab95"
GUIDE_LINE_WIDTH = 1.6
REMOVAL_LINE_WIDTH = 1.4
MARGIN_BAR_WIDTH = 3.0
MARGIN_BAR_OPACITY = 0.5
# The axis of basal area spans at least these multiples of the least and the greatest value shown.
ROOM_BELOW = 0.8
ROOM_ABOVE = 1.04
POINT_RADIUS = 4.6
POINT_RIM = 1.2
LABEL_OFFSET = 9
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
        """With round ticks, the outermost of which enclose the values."""
        step = svg.round_step(max(high - low, 1) / MOST_STEPS)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        return cls(first * step, last * step, step, start, end)

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, words: Wording) -> list[tuple[float, str]]:
        """The place and the label of each."""
        count = math.floor((self.high - self.low) / self.step + STEP_ROUNDING)
        values = [self.low + index * self.step for index in range(count + 1)]
        decimals = 0 if self.step >= 1 else 1
        return [(self(value), words.number(value, decimals)) for value in values]


def _axes(across: Axis, up: Axis, across_title: str, up_title: str, words: Wording) -> list[SafeString]:
    parts = [
        svg.text(0, 11, up_title, "start"),
        svg.text((LEFT + RIGHT) / 2, HEIGHT - 4, across_title),
    ]
    for y, label in up.ticks(words):
        parts.append(svg.line([(LEFT, y), (RIGHT, y)], svg.RULE, RULE_WIDTH))
        parts.append(svg.text(LEFT - 5, y + HALF_LINE, label, "end"))
    for x, label in across.ticks(words):
        parts.append(svg.line([(x, BOTTOM), (x, BOTTOM + TICK_LENGTH)], svg.MUTED, RULE_WIDTH))
        parts.append(svg.text(x, BOTTOM + TICK_LENGTH + LINE_HEIGHT, label))
    parts.append(svg.line([(LEFT, BOTTOM), (RIGHT, BOTTOM)], svg.MUTED, RULE_WIDTH))
    return parts


def diameter_chart(classes: Sequence[DbhClass], words: Wording) -> Figure:
    """Felled trees are stacked on the standing ones, so the outline is the stand before thinning."""
    across = _dbh_axis(classes, words)
    tallest = max(row["standing_per_ha"] + row["felled_per_ha"] for row in classes)
    up = Axis.around(0, tallest * words.factor("stems"), BOTTOM, TOP)
    across_title = f"{words.say('diameters.axis')}, {words.unit('diameter')}"
    parts = _axes(across, up, across_title, words.unit("stems"), words)
    for row in classes:
        parts += _stacked_bar(row, across, up, words)

    legend = []
    if any(row["standing"] for row in classes):
        legend.append((_bar_swatch(svg.STANDING), words.say("common.standing")))
    if any(row["felled"] for row in classes):
        legend.append((_bar_swatch(svg.FELLED), words.say("common.felled")))
    return Figure(svg.drawing(WIDTH, HEIGHT, words.say("diameters.title"), *parts), legend)


def _dbh_axis(classes: Sequence[DbhClass], words: Wording) -> Axis:
    """Its ticks fall on limits between classes."""
    per_cm = words.factor("diameter")
    class_width = round((classes[0]["to_cm"] - classes[0]["from_cm"]) * per_cm)
    low = round(classes[0]["from_cm"] * per_cm)
    high = round(classes[-1]["to_cm"] * per_cm)
    classes_per_step = math.ceil((high - low) / class_width / MOST_DBH_STEPS)
    return Axis(low, high, class_width * classes_per_step, LEFT, RIGHT)


def _stacked_bar(row: DbhClass, across: Axis, up: Axis, words: Wording) -> list[SafeString]:
    left = across(row["from_cm"] * words.factor("diameter"))
    right = across(row["to_cm"] * words.factor("diameter"))
    gap = BAR_GAP_SHARE * (right - left)
    width = right - left - 2 * gap
    boxes = []
    stacked = 0.0
    for per_ha, colour in ((row["standing_per_ha"], svg.STANDING), (row["felled_per_ha"], svg.FELLED)):
        if per_ha:
            bottom = up(stacked)
            stacked += per_ha * words.factor("stems")
            top = up(stacked)
            boxes.append(svg.element("rect", x=left + gap, y=top, width=width, height=bottom - top, fill=colour))
    return boxes


def _bar_swatch(colour: str) -> SafeString:
    return svg.swatch(svg.element("rect", x=2, y=2, width=12, height=12, fill=colour))


@dataclass(frozen=True)
class _GuidePlot:
    """What the guide chart shows: heights and basal areas in the reader's units."""

    thin_at: list[svg.Point]
    leave: list[svg.Point]
    height: float
    before: float
    after: float
    after_low: float  # the ends of its 95 % interval
    after_high: float

    @classmethod
    def of(cls, statistics: Statistics, words: Wording) -> "_GuidePlot":
        guide = statistics["guide"]
        if guide is None:
            raise ValueError("no guide holds for these statistics")
        per_m = words.factor("length")
        per_m2_ha = words.factor("basal_area")
        curve = guide["curve"]
        standing = statistics["standing"]
        after = (standing["basal_area_m2_ha"] or 0) * per_m2_ha
        margin = (standing["sd"]["basal_area_m2_ha"] or 0) * SD_TO_95_PERCENT * per_m2_ha
        return cls(
            thin_at=[(row["dominant_height_m"] * per_m, row["thin_at_m2_ha"] * per_m2_ha) for row in curve],
            leave=[(row["dominant_height_m"] * per_m, row["leave_m2_ha"] * per_m2_ha) for row in curve],
            height=guide["dominant_height_m"] * per_m,
            before=(statistics["before"]["basal_area_m2_ha"] or 0) * per_m2_ha,
            after=after,
            after_low=max(after - margin, 0),
            after_high=after + margin,
        )

    def across(self, room: float) -> Axis:
        """With `room` on either side of the stand's own height."""
        lowest = min(self.thin_at[0][0], self.height - room)
        highest = max(self.thin_at[-1][0], self.height + room)
        return Axis.around(lowest, highest, LEFT, RIGHT)

    def up(self) -> Axis:
        shown = [self.before, self.after_low, self.after_high]
        shown += [basal_area for _, basal_area in self.thin_at + self.leave]
        return Axis.around(ROOM_BELOW * min(shown), ROOM_ABOVE * max(shown), BOTTOM, TOP)


def guide_chart(statistics: Statistics, words: Wording) -> Figure:
    """The stand's basal area, before and after, against the band between the guide's two curves."""
    plot = _GuidePlot.of(statistics, words)
    across = plot.across(room=words.factor("length"))  # a metre
    up = plot.up()
    upper = [(across(x), up(y)) for x, y in plot.thin_at]
    lower = [(across(x), up(y)) for x, y in plot.leave]
    across_title = f"{words.say('figures.dominant_height_m')}, {words.unit('length')}"
    up_title = f"{words.say('figures.basal_area_m2_ha')}, {words.unit('basal_area')}"
    parts = [
        svg.element("path", d=svg.outline(upper + lower[::-1]) + "Z", fill=GUIDE_BAND),
        *_axes(across, up, across_title, up_title, words),
        svg.line(upper, GUIDE_LINE, GUIDE_LINE_WIDTH, stroke_dasharray="5 3"),
        svg.line(lower, GUIDE_LINE, GUIDE_LINE_WIDTH),
        *_stand_marks(plot, across(plot.height), up, statistics["thinning"] is not None, words),
    ]
    legend = [
        (_line_swatch(dashes="6 4"), words.say("thinning.thin_at")),
        (_line_swatch(dashes="none"), words.say("thinning.leave")),
    ]
    return Figure(svg.drawing(WIDTH, HEIGHT, words.say("thinning.chart"), *parts), legend)


def _stand_marks(plot: _GuidePlot, x: float, up: Axis, thinned: bool, words: Wording) -> list[SafeString]:
    """A point for the stand as it is, with its margin, and one for what it was thinned from."""
    after = up(plot.after)
    parts = []
    if thinned:
        before = up(plot.before)
        label_y = min(before, after - LINE_HEIGHT)  # clear of the other point's label
        parts.append(svg.line([(x, before), (x, after)], svg.FELLED, REMOVAL_LINE_WIDTH))
        parts += _point(x, before, words.say("thinning.before"), svg.FELLED, label_y)
    margin_bar = [(x, up(plot.after_low)), (x, up(plot.after_high))]
    parts.append(svg.line(margin_bar, svg.STANDING, MARGIN_BAR_WIDTH, opacity=MARGIN_BAR_OPACITY))
    label = words.say("thinning.after" if thinned else "thinning.now")
    return parts + _point(x, after, label, svg.STANDING, after)


def _point(x: float, y: float, label: str, colour: str, label_y: float) -> list[SafeString]:
    if x > RIGHT - LABEL_ROOM:
        anchor = "end"
        label_x = x - LABEL_OFFSET
    else:
        anchor = "start"
        label_x = x + LABEL_OFFSET
    return [
        svg.element("circle", cx=x, cy=y, r=POINT_RADIUS, fill=colour, stroke="#fff", stroke_width=POINT_RIM),
        svg.text(label_x, label_y + HALF_LINE, label, anchor, svg.INK, font_weight=600),
    ]


def _line_swatch(dashes: str) -> SafeString:
    return svg.swatch(svg.line([(0, 8), (16, 8)], GUIDE_LINE, 2, stroke_dasharray=dashes))
