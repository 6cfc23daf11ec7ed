"""Time and peak memory on a drive and a cloud, and on ten times as much: python -m benchmarks.scaling [KIND ...]"""

import argparse
import json
import struct
from dataclasses import replace
from pathlib import Path

from benchmarks.runs import add_cache_argument, cached_drive, print_table, process
from processing.simulation import SCENARIOS, Scenario

TIMES = 10
STRIP_M, SPACING_M = 90, 20
PLOT_STEP_M = 100  # wider than `plot-cloud`
LAS_X_FIELDS = (155, 179, 187)  # where a header has the offset, the greatest and the least x


def with_length(scenario: Scenario, metres: float) -> Scenario:
    """The same work on parallel strips, to and fro until the length is reached."""
    corners, heading = [(0.0, 0.0)], 1
    while metres > 0:
        x, y = corners[-1]
        x += heading * min(metres, STRIP_M)
        corners.append((x, y))
        if metres > STRIP_M:
            corners.append((x, y + min(metres - STRIP_M, SPACING_M)))
        metres, heading = metres - STRIP_M - SPACING_M, -heading
    return replace(scenario, corners=tuple(corners))


def drives(cache: Path, metres: int) -> dict[str, Path]:
    return {
        f"drive, {length} m": cached_drive(with_length(SCENARIOS["demo"], length), cache / f"drive-{length}m")
        for length in (metres, TIMES * metres)
    }


def clouds(cache: Path) -> dict[str, Path]:
    """`plot-cloud`, and copies of it side by side as the tiles of one cloud."""
    plot, plots = cached_drive(SCENARIOS["plot-cloud"], cache / "plot-cloud-0"), cache / "plots"
    (plots / "log").mkdir(parents=True, exist_ok=True)
    tile = bytearray((plot / "log" / "plot.laz").read_bytes())
    for n in range(TIMES):
        (plots / "log" / f"{n}.laz").write_bytes(tile)
        for at in LAS_X_FIELDS:
            struct.pack_into("<d", tile, at, struct.unpack_from("<d", tile, at)[0] + PLOT_STEP_M)
    return {"cloud, 1 plot": plot, f"cloud, {TIMES} plots": plots}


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
    small = {"drive": "tiny", "cloud": "tiny-cloud"}  # these get the kernels compiled beforehand
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(small), help="drive or cloud; both by default")
    parser.add_argument("--metres", type=int, default=40, help="of the shorter drive (default: %(default)s)")
    add_cache_argument(parser)
    arguments = parser.parse_args()
    if not set(arguments.kinds) <= set(small) or arguments.metres < 10:
        parser.error("a kind is drive or cloud, and a drive is at least 10 m")
    columns: dict[str, dict[str, float]] = {}
    for kind in arguments.kinds:
        warm_up = cached_drive(SCENARIOS[small[kind]], arguments.cache / f"{small[kind]}-0")
        inputs = drives(arguments.cache, arguments.metres) if kind == "drive" else clouds(arguments.cache)
        if not arguments.prepare:
            process(warm_up)
            columns |= {title: measure(folder) for title, folder in inputs.items()}
            short, long = (columns[title] for title in inputs)
            columns[f"{kind}, ratio"] = {figure: round(long[figure] / max(short[figure], 1), 2) for figure in short}
    if columns:
        print_table(columns)


if __name__ == "__main__":
    main()
