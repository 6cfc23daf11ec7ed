"""Lidar odometry for any rig: a path in continuous time, fitted to stems as cylinders and to the ground."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice

from processing.background import ahead
from processing.errors import InputError
from processing.geometry.trajectory import Trajectory
from processing.logs.records import Record, StemFrame
from processing.slam.odometry.inertial import IMU_REFUSED, ImuTrial
from processing.slam.odometry.mapper import Mapper
from processing.slam.odometry.own_parts import OwnParts
from processing.slam.odometry.spool import SweepSpool
from processing.slam.odometry.start import OPENING_WINDOWS, start_tracker
from processing.slam.odometry.stretches import Stretch, join_stretches
from processing.slam.odometry.views import Views
from processing.slam.odometry.windows import Window, bundle
from processing.survey.quality import Quality

TRACKING_POINTS = 5000  # of a window
TRACKING_REACH_M = 60.0


@dataclass(frozen=True)
class Odometry:
    path: Trajectory  # upright, in a frame of its own
    frames: list[StemFrame]  # one a metre, for the landmark graph
    own_parts: OwnParts
    quality: Quality
    warnings: tuple[str, ...]


def track(records: Iterable[Record], name: str, spool: SweepSpool | None = None) -> Odometry:
    """Follows the rig through a log, and puts in `spool` the windows that are worth measuring."""
    own_parts = OwnParts()
    imu = ImuTrial()
    stretches = []
    thinned = ((window, window.thinned(TRACKING_POINTS, TRACKING_REACH_M)) for window in bundle(records))
    source = ahead(thinned, 16)
    waiting: list[tuple[Window, Window]] = []
    windows = 0
    while opening := waiting + list(islice(source, max(OPENING_WINDOWS - len(waiting), 0))):
        tracker = start_tracker([sparse for _, sparse in opening], Mapper(own_parts.in_new_map()), imu)
        unread = iter(opening)
        waiting = []
        views = Views()
        for whole, sparse in chain(unread, source):
            if tracker.windows and not tracker.continues_with(sparse):
                waiting = [(whole, sparse), *unread]
                break
            windows += 1
            if tracker.follow(sparse) and spool and views.is_new(whole, tracker.knots.newest):
                spool.add(whole)
        stretches.append(Stretch(*tracker.upright_path(), tracker.mapper.frames, tracker.trusted_windows))
    if not stretches:
        raise InputError(f"{name} holds no lidar returns.")

    whole_way, warnings = join_stretches(stretches)
    if imu.failed:
        warnings.append(IMU_REFUSED)
    quality: Quality = {
        "tracked_share": round(whole_way.windows / windows, 4),
        "up_from": whole_way.up_from,
        "stretches": len(stretches),
    }
    return Odometry(whole_way.path, whole_way.frames, own_parts, quality, tuple(warnings))
