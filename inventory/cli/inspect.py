"""`stemmap inspect`: what a log holds and what is wrong with it."""

import argparse
import json
import math
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from processing.logs.clock import YEAR_2001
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


def run(arguments: argparse.Namespace) -> None:
    rig = Settings.read(arguments.config).rig if arguments.config else None
    facts = inspect_log(arguments.inputs, rig, math.inf if arguments.all else QUICK_POINTS)
    print(json.dumps(asdict(facts), indent=2) if arguments.json else _described(facts))


def _described(facts: Facts) -> str:
    frames = facts.kind == "stem_frames"
    box = facts.bounds_m
    dated = facts.start is not None and YEAR_2001 < facts.start < 4 * YEAR_2001
    rows = {
        "Holds": KINDS[facts.kind],
        "Sensor": not frames and facts.sensor,
        "Start": dated and f"{datetime.fromtimestamp(facts.start or 0, UTC):%Y-%m-%d %H:%M:%S} UTC",
        "Length": facts.seconds and f"{facts.seconds:,.1f} s",
        "Frames" if frames else "Sweeps": facts.sweeps and f"{facts.sweeps:,}",
        "Stems seen" if frames else "Points": facts.points and f"{facts.points:,}",
        "Size": box and " x ".join(f"{high - low:,.1f}" for low, high in zip(box[:3], box[3:], strict=True)) + " m",
        "IMU samples": facts.imu_samples and f"{facts.imu_samples:,}",
        "GNSS fixes": f"{facts.fixes:,}, from {facts.first_fix[1]:.6f}, {facts.first_fix[0]:.6f}"
        if facts.first_fix
        else facts.kind != "cloud" and "none",
        "CRS": facts.kind == "cloud"
        and (facts.crs.split('"')[1] if facts.crs and '"' in facts.crs else facts.crs or "none"),
    }
    lines = [f"{label:<12} {value}" for label, value in rows.items() if value]
    return "\n".join(lines + [f"Warning: {warning}" for warning in facts.warnings])
