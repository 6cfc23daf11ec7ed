"""Holds 50 people on a stand's map while logs are uploaded and processed, on a real server on loopback.

    python -m benchmarks.map_users [--users 50] [--seconds 30]

Each person has a share link. They open the stand, then pan (six tiles at once), filter or click a tree, with a pause
of two to four seconds in between. Any answer that is not a success fails the benchmark.
"""

import argparse
import asyncio
import math
import random
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from harness.stack import STEMMAP, Account, Stack
from inventory.operations.client import Client, files_in

PAUSE_S = (2, 4)
TILES_IN_VIEW = 6
UPLOAD_BYTES, MAX_UPLOADS = 50 * 2**20, 20

STORE_STAND = """
from benchmarks.large_stand import thinned_stand
from inventory.drives.models import Drive, Run
from inventory.stands.models import Stand
from inventory.trees.services import store_survey
stand = Stand.objects.get(pk={stand})
drive = Drive.objects.create(organisation=stand.organisation, stand=stand)
store_survey(Run.objects.create(drive=drive, state="done"), thinned_stand({trees}))
"""


@dataclass
class Tally:
    deadline: float
    times_ms: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: list[str] = field(default_factory=list)

    @property
    def goes_on(self) -> bool:
        return time.monotonic() < self.deadline

    async def get(self, http: httpx.AsyncClient, kind: str, path: str) -> None:
        started = time.perf_counter()
        try:
            (await http.get(f"/api/v1/{path}")).raise_for_status()
        except httpx.HTTPError as error:
            self.errors.append(f"{path}: {error!r}")
        self.times_ms[kind].append(1000 * (time.perf_counter() - started))


async def browse(url: str, link: str, stand: dict[str, Any], trees: list[int], tally: Tally, seed: int) -> None:
    chance, base = random.Random(seed), f"stands/{stand['id']}/"
    west, south, east, north = stand["bbox"]

    def tile() -> str:
        zoom, lon, lat = chance.choice((16, 17, 18)), chance.uniform(west, east), chance.uniform(south, north)
        row = (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
        return f"{base}map/tiles/{zoom}/{int((lon + 180) / 360 * 2**zoom)}/{int(row * 2**zoom)}.mvt"

    step = [("opening", "session/"), ("opening", base), ("opening", f"{base}map/outlines/")]
    step += [("statistics", f"{base}statistics/")]
    options: dict[str, Any] = {"timeout": 60, "trust_env": False, "verify": False}
    async with httpx.AsyncClient(base_url=url, headers={"X-Share-Token": link}, **options) as http:
        await asyncio.sleep(chance.uniform(0, PAUSE_S[1]))
        while tally.goes_on:
            await asyncio.gather(*(tally.get(http, kind, path) for kind, path in step))
            await asyncio.sleep(chance.uniform(*PAUSE_S))
            pan = [("tile", tile()) for _ in range(TILES_IN_VIEW)]
            click = [("tree", f"trees/{chance.choice(trees)}/")]
            narrow = [("statistics", f"{base}statistics/?dbh_min={chance.randint(5, 30)}")]
            step = chance.choice((pan, click, narrow))


def keep_uploading(account: Account, tally: Tally) -> str:
    """Whole requests by tus, of a file that no drive takes."""
    tus, content, count = {"Tus-Resumable": "1.0.0"}, random.randbytes(UPLOAD_BYTES), 0
    while tally.goes_on and count < MAX_UPLOADS:
        begun = account.http.post("/api/v1/uploads/", headers=tus | {"Upload-Length": str(UPLOAD_BYTES)})
        headers = tus | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
        account.http.patch(begun.headers["Location"], headers=headers, content=content).raise_for_status()
        count += 1
        time.sleep(2)
    return f"{count * UPLOAD_BYTES / 1e6:.0f} MB uploaded"


def keep_processing(stack: Stack, account: Account, folder: Path, tally: Tally) -> str:
    stand = stack.add_stand(account, "Being processed")
    drive = Client(account.http, folder / "uploads", 0).send_drive(files_in([folder / "log"]), {"stand": stand})
    count = 1
    while (ended := stack.wait(account, drive["id"]))["state"] == "done":
        if not tally.goes_on:
            return f"{count} runs done"
        account.http.post(f"/api/v1/drives/{drive['id']}/reprocess/").raise_for_status()
        count += 1
    raise SystemExit(ended["error"])


async def measure(stack: Stack, folder: Path, arguments: argparse.Namespace) -> Tally:
    account = stack.add_user()
    stand_id = stack.add_stand(account)
    stack.python(STORE_STAND.format(stand=stand_id, trees=arguments.trees))
    stand = account.http.get(f"/api/v1/stands/{stand_id}/").json()
    trees = [tree["id"] for tree in account.http.get(f"/api/v1/stands/{stand_id}/trees/").json()["features"]]
    links = [account.http.post("/api/v1/share-links/", json={"stand": stand_id}) for _ in range(arguments.users)]
    tally = Tally(time.monotonic() + arguments.seconds)
    uploaded, processed, *_ = await asyncio.gather(
        asyncio.to_thread(keep_uploading, account, tally),
        asyncio.to_thread(keep_processing, stack, account, folder, tally),
        *(browse(stack.url, link.json()["token"], stand, trees, tally, seed) for seed, link in enumerate(links)),
    )
    print(f"{arguments.users} users on {arguments.trees:,} trees for {arguments.seconds} s; {uploaded}, {processed}")
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--users", type=int, default=50)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--trees", type=int, default=5000, help="in the stand that is looked at")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subprocess.run([*STEMMAP, "simulate", "tiny", "--out", folder], check=True, capture_output=True)
        # Empty settings are the defaults, in place of those that tests use.
        with Stack(folder / "server", STEMMAP_WEB_PROCESSES="", STEMMAP_REQUESTS_PER_MINUTE="") as stack:
            tally = asyncio.run(measure(stack, folder, arguments))
    print(f"{'':12}{'requests':>9}{'median ms':>10}{'p95 ms':>8}")
    for kind, times in tally.times_ms.items():
        print(f"{kind:12}{len(times):9}{np.median(times):10.0f}{np.percentile(times, 95):8.0f}")
    print(f"{len(tally.errors)} errors", *tally.errors[:10], sep="\n")
    raise SystemExit(bool(tally.errors))


if __name__ == "__main__":
    main()
