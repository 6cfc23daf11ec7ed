"""Child processes that do not outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def spawn(command: Sequence[str | Path], orphaned: int = signal.SIGKILL, **options: Any) -> subprocess.Popen:
    """Starts a child out of the terminal's reach, so that the parent decides the order of stopping.

    On Linux the child gets the signal `orphaned` when the thread that started it ends, however that happens.
    """

    def follow_parent() -> None:
        # A shell starts background jobs with these ignored, which children would inherit.
        for number in (signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, signal.SIG_DFL)
        if _prctl:
            _prctl(_PR_SET_PDEATHSIG, int(orphaned))

    return subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0, preexec_fn=follow_parent, **options)


def stop(children: Collection[subprocess.Popen], politely: int = signal.SIGTERM, patience_s: float = 7) -> None:
    for child in children:
        child.send_signal(politely)
    deadline = time.monotonic() + patience_s
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.wait(max(deadline - time.monotonic(), 0))
        kill(child)


def kill(child: subprocess.Popen) -> None:
    """Kills the child's own children too."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
