"""A real `stemmap serve`, with its own PostGIS, Redis, web server and workers."""

import json
import os
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from inventory.embedded.server import free_port
from inventory.processes import children

STEMMAP = [sys.executable, "-m", "inventory.cli"]
PASSWORD = "correct horse battery"
PATIENCE_S = 400  # a loaded machine may first have to compile the pipeline's kernels

# Stays alive between calls, since setting Django up costs more than most tests do.
CONSOLE = """
import contextlib, io, json, sys, traceback
import django
django.setup()
from django.db import connection
for line in sys.stdin:
    said, trace = io.StringIO(), ""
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


def clean_environment(**settings):
    """This process's environment without any of Stemmap's settings, and then with the given ones."""
    ours = ("STEMMAP_", "DJANGO_", "DATABASE_URL", "REDIS_URL")
    return {name: value for name, value in os.environ.items() if not name.startswith(ours)} | settings


def eventually(condition, every_s=0.25):
    """The first true value of the condition."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(every_s)
    return value


def descendants(parent, *words):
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
    def __init__(self, folder: Path, *options, command=(*STEMMAP, "serve"), **settings):
        folder.mkdir(exist_ok=True)
        self.command = command
        self.data = folder / "data"
        self.options = options
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = {
            "STEMMAP_WEB_PROCESSES": "1",
            "STEMMAP_LOGINS_PER_MINUTE": "1000",
            "STEMMAP_REQUESTS_PER_MINUTE": "1000000",
            "STEMMAP_DISK_RESERVE_GB": "0",
            "STEMMAP_WEBHOOK_NETWORKS": "127.0.0.1/32",
        } | settings
        self._log = folder / "serve.log"
        self._console = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self._log.open("a") as log:
            command = [*self.command, "--data", self.data, "--port", str(self.port), *self.options]
            self.process = children.spawn(command, env=clean_environment(**self.settings), stdout=log, stderr=log)
        self.wait_until_up("/api/v1/session/" if "--no-worker" in command else "/healthz")

    def wait_until_up(self, path="/healthz"):
        def answers():
            assert self.process.poll() is None, self.log()
            try:
                return http.get(path).is_success
            except httpx.TransportError:
                return False

        with self.client() as http:
            eventually(answers)

    def stop(self):
        if self._console:
            self._console.communicate()
            self._console = None
        children.stop([self.process], patience_s=60)

    def restart(self):
        self.stop()
        self.start()

    def log(self):
        return self._log.read_text()

    def environment(self):
        """All that another process needs to be part of this stack."""
        own = json.loads((self.data / "services.json").read_text())
        own |= {"STEMMAP_DATA": str(self.data), "STEMMAP_SECRET_KEY": (self.data / "secret-key").read_text()}
        return clean_environment(**self.settings | own)

    def python(self, code):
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
        print(json.dumps(code), file=self._console.stdin, flush=True)
        said, trace = json.loads(self._console.stdout.readline())
        assert not trace, trace
        return said

    def client(self, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        # No connection is kept, since the server may be restarted under it.
        return httpx.Client(
            base_url=self.url, headers=headers | {"Connection": "close"}, timeout=120, trust_env=False, verify=False
        )

    def add_user(self, email=None, organisation=None, role="admin"):
        """In a new organisation unless one is named, so that tests do not meet."""
        unique = uuid.uuid4().hex[:8]
        email = email or f"{role}-{unique}@example.com"
        organisation = organisation or f"Forestry {unique}"
        token = self.python(ADD_USER.format(email=email, organisation=organisation, role=role, password=PASSWORD))
        return Account(email, PASSWORD, token.strip(), organisation, self.client(token.strip()))

    def add_stand(self, account, name="Stand"):
        return account.http.post("/api/v1/stands/", json={"name": name}).raise_for_status().json()["id"]

    def upload(self, account, stand_id, paths):
        with ExitStack() as opened:
            files = [("files", (path.name, opened.enter_context(path.open("rb")))) for path in paths]
            response = account.http.post("/api/v1/drives/", data={"stand": stand_id}, files=files)
        assert response.is_success, response.text
        return response.json()

    def wait(self, account, drive_id):
        """The drive, once its run has ended."""

        def ended():
            drive = account.http.get(f"/api/v1/drives/{drive_id}/").json()
            return drive.get("state") in ("done", "failed", "cancelled") and drive

        return eventually(ended)
