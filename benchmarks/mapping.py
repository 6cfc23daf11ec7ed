"""The SLAM back end and the joining of maps, on an input and on ten times as much: python -m benchmarks.mapping"""

import argparse
import time
import tracemalloc

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from benchmarks.runs import print_table
from benchmarks.scaling import with_length
from processing.geometry.planar import PlanarMotion
from processing.geometry.trajectory import Trajectory
from processing.joining import TreeMap, match_maps
from processing.logs.records import StemFrame
from processing.simulation import SCENARIOS, SimulatedDrive, scanners, score
from processing.slam import correct_drift, map_stem_frames

TREES_PER_HA = 900


def drift(metres: int) -> dict[str, float]:
    """A keyframe each second of a harvester's work, and odometry that veers by a degree in 200 m."""
    drive, rng = SimulatedDrive(with_length(SCENARIOS["harvester"], metres)), np.random.default_rng(0)
    times, stems, frames = np.arange(0, drive.seconds), cKDTree(drive.stem_centres), []
    positions, matrices = drive.poses(times)
    for moment, position, matrix in zip(times, positions, matrices, strict=True):
        centres = (drive.stem_centres[stems.query_ball_point(position, 22)] - position) @ matrix
        centres = rng.normal(centres[centres[:, 0] > -3], 0.015)
        ground = (drive.forest.terrain.on_ground(position[:2] + rng.uniform(-14, 14, (120, 2))) - position) @ matrix
        frames.append(StemFrame(moment, centres, np.full(len(centres), np.nan), ground=rng.normal(ground, 0.03)))
    steps = np.diff(positions, axis=0, prepend=positions[:1])
    veer = Rotation.from_rotvec(np.outer(times / times[-1] * metres, (0, 0, np.radians(1) / 200)))
    odometry = Trajectory(times, np.cumsum(veer.apply(steps), axis=0), veer * Rotation.from_matrix(matrices))
    began = time.process_time()
    path = correct_drift(frames, odometry)[0]
    figures = {"cpu_seconds": round(time.process_time() - began, 1), "keyframes": len(frames)}
    tracemalloc.start()  # in a run of its own, since tracing slows it
    correct_drift(frames, odometry)
    figures["peak_arrays_mb"] = tracemalloc.get_traced_memory()[1] >> 20
    tracemalloc.stop()
    for name, found in (("odometry_m", odometry.positions[:, :2]), ("corrected_m", path.positions[:, :2])):
        errors = PlanarMotion.fit(found, positions)(found) - positions[:, :2]
        figures[name] = round(float(np.sqrt((errors**2).sum(1).mean())), 3)
    return figures


def mapping(metres: int) -> dict[str, float]:
    drive = SimulatedDrive(with_length(SCENARIOS["stem-frames"], metres))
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
    parser.add_argument("--metres", type=int, default=150, help="of the shorter drive")
    parser.add_argument("--trees", type=int, default=2000, help="of the smaller stand")
    arguments = parser.parse_args()
    lengths = (arguments.metres, 10 * arguments.metres)
    drift(30), mapping(20), joining(200, False)  # so that loading the kernels is not counted
    print_table({f"drift, {metres} m": drift(metres) for metres in lengths})
    print()
    print_table({f"stem frames, {metres} m": mapping(metres) for metres in lengths})
    print()
    sizes, kinds = (arguments.trees, 10 * arguments.trees), {"GNSS": True, "no GNSS": False}
    print_table({f"{trees} trees, {kind}": joining(trees, placed) for trees in sizes for kind, placed in kinds.items()})


if __name__ == "__main__":
    main()
