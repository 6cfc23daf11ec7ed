import argparse
import sys
from pathlib import Path

import httpx
from tqdm import tqdm

from inventory.environment import text
from inventory.operations.client import Client, DriveFields, files_in
from processing.errors import InputError, StemmapError

TIMEOUT = httpx.Timeout(120, connect=20)
REDRAW_S = 0.2  # of a bar on a terminal
REDRAW_IN_LOG_S = 30  # a log file keeps every one


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="FOLDER", help="the folder or the files of one drive")
    parser.add_argument("--server", required=True, metavar="URL")
    parser.add_argument("--stand", required=True, type=int, metavar="ID")
    parser.add_argument("--token", default=text("STEMMAP_TOKEN", ""), help="an API token (default: STEMMAP_TOKEN)")
    parser.add_argument("--name", default="", help="the drive's name (default: the folder's)")
    parser.add_argument("--rig", type=int, metavar="ID", help="a saved rig profile")
    parser.add_argument("--wait", action="store_true", help="follow the run, and exit 1 unless it gives a result")
    parser.add_argument(
        "--patience", type=float, default=3600, metavar="S", help="the longest break to wait out (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> None:
    if not (arguments.token.isascii() and arguments.token.strip()):
        raise StemmapError("Give an API token with --token, or in STEMMAP_TOKEN.")
    if not arguments.server.startswith(("http://", "https://")):
        raise StemmapError("--server must begin with https:// or http://.")
    for given in arguments.inputs:
        if not files_in([given]):
            raise InputError(f"{given} {'holds no files' if given.exists() else 'does not exist'}.")
    files = files_in(arguments.inputs)
    memory = Path(text("XDG_CACHE_HOME", "~/.cache")).expanduser() / "stemmap" / "uploads"
    headers = {"Authorization": f"Bearer {arguments.token.strip()}"}
    try:
        with httpx.Client(base_url=arguments.server, headers=headers, timeout=TIMEOUT) as http:
            client = Client(http, memory, arguments.patience, lambda line: tqdm.write(line, sys.stderr))
            total = sum(path.stat().st_size for path in files.values())
            with tqdm(desc="Uploading", total=total, unit="B", unit_scale=True, **_pace()) as bar:
                fields = DriveFields(stand=arguments.stand, name=arguments.name, rig=arguments.rig)
                drive = client.send_drive(files, fields, lambda sent: bar.update(sent - bar.n))
            print(f"The drive is at {arguments.server.rstrip('/')}/drives/{drive['id']}", flush=True)
            if arguments.wait:
                _wait(client, drive["id"])
    except httpx.InvalidURL as error:
        raise StemmapError(f"--server is not an address: {error}.") from None
    except OSError as error:
        raise InputError(f"{error.filename} cannot be used: {error.strerror}.") from None


def _wait(client: Client, drive_id: str) -> None:
    with tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}", **_pace()) as bar:
        for drive in client.follow(drive_id):
            bar.set_description((drive["stage"] or drive["state"]).capitalize(), refresh=False)
            bar.update(round(100 * drive["progress"]) - bar.n)
    if drive["state"] != "done":
        raise StemmapError(drive["error"] or "The run was cancelled.")
    for warning in drive["warnings"]:
        print(f"Warning: {warning}")
    print("Done." if drive["tree_count"] is None else f"Done: {drive['tree_count']} trees.")


def _pace() -> dict[str, float]:
    """A bar waits as long before it is first drawn as between two drawings."""
    pause_s = REDRAW_S if sys.stderr.isatty() else REDRAW_IN_LOG_S
    return {"delay": pause_s, "mininterval": pause_s}
