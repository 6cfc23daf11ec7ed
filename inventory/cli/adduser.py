import argparse
import sys

from django.conf import settings
from django.core.exceptions import ValidationError

from inventory.operations.startup import add_data_argument, migrate, platform
from processing.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("email", metavar="EMAIL")
    parser.add_argument("--organisation", required=True, metavar="NAME", help="it is made if it is new")
    parser.add_argument("--role", required=True, choices=["admin", "editor", "viewer"])
    parser.add_argument("--password", help="or - to read it from standard input (default: print a link to choose one)")
    add_data_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    password = sys.stdin.readline().rstrip("\n") if arguments.password == "-" else arguments.password
    with platform(arguments.data):
        from inventory.accounts.services import add_member, issue_token, reset_path

        migrate()
        try:
            member = add_member(arguments.email, arguments.organisation, arguments.role, password)
        except ValidationError as error:
            raise InputError(f"{arguments.email} cannot be added: {' '.join(error.messages)}") from None
        print(
            f"{member.user.email} is now {member.role} of {member.organisation}. The data folder is {arguments.data}."
        )
        if not password:
            site = settings.PUBLIC_URL or "the server's address + "
            print(f"To choose a password, open within four hours: {site}{reset_path(member.user)}")
        print("An API token, shown this once:")
        print(issue_token(member, name="From the command line").secret)
