"""A comparison at a glance: the two maps on each other, and the diameters against each other."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from processing.arrays import Array
from processing.joining.comparison import Comparison
from processing.joining.maps import TreeMap

BLUE, ORANGE, PURPLE, GREY = "#0072b2", "#d55e00", "#cc79a7", "#bbbbbb"  # told apart also by the colour-blind
MARGIN_M = 3.0
UNKNOWN_DBH_CM = 12.0


def draw_comparison(comparison: Comparison, field_dbh_cm: Array, mapped: TreeMap, path: Path) -> None:
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    plan, scatter = figure.subplots(1, 2, width_ratios=(5, 4))
    _draw_plan(plan, comparison, field_dbh_cm, mapped)
    ours, theirs = field_dbh_cm[comparison.pairs[:, 0]], mapped.dbh_cm[comparison.pairs[:, 1]]
    scatter.axline((0, 0), slope=1, color=GREY, zorder=0)
    scatter.scatter(ours, theirs, s=14, color=BLUE)
    top = 1.05 * np.nanmax(np.r_[ours, theirs, UNKNOWN_DBH_CM])
    scatter.set(xlabel="DBH in the field, cm", ylabel="DBH in the map, cm", xlim=(0, top), ylim=(0, top), aspect=1)
    if comparison.dbh_rmse_cm is not None:
        scatter.set_title(f"Bias {comparison.dbh_bias_cm:+.1f} cm, RMSE {comparison.dbh_rmse_cm:.1f} cm")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, dpi=100, format="png")


def _draw_plan(axes: Axes, comparison: Comparison, field_dbh_cm: Array, mapped: TreeMap) -> None:
    middle = comparison.field_xy.mean(0)
    field, trees = comparison.field_xy - middle, mapped.xy - middle
    ours, theirs = comparison.pairs.T
    scale = min(0.3, 12 / np.ptp(field, axis=0).max())
    field_sizes, sizes = (
        4 + scale * np.nan_to_num(dbh, nan=UNKNOWN_DBH_CM) ** 2 for dbh in (field_dbh_cm, mapped.dbh_cm)
    )
    uncounted = np.setdiff1d(np.arange(len(trees)), np.r_[theirs, comparison.false])
    for chosen, colour, label in ((theirs, BLUE, "Mapped, found"), (comparison.false, PURPLE, "Mapped, false"), (uncounted, GREY, "Not counted")):  # fmt: skip
        axes.scatter(*trees[chosen].T, s=sizes[chosen], color=colour, alpha=0.6, linewidths=0, label=label)
    for chosen, colour, name in ((ours, "black", "Field, found"), (comparison.missed, ORANGE, "Field, missed"), (comparison.outside, GREY, None)):  # fmt: skip
        axes.scatter(*field[chosen].T, s=field_sizes[chosen], facecolors="none", edgecolors=colour, label=name)
    axes.add_collection(
        LineCollection(list(np.stack([field[ours], trees[theirs]], axis=1)), colors="black", linewidths=0.7)
    )
    (west, south), (east, north) = field.min(0) - MARGIN_M, field.max(0) + MARGIN_M
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1, xlabel="x from the plot's middle, m", ylabel="y, m")
    axes.set_title(f"{len(ours)} found, {len(comparison.missed)} missed, {len(comparison.false)} false")
