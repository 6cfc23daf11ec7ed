"""Keeps what a release stores, for the tests that open it under later code.

    python -m tests.released.make_format CHECKOUT tests/released/format-N

CHECKOUT holds the release's source, which runs with this environment's packages. Run this once, when the release is
made, and never edit the result. It writes the checksums of the release's migrations, and an archive of:

    data/      a data folder. PostgreSQL's own files are large and bound to its version, so they are left out: the
               backup's dump is of the same moment, and a cluster is rebuilt from it
    backup/    what `stemmap backup` wrote
    surveys/   what `stemmap process` wrote, less the pictures, which nothing reads
    *.json     what the release itself read from these, and the keys that its users hold
"""

import argparse
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from harness.stack import STEMMAP, Stack, clean_environment
from tests.released import survey_values
from tests.released.sample_logs import write_logs
from tests.released.sample_platform import Api, fill
from tests.released.stored import ARCHIVE, CHECKSUMS, ask, migration_checksums, read_tables

UNUSED_TABLES = {"auth_group", "auth_group_permissions"}  # Django's own
OF_A_RUNNING_SERVER = ("*.log", "*.pid", "lock", "services.json", "redis", "scratch")
TREES_IN_FULL = 3  # of each stand, whose own routes are asked too

ORGANISATION_ROUTES = (
    "session/",
    "members/",
    "invitations/",
    "tokens/",
    "share-links/",
    "rigs/",
    "calibrations/",
    "webhooks/",
    "usage/",
    "stands/",
    "drives/",
    "changes/stands/",
    "changes/trees/",
    "ogc/collections/stands/items",
)
STAND_ROUTES = (
    "",
    "trees/",
    "statistics/",
    "surveys/",
    "corrections/",
    "field-lists/",
    "harvest/",
    "harvest/stems/",
    "paths/",
    "coverage/",
    "ground/",
    "map/outlines/",
    "export/csv",
    "export/gpkg",
    "report.html",
)


def make_format(checkout, out):
    # The second keeps Python from putting the working folder, and with it today's code, before the release.
    release = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        kept = scratch / "kept"
        logs = write_logs(scratch / "logs")
        _keep_surveys(clean_environment(**release), logs, kept)
        files = _small_uploads(clean_environment(**release), logs, scratch)
        with Stack(scratch / "server", **release) as stack:
            running_from = Path(stack.python("import inventory; print(inventory.__file__)").strip())
            assert running_from.is_relative_to(checkout), running_from
            _keep_platform(stack, files, kept)
        out.mkdir(exist_ok=True)
        _pack(kept, out / ARCHIVE)
    (out / CHECKSUMS).write_text(json.dumps(migration_checksums(checkout), indent=1) + "\n")


def _run(environment, *command):
    return subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout


def _keep_surveys(environment, logs, kept):
    """One of sweeps, one of a cloud, and one of stem frames that is not placed."""
    values = {}
    for name in ("thinning", "plot", "walk"):
        folder = kept / "surveys" / name
        _run(environment, *STEMMAP, "process", logs[name], "--out", folder)
        (folder / "overview.png").unlink()
        values[name] = json.loads(_run(environment, sys.executable, survey_values.__file__, folder))
    (kept / "surveys.json").write_text(json.dumps(values))


def _small_uploads(environment, logs, scratch):
    files = {
        "plot": logs["plot"] / "plot.laz",
        "boundary": logs["plot"].parent / "boundary.geojson",
        "walk": logs["walk"] / "stems.csv",
    }
    for name in ("thinning", "revisit"):
        files[name] = scratch / f"{name}.zip"
        _run(environment, *STEMMAP, "extract", logs[name], "--out", files[name])
    return files


def _keep_platform(stack, files, kept):
    held = fill(stack, files)
    callers = held["callers"]
    answers = {}
    with stack.client() as http:
        for caller, paths in _questions(Api(stack, callers["admin"]), held).items():
            answers[caller] = {path: ask(http, callers[caller], path) for path in paths}

    # No request comes after this, so the rows, the backup and the files are of one moment.
    database_url = stack.environment()["DATABASE_URL"]
    tables = read_tables(database_url)
    empty = {table for table, rows in tables.items() if not rows}
    assert empty == UNUSED_TABLES, f"Give a row to {empty - UNUSED_TABLES} in sample_platform.py."
    _run(stack.environment(), *STEMMAP, "backup", kept / "backup")
    [cluster] = [path.parent.name for path in stack.data.glob("*/PG_VERSION")]
    shutil.copytree(stack.data, kept / "data", ignore=shutil.ignore_patterns(cluster, *OF_A_RUNNING_SERVER))

    address = urlsplit(database_url)
    login = {"user": address.username, "password": address.password, "dbname": address.path.removeprefix("/")}
    database = {"folder": cluster, "login": login}
    for name, content in {"held": held, "answers": answers, "tables": tables, "database": database}.items():
        (kept / f"{name}.json").write_text(json.dumps(content))


def _questions(admin, held):
    """The paths that each caller asks for. The admin asks for all, and the others for what shows their rights."""
    everything = list(ORGANISATION_ROUTES)
    stands = [stand["id"] for stand in admin.get("stands/")["results"]]
    for stand in stands:
        everything += _stand_paths(admin, stand)
    for drive in admin.get("drives/")["results"]:
        everything.append(f"drives/{drive['id']}/runs/")
        everything += [f"drives/{drive['id']}/files/{file['id']}/" for file in drive["files"]]
    everything += [f"webhooks/{webhook['id']}/deliveries/" for webhook in admin.get("webhooks/")["results"]]
    rights = ["session/", "stands/", "members/", *(f"stands/{stand}/surveys/" for stand in stands)]
    return dict.fromkeys(held["callers"], rights) | {"admin": everything}


def _stand_paths(admin, stand):
    base = f"stands/{stand}/"
    paths = [base + route for route in STAND_ROUTES]
    for survey in admin.get(f"{base}surveys/")[:-1]:
        paths += [f"{base}{route}?as_of={survey['id']}" for route in ("trees/", "statistics/")]
    for tree in admin.get(f"{base}trees/")["features"][:TREES_IN_FULL]:
        paths += [f"trees/{tree['id']}/", f"trees/{tree['id']}/profile/"]
    paths += [f"field-lists/{field_list['id']}/" for field_list in admin.get(f"{base}field-lists/")]
    return paths


def _pack(folder, archive_path):
    def unowned(member):
        member.uid = member.gid = member.mtime = 0
        member.uname = member.gname = ""
        return member

    with tarfile.open(archive_path, "w:xz") as archive:
        for path in sorted(folder.iterdir()):
            archive.add(path, path.name, filter=unowned)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path, metavar="CHECKOUT")
    parser.add_argument("out", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    make_format(arguments.checkout.resolve(), arguments.out)
