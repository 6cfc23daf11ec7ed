"""One tree through time: from its measurements, and what people have said of it, to its state after each survey."""

from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import pairwise
from statistics import fmean
from typing import Literal, NamedTuple, TypedDict

import numpy as np
import shapely

from processing.arrays import Array
from processing.living_map.dossiers import Dossier, Entry, Sighting
from processing.living_map.seasons import SEASON, combined_dbh, growth, latest_season, weighing_sd_cm
from processing.survey.model import BREAST_HEIGHT_M, Source

TAPE_SD_CM = 0.3  # of a diameter that someone entered

# "felled" was seen to fall. For "gone", a later survey saw the tree's place and not the tree.
Fate = Literal["standing", "felled", "gone"]


class HistoryState(TypedDict):
    """A tree from one survey until the next that tells more."""

    since_step: int
    until_step: int | None
    status: Fate
    removed_at: datetime | None
    new: bool  # a survey of an earlier season saw its place and not the tree
    surveys: int  # how many have measured it
    best: Sighting | None  # to take a stem curve from
    z: float | None
    dbh_cm: float | None
    dbh_sd_cm: float | None
    dbh_at_m: float | None
    dbh_source: Source | None
    measured_dbh_cm: float | None  # before any calibration or correction
    height_m: float | None  # only if one was measured or entered
    height_source: Source | None
    lean_deg: float | None
    sweep_cm: float | None
    growth_cm: float | None
    growth_sd_cm: float | None
    growth_years: float | None


class MapHistories(NamedTuple):
    xy: Array  # (n, 2) m
    states: list[list[HistoryState]]  # of each tree


def map_histories(
    dossiers: Collection[Dossier], times: Sequence[datetime], coverages: Sequence[shapely.Geometry]
) -> MapHistories:
    """Of all the trees of a map. `times` and `coverages` are those of its surveys, oldest first."""
    xy = np.array([dossier.position() for dossier in dossiers]).reshape(-1, 2)
    seen = np.column_stack([shapely.contains_xy(coverage, xy) for coverage in coverages]).tolist()
    states = [history(dossier, times, seen_by) for dossier, seen_by in zip(dossiers, seen, strict=True)]
    return MapHistories(xy, states)


def history(dossier: Dossier, times: Sequence[datetime], seen: Sequence[bool]) -> list[HistoryState]:
    """The states, oldest first. `times` are those of the map's surveys, and `seen` tells which saw the tree's place."""
    steps = _telling_steps(dossier)
    states = []
    for step in steps:
        so_far = [sighting for sighting in dossier.sightings if sighting.step <= step]
        state = _measured_state(step, so_far)
        measured_at = so_far[-1].at if so_far else times[step]
        _take_entries(state, dossier, measured_at, is_last=step == steps[-1])
        states.append(state)

    states[0]["new"] = _is_new(steps[0], times, seen)
    if states[-1]["status"] == "standing":
        missed = _missed_by(dossier, times, seen)
        if missed is not None:
            states.append(_gone(states[-1], missed, times[missed]))
    for state, following in pairwise(states):
        state["until_step"] = following["since_step"]
    return states


def _telling_steps(dossier: Dossier) -> list[int]:
    """The surveys that found the tree. One that someone added has stood there from the first."""
    steps = {sighting.step for sighting in dossier.sightings}
    if dossier.added:
        steps.add(0)
    return sorted(steps)


def _is_new(first_step: int, times: Sequence[datetime], seen: Sequence[bool]) -> bool:
    """No tree grows up within a season: one that was not there so lately had been missed."""
    return any(seen[step] and times[step] < times[first_step] - SEASON for step in range(first_step))


def _missed_by(dossier: Dossier, times: Sequence[datetime], seen: Sequence[bool]) -> int | None:
    """The first survey that saw the tree's place after lidar last found it, and after a person said that it stood."""
    if not dossier.sightings:  # a tree that lidar never found, it cannot miss
        return None
    for step in range(dossier.sightings[-1].step + 1, len(times)):
        vouched_for = dossier.added is not None and times[step] <= dossier.added.valid_at
        if seen[step] and not vouched_for:
            return step
    return None


def _gone(last: HistoryState, step: int, at: datetime) -> HistoryState:
    return {**last, "since_step": step, "status": "gone", "removed_at": at, "new": False}


def _measured_state(step: int, sightings: list[Sighting]) -> HistoryState:
    """What the lidar alone says."""
    sized = [sighting for sighting in sightings if sighting.dbh_cm]
    season = latest_season(sized)
    dbh = combined_dbh(season) if season else None
    grown = growth(season, sized) if season else None
    best = _best(season, sightings)
    height_m = _height_m(season, sightings)
    felled_at = _felled_at(sightings)
    grounds = [sighting.z for sighting in sightings if sighting.z is not None]
    return {
        "since_step": step,
        "until_step": None,
        "status": "felled" if felled_at else "standing",
        "removed_at": felled_at,
        "new": False,
        "surveys": len({sighting.step for sighting in sightings}),
        "best": best,
        "z": round(fmean(grounds), 3) if grounds else None,
        "dbh_cm": dbh.dbh_cm if dbh else None,
        "dbh_sd_cm": dbh.sd_cm if dbh else None,
        "dbh_at_m": season[0].dbh_at_m if season else None,
        "dbh_source": "measured" if dbh else None,
        "measured_dbh_cm": dbh.uncalibrated_cm if dbh else None,
        "height_m": height_m,
        "height_source": None if height_m is None else "measured",
        "lean_deg": best.lean_deg if best else None,
        "sweep_cm": best.sweep_cm if best else None,
        "growth_cm": grown.dbh_cm if grown else None,
        "growth_sd_cm": grown.sd_cm if grown else None,
        "growth_years": grown.years if grown else None,
    }


def _best(season: list[Sighting], sightings: list[Sighting]) -> Sighting | None:
    """The surest of the season, or for a tree with no diameter the latest."""
    if season:
        return min(season, key=weighing_sd_cm)
    return sightings[-1] if sightings else None


def _height_m(season: list[Sighting], sightings: list[Sighting]) -> float | None:
    """The mean of those that are not a season older than the diameter."""
    if season:
        since = season[-1].at - SEASON
        sightings = [sighting for sighting in sightings if sighting.at >= since]
    heights = [sighting.height_m for sighting in sightings if sighting.height_m]
    return fmean(heights) if heights else None


def _felled_at(sightings: list[Sighting]) -> datetime | None:
    """Two machines may work at once, so a felling after the latest survey began counts too."""
    for sighting in sightings:
        fell_at = sighting.felled_at or sighting.at
        latest = sightings[-1]
        if sighting.felled and (sighting.step == latest.step or fell_at > latest.at):
            return fell_at
    return None


def _take_entries(state: HistoryState, dossier: Dossier, measured_at: datetime, is_last: bool) -> None:
    """Puts entered sizes in place of measured ones."""
    # A measured state that another follows keeps the sizes of its own time.
    is_past = not is_last and state["best"] is not None
    if dbh_cm := _holding(dossier.diameters, measured_at, is_past):
        state["dbh_cm"] = dbh_cm
        state["dbh_sd_cm"] = TAPE_SD_CM
        state["dbh_at_m"] = BREAST_HEIGHT_M
        state["dbh_source"] = "entered"
        state["growth_cm"] = None
        state["growth_sd_cm"] = None
        state["growth_years"] = None
    if height_m := _holding(dossier.heights, measured_at, is_past):
        state["height_m"] = height_m
        state["height_source"] = "entered"


def _holding(entries: list[Entry], measured_at: datetime, is_past: bool) -> float | None:
    """An entered size holds for the season in which it was given, until the tree is measured in a later one."""
    for value, valid_at in reversed(entries):
        outdated = measured_at > valid_at + SEASON
        not_yet = is_past and measured_at < valid_at - SEASON
        if not outdated and not not_yet:
            return value
    return None
