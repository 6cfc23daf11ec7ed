"""Keeps a set of processes running until it is told to stop."""

import logging
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from inventory.processes import children
from processing.errors import StemmapError

logger = logging.getLogger(__name__)

LOOK_EVERY_S = 0.5
RESTART_PAUSE_S = 5  # between tries at something that keeps failing, as a database does on a full disk


class Supervised(Protocol):
    name: str
    process: subprocess.Popen | None

    def start(self) -> None: ...


@dataclass
class Program:
    """A Python module that runs as a child."""

    name: str
    arguments: Sequence[str]
    descriptors: Sequence[int] = ()
    process: subprocess.Popen | None = None

    def start(self) -> None:
        if self.process:
            children.kill(self.process)  # whatever it left behind
        command = [sys.executable, "-P", "-m", *self.arguments]
        self.process = children.spawn(command, orphaned=signal.SIGTERM, pass_fds=self.descriptors)


def worker_programs(runs: int) -> list[Program]:
    """One process for each queue, so that runs never hold up chores."""
    command = ["inventory.cli", "worker", "--runs", str(runs), "--queue"]
    return [Program(f"{queue} worker", [*command, queue]) for queue in ("runs", "chores")]


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C, SIGTERM and a closed terminal each unwind the block once, and end it quietly."""
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def unwind(*_: object) -> None:
        for number in signals:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in signals:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, unwind)
    try:
        yield
    except KeyboardInterrupt:
        logger.info("Stopped")


def supervise(programs: Sequence[Program], servers: Sequence[Supervised] = ()) -> None:
    """Starts the programs, and restarts whichever of them or of the running servers ends. Never returns."""
    not_before: dict[str, float] = {}
    try:
        for program in programs:
            program.start()
        while True:
            time.sleep(LOOK_EVERY_S)
            for one in [*servers, *programs]:
                ended = one.process is None or one.process.poll() is not None
                if ended and time.monotonic() > not_before.get(one.name, 0):
                    not_before[one.name] = time.monotonic() + RESTART_PAUSE_S
                    _restart(one)
    finally:
        children.stop([program.process for program in programs if program.process])


def _restart(one: Supervised) -> None:
    logger.warning("The %s has ended, and is started again", one.name)
    try:
        one.start()
    except (StemmapError, OSError) as error:
        logger.error("%s", error)
