"""Everything that is said of a stand, or of any polygon in it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from processing.mensuration.figures import COUNT_BIAS, MISCOUNTED_SHARE, Figures, TreeColumns, number, stand_figures
from processing.mensuration.heights import ROUGH_SD, TREE_SD
from processing.mensuration.models import members, species_names
from processing.mensuration.roads import strip_roads
from processing.mensuration.thinning import against_guide, thinning_figures


def stand_statistics(
    trees: TreeColumns,
    coverage: shapely.Geometry | None,
    boundary: shapely.Geometry | None = None,
    *,
    paths: Sequence[shapely.LineString] = (),
    region: str | None = None,
    site: str | float | None = None,
    class_cm: float = 5,
) -> Figures:
    """Counts the trees where coverage and boundary overlap, and divides by that area. All is in one metric frame."""
    coverage = shapely.MultiPolygon() if coverage is None else coverage
    covered = coverage if boundary is None else coverage.intersection(boundary)
    area_ha = (covered if boundary is None else boundary).area / 1e4
    covered_ha = covered.area / 1e4
    share = min(covered_ha / area_ha, 1) if area_ha else 0
    shapely.prepare(covered)
    trees = replace(trees, felled=np.asarray(trees.felled, bool), species=species_names(trees.species))
    trees = trees.where(shapely.contains_xy(covered, trees.x, trees.y))

    def apart(some: TreeColumns) -> Figures:
        statuses = {"standing": ~some.felled, "felled": some.felled}
        return {status: stand_figures(some.where(own), covered_ha, share) for status, own in statuses.items()}

    whole = apart(trees)
    left = trees.where(~trees.felled)
    by_species = [
        {"species": name, **(whole if own.all() else apart(trees.where(own)))} for name, own in members(trees.species)
    ]
    by_species.sort(key=lambda row: (-(row["standing"]["basal_area_m2_ha"] or 0), -row["standing"]["trees"]))
    guide = against_guide(whole["standing"], by_species[0]["species"], region, site) if by_species else None
    if guide:
        guide["rough"] = bool(np.nan_to_num(left.height_sd_m / left.height_m).mean() > np.hypot(TREE_SD, ROUGH_SD))
    thinned = trees.felled.any()
    return {
        "area_ha": number(area_ha),
        "covered_area_ha": number(covered_ha),
        "covered_share": number(share),
        **whole,
        "before": stand_figures(trees, covered_ha, share) if thinned else whole["standing"],
        "by_species": by_species,
        "dbh_classes": _dbh_classes(trees, covered_ha, share, class_cm),
        "thinning": thinning_figures(whole["standing"], whole["felled"]),
        "guide": guide,
        "strip_roads": strip_roads(paths, covered, np.c_[left.x, left.y]) if thinned else None,
    }


def _dbh_classes(trees: TreeColumns, area_ha: float, covered_share: float, class_cm: float) -> list[Figures]:
    """From the thinnest tree's class to the thickest's."""
    trees = trees.where(trees.dbh_cm > 0)
    if not len(trees):
        return []
    classes = (trees.dbh_cm // class_cm).astype(int)
    # A tree's DBH error puts it in the next class about this often, which takes from one class and adds to another.
    misplaced = min(0.8 * np.nan_to_num(trees.dbh_sd_cm, nan=1).mean() / class_cm, 0.5)
    chance = 2 * misplaced + MISCOUNTED_SHARE + 1 - covered_share
    starts = [n * class_cm for n in range(classes.min(), classes.max() + 1)]
    rows: list[Figures] = [{"from_cm": start, "to_cm": start + class_cm} for start in starts]
    for status, own in (("standing", ~trees.felled), ("felled", trees.felled)):
        for row, count in zip(rows, np.bincount(classes[own] - classes.min(), minlength=len(rows)), strict=True):
            sd = np.sqrt(chance * count + (COUNT_BIAS * count) ** 2)
            row |= {status: int(count), f"{status}_per_ha": number(count / area_ha)}
            row[f"{status}_per_ha_sd"] = number(sd / area_ha)
    return rows
