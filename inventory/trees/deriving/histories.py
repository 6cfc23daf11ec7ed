"""One tree through time: from its measurements, and what people have said of it, to its state after each survey."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from statistics import fmean
from typing import Any, NamedTuple

from inventory.trees.models import Source, Status
from processing.mensuration.figures import DBH_SD_CM
from processing.survey.model import BREAST_HEIGHT_M

# Measurements this close in time are combined, as a stem grows less in between than they err. Older ones give growth.
SEASON = timedelta(days=150)
YEAR = timedelta(days=365.25)
TAPE_SD_CM = 0.3
LEAST_SD_CM = 0.1  # so that no one measurement silences the rest

State = dict[str, Any]


class Sighting(NamedTuple):
    """A measurement, with what its survey adds."""

    step: int
    at: datetime
    offset_cm: float  # the rig's calibration
    z: float | None
    id: int
    x: float
    y: float
    dbh_cm: float | None
    dbh_sd_cm: float | None
    dbh_at_m: float | None
    height_m: float | None
    lean_deg: float | None
    sweep_cm: float | None
    felled: bool
    felled_at: datetime | None
    heights_m: list[float]
    diameters_cm: list[float]


class Entry(NamedTuple):
    """A value that someone gave, and the time of the map that they were looking at."""

    value: float
    valid_at: datetime


class Addition(NamedTuple):
    """Where someone said that a tree stands, and the time of the map that they were looking at."""

    x: float
    y: float
    valid_at: datetime


@dataclass
class Dossier:
    sightings: list[Sighting] = field(default_factory=list)  # oldest first
    species: str = ""
    diameters: list[Entry] = field(default_factory=list)  # a later entry outranks an earlier
    heights: list[Entry] = field(default_factory=list)
    added: Addition | None = None
    corrected: bool = False

    def position(self) -> tuple[float, float]:
        if not self.sightings and self.added:
            return self.added.x, self.added.y
        return round(fmean(s.x for s in self.sightings), 3), round(fmean(s.y for s in self.sightings), 3)


def history(dossier: Dossier, times: Sequence[datetime], seen: Sequence[bool]) -> list[State]:
    """The states, oldest first. `times` are those of the map's surveys, and `seen` tells which saw the tree's place.

    A state has a height only if one was measured or entered, and holds under "best" the sighting to take a stem from.
    """
    steps = sorted({sighting.step for sighting in dossier.sightings} | ({0} if dossier.added else set()))
    states = []
    for step in steps:
        so_far = [sighting for sighting in dossier.sightings if sighting.step <= step]
        state = _measured(so_far) | _status(so_far)
        _enter(state, dossier, so_far[-1].at if so_far else times[step], is_last=step == steps[-1])
        # No tree grows up within a season: one that was not there so lately had been missed.
        new = step == steps[0] and any(seen[n] and times[n] < times[step] - SEASON for n in range(step))
        states.append(state | {"since_step": step, "new": new})

    if states[-1]["status"] == Status.STANDING and (missed := _missed_by(dossier, times, seen)):
        ended = {"since_step": missed, "status": str(Status.GONE), "removed_at": times[missed], "new": False}
        states.append(states[-1] | ended)
    for state, following in zip(states, [*states[1:], None], strict=True):
        state["until_step"] = following and following["since_step"]
    return states


def _missed_by(dossier: Dossier, times: Sequence[datetime], seen: Sequence[bool]) -> int | None:
    """The first survey that saw the tree's place after lidar last found it, and after a person said that it stood."""
    if not dossier.sightings:  # a tree that lidar never found, it cannot miss
        return None
    later = (step for step in range(dossier.sightings[-1].step + 1, len(times)) if seen[step])
    return next((step for step in later if not dossier.added or times[step] > dossier.added.valid_at), None)


def _status(sightings: list[Sighting]) -> State:
    """Two machines may work at once, so a felling after the last survey began counts too."""
    felled = [
        s for s in sightings if s.felled and (s.step == sightings[-1].step or (s.felled_at or s.at) > sightings[-1].at)
    ]
    if not felled:
        return {"status": str(Status.STANDING), "removed_at": None}
    return {"status": str(Status.FELLED), "removed_at": felled[0].felled_at or felled[0].at}


def _measured(sightings: list[Sighting]) -> State:
    sized = [sighting for sighting in sightings if sighting.dbh_cm]
    season = _latest_season(sized)
    best = min(season, key=_sd) if season else sightings[-1] if sightings else None
    grounds = [sighting.z for sighting in sightings if sighting.z is not None]
    heights = [s.height_m for s in sightings if s.height_m and (not season or s.at >= season[-1].at - SEASON)]
    dbh, sd, uncalibrated = _combined(season) if season else (None, None, None)
    return {
        "best": best,
        "surveys": len({sighting.step for sighting in sightings}),
        "z": round(fmean(grounds), 3) if grounds else None,
        "dbh_cm": dbh,
        "dbh_sd_cm": sd,
        "dbh_at_m": season[0].dbh_at_m if season else None,
        "dbh_source": str(Source.MEASURED) if season else None,
        "measured_dbh_cm": uncalibrated,
        "height_m": fmean(heights) if heights else None,
        "height_source": str(Source.MEASURED) if heights else None,
        "lean_deg": best.lean_deg if best else None,
        "sweep_cm": best.sweep_cm if best else None,
        **_growth(season, [sighting for sighting in sized if sighting.at < season[-1].at - SEASON]),
    }


def _latest_season(sized: list[Sighting]) -> list[Sighting]:
    """Diameters that a level scanner took at some other height count only where there is no true DBH."""
    season = [sighting for sighting in sized if sighting.at >= sized[-1].at - SEASON]
    return [sighting for sighting in season if sighting.dbh_at_m == BREAST_HEIGHT_M] or season


def _sd(sighting: Sighting) -> float:
    return DBH_SD_CM if sighting.dbh_sd_cm is None else max(sighting.dbh_sd_cm, LEAST_SD_CM)


def _combined(season: list[Sighting]) -> tuple[float, float | None, float]:
    """The DBH weighted by inverse variance, its deviation, and the same mean before calibration."""
    weights = [_sd(sighting) ** -2 for sighting in season]
    measured = [sighting.dbh_cm or 0 for sighting in season]
    calibrated = [max(dbh + s.offset_cm, dbh / 2) for dbh, s in zip(measured, season, strict=True)]
    mean = fmean(calibrated, weights)
    sd = season[0].dbh_sd_cm
    if len(season) > 1:
        # Measurements that disagree more than they should are less sure than they claim (the Birge ratio).
        misfit = sum(weight * (dbh - mean) ** 2 for weight, dbh in zip(weights, calibrated, strict=True))
        sd = round(math.sqrt(max(misfit / (len(season) - 1), 1) / sum(weights)), 2)
    return round(mean, 2), sd, round(fmean(measured, weights), 2)


def _growth(season: list[Sighting], earlier: list[Sighting]) -> State:
    before = _latest_season(earlier)
    if not before or not season[0].dbh_at_m == before[0].dbh_at_m == BREAST_HEIGHT_M:
        return {"growth_cm": None, "growth_sd_cm": None, "growth_years": None}
    (now, now_sd, _) = _combined(season)
    (then, then_sd, _) = _combined(before)
    return {
        "growth_cm": round(now - then, 2),
        "growth_sd_cm": round(math.hypot(now_sd or DBH_SD_CM, then_sd or DBH_SD_CM), 2),
        "growth_years": round((season[-1].at - before[-1].at) / YEAR, 2),
    }


def _enter(state: State, dossier: Dossier, measured_at: datetime, is_last: bool) -> None:
    """An entered size holds for the season in which it was given, until the tree is measured in a later one."""

    def holding(entries: list[Entry]) -> float | None:
        for value, valid_at in reversed(entries):
            earlier = measured_at < valid_at - SEASON and not is_last and state["best"] is not None
            if not earlier and measured_at <= valid_at + SEASON:
                return value
        return None

    if dbh := holding(dossier.diameters):
        state.update(dbh_cm=dbh, dbh_sd_cm=TAPE_SD_CM, dbh_at_m=BREAST_HEIGHT_M, dbh_source=str(Source.ENTERED))
        state.update(growth_cm=None, growth_sd_cm=None, growth_years=None)
    if height := holding(dossier.heights):
        state.update(height_m=height, height_source=str(Source.ENTERED))
