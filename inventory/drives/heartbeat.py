"""Keeps a run's row current while a worker has it, and notices when it is taken away."""

import logging
import threading
from collections import deque
from datetime import UTC, datetime
from typing import Self

from django.db import Error, connection

from inventory.drives import runs
from inventory.drives.models import Run

logger = logging.getLogger(__name__)

BEAT_EVERY_S = 1
LOG_LINES = 500  # the last ones of each attempt
LINE_LETTERS = 2000


class Heartbeat:
    """Beats on a thread of its own, since fetching a file or reading a result may be silent for minutes."""

    def __init__(self, run: Run) -> None:
        self.lost = threading.Event()  # the run has been cancelled, deleted or given to another worker
        self._run = run
        self._earlier_log = run.log
        self._stage = ""
        self._progress = 0.0
        self._lines: deque[str] = deque(maxlen=LOG_LINES)
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()

    @property
    def log(self) -> str:
        return self._earlier_log + "".join(self._lines.copy())

    def note(self, line: str) -> None:
        self._lines.append(f"{datetime.now(UTC):%H:%M:%S} {line[:LINE_LETTERS]}\n")

    def progress(self, stage: str, share: float) -> None:
        if stage != self._stage:
            self.note(stage.capitalize())
        self._stage = stage
        self._progress = max(share, self._progress)

    def beat(self) -> None:
        if not runs.report(self._run, self._stage, self._progress, self.log):
            self.lost.set()

    def _keep_beating(self) -> None:
        while not self._over.wait(BEAT_EVERY_S):
            try:
                self.beat()
            except Error:  # the work goes on while the database restarts
                logger.warning("The heartbeat did not reach the database", extra={"run": self._run.pk})
                connection.close()
        connection.close()
