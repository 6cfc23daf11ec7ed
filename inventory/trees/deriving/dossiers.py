"""Gathers all that is known of each tree on a map: measurements, calibrations, facts and corrections."""

from collections import defaultdict
from uuid import UUID

from django.db.models import Q

from inventory.stands.models import Stand
from inventory.trees.models import Calibration, Correction, Survey
from processing.living_map.dossiers import Addition, Dossier, Sighting

MEASURED_FIELDS = Sighting._fields[Sighting._fields.index("id") :]


def calibration_of(survey: Survey) -> Calibration | None:
    """The latest in force. Each is reckoned from uncalibrated diameters, so they do not add up."""
    applies = Q(rig=None, drive=survey.pk)
    if survey.drive.rig_id:
        applies |= Q(rig=survey.drive.rig_id)
    return Calibration.objects.filter(applies, undone_at=None).first()


def calibration_offsets(surveys: list[Survey]) -> dict[UUID, float]:
    calibrations = {survey.pk: calibration_of(survey) for survey in surveys}
    return {drive: found.offset_cm if found else 0.0 for drive, found in calibrations.items()}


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
            dossier.enter(fact.valid_at, fact.species, dbh_cm=None, height_m=fact.height_m)

    successors: dict[int, int] = {}  # of each tree that was merged into another
    for correction in corrections:
        trees = dict.fromkeys(_successor(tree, successors) for tree in correction.trees)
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
            dossiers[trees[0]].absorb(dossiers.pop(tree))
            successors[tree] = trees[0]
        trees = trees[:1]
    for tree in trees:
        dossiers[tree].corrected = True
        dossiers[tree].enter(correction.valid_at, correction.species, correction.dbh_cm, correction.height_m)
