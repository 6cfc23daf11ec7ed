"""The three tables that hold a survey's trees."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from processing.arrays import Array
from processing.geometry.ellipsoid import WGS84
from processing.survey.model import StemProfile, Tree

TREES = "trees.csv"
PROFILES = "stem_profiles.csv"
SLICES = "breast_slices.csv"

# The columns of trees.csv after the id, with their decimals; None is text.
COLUMNS = {
    "x": 3,
    "y": 3,
    "z": 3,
    "lon": 8,
    "lat": 8,
    "dbh_cm": 2,
    "dbh_sd_cm": 2,
    "height_m": 2,
    "volume_m3": 5,
    "status": None,
    "height_source": None,
    "dbh_at_m": 2,
    "lean_deg": 1,
    "sweep_cm": 1,
    "felled_at": 3,
}
_DERIVED = ("lon", "lat")  # no fields of a tree


def write_trees(trees: Sequence[Tree], crs: str | None, folder: Path) -> None:
    with (
        (folder / TREES).open("w", encoding="utf-8") as table,
        (folder / PROFILES).open("w", encoding="utf-8") as profiles,
        (folder / SLICES).open("w", encoding="utf-8") as slices,
    ):
        table.write(f"id,{','.join(COLUMNS)}\n")
        profiles.write("tree_id,height_m,diameter_cm,x,y,source\n")
        slices.write("tree_id,dx_m,dy_m\n")
        for number, (tree, (lon, lat)) in enumerate(zip(trees, _lonlat(trees, crs), strict=True), 1):
            values = {**vars(tree), "lon": lon, "lat": lat}
            cells = [_cell(values[name], places) for name, places in COLUMNS.items()]
            table.write(f"{number},{','.join(cells)}\n")
            profiles.writelines(_profile_lines(number, tree.profile))
            slices.writelines(f"{number},{dx:.3f},{dy:.3f}\n" for dx, dy in tree.breast_slice.tolist())


def read_trees(folder: Path) -> tuple[Tree, ...]:
    profiles = _rows_by_tree(folder / PROFILES)
    slices = _rows_by_tree(folder / SLICES)
    trees = []
    with (folder / TREES).open(newline="", encoding="utf-8") as table:
        for row in csv.DictReader(table):
            values = {name: _value(row[name], places) for name, places in COLUMNS.items() if name not in _DERIVED}
            profile = _profile(profiles[row["id"]])
            breast_slice = _numbers(slices[row["id"]], columns=2)
            trees.append(Tree(**values, profile=profile, breast_slice=breast_slice))
    return tuple(trees)


def _value(cell: str, places: int | None) -> Any:
    if not cell:
        return None
    return cell if places is None else float(cell)


def _profile(lines: list[str]) -> StemProfile:
    rows = [line.rsplit(",", 1) for line in lines]
    numbers = _numbers([numbers for numbers, _ in rows], columns=4)
    measured = np.array([source == "measured" for _, source in rows], bool)
    return StemProfile(numbers[:, 0], numbers[:, 1], numbers[:, 2:], measured)


def _lonlat(trees: Sequence[Tree], crs: str | None) -> Array:
    if crs is None or not trees:
        return np.full((len(trees), 2), np.nan)
    from pyproj import CRS, Transformer

    if CRS(crs).geodetic_crs is None:  # a site's own grid, which has no place on the globe
        return _lonlat(trees, None)
    to_degrees = Transformer.from_crs(crs, WGS84, always_xy=True)
    return np.column_stack(to_degrees.transform([tree.x for tree in trees], [tree.y for tree in trees]))


def _cell(value: Any, places: int | None) -> str:
    if value is None or places is None:
        return value or ""
    return f"{value:.{places}f}" if math.isfinite(value) else ""


def _profile_lines(number: int, profile: StemProfile) -> Iterator[str]:
    rows = np.column_stack([profile.heights_m, profile.diameters_cm, profile.centres, profile.measured])
    for height, diameter, x, y, measured in rows.tolist():
        source = "measured" if measured else "modelled"
        yield f"{number},{height:.2f},{diameter:.2f},{x:.3f},{y:.3f},{source}\n"


def _rows_by_tree(path: Path) -> dict[str, list[str]]:
    """Each tree's lines without their id. They stay text, which is smaller than lists of numbers."""
    rows = defaultdict(list)
    with path.open(encoding="utf-8") as table:
        next(table)
        for line in table:
            tree, _, rest = line.rstrip().partition(",")
            rows[tree].append(rest)
    return rows


def _numbers(lines: list[str], columns: int) -> Array:
    return np.array(",".join(lines).split(",") if lines else [], float).reshape(-1, columns)
