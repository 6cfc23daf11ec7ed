"""What people do to drives and rigs."""

import hashlib
from collections.abc import Sequence
from os.path import commonpath
from pathlib import PurePosixPath
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import RestrictedError

from inventory.accounts.models import Organisation, User
from inventory.drives import hooks, runs
from inventory.drives.models import Drive, Rig, Run, Upload
from inventory.drives.uploads import give_up, take_whole
from inventory.stands.models import Stand
from inventory.web.errors import Refusal

RETRYABLE = (Run.State.FAILED, Run.State.CANCELLED)


def receive_drive(
    user: User, stand: Stand, files: Sequence[UploadedFile], uploads: Sequence[Upload], name: str, rig: Rig | None
) -> tuple[Drive, bool]:
    """As `create_drive`, but also with `files` that came whole. If that fails, none of those is kept."""
    whole: list[Upload] = []
    try:
        for content in files:
            whole.append(take_whole(stand.organisation, content))
        return create_drive(user, stand, [*whole, *uploads], name, rig)
    except Exception:
        give_up(Upload.objects.filter(pk__in=[upload.pk for upload in whole]))
        raise


@transaction.atomic
def create_drive(user: User, stand: Stand, uploads: Sequence[Upload], name: str, rig: Rig | None) -> tuple[Drive, bool]:
    """Also tells whether the drive is new.

    A log that the stand has already gives the drive that holds it, since the same measurements taken in twice would
    pass for two that agree. So a client whose answer was lost on the way can safely ask again.
    """
    files = Upload.objects.filter(pk__in=[upload.pk for upload in uploads])
    uploads = list(files.select_for_update())
    if not uploads:
        raise ValidationError("A drive needs at least one file.")
    if unfinished := [upload.name for upload in uploads if upload.received_bytes < upload.size_bytes]:
        raise ValidationError({"uploads": f"{unfinished[0]} has not been uploaded to its end."})
    fingerprint = _fingerprint(uploads)
    _one_at_a_time(fingerprint)
    twins = Drive.objects.filter(organisation=stand.organisation, fingerprint=fingerprint).order_by("created_at")
    if twin := twins.filter(stand=stand).first():
        files.filter(drive=None).delete()
        new_rig = rig is not None and rig != twin.rig
        if new_rig or _locked_run(twin).state in RETRYABLE:
            reprocess(twin, rig or twin.rig)
        return twin, False
    if taken := [upload.name for upload in uploads if upload.drive_id]:
        raise ValidationError({"uploads": f"{taken[0]} belongs to another drive."})
    drive = Drive.objects.create(
        organisation=stand.organisation,
        stand=stand,
        name=name or _name(uploads),
        rig=rig,
        fingerprint=fingerprint,
        duplicate_of=twins.first(),
        created_by=user,
    )
    files.update(drive=drive, expires_at=None)
    runs.start(drive)
    return drive, True


def rename_drive(drive: Drive, name: str) -> None:
    drive.name = name
    drive.save(update_fields=["name"])


@transaction.atomic
def cancel(drive: Drive) -> None:
    """The worker finds at its next heartbeat that the run is no longer its own."""
    run = _locked_run(drive)
    if run.state not in Run.ACTIVE:
        raise Refusal("The run has already ended.")
    runs.end(run, Run.State.CANCELLED)


@transaction.atomic
def retry(drive: Drive) -> None:
    if _locked_run(drive).state not in RETRYABLE:
        raise Refusal("Only a drive that failed or was cancelled can be retried.")
    runs.start(drive)


@transaction.atomic
def reprocess(drive: Drive, rig: Rig | None) -> None:
    """The earlier result stays until the new one replaces it."""
    if _locked_run(drive).state in Run.ACTIVE:
        raise Refusal("The drive is being processed already. Cancel that first.")
    drive.rig = rig
    drive.save(update_fields=["rig"])
    runs.start(drive)


@transaction.atomic
def delete_drive(drive: Drive) -> None:
    _locked_run(drive)  # waits for results that are being written, so that they are removed too
    hooks.remove_survey(drive)
    drive.delete()


def create_rig(organisation: Organisation, **fields: Any) -> Rig:
    return Rig.objects.create(organisation=organisation, **fields)


def change_rig(rig: Rig, **changes: Any) -> None:
    for name, value in changes.items():
        setattr(rig, name, value)
    rig.save()


def delete_rig(rig: Rig) -> None:
    try:
        rig.delete()
    except RestrictedError:
        raise Refusal("Drives were recorded with this rig, so it cannot be deleted.") from None


def _locked_run(drive: Drive) -> Run:
    # Not the lock that would block a worker's foreign keys to the drive, while we wait for that worker.
    Drive.objects.select_for_update(no_key=True).get(pk=drive.pk)
    return Run.objects.select_for_update().filter(drive=drive)[0]


def _one_at_a_time(fingerprint: str) -> None:
    with transaction.get_connection().cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [fingerprint])


def _fingerprint(uploads: Sequence[Upload]) -> str:
    contents = sorted({upload.content_key for upload in uploads})
    return hashlib.sha256(repr(contents).encode()).hexdigest()


def _name(uploads: Sequence[Upload]) -> str:
    """The folder that the files came in, or else the largest of them."""
    folder = commonpath([PurePosixPath(upload.name).parent for upload in uploads])
    largest = max(uploads, key=lambda upload: upload.size_bytes)
    most_letters = Drive._meta.get_field("name").max_length
    return PurePosixPath(folder or largest.name).name[-most_letters:]
