"""The `stemmap` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from processing import __version__
from processing.errors import InputError, StemmapError

COMMANDS = {
    "process": "turn a log or a cloud into measured trees",
    "inspect": "say what a log holds and what is wrong with it",
    "extract": "reduce a log to stem frames, for a thin link",
    "compare": "hold mapped trees against a field list",
    "serve": "run the web server, a worker, and a private PostGIS and Redis unless others are named",
    "worker": "process uploaded drives, and send mail and webhooks",
    "adduser": "add someone to an organisation, and print an API token",
    "upload": "send a log to a server, resuming after any break",
    "doctor": "try everything that the server needs, and say what is wrong",
    "backup": "copy the database and the uploads into a folder",
    "restore": "fill a new installation from a backup",
    "simulate": "write a drive through a made-up forest, with its truth",
}


def main(argv: Sequence[str] | None = None) -> int:
    # Before NumPy loads. Our matrices are small, and OpenBLAS's waiting threads would take a core from our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="stemmap", description="From a forest lidar's log to measured trees.")
    parser.add_argument("--version", action="version", version=f"stemmap {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, about in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")
        # Only the chosen command is imported, so that `process` never loads Django.
        if words[:1] == [name]:
            command = import_module(f"{__name__}.{name}")
            command.add_arguments(subparser)
            subparser.set_defaults(run=command.run)
    arguments = parser.parse_args(words)
    try:
        return arguments.run(arguments) or 0
    except StemmapError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except OSError as error:  # a full disk, a folder that may not be written
        print(f"{error.filename or 'Stopped'}: {error.strerror or error}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
