import os
import pwd
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

import psycopg

from inventory.embedded.server import Server
from inventory.processes.children import spawn
from processing.errors import StemmapError

USER = "stemmap"
# Debian, Red Hat and Homebrew keep the server's programs off the PATH.
PROGRAM_FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql@*/bin",
    "usr/local/opt/postgresql@*/bin",
)
SERVER_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "shared_buffers": "256MB",
    "work_mem": "32MB",
    "random_page_cost": "1.1",
    "jit": "off",  # compiling costs more than any of our queries takes
}


def installed_versions() -> dict[int, Path]:
    """The folder of programs of each major version that has PostGIS."""
    folders = [folder for pattern in PROGRAM_FOLDERS for folder in Path("/").glob(pattern)]
    if on_path := shutil.which("initdb"):
        folders.append(Path(on_path).resolve().parent)
    versions = {}
    for folder in folders:
        if (folder / "initdb").is_file() and (folder / "pg_config").is_file():
            answer = subprocess.run([folder / "pg_config", "--version", "--sharedir"], capture_output=True, text=True)
            version, shared = answer.stdout.splitlines()
            if Path(shared, "extension", "postgis.control").is_file():
                versions[int(re.findall(r"\d+", version)[0])] = folder
    return versions


class Postgres(Server):
    name = "postgres"
    stop_signal = signal.SIGINT  # PostgreSQL's fast shutdown, which does not wait for clients

    @property
    def url(self) -> str:
        return f"postgresql://{USER}:{self.password}@127.0.0.1:{self.port}/postgres"

    def launch(self) -> subprocess.Popen:
        if not self.folder.exists():
            self._create()
        # We hold the data folder's lock and any leftover has been stopped, so this is stale whatever id it names.
        (self.folder / "postmaster.pid").unlink(missing_ok=True)
        version = int((self.folder / "PG_VERSION").read_text())
        options = [f"--{name}={value}" for name, value in SERVER_SETTINGS.items()]
        return self._spawn(_programs(version) / "postgres", self.folder, [f"--port={self.port}", *options])

    def answers(self) -> bool:
        try:
            psycopg.connect(self.url, connect_timeout=5).close()
        except psycopg.OperationalError:
            return False
        return True

    def _create(self) -> None:
        """Works in another folder, so that a start cut short leaves no half-made database."""
        initdb = _programs(None) / "initdb"
        draft = self.folder.with_suffix(".new")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        reader, writer = os.pipe()
        try:
            os.write(writer, self.password.encode())
            os.close(writer)
            if owner := _unprivileged_owner():
                os.chown(draft, owner.pw_uid, owner.pw_gid)
                os.fchown(reader, owner.pw_uid, owner.pw_gid)
            options = ["-U", USER, f"--pwfile=/dev/fd/{reader}", "--auth=scram-sha-256", "-E", "UTF8", "--locale=C"]
            if self._spawn(initdb, draft, [*options, "--no-sync"], reader).wait():
                raise self.failure()
        finally:
            os.close(reader)
        draft.rename(self.folder)

    def _spawn(self, program: Path, folder: Path, arguments: list[str], *descriptors: int) -> subprocess.Popen:
        options: dict[str, Any] = {}
        handle = os.open(folder, os.O_RDONLY)
        try:
            location = str(folder)
            if owner := _unprivileged_owner():
                if folder.stat().st_uid != owner.pw_uid:
                    for path in [folder, *folder.rglob("*")]:  # as after root has copied the data folder
                        os.lchown(path, owner.pw_uid, owner.pw_gid)
                options = {"user": owner.pw_uid, "group": owner.pw_gid, "extra_groups": []}
                if sys.platform == "linux":
                    # An open descriptor reaches the folder although its parents are closed to that user.
                    location = f"/proc/self/fd/{handle}"
            with self.log.open("a") as log:
                return spawn(
                    [program, "-D", location, *arguments],
                    orphaned=self.stop_signal,
                    cwd="/",
                    env={"PATH": os.defpath, "LC_ALL": "C"},
                    pass_fds=(handle, *descriptors),
                    stdout=log,
                    stderr=log,
                    **options,
                )
        finally:
            os.close(handle)


def _programs(version: int | None) -> Path:
    versions = installed_versions()
    if not versions:
        raise StemmapError("PostgreSQL with PostGIS is not installed. Install both, or set DATABASE_URL.")
    if version and version not in versions:
        raise StemmapError(f"The data folder needs PostgreSQL {version} with PostGIS, which is not installed.")
    return versions[version or max(versions)]


def _unprivileged_owner() -> pwd.struct_passwd | None:
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return None
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")
