"""What the pipeline's benchmarks share: simulated inputs kept between runs, and a metered `stemmap process`."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from processing.simulation import Scenario, write_drive


@dataclass(frozen=True)
class Run:
    result: Path
    seconds: float
    cpu_seconds: float
    peak_mb: float


def add_cache_argument(parser: argparse.ArgumentParser) -> None:
    default = Path(tempfile.gettempdir()) / "stemmap-benchmarks"
    parser.add_argument("--cache", type=Path, default=default, help="where inputs are kept (default: %(default)s)")
    parser.add_argument("--prepare", action="store_true", help="only make the inputs")


def cached_drive(scenario: Scenario, folder: Path) -> Path:
    if not (folder / "truth" / "survey.json").exists():
        print(f"Simulating {folder.name}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        # In a process of its own, since the peak memory of this one would count towards its children's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_drive, scenario, folder).result()
    return folder


def process(drive: Path) -> Run:
    """Runs the command from outside, as a user would."""
    command = [sys.executable, "-m", "inventory.cli", "process", str(drive / "log"), "--out", str(drive / "result")]
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"stemmap process ended with status {child.returncode} on {drive.name}.")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(drive / "result", time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_mb)


def print_table(columns: dict[str, dict[str, float]]) -> None:
    """As Markdown, a row for each figure."""
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [["", *columns], ["---"] * (len(columns) + 1)]
    rows += [[name, *(f"{column[name]:g}" if name in column else "" for column in columns.values())] for name in names]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        print("|", " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)), "|")
