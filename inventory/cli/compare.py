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
TREE_COLUMNS = ("id", "x", "y", "dbh_cm")  # of each side, in the table of pairs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("field", metavar="FIELD", type=Path, help="the trees as measured in the field: CSV or XLSX")
    parser.add_argument("mapped", metavar="MAPPED", type=Path, help="the mapped trees, such as a result's trees.csv")
    for side in ("field", "mapped"):
        parser.add_argument(
            f"--{side}",
            dest=f"{side}_overrides",
            metavar="KEY=VALUE",
            type=_override,
            action="append",
            default=[],
            help=f"how to read {side.upper()}, such as dbh=D13 or dbh_unit=mm; the keys are {', '.join(OVERRIDES)}",
        )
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
    if arguments.json:
        print(json.dumps({**comparison.figures(), "warnings": warnings}, indent=2))
    else:
        print(_summary(comparison))


def _override(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text} is not KEY=VALUE")
    return key, value


def _how_read(path: Path, trees: TreeList) -> str:
    columns = [f"  {column.role:<9}{column.header}: {column.note}" for column in trees.columns]
    warnings = [f"  Warning: {text}" for text in trees.warnings]
    return "\n".join([f"{path.name}: {len(trees.xy)} trees", *columns, *warnings])


def _summary(comparison: Comparison) -> str:
    figures = comparison.figures()
    rows = {
        "Found": "{found} ({completeness:.0%} of the field trees within the map)",
        "Missed": "{missed}",
        "False": "{false}",
    }
    if figures["outside"]:
        rows["Outside"] = "{outside} field trees lie beyond the map and are not counted"
    if figures["dbh_pairs"]:
        rows["DBH bias"] = "{dbh_bias_cm:+.1f} cm (mapped less field, {dbh_pairs} trees)"
        rows["DBH RMSE"] = "{dbh_rmse_cm:.1f} cm"
    rows["Position"] = "{position_rmse_m:.2f} m RMSE"
    if figures["mirrored"]:
        rows["Axes"] = "the field list is mirrored: its x and y have changed places, or one runs backwards"
    return "\n" + "\n".join(f"{label:<10}{text.format(**figures)}" for label, text in rows.items())


def _write_pairs(path: Path, field: TreeList, listed: TreeList, mapped: TreeMap, comparison: Comparison) -> None:
    rows: list[tuple[str, int | None, int | None]] = [("found", ours, theirs) for ours, theirs in comparison.pairs]
    rows += [("missed", tree, None) for tree in comparison.missed]
    rows += [("false", None, tree) for tree in comparison.false]
    rows += [("outside", tree, None) for tree in comparison.outside]
    headers = [f"{side}_{name}" for side in ("field", "mapped") for name in TREE_COLUMNS]
    with path.open("w", newline="", encoding="utf-8") as file:
        out = csv.writer(file)
        out.writerow(["result", *headers])
        for result, field_tree, mapped_tree in rows:
            field_cells = _cells(field, comparison.field_xy, field_tree)
            out.writerow([result, *field_cells, *_cells(listed, mapped.xy, mapped_tree)])


def _cells(trees: TreeList, xy: np.ndarray, tree: int | None) -> list[str]:
    if tree is None:
        return [""] * len(TREE_COLUMNS)
    label = trees.labels[tree]
    if label[0] in "=+-@":  # a spreadsheet would run it as a formula
        label = f"'{label}"
    dbh_cm = "" if np.isnan(trees.dbh_cm[tree]) else f"{trees.dbh_cm[tree]:.1f}"
    return [label, f"{xy[tree, 0]:.3f}", f"{xy[tree, 1]:.3f}", dbh_cm]
