"""Taking files in, whole or in stretches, within the limits."""

import hashlib
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import IO

from django.conf import settings
from django.core.files.uploadedfile import TemporaryUploadedFile, UploadedFile
from django.db import transaction
from django.db.models import F, QuerySet, Sum
from django.utils import timezone

from inventory.accounts.models import Organisation
from inventory.drives import files
from inventory.drives.models import Part, Upload
from inventory.web.errors import Refusal

UPLOAD_LIFE = timedelta(days=7)  # since its last byte: a machine may be out of reach for a working week
PART_BYTES = 64 * 2**20  # the most that one request keeps on the web server's own disk
UNDER_WAY = timedelta(hours=1)  # an upload heard from this lately has the rest of its room kept for it
MAX_NAME_BYTES = 240  # of each step of a path; file systems take 255
MAX_NAME_STEPS = 4  # the last ones of a path are kept
MB = 10**6


@dataclass(frozen=True)
class Checksum:
    algorithm: str
    digest: bytes


def size_in_words(size_bytes: int) -> str:
    if size_bytes >= settings.GB:
        return f"{size_bytes / settings.GB:.1f} GB"
    return f"{size_bytes / MB:.1f} MB"


def used_bytes(organisation: Organisation) -> int:
    return organisation.uploads.aggregate(total=Sum("size_bytes", default=0))["total"]


def check_room(organisation: Organisation, size_bytes: int) -> None:
    """Refuses before a byte has been sent."""
    size = size_in_words(size_bytes)
    if size_bytes > settings.MAX_FILE_BYTES:
        limit = size_in_words(settings.MAX_FILE_BYTES)
        raise Refusal(f"The upload is {size}, and this server takes {limit} at most.", "too_large", 413)
    if settings.QUOTA_BYTES:
        _check_quota(size_bytes, settings.QUOTA_BYTES - used_bytes(organisation))
    if files.is_on_disk():
        under_way = Upload.objects.filter(expires_at__gt=timezone.now() + UPLOAD_LIFE - UNDER_WAY)
        promised = under_way.aggregate(total=Sum(F("size_bytes") - F("received_bytes"), default=0))["total"]
        _check_disk(size_bytes, files.free_bytes(settings.MEDIA_ROOT) - promised)


@transaction.atomic
def begin(organisation: Organisation, name: str, size_bytes: int, metadata: str = "") -> Upload:
    Organisation.objects.select_for_update(no_key=True).get(pk=organisation.pk)  # two at once must not share the room
    check_room(organisation, size_bytes)
    return Upload.objects.create(
        organisation=organisation,
        name=safe_name(name),
        size_bytes=size_bytes,
        metadata=metadata,
        expires_at=timezone.now() + UPLOAD_LIFE,
    )


def take_whole(organisation: Organisation, content: UploadedFile) -> Upload:
    upload = begin(organisation, content.name or "", content.size or 0)
    try:
        for block in content.chunks(files.BLOCK_BYTES):
            _count(upload, block)
        _accept(upload, 0, [(0, files.save_part(content))])
    except Exception:
        upload.delete()
        raise
    return upload


def append(upload: Upload, body: IO[bytes], length: int, checksum: Checksum | None) -> None:
    """Keeps what arrives before the link breaks, unless a checksum has to vouch for the whole."""
    if upload.received_bytes + length > upload.size_bytes:
        raise Refusal("That is more than the upload's length.", "too_large", 413)
    _check_disk(min(length, PART_BYTES), files.free_bytes(settings.SCRATCH_DIR))
    accepted = upload.received_bytes
    end = upload.received_bytes + length
    whole = hashlib.new(checksum.algorithm) if checksum else None
    waiting: list[tuple[int, Part]] = []
    while upload.received_bytes < end:
        offset = upload.received_bytes
        wanted = min(PART_BYTES, end - offset)
        with TemporaryUploadedFile("part", None, 0, None) as spool:
            for block in _blocks(body, wanted):
                spool.size += spool.write(block)
                _count(upload, block)
                if whole:
                    whole.update(block)
            if spool.size:
                waiting.append((offset, files.save_part(spool)))
        if not checksum:
            _accept(upload, accepted, waiting)
            accepted = upload.received_bytes
            waiting = []
        if spool.size < wanted:
            break
    if checksum and whole:
        if whole.digest() != checksum.digest:
            _reject(waiting)
            raise Refusal("The bytes that arrived do not match their checksum.", "checksum_mismatch", 460)
        _accept(upload, accepted, waiting)


def safe_name(name: str) -> str:
    """A relative path that cannot leave the folder it is put in."""
    printable = "".join(letter for letter in name.replace("\\", "/") if letter.isprintable())
    steps = [step.strip() for step in printable.split("/") if step.strip(". ")]
    # Ends are kept, since they hold the file's number and suffix.
    ends = [step.encode()[-MAX_NAME_BYTES:].decode(errors="ignore") for step in steps[-MAX_NAME_STEPS:]]
    return "/".join(ends) or "upload"


def give_up(uploads: QuerySet) -> None:
    """Spares any that a drive is taking at this moment."""
    with transaction.atomic():
        for upload in uploads.select_for_update().filter(drive=None):
            upload.delete()


def _check_quota(size_bytes: int, left_bytes: int) -> None:
    if size_bytes > left_bytes:
        raise Refusal(
            f"The upload is {size_in_words(size_bytes)}, but {size_in_words(max(left_bytes, 0))} is left of your "
            "organisation's quota. Delete drives, or ask the server's operator for more.",
            "over_quota",
            413,
        )


def _check_disk(size_bytes: int, free_bytes: int) -> None:
    room = free_bytes - settings.DISK_RESERVE_BYTES
    if size_bytes > room:
        raise Refusal(
            f"The server's disk has room for {size_in_words(max(room, 0))}, and the upload needs "
            f"{size_in_words(size_bytes)}. Ask its operator to make room.",
            "disk_full",
            507,
        )


def _blocks(body: IO[bytes], length: int) -> Iterator[bytes]:
    with suppress(OSError):  # the link broke
        while length and (block := body.read(min(length, files.BLOCK_BYTES))):
            length -= len(block)
            yield block


def _count(upload: Upload, block: bytes) -> None:
    upload.received_bytes += len(block)
    upload.crc32 = zlib.crc32(block, upload.crc32)
    upload.adler32 = zlib.adler32(block, upload.adler32)


def _accept(upload: Upload, from_offset: int, parts: list[tuple[int, Part]]) -> None:
    """Of two requests that write at the same offset, the first to get here wins."""
    if not parts:
        return
    upload.expires_at = timezone.now() + UPLOAD_LIFE
    fields = {name: getattr(upload, name) for name in ("received_bytes", "crc32", "adler32", "expires_at")}
    with transaction.atomic():
        if Upload.objects.filter(pk=upload.pk, received_bytes=from_offset).update(**fields):
            for offset, part in parts:
                Part.objects.filter(pk=part.pk).update(upload=upload, offset=offset)
            return
    _reject(parts)
    raise Refusal("Another request has written to this upload. Ask for its offset again.")


def _reject(parts: list[tuple[int, Part]]) -> None:
    """With an offset and no upload, a part is purged at once."""
    Part.objects.filter(pk__in=[part.pk for _, part in parts]).update(offset=0)
