"""A tree for each mapped stem, with the diameter that its sightings agree on."""

from dataclasses import replace

import numpy as np

from processing.arrays import Array
from processing.geometry.robust import SD_PER_MEDIAN_DEVIATION
from processing.slam.backend.association import LEAST_SIGHTINGS
from processing.slam.backend.sightings import STATED_HEIGHT, STATED_SD, Sightings, medians_by
from processing.survey.model import Tree
from processing.units import CM_PER_M

DIAMETER_FLOOR = 0.1  # share of a diameter that stays uncertain however often it is seen, unless the log says


def trees_of(centres: Array, stems: Array, seen: Sightings, felled_at: Array) -> tuple[Tree, ...]:
    """The trees at the (m, 2) centres. `stems` has the stem of each sighting, and `felled_at` (m,) a time or NaN."""
    dbh_cm, dbh_sd_cm = _diameters_cm(stems, seen, len(centres))
    heights_m = medians_by(stems, seen.stated[:, STATED_HEIGHT], len(centres))
    trees = []
    for n, (x, y) in enumerate(centres.tolist()):
        tree = Tree(x, y, dbh_at_m=None)
        if np.isfinite(dbh_cm[n]):
            at_m = round(float(heights_m[n]), 2) if heights_m[n] > 0 else None
            tree = replace(tree, dbh_cm=float(dbh_cm[n]), dbh_sd_cm=float(dbh_sd_cm[n]), dbh_at_m=at_m)
        if np.isfinite(felled_at[n]):
            tree = replace(tree, status="felled", felled_at=float(felled_at[n]))
        trees.append(tree)
    return tuple(trees)


def _diameters_cm(stems: Array, seen: Sightings, stem_count: int) -> tuple[Array, Array]:
    """The median diameter of each stem, NaN where too few sightings have one, and its standard deviation."""
    sighted_cm = np.where(seen.diameters > 0, seen.diameters * CM_PER_M, np.nan)
    counts = np.bincount(stems, np.isfinite(sighted_cm))
    medians = medians_by(stems, sighted_cm, stem_count)

    # The scatter averages out over the sightings. The error that they all share does not.
    scatter = SD_PER_MEDIAN_DEVIATION * medians_by(stems, np.abs(sighted_cm - medians[stems]), stem_count)
    stated_sd_m = medians_by(stems, seen.stated[:, STATED_SD], stem_count)
    shared = np.where(stated_sd_m > 0, CM_PER_M * stated_sd_m, DIAMETER_FLOOR * medians)
    sd = np.hypot(scatter / np.sqrt(counts.clip(1)), shared)
    return np.where(counts >= LEAST_SIGHTINGS, medians, np.nan), sd
