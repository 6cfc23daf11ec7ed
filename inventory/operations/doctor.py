"""Tries each thing that the platform needs. A check answers with what it found, or raises with what is wrong."""

import uuid
from collections.abc import Callable
from importlib import import_module

from django.conf import settings
from django.core import checks, mail
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from inventory.drives import files
from inventory.drives.uploads import size_in_words
from inventory.operations import health
from inventory.operations.startup import is_migrated
from inventory.web import pages
from processing.errors import StemmapError


def check_settings() -> str:
    problems = checks.run_checks(include_deployment_checks=bool(settings.PUBLIC_URL))
    if told := [str(problem.msg) for problem in problems if not problem.is_silenced()]:
        raise StemmapError(" ".join(told))
    return f"public at {settings.PUBLIC_URL}" if settings.PUBLIC_URL else "for this machine alone"


def check_schema() -> str:
    if not is_migrated():
        raise StemmapError("It is not up to date. `stemmap serve` migrates it when it starts.")
    return "up to date"


def check_storage() -> str:
    name = default_storage.save(f"doctor-{uuid.uuid4().hex}", ContentFile(b"stem"))
    try:
        with default_storage.open(name) as stored:
            if stored.read() != b"stem":
                raise StemmapError("A file came back changed.")
    finally:
        default_storage.delete(name)
    return f"the S3 bucket {settings.S3_BUCKET}" if settings.S3_BUCKET else str(settings.MEDIA_ROOT)


def check_disk() -> str:
    free = files.free_bytes(settings.SCRATCH_DIR)
    if free < settings.DISK_RESERVE_BYTES:
        raise StemmapError(f"Only {size_in_words(free)} is free in {settings.DATA_DIR}, so uploads are refused.")
    return f"{size_in_words(free)} free"


def check_pages() -> str:
    if not pages.INDEX.is_file():
        raise StemmapError(pages.NOT_BUILT)
    return "built"


def check_pdf() -> str:
    return f"WeasyPrint {import_module('weasyprint').__version__}"  # the import fails without Pango


def check_mail() -> str:
    if not settings.CAN_SEND_MAIL:
        return "not set up, so letters go to the worker's log"
    with mail.get_connection():
        return f"{settings.EMAIL_HOST} answers"


CHECKS: dict[str, Callable[[], str]] = {
    "settings": check_settings,
    **health.CHECKS,
    "schema": check_schema,
    "storage": check_storage,
    "disk": check_disk,
    "pages": check_pages,
    "reports": check_pdf,
    "mail": check_mail,
}
