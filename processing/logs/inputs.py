"""Turns the files, folders and archives that a user gives into plain files, sorted by format."""

import hashlib
import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from processing.errors import InputError
from processing.logs.archives import Unpacker
from processing.logs.formats import Format, format_of
from processing.logs.guard import naming_damage
from processing.logs.source import Reading, names

FINGERPRINT_BYTES = 1 << 16  # from each end of a file; with its size, enough to tell a copy

_log = logging.getLogger(__name__)


def gather(inputs: Sequence[Path], scratch: Path, reading: Reading) -> dict[Format, list[Path]]:
    """The files of each format. Archives are unpacked into `scratch`, and copies are left out."""
    unpacker = Unpacker(scratch, reading)
    files: dict[Format, list[Path]] = defaultdict(list)
    by_fingerprint: dict[bytes, Path] = {}

    def take(path: Path, depth: int) -> None:
        """`depth` is the number of archives that the file lay in."""
        with naming_damage(path.name):
            kind = format_of(path)
            if kind is Format.ARCHIVE:
                take_members(path, depth)
                return
            original = by_fingerprint.setdefault(_fingerprint(path, kind), path)
        if original is path:
            _log.debug("%s is of the format %s", path.name, kind.name)
            files[kind].append(path)
        elif kind not in (Format.UNKNOWN, Format.OUSTER_METADATA):
            reading.warn(f"{path.name} is a copy of {original.name}, and was read once.")

    def take_members(archive: Path, depth: int) -> None:
        members = unpacker.unpack(archive, depth)
        if depth > 0:
            archive.unlink()  # it is in the scratch folder, and no longer needed
        for member in members:
            if not _is_hidden(member.name):
                take(member, depth + 1)

    given = [file for path in inputs for file in _files(path)]
    for path in given:
        take(path, depth=0)
    for kind, paths in files.items():
        _log.info("Taken for %s: %s", kind.name, names(paths))
    return files


def _files(path: Path) -> Iterator[Path]:
    """The file itself, or all the files under a folder, in the order of their names."""
    if path.is_dir():
        for folder, subfolders, files in os.walk(path):
            subfolders[:] = _visible(subfolders)
            found = (Path(folder, name) for name in _visible(files))
            yield from filter(Path.is_file, found)
    elif path.is_file():
        yield Path(str(path))  # an object of its own, so that a path given twice counts as a copy
    elif path.exists():
        raise InputError(f"{path} is not a regular file.")
    else:
        raise InputError(f"{path} does not exist.")


def _visible(entries: list[str]) -> list[str]:
    return sorted(name for name in entries if not _is_hidden(name))


def _is_hidden(name: str) -> bool:
    return name.startswith(".")


def _fingerprint(path: Path, kind: Format) -> bytes:
    size = path.stat().st_size
    # Sweep files of a sensor that stands still in a simulator may be alike without being copies.
    name = path.name if kind in (Format.PCD, Format.PLY) else ""
    digest = hashlib.sha256(f"{size} {name}".encode(errors="replace"))
    with path.open("rb") as file:
        digest.update(file.read(FINGERPRINT_BYTES))
        file.seek(max(size - FINGERPRINT_BYTES, 0))
        digest.update(file.read())
    return digest.digest()
