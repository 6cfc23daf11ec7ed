"""A private database for a benchmark, and the stands in it. Models can be imported only once it is open."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from django.db import connection, transaction
from django.test import Client

from benchmarks.stands import thinned_stand, walked_again
from inventory.operations.startup import migrate, platform
from processing.survey.model import Survey

if TYPE_CHECKING:
    from inventory.accounts.models import Organisation
    from inventory.drives.models import Drive
    from inventory.stands.models import Stand

ORGANISATION = "Benchmark"
ONCE = "Driven once"
TWICE = "Driven twice"

# What a copy has in place of the original's columns. The nth lies n kilometres further east.
COPIED_STATE = {
    "stand_id": "%(copy)s",
    "tree_id": "tree_id + %(id_shift)s",
    "x": "x + 1000 * %(n)s",
    "location": "ST_Translate(location, 0.0186 * %(n)s, 0)",
}


@contextmanager
def private_platform(data: Path) -> Iterator[None]:
    os.environ.pop("DATABASE_URL", None)  # never fill a real one
    with platform(data.resolve()):
        migrate()
        yield


def store_as_drive(stand: Stand, survey: Survey) -> Drive:
    """As a worker would, after a run."""
    from inventory.drives.models import Drive, Run
    from inventory.trees.services import store_survey

    drive = Drive.objects.create(organisation=stand.organisation, stand=stand)
    store_survey(Run.objects.create(drive=drive, state="done"), survey)
    return drive


def visitor_of(stand: Stand) -> Client:
    """Holds a share link. Its requests go through all of Django, but not over a socket."""
    from inventory.accounts.models import ShareLink

    return Client(headers={"X-Share-Token": ShareLink.objects.issue(stand=stand).secret, "Host": "localhost"})


def fill_once(stand_trees: int, all_trees: int) -> None:
    """Stores the stands ONCE and TWICE, and copies of the first up to `all_trees`, unless an earlier run has."""
    from inventory.accounts.models import Organisation
    from inventory.stands.models import Stand

    if Stand.objects.filter(name=ONCE, organisation__name=ORGANISATION).exists():
        return
    if Stand.objects.exists():
        raise SystemExit("That folder's database holds other stands. Give an empty folder.")
    with transaction.atomic():
        organisation = Organisation.objects.create(name=ORGANISATION)
        survey = thinned_stand(stand_trees)
        _add_stand(organisation, TWICE, survey, walked_again(survey))
        original = _add_stand(organisation, ONCE, survey)
        _add_copies(original, stand_trees, copies=all_trees // stand_trees - 2)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def _add_stand(organisation: Organisation, name: str, *surveys: Survey) -> Stand:
    stand = organisation.stands.create(name=name, species="Pinus sylvestris")
    for survey in surveys:
        started = time.perf_counter()
        store_as_drive(stand, survey)
        print(f"{name}: stored {len(survey.trees):,} trees in {time.perf_counter() - started:.1f} s")
    return stand


def _add_copies(original: Stand, stand_trees: int, copies: int) -> None:
    """Of the trees and their states only, since that is all that a map's queries have to pass over."""
    from inventory.trees.models import TreeState

    columns = [field.column for field in TreeState._meta.concrete_fields if not field.primary_key]
    values = [COPIED_STATE.get(column, column) for column in columns]
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")  # spares the copies their foreign key checks
        for n in range(1, copies + 1):
            copy = original.organisation.stands.create(name=f"Copy {n}")
            parameters = {"original": original.pk, "copy": copy.pk, "n": n, "id_shift": n * stand_trees}
            cursor.execute(
                "INSERT INTO trees_tree (id, stand_id, on_map, changed_at) "
                "SELECT id + %(id_shift)s, %(copy)s, on_map, changed_at FROM trees_tree WHERE stand_id = %(original)s",
                parameters,
            )
            cursor.execute(
                f"INSERT INTO trees_treestate ({', '.join(columns)}) "
                f"SELECT {', '.join(values)} FROM trees_treestate WHERE stand_id = %(original)s",
                parameters,
            )
        cursor.execute("SELECT setval(pg_get_serial_sequence('trees_tree', 'id'), max(id)) FROM trees_tree")
