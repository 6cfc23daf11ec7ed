"""`stemmap extract`: a log in, a small file of stem frames out."""

import argparse
from pathlib import Path

from inventory.cli.progress import add_progress_option, shown_progress
from processing.errors import InputError
from processing.extraction import extract
from processing.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, a folder or an archive")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the zip file to write")
    parser.add_argument("--config", type=Path, metavar="FILE", help="a rig profile, in TOML")
    add_progress_option(parser)


def run(arguments: argparse.Namespace) -> None:
    out: Path = arguments.out
    if out.is_dir() or not out.parent.is_dir() or out.resolve() in [path.resolve() for path in arguments.inputs]:
        raise InputError(f"{out} cannot be written: --out takes the name of a new file in a folder that exists.")
    settings = Settings.read(arguments.config) if arguments.config else Settings()
    with shown_progress(arguments.progress) as progress:
        warnings = extract(arguments.inputs, out, settings, progress)
    print(
        *(f"Warning: {warning}" for warning in warnings), f"Wrote {out}, {out.stat().st_size / 1e3:.0f} kB.", sep="\n"
    )
