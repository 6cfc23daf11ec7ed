"""What workers do for drives: runs when nudged, and the sweep and clean-up by the clock."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

from celery import shared_task
from celery.signals import worker_shutting_down
from django.conf import settings
from django.dispatch import receiver
from django.utils import timezone

from inventory.celery import RUNS, queue_length
from inventory.drives import files, runs, uploads
from inventory.drives.attempt import attempt, scratch_folder, stopping
from inventory.drives.models import Run, Upload
from inventory.processes.signals import hourly, tick

STRAY_FILE_LIFE_S = 24 * 3600


# Acknowledged late, so that a busy worker does not hold a nudge that an idle one could use.
@shared_task(name=runs.WORK_TASK, acks_late=True)
def work_off_queue() -> None:
    while not stopping.is_set() and (run := runs.claim_next()):
        attempt(run)


@worker_shutting_down.connect
def hand_runs_back(**_: object) -> None:
    stopping.set()


@receiver(tick)
def sweep(**_: object) -> None:
    runs.put_back_silent()
    if Run.objects.filter(state=Run.State.QUEUED).exists() and queue_length(RUNS) == 0:
        runs.nudge()


@receiver(tick)
def clear_deleted_files(**_: object) -> None:
    files.purge()


@receiver(tick)
def clear_scratch(**_: object) -> None:
    """Removes what killed processes left behind."""
    paths = list(settings.SCRATCH_DIR.iterdir())  # listed first, since a claim comes before its folder
    claims = Run.objects.filter(state=Run.State.RUNNING).values_list("claim", flat=True)
    for path in set(paths) - set(map(scratch_folder, claims)):
        with suppress(OSError):
            if path.name.startswith("run-") or time.time() - path.stat().st_mtime > STRAY_FILE_LIFE_S:
                _remove(path)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


@receiver(hourly)
def clear_abandoned_uploads(**_: object) -> None:
    uploads.give_up(Upload.objects.filter(expires_at__lt=timezone.now()))
