"""Just enough SVG for the report. Looks are set by attributes: the content security policy forbids inline styles."""

import math

from django.utils.html import escape
from django.utils.safestring import SafeString, mark_safe

INK = "#1d2a24"
MUTED = "#5a6861"
RULE = "#dde3de"
STANDING = "#2f7254"
FELLED = "#c4622d"
FONT = "Source Sans Pro, system-ui, sans-serif"

Point = tuple[float, float]


def element(tag: str, *children: str, **attributes: object) -> SafeString:
    """Children that are plain strings are escaped."""
    written = "".join(_attribute(name, value) for name, value in attributes.items())
    inner = "".join(child if isinstance(child, SafeString) else escape(child) for child in children)
    return mark_safe(f"<{tag}{written}>{inner}</{tag}>")


def _attribute(name: str, value: object) -> str:
    """In the name, _ stands for -. One at its end, as in `class_`, is dropped."""
    written_name = name.strip("_").replace("_", "-")
    if isinstance(value, float):
        value = round(value, 2)
    return f' {written_name}="{escape(value)}"'


def drawing(width: float, height: float, label: str, *children: str) -> SafeString:
    box = f"0 0 {width:.0f} {height:.0f}"
    return element("svg", *children, viewBox=box, role="img", aria_label=label, font_family=FONT, font_size=12)


def swatch(*children: SafeString) -> SafeString:
    return element("svg", *children, viewBox="0 0 16 16", aria_hidden="true")


def text(x: float, y: float, words: str, anchor: str = "middle", fill: str = MUTED, **more: object) -> SafeString:
    return element("text", words, x=x, y=y, text_anchor=anchor, fill=fill, **more)


def line(points: list[Point], stroke: str, width: float = 1.0, **more: object) -> SafeString:
    return element("path", d=outline(points), fill="none", stroke=stroke, stroke_width=width, **more)


def outline(points: list[Point]) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def round_step(at_least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20... times a power of ten that is no less."""
    power = math.pow(10, math.floor(math.log10(at_least)))
    return next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= at_least)
