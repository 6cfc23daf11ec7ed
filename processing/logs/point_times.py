"""Keeps the real returns of a sweep and gives each its time, whatever a driver's convention is."""

import math

import numpy as np

from processing.arrays import Array, kernel
from processing.logs.rig import SECONDS
from processing.logs.source import MAX_RANGE_M, MIN_RANGE_M, Reading, Scan

USUAL_PERIOD_S = 0.1  # nearly every lidar is run at 10 Hz
LONGEST_PERIOD_S = 3.0  # sweeps that come more seldom have been thinned out, and are no longer for it
LONGEST_SWEEP = 3.0  # periods: sweeps are longer than the time between them only where a driver piles them up
NEAR_STAMP_S = 1.0  # times this near the header's stamp are on its clock
STEADY_TURN = 0.95  # share of the steps from point to point that must go one way round


class PointTimes:
    """The convention of one sensor. The four units are a thousand times apart, so a sweep's length settles it."""

    def __init__(self, name: str, period: float | None, reading: Reading, unit: str | None = None) -> None:
        """`period` is the time between sweeps, if the log tells it, and `unit` is given if the format fixes it."""
        self._name = name
        self._period = period
        self._reading = reading
        self._longest = LONGEST_SWEEP * min(max(period or USUAL_PERIOD_S, 0.02), LONGEST_PERIOD_S)
        self._relative = True
        self._given = SECONDS.get(unit or reading.rig.point_time_unit or "")

    def scan(self, xyz: Array, times: Array | None, stamp: float, received: float, rows: int = 1) -> Scan:
        """`xyz` is (n, 3) float32 and is used up. An organised cloud has several `rows`. `stamp` may be NaN."""
        kept = _keep_returns(xyz)
        points = xyz[: len(kept)]
        timed = self._timed(times.take(kept), stamp) if times is not None and len(kept) else None
        if timed is None:
            return Scan(stamp, received, points, self._guessed(points, kept, len(xyz), rows))
        return Scan(timed[0], received, points, timed[1])

    def _timed(self, times: Array, stamp: float) -> tuple[float, Array] | None:
        # Subtracting first, in the field's own type, keeps nanoseconds exact and undoes a counter's wrap.
        base = times[len(times) // 2]
        with np.errstate(all="ignore"):
            since = times - base
            since = (since.view(f"i{since.itemsize}") if since.dtype.kind == "u" else since).astype(np.float32)
            low = float(since.min())
            span = float(since.max() - since.min())
        if not 0 < span < math.inf:
            return None
        unit = self._given or next((unit for unit in SECONDS.values() if span * unit <= self._longest), 1.0)
        coarse = times.dtype.kind == "f" and np.spacing(abs(base)) > span / 8
        if coarse or span * unit > max(self._longest, NEAR_STAMP_S):
            return None
        first = (float(base) + low) * unit
        period = self._period or USUAL_PERIOD_S
        latest = max(period - span * unit, 0) + period / 2  # that a sweep's first return can come after its start
        # Times that are once seen to be on a clock stay on it, also where that clock passes zero.
        self._relative &= -self._longest <= first <= latest
        if self._relative and not abs(first - stamp) < abs(first):
            first += stamp
        elif abs(first - stamp) > NEAR_STAMP_S:
            first = stamp
        since -= np.float32(low)
        since *= np.float32(unit)
        return first, since

    def _guessed(self, points: Array, kept: Array, count: int, rows: int) -> Array:
        """A spinning lidar's points come in the order of their firing, so their bearings tell their times."""
        share = None
        if self._period and self._period <= 2 * USUAL_PERIOD_S * 1.1 and len(points) > 100:
            width = count // rows
            order = np.argsort(kept % width, kind="stable") if width > rows > 1 else np.arange(len(kept))
            if (turned := _turned(points[order])) is not None:
                share = np.empty(len(points), np.float32)
                share[order] = turned
        if share is not None and self._period:
            self._reading.warn(
                f"The points of {self._name} have no usable times, so these are taken from their bearings."
            )
            return share * np.float32(self._period)
        if len(points) > 1:
            self._reading.warn(f"The points of {self._name} have no usable times, so motion blurs each sweep.")
        return np.zeros(len(points), np.float32)


def _turned(points: Array) -> Array | None:
    """The share of a turn from the first point to each, if they go steadily round, and once at most."""
    parts = np.linspace(0, len(points), 65).astype(int)
    bearings = np.exp(1j * np.arctan2(points[:, 1], points[:, 0]))
    means = np.add.reduceat(bearings, parts[:-1]) / np.diff(parts)
    steps = np.angle(means[1:] * means[:-1].conj())
    way = np.sign(np.median(steps))
    if np.median(np.abs(means)) < 0.95 or np.mean(steps * way > 0) < STEADY_TURN:
        return None
    middles = np.r_[0, np.cumsum((steps * way + 0.5) % (2 * np.pi) - 0.5)]
    part = np.repeat(np.arange(len(means)), np.diff(parts))
    angles = middles[part] + way * np.angle(bearings * means[part].conj())
    share = (angles - angles.min()) / (2 * np.pi)
    return share if 0.4 < share.max() < 1.1 else None


@kernel
def _keep_returns(xyz: Array) -> Array:
    """Moves the real returns to the front, and gives their former places.

    NaN fails every comparison, so it goes with the zeros. So does a point that repeats the one before, as a single
    echo does in dual-return mode.
    """
    kept = np.empty(len(xyz), np.int64)
    count = 0
    for n in range(len(xyz)):
        x = xyz[n, 0]
        y = xyz[n, 1]
        z = xyz[n, 2]
        if not MIN_RANGE_M**2 <= x * x + y * y + z * z < MAX_RANGE_M**2:
            continue
        if count and x == xyz[count - 1, 0] and y == xyz[count - 1, 1] and z == xyz[count - 1, 2]:
            continue
        xyz[count, 0] = x
        xyz[count, 1] = y
        xyz[count, 2] = z
        kept[count] = n
        count += 1
    return kept[:count]
