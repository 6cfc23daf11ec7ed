"""Whole stem curves as rows of a profile: for one tree, and for every tree of a survey."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from shapely import LineString

from processing.arrays import Array
from processing.errors import InputError
from processing.mensuration.curves import STUMP_M, TALLEST_M, Measurements, StemCurves
from processing.mensuration.figures import Figures, TreeColumns
from processing.mensuration.models import model_groups, species_names
from processing.mensuration.species import species_named
from processing.mensuration.stand import stand_statistics
from processing.mensuration.trees import SHORTEST_M, WholeTrees, whole_trees
from processing.survey.model import BREAST_HEIGHT_M, StemProfile, Survey

ROW_LEVELS_M = np.r_[STUMP_M, 0.5, BREAST_HEIGHT_M, np.arange(2.0, TALLEST_M)]  # of the modelled rows


def stem_curve(
    dbh_cm: float,
    height_m: float,
    species: str | None,
    profile: StemProfile | None = None,
    *,
    region: str | None = None,
    xy: tuple[float, float] = (0, 0),
) -> StemProfile:
    """One tree's measured diameters, and modelled ones wherever those leave a gap between the stump and the top."""
    dbh, height = np.array([[dbh_cm], [height_m]])
    return whole_profiles(dbh, height, species, [profile or StemProfile()], region, [xy])[0]


def complete_trees(survey: Survey, species: str | None = None, region: str | None = None) -> Survey:
    """Gives every tree that has a DBH its height, whole stem curve and volume, taking all to be of one species.

    The survey also gets the figures of its covered area.
    """
    name = species_named(species)
    if species and name is None:
        raise InputError(f"The species “{species}” is not known: give its scientific name, or leave it out.")
    places = [n for n, tree in enumerate(survey.trees) if tree.dbh_cm]
    trees = list(survey.trees)
    sized = [trees[n] for n in places]
    dbh = np.array([tree.dbh_cm for tree in sized], float)
    profiles = [tree.profile for tree in sized]
    given = np.array([None if tree.height_source == "modelled" else tree.height_m for tree in sized], float)
    whole = whole_trees(dbh, given, [name] * len(sized), profiles, region=region)
    curves = whole_profiles(dbh, whole.height_m, name, profiles, region, [(tree.x, tree.y) for tree in sized])
    for n, (place, tree) in enumerate(zip(places, sized, strict=True)):
        trees[place] = replace(
            tree,
            height_m=float(whole.height_m[n]),
            height_source="modelled" if whole.height_modelled[n] else tree.height_source or "measured",
            volume_m3=float(whole.volume_m3[n]),
            profile=curves[n],
        )
    models = [note.as_used() for note in whole.notes]
    figures = _figures(survey, np.array(places, int), whole, name, region)
    return replace(survey, trees=tuple(trees), quality={**survey.quality, "models": models}, figures=figures)


def _figures(survey: Survey, sized: Array, whole: WholeTrees, species: str | None, region: str | None) -> Figures:
    """`whole` is of the trees at the places `sized`."""
    trees = survey.trees
    x, y, dbh, dbh_sd = np.array([(t.x, t.y, t.dbh_cm, t.dbh_sd_cm) for t in trees], float).reshape(-1, 4).T
    derived = np.full((6, len(trees)), np.nan)
    derived[:, sized] = (
        whole.height_m, whole.height_sd_m, whole.volume_m3, whole.sawlog_m3, whole.pulpwood_m3, whole.biomass_kg
    )  # fmt: skip
    felled = np.array([tree.status == "felled" for tree in trees], bool)
    columns = TreeColumns(*[x, y, dbh, dbh_sd, *derived, species_names([species] * len(trees)), felled])
    path = np.empty((0, 2)) if survey.trajectory is None else survey.trajectory.positions[:, :2]
    return stand_statistics(columns, survey.coverage, paths=[LineString(path)] if len(path) > 1 else [], region=region)


def whole_profiles(
    dbh: Array,
    height: Array,
    species: str | None,
    profiles: Sequence[StemProfile],
    region: str | None,
    places: Sequence[tuple[float, float]],
) -> list[StemProfile]:
    """`stem_curve` for many trees of one species at once."""
    height = np.maximum(height, SHORTEST_M)
    groups = model_groups(species_names([species] * len(dbh)), region)
    curves = StemCurves.modelled(dbh, height, groups, region).through(Measurements.of(profiles))
    levels = ROW_LEVELS_M[height.max(initial=0) > ROW_LEVELS_M]
    diameters = curves.diameters(np.tile(levels, (len(dbh), 1)))
    return [_merged(*tree, levels) for tree in zip(profiles, places, height, diameters, strict=True)]


def _merged(profile: StemProfile, xy: tuple[float, float], top: float, model: Array, levels: Array) -> StemProfile:
    seen = profile.measured.astype(bool) & (profile.heights_m < top)
    heights = profile.heights_m[seen]
    gaps = (levels < top - 0.2) & (np.abs(levels[:, None] - heights).min(1, initial=1) > np.minimum(levels, 0.5) - 0.06)
    added = np.r_[levels[gaps], top]
    centres = profile.centres[seen] if len(profile.centres) == len(seen) else np.tile(xy, (len(heights), 1))
    order = np.argsort(np.r_[heights, added])
    return StemProfile(
        np.r_[heights, added][order],
        np.r_[profile.diameters_cm[seen], model[gaps], 0][order],
        np.r_[centres, _axis(heights, centres, xy, added)][order],
        order < len(heights),
    )


def _axis(heights: Array, centres: Array, xy: tuple[float, float], at: Array) -> Array:
    """Along the measured centres, and beyond them at the stem's lean, which a short piece shows only in part."""
    if not len(heights):
        return np.tile(xy, (len(at), 1))
    length = heights[-1] - heights[0]
    lean = (centres[-1] - centres[0]) * length / (length**2 + 1)
    along = np.column_stack([np.interp(at, heights, centres[:, 0]), np.interp(at, heights, centres[:, 1])])
    return along + np.outer(at - np.clip(at, heights[0], heights[-1]), lean)
