"""The SLAM back end and the joining of maps, on an input and on ten times as much: python -m benchmarks.mapping"""

import argparse
import time

import numpy as np

from benchmarks.runs import print_table
from benchmarks.scaling import with_length
from processing.geometry.planar import PlanarMotion
from processing.joining import TreeMap, match_maps
from processing.simulation import SCENARIOS, SimulatedDrive, scanners, score
from processing.slam import map_stem_frames

ROAD_SPACING_M = 22
TREES_PER_HA = 900


def mapping(metres: int) -> dict[str, float]:
    drive = SimulatedDrive(with_length(SCENARIOS["stem-frames"], metres, ROAD_SPACING_M))
    frames = list(scanners.stem_frames(drive))
    began = time.process_time()
    survey = map_stem_frames(frames, None)
    figures = {"cpu_seconds": round(time.process_time() - began, 1), "frames": len(frames), "trees": len(survey.trees)}
    scores = score(drive.truth(), survey)
    return figures | {name: scores[name] for name in ("horizontal_m", "completeness", "correctness")}


def joining(trees: int, placed: bool) -> dict[str, float]:
    """The second map has lost a third of the trees, drifts by half a metre, and lies some metres off."""
    rng = np.random.default_rng(0)
    xy, dbh_cm = rng.uniform(0, 100 * np.sqrt(trees / TREES_PER_HA), (trees, 2)), rng.uniform(8, 40, trees)
    left = rng.permutation(trees)[: 2 * trees // 3]
    again = PlanarMotion(0.01, 3 - 2j)(rng.normal(xy[left] + 0.5 * np.sin(xy[left] / 60), 0.03))
    began = time.process_time()
    match = match_maps(TreeMap(again, rng.normal(dbh_cm[left], 1), 2.0 if placed else None), TreeMap(xy, dbh_cm, 2.0))
    right = (left[match.pairs[:, 0]] == match.pairs[:, 1]).sum() / len(left)
    return {"cpu_seconds": round(time.process_time() - began, 1), "rightly_paired": round(right, 4)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--metres", type=int, default=100, help="of the shorter drive")
    parser.add_argument("--trees", type=int, default=2000, help="of the smaller stand")
    arguments = parser.parse_args()
    mapping(20), joining(200, False)  # so that loading the kernels is not counted
    print_table({f"stem frames, {metres} m": mapping(metres) for metres in (arguments.metres, 10 * arguments.metres)})
    print()
    sizes, kinds = (arguments.trees, 10 * arguments.trees), {"GNSS": True, "no GNSS": False}
    print_table({f"{trees} trees, {kind}": joining(trees, placed) for trees in sizes for kind, placed in kinds.items()})


if __name__ == "__main__":
    main()
