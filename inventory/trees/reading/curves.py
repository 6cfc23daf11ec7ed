"""Whole stem curves. Only the measured diameters are stored; the rest follows the tree's species and size."""

from dataclasses import replace

import numpy as np

from inventory.trees.models import Measurement, Survey, TreeState
from inventory.trees.reading.selectors import StandView
from processing.arrays import Array
from processing.geometry.planar import PlanarMotion
from processing.living_map.dossiers import Sighting
from processing.mensuration import stem_curve
from processing.survey.model import StemProfile


def measured_profile(measurement: Measurement | Sighting | None, dbh_cm: float | None) -> StemProfile:
    """Its diameters, scaled to the tree's DBH where combining, a calibration or a correction has changed that."""
    if measurement is None:
        return StemProfile()
    scale = dbh_cm / measurement.dbh_cm if dbh_cm and measurement.dbh_cm else 1
    heights = np.array(measurement.heights_m, float)
    return StemProfile(heights, scale * np.array(measurement.diameters_cm, float), measured=np.ones(len(heights), bool))


def on_map_offsets(millimetres: list[int], survey: Survey) -> Array:
    """(n, 2) metres from a stem, turned as its survey was."""
    return PlanarMotion(survey.map_from_own["turn_rad"])(np.reshape(millimetres, (-1, 2)) / 1000)


def profile_on_map(state: TreeState, view: StandView) -> StemProfile:
    """What was measured of a tree, with its centres in the map's metres."""
    profile = measured_profile(state.best, state.dbh_cm)
    if state.best:
        offsets = on_map_offsets(state.best.centres_mm, view.survey(state.best.survey_id))
        profile = replace(profile, centres=offsets + (state.x, state.y))
    return profile


def whole_curve(state: TreeState, view: StandView) -> StemProfile:
    """From stump to top. A tree with no DBH has only what was measured."""
    profile = profile_on_map(state, view)
    if not state.dbh_cm or not state.height_m:
        return profile
    region = view.stand.region or None
    return stem_curve(state.dbh_cm, state.height_m, state.species, profile, region=region, xy=(state.x, state.y))
