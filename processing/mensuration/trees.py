"""Whole trees from their measured parts: height, stem curve, volume, logs and biomass."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.errors import InputError
from processing.mensuration.biomass import CARBON_SHARE, STEM_PARTS, biomass_parts
from processing.mensuration.bucking import LogRules, assortment_volumes, log_rules
from processing.mensuration.curves import STUMP_M, TALLEST_M, Measurements, StemCurves, volumes_below
from processing.mensuration.heights import ROUGH_SD, TREE_SD, curve_heights
from processing.mensuration.models import OTHER, ModelNote, members, model_groups, region_models, species_names
from processing.mensuration.species import species_named
from processing.survey.model import BREAST_HEIGHT_M, StemProfile, Survey

SHORTEST_M = 2.0  # taper models divide by the stem's length above breast height
TOP_TAPER_CM_M, TOP_M = 4.0, 5.0  # a top tapers no faster over its last metres, so a diameter sets a least height
TELLING_SHARE = 0.4  # of the height: a stem measured this far up shows by its taper where it ends
TAPER_HEIGHT_SD = 0.12  # of a height told that way, as stands differ in form and diameters in a crown come out thick
SEARCH_STEPS_SD = (1.0, 0.3)  # between the heights that are tried against such a stem: coarsely, then finely
ROW_LEVELS_M = np.r_[STUMP_M, 0.5, BREAST_HEIGHT_M, np.arange(2.0, TALLEST_M)]  # of a stem curve's modelled rows

NOTES = {
    "height_fitted": "Unmeasured heights come from a curve fitted to this stand's own heights.",
    "height_scaled": "Unmeasured heights are rough: a default curve was scaled to a few of this stand's heights.",
    "height_default": "Heights are rough: none was measured, so they come from a default curve for Finland.",
    "laasasenaho": "Stems are continued by the Finnish taper and volume models of Laasasenaho (1982).",
    "kozak": "Stems are continued by Kozak's taper model with the Norwegian coefficients of Hansen et al. (2023).",
    "generic_taper": "Stems are continued by a generic taper model, the mean of Finnish pine, spruce and birch.",
    "repola": "Biomass comes from the Finnish models of Repola (2008, 2009).",
    "generic_biomass": "Biomass comes from a generic model, the mean of Finnish pine, spruce and birch.",
}


@dataclass(frozen=True)
class WholeTrees:
    """A value for each tree, NaN where it has no DBH. Volumes are over bark, from the stump to the top."""

    height_m: Array
    height_sd_m: Array  # 0 for a height that was given
    height_modelled: Array
    volume_m3: Array
    sawlog_m3: Array
    pulpwood_m3: Array
    biomass_kg: Array  # dry, with stump and roots
    carbon_kg: Array
    notes: list[ModelNote]


def whole_trees(
    dbh_cm: Array,
    height_m: Array,
    species: Sequence[str | None] | Array,
    profiles: Sequence[StemProfile | None] | None = None,
    *,
    region: str | None = None,
    logs: Mapping[str, LogRules] | None = None,
) -> WholeTrees:
    """Takes all the trees of a stand. `height_m` holds measured or entered heights, and NaN for the rest."""
    dbh_cm, given, names = np.asarray(dbh_cm, float), np.asarray(height_m, float), species_names(species)
    sized = dbh_cm > 0
    dbh, names, modelled = dbh_cm[sized], names[sized], np.isnan(given[sized])
    groups = model_groups(names, region)
    measured = Measurements.of([] if profiles is None else [profiles[n] for n in np.flatnonzero(sized)])

    on_curve, curve_sd = curve_heights(dbh, given[sized], groups)
    height, height_sd = np.where(modelled, on_curve, given[sized]), modelled * np.hypot(TREE_SD, curve_sd)
    height = np.maximum(height, _least_heights(len(dbh), measured.where(modelled[measured.tree])))
    unsure = modelled & (curve_sd > ROUGH_SD)
    height = _heights_by_taper(dbh, height, height_sd, groups, measured.where(unsure[measured.tree]), region)

    model = StemCurves.modelled(dbh, height, groups, region)
    levels = model.levels()
    diameters = model.through(measured).diameters(levels)
    volume = volumes_below(levels, diameters)[:, -1]
    assortments, logs = np.zeros((2, len(dbh))), logs or log_rules(region)
    for group, own in members(model_groups(names, None)):
        assortments[:, own] = assortment_volumes(levels[own], diameters[own], logs[group])
    # The stem's mass follows its measured form, and the crown's and the roots' follow the models.
    form = volume / volumes_below(levels, model.diameters(levels))[:, -1] if len(measured.tree) else 1
    parts = biomass_parts(dbh, height, names, region)
    biomass = np.sum([mass * form if part in STEM_PARTS else mass for part, mass in parts.items()], axis=0)

    columns = np.full((7, len(dbh_cm)), np.nan)
    columns[:, sized] = height, height_sd * height, volume, *assortments, biomass, biomass * CARBON_SHARE
    columns[0] = np.where(np.isnan(given), columns[0], given)
    notes = _notes(names, groups, modelled, curve_sd, region)
    return WholeTrees(columns[0], columns[1], sized & np.isnan(given), *columns[2:], notes=notes)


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
    return _whole_profiles(np.array([dbh_cm]), np.array([height_m]), species, [profile or StemProfile()], region, [xy])[
        0
    ]


def complete_trees(survey: Survey, species: str | None = None, region: str | None = None) -> Survey:
    """Gives every tree that has a DBH its height, whole stem curve and volume, taking all to be of one species."""
    name = species_named(species)
    if species and name is None:
        raise InputError(f"The species “{species}” is not known: give its scientific name, or leave it out.")
    places = [n for n, tree in enumerate(survey.trees) if tree.dbh_cm]
    trees = list(survey.trees)
    sized = [trees[n] for n in places]
    dbh, profiles = np.array([tree.dbh_cm for tree in sized], float), [tree.profile for tree in sized]
    given = np.array([None if tree.height_source == "modelled" else tree.height_m for tree in sized], float)
    whole = whole_trees(dbh, given, [name] * len(sized), profiles, region=region)
    curves = _whole_profiles(dbh, whole.height_m, name, profiles, region, [(tree.x, tree.y) for tree in sized])
    for n, (place, tree) in enumerate(zip(places, sized, strict=True)):
        trees[place] = replace(
            tree,
            height_m=float(whole.height_m[n]),
            height_source="modelled" if whole.height_modelled[n] else tree.height_source or "measured",
            volume_m3=float(whole.volume_m3[n]),
            profile=curves[n],
        )
    models = [asdict(note) for note in whole.notes]
    return replace(survey, trees=tuple(trees), quality={**survey.quality, "models": models})


def _least_heights(trees: int, measured: Measurements) -> Array:
    least = np.full(trees, SHORTEST_M)
    np.maximum.at(least, measured.tree, measured.height_m + np.minimum(measured.diameter_cm / TOP_TAPER_CM_M, TOP_M))
    return least


def _heights_by_taper(
    dbh: Array, height: Array, sd: Array, groups: Array, measured: Measurements, region: str | None
) -> Array:
    """Rough heights, mended by what the measured stems show: each tried height is weighed by how well it fits."""
    telling = measured.span(len(dbh))[1] > TELLING_SHARE * height
    if not telling.any():
        return height
    rows = measured.where(telling[measured.tree] & (measured.height_m > TELLING_SHARE / 2 * height[measured.tree]))
    rows = replace(rows, tree=(np.cumsum(telling) - 1)[rows.tree])
    dbh, start, sd, groups = dbh[telling], height[telling], sd[telling], groups[telling]
    least, best = _least_heights(len(dbh), rows), np.zeros(len(dbh))
    for step in SEARCH_STEPS_SD:
        sds = best + step * np.arange(-3, 4)[:, None]
        tried = np.maximum(start * np.exp(sd * sds), least)
        costs = np.array([StemCurves.modelled(dbh, tops, groups, region).misfit(rows) for tops in tried]) + sds**2
        best = np.average(sds, axis=0, weights=np.exp((costs.min(0) - costs) / 2))
    mended = height.copy()
    mended[telling] = np.maximum(start * np.exp(sd * best * sd**2 / (sd**2 + TAPER_HEIGHT_SD**2)), least)
    return mended


def _whole_profiles(
    dbh: Array,
    height: Array,
    species: str | None,
    profiles: Sequence[StemProfile],
    region: str | None,
    places: Sequence[tuple[float, float]],
) -> list[StemProfile]:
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


def _notes(names: Array, groups: Array, modelled: Array, curve_sd: Array, region: str | None) -> list[ModelNote]:
    notes = []
    for name, own in members(names):
        generic = bool(groups[own][0] == OTHER)
        taper = "generic_taper" if generic else region_models(region)["taper"]
        biomass = "generic_biomass" if generic else "repola"
        if modelled[own].any():
            rough = bool(curve_sd[own & modelled].mean() > ROUGH_SD)
            height = "height_default" if modelled.all() else "height_scaled" if rough else "height_fitted"
            notes.append(ModelNote(name, "height", height, NOTES[height], rough))
        notes.append(ModelNote(name, "taper", taper, NOTES[taper], generic))
        notes.append(ModelNote(name, "biomass", biomass, NOTES[biomass], generic))
    return notes
