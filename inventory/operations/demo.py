"""A login and a simulated drive for a first look, put in through the same API as anyone's."""

import json
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
from django.conf import settings
from django.db import connection

from inventory.accounts.models import Membership
from inventory.accounts.services import add_member, issue_token, revoke_token
from inventory.operations.client import Client, files_in
from inventory.processes import children
from processing.errors import StemmapError

EMAIL = "demo@example.com"
ORGANISATION = "Demo Forestry"
STAND = "Demo stand (simulated)"
TOKEN = "Demo upload"
SCENARIO = "demo"


def show(address: str) -> None:
    uploaded = settings.DATA_DIR / "demo-uploaded"  # so that a demo that was deleted stays deleted
    try:
        member = _log_in()
        if member and not uploaded.exists():
            print("Simulating a harvester's drive for the demo. Its trees appear in two or three minutes.", flush=True)
            _upload(address, member, uploaded)
    except StemmapError as error:
        print(f"The demo could not be made. {error}", file=sys.stderr)
    finally:
        connection.close()


def _log_in() -> Membership | None:
    """The password is kept in the data folder, so that it can be shown at every start until it is changed."""
    kept = settings.DATA_DIR / "demo-password"
    if not kept.exists():
        password = secrets.token_hex(6)
        add_member(EMAIL, ORGANISATION, "admin", password)
        kept.touch(mode=0o600)
        kept.write_text(password)
    member = Membership.objects.filter(user__email=EMAIL, organisation__name=ORGANISATION).first()
    password = kept.read_text()
    if member and member.user.check_password(password):
        print(f"Log in as {EMAIL} with the password {password}", flush=True)
    return member


def _upload(address: str, member: Membership, uploaded: Path) -> None:
    for leftover in member.tokens.filter(name=TOKEN):  # of a start that was cut short
        revoke_token(leftover)
    token = issue_token(member, name=TOKEN)
    headers = {"Authorization": f"Bearer {token.secret}", "X-Forwarded-Proto": settings.PUBLIC_URL.partition(":")[0]}
    try:
        with (
            tempfile.TemporaryDirectory(prefix="demo-", dir=settings.SCRATCH_DIR) as scratch,
            httpx.Client(base_url=address, headers=headers, timeout=60, trust_env=False) as http,
        ):
            folder = Path(scratch)
            command = [sys.executable, "-P", "-m", "inventory.cli", "simulate", SCENARIO, "--out", scratch]
            if children.spawn(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).wait():
                raise StemmapError(f"`stemmap simulate {SCENARIO}` failed.")
            client = Client(http, folder / "uploads", patience_s=60)
            stands = client.call("GET", "stands/", params={"search": STAND}).json()["results"]
            boundary = json.loads((folder / "boundary.geojson").read_text())
            fields = {"name": STAND, "boundary": boundary, "species": "Pinus sylvestris", "fertility_class": 4}
            stand = stands[0] if stands else client.call("POST", "stands/", json=fields).json()
            drive = client.send_drive(files_in([folder / "log"]), {"stand": stand["id"], "name": "First thinning"})
            uploaded.touch()
            *_, drive = client.follow(drive["id"])
    finally:
        revoke_token(token)
    if drive["state"] != "done":
        raise StemmapError(drive["error"] or "Its run was cancelled.")
    print(f"The demo's {drive['tree_count']} trees are at {address}/stands/{stand['id']}", flush=True)
