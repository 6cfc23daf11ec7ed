"""Field tree lists, read as people save them, with an account of how each column was understood."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.errors import InputError
from processing.joining.columns import DEGREES, GIRTH, METRES, NAMES, Header, candidates
from processing.tables import Table, header_key, read_table

CHOICES = {
    "dbh_unit": ("mm", "cm", "m", "in"),
    "dbh_kind": ("diameter", "girth"),
    "position_unit": ("m", "dm", "cm", "ft"),
    "height_unit": ("m", "dm", "cm", "ft"),
}
OVERRIDES = (*NAMES, *CHOICES, "plot_name")
# The median tree of a list is between these, whatever the forest. A unit is guessed from that, and checked by it.
THINNEST_CM = 1.0
THICKEST_CM = 100.0
TALLEST_M = 60.0
DOUBTFUL_CM = 60.0  # a median above this may as well be saplings in millimetres
WIDEST_SPACING_M = 12.0  # between nearest neighbours, as a median
WIDEST_DEGREES = 0.5
OWN_COORDINATES_M = 1000.0  # a plot's own coordinates are smaller than this
GIANT = 6.0  # times the usual diameter: more likely a slip of the unit than a tree
SAME_PLACE_M, SAME_SIZE = 0.15, 0.1  # rows this alike in place and diameter are one tree twice, or an even fork
TOTALS = re.compile(r"(grand_)?total[ts]?|sum(ma)?|mean|average|yhteensa|yht|keskiarvo|medel(varde)?")
FELLED = {"felled", "kaadettu", "avverkad", "avverkat"}


@dataclass(frozen=True)
class ColumnReading:
    role: str
    header: str
    note: str


@dataclass(frozen=True)
class TreeList:
    xy: Array  # (n, 2) m, or longitude and latitude if `degrees`
    degrees: bool
    dbh_cm: Array  # (n,); NaN where unknown
    dbh_unit: str | None  # of the column, as it was understood
    dbh_kind: str | None  # "diameter" or "girth"
    heights_m: Array  # (n,); NaN where unknown
    species: tuple[str, ...]  # as written; "" where unknown
    labels: tuple[str, ...]  # the list's own names for its trees, or else their lines
    felled: Array  # (n,) bool
    columns: tuple[ColumnReading, ...]
    headers: tuple[str, ...]
    warnings: tuple[str, ...]

    def standing(self) -> "TreeList":
        kept = ~self.felled
        return replace(
            self, xy=self.xy[kept], dbh_cm=self.dbh_cm[kept], heights_m=self.heights_m[kept], felled=self.felled[kept],
            species=tuple(compress(self.species, kept)), labels=tuple(compress(self.labels, kept)),
        )  # fmt: skip


def read_tree_list(
    source: Path | bytes, overrides: Mapping[str, str] | None = None, name: str | None = None
) -> TreeList:
    """`overrides` names the header for a role ("" for none), or settles one of `CHOICES` or the `plot_name`."""
    try:
        table = read_table(source, name)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
    reader = _Reader(table, dict(overrides or {}))
    xy, degrees = reader.positions()
    (dbh_cm, dbh_unit, dbh_kind) = reader.diameters()
    heights_m = reader.heights()
    species, labels, statuses = (reader.texts(role) for role in ("species", "label", "status"))
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if left := len(xy) - len(rows):
        reader.warnings.append(f"{left} of the {len(xy)} rows have no position and are left out.")
    if not degrees and len(again := rows[_listed_again(xy[rows], dbh_cm[rows])]):
        reader.warnings.append(
            f"Rows that repeat another's place and diameter: {len(again)}, the first on line"
            f" {reader.table.lines[again[0]]}. Each counts as a tree; remove those that are one tree listed twice."
        )
    return TreeList(
        xy[rows], degrees, dbh_cm[rows], dbh_unit, dbh_kind, heights_m[rows], tuple(species[n] for n in rows),
        tuple(labels[n] or f"line {reader.table.lines[n]}" for n in rows),
        np.array([statuses[n].casefold() in FELLED for n in rows]),
        tuple(reader.readings), tuple(reader.table.headers), tuple(reader.warnings),
    )  # fmt: skip


def _listed_again(xy: Array, dbh_cm: Array) -> Array:
    first, second = cKDTree(xy).query_pairs(SAME_PLACE_M, output_type="ndarray").T
    return np.unique(second[np.abs(dbh_cm[first] - dbh_cm[second]) < SAME_SIZE * dbh_cm[first]])


class _Reader:
    def __init__(self, table: Table, overrides: dict[str, str]) -> None:
        self.warnings = list(table.notes)
        self.overrides = overrides
        self.name = table.name
        self.readings: list[ColumnReading] = []
        for key, value in overrides.items():
            if key not in OVERRIDES:
                raise InputError(f"A tree list has no setting {key}; there are {', '.join(OVERRIDES)}.")
            if value and key in CHOICES and value not in CHOICES[key]:
                raise InputError(f"{key} cannot be {value}; it is one of {', '.join(CHOICES[key])}.")
        if not table.rows:
            raise InputError(f"{self.name} has no trees.")
        if not table.headers:
            table = replace(table, headers=[f"column {n + 1}" for n in range(len(table.rows[0]))])
        self.table = table
        self.headers = [Header.parse(header) for header in table.headers]
        totals = [any(TOTALS.fullmatch(header_key(cell)) for cell in row[:2]) for row in table.rows]
        if any(totals):
            self.warnings.append(f"Line {table.lines[totals.index(True)]} holds totals. Such rows are left out.")
            self._keep([not total for total in totals])
        if name := overrides.get("plot_name"):
            self._keep([plot == name for plot in self.texts("plot")])
            if not self.table.rows:
                raise InputError(f"{self.name} has no plot named {name}.")

    def positions(self) -> tuple[Array, bool]:
        polar = any(self.overrides.get(role) for role in ("distance", "azimuth"))
        for roles in [("distance", "azimuth")] if polar else [("x", "y"), ("distance", "azimuth")]:
            for first, second in self._pairs(*roles):
                values = np.c_[self.table.numbers(first), self.table.numbers(second)]
                known = values[np.isfinite(values).all(axis=1)]
                # The plot's centre or size, repeated on every row, often has a better name than the tree's place.
                if len(np.unique(known, axis=0)) > len(known) / 2 and np.ptp(known, axis=0).all():
                    return (
                        self._cartesian(first, second, values)
                        if roles[0] == "x"
                        else self._polar(first, second, values)
                    )
        raise InputError(
            f"{self.name} has no columns that give each tree a position, as x and y or as distance and azimuth; "
            f"choose them among {', '.join(filter(None, self.table.headers))[:300]}."
        )

    def diameters(self) -> tuple[Array, str | None, str | None]:
        column, values = self._measures("dbh")
        if column is None:
            self.warnings.append("No column of diameters was found, so only positions are compared.")
            return values, None, None
        header = self.headers[column]
        kind = self.overrides.get("dbh_kind") or ("girth" if re.search(GIRTH, header.name) else "diameter")
        values = values / np.pi if kind == "girth" else values
        usual = np.nanmedian(values)
        guess = "m" if usual < THINNEST_CM else "mm" if usual > THICKEST_CM else "cm"
        unit, why = self._unit("dbh_unit", column, guess)
        usual_cm = usual * METRES[unit] * 100
        title = self.table.headers[column]
        if not self.overrides.get("dbh_unit"):
            if not THINNEST_CM <= usual_cm <= 1.5 * THICKEST_CM:
                raise InputError(
                    f"{self.name}: {title} would make the usual tree {usual_cm:.3g} cm thick; set dbh_unit."
                )
            if header.unit is None and unit == "cm" and usual_cm > DOUBTFUL_CM:
                raise InputError(f"{self.name}: {title} may be in centimetres or in millimetres; set dbh_unit.")
        if len(giants := np.flatnonzero(values > max(GIANT * usual, THICKEST_CM / 100 / METRES[unit]))):
            line = self.table.lines[giants[0]]
            giant_cm = values[giants[0]] * METRES[unit] * 100
            self.warnings.append(f"The tree on line {line} is {giant_cm:.0f} cm thick. Is that in another unit?")
        self._note("dbh", column, f"{kind} in {unit}, {why}")
        return values * METRES[unit] * 100, unit, kind

    def heights(self) -> Array:
        column, values = self._measures("height")
        if column is None:
            return values
        usual = np.nanmedian(values)
        unit, why = self._unit(
            "height_unit", column, "m" if usual < TALLEST_M else "dm" if usual < 10 * TALLEST_M else "cm"
        )
        self._note("height", column, f"height in {unit}, {why}")
        return values * METRES[unit]

    def texts(self, role: str) -> list[str]:
        for _, column in self._columns(role)[:1]:
            self._note(role, column, "as written")
            # Some programs save the code 2 as 2.0, and a Mac may save an accent apart from its letter.
            cells = (unicodedata.normalize("NFC", cell) for cell in self.table.texts(column))
            return [re.sub(r"^(\d+)[.,]0$", r"\1", cell) for cell in cells]
        return [""] * len(self.table.rows)

    def _keep(self, kept: list[bool]) -> None:
        table = self.table
        self.table = replace(table, rows=list(compress(table.rows, kept)), lines=list(compress(table.lines, kept)))

    def _columns(self, role: str) -> list[tuple[int, int]]:
        if role not in self.overrides:
            taken = {header_key(self.overrides[other]) for other in NAMES if self.overrides.get(other)}
            return [c for c in candidates(self.headers, role) if header_key(self.table.headers[c[1]]) not in taken]
        if not (wanted := self.overrides[role]):
            return []
        column = self.table.headers.index(wanted) if wanted in self.table.headers else self.table.find(wanted)
        if column is None:
            raise InputError(f"{self.name} has no column named {wanted}.")
        return [(-1, column)]

    def _pairs(self, one: str, other: str) -> list[tuple[int, int]]:
        """Columns that go together are named in the same way, and of those the nearest go together."""
        pairs = [
            (max(rank, its_rank), abs(first - second), first, second)
            for rank, first in self._columns(one)
            for its_rank, second in self._columns(other)
            if first != second and (rank == its_rank or -1 in (rank, its_rank) or one != "x")
        ]
        return [(first, second) for _, _, first, second in sorted(pairs)]

    def _cartesian(self, east: int, north: int, values: Array) -> tuple[Array, bool]:
        known = values[np.isfinite(values).all(axis=1)]
        on_globe = bool((np.abs(known) <= (180, 90)).all())
        narrow = 0 < np.ptp(known, axis=0).max() < WIDEST_DEGREES
        degrees = on_globe and (self.headers[east].means(DEGREES) or narrow)
        unit, why = self._unit("position_unit", east, None)
        for role, column, angle in (("x", east, "longitude"), ("y", north, "latitude")):
            self._note(role, column, f"{angle} in degrees" if degrees else f"position in {unit}, {why}")
        return (values, True) if degrees else (self._checked(values * METRES[unit]), False)

    def _polar(self, distance: int, azimuth: int, values: Array) -> tuple[Array, bool]:
        unit, why = self._unit("position_unit", distance, None)
        gons = self.headers[azimuth].unit == "gon" or np.nanmax(values[:, 1]) > 360
        self._note("distance", distance, f"distance from the plot's centre in {unit}, {why}")
        self._note("azimuth", azimuth, f"clockwise from north in {'gon' if gons else 'degrees'}")
        angles = values[:, 1] * np.pi / (200 if gons else 180)
        return self._checked(values[:, :1] * METRES[unit] * np.c_[np.sin(angles), np.cos(angles)]), False

    def _checked(self, xy: Array) -> Array:
        """Refuses plots that lie on top of each other, and doubts trees that stand very far apart."""
        known = np.isfinite(xy).all(axis=1)
        if known.sum() < 2:
            return xy
        distances, nearest = cKDTree(xy[known]).query(xy[known], [2])
        for _, column in self._columns("plot")[:1]:
            plots = np.array(self.table.texts(column))[known]
            local = np.abs(xy[known]).max() < OWN_COORDINATES_M
            if local and "" not in plots and (plots != plots[nearest[:, 0]]).mean() > 0.3:
                raise InputError(
                    f"{self.name} holds {len(set(plots))} plots, each in its own coordinates; set plot_name."
                )
        if (spacing := np.median(distances)) > WIDEST_SPACING_M:
            self.warnings.append(
                f"The trees stand {spacing:.0f} m apart. If the positions are not in metres, set position_unit."
            )
        return xy

    def _measures(self, role: str) -> tuple[int | None, Array]:
        """The first likely column with a positive number in it. Zero and below are codes for "not measured"."""
        for _, column in self._columns(role):
            values = self.table.numbers(column)
            if (measured := np.isfinite(values) & (values > 0)).any():
                return column, np.where(measured, values, np.nan)
        return None, np.full(len(self.table.rows), np.nan)

    def _unit(self, setting: str, column: int, by_values: str | None) -> tuple[str, str]:
        if unit := self.overrides.get(setting):
            return unit, "as set"
        if (unit := self.headers[column].unit) and unit in METRES:
            return unit, "by its header"
        return (by_values, "by its values") if by_values else ("m", "assumed")

    def _note(self, role: str, column: int, note: str) -> None:
        self.readings.append(ColumnReading(role, self.table.headers[column], note))
