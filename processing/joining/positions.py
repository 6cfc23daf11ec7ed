"""Where the trees of a field list stand: by x and y, in degrees, or by distance and azimuth from the plot's centre."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.errors import InputError
from processing.joining.columns import DEGREES
from processing.joining.list_table import BY_USER, ListTable

WIDEST_DEGREES = 0.5  # coordinates that span less than this are degrees, since no plot is so small in metres
WIDEST_SPACING_M = 12.0  # between nearest neighbours, as a median; with more, the unit is doubted
OWN_COORDINATES_M = 1000.0  # a plot's own coordinates are smaller than this
MIXED_SHARE = 0.3  # plots lie on top of each other if more of the trees have their nearest neighbour in another plot
HALF_TURN_DEG = 180
HALF_TURN_GON = 200
MOST_LISTED_CHARACTERS = 300  # of the headers, in a message


class ListedPositions(NamedTuple):
    xy: Array  # (n, 2) m, or longitude and latitude; NaN where a row has none
    degrees: bool


def read_positions(listed: ListTable) -> ListedPositions:
    """By the likeliest two columns that give each tree a place of its own. x and y go first, unless overridden."""
    wants_polar = listed.overrides.get("distance") or listed.overrides.get("azimuth")
    if not wants_polar:
        for east, north in _column_pairs(listed, "x", "y", named_alike=True):
            if _tell_trees_apart(_values(listed, east, north)):
                return _cartesian(listed, east, north)
    for distance, azimuth in _column_pairs(listed, "distance", "azimuth", named_alike=False):
        if _tell_trees_apart(_values(listed, distance, azimuth)):
            return _polar(listed, distance, azimuth)

    headers = ", ".join(header for header in listed.table.headers if header)
    raise InputError(
        f"{listed.name} has no columns that give each tree a position, as x and y or as distance and azimuth; "
        f"choose them among {headers[:MOST_LISTED_CHARACTERS]}."
    )


def _column_pairs(listed: ListTable, one_role: str, other_role: str, named_alike: bool) -> list[tuple[int, int]]:
    """The pairs of columns that may hold two roles: those with the surest names first, and of those the nearest.

    With `named_alike`, "x" goes only with "y" and "east" with "north", unless the user chose one of the two.
    """
    ranked = []
    for one_rank, one in listed.candidates(one_role):
        for other_rank, other in listed.candidates(other_role):
            are_alike = one_rank == other_rank or BY_USER in (one_rank, other_rank)
            if one != other and (are_alike or not named_alike):
                ranked.append((max(one_rank, other_rank), abs(one - other), one, other))
    return [(one, other) for _, _, one, other in sorted(ranked)]


def _values(listed: ListTable, one: int, other: int) -> Array:
    return np.c_[listed.table.numbers(one), listed.table.numbers(other)]


def _complete_rows(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)]


def _tell_trees_apart(values: Array) -> bool:
    """The plot's centre or size, repeated on every row, often has a better name than the tree's place."""
    known = _complete_rows(values)
    return bool(len(np.unique(known, axis=0)) > len(known) / 2 and np.ptp(known, axis=0).all())


def _cartesian(listed: ListTable, east: int, north: int) -> ListedPositions:
    values = _values(listed, east, north)
    known = _complete_rows(values)
    on_globe = (np.abs(known) <= (180, 90)).all()
    is_narrow = 0 < np.ptp(known, axis=0).max() < WIDEST_DEGREES
    if on_globe and (listed.headers[east].means(DEGREES) or is_narrow):
        listed.note("x", east, "longitude in degrees")
        listed.note("y", north, "latitude in degrees")
        return ListedPositions(values, degrees=True)

    unit = listed.unit("position_unit", east)
    listed.note("x", east, f"position in {unit}")
    listed.note("y", north, f"position in {unit}")
    return _checked(listed, values * unit.metres)


def _polar(listed: ListTable, distance: int, azimuth: int) -> ListedPositions:
    distances, azimuths = _values(listed, distance, azimuth).T
    unit = listed.unit("position_unit", distance)
    in_gon = listed.headers[azimuth].unit == "gon" or np.nanmax(azimuths) > 2 * HALF_TURN_DEG
    listed.note("distance", distance, f"distance from the plot's centre in {unit}")
    listed.note("azimuth", azimuth, f"clockwise from north in {'gon' if in_gon else 'degrees'}")
    angles = azimuths * np.pi / (HALF_TURN_GON if in_gon else HALF_TURN_DEG)
    return _checked(listed, distances[:, None] * unit.metres * np.c_[np.sin(angles), np.cos(angles)])


def _checked(listed: ListTable, xy: Array) -> ListedPositions:
    """Takes places in metres. Refuses plots that lie on top of each other, and doubts trees that stand far apart."""
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if len(known) >= 2:
        distances, nearest = cKDTree(xy[known]).query(xy[known], [2])  # the very nearest is the tree itself
        if np.abs(xy[known]).max() < OWN_COORDINATES_M:
            _refuse_mixed_plots(listed, known, nearest[:, 0])
        spacing_m = np.median(distances)
        if spacing_m > WIDEST_SPACING_M:
            listed.warnings.append(
                f"The trees stand {spacing_m:.0f} m apart. If the positions are not in metres, set position_unit."
            )
    return ListedPositions(xy, degrees=False)


def _refuse_mixed_plots(listed: ListTable, known: Array, nearest: Array) -> None:
    """`known` are the rows that have a place, and `nearest` is the neighbour of each among those."""
    column = listed.column("plot")
    if column is None:
        return
    plots = np.array(listed.table.texts(column))[known]
    if "" not in plots and (plots != plots[nearest]).mean() > MIXED_SHARE:
        raise InputError(f"{listed.name} holds {len(set(plots))} plots, each in its own coordinates; set plot_name.")
