"""A real `stemmap serve`, with its own PostGIS, Redis, web server and workers."""

import json
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

from inventory.embedded.server import free_port
from inventory.processes import children

STEMMAP = [sys.executable, "-m", "inventory.cli"]
PASSWORD = "correct horse battery"
PATIENCE_S = 400  # a loaded machine may first have to compile the pipeline's kernels
REQUEST_PATIENCE_S = 120
STOP_PATIENCE_S = 60
POLL_S = 0.25

# So that a stack is light, and no limit is met but the one that a test sets.
LENIENT_SETTINGS = {
    "STEMMAP_WEB_PROCESSES": "1",
    "STEMMAP_LOGINS_PER_MINUTE": "1000",
    "STEMMAP_REQUESTS_PER_MINUTE": "1000000",
    "STEMMAP_DISK_RESERVE_GB": "0",
    "STEMMAP_WEBHOOK_NETWORKS": "127.0.0.1/32",
}

Value = TypeVar("Value")
Json = dict[str, Any]  # an answer of the API

# Stays alive between calls, since setting Django up costs more than most tests do.
CONSOLE = """
import contextlib, io, json, sys, traceback
import django
django.setup()
from django.db import connection
for line in sys.stdin:
    said = io.StringIO()
    trace = ""
    try:
        with contextlib.redirect_stdout(said):
            exec(json.loads(line), {})
    except Exception:
        trace = traceback.format_exc()
    connection.close()
    print(json.dumps([said.getvalue(), trace]), flush=True)
"""
ADD_USER = """
from django.contrib.auth.hashers import PBKDF2PasswordHasher
from inventory.accounts import models, services
member = services.add_member({email!r}, {organisation!r}, {role!r})
member.user.password = PBKDF2PasswordHasher().encode({password!r}, "salt", iterations=1)
member.user.save()
print(models.Token.objects.issue(membership=member).secret)
"""


def clean_environment(**settings: str) -> dict[str, str]:
    """This process's environment without any of Stemmap's settings, and then with the given ones."""
    ours = ("STEMMAP_", "DJANGO_", "DATABASE_URL", "REDIS_URL")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)} | settings


def eventually(condition: Callable[[], Value | None], every_s: float = POLL_S) -> Value:
    """The first true value of the condition."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(every_s)
    return value


def descendants(parent: subprocess.Popen, *words: str) -> list[psutil.Process]:
    """Those that have all the words in their command line."""
    found = []
    for process in psutil.Process(parent.pid).children(recursive=True):
        with suppress(psutil.Error):
            if set(words) <= set(process.cmdline()):
                found.append(process)
    return found


@dataclass
class Account:
    email: str
    password: str
    token: str
    organisation: str
    http: httpx.Client


class Stack:
    """Runs within a `with` block. `options` go to the command, and `settings` into its environment."""

    def __init__(
        self, folder: Path, *options: str, command: Sequence[str] = (*STEMMAP, "serve"), **settings: str
    ) -> None:
        folder.mkdir(exist_ok=True)
        self.command = command
        self.data = folder / "data"
        self.options = options
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = LENIENT_SETTINGS | settings
        self._log = folder / "serve.log"
        self._console: subprocess.Popen[str] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        command = [*self.command, "--data", str(self.data), "--port", str(self.port), *self.options]
        with self._log.open("a") as log:
            self.process = children.spawn(command, env=clean_environment(**self.settings), stdout=log, stderr=log)
        self.wait_until_up("/api/v1/session/" if "--no-worker" in command else "/healthz")

    def wait_until_up(self, path: str = "/healthz") -> None:
        def answers() -> bool:
            assert self.process.poll() is None, self.log()
            try:
                return http.get(path).is_success
            except httpx.TransportError:
                return False

        with self.client() as http:
            eventually(answers)

    def stop(self) -> None:
        if self._console:
            self._console.communicate()
            self._console = None
        children.stop([self.process], patience_s=STOP_PATIENCE_S)

    def restart(self) -> None:
        self.stop()
        self.start()

    def log(self) -> str:
        return self._log.read_text()

    def environment(self) -> dict[str, str]:
        """All that another process needs to be part of this stack."""
        own = json.loads((self.data / "services.json").read_text())
        own["STEMMAP_DATA"] = str(self.data)
        own["STEMMAP_SECRET_KEY"] = (self.data / "secret-key").read_text()
        return clean_environment(**(self.settings | own))

    def python(self, code: str) -> str:
        """Runs code with Django set up on the stack's database, and gives what it printed."""
        if self._console is None:
            environment = self.environment() | {"DJANGO_SETTINGS_MODULE": "inventory.settings"}
            self._console = subprocess.Popen(
                [sys.executable, "-c", CONSOLE],
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        assert self._console.stdout
        print(json.dumps(code), file=self._console.stdin, flush=True)
        said, trace = json.loads(self._console.stdout.readline())
        assert not trace, trace
        return said

    def client(self, token: str | None = None) -> httpx.Client:
        headers = {"Connection": "close"}  # since the server may be restarted under a kept one
        if token:
            headers["Authorization"] = f"Bearer {token}"
        return httpx.Client(
            base_url=self.url, headers=headers, timeout=REQUEST_PATIENCE_S, trust_env=False, verify=False
        )

    def add_user(self, email: str | None = None, organisation: str | None = None, role: str = "admin") -> Account:
        """In a new organisation unless one is named, so that tests do not meet."""
        unique = uuid.uuid4().hex[:8]
        email = email or f"{role}-{unique}@example.com"
        organisation = organisation or f"Forestry {unique}"
        code = ADD_USER.format(email=email, organisation=organisation, role=role, password=PASSWORD)
        token = self.python(code).strip()
        return Account(email, PASSWORD, token, organisation, self.client(token))

    def add_stand(self, account: Account, name: str = "Stand") -> int:
        return account.http.post("/api/v1/stands/", json={"name": name}).raise_for_status().json()["id"]

    def upload(self, account: Account, stand_id: int, paths: Iterable[Path]) -> Json:
        with ExitStack() as opened:
            files = [("files", (path.name, opened.enter_context(path.open("rb")))) for path in paths]
            response = account.http.post("/api/v1/drives/", data={"stand": stand_id}, files=files)
        assert response.is_success, response.text
        return response.json()

    def wait(self, account: Account, drive_id: str) -> Json:
        """The drive, once its run has ended."""

        def ended() -> Json | None:
            drive = account.http.get(f"/api/v1/drives/{drive_id}/").json()
            return drive if drive.get("state") in ("done", "failed", "cancelled") else None

        return eventually(ended)
