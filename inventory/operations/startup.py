"""Brings Django up for a command."""

import argparse
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import django
from django.core.management import call_command
from django.db import OperationalError, connection, connections
from django.db.migrations.executor import MigrationExecutor
from kombu.exceptions import OperationalError as BrokerError

from inventory.embedded.services import Services, services
from inventory.environment import data_folder
from processing.errors import StemmapError

logger = logging.getLogger(__name__)

MIGRATION_LOCK = 0x5354454D  # any number that no other user of the database locks
SCHEMA_PAUSE_S = 3  # between a waiting worker's looks at the migrations


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=lambda folder: Path(folder).expanduser().resolve(),
        default=data_folder(),
        metavar="DIR",
        help="the folder for the database, uploads and scratch files (default: %(default)s)",
    )


def add_runs_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--runs", type=int, choices=range(1, 65), default=1, metavar="N", help="how many drives to process at once"
    )


@contextmanager
def platform(data: Path, *, start: bool = True, join: bool = True) -> Iterator[Services]:
    """Within the block Django is set up, and child processes inherit its settings."""
    with services(data, start=start, join=join) as provided:
        os.environ.update(provided.environment, DJANGO_SETTINGS_MODULE="inventory.settings")
        django.setup()
        try:
            yield provided
        except OperationalError as error:
            raise StemmapError(f"The database of DATABASE_URL does not answer: {str(error).splitlines()[0]}") from None
        except BrokerError as error:
            raise StemmapError(f"The Redis of REDIS_URL does not answer: {error}") from None
        except OSError as error:
            raise StemmapError(f"{error.filename or 'A file'} could not be used: {error.strerror or error}.") from None
        finally:
            connections.close_all()


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def migrate() -> None:
    """Servers that start together take turns."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [MIGRATION_LOCK])
    try:
        if not is_migrated():
            call_command("migrate", verbosity=0, skip_checks=True)
    finally:
        connection.close()  # which lets go of the lock


def wait_for_schema() -> None:
    """A worker may start before the web server, whose job the migrations are."""
    while not is_migrated():
        logger.info("Waiting for `stemmap serve` to bring the database up to date")
        time.sleep(SCHEMA_PAUSE_S)
    connection.close()
