"""Whole trees from their measured parts: height, stem curve, volume, logs and biomass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from processing.arrays import Array
from processing.mensuration.biomass import CARBON_SHARE, STEM_PARTS, biomass_parts
from processing.mensuration.bucking import LogRules, assortment_volumes, log_rules
from processing.mensuration.curves import Measurements, StemCurves, volumes_below
from processing.mensuration.heights import ROUGH_SD, TREE_SD, curve_heights
from processing.mensuration.models import OTHER, ModelNote, members, model_groups, region_models, species_names
from processing.survey.model import StemProfile

SHORTEST_M = 2.0  # taper models divide by the stem's length above breast height
# A top tapers no faster than this over its last metres, so a measured diameter sets a least height.
TOP_TAPER_CM_M = 4.0
TOP_M = 5.0
TELLING_SHARE = 0.4  # of the height: a stem measured this far up shows by its taper where it ends
TAPER_HEIGHT_SD = 0.12  # of a height told that way, as stands differ in form and diameters in a crown come out thick
SEARCH_STEPS_SD = (1.0, 0.3)  # between the heights that are tried against such a stem: coarsely, then finely
SEARCH_STEPS = np.arange(-3, 4)  # on either side of the best so far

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
    dbh_cm = np.asarray(dbh_cm, float)
    given = np.asarray(height_m, float)
    sized = dbh_cm > 0
    dbh = dbh_cm[sized]
    names = species_names(species)[sized]
    modelled = np.isnan(given[sized])
    groups = model_groups(names, region)
    sized_profiles = [] if profiles is None else [profiles[n] for n in np.flatnonzero(sized).tolist()]
    measured = Measurements.of(sized_profiles)

    height, height_sd, curve_sd = _heights(dbh, given[sized], groups, measured, region)
    model = StemCurves.modelled(dbh, height, groups, region)
    levels = model.levels()
    diameters = model.through(measured).diameters(levels)
    volume = volumes_below(levels, diameters)[:, -1]
    sawlog, pulpwood = _assortments(levels, diameters, names, logs or log_rules(region))

    # The stem's mass follows its measured form, and the crown's and the roots' follow the models.
    form = volume / volumes_below(levels, model.diameters(levels))[:, -1] if len(measured.tree) else 1
    parts = biomass_parts(dbh, height, names, region)
    biomass = np.sum([mass * form if part in STEM_PARTS else mass for part, mass in parts.items()], axis=0)

    def of_all(values: Array) -> Array:
        column = np.full(len(dbh_cm), np.nan)
        column[sized] = values
        return column

    return WholeTrees(
        height_m=np.where(np.isnan(given), of_all(height), given),
        height_sd_m=of_all(height_sd * height),
        height_modelled=sized & np.isnan(given),
        volume_m3=of_all(volume),
        sawlog_m3=of_all(sawlog),
        pulpwood_m3=of_all(pulpwood),
        biomass_kg=of_all(biomass),
        carbon_kg=of_all(biomass * CARBON_SHARE),
        notes=_notes(names, groups, modelled, curve_sd, region),
    )


class _Heights(NamedTuple):
    """The standard deviations are shares of the height."""

    height_m: Array
    sd: Array  # 0 for a height that was given
    curve_sd: Array  # of the stand's height curve alone


def _heights(dbh: Array, given: Array, groups: Array, measured: Measurements, region: str | None) -> _Heights:
    """A height that is not given comes from the stand's curve, and must suit the stem's measured diameters."""
    modelled = np.isnan(given)
    on_curve, curve_sd = curve_heights(dbh, given, groups)
    sd = modelled * np.hypot(TREE_SD, curve_sd)
    least = _least_heights(len(dbh), measured.where(modelled[measured.tree]))
    height = np.maximum(np.where(modelled, on_curve, given), least)
    rough = modelled & (curve_sd > ROUGH_SD)
    height = _heights_by_taper(dbh, height, sd, groups, measured.where(rough[measured.tree]), region)
    return _Heights(height, sd, curve_sd)


def _assortments(levels: Array, diameters: Array, names: Array, logs: Mapping[str, LogRules]) -> tuple[Array, Array]:
    """The m³ of sawlog and of pulpwood. A species has its own log rules even where it takes the generic models."""
    sawlog = np.zeros(len(names))
    pulpwood = np.zeros(len(names))
    for group, own in members(model_groups(names, None)):
        sawlog[own], pulpwood[own] = assortment_volumes(levels[own], diameters[own], logs[group])
    return sawlog, pulpwood


def _least_heights(trees: int, measured: Measurements) -> Array:
    least = np.full(trees, SHORTEST_M)
    to_top = np.minimum(measured.diameter_cm / TOP_TAPER_CM_M, TOP_M)
    np.maximum.at(least, measured.tree, measured.height_m + to_top)
    return least


def _heights_by_taper(
    dbh: Array, height: Array, sd: Array, groups: Array, measured: Measurements, region: str | None
) -> Array:
    """Rough heights, mended by what the measured stems show: each tried height is weighed by how well it fits."""
    _, highest_measured = measured.span(len(dbh))
    telling = highest_measured > TELLING_SHARE * height
    if not telling.any():
        return height
    high_enough = measured.height_m > TELLING_SHARE / 2 * height[measured.tree]
    rows = measured.where(telling[measured.tree] & high_enough)
    index_among_telling = np.cumsum(telling) - 1
    rows = replace(rows, tree=index_among_telling[rows.tree])
    dbh = dbh[telling]
    start = height[telling]
    sd = sd[telling]
    groups = groups[telling]
    least = _least_heights(len(dbh), rows)
    best = np.zeros(len(dbh))  # in standard deviations from the start
    for step in SEARCH_STEPS_SD:
        sds = best + step * SEARCH_STEPS[:, None]
        tried = np.maximum(start * np.exp(sd * sds), least)
        misfits = [StemCurves.modelled(dbh, tops, groups, region).misfit(rows) for tops in tried]
        costs = np.array(misfits) + sds**2
        best = np.average(sds, axis=0, weights=np.exp((costs.min(0) - costs) / 2))
    # The change shrinks by how uncertain a height told by taper is, against the rough one.
    log_change = sd * best * sd**2 / (sd**2 + TAPER_HEIGHT_SD**2)
    mended = height.copy()
    mended[telling] = np.maximum(start * np.exp(log_change), least)
    return mended


def _notes(names: Array, groups: Array, modelled: Array, curve_sd: Array, region: str | None) -> list[ModelNote]:
    notes = []
    for name, own in members(names):
        generic = bool(groups[own][0] == OTHER)
        taper = "generic_taper" if generic else region_models(region)["taper"]
        biomass = "generic_biomass" if generic else "repola"
        if modelled[own].any():
            rough = bool(curve_sd[own & modelled].mean() > ROUGH_SD)
            height = _height_code(any_given=not modelled.all(), rough=rough)
            notes.append(ModelNote(name, "height", height, NOTES[height], rough))
        notes.append(ModelNote(name, "taper", taper, NOTES[taper], generic))
        notes.append(ModelNote(name, "biomass", biomass, NOTES[biomass], generic))
    return notes


def _height_code(any_given: bool, rough: bool) -> str:
    if not any_given:
        return "height_default"
    return "height_scaled" if rough else "height_fitted"
