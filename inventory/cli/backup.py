import argparse
from pathlib import Path

from inventory.operations.startup import add_data_argument, platform


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new folder, or an earlier backup to renew")
    add_data_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    with platform(arguments.data):
        from inventory.operations.backups import back_up

        print(f"The database and {back_up(arguments.folder)} stored files are in {arguments.folder}.")
