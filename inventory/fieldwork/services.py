from datetime import date
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Q
from django.db.models.functions import Now
from django.utils import timezone

from inventory.accounts.models import User
from inventory.fieldwork.matching import match
from inventory.fieldwork.models import FieldList, StaleStand
from inventory.fieldwork.reading import read_list
from inventory.stands.models import Stand
from inventory.stands.services import locked
from inventory.trees.models import Calibration
from inventory.trees.reading.selectors import stand_view
from inventory.trees.services import record_facts, refresh
from inventory.web.errors import Refusal

LEAST_PAIRS = 10  # with fewer, the bias is no surer than the diameters that it would change


def add_list(stand: Stand, name: str, content: bytes, measured_on: date | None, **reading: Any) -> FieldList:
    """`reading` holds `overrides` and `species_names`. A list that matches nothing is kept: a later survey may."""
    trees = len(read_list(name, content, reading["overrides"]).xy)
    with locked(stand.pk) as stand:
        measured_on = measured_on or timezone.localdate(stand.surveyed_at)
        field_list = stand.fieldlists.create(
            name=name, content=content, measured_on=measured_on, trees=trees, **reading
        )
        _match(field_list, stand)
        return field_list


def delete_list(field_list: FieldList) -> None:
    with locked(field_list.stand_id) as stand:
        record_facts(stand, _source(field_list), {})
        field_list.delete()


def match_lists(stand: Stand) -> None:
    for field_list in stand.fieldlists.all():
        _match(field_list, stand)


def _match(field_list: FieldList, stand: Stand) -> None:
    outcome = match(field_list, stand_view(stand))
    field_list.message = outcome.message
    field_list.accuracy = outcome.accuracy
    field_list.biases = outcome.biases
    field_list.save(update_fields=["message", "accuracy", "biases"])
    record_facts(stand, _source(field_list), outcome.facts, outcome.valid_at)


def _source(field_list: FieldList) -> str:
    return f"list {field_list.pk:012}"  # in this order, a later list outranks an earlier


@transaction.atomic
def calibrate(field_list: FieldList, drive_id: UUID, user: User) -> Calibration:
    """Takes the drive's bias against the list out of all that its rig measures."""
    bias = next((bias for bias in field_list.biases if bias["drive"] == str(drive_id)), None)
    if bias is None or bias["pairs"] < LEAST_PAIRS:
        lacking = f"A calibration needs {LEAST_PAIRS} trees with a diameter both on the list and from that drive."
        raise Refusal(field_list.message or lacking)
    drive = field_list.stand.drives.get(pk=drive_id)
    calibration = Calibration.objects.create(
        organisation=drive.organisation,
        rig=drive.rig,
        drive=drive,
        offset_cm=-bias["bias_cm"],
        pairs=bias["pairs"],
        made_by=user,
    )
    _spread(calibration)
    return calibration


@transaction.atomic
def undo_calibration(calibration: Calibration, user: User) -> None:
    if not Calibration.objects.filter(pk=calibration.pk, undone_at=None).update(undone_at=Now(), undone_by=user):
        raise Refusal("The calibration has been undone already.")
    _spread(calibration)
    calibration.refresh_from_db()


def _spread(calibration: Calibration) -> None:
    """The stand where it was made changes at once. A rig may have driven hundreds more, which are left to a worker."""
    driven = Q(drives=calibration.drive_id) if calibration.drive_id else Q(pk=None)
    if calibration.rig_id:
        driven |= Q(drives__rig=calibration.rig_id)
    stands = Stand.objects.filter(driven).order_by("pk").distinct().values_list("pk", flat=True)
    # An update, unlike an ignored conflict, waits for a worker that has the row and cannot see this change yet.
    StaleStand.objects.bulk_create(
        (StaleStand(stand_id=stand) for stand in stands),
        update_conflicts=True,
        unique_fields=["stand"],
        update_fields=["marked_at"],
    )
    if calibration.drive:
        bring_up_to_date(calibration.drive.stand_id)


@transaction.atomic
def bring_up_to_date(stand_id: int) -> None:
    if stale := StaleStand.objects.select_for_update(skip_locked=True).filter(pk=stand_id).first():
        with locked(stand_id) as stand:
            refresh(stand)
            match_lists(stand)
        stale.delete()
