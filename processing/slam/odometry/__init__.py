"""Lidar odometry for any rig: a path in continuous time, fitted to stems as cylinders and to the ground.

The path is a chain of poses, or knots, 25 ms apart, and each point is placed between its two. An iterated Kalman
filter predicts the knots of the next tenth of a second, and corrects them until the points lie on a local map. The
map then learns from those points. Where tracking breaks off, a new stretch starts in a map of its own, and the
stretches are joined at the end. In the order of the data:

    windows       bundles sweeps and IMU samples
    start         begins a stretch, with `upright` for a first idea of up
    tracker       follows one stretch window by window, and says when it is lost
    motion        the filter's state and its prediction, with `inertial` for the IMU
    registration  the filter's correction, against `maps`
    knots         the record of the path
    mapper        feeds `maps` with new `views`, less the machine's `own_parts`, and takes stem frames
    spool         keeps the points on disk until the path is final
    levelling     stands a finished stretch upright
    stretches     joins the stretches
    drift         corrects the whole path with the landmark graph

`points` are in the rig's coordinate frame, and `xyz` in the map's. Times are on the log's clock, in seconds.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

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
from processing.slam.odometry.tracker import Tracker
from processing.slam.odometry.views import Views
from processing.slam.odometry.windows import Window, bundle
from processing.survey.quality import Quality

_log = logging.getLogger(__name__)

TRACKING_POINTS = 5000  # of a window, about, are registered
TRACKING_REACH_M = 60.0  # and none from farther away
WINDOWS_AHEAD = 16  # are read and thinned by another thread while the tracker works


@dataclass(frozen=True)
class Odometry:
    path: Trajectory  # upright, in a coordinate frame of its own
    frames: list[StemFrame]  # one a metre, for the landmark graph
    own_parts: OwnParts
    quality: Quality
    warnings: tuple[str, ...]


class _WindowPair(NamedTuple):
    whole: Window  # for the spool
    sparse: Window  # for the tracker


def track(records: Iterable[Record], name: str, spool: SweepSpool | None = None) -> Odometry:
    """Follows the rig through the log called `name`, and puts in `spool` the windows that are worth measuring."""
    own_parts = OwnParts()
    imu = ImuTrial()
    source = ahead(_window_pairs(records), WINDOWS_AHEAD)
    opening = _opening([], source)
    if not opening:
        raise InputError(f"{name} holds no lidar returns.")
    log_start = opening[0].sparse.start

    stretches: list[Stretch] = []
    windows = 0
    while opening:
        start = opening[0].sparse.start
        _log.info("Stretch %d starts at %.2f, %.1f s into the log", len(stretches) + 1, start, start - log_start)
        tracker = start_tracker([pair.sparse for pair in opening], Mapper(own_parts.in_new_map()), imu)
        left_over = _follow_stretch(tracker, opening, source, spool, log_start)
        stretches.append(_finished(tracker, number=len(stretches) + 1))
        windows += tracker.windows
        opening = _opening(left_over, source)

    joined, warnings = join_stretches(stretches)
    _log.info("The path rests on %d of the log's %d windows", joined.windows, windows)
    if imu.failed:
        _log.info("The IMU is refused: %s", imu.evidence())
        warnings.append(IMU_REFUSED)
    quality: Quality = {
        "tracked_share": round(joined.windows / windows, 4),
        "up_from": joined.up_from,
        "stretches": len(stretches),
    }
    return Odometry(joined.path, joined.frames, own_parts, quality, tuple(warnings))


def _window_pairs(records: Iterable[Record]) -> Iterator[_WindowPair]:
    for window in bundle(records):
        yield _WindowPair(window, window.thinned(TRACKING_POINTS, TRACKING_REACH_M))


def _opening(left_over: list[_WindowPair], source: Iterator[_WindowPair]) -> list[_WindowPair]:
    """The first windows of the next stretch: those that the last one left, and more. Empty at the log's end."""
    missing = max(OPENING_WINDOWS - len(left_over), 0)
    return left_over + list(islice(source, missing))


def _follow_stretch(
    tracker: Tracker,
    opening: list[_WindowPair],
    source: Iterator[_WindowPair],
    spool: SweepSpool | None,
    log_start: float,
) -> list[_WindowPair]:
    """Feeds the tracker until it breaks off or the log ends. Returns the windows that were read but not followed."""
    views = Views()
    unread = iter(opening)
    for pair in chain(unread, source):
        reason = tracker.reason_to_stop(pair.sparse) if tracker.windows else None
        if reason is not None:
            time = tracker.knots.motion.end
            _log.info("Tracking broke off at %.2f, %.1f s into the log: %s", time, time - log_start, reason)
            return [pair, *unread]
        fitted = tracker.follow(pair.sparse)
        if fitted and spool is not None and views.is_new(pair.whole, tracker.knots.newest):
            spool.add(pair.whole)
    return []


def _finished(tracker: Tracker, number: int) -> Stretch:
    path, up_from = tracker.upright_path()
    stretch = Stretch(path, up_from, tracker.mapper.frames, tracker.trusted_windows)
    _log.info(
        "Stretch %d, %s: %d of %d windows fitted, %d stem frames, up from the %s",
        number,
        stretch.span,
        stretch.windows,
        tracker.windows,
        len(stretch.frames),
        up_from,
    )
    return stretch
