"""The few kinds of record that every reader yields.

Positions are in the rig's coordinate frame: the lidar's own, or the root of the transforms where a
rig has several lidars. Times are Unix time in seconds where the log allows it, and all records of a
log are on one clock. Only the fixes may be on another.
"""

from dataclasses import dataclass

from processing.arrays import Array
from processing.geometry.points import MapPoints


@dataclass(frozen=True)
class Sweep:
    """One turn or pass of a 3D lidar, or one line of a 2D scanner. Every point is a finite, real return."""

    time: float  # of the earliest point
    points: Array  # (n, 3) float32, m, each in the rig's coordinates as they stood at the point's own instant
    delays: Array  # (n,) float32, s after `time`, in any order; all zero where the log does not tell
    origin: Array  # (3,) m: the scanner's place in the rig's coordinates
    sensor: str = "lidar"  # tells the scanners of a rig apart
    beam_step: float | None = None  # rad between the beams of a 2D scanner, whose points come in beam order


@dataclass(frozen=True)
class ImuSample:
    """In the rig's axes if the log or the rig profile gives the transform, else in the IMU's own."""

    time: float
    turn_rate: Array  # (3,) rad/s
    force: Array | None  # (3,) m/s², pointing up at rest; None where the driver has removed gravity


@dataclass(frozen=True)
class StemFrame:
    """The stems seen at one instant, in the rig's coordinates. The optional parts come from a log that knows more."""

    time: float
    centres: Array  # (n, 3) m: a point on each stem's axis; z is NaN where unknown
    diameters: Array  # (n,) m; NaN where unknown
    centre_sd: Array | None = None  # (n,) m, across the stem
    ground: Array | None = None  # (m, 3) m: points on the ground
    stated: Array | None = None  # (n, 3): the diameter's sd and height in m, and 1 if felled later; NaN where unsaid


@dataclass(frozen=True)
class Fixes:
    """All the valid GNSS fixes of a log, in time order."""

    times: Array  # (n,) s; NaN for a track without times
    lonlat: Array  # (n, 2) degrees, WGS 84
    heights: Array  # (n,) m; NaN where unknown


Record = Sweep | ImuSample | StemFrame | MapPoints
