"""The last stage of a survey: its measured stems become whole trees, and it gets its stand figures."""

import logging
from dataclasses import replace

import numpy as np
from shapely import LineString

from processing.arrays import Array
from processing.errors import InputError
from processing.mensuration.figures import TreeColumns
from processing.mensuration.models import species_names
from processing.mensuration.profiles import whole_profiles
from processing.mensuration.removals import HarvesterDrive, saw_felling, surveyed_statistics
from processing.mensuration.species import species_named
from processing.mensuration.trees import WholeTrees, whole_trees
from processing.survey.figures import SurveyFigures
from processing.survey.model import Survey

_log = logging.getLogger(__name__)


def complete_trees(survey: Survey, species: str | None = None, region: str | None = None) -> Survey:
    """Gives every tree that has a DBH its height, whole stem curve and volume, taking all to be of one species.

    The survey also gets the figures of its covered area.
    """
    name = species_named(species)
    if species and name is None:
        raise InputError(f"The species “{species}” is not known: give its scientific name, or leave it out.")
    trees = list(survey.trees)
    indices = [index for index, tree in enumerate(trees) if tree.dbh_cm]
    sized = [trees[index] for index in indices]

    dbh = np.array([tree.dbh_cm for tree in sized], float)
    given_heights = np.array([None if tree.height_source == "modelled" else tree.height_m for tree in sized], float)
    profiles = [tree.profile for tree in sized]
    whole = whole_trees(dbh, given_heights, [name] * len(sized), profiles, region=region)
    curves = whole_profiles(dbh, whole.height_m, name, profiles, region, [(tree.x, tree.y) for tree in sized])
    for n, tree in enumerate(sized):
        trees[indices[n]] = replace(
            tree,
            height_m=float(whole.height_m[n]),
            height_source="modelled" if whole.height_modelled[n] else tree.height_source or "measured",
            volume_m3=float(whole.volume_m3[n]),
            profile=curves[n],
        )
    _log.info(
        "Completed %d of %d trees, %d of them with a modelled height",
        len(sized),
        len(trees),
        whole.height_modelled.sum(),
    )

    models = [note.as_used() for note in whole.notes]
    figures = _figures(survey, _columns(survey, indices, whole, name), region)
    return replace(survey, trees=tuple(trees), quality={**survey.quality, "models": models}, figures=figures)


def _columns(survey: Survey, indices: list[int], whole: WholeTrees, species: str | None) -> TreeColumns:
    """`whole` is of the survey's trees at `indices`."""
    trees = survey.trees

    def of_all(values: Array) -> Array:
        column = np.full(len(trees), np.nan)
        column[indices] = values
        return column

    return TreeColumns(
        x=np.array([tree.x for tree in trees], float),
        y=np.array([tree.y for tree in trees], float),
        dbh_cm=np.array([tree.dbh_cm for tree in trees], float),
        dbh_sd_cm=np.array([tree.dbh_sd_cm for tree in trees], float),
        height_m=of_all(whole.height_m),
        height_sd_m=of_all(whole.height_sd_m),
        volume_m3=of_all(whole.volume_m3),
        sawlog_m3=of_all(whole.sawlog_m3),
        pulpwood_m3=of_all(whole.pulpwood_m3),
        biomass_kg=of_all(whole.biomass_kg),
        species=species_names([species] * len(trees)),
        felled=np.array([tree.status == "felled" for tree in trees], bool),
    )


def _figures(survey: Survey, trees: TreeColumns, region: str | None) -> SurveyFigures:
    drives = []
    if saw_felling(trees.felled.sum(), len(trees)):
        drives.append(HarvesterDrive(survey.coverage, _path(survey)))
    return surveyed_statistics(trees, survey.coverage, drives=drives, region=region).figures


def _path(survey: Survey) -> LineString | None:
    if survey.trajectory is None or len(survey.trajectory.positions) < 2:
        return None
    return LineString(survey.trajectory.positions[:, :2])
