"""The SLAM back end and the joining of maps, on an input and on ten times as much: python -m benchmarks.mapping"""

import argparse
import time
import tracemalloc

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from benchmarks.runs import Figures, print_table, rms_length
from benchmarks.scaling import TIMES, with_length
from processing.arrays import Array
from processing.geometry.planar import PlanarMotion
from processing.geometry.trajectory import Trajectory
from processing.joining import TreeMap, match_maps
from processing.logs.records import StemFrame
from processing.simulation import SCENARIOS, SimulatedDrive, scanners, score
from processing.slam import correct_drift, map_stem_frames

# What the odometry is made to give at a keyframe
STEM_REACH_M = 22
SEEN_BEHIND_M = 3
STEM_SD_M = 0.015
GROUND_POINTS = 120
GROUND_REACH_M = 14
GROUND_SD_M = 0.03
VEER_RAD_PER_M = np.radians(1) / 200

# Two maps of one stand
TREES_PER_HA = 900
DBH_CM = (8, 40)  # from, to
DBH_SD_CM = 1
POSITION_SD_M = 0.03
WARP_M = 0.5
WARP_M_PER_RAD = 60
SECOND_FROM_FIRST = PlanarMotion(0.01, 3 - 2j)
GNSS_SD_M = 2.0


def drift(metres: int) -> Figures:
    """A keyframe each second of a harvester's work, and odometry that veers by a degree in 200 m."""
    drive = SimulatedDrive(with_length(SCENARIOS["harvester"], metres))
    times = np.arange(0, drive.seconds)
    positions, matrices = drive.poses(times)
    frames = _keyframes(drive, times, positions, matrices)
    odometry = _veering(Trajectory(times, positions, Rotation.from_matrix(matrices)), metres)

    began = time.process_time()
    corrected, _ = correct_drift(frames, odometry)
    cpu_seconds = _cpu_seconds_since(began)

    tracemalloc.start()  # in a run of its own, since tracing slows it
    correct_drift(frames, odometry)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {
        "cpu_seconds": cpu_seconds,
        "keyframes": len(frames),
        "peak_arrays_mb": peak_bytes // 2**20,
        "odometry_m": _horizontal_error_m(odometry, positions),
        "corrected_m": _horizontal_error_m(corrected, positions),
    }


def _keyframes(drive: SimulatedDrive, times: Array, positions: Array, matrices: Array) -> list[StemFrame]:
    rng = np.random.default_rng(0)
    stems = KDTree(drive.stem_centres)
    frames = []
    for moment, position, map_from_sensor in zip(times, positions, matrices, strict=True):
        near = drive.stem_centres[stems.query_ball_point(position, STEM_REACH_M)]
        centres = (near - position) @ map_from_sensor
        centres = rng.normal(centres[centres[:, 0] > -SEEN_BEHIND_M], STEM_SD_M)
        spots = position[:2] + rng.uniform(-GROUND_REACH_M, GROUND_REACH_M, (GROUND_POINTS, 2))
        ground = (drive.forest.terrain.on_ground(spots) - position) @ map_from_sensor
        diameters = np.full(len(centres), np.nan)
        frames.append(StemFrame(moment, centres, diameters, ground=rng.normal(ground, GROUND_SD_M)))
    return frames


def _veering(true: Trajectory, metres: int) -> Trajectory:
    driven_m = true.times / true.times[-1] * metres
    veer = Rotation.from_rotvec(np.outer(driven_m, (0, 0, VEER_RAD_PER_M)))
    steps = np.diff(true.positions, axis=0, prepend=true.positions[:1])
    return Trajectory(true.times, np.cumsum(veer.apply(steps), axis=0), veer * true.rotations)


def _horizontal_error_m(path: Trajectory, true_positions: Array) -> float:
    xy = path.positions[:, :2]
    true_xy = true_positions[:, :2]
    truth_from_map = PlanarMotion.fit(xy, true_xy)
    return round(rms_length(truth_from_map(xy) - true_xy), 3)


def mapping(metres: int) -> Figures:
    drive = SimulatedDrive(with_length(SCENARIOS["stem-frames"], metres))
    frames = list(scanners.stem_frames(drive))
    began = time.process_time()
    survey = map_stem_frames(frames, None)
    figures = {"cpu_seconds": _cpu_seconds_since(began), "frames": len(frames), "trees": len(survey.trees)}
    scores = score(drive.truth(), survey)
    return figures | {name: scores[name] for name in ("horizontal_m", "completeness", "correctness")}


def joining(trees: int, placed: bool) -> Figures:
    """The second map has lost a third of the trees, drifts by half a metre, and lies some metres off."""
    rng = np.random.default_rng(0)
    side_m = 100 * np.sqrt(trees / TREES_PER_HA)
    xy = rng.uniform(0, side_m, (trees, 2))
    dbh_cm = rng.uniform(*DBH_CM, trees)
    first = TreeMap(xy, dbh_cm, GNSS_SD_M)

    left = rng.permutation(trees)[: 2 * trees // 3]
    warped = xy[left] + WARP_M * np.sin(xy[left] / WARP_M_PER_RAD)
    second = TreeMap(
        SECOND_FROM_FIRST(rng.normal(warped, POSITION_SD_M)),
        rng.normal(dbh_cm[left], DBH_SD_CM),
        GNSS_SD_M if placed else None,
    )

    began = time.process_time()
    in_second, in_first = match_maps(second, first).pairs.T
    cpu_seconds = _cpu_seconds_since(began)
    rightly_paired = (left[in_second] == in_first).sum() / len(left)
    return {"cpu_seconds": cpu_seconds, "rightly_paired": round(rightly_paired, 4)}


def _cpu_seconds_since(began: float) -> float:
    return round(time.process_time() - began, 1)


def _load_kernels() -> None:
    """So that it is not counted."""
    drift(30)
    mapping(20)
    joining(200, placed=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--metres", type=int, default=150, help="of the shorter drive")
    parser.add_argument("--trees", type=int, default=2000, help="of the smaller stand")
    arguments = parser.parse_args()
    _load_kernels()
    lengths = (arguments.metres, TIMES * arguments.metres)
    print_table({f"drift, {metres} m": drift(metres) for metres in lengths})
    print()
    print_table({f"stem frames, {metres} m": mapping(metres) for metres in lengths})
    print()
    columns = {}
    for trees in (arguments.trees, TIMES * arguments.trees):
        columns[f"{trees} trees, GNSS"] = joining(trees, placed=True)
        columns[f"{trees} trees, no GNSS"] = joining(trees, placed=False)
    print_table(columns)


if __name__ == "__main__":
    main()
