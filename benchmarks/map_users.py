"""Holds 50 people on a stand's map while logs are uploaded and processed, on a real server on loopback.

    python -m benchmarks.map_users [--users 50] [--seconds 30]

Each person has a share link. They open the stand, then pan (six tiles at once), filter or click a tree, with a pause
of two to four seconds in between. Any answer that is not a success fails the benchmark.
"""

import argparse
import asyncio
import random
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np

from benchmarks.stands import tile_path
from harness.stack import STEMMAP, Account, Stack
from inventory.operations.client import Client, files_in

PAUSE_S = (2, 4)  # from, to
PATIENCE_S = 60  # after which a request counts as failed
TILES_IN_VIEW = 6
ZOOMS = (16, 17, 18)
LEAST_DBH_CM = (5, 30)  # from, to: what a person's filter asks for
UPLOAD_BYTES = 50 * 2**20
MAX_UPLOADS = 20
UPLOAD_PAUSE_S = 2
ERRORS_SHOWN = 10

STORE_STAND = """
from benchmarks.database import store_as_drive
from benchmarks.stands import thinned_stand
from inventory.stands.models import Stand
store_as_drive(Stand.objects.get(pk={stand}), thinned_stand({trees}))
"""


@dataclass(frozen=True)
class ViewedStand:
    id: int
    bbox: list[float]
    tree_ids: list[int]


class MapRequest(NamedTuple):
    kind: str  # the row of the table that its time goes into
    path: str


@dataclass
class Tally:
    deadline: float
    times_ms: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: list[str] = field(default_factory=list)

    @property
    def goes_on(self) -> bool:
        return time.monotonic() < self.deadline

    async def get(self, http: httpx.AsyncClient, request: MapRequest) -> None:
        started = time.perf_counter()
        try:
            response = await http.get(f"/api/v1/{request.path}")
            response.raise_for_status()
        except httpx.HTTPError as error:
            self.errors.append(f"{request.path}: {error!r}")
        self.times_ms[request.kind].append(1000 * (time.perf_counter() - started))


def actions(stand: ViewedStand, chance: random.Random) -> Iterator[list[MapRequest]]:
    """Without end, the requests that the pages send at once for each thing that a person does."""
    base = f"stands/{stand.id}/"
    west, south, east, north = stand.bbox

    def tile() -> MapRequest:
        zoom = chance.choice(ZOOMS)
        lon = chance.uniform(west, east)
        lat = chance.uniform(south, north)
        return MapRequest("tile", base + tile_path(zoom, lon, lat))

    yield [
        MapRequest("opening", "session/"),
        MapRequest("opening", base),
        MapRequest("opening", f"{base}map/outlines/"),
        MapRequest("statistics", f"{base}statistics/"),
    ]
    while True:
        pan = [tile() for _ in range(TILES_IN_VIEW)]
        click = [MapRequest("tree", f"trees/{chance.choice(stand.tree_ids)}/")]
        narrow = [MapRequest("statistics", f"{base}statistics/?dbh_min={chance.randint(*LEAST_DBH_CM)}")]
        yield chance.choice((pan, click, narrow))


async def browse(url: str, link: str, stand: ViewedStand, tally: Tally, seed: int) -> None:
    chance = random.Random(seed)
    headers = {"X-Share-Token": link}
    http = httpx.AsyncClient(base_url=url, headers=headers, timeout=PATIENCE_S, trust_env=False, verify=False)
    async with http:
        await asyncio.sleep(chance.uniform(0, PAUSE_S[1]))
        for requests in actions(stand, chance):
            if not tally.goes_on:
                break
            await asyncio.gather(*(tally.get(http, request) for request in requests))
            await asyncio.sleep(chance.uniform(*PAUSE_S))


def keep_uploading(account: Account, tally: Tally) -> str:
    """Whole requests by tus, of a file that no drive takes."""
    tus = {"Tus-Resumable": "1.0.0"}
    content = random.randbytes(UPLOAD_BYTES)
    count = 0
    while tally.goes_on and count < MAX_UPLOADS:
        begun = account.http.post("/api/v1/uploads/", headers=tus | {"Upload-Length": str(UPLOAD_BYTES)})
        headers = tus | {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
        account.http.patch(begun.headers["Location"], headers=headers, content=content).raise_for_status()
        count += 1
        time.sleep(UPLOAD_PAUSE_S)
    return f"{count * UPLOAD_BYTES / 10**6:.0f} MB uploaded"


def keep_processing(stack: Stack, account: Account, folder: Path, tally: Tally) -> str:
    stand = stack.add_stand(account, "Being processed")
    uploader = Client(account.http, folder / "uploads", 0)
    drive_id = uploader.send_drive(files_in([folder / "log"]), {"stand": stand})["id"]
    count = 0
    while True:
        ended = stack.wait(account, drive_id)
        if ended["state"] != "done":
            raise SystemExit(ended["error"])
        count += 1
        if not tally.goes_on:
            return f"{count} runs done"
        account.http.post(f"/api/v1/drives/{drive_id}/reprocess/").raise_for_status()


def add_viewed_stand(stack: Stack, account: Account, trees: int) -> ViewedStand:
    stand_id = stack.add_stand(account)
    stack.python(STORE_STAND.format(stand=stand_id, trees=trees))
    bbox = account.http.get(f"/api/v1/stands/{stand_id}/").json()["bbox"]
    features = account.http.get(f"/api/v1/stands/{stand_id}/trees/").json()["features"]
    return ViewedStand(stand_id, bbox, [tree["id"] for tree in features])


def add_share_link(account: Account, stand: ViewedStand) -> str:
    return account.http.post("/api/v1/share-links/", json={"stand": stand.id}).json()["token"]


async def measure(stack: Stack, folder: Path, users: int, seconds: int, trees: int) -> Tally:
    account = stack.add_user()
    stand = add_viewed_stand(stack, account, trees)
    links = [add_share_link(account, stand) for _ in range(users)]
    tally = Tally(time.monotonic() + seconds)
    uploaded, processed, *_ = await asyncio.gather(
        asyncio.to_thread(keep_uploading, account, tally),
        asyncio.to_thread(keep_processing, stack, account, folder, tally),
        *(browse(stack.url, link, stand, tally, seed) for seed, link in enumerate(links)),
    )
    print(f"{users} users on {trees:,} trees for {seconds} s; {uploaded}, {processed}")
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
            tally = asyncio.run(measure(stack, folder, arguments.users, arguments.seconds, arguments.trees))
    print(f"{'':12}{'requests':>9}{'median ms':>10}{'p95 ms':>8}")
    for kind, times in tally.times_ms.items():
        print(f"{kind:12}{len(times):9}{np.median(times):10.0f}{np.percentile(times, 95):8.0f}")
    print(f"{len(tally.errors)} errors", *tally.errors[:ERRORS_SHOWN], sep="\n")
    raise SystemExit(bool(tally.errors))


if __name__ == "__main__":
    main()
