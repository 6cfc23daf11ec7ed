"""The pipeline as a child process, so that a cancel or a kill for memory is seen and named."""

import json
import os
import selectors
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil
from django.conf import settings

from inventory.drives.uploads import size_in_words
from inventory.processes import children
from inventory.web.errors import DISK_FULL
from processing.errors import InputError, StemmapError
from processing.progress import Progress

LOOK_EVERY_S = 0.25  # at the child's memory, and for a cancel
NICER_BY = 5  # than the worker
UNUSABLE_INPUT = 2  # the exit code of `stemmap process`
LAST_LINES = 20  # where the cause of a crash stands


class Interrupted(StemmapError):
    """A failure that another attempt may not meet."""


def run_pipeline(
    arguments: list[str | Path],
    folder: Path,
    progress: Progress,
    note: Callable[[str], None],
    check: Callable[[], None],
) -> None:
    """`note` takes the lines for the run's log. `check` is called often, and raises to stop the child."""
    # -P keeps the working folder, which is next to users' files, off the path that modules are imported from.
    command = [sys.executable, "-P", "-m", "inventory.cli", "process"]
    temporary = folder / "tmp"
    temporary.mkdir()
    child = children.spawn(
        [*command, *arguments, "--progress", "json"],
        cwd=temporary,
        env=_environment() | {"TMPDIR": str(temporary)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    said: deque[str] = deque(maxlen=LAST_LINES)
    with child:
        try:
            _give_way(child)
            for stream, line in _lines(child, check):
                step = _step(line) if stream is child.stdout else None
                if step:
                    progress(*step)
                elif line:
                    note(line)
                    if stream is child.stderr:
                        said.append(line)
            child.wait()
        finally:
            children.kill(child)
    if child.returncode:
        raise _failure(child.returncode, list(said))


def _environment() -> dict[str, str]:
    """The child parses strangers' files, and needs none of the platform's secrets."""
    secret = ("STEMMAP_", "DATABASE_URL", "REDIS_URL", "AWS_")
    return {name: value for name, value in os.environ.items() if not name.startswith(secret)}


def _give_way(child: subprocess.Popen) -> None:
    """The map stays quick during a run, and a kernel short of memory kills the pipeline, not the database."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICER_BY)
        Path(f"/proc/{child.pid}/oom_score_adj").write_text("1000")


def _lines(child: subprocess.Popen, check: Callable[[], None]) -> Iterator[tuple[object, str]]:
    with selectors.DefaultSelector() as selector:
        for stream in (child.stdout, child.stderr):
            assert stream
            selector.register(stream, selectors.EVENT_READ, bytearray())
        next_look = 0.0
        while selector.get_map():
            if time.monotonic() > next_look:
                check()
                _check_memory(child)
                next_look = time.monotonic() + LOOK_EVERY_S
            for key, _ in selector.select(LOOK_EVERY_S):
                block = os.read(key.fd, 2**16)
                if not block:
                    selector.unregister(key.fileobj)
                *lines, unfinished = (key.data + (block or b"\n")).split(b"\n")
                key.data[:] = unfinished
                for line in lines:
                    yield key.fileobj, line.decode(errors="replace").replace("\0", "").strip()


def _step(line: str) -> tuple[str, float] | None:
    try:
        step = json.loads(line)
        return step["stage"], step["progress"]
    except (ValueError, TypeError, KeyError):
        return None


def _check_memory(child: subprocess.Popen) -> None:
    try:
        memory = psutil.Process(child.pid).memory_info()
    except psutil.Error:  # it has just ended
        return
    used = memory.rss - getattr(memory, "shared", 0)  # the kernel can drop mapped files whenever it likes
    if 0 < settings.RUN_MEMORY_BYTES < used:
        limit = size_in_words(settings.RUN_MEMORY_BYTES)
        raise Interrupted(f"Processing this log ran out of memory: a run may use {limit} on this server.")


def _failure(code: int, said: list[str]) -> StemmapError:
    last = said[-1] if said else ""
    if any("No space left on device" in line or "Disk quota exceeded" in line for line in said):
        return StemmapError(DISK_FULL)
    if code == UNUSABLE_INPUT:
        return InputError(last)
    if code == -signal.SIGKILL or "MemoryError" in last:
        return Interrupted("Processing was killed, most likely because the machine ran out of memory.")
    if code < 0:
        return Interrupted(f"Processing was stopped by the signal {signal.strsignal(-code)!r}.")
    if last and not any(line.startswith(("Traceback", "File ")) for line in said):
        return StemmapError(last)
    return StemmapError("Stemmap failed on this log through a fault of its own. The run's log has the details.")
