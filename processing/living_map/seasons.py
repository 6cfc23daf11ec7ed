"""A tree's diameter in one season, from all that measured it then, and its growth from one season to the next."""

import math
from datetime import timedelta
from statistics import fmean
from typing import NamedTuple

from processing.living_map.dossiers import Sighting
from processing.mensuration.figures import DBH_SD_CM
from processing.survey.model import BREAST_HEIGHT_M

# Measurements this close in time are combined, as a stem grows less in between than they err. Older ones give growth.
SEASON = timedelta(days=150)
YEAR = timedelta(days=365.25)
LEAST_SD_CM = 0.1  # so that no one measurement silences the rest


class CombinedDbh(NamedTuple):
    dbh_cm: float
    sd_cm: float | None  # None for a single measurement that states none
    uncalibrated_cm: float


class SeasonGrowth(NamedTuple):
    dbh_cm: float
    sd_cm: float
    years: float


def latest_season(sized: list[Sighting]) -> list[Sighting]:
    """Of sightings that have a diameter, oldest first, those that give the tree's present one.

    Diameters that a level scanner took at some other height count only where there is no true DBH.
    """
    season = [sighting for sighting in sized if sighting.at >= sized[-1].at - SEASON]
    at_breast_height = [sighting for sighting in season if sighting.dbh_at_m == BREAST_HEIGHT_M]
    return at_breast_height or season


def weighing_sd_cm(sighting: Sighting) -> float:
    """The standard deviation that its diameter is weighted by."""
    if sighting.dbh_sd_cm is None:
        return DBH_SD_CM
    return max(sighting.dbh_sd_cm, LEAST_SD_CM)


def combined_dbh(season: list[Sighting]) -> CombinedDbh:
    """The mean, weighted by inverse variance."""
    weights = [weighing_sd_cm(sighting) ** -2 for sighting in season]
    measured = [sighting.dbh_cm or 0 for sighting in season]
    calibrated = [_calibrated_cm(sighting) for sighting in season]
    mean = fmean(calibrated, weights)
    sd = season[0].dbh_sd_cm
    if len(season) > 1:
        # Measurements that disagree more than they should are less sure than they claim (the Birge ratio).
        chi_squared = sum(weight * (dbh - mean) ** 2 for weight, dbh in zip(weights, calibrated, strict=True))
        inflation = max(chi_squared / (len(season) - 1), 1)
        sd = round(math.sqrt(inflation / sum(weights)), 2)
    return CombinedDbh(round(mean, 2), sd, round(fmean(measured, weights), 2))


def growth(season: list[Sighting], sized: list[Sighting]) -> SeasonGrowth | None:
    """From the season before `season` among the `sized` sightings. None unless both have a true DBH."""
    before = latest_season([sighting for sighting in sized if sighting.at < season[-1].at - SEASON])
    if not before or not season[0].dbh_at_m == before[0].dbh_at_m == BREAST_HEIGHT_M:
        return None
    now = combined_dbh(season)
    then = combined_dbh(before)
    return SeasonGrowth(
        dbh_cm=round(now.dbh_cm - then.dbh_cm, 2),
        sd_cm=round(math.hypot(now.sd_cm or DBH_SD_CM, then.sd_cm or DBH_SD_CM), 2),
        years=round((season[-1].at - before[-1].at) / YEAR, 2),
    )


def _calibrated_cm(sighting: Sighting) -> float:
    """A calibration takes at most half of a thin stem's diameter."""
    measured_cm = sighting.dbh_cm or 0
    return max(measured_cm + sighting.offset_cm, measured_cm / 2)
