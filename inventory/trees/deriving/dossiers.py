"""Gathers all that is known of each tree on a map: measurements, calibrations, facts and corrections."""

from collections import defaultdict
from uuid import UUID

from django.db.models import Q

from inventory.stands.models import Stand
from inventory.trees.deriving.histories import Addition, Dossier, Entry, Sighting
from inventory.trees.models import Calibration, Correction, Survey

MEASURED_FIELDS = Sighting._fields[Sighting._fields.index("id") :]


def calibration_of(survey: Survey) -> Calibration | None:
    """The latest in force. Each is reckoned from uncalibrated diameters, so they do not add up."""
    applies = Q(rig=None, drive=survey.pk)
    if survey.drive.rig_id:
        applies |= Q(rig=survey.drive.rig_id)
    return Calibration.objects.filter(applies, undone_at=None).first()


def calibration_offsets(surveys: list[Survey]) -> dict[UUID, float]:
    return {survey.pk: found.offset_cm if (found := calibration_of(survey)) else 0.0 for survey in surveys}


def gather(stand: Stand, surveys: list[Survey]) -> dict[int, Dossier]:
    """By tree id, for the surveys of one map. Trees that people removed, or merged into others, are left out."""
    dossiers = measured_only(surveys)
    corrections = list(stand.corrections.filter(undone_at=None).order_by("id"))
    for correction in corrections:
        if correction.x is not None and not surveys[0].apart:
            addition = Addition(correction.x, correction.y, correction.valid_at)
            dossiers.setdefault(correction.trees[0], Dossier()).added = addition

    for fact in stand.facts.order_by("valid_at", "source"):
        if dossier := dossiers.get(fact.tree_id):
            dossier.species = fact.species or dossier.species
            dossier.heights += [Entry(fact.height_m, fact.valid_at)] if fact.height_m else []

    successors: dict[int, int] = {}
    for correction in corrections:
        trees = list(dict.fromkeys(_successor(tree, successors) for tree in correction.trees))
        _apply(correction, [tree for tree in trees if tree in dossiers], dossiers, successors)
    return dossiers


def measured_only(surveys: list[Survey]) -> dict[int, Dossier]:
    """What the lidar alone says, calibrated."""
    dossiers: dict[int, Dossier] = defaultdict(Dossier)
    offsets = calibration_offsets(surveys)
    for survey in surveys:
        common = survey.step, survey.surveyed_at, offsets[survey.pk]
        rows = survey.measurements.filter(x__isnull=False).order_by("id")
        for tree, own_z, *measured in rows.values_list("tree_id", "own_z", *MEASURED_FIELDS):
            z = None if own_z is None else own_z + survey.raised_m
            dossiers[tree].sightings.append(Sighting._make([*common, z, *measured]))
    return dict(dossiers)


def _successor(tree: int, successors: dict[int, int]) -> int:
    while tree in successors:
        tree = successors[tree]
    return tree


def _apply(correction: Correction, trees: list[int], dossiers: dict[int, Dossier], successors: dict[int, int]) -> None:
    if correction.kind == Correction.Kind.REMOVE:
        for tree in trees:
            del dossiers[tree]
        return
    if correction.kind == Correction.Kind.MERGE:
        for tree in trees[1:]:
            _absorb(dossiers[trees[0]], dossiers.pop(tree))
            successors[tree] = trees[0]
        trees = trees[:1]
    for dossier in (dossiers[tree] for tree in trees):
        dossier.corrected = True
        dossier.species = correction.species or dossier.species
        dossier.diameters += [Entry(correction.dbh_cm, correction.valid_at)] if correction.dbh_cm else []
        dossier.heights += [Entry(correction.height_m, correction.valid_at)] if correction.height_m else []


def _absorb(kept: Dossier, other: Dossier) -> None:
    kept.sightings = sorted(kept.sightings + other.sightings, key=lambda sighting: sighting.step)
    kept.species = kept.species or other.species
    kept.added = other.added or kept.added
    kept.diameters = other.diameters + kept.diameters
    kept.heights = other.heights + kept.heights
