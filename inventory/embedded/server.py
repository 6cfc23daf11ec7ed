"""What the two private servers have in common."""

import socket
import subprocess
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

import psutil

from inventory.processes.children import stop
from processing.errors import StemmapError

START_TIMEOUT_S = 300  # recovery after a crash replays the journal
PORT_TRIES = 3  # another program may take a free port before the server has bound it
RETRY_PAUSE_S = 0.5  # between those tries
LOOK_EVERY_S = 0.05  # at a server that is starting or ending
STOP_TIMEOUT_S = 30  # after which it is killed


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server(ABC):
    """Listens on loopback behind a password. A Unix socket would fail in a folder with a long path."""

    name: str
    stop_signal: int

    def __init__(self, data: Path, password: str) -> None:
        self.folder = data / self.name
        self.log = data / f"{self.name}.log"
        self.password = password
        self.port = 0
        self.process: subprocess.Popen | None = None
        self._record = data / f"{self.name}.pid"

    @abstractmethod
    def launch(self) -> subprocess.Popen: ...

    @abstractmethod
    def answers(self) -> bool: ...

    def start(self) -> None:
        """A restart keeps the port, since clients know it."""
        self._stop_leftover()
        known_port = self.port
        for _ in range(PORT_TRIES):
            self.port = known_port or free_port()
            self.process = self.launch()
            with suppress(psutil.Error):
                self._record.write_text(f"{self.process.pid} {psutil.Process(self.process.pid).create_time()}")
            deadline = time.monotonic() + START_TIMEOUT_S
            while self.process.poll() is None and time.monotonic() < deadline:
                if self.answers():
                    return
                time.sleep(LOOK_EVERY_S)
            self.stop()
            time.sleep(RETRY_PAUSE_S)
        raise self.failure()

    def stop(self) -> None:
        if self.process:
            stop([self.process], self.stop_signal, patience_s=STOP_TIMEOUT_S)
            self._record.unlink(missing_ok=True)

    def failure(self) -> StemmapError:
        last_lines = self.log.read_text(errors="replace").splitlines()[-3:]
        return StemmapError(f"The private {self.name} did not start. {self.log} ends: {' '.join(last_lines)}")

    def _stop_leftover(self) -> None:
        """Ends a server whose owner was killed. The time of birth tells it from a stranger with the same id."""
        with suppress(FileNotFoundError, ValueError, psutil.Error):
            pid, born = self._record.read_text().split()
            process = psutil.Process(int(pid))
            if abs(process.create_time() - float(born)) < 1:
                process.send_signal(self.stop_signal)
                while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(LOOK_EVERY_S)
