"""Keeps the real returns of a sweep and gives each its time, whatever a driver's convention is."""

import math

import numpy as np

from processing.arrays import Array, kernel
from processing.logs.source import MAX_RANGE_M, MIN_RANGE_M, Reading, Scan
from processing.units import SECONDS

USUAL_PERIOD_S = 0.1  # nearly every lidar is run at 10 Hz
SHORTEST_PERIOD_S = 0.02  # sweeps that come more often are allowed the length of these
LONGEST_PERIOD_S = 3.0  # sweeps that come more seldom have been thinned out, and are no longer for it
LONGEST_SWEEP = 3.0  # periods: sweeps are longer than the time between them only where a driver piles them up
NEAR_STAMP_S = 1.0  # times this near the header's stamp are on its clock
LEAST_TIME_STEPS = 8  # a float field that resolves fewer within a sweep is too coarse, as float32 is for Unix time

# Where points have no times, their bearings may tell them. A sweep is judged in parts, by their mean bearings.
SLOWEST_SPIN_S = 2 * USUAL_PERIOD_S * 1.1  # a turn at 5 Hz, with a tenth to spare
LEAST_SPUN_POINTS = 100
SWEEP_PARTS = 64
NARROW_PART = 0.95  # the length of a part's mean unit bearing, which is 1 if all its points lie one way
STEADY_TURN = 0.95  # share of the steps from part to part that must go one way round
STEP_BACK_RAD = 0.5  # a larger step against the turn is a step forward, over a blind sector
LEAST_TURNS = 0.4  # that the points of one sweep go round
MOST_TURNS = 1.1


class PointTimes:
    """The convention of one sensor. The four units are a thousand times apart, so a sweep's length settles it."""

    def __init__(self, name: str, period: float | None, reading: Reading, unit: str | None = None) -> None:
        """`period` is the time between sweeps, if the log tells it, and `unit` is given if the format fixes it."""
        self._name = name
        self._period = period
        self._reading = reading
        bounded_period = min(max(period or USUAL_PERIOD_S, SHORTEST_PERIOD_S), LONGEST_PERIOD_S)
        self._longest_sweep_s = LONGEST_SWEEP * bounded_period
        self._given_unit = SECONDS.get(unit or reading.rig.point_time_unit or "")
        self._relative = True  # whether the times count from each sweep's stamp, for all that is known so far

    def scan(self, xyz: Array, times: Array | None, stamp: float, received: float, rows: int = 1) -> Scan:
        """`xyz` is (n, 3) float32 and is used up. An organised cloud has several `rows`. `stamp` may be NaN."""
        kept = _keep_returns(xyz)
        points = xyz[: len(kept)]
        timed = None
        if times is not None and len(kept):
            timed = self._timed(times.take(kept), stamp)
        if timed is None:
            return Scan(stamp, received, points, self._guessed_delays(points, kept, len(xyz), rows))
        start, delays = timed
        return Scan(start, received, points, delays)

    def _timed(self, times: Array, stamp: float) -> tuple[float, Array] | None:
        """The time of the earliest point, and the delay of each after it. None if the times are of no use."""
        # Subtracting first, in the field's own type, keeps nanoseconds exact and undoes a counter's wrap.
        base = times[len(times) // 2]
        with np.errstate(all="ignore"):
            delays = _signed(times - base).astype(np.float32)
            earliest = float(delays.min())
            span = float(delays.max() - delays.min())
        if not 0 < span < math.inf:
            return None
        unit = self._given_unit or self._fitting_unit(span)
        too_coarse = times.dtype.kind == "f" and np.spacing(abs(base)) > span / LEAST_TIME_STEPS
        too_long = span * unit > max(self._longest_sweep_s, NEAR_STAMP_S)
        if too_coarse or too_long:
            return None
        delays -= np.float32(earliest)
        delays *= np.float32(unit)
        return self._start((float(base) + earliest) * unit, span * unit, stamp), delays

    def _fitting_unit(self, span: float) -> float:
        """The largest unit in which a sweep of this length is possible, else the second."""
        for unit in SECONDS.values():
            if span * unit <= self._longest_sweep_s:
                return unit
        return SECONDS["s"]

    def _start(self, first: float, length: float, stamp: float) -> float:
        """When a sweep began, on the stamp's clock. `first` is the time in its earliest point; all are in s."""
        period = self._period or USUAL_PERIOD_S
        latest = max(period - length, 0) + period / 2  # that a sweep's first return can come after its start
        # Times that are once seen to be on a clock stay on it, also where that clock passes zero.
        self._relative &= -self._longest_sweep_s <= first <= latest
        nearer_to_stamp_than_zero = abs(first - stamp) < abs(first)
        if self._relative and not nearer_to_stamp_than_zero:
            return first + stamp
        on_another_clock = abs(first - stamp) > NEAR_STAMP_S
        return stamp if on_another_clock else first

    def _guessed_delays(self, points: Array, kept: Array, count: int, rows: int) -> Array:
        """A spinning lidar's points come in the order of their firing, so their bearings tell their times.

        `kept` are the places of these points among the `count` of the whole cloud.
        """
        warn = self._reading.warn
        if self._period and self._period <= SLOWEST_SPIN_S and len(points) > LEAST_SPUN_POINTS:
            order = _firing_order(kept, count // rows, rows)
            turns = _turns_from_start(points[order])
            if turns is not None:
                warn(f"The points of {self._name} have no usable times, so these are taken from their bearings.")
                shares = np.empty(len(points), np.float32)
                shares[order] = turns
                return shares * np.float32(self._period)
        if len(points) > 1:
            warn(f"The points of {self._name} have no usable times, so motion blurs each sweep.")
        return np.zeros(len(points), np.float32)


def _signed(differences: Array) -> Array:
    """Differences of unsigned integers, with those that wrapped below zero made negative."""
    if differences.dtype.kind == "u":
        return differences.view(f"i{differences.itemsize}")
    return differences


def _firing_order(kept: Array, width: int, rows: int) -> Array:
    """A cloud with a row for each beam was fired column by column."""
    if width > rows > 1:
        return np.argsort(kept % width, kind="stable")
    return np.arange(len(kept))


def _turns_from_start(points: Array) -> Array | None:
    """The share of a turn from the first point to each, if they go steadily round, and once at most."""
    edges = np.linspace(0, len(points), SWEEP_PARTS + 1).astype(int)
    sizes = np.diff(edges)
    bearings = np.exp(1j * np.arctan2(points[:, 1], points[:, 0]))  # as complex numbers, which have no seam
    means = np.add.reduceat(bearings, edges[:-1]) / sizes
    steps = np.angle(means[1:] * means[:-1].conj())
    way = np.sign(np.median(steps))
    if np.median(np.abs(means)) < NARROW_PART or np.mean(steps * way > 0) < STEADY_TURN:
        return None
    forward_steps = (steps * way + STEP_BACK_RAD) % math.tau - STEP_BACK_RAD
    part_angles = np.r_[0, np.cumsum(forward_steps)]
    part = np.repeat(np.arange(SWEEP_PARTS), sizes)
    angles = part_angles[part] + way * np.angle(bearings * means[part].conj())
    turns = (angles - angles.min()) / math.tau
    return turns if LEAST_TURNS < turns.max() < MOST_TURNS else None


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
