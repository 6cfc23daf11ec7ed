"""Turns the files, folders and archives that a user gives into plain files, sorted by format."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from processing.errors import InputError
from processing.logs.archives import Unpacker
from processing.logs.formats import Format, format_of
from processing.logs.guard import naming_damage
from processing.logs.source import Reading

FINGERPRINT_BYTES = 1 << 16  # from each end of a file; with its size, enough to tell a copy


def gather(inputs: Sequence[Path], scratch: Path, reading: Reading) -> dict[Format, list[Path]]:
    unpacker = Unpacker(scratch, reading)
    files: dict[Format, list[Path]] = defaultdict(list)
    seen: dict[bytes, Path] = {}
    waiting = [(file, 0) for path in inputs for file in _files(path)][::-1]
    while waiting:
        path, depth = waiting.pop()
        with naming_damage(path.name):
            kind = format_of(path)
            if kind is Format.ARCHIVE:
                members = unpacker.unpack(path, depth)
                waiting += [(member, depth + 1) for member in members[::-1] if not member.name.startswith(".")]
                if depth:
                    path.unlink()
            elif (original := seen.setdefault(_fingerprint(path, kind), path)) is path:
                files[kind].append(path)
            elif kind not in (Format.UNKNOWN, Format.OUSTER_METADATA):
                reading.warn(f"{path.name} is a copy of {original.name}, and was read once.")
    return files


def _files(path: Path) -> Iterator[Path]:
    if path.is_dir():
        for folder, folders, files in os.walk(path):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            found = (Path(folder, name) for name in sorted(files) if not name.startswith("."))
            yield from filter(Path.is_file, found)
    elif path.is_file():
        yield Path(str(path))
    else:
        raise InputError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}.")


def _fingerprint(path: Path, kind: Format) -> bytes:
    size = path.stat().st_size
    # Sweep files of a sensor that stands still in a simulator may be alike without being copies.
    name = path.name if kind in (Format.PCD, Format.PLY) else ""
    with path.open("rb") as file:
        digest = hashlib.sha256(f"{size} {name}".encode(errors="replace") + file.read(FINGERPRINT_BYTES))
        file.seek(max(size - FINGERPRINT_BYTES, 0))
        digest.update(file.read())
    return digest.digest()
