import argparse
from pathlib import Path

from inventory.operations.startup import add_data_argument, platform


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="what `stemmap backup` wrote")
    add_data_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    with platform(arguments.data):
        from inventory.operations.backups import restore

        print(f"Restored the database and {restore(arguments.folder)} stored files. Start with `stemmap serve`.")
