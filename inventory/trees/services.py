"""Every change to a stand's map. Each locks the stand, so two runs that finish at once take turns."""

from collections.abc import Mapping
from datetime import datetime
from typing import TypedDict
from uuid import UUID

from inventory.drives.models import Drive, Run
from inventory.stands.models import Stand
from inventory.stands.services import locked, save
from inventory.trees.deriving.intake import replace_survey
from inventory.trees.deriving.joining import join_surveys
from inventory.trees.deriving.placing import placement
from inventory.trees.deriving.states import derive_states
from inventory.trees.models import Fact, Survey
from inventory.trees.reading.selectors import stand_view
from inventory.trees.reading.statistics import summary
from inventory.trees.signals import map_rebuilt
from processing.survey import model
from processing.units import M2_PER_HA

DOUBTS = {
    Survey.Doubt.NO_MATCH: "The survey's trees could not be matched to the stand's, so it is kept out of the stand's "
    "figures. If it is from this stand, place it on the map.",
    Survey.Doubt.FAR_AWAY: "The survey lies far from the rest of the stand, so it is kept out of the stand's "
    "figures. If it is from this stand, draw the boundary around it too, or place it on the map.",
    Survey.Doubt.OUTSIDE: "The survey lies outside the stand's boundary, so its trees are not in the stand's figures. "
    "Change the boundary, or place the survey on the map.",
}
PLACED_BY_MATCH = "Its trees match those of the stand, so the survey has been placed on the map after all."
DISPLACED = "The survey does not match {name}, which is now kept out of the stand's figures."


class TreeFacts(TypedDict, total=False):
    species: str | None
    height_m: float | None


def store_survey(run: Run, result: model.Survey) -> list[str]:
    """Puts a run's result on its stand's map, in place of the drive's earlier one. Gives warnings for the user."""
    with locked(run.drive.stand_id) as stand:
        apart = set(stand.surveys.filter(apart=True).values_list("pk", flat=True))
        replace_survey(run.drive, result)
        rebuild(stand)
        return _warnings(stand, run.drive, apart_before=apart)


def _warnings(stand: Stand, drive: Drive, apart_before: set[UUID]) -> list[str]:
    survey = stand.surveys.only("stand", "doubt", "crs", "own_crs", "joined_by").get(pk=drive.pk)
    if survey.doubt:
        return [DOUBTS[survey.doubt]]
    warnings = []
    if survey.crs and not survey.own_crs and survey.joined_by == Survey.JoinedBy.MATCH:
        warnings.append(PLACED_BY_MATCH)
    displaced = stand.surveys.filter(apart=True).exclude(pk__in=[*apart_before, drive.pk])
    return warnings + [DISPLACED.format(name=name) for name in displaced.values_list("drive__name", flat=True)]


def remove_drive(drive: Drive) -> None:
    with locked(drive.stand_id) as stand:
        if stand.surveys.filter(pk=drive.pk).delete()[0]:
            rebuild(stand)


def date_survey(survey: Survey, surveyed_at: datetime) -> None:
    with locked(survey.stand_id) as stand:
        survey.refresh_from_db()
        stand.surveys.filter(pk=survey.pk).update(surveyed_at=surveyed_at, dated_by_hand=True)
        # What was entered while looking at this survey is of its time.
        stand.corrections.filter(valid_at=survey.surveyed_at).update(valid_at=surveyed_at)
        rebuild(stand)


def place_survey(survey: Survey, lon: float, lat: float, rotation_deg: float, pivot: list[float] | None = None) -> None:
    with locked(survey.stand_id) as stand:
        survey.refresh_from_db()
        stand.surveys.filter(pk=survey.pk).update(placement=placement(survey, lon, lat, rotation_deg, pivot))
        rebuild(stand)


def unplace_survey(survey: Survey) -> None:
    with locked(survey.stand_id) as stand:
        stand.surveys.filter(pk=survey.pk).update(placement=None)
        rebuild(stand)


def record_facts(stand: Stand, source: str, facts: Mapping[int, TreeFacts], valid_at: datetime | None = None) -> None:
    """Replaces what a source tells of the stand's trees, by tree id."""
    with locked(stand.pk) as stand:
        stored = stand.facts.filter(source=source)
        valid_at = valid_at or stand.surveyed_at
        rows = {
            (tree, fact.get("species") or "", fact.get("height_m"), valid_at)
            for tree, fact in facts.items()
            if fact.get("species") or fact.get("height_m")
        }
        if rows != set(stored.values_list("tree", "species", "height_m", "valid_at")):
            stored.delete()
            Fact.objects.bulk_create(
                Fact(stand=stand, source=source, tree_id=tree, species=species, height_m=height, valid_at=at)
                for tree, species, height, at in rows
            )
            refresh(stand)


def follow_stand(stand: Stand, fields: set[str], **_: object) -> None:
    """The boundary helps to decide which surveys belong, and the settings feed the models."""
    if stand.surveyed_at and "boundary" in fields:
        rebuild(stand)
    elif stand.surveyed_at and fields - {"name"}:
        refresh(stand)


def rebuild(stand: Stand) -> None:
    """Joins the surveys of a locked stand anew."""
    join_surveys(stand)
    refresh(stand)
    map_rebuilt.send(Stand, stand=stand)
    stand.refresh_from_db()  # the receivers may have added facts


def refresh(stand: Stand) -> None:
    """Derives the trees and the summary of a locked stand from its joined surveys."""
    models = derive_states(stand)
    view = stand_view(stand)
    stand.crs = view.crs or ""
    stand.map_bbox = view.bounds and view.frame.drawn_bbox(view.bounds)
    stand.surveyed_at = view.surveys[-1].surveyed_at if view.surveys else None
    if stand.boundary_source != Stand.BoundarySource.ENTERED:
        stand.boundary = view.frame.located(view.coverage)
        stand.boundary_source = None if stand.boundary is None else Stand.BoundarySource.SURVEY
        stand.area_ha = round(view.coverage.area / M2_PER_HA, 4) or None
    stand.summary = summary(view) | {"models": models} if view.surveys else None
    stand.revision += 1
    save(stand)
