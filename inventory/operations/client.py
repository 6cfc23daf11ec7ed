"""Sends a log to a server by tus, over a link that may break at any time."""

import base64
import hashlib
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import httpx

from processing.errors import StemmapError
from processing.progress import unreported

TUS = {"Tus-Resumable": "1.0.0"}
# A chunk is lost whole when the link breaks, so its size follows the link: about CHUNK_S of sending.
MIN_CHUNK_BYTES = 2**18
MAX_CHUNK_BYTES = 2**25
FIRST_CHUNK_BYTES = 2**20
CHUNK_GROWTH = 4  # the most from one chunk to the next
CHUNK_S = 10
PASSING = (429, 500, 502, 503, 504)  # troubles that are waited out
OUT_OF_STEP = (409, 460)  # the server has more than we knew, or the chunk was damaged on the way
MAX_MISSTEPS = 8  # such answers in a row
MAX_PAUSE_S = 30


class DriveFields(TypedDict):
    stand: int
    name: NotRequired[str]
    rig: NotRequired[int | None]


class Client:
    def __init__(self, http: httpx.Client, memory: Path, patience_s: float, say: Callable[[str], None] = unreported):
        """`memory` is a folder for the addresses of uploads under way. `patience_s` is the longest break waited out."""
        self._http = http
        self._memory = memory
        self._patience_s = patience_s
        self._say = say

    def send_drive(
        self, files: Mapping[str, Path], fields: DriveFields, sent: Callable[[int], None] = unreported
    ) -> Any:
        """`files` go by their names, and `sent` hears how many bytes the server has of them all."""
        for kind in ("stand", "rig"):  # a wrong one, or a wrong token, is told before the hours of sending
            chosen = fields.get(kind)
            if chosen is not None and not self.call("GET", f"{kind}s/{chosen}/", (404,)).is_success:
                raise StemmapError(f"{self._http.base_url} has no {kind} {chosen} for this token.")
        ids = []
        before = 0
        for name, path in files.items():
            url, offset = self._resume(name, path)
            for reached in self._send_from(offset, path, url):
                sent(before + reached)
            before += path.stat().st_size
            ids.append(url.rsplit("/", 1)[-1])
        response = self.call("POST", "drives/", json={**fields, "uploads": ids})
        for path in files.values():
            self._note_of(path).unlink(missing_ok=True)
        if response.status_code == 200:
            self._say("The stand has this log already.")
        return response.json()

    def follow(self, drive_id: str) -> Iterator[Any]:
        """The drive's state each second, up to its end."""
        while True:
            drive = self.call("GET", f"drives/{drive_id}/").json()
            yield drive
            if drive["state"] not in ("queued", "running"):
                return
            time.sleep(1)

    def call(self, method: str, path: str, expected: tuple[int, ...] = (), **options: Any) -> httpx.Response:
        deadline = time.monotonic() + self._patience_s
        pause_s = 1
        while True:
            try:
                response = self._http.request(method, f"/api/v1/{path}", **options)
                if response.is_success or response.status_code in expected:
                    return response
                if response.status_code not in PASSING:
                    raise StemmapError(_message(response))
                trouble = _message(response)
            except httpx.TransportError as error:
                trouble = f"{self._http.base_url} does not answer ({error or 'timed out'})."
            if time.monotonic() + pause_s > deadline:
                raise StemmapError(f"{trouble} Run the same command again to resume.")
            self._say(f"{trouble} Trying again in {pause_s} s.")
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, MAX_PAUSE_S)

    def _resume(self, name: str, path: Path) -> tuple[str, int]:
        note = self._note_of(path)
        url = note.read_text() if note.is_file() else ""
        if url:
            response = self.call("HEAD", url, (404, 410), headers=TUS)
            if response.is_success:
                return url, int(response.headers["Upload-Offset"])
        metadata = f"filename {base64.b64encode(name.encode(errors='replace')).decode()}"
        headers = TUS | {"Upload-Length": str(path.stat().st_size), "Upload-Metadata": metadata}
        url = "uploads/" + self.call("POST", "uploads/", headers=headers).headers["Location"].rsplit("/", 1)[-1]
        self._memory.mkdir(parents=True, exist_ok=True)
        note.write_text(url)
        return url, 0

    def _send_from(self, offset: int, path: Path, url: str) -> Iterator[int]:
        size = path.stat().st_size
        chunk_bytes = FIRST_CHUNK_BYTES
        missteps = 0
        yield offset
        with path.open("rb") as file:
            while offset < size:
                file.seek(offset)
                chunk = file.read(min(chunk_bytes, size - offset))
                if not chunk:
                    raise StemmapError(f"{path} became shorter while it was being sent.")
                headers = TUS | {
                    "Content-Type": "application/offset+octet-stream",
                    "Upload-Offset": str(offset),
                    "Upload-Checksum": f"sha1 {base64.b64encode(hashlib.sha1(chunk).digest()).decode()}",
                }
                started = time.monotonic()
                expected = OUT_OF_STEP if missteps < MAX_MISSTEPS else ()
                response = self.call("PATCH", url, expected, headers=headers, content=chunk)
                fitting = int(len(chunk) * CHUNK_S / (time.monotonic() - started))
                chunk_bytes = max(MIN_CHUNK_BYTES, min(fitting, CHUNK_GROWTH * chunk_bytes, MAX_CHUNK_BYTES))
                missteps = 0 if response.is_success else missteps + 1
                if missteps:
                    response = self.call("HEAD", url, headers=TUS)
                offset = int(response.headers["Upload-Offset"])
                yield offset

    def _note_of(self, path: Path) -> Path:
        """A file that has changed since is another file."""
        status = path.stat()
        identity = (str(self._http.base_url), str(path.resolve()), status.st_size, status.st_mtime_ns)
        return self._memory / hashlib.sha256(repr(identity).encode()).hexdigest()


def files_in(inputs: list[Path]) -> dict[str, Path]:
    """Each file by its name from the folder that was given. Hidden files are an operating system's litter."""
    found: dict[str, Path] = {}
    for given in map(Path.absolute, inputs):
        for path in sorted(given.rglob("*")) if given.is_dir() else [given]:
            inside = path.relative_to(given).parts
            if path.is_file() and not any(step.startswith(".") for step in inside):
                name = "/".join([given.resolve().name, *inside])
                if found.get(name, path) != path:  # two inputs of one name
                    name = f"{len(found)}/{name}"
                found[name] = path
    return found


def _message(response: httpx.Response) -> str:
    try:
        return response.json()["error"]["message"]
    except (ValueError, KeyError, TypeError):
        return f"{response.url} answered {response.status_code} {response.reason_phrase}."
