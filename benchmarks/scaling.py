"""Time and peak memory on a drive and a cloud, and on ten times as much: python -m benchmarks.scaling [KIND ...]"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from benchmarks.runs import add_cache_argument, cached_drive, print_table, process
from processing.simulation import SCENARIOS, Scenario

# Each kind's scenario and road spacing in metres, and a small input that gets its kernels compiled beforehand.
KINDS = {"drive": ("harvester", 20, "tiny"), "cloud": ("plot-cloud", 15, "tiny-cloud")}
STRIP_M = 90


def with_length(scenario: Scenario, metres: float, spacing: float) -> Scenario:
    """The same work on parallel strips, to and fro until the length is reached."""
    corners, heading = [(0.0, 0.0)], 1
    while metres > 0:
        x, y = corners[-1]
        x += heading * min(metres, STRIP_M)
        corners.append((x, y))
        if metres > STRIP_M:
            corners.append((x, y + min(metres - STRIP_M, spacing)))
        metres, heading = metres - STRIP_M - spacing, -heading
    return replace(scenario, corners=tuple(corners))


def measure(drive: Path) -> dict[str, float]:
    run = process(drive)
    return {
        "log_mb": round(sum(path.stat().st_size for path in (drive / "log").iterdir()) / 2**20),
        "trees": json.loads((run.result / "survey.json").read_text())["trees"],
        "seconds": round(run.seconds, 1),
        "cpu_seconds": round(run.cpu_seconds, 1),
        "peak_mb": round(run.peak_mb),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help="drive or cloud; both by default")
    parser.add_argument(
        "--metres", type=int, default=30, help="of the shorter path. `harvester` and `plot-cloud` have 150"
    )
    add_cache_argument(parser)
    arguments = parser.parse_args()
    if not set(arguments.kinds) <= set(KINDS) or arguments.metres < 10:
        parser.error("a kind is drive or cloud, and a path is at least 10 m")
    columns = {}
    for kind in arguments.kinds:
        name, spacing, small = KINDS[kind]
        warm_up = cached_drive(SCENARIOS[small], arguments.cache / f"{small}-0")
        drives = {
            f"{kind}, {metres} m": cached_drive(
                with_length(SCENARIOS[name], metres, spacing), arguments.cache / f"{kind}-{metres}m"
            )
            for metres in (arguments.metres, 10 * arguments.metres)
        }
        if not arguments.prepare:
            process(warm_up)
            columns |= {title: measure(drive) for title, drive in drives.items()}
            short, long = (columns[title] for title in drives)
            columns[f"{kind}, ratio"] = {figure: round(long[figure] / max(short[figure], 1), 2) for figure in short}
    if columns:
        print_table(columns)


if __name__ == "__main__":
    main()
