"""Fills in whatever the environment leaves out, from a data folder."""

import fcntl
import json
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from inventory.embedded.postgres import Postgres
from inventory.embedded.redis import Redis
from inventory.embedded.server import Server
from inventory.environment import SettingError, text
from processing.errors import StemmapError

SERVERS: dict[str, type[Postgres | Redis]] = {"DATABASE_URL": Postgres, "REDIS_URL": Redis}
OWNER_WAIT_S = 20  # long enough for a short command, or a server on its way down, to let go of the folder
LOCK_PAUSE_S = 0.1  # between tries at its lock


@dataclass(frozen=True)
class Services:
    environment: dict[str, str]
    servers: list[Server] = field(default_factory=list)  # those that this process started


@contextmanager
def services(data: Path, *, start: bool = True, join: bool = True) -> Iterator[Services]:
    """May `join` the private servers that run in the folder, or `start` them for the time of the block."""
    missing = [name for name in SERVERS if not text(name, "")]
    try:
        data.mkdir(mode=0o700, parents=True, exist_ok=True)
        (data / "scratch").mkdir(exist_ok=True)
        environment = {"STEMMAP_DATA": str(data)}
        # Several machines must agree on the key, so one that has a public address never makes up its own.
        if not text("STEMMAP_SECRET_KEY", "") and (missing or not text("STEMMAP_URL", "")):
            environment["STEMMAP_SECRET_KEY"] = _secret(data / "secret-key")
        lock = (data / "lock").open("a")
    except OSError as error:
        raise StemmapError(f"The data folder {data} cannot be used: {error.strerror}.") from None
    with lock, ExitStack() as cleanup:
        addresses = data / "services.json"
        if not missing:
            yield Services(environment)
        elif running := _own_or_join(lock, addresses, join):
            yield Services(environment | {name: running[name] for name in missing if name in running})
        elif not start:
            raise SettingError(f"{missing[0]} is not set, and no `stemmap serve` is running in {data}.")
        else:
            addresses.unlink(missing_ok=True)
            servers = {name: SERVERS[name](data, _secret(data / "services-password")) for name in missing}
            for server in servers.values():
                cleanup.callback(server.stop)
                server.start()
            urls = {name: server.url for name, server in servers.items()}
            cleanup.callback(addresses.unlink, missing_ok=True)
            _write_private(addresses, json.dumps(urls))
            yield Services(environment | urls, list(servers.values()))


def _own_or_join(lock: IO[str], addresses: Path, join: bool) -> dict[str, str] | None:
    """None once the folder is ours; else the addresses of the servers of its owner."""
    deadline = time.monotonic() + OWNER_WAIT_S
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return None
        except BlockingIOError:
            if join and addresses.exists():
                return json.loads(addresses.read_text())
            if not join and time.monotonic() > deadline:
                raise StemmapError(f"Stemmap is already running in {addresses.parent}.") from None
            time.sleep(LOCK_PAUSE_S)


def _secret(path: Path) -> str:
    if not path.exists():
        _write_private(path, secrets.token_hex(32))
    return path.read_text().strip()


def _write_private(path: Path, content: str) -> None:
    """The file appears whole or not at all, and of two writers at once the first one wins."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.touch(mode=0o600)
    try:
        draft.write_text(content)
        path.hardlink_to(draft)
    except FileExistsError:
        pass
    finally:
        draft.unlink()
