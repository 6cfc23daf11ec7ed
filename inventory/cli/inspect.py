"""`stemmap inspect`: what a log holds and what is wrong with it."""

import argparse
import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from inventory.cli.verbosity import add_verbose_option, shown_log
from processing.logs.clock import YEAR_2001, YEAR_2094
from processing.logs.inspection import QUICK_POINTS, Facts, inspect_log
from processing.settings import Settings

KINDS = {
    "sweeps": "lidar sweeps",
    "stem_frames": "stem frames",
    "cloud": "a registered cloud",
    "gnss": "GNSS fixes only",
    "imu": "IMU samples only",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", metavar="INPUT", type=Path, nargs="+", help="a file, a folder or an archive")
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    parser.add_argument("--config", metavar="FILE", type=Path, help="settings with a rig profile, as for process")
    parser.add_argument("--all", action="store_true", help="read a very long log to its end")
    add_verbose_option(parser)


def run(arguments: argparse.Namespace) -> None:
    rig = Settings.read(arguments.config).rig if arguments.config else None
    with shown_log(arguments.verbose):
        facts = inspect_log(arguments.inputs, rig, math.inf if arguments.all else QUICK_POINTS)
    print(json.dumps(asdict(facts), indent=2) if arguments.json else _described(facts))


def _described(facts: Facts) -> str:
    lines = [f"{label:<12} {value}" for label, value in _rows(facts)]
    return "\n".join(lines + [f"Warning: {warning}" for warning in facts.warnings])


def _rows(facts: Facts) -> Iterator[tuple[str, str]]:
    """The labels and values that apply to this kind of log."""
    is_stem_frames = facts.kind == "stem_frames"
    yield "Holds", KINDS[facts.kind]
    if facts.sensor and not is_stem_frames:
        yield "Sensor", facts.sensor
    if facts.start is not None and YEAR_2001 < facts.start < YEAR_2094:
        yield "Start", f"{datetime.fromtimestamp(facts.start, UTC):%Y-%m-%d %H:%M:%S} UTC"
    if facts.seconds:
        yield "Length", f"{facts.seconds:,.1f} s"
    if facts.sweeps:
        yield "Frames" if is_stem_frames else "Sweeps", f"{facts.sweeps:,}"
    if facts.points:
        yield "Stems seen" if is_stem_frames else "Points", f"{facts.points:,}"
    if box := facts.bounds_m:
        sides = [f"{high - low:,.1f}" for low, high in zip(box[:3], box[3:], strict=True)]
        yield "Size", f"{' x '.join(sides)} m"
    if facts.imu_samples:
        yield "IMU samples", f"{facts.imu_samples:,}"
    if facts.first_fix:
        lon, lat = facts.first_fix
        yield "GNSS fixes", f"{facts.fixes:,}, from {lat:.6f}, {lon:.6f}"
    elif facts.kind != "cloud":
        yield "GNSS fixes", "none"
    if facts.kind == "cloud":
        yield "CRS", _crs_name(facts.crs)


def _crs_name(crs: str | None) -> str:
    if not crs:
        return "none"
    is_wkt = '"' in crs
    return crs.split('"')[1] if is_wkt else crs
