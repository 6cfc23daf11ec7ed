"""The overview's page, colours and pen."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageColor, ImageDraw, ImageFont

# In pixels
MAP_WIDTH = 1000
PANEL_WIDTH = 340
HEIGHT = 860
FINE = 2  # the page is drawn this much larger, then reduced, to smooth its edges

PAPER = "#fbfaf6"
LAND = (234, 236, 223)
INK = "#22302a"
FAINT = "#66726b"
STANDING = "#1f6b4f"
FELLED = "#d9822b"
NO_DBH = "#66726b"
PATH = "#3d6fb6"
COVERAGE = "#8fae78"

_FADED_SHARE = 0.4  # of a colour's own, against the land's
_RADIUS_PER_RIM = 2.5  # of a hollow stem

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
        rim = max(round(radius / _RADIUS_PER_RIM), FINE)
        self._draw.circle(centre, radius + 1, PAPER)
        self._draw.circle(centre, radius, None if hollow else colour, colour, rim)

    def write(self, x: float, y: float, text: str, size: int = 15, colour: str = INK, anchor: str = "ls") -> None:
        self._draw.text((x * FINE, y * FINE), text, colour, _font(size * FINE), anchor)


@cache
def faded(colour: str) -> str:
    channels = zip(ImageColor.getrgb(colour), LAND, strict=True)
    mixed = bytes(round(_FADED_SHARE * own + (1 - _FADED_SHARE) * land) for own, land in channels)
    return f"#{mixed.hex()}"


def _fine(places: ArrayLike) -> list[float]:
    return (np.ravel(places) * FINE).tolist()
