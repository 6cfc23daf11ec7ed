"""Brings Django up for a command."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import django
from django.core.management import call_command
from django.db import OperationalError, connection, connections

from inventory.embedded.services import Services, services
from inventory.environment import data_folder
from processing.errors import StemmapError

MIGRATION_LOCK = 0x5354454D  # any number that no other user of the database locks


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=lambda folder: Path(folder).expanduser().resolve(),
        default=data_folder(),
        metavar="DIR",
        help="the folder for the database, uploads and scratch files (default: %(default)s)",
    )


@contextmanager
def platform(data: Path, *, join: bool = True) -> Iterator[Services]:
    """Within the block Django is set up, and child processes inherit its settings."""
    with services(data, join=join) as provided:
        os.environ.update(provided.environment, DJANGO_SETTINGS_MODULE="inventory.settings")
        django.setup()
        try:
            yield provided
        except OperationalError as error:
            raise StemmapError(f"The database of DATABASE_URL does not answer: {str(error).splitlines()[0]}") from None
        finally:
            connections.close_all()


def migrate() -> None:
    """Servers that start together take turns."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [MIGRATION_LOCK])
    try:
        call_command("migrate", verbosity=0, skip_checks=True)
    finally:
        connection.close()  # which lets go of the lock
