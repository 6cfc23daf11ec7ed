"""The outlines of the countries that have a national grid, in longitude and latitude.

They are good to some kilometres. A stand just across a border gets the neighbour's grid, which still holds there.
"""

import shapely

# Lines of corners, as in WKT. The first two are the border between Finland and Sweden.
_TORNE_VALLEY = """
    20.55 69.06, 21.6 68.67, 23.3 68.15, 23.55 67.45, 23.95 66.8, 23.65 66.35
"""
_GULF_OF_BOTHNIA = """
    24.15 65.8, 23.0 64.6, 20.4 63.3, 19.15 60.3
"""
_REST_OF_FINLAND = """
    20.0 59.5, 26.5 59.9, 27.8 60.5, 29.3 61.3, 31.6 62.9, 30.1 63.75, 30.6 64.2, 29.8 65.1,
    30.15 65.7, 29.1 66.95, 30.05 67.7, 28.7 68.2, 28.6 68.9, 29.35 69.5, 27.9 70.1, 26.4 69.95,
    25.7 69.2, 24.9 68.57, 22.4 68.73, 21.3 69.32
"""
_REST_OF_SWEDEN = """
    19.6 57.5, 14.4 55.3, 12.8 55.25, 12.65 56.05, 11.0 58.2, 11.05 59.0, 11.65 58.9, 11.85 59.85,
    12.5 60.1, 12.25 61.0, 12.85 61.3, 12.15 61.72, 12.0 63.3, 12.9 64.05, 14.1 64.05, 13.65 64.6,
    14.5 65.3, 14.55 66.13, 16.35 67.05, 16.15 67.45, 18.1 68.5, 19.95 68.35
"""
_ESTONIA = """
    21.7 57.85, 25.2 58.05, 26.5 57.52, 27.4 57.55, 27.5 58.8, 28.2 59.4, 25.7 59.75, 21.7 59.1
"""


def _outline(*lines: str) -> shapely.Polygon:
    """The polygon through the corners of these lines, one after the other."""
    corners = shapely.from_wkt(f"LINESTRING ({', '.join(lines)})").coords
    return shapely.Polygon(corners)


FINLAND = _outline(_TORNE_VALLEY, _GULF_OF_BOTHNIA, _REST_OF_FINLAND)
SWEDEN = _outline(_TORNE_VALLEY, _GULF_OF_BOTHNIA, _REST_OF_SWEDEN)
ESTONIA = _outline(_ESTONIA)
NEW_ZEALAND = shapely.box(166.3, -47.4, 178.7, -34.1)
