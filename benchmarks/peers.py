"""Times the whole pipeline beside the odometry alone of KISS-ICP and RKO-LIO, on the same simulated logs.

    pip install kiss-icp==1.3.0 rko-lio==0.4.0
    python -m benchmarks.peers [DRIVE ...]

Each peer runs straight after `stemmap process`. It gets the log through Stemmap's reader, whose time counts for both.
The errors of the paths are printed too, since the time of an odometry that has lost its way says little.
"""

import argparse
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.bags import NS_PER_S
from benchmarks.rigs import RIGS, cached_rig_drive
from benchmarks.runs import (
    Figures,
    add_cache_argument,
    add_forest_argument,
    add_names_argument,
    cached_scenario,
    print_table,
    process,
    rms_length,
)
from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs import open_log
from processing.logs.records import ImuSample, Record, Sweep
from processing.survey import read_survey

MIN_RANGE_M = 1.0
MAX_RANGE_M = 60.0  # the farthest that any of the simulated lidars sees

TimedPose = tuple[float, Array]  # the end of a sweep, and the 4 x 4 `map_from_sensor` then


def kiss_icp(records: Iterable[Record], voxel_m: float) -> Iterator[TimedPose]:
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    config = KISSConfig()
    config.data.min_range = MIN_RANGE_M
    config.data.max_range = MAX_RANGE_M
    config.mapping.voxel_size = voxel_m
    odometry = KissICP(config)
    for sweep in records:
        if isinstance(sweep, Sweep) and sweep.delays.any():
            delays = sweep.delays.astype(float)
            odometry.register_frame(sweep.points.astype(float), delays / delays.max())
            yield sweep.time + delays.max(), odometry.last_pose


def rko_lio(records: Iterable[Record], voxel_m: float) -> Iterator[TimedPose]:
    from rko_lio.config import LIOConfig
    from rko_lio.lio import LIO

    odometry = LIO(LIOConfig(voxel_size=voxel_m, min_range=MIN_RANGE_M, max_range=MAX_RANGE_M))
    waiting: deque[Sweep] = deque()  # a sweep is registered once the IMU has reached its end
    for record in records:
        if isinstance(record, Sweep):
            waiting.append(record)
        elif isinstance(record, ImuSample):
            while waiting and _end(waiting[0]) < record.time:
                sweep = waiting.popleft()
                times = sweep.time + sweep.delays.astype(float)
                odometry.register_scan(sweep.points, (times * NS_PER_S).astype(np.int64))
                yield _end(sweep), odometry.pose().copy()
            odometry.add_imu_measurement(record.force, record.turn_rate, int(record.time * NS_PER_S))


def _end(sweep: Sweep) -> float:
    return sweep.time + float(sweep.delays.max())


@dataclass(frozen=True)
class Peer:
    package: str
    odometry: Callable[[Iterable[Record], float], Iterator[TimedPose]]
    voxel_m: float


# RKO-LIO needs an IMU, and the harvester has none.
PEERS = {
    "harvester": Peer("kiss-icp", kiss_icp, voxel_m=1.0),
    "spruce-loop": Peer("rko-lio", rko_lio, voxel_m=0.5),
    "backpack": Peer("rko-lio", rko_lio, voxel_m=0.5),
}


def run_peer(peer: Peer, drive: Path) -> tuple[float, Trajectory]:
    """The seconds that it took, and its path."""
    began = time.perf_counter()
    with open_log([drive / "log"]) as log:
        timed_poses = list(peer.odometry(log.records(), peer.voxel_m))
    seconds = time.perf_counter() - began
    times, poses = map(np.array, zip(*timed_poses, strict=True))
    return seconds, Trajectory(times, poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]))


def path_error_m(path: Trajectory, truth: Trajectory) -> float:
    """RMS after the best turn and shift in 3D, so that a peer need neither level its map nor place it."""
    found = path.positions - path.positions.mean(0)
    true = truth.at(path.times).positions
    true = true - true.mean(0)
    turn = Rotation.align_vectors(true, found)[0]
    return rms_length(turn.apply(found) - true)


def compare(peer: Peer, drive: Path) -> Figures:
    ours = process(drive)
    # In a process of its own, since the peak memory of this one would count towards the next `stemmap process`.
    with ProcessPoolExecutor(1) as pool:
        peer_seconds, peer_path = pool.submit(run_peer, peer, drive).result()
    truth = read_survey(drive / "truth").trajectory
    our_path = read_survey(ours.result).trajectory
    assert truth and our_path
    return {
        "log_seconds": round(truth.times[-1] - truth.times[0]),
        "seconds": round(ours.seconds, 1),
        "peak_mb": round(ours.peak_mb),
        "peer_voxel_m": peer.voxel_m,
        "peer_seconds": round(peer_seconds, 1),
        "ratio": round(ours.seconds / peer_seconds, 2),
        "path_m": round(path_error_m(our_path, truth), 3),
        "peer_path_m": round(path_error_m(peer_path, truth), 3),
    }


def installed_release(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        raise SystemExit(
            f"{package} is not installed, and Stemmap does not need it. Run: pip install {package}"
        ) from None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_names_argument(parser, "drive", PEERS)
    add_forest_argument(parser)
    add_cache_argument(parser)
    arguments = parser.parse_args()
    titles = {}
    if not arguments.prepare:  # a missing peer is told before the minutes of simulating
        titles = {name: f"{name}, {installed_release(PEERS[name].package)}" for name in arguments.names}
    warm_up = cached_scenario("tiny", 0, arguments.cache)
    drives = {}
    for name in arguments.names:
        simulate = cached_rig_drive if name in RIGS else cached_scenario
        drives[name] = simulate(name, arguments.forest, arguments.cache)
    if not arguments.prepare:
        process(warm_up)  # compiles the kernels
        print_table({titles[name]: compare(PEERS[name], drive) for name, drive in drives.items()})


if __name__ == "__main__":
    main()
