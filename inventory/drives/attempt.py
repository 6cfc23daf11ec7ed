"""One attempt at a run: fetch the files, run the pipeline, and store the result exactly once."""

import json
import logging
import shutil
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from botocore.exceptions import BotoCoreError, ClientError
from django.conf import settings
from django.db import InterfaceError, OperationalError, connection, transaction

from inventory.drives import files, hooks, runs
from inventory.drives.child import Interrupted, run_pipeline
from inventory.drives.heartbeat import Heartbeat
from inventory.drives.models import Run
from inventory.web.errors import DISK_FULL, is_disk_full
from processing.errors import StemmapError
from processing.progress import stage
from processing.stanford import is_stanford
from processing.survey import read_survey
from processing.survey.model import Survey

logger = logging.getLogger(__name__)

FETCHED = 0.02  # the share of a run at which the pipeline begins
PROCESSED = 0.95  # and at which it ends
DATABASE_WAIT_S = 300  # a result may have taken hours, so it is worth holding on to through a restart
# A machine that loses power closes no connection, and PostgreSQL would keep its lock on the run for two hours.
NOTICE_A_DEAD_MACHINE = (
    "SET LOCAL tcp_keepalives_idle = 10; SET LOCAL tcp_keepalives_interval = 5; SET LOCAL tcp_keepalives_count = 4"
)

stopping = threading.Event()  # set when the worker has been asked to stop


class Abandoned(Exception):
    """The run is no longer ours, or the worker is stopping."""


def scratch_folder(claim: object) -> Path:
    return settings.SCRATCH_DIR / f"run-{claim}"


def attempt(run: Run) -> None:
    folder = scratch_folder(run.claim)
    with Heartbeat(run) as heartbeat:
        try:
            survey, harvest = _process(run, folder, heartbeat)
            _settle(run, heartbeat, partial(_store, survey=survey, harvest=harvest, folder=folder))
        except Exception as error:
            shutil.rmtree(folder, ignore_errors=True)  # on a full disk, noting the failure needs this room
            _settle(run, heartbeat, _outcome(error, folder, heartbeat))
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _process(run: Run, folder: Path, heartbeat: Heartbeat) -> tuple[Survey | None, list[Path]]:
    def check() -> None:
        if heartbeat.lost.is_set() or stopping.is_set():
            raise Abandoned

    heartbeat.note(f"Attempt {run.attempts} with Stemmap {run.version}")
    paths = _fetch(run, folder / "upload", stage(heartbeat.progress, "fetching", 0, FETCHED), check)
    for path in filter(is_stanford, paths):
        _move(path, folder / "upload", folder / "harvest")
    logs = [path for path in paths if path.exists()]
    survey = None
    if logs:
        config = folder / "settings.json"
        config.write_text(json.dumps(run.settings))
        log = logs[0] if len(logs) == 1 else folder / "upload"
        run_pipeline(
            [log, "--out", folder / "result", "--config", config, "--harvest-to", folder / "harvest"],
            folder,
            lambda name, share: heartbeat.progress(name, FETCHED + (PROCESSED - FETCHED) * share),
            lambda line: heartbeat.note(_without_paths(line, folder)),
            check,
        )
        survey = read_survey(folder / "result")
    heartbeat.progress("storing", PROCESSED)
    return survey, sorted(filter(Path.is_file, (folder / "harvest").rglob("*")))


def _fetch(run: Run, folder: Path, advance: Callable[[float], None], check: Callable[[], None]) -> list[Path]:
    """A file that was sent twice is fetched once."""
    uploads = {upload.content_key: upload for upload in run.drive.uploads.all()}.values()
    total = sum(upload.size_bytes for upload in uploads)
    done = 0
    paths = []
    for number, upload in enumerate(uploads, 1):
        path = folder / upload.name
        if path.exists() or any(parent.is_file() for parent in path.parents):  # files of two folders, with one name
            path = folder / f"file-{number}" / upload.name
        for size in files.fetch(upload, path):
            check()
            done += size
            advance(done / total)
        paths.append(path)
    return paths


def _move(path: Path, source: Path, target: Path) -> None:
    moved = target / path.relative_to(source)
    moved.parent.mkdir(parents=True, exist_ok=True)
    path.rename(moved)


def _store(run: Run, survey: Survey | None, harvest: list[Path], folder: Path) -> None:
    if survey is not None:
        survey = replace(survey, warnings=tuple(_without_paths(warning, folder) for warning in survey.warnings))
        run.warnings = list(survey.warnings)
        run.quality = survey.quality
        run.placed = survey.crs is not None
        run.tree_count = len(survey.trees)
        run.save()
        run.warnings += hooks.store_survey(run, survey)
    if harvest:
        warnings = hooks.store_harvest(run, harvest)
        run.warnings += [_without_paths(warning, folder) for warning in warnings]
    if run.drive.duplicate_of_id:  # the stand goes unnamed, since it may be another owner's
        run.warnings.append("The same log was uploaded before, to another stand.")
    runs.end(run, Run.State.DONE)


def _outcome(error: Exception, folder: Path, heartbeat: Heartbeat) -> Callable[[Run], None]:
    if isinstance(error, Abandoned):
        return partial(runs.put_back, cause="The worker was stopped.", counts=False)
    if isinstance(error, Interrupted):
        return partial(runs.put_back, cause=str(error))
    if is_disk_full(error):
        return partial(runs.end, state=Run.State.FAILED, error=DISK_FULL)
    if isinstance(error, StemmapError):
        return partial(runs.end, state=Run.State.FAILED, error=_without_paths(str(error), folder))
    logger.error("Run met an error", exc_info=error)
    heartbeat.note(traceback.format_exception_only(error)[-1].strip())
    if isinstance(error, OperationalError | InterfaceError | BotoCoreError | ClientError):
        return partial(runs.put_back, cause="The worker could not reach the database or the storage of files.")
    message = "Stemmap could not store this result through a fault of its own. The worker's log has the details."
    return partial(runs.end, state=Run.State.FAILED, error=message)


def _settle(run: Run, heartbeat: Heartbeat, outcome: Callable[[Run], None]) -> None:
    """Applies the outcome in one transaction, if the run is still ours."""
    deadline = time.monotonic() + DATABASE_WAIT_S
    while True:
        try:
            heartbeat.beat()
            with transaction.atomic(), connection.cursor() as cursor:
                cursor.execute(NOTICE_A_DEAD_MACHINE)
                if row := runs.held(run).select_for_update(no_key=True).first():
                    row.log = heartbeat.log
                    outcome(row)
            return
        except (OperationalError, InterfaceError) as error:
            connection.close()
            if is_disk_full(error) or time.monotonic() > deadline:
                raise
            if stopping.wait(1):
                raise Abandoned from error


def _without_paths(message: str, folder: Path) -> str:
    """Users know their files by the names that they gave them."""
    return message.replace(f"{folder}/upload/", "").replace(f"{folder}/harvest/", "").replace(f"{folder}/", "")
