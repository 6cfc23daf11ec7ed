"""`stemmap extract`: a log in, a small file of stem frames out."""

import argparse
from pathlib import Path

from inventory.cli.progress import add_progress_option, shown_progress
from inventory.cli.verbosity import add_verbose_option, shown_log
from processing.errors import InputError
from processing.extraction import extract
from processing.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, a folder or an archive")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the zip file to write")
    parser.add_argument("--config", type=Path, metavar="FILE", help="a rig profile, in TOML")
    add_progress_option(parser)
    add_verbose_option(parser)


def run(arguments: argparse.Namespace) -> None:
    out: Path = arguments.out
    if out.is_dir() or not out.parent.is_dir() or out.resolve() in [path.resolve() for path in arguments.inputs]:
        raise InputError(f"{out} cannot be written: --out takes the name of a new file in a folder that exists.")
    settings = Settings.read(arguments.config) if arguments.config else Settings()
    with shown_log(arguments.verbose), shown_progress(arguments.progress) as progress:
        warnings = extract(arguments.inputs, out, settings, progress)
    for warning in warnings:
        print(f"Warning: {warning}")
    print(f"Wrote {out}, {out.stat().st_size / 1000:.0f} kB.")
