"""The life of a run's row: queued, claimed, and then ended or put back."""

import logging
import uuid
from datetime import timedelta
from functools import partial

from django.conf import settings
from django.db import transaction
from django.db.models import Count, DateTimeField, F, Func, Max, Min, Q, QuerySet
from django.db.models.functions import Greatest, Now
from django.utils import timezone

from inventory.celery import RUNS, app, send
from inventory.drives.models import Drive, Run
from inventory.drives.signals import run_ended
from processing import __version__

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
WORK_TASK = "inventory.drives.tasks.work_off_queue"
TURNS_REMEMBERED = timedelta(days=1)


def start(drive: Drive) -> Run:
    run = Run.objects.create(drive=drive)
    transaction.on_commit(nudge)
    return run


def nudge() -> None:
    """Tells some worker to look at the queue. The sweep makes up for a nudge that is lost."""
    send(app.signature(WORK_TASK, queue=RUNS))


@transaction.atomic
def claim_next() -> Run | None:
    """Organisations take turns: first the one with the fewest runs going, then the one served longest ago."""
    queued = Run.objects.filter(state=Run.State.QUEUED)
    recent = Q(state__in=Run.ACTIVE) | Q(started_at__gt=timezone.now() - TURNS_REMEMBERED)
    turns = (
        Run.objects.filter(recent, drive__organisation__in=queued.values("drive__organisation"))
        .values("drive__organisation")
        .annotate(going=Count("pk", filter=Q(state=Run.State.RUNNING)), served=Max("started_at"), first=Min("pk"))
        .order_by("going", F("served").asc(nulls_first=True), "first")
    )
    for turn in turns:
        waiting = queued.filter(drive__organisation=turn["drive__organisation"]).order_by("pk")
        if run := waiting.select_for_update(skip_locked=True, of=["self"]).first():
            _claim(run)
            return run
    return None


def _claim(run: Run) -> None:
    run.state = Run.State.RUNNING
    run.claim = uuid.uuid4()
    run.attempts += 1
    run.stage = "fetching"
    run.progress = 0
    run.version = __version__
    run.settings = _settings(run.drive)
    run.started_at = Now()  # the database's clock is the one that all machines share
    run.heartbeat_at = Now()
    run.save()
    logger.info("Run started", extra={"run": run.pk, "drive": str(run.drive_id), "attempt": run.attempts})


def held(run: Run) -> QuerySet:
    """The run's row, for as long as this attempt still has the right to it."""
    return Run.objects.filter(pk=run.pk, state=Run.State.RUNNING, claim=run.claim)


def report(run: Run, stage: str, progress: float, log: str) -> bool:
    """A heartbeat. False if the run is no longer this attempt's."""
    return bool(held(run).update(heartbeat_at=Now(), stage=stage, progress=progress, log=log))


def end(run: Run, state: str, error: str = "") -> None:
    """The caller holds the row's lock."""
    run.state = state
    run.error = error
    run.stage = ""
    run.claim = None
    run.ended_at = timezone.now()
    if state == Run.State.DONE:
        run.progress = 1
    run.save()
    transaction.on_commit(partial(_announce, run))


def put_back(run: Run, cause: str, *, counts: bool = True) -> None:
    """For a failure that another attempt may not meet. The caller holds the row's lock."""
    run.log += f"{cause}\n"
    if counts and run.attempts >= MAX_ATTEMPTS:
        end(run, Run.State.FAILED, f"{cause} Stemmap gave up after {MAX_ATTEMPTS} attempts.")
        return
    run.state = Run.State.QUEUED
    run.stage = ""
    run.progress = 0
    run.claim = None
    if not counts:
        run.attempts -= 1
    run.save()
    logger.info("Run put back", extra={"run": run.pk, "cause": cause})
    transaction.on_commit(nudge)


@transaction.atomic
def put_back_silent() -> None:
    """A run whose results are being written is locked, and so passed over however long that takes."""
    # No heartbeat can arrive while the database is down, so silence counts from its start at the earliest.
    heard_at = Greatest("heartbeat_at", Func(function="pg_postmaster_start_time", output_field=DateTimeField()))
    running = Run.objects.select_for_update(skip_locked=True).filter(state=Run.State.RUNNING).alias(heard_at=heard_at)
    for run in running.filter(heard_at__lt=Now() - timedelta(seconds=settings.RUN_SILENCE_S)):
        put_back(run, "The worker stopped without a word, perhaps because its machine ran out of memory.")


def _settings(drive: Drive) -> dict[str, dict]:
    of_stand = {"species": drive.stand.species, "region": drive.stand.region}
    stand = {name: value for name, value in of_stand.items() if value}
    tables = {"rig": drive.rig.profile if drive.rig else {}, "stand": stand}
    return {name: table for name, table in tables.items() if table}


def _announce(run: Run) -> None:
    logger.info("Run ended", extra={"run": run.pk, "drive": str(run.drive_id), "state": str(run.state)})
    run_ended.send_robust(Run, run=run)
