"""The diameters and heights of a field list. A unit that is not given is guessed from the list's median tree."""

import re
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.joining.columns import GIRTH
from processing.joining.list_table import ColumnUnit, ListTable
from processing.units import CM_PER_M

# The median tree of a list is within these, whatever the forest.
THINNEST_CM = 1.0
THICKEST_CM = 100.0
TALLEST_M = 60.0
THICKEST_BELIEVED_CM = 1.5 * THICKEST_CM  # where the header gives the unit
DOUBTFUL_CM = 60.0  # a median above this may as well be saplings in millimetres
GIANT = 6.0  # times the usual diameter: more likely a slip of the unit than a tree


class ListedDiameters(NamedTuple):
    cm: Array  # (n,); NaN where unknown
    unit: str | None  # of the column, if there is one
    kind: str | None  # "diameter" or "girth"


def read_diameters(listed: ListTable) -> ListedDiameters:
    """Raises `InputError` if the unit is in doubt, since a wrong one would falsify every figure."""
    column, values = listed.measures("dbh")
    if column is None:
        listed.warnings.append("No column of diameters was found, so only positions are compared.")
        return ListedDiameters(values, None, None)

    named_kind = "girth" if re.search(GIRTH, listed.headers[column].name) else "diameter"
    kind = listed.overrides.get("dbh_kind") or named_kind
    diameters = values / np.pi if kind == "girth" else values
    usual = np.nanmedian(diameters)
    unit = listed.unit("dbh_unit", column, _diameter_unit(usual))
    if not listed.overrides.get("dbh_unit"):
        _refuse_doubtful_unit(listed, column, unit, usual_cm=usual * unit.metres * CM_PER_M)

    dbh_cm = diameters * unit.metres * CM_PER_M
    giants = np.flatnonzero(diameters > max(GIANT * usual, THICKEST_CM / CM_PER_M / unit.metres))
    if len(giants):
        line = listed.table.lines[giants[0]]
        listed.warnings.append(f"The tree on line {line} is {dbh_cm[giants[0]]:.0f} cm thick. Is that in another unit?")
    listed.note("dbh", column, f"{kind} in {unit}")
    return ListedDiameters(dbh_cm, unit.name, kind)


def read_heights_m(listed: ListTable) -> Array:
    """(n,), NaN where unknown."""
    column, values = listed.measures("height")
    if column is None:
        return values
    unit = listed.unit("height_unit", column, _height_unit(np.nanmedian(values)))
    listed.note("height", column, f"height in {unit}")
    return values * unit.metres


def _diameter_unit(usual: float) -> str:
    if usual < THINNEST_CM:
        return "m"
    return "mm" if usual > THICKEST_CM else "cm"


def _height_unit(usual: float) -> str:
    if usual < TALLEST_M:
        return "m"
    return "dm" if usual < 10 * TALLEST_M else "cm"


def _refuse_doubtful_unit(listed: ListTable, column: int, unit: ColumnUnit, usual_cm: float) -> None:
    where = f"{listed.name}: {listed.table.headers[column]}"
    if not THINNEST_CM <= usual_cm <= THICKEST_BELIEVED_CM:
        raise InputError(f"{where} would make the usual tree {usual_cm:.3g} cm thick; set dbh_unit.")
    if listed.headers[column].unit is None and unit.name == "cm" and usual_cm > DOUBTFUL_CM:
        raise InputError(f"{where} may be in centimetres or in millimetres; set dbh_unit.")
