"""The bytes of uploads, into the storage and out of it, with flat memory."""

import os
import shutil
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from django.core.files.storage import FileSystemStorage, default_storage
from django.core.files.uploadedfile import UploadedFile
from django.db import connection, transaction
from django.db.models import Q
from django.utils import timezone

from inventory.drives.models import Part, Upload
from processing.errors import StemmapError

BLOCK_BYTES = 2**20
UNACCEPTED_PART_LIFE = timedelta(days=1)  # no request lasts as long
PURGE_BATCH = 200  # keeps one round short
PURGE_LOCK = 0x50555247  # a backup holds it, so that no file goes while its row is being copied


def is_on_disk() -> bool:
    return isinstance(default_storage, FileSystemStorage)


def save_part(content: UploadedFile) -> Part:
    """The part belongs to no upload yet."""
    name = uuid.uuid4().hex
    part = Part.objects.create(key=f"uploads/{name[:2]}/{name}")
    content.seek(0)
    try:
        default_storage.save(part.key, content)
        if is_on_disk():
            with Path(default_storage.path(part.key)).open("rb") as saved:
                os.fsync(saved.fileno())  # the client is about to be told that it may forget these bytes
    except OSError:
        default_storage.delete(part.key)
        raise
    return part


def read(upload: Upload) -> Iterator[bytes]:
    for key in list(upload.parts.values_list("key", flat=True)):
        with default_storage.open(key) as part:
            while block := part.read(BLOCK_BYTES):
                yield block


def fetch(upload: Upload, target: Path) -> Iterator[int]:
    """Makes the whole file at `target`, yielding the size of each block as it is written."""
    target.parent.mkdir(parents=True, exist_ok=True)
    parts = list(upload.parts.all())
    if len(parts) == 1 and is_on_disk():
        with suppress(OSError):  # on another file system it is copied after all
            target.hardlink_to(default_storage.path(parts[0].key))
    crc32 = 0
    try:
        if target.exists():
            with target.open("rb") as linked:
                while block := linked.read(BLOCK_BYTES):
                    crc32 = zlib.crc32(block, crc32)
                    yield len(block)
        else:
            with target.open("wb") as copy:
                for block in read(upload):
                    crc32 = zlib.crc32(block, crc32)
                    yield copy.write(block)
    except FileNotFoundError:
        raise StemmapError(
            f"{upload.name} is not in this worker's storage. Workers need the web server's data folder or S3 bucket."
        ) from None
    if crc32 != upload.crc32:
        raise StemmapError(f"The stored copy of {upload.name} is damaged. Delete the drive and upload it again.")


def purge() -> None:
    """Deletes the parts whose upload is gone, and those of requests that never ended."""
    rubbish = Q(offset__isnull=False) | Q(created_at__lt=timezone.now() - UNACCEPTED_PART_LIFE)
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_xact_lock(%s)", [PURGE_LOCK])
        if cursor.fetchone()[0]:
            for part in Part.objects.filter(rubbish, upload=None)[:PURGE_BATCH]:
                default_storage.delete(part.key)
                part.delete()


def free_bytes(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    return shutil.disk_usage(folder).free
