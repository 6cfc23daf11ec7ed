"""What the pipeline's benchmarks share: simulated inputs kept between runs, and a metered `stemmap process`."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from processing.arrays import Array
from processing.simulation import SCENARIOS, Scenario, score, write_drive
from processing.survey import read_survey

Figures = dict[str, float]  # one column of a printed table, by the titles of its rows

MAXRSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10  # macOS counts bytes, and Linux kilobytes


@dataclass(frozen=True)
class MeteredRun:
    result: Path
    seconds: float
    cpu_seconds: float
    peak_mb: float


def add_names_argument(
    parser: argparse.ArgumentParser, kind: str, known: Collection[str], usual: Collection[str] = ()
) -> None:
    """Any number of the known names, as `names`. With none given, it is the usual ones, or else all."""

    def checked(name: str) -> str:
        if name not in known:
            raise argparse.ArgumentTypeError(f"there is no {kind} {name}")
        return name

    default = list(usual or known)
    explanation = f"of {', '.join(known)} (default: {', '.join(usual) or 'all'})"
    parser.add_argument("names", metavar=kind.upper(), nargs="*", type=checked, default=default, help=explanation)


def add_cache_argument(parser: argparse.ArgumentParser) -> None:
    default = Path(tempfile.gettempdir()) / "stemmap-benchmarks"
    parser.add_argument("--cache", type=Path, default=default, help="where inputs are kept (default: %(default)s)")
    parser.add_argument("--prepare", action="store_true", help="only make the inputs")


def add_forest_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--forest", type=int, default=0, help="another number grows other forests of the same kinds")


def cached(write: Callable[[Path], None], folder: Path) -> Path:
    """The folder of a drive, which `write` makes unless it is there and whole."""
    if not (folder / "truth" / "survey.json").exists():
        print(f"Simulating {folder.name}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        # In a process of its own, since the peak memory of this one would count towards its children's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write, folder).result()
    return folder


def cached_drive(scenario: Scenario, folder: Path) -> Path:
    return cached(partial(write_drive, scenario), folder)


def cached_scenario(name: str, forest: int, cache: Path) -> Path:
    """One of the drives that `stemmap simulate` offers."""
    return cached_drive(SCENARIOS[name].in_forest(forest), cache / f"{name}-{forest}")


def process(drive: Path) -> MeteredRun:
    """Runs the command from outside, as a user would."""
    result = drive / "result"
    command = [sys.executable, "-m", "inventory.cli", "process", str(drive / "log"), "--out", str(result)]
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"stemmap process ended with status {child.returncode} on {drive.name}.")
    return MeteredRun(
        result,
        seconds=time.perf_counter() - began,
        cpu_seconds=usage.ru_utime + usage.ru_stime,
        peak_mb=usage.ru_maxrss / MAXRSS_PER_MB,
    )


def rms_length(offsets: Array) -> float:
    return float(np.sqrt((offsets**2).sum(1).mean()))


def print_scores(drives: Mapping[str, Path]) -> None:
    """Processes each drive, and holds its survey against its truth."""
    columns = {}
    for name, drive in drives.items():
        survey = read_survey(process(drive).result)
        columns[name] = score(drive / "truth", survey)
    print_table(columns)


def print_table(columns: Mapping[str, Figures]) -> None:
    """As Markdown, a row for each figure."""
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [["", *columns], ["---"] * (len(columns) + 1)]
    for name in names:
        cells = [f"{column[name]:g}" if name in column else "" for column in columns.values()]
        rows.append([name, *cells])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        print("|", " | ".join(padded), "|")
