"""The overview's page, colours and pen."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageColor, ImageDraw, ImageFont

MAP_WIDTH, PANEL_WIDTH, HEIGHT = 1000, 340, 860  # pixels
FINE = 2  # the page is drawn this much larger, then reduced, to smooth its edges
PAPER, LAND, INK, FAINT = "#fbfaf6", (234, 236, 223), "#22302a", "#66726b"
STANDING, FELLED, NO_DBH, PATH, COVERAGE = "#1f6b4f", "#d9822b", "#66726b", "#3d6fb6", "#8fae78"

_font = cache(ImageFont.load_default)


class Pen:
    """Takes places and sizes in the pixels of the finished page."""

    def __init__(self, page: Image.Image) -> None:
        self._draw = ImageDraw.Draw(page)

    def line(self, places: ArrayLike, colour: str, width: int = 1) -> None:
        self._draw.line(_fine(places), colour, width * FINE, joint="curve")

    def shape(self, corners: ArrayLike, colour: str) -> None:
        self._draw.polygon(_fine(corners), colour)

    def box(self, left: float, top: float, right: float, bottom: float, colour: str) -> None:
        self._draw.rectangle(_fine([left, top, right, bottom]), colour)

    def stem(self, x: float, y: float, radius: float, colour: str, hollow: bool = False) -> None:
        """A felled stem is hollow, so that it differs by more than colour. A pale rim parts stems that overlap."""
        centre = (x * FINE, y * FINE)
        radius = radius * FINE
        self._draw.circle(centre, radius + 1, PAPER)
        self._draw.circle(centre, radius, None if hollow else colour, colour, max(round(radius / 2.5), FINE))

    def write(self, x: float, y: float, text: str, size: int = 15, colour: str = INK, anchor: str = "ls") -> None:
        self._draw.text((x * FINE, y * FINE), text, colour, _font(size * FINE), anchor)


@cache
def faded(colour: str) -> str:
    return (
        "#"
        + bytes(round(0.4 * own + 0.6 * pale) for own, pale in zip(ImageColor.getrgb(colour), LAND, strict=True)).hex()
    )


def _fine(places: ArrayLike) -> list[float]:
    return (np.ravel(places) * FINE).tolist()
