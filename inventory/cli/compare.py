"""`stemmap compare`: a table of mapped trees held against a field list."""

import argparse
import csv
import json
from pathlib import Path

import numpy as np

from processing.errors import InputError
from processing.georeference.grids import WGS84, grid_for, reproject
from processing.joining import NoMatch, TreeMap
from processing.joining.comparison import Comparison, compare_lists
from processing.joining.picture import draw_comparison
from processing.joining.tree_lists import OVERRIDES, TreeList, read_tree_list

MAP_SD_M = 2.0  # a table does not say how well it is placed; this only narrows the first search


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("field", metavar="FIELD", type=Path, help="the trees as measured in the field: CSV or XLSX")
    parser.add_argument("mapped", metavar="MAPPED", type=Path, help="the mapped trees, such as a result's trees.csv")
    for side in ("field", "mapped"):
        parser.add_argument(
            f"--{side}", dest=f"{side}_overrides", metavar="KEY=VALUE", type=_override, action="append", default=[],
            help=f"how to read {side.upper()}, such as dbh=D13 or dbh_unit=mm; the keys are {', '.join(OVERRIDES)}",
        )  # fmt: skip
    parser.add_argument(
        "--with-felled", action="store_true", help="count felled trees: the list is from before the cut"
    )
    parser.add_argument("--pairs", metavar="FILE", type=Path, help="write each tree and its partner as CSV")
    parser.add_argument("--picture", metavar="FILE", type=Path, help="draw the match and the diameters as PNG")
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def run(arguments: argparse.Namespace) -> None:
    field = read_tree_list(arguments.field, dict(arguments.field_overrides))
    listed = read_tree_list(arguments.mapped, dict(arguments.mapped_overrides))
    if not arguments.with_felled:
        field = field.standing()
        listed = listed.standing()
    crs = grid_for(*listed.xy[0]) if listed.degrees and len(listed.xy) else None
    mapped = TreeMap(reproject(listed.xy, WGS84, crs) if crs else listed.xy, listed.dbh_cm, MAP_SD_M)
    if not arguments.json:
        print(_how_read(arguments.field, field), _how_read(arguments.mapped, listed), sep="\n")
    try:
        comparison = compare_lists(field, mapped, crs)
    except NoMatch as reason:
        sentence = str(reason)
        raise InputError(
            f"{arguments.field.name} and {arguments.mapped.name}: {sentence[0].lower()}{sentence[1:]}"
        ) from None
    try:
        if arguments.pairs:
            _write_pairs(arguments.pairs, field, listed, mapped, comparison)
        if arguments.picture:
            draw_comparison(comparison, field.dbh_cm, mapped).save(arguments.picture, "png")
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from None
    warnings = [*field.warnings, *listed.warnings]
    print(
        json.dumps(comparison.figures() | {"warnings": warnings}, indent=2) if arguments.json else _summary(comparison)
    )


def _override(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text} is not KEY=VALUE")
    return key, value


def _how_read(path: Path, trees: TreeList) -> str:
    columns = [f"  {column.role:<9}{column.header}: {column.note}" for column in trees.columns]
    return "\n".join(
        [f"{path.name}: {len(trees.xy)} trees", *columns, *(f"  Warning: {text}" for text in trees.warnings)]
    )


def _summary(comparison: Comparison) -> str:
    figures = comparison.figures()
    rows = {
        "Found": "{found} ({completeness:.0%} of the field trees within the map)",
        "Missed": "{missed}",
        "False": "{false}",
        "Outside": figures["outside"] and "{outside} field trees lie beyond the map and are not counted",
        "DBH bias": figures["dbh_pairs"] and "{dbh_bias_cm:+.1f} cm (mapped less field, {dbh_pairs} trees)",
        "DBH RMSE": figures["dbh_pairs"] and "{dbh_rmse_cm:.1f} cm",
        "Position": "{position_rmse_m:.2f} m RMSE",
        "Axes": figures["mirrored"]
        and "the field list is mirrored: its x and y have changed places, or one runs backwards",
    }
    return "\n" + "\n".join(f"{label:<10}{text.format(**figures)}" for label, text in rows.items() if text)


def _write_pairs(path: Path, field: TreeList, listed: TreeList, mapped: TreeMap, comparison: Comparison) -> None:
    def cells(trees: TreeList, xy: np.ndarray, n: int | None) -> list[str]:
        if n is None:
            return [""] * 4
        # A spreadsheet would run a label that begins like a formula.
        label = f"'{trees.labels[n]}" if trees.labels[n][0] in "=+-@" else trees.labels[n]
        return [label, f"{xy[n, 0]:.3f}", f"{xy[n, 1]:.3f}", f"{trees.dbh_cm[n]:.1f}".replace("nan", "")]

    rows = [("found", *pair) for pair in comparison.pairs] + [("missed", n, None) for n in comparison.missed]
    rows += [("false", None, n) for n in comparison.false] + [("outside", n, None) for n in comparison.outside]
    with path.open("w", newline="", encoding="utf-8") as file:
        out = csv.writer(file)
        out.writerow(
            ["result", *(f"{side}_{name}" for side in ("field", "mapped") for name in ("id", "x", "y", "dbh_cm"))]
        )
        out.writerows(
            [result, *cells(field, comparison.field_xy, a), *cells(listed, mapped.xy, b)] for result, a, b in rows
        )
