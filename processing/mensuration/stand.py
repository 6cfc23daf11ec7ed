"""Everything that is said of a stand, or of any polygon in it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from processing.mensuration.figures import COUNT_BIAS, MISCOUNTED_SHARE, TreeColumns, number, rounded, stand_figures
from processing.mensuration.heights import ROUGH_SD, TREE_SD
from processing.mensuration.models import members, species_names
from processing.mensuration.roads import strip_roads
from processing.mensuration.thinning import against_guide, thinning_figures
from processing.survey.figures import DbhClass, Guide, SpeciesFigures, StandFigures, SurveyFigures
from processing.units import M2_PER_HA

DBH_CLASS_CM = 5
# A tree falls in the next class about as often as its mean DBH error is a share of the class's width.
MEAN_ERROR_PER_SD = 0.8  # of a normal distribution
UNSTATED_DBH_SD_CM = 1
MOST_MISPLACED_SHARE = 0.5


def stand_statistics(
    trees: TreeColumns,
    coverage: shapely.Geometry | None,
    boundary: shapely.Geometry | None = None,
    *,
    paths: Sequence[shapely.LineString] = (),
    region: str | None = None,
    site: str | float | None = None,
    class_cm: float = DBH_CLASS_CM,
) -> SurveyFigures:
    """Counts the trees where coverage and boundary overlap, and divides by that area. All is in metres on one map.

    Any felled tree gives a `thinning` here. `surveyed_statistics` also decides whether there truly was one.
    """
    if coverage is None:
        coverage = shapely.MultiPolygon()
    covered = coverage if boundary is None else coverage.intersection(boundary)
    covered_ha = covered.area / M2_PER_HA
    area_ha = covered_ha if boundary is None else boundary.area / M2_PER_HA
    share = min(covered_ha / area_ha, 1) if area_ha else 0

    shapely.prepare(covered)
    trees = replace(trees, felled=np.asarray(trees.felled, bool), species=species_names(trees.species))
    trees = trees.where(shapely.contains_xy(covered, trees.x, trees.y))
    left = trees.where(~trees.felled)
    any_felled = trees.felled.any()

    standing, felled = _by_status(trees, covered_ha, share)
    by_species = []
    for name, own in members(trees.species):
        own_figures = (standing, felled) if own.all() else _by_status(trees.where(own), covered_ha, share)
        by_species.append(SpeciesFigures(species=name, standing=own_figures[0], felled=own_figures[1]))
    by_species.sort(key=_dominance, reverse=True)

    return SurveyFigures(
        area_ha=number(area_ha),
        covered_area_ha=rounded(covered_ha),
        covered_share=rounded(share),
        standing=standing,
        felled=felled,
        before=stand_figures(trees, covered_ha, share) if any_felled else standing,
        by_species=by_species,
        dbh_classes=_dbh_classes(trees, covered_ha, share, class_cm),
        thinning=thinning_figures(standing, felled),
        guide=_guide(left, standing, by_species[0]["species"], region, site) if by_species else None,
        strip_roads=strip_roads(paths, covered, np.c_[left.x, left.y]) if any_felled else None,
    )


def _by_status(trees: TreeColumns, area_ha: float, covered_share: float) -> tuple[StandFigures, StandFigures]:
    """Of the standing trees, and of the felled."""
    standing = stand_figures(trees.where(~trees.felled), area_ha, covered_share)
    felled = stand_figures(trees.where(trees.felled), area_ha, covered_share)
    return standing, felled


def _dominance(species: SpeciesFigures) -> tuple[float, int]:
    standing = species["standing"]
    return standing["basal_area_m2_ha"] or 0, standing["trees"]


def _guide(
    left: TreeColumns, standing: StandFigures, species: str, region: str | None, site: str | float | None
) -> Guide | None:
    comparison = against_guide(standing, species, region, site)
    if comparison is None:
        return None
    mean_height_sd = np.nan_to_num(left.height_sd_m / left.height_m).mean()
    return {**comparison, "rough": bool(mean_height_sd > np.hypot(TREE_SD, ROUGH_SD))}


def _dbh_classes(trees: TreeColumns, area_ha: float, covered_share: float, class_cm: float) -> list[DbhClass]:
    """From the thinnest tree's class to the thickest's."""
    trees = trees.where(trees.dbh_cm > 0)
    if not len(trees):
        return []
    mean_sd_cm = np.nan_to_num(trees.dbh_sd_cm, nan=UNSTATED_DBH_SD_CM).mean()
    misplaced = min(MEAN_ERROR_PER_SD * mean_sd_cm / class_cm, MOST_MISPLACED_SHARE)
    # A misplaced tree counts twice, as it takes from one class and adds to another.
    variance_per_tree = 2 * misplaced + MISCOUNTED_SHARE + 1 - covered_share

    def sd_per_ha(count: int) -> float | None:
        return number(np.sqrt(variance_per_tree * count + (COUNT_BIAS * count) ** 2) / area_ha)

    classes = (trees.dbh_cm // class_cm).astype(int)
    class_count = classes.max() + 1
    standing = np.bincount(classes[~trees.felled], minlength=class_count)
    felled = np.bincount(classes[trees.felled], minlength=class_count)
    return [
        DbhClass(
            from_cm=n * class_cm,
            to_cm=n * class_cm + class_cm,
            standing=int(standing[n]),
            standing_per_ha=rounded(standing[n] / area_ha),
            standing_per_ha_sd=sd_per_ha(standing[n]),
            felled=int(felled[n]),
            felled_per_ha=rounded(felled[n] / area_ha),
            felled_per_ha_sd=sd_per_ha(felled[n]),
        )
        for n in range(classes.min(), class_count)
    ]
