"""One Celery worker, on one queue."""

import logging
import os
import socket
import threading
import time
import warnings

from celery.apps import worker as celery_worker
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.signals import setup_logging, task_postrun, task_prerun, worker_init
from django.db import OperationalError, close_old_connections, connection

from inventory.celery import RUNS, app
from inventory.processes.signals import hourly, tick
from processing.units import HOUR_S

logger = logging.getLogger(__name__)

TICK_S = 3
CHORES_AT_ONCE = 8  # they mostly wait for other people's servers


def work(queue: str, runs_at_once: int) -> int:
    """Threads are enough, since the heavy work is done by child processes."""
    setup_logging.connect(_keep_our_logging)
    task_prerun.connect(_refresh_connection)
    task_postrun.connect(_refresh_connection)
    worker_init.connect(_start_clock)
    os.environ["CELERY_SKIP_CHECKS"] = "1"  # Django's checks import every view, which a worker has no use for
    _hush_celery()
    worker = app.Worker(
        hostname=f"{queue}-{os.getpid()}@{socket.gethostname()}",
        queues=[queue],
        pool_cls="threads",
        concurrency=runs_at_once if queue == RUNS else CHORES_AT_ONCE,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        redirect_stdouts=False,
        quiet=True,
    )
    worker.start()
    return worker.exitcode or 0


def _hush_celery() -> None:
    warnings.simplefilter("ignore", SecurityWarning)  # about running as root, which is the operator's choice
    warnings.simplefilter("ignore", CPendingDeprecationWarning)  # about the default of a setting that we do set
    celery_worker.safe_say = lambda *_: None  # writes past the log's format, and no setting turns it off


def _keep_our_logging(**_: object) -> None:
    """Celery leaves logging alone once this signal has a receiver."""


def _refresh_connection(**_: object) -> None:
    close_old_connections()


def _start_clock(**_: object) -> None:
    threading.Thread(target=_keep_time, daemon=True).start()


def _keep_time() -> None:
    """Each worker has its own clock, so there is no scheduler whose loss would stop the sweep."""
    next_hour = 0.0
    while True:
        close_old_connections()
        try:
            connection.ensure_connection()
        except OperationalError:  # one line, in place of a traceback from each receiver
            logger.warning("The database does not answer")
        else:
            tick.send_robust(None)
            if time.monotonic() >= next_hour:
                hourly.send_robust(None)
                next_hour = time.monotonic() + HOUR_S
        time.sleep(TICK_S)
