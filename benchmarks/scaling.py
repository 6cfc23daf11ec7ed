"""Time and peak memory on a drive and a cloud, and on ten times as much: python -m benchmarks.scaling [KIND ...]"""

import argparse
import json
import struct
from dataclasses import replace
from pathlib import Path

from benchmarks.runs import (
    Figures,
    add_cache_argument,
    add_names_argument,
    cached_drive,
    cached_scenario,
    print_table,
    process,
)
from processing.simulation import SCENARIOS, Scenario

TIMES = 10
STRIP_M = 90
SPACING_M = 20
SHORTEST_DRIVE_M = 10
PLOT_STEP_M = 100  # wider than `plot-cloud`
LAS_X_FIELDS = (155, 179, 187)  # where a header has the offset, the greatest and the least x
WARM_UPS = {"drive": "tiny", "cloud": "tiny-cloud"}  # for each kind, what gets the kernels compiled beforehand


def with_length(scenario: Scenario, metres: float) -> Scenario:
    """The same work on parallel strips, to and fro until the length is reached."""
    corners = [(0.0, 0.0)]
    heading = 1
    while metres > 0:
        x, y = corners[-1]
        x += heading * min(metres, STRIP_M)
        corners.append((x, y))
        if metres > STRIP_M:
            corners.append((x, y + min(metres - STRIP_M, SPACING_M)))
        metres -= STRIP_M + SPACING_M
        heading = -heading
    return replace(scenario, corners=tuple(corners))


def drives(cache: Path, metres: int) -> dict[str, Path]:
    return {
        f"drive, {length} m": cached_drive(with_length(SCENARIOS["demo"], length), cache / f"drive-{length}m")
        for length in (metres, TIMES * metres)
    }


def clouds(cache: Path) -> dict[str, Path]:
    """`plot-cloud`, and copies of it side by side as the tiles of one cloud."""
    plot = cached_scenario("plot-cloud", 0, cache)
    plots = cache / "plots"
    (plots / "log").mkdir(parents=True, exist_ok=True)
    tile = bytearray((plot / "log" / "plot.laz").read_bytes())
    for n in range(TIMES):
        (plots / "log" / f"{n}.laz").write_bytes(tile)
        for at in LAS_X_FIELDS:
            [x] = struct.unpack_from("<d", tile, at)
            struct.pack_into("<d", tile, at, x + PLOT_STEP_M)
    return {"cloud, 1 plot": plot, f"cloud, {TIMES} plots": plots}


def measure(drive: Path) -> Figures:
    run = process(drive)
    log_bytes = sum(path.stat().st_size for path in (drive / "log").iterdir())
    return {
        "log_mb": round(log_bytes / 2**20),
        "trees": json.loads((run.result / "survey.json").read_text())["trees"],
        "seconds": round(run.seconds, 1),
        "cpu_seconds": round(run.cpu_seconds, 1),
        "peak_mb": round(run.peak_mb),
    }


def ratios(small: Figures, large: Figures) -> Figures:
    return {name: round(large[name] / max(small[name], 1), 2) for name in small}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_names_argument(parser, "kind", WARM_UPS)
    parser.add_argument("--metres", type=int, default=40, help="of the shorter drive (default: %(default)s)")
    add_cache_argument(parser)
    arguments = parser.parse_args()
    if arguments.metres < SHORTEST_DRIVE_M:
        parser.error(f"a drive is at least {SHORTEST_DRIVE_M} m")
    columns: dict[str, Figures] = {}
    for kind in arguments.names:
        warm_up = cached_scenario(WARM_UPS[kind], 0, arguments.cache)
        inputs = drives(arguments.cache, arguments.metres) if kind == "drive" else clouds(arguments.cache)
        if not arguments.prepare:
            process(warm_up)
            measured = {title: measure(folder) for title, folder in inputs.items()}
            columns |= measured
            columns[f"{kind}, ratio"] = ratios(*measured.values())
    if columns:
        print_table(columns)


if __name__ == "__main__":
    main()
