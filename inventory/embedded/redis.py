import shutil
import signal
import socket
import subprocess

from inventory.embedded.server import Server
from inventory.processes.children import spawn
from processing.errors import StemmapError


class Redis(Server):
    """Keeps nothing on disk: whatever matters stands in the database."""

    name = "redis"
    stop_signal = signal.SIGTERM

    @property
    def url(self) -> str:
        return f"redis://:{self.password}@127.0.0.1:{self.port}/0"

    def launch(self) -> subprocess.Popen:
        program = shutil.which("redis-server") or shutil.which("valkey-server")
        if not program:
            raise StemmapError("Redis is not installed. Install redis-server, or set REDIS_URL.")
        self.folder.mkdir(mode=0o700, exist_ok=True)
        # In a file, since other users can read a command line.
        (self.folder / "redis.conf").write_text(
            f'bind 127.0.0.1\nport {self.port}\nrequirepass {self.password}\nsave ""\nloglevel warning\n'
        )
        with self.log.open("w") as log:
            return spawn([program, "redis.conf"], cwd=self.folder, stdout=log, stderr=log)

    def answers(self) -> bool:
        try:
            with socket.create_connection(("127.0.0.1", self.port), timeout=2) as connection:
                connection.sendall(f"AUTH {self.password}\r\n".encode())
                return connection.recv(16).startswith(b"+OK")
        except OSError:
            return False
