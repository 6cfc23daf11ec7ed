"""Just enough SVG for the report. Looks are set by attributes: the content security policy forbids inline styles."""

import math

from django.utils.html import escape
from django.utils.safestring import SafeString, mark_safe

INK, MUTED, RULE = "#1d2a24", "#5a6861", "#dde3de"
STANDING, FELLED = "#2f7254", "#c4622d"
FONT = "Source Sans Pro, system-ui, sans-serif"


def element(tag: str, *children: str, **attributes: object) -> SafeString:
    """Children that are plain strings are escaped. In an attribute's name, _ stands for -."""
    written = "".join(
        f' {name.strip("_").replace("_", "-")}="{escape(round(value, 2) if isinstance(value, float) else value)}"'
        for name, value in attributes.items()
    )
    inner = "".join(child if isinstance(child, SafeString) else escape(child) for child in children)
    return mark_safe(f"<{tag}{written}>{inner}</{tag}>")


def drawing(width: float, height: float, label: str, *children: str) -> SafeString:
    box = f"0 0 {width:.0f} {height:.0f}"
    return element("svg", *children, viewBox=box, role="img", aria_label=label, font_family=FONT, font_size=12)


def swatch(*children: SafeString) -> SafeString:
    return element("svg", *children, viewBox="0 0 16 16", aria_hidden="true")


def text(x: float, y: float, words: str, anchor: str = "middle", fill: str = MUTED, **more: object) -> SafeString:
    return element("text", words, x=x, y=y, text_anchor=anchor, fill=fill, **more)


def line(points: list[tuple[float, float]], stroke: str, width: float = 1.0, **more: object) -> SafeString:
    return element("path", d=outline(points), fill="none", stroke=stroke, stroke_width=width, **more)


def outline(points: list[tuple[float, float]]) -> str:
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)


def round_step(at_least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20... times a power of ten that is no less."""
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= at_least)
