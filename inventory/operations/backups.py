"""A backup is a folder: a dump of the database, the uploaded files, and a manifest that is written last."""

import hashlib
import json
import os
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from typing import TypedDict

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import connection
from psycopg.conninfo import make_conninfo

from inventory.drives.files import BLOCK_BYTES, PURGE_LOCK
from inventory.drives.models import Part
from inventory.embedded.postgres import installed_versions
from inventory.operations.startup import migrate
from processing import __version__
from processing.errors import InputError, StemmapError

MANIFEST = "stemmap-backup.json"
DRAFT = f"{MANIFEST}.unfinished"
# What PostGIS's Docker image adds to a database is not ours, and could not be restored elsewhere.
ONLY_OURS = ["--extension=postgis", "--exclude-schema=tiger*", "--exclude-schema=topology", "--no-comments"]


class _Manifest(TypedDict):
    version: str
    made_at: str
    database: str  # the dump's name
    sha256: dict[str, str]  # of the dump and of each file, by its path in the folder


def back_up(folder: Path) -> int:
    """Safe while the server runs. An earlier backup in the folder stays whole until this one is, and lends its files.

    Gives the number of files.
    """
    if not _has_schema():
        raise StemmapError("There is nothing to back up: Stemmap has never run on this database.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Files that the new backup does not name are deleted, so the folder has to be ours.
    if any(folder.iterdir()) and not any((folder / name).exists() for name in (MANIFEST, DRAFT)):
        raise InputError(f"{folder} holds other things than a backup.")
    (folder / DRAFT).touch()
    earlier = _manifest(folder)["sha256"] if (folder / MANIFEST).exists() else {}
    now = datetime.now(UTC)
    dump = f"database-{now:%Y%m%dT%H%M%S%f}.dump"
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [PURGE_LOCK])
    try:
        _client("pg_dump", "--format=custom", *ONLY_OURS, f"--file={folder / dump}")
        digests = {dump: _digest(folder / dump)}
        # Listed after the dump and with purging held off, so every part that the dump names is among them.
        for key in Part.objects.exclude(offset=None).values_list("key", flat=True):
            name = f"files/{key}"
            is_there = name in earlier and (folder / name).exists()
            digests[name] = earlier[name] if is_there else _copy(key, folder / name)
    finally:
        connection.close()
    manifest = _Manifest(version=__version__, made_at=now.isoformat(), database=dump, sha256=digests)
    (folder / DRAFT).write_text(json.dumps(manifest, indent=1))
    os.sync()
    (folder / DRAFT).replace(folder / MANIFEST)
    for path in [*folder.glob("database-*.dump"), *folder.glob("files/**/*")]:
        if path.is_file() and path.relative_to(folder).as_posix() not in digests:
            path.unlink()
    return len(digests) - 1


def restore(folder: Path) -> int:
    """Never overwrites: the database must be new. Gives the number of files."""
    manifest = _manifest(folder)
    if _has_schema():
        raise StemmapError("Stemmap has already run on this database. Restore into a new data folder or database.")
    for name, digest in manifest["sha256"].items():
        if not (folder / name).is_file() or _digest(folder / name) != digest:
            raise InputError(f"{folder / name} is missing or damaged, so nothing was restored.")
    keys = [name.removeprefix("files/") for name in manifest["sha256"] if name != manifest["database"]]
    for key in keys:
        default_storage.delete(key)  # half of it may be there from a restore that was cut short
        with (folder / "files" / key).open("rb") as content:
            default_storage.save(key, File(content))
    _client("pg_restore", "--single-transaction", "--no-owner", "--no-privileges", str(folder / manifest["database"]))
    migrate()
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
    return len(keys)


def _has_schema() -> bool:
    return "django_migrations" in connection.introspection.table_names()


def _manifest(folder: Path) -> _Manifest:
    try:
        return json.loads((folder / MANIFEST).read_text())
    except (OSError, ValueError):
        raise InputError(f"{folder} is not a finished backup: {MANIFEST} cannot be read.") from None


def _digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _copy(key: str, target: Path) -> str:
    target.parent.mkdir(parents=True, exist_ok=True)
    with default_storage.open(key) as source, target.open("wb") as copy:
        shutil.copyfileobj(source, copy, BLOCK_BYTES)
    return _digest(target)


def _client(program: str, *arguments: str) -> None:
    """Runs one of PostgreSQL's own programs on our database, of the server's version if that is installed."""
    path = shutil.which(program, path=installed_versions().get(connection.pg_version // 10_000))
    if not path:
        raise StemmapError(f"{program} is not installed. It comes with PostgreSQL's client.")
    database = connection.settings_dict
    address = {"host": database["HOST"], "port": database["PORT"], "user": database["USER"], **database["OPTIONS"]}
    target = make_conninfo(dbname=database["NAME"], **{key: value for key, value in address.items() if value})
    environment = os.environ | {"PGPASSWORD": database["PASSWORD"]}  # other users can read a command line
    command = [path, "--no-password", f"--dbname={target}", *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    if result.returncode:
        raise StemmapError(" ".join(result.stderr.split()))
