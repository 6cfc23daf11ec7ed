"""Puts sensors whose clocks are wrong, differ or jump on one clock, with the recorder's clock as the witness.

A message has two times: the *stamp* that its sensor gave it, and the time at which the recorder
*received* it. Their difference is its *lag*: the offset between the clocks, plus a short delay.
"""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.logs.source import Reading
from processing.units import MINUTE_S

YEAR_2001 = 978_307_200.0  # an earlier time is counted from boot, or by a computer that had not been set
YEAR_2094 = 4 * YEAR_2001  # a larger number is not taken for a date
LATEST_TIME = 1e10  # the year 2286
LONGEST_DELAY_S = 1.0  # a message is recorded within this of its stamp, unless the clocks differ
JUMP_S = 0.5  # a smaller step back is only a message out of turn
SAME_JUMP_S = 0.25  # sensors that jump by this nearly the same amount share a clock
AHEAD_OF_UTC_S = (37.0, 18.0)  # TAI and GPS time
KEPT_OFFSETS = 100  # bounds the offsets that are remembered, and so the work at each jump

# A sensor that does not stamp gives zeros, to which the delay of a scan's first return is added.
ZERO_STAMP_S = 0.2  # bounds that delay
STILL_CLOCK_PACE = 0.2  # such stamps spread by under this share of the time that passes

# A series that steps back more often than this is out of order for some other reason than its clock.
TIMES_PER_STEP_BACK = 8
MAX_STEPS_BACK = 1000
FEW_STEPS_BACK = 3  # with so few, a part is out of turn only if another part takes up where it ends
CROWDED_STEP = 0.75  # periods; two parts that cover the same time halve the steps there

UNIT_PROBE_TIMES = 100  # about so many times tell the unit of a series
_TICKS_PER_S = (1e9, 1e6, 1e3)  # of ns, µs and ms

_log = logging.getLogger(__name__)


@dataclass
class _Clock:
    offset: float  # added to the sensor's stamps
    delay: float  # from the corrected stamp to the recording
    stamp: float = np.nan  # of the last message
    received: float = np.nan
    step: float = 0.0  # between the last two messages


class Clocks:
    """A sensor's stamps are precise but may be on any clock. The recorder's are rough, but common to all sensors."""

    def __init__(
        self, samples: Mapping[str, Iterable[Array]], reading: Reading, gnss: Collection[str] = (), witness: bool = True
    ) -> None:
        """Takes the first stamps and receive times of each sensor, the main lidar first.

        `gnss` names the receivers among them. A recorder that did not run at the sensors' pace is no `witness`.
        """
        self._reading = reading
        self._witness = witness
        self._recorder_error = 0.0  # how far the recorder's clock is ahead of the true time
        self._offsets = [0.0, *(-ahead for ahead in AHEAD_OF_UTC_S)]
        self._clocks: dict[str, _Clock] = {}
        self._stampless: set[str] = set()
        lags: dict[str, float] = {}
        first_times: dict[str, tuple[float, float]] = {}
        for name, (stamps, received) in samples.items():
            if not witness:
                received = stamps
            lags[name] = _lag(stamps, received)
            first_times[name] = stamps[0], received[0]
            if _is_stampless(stamps, received):
                self._stampless.add(name)
        if samples:
            main = next(iter(samples))
            seconded = any(abs(lags[name] - lags[main]) < LONGEST_DELAY_S for name in gnss if name in lags)
            if self._sensor_is_right(*first_times[main], seconded):
                self._recorder_error = lags[main]
                reading.warn(f"The recorder's clock is {abs(lags[main]):,.0f} s off that of {main}, which is used.")
        # The sensor with the least delay tells a shared clock's offset best, so it comes first.
        for name in sorted(lags, key=lags.__getitem__):
            self._introduce(name, lags[name])

    def time(self, name: str, stamp: float, received: float) -> float:
        """The log's time of a sensor's next message."""
        if name in self._stampless:
            return received - self._recorder_error
        if not self._witness:
            received = stamp
        clock = self._clocks.get(name) or self._new_clock(name, received - stamp)
        step = stamp - clock.stamp
        waited = received - clock.received
        # A recorder that catches up after a stall also sees long steps, but no message before its time.
        early = received - (stamp + clock.offset) < clock.delay - JUMP_S
        jumped_ahead = step > waited + JUMP_S and waited >= 0 and early
        if step < -JUMP_S or jumped_ahead:
            true_step = waited if waited > 0 else clock.step
            clock.offset = self._known_offset(clock.offset - step + true_step, SAME_JUMP_S)
            self._reading.tally(f"Jumps in the clock of {name} that were mended")
            _log.info(
                "At %.3f s the clock of %s jumps by %+.3f s; mended", stamp + clock.offset, name, step - true_step
            )
        elif step > 0:
            clock.step = step
        clock.stamp = stamp
        clock.received = received
        return stamp + clock.offset

    def _introduce(self, name: str, lag: float) -> None:
        """Sets a sensor's clock, and tells the user if it was wrong."""
        warn = self._reading.warn
        if name in self._stampless:
            warn(f"{name} does not stamp its messages, so the times of their recording are used.")
            return
        offset = self._new_clock(name, lag).offset
        _log.debug("The stamps of %s lag by %.3f s, and are moved by %+.3f s", name, lag, offset)
        if offset > YEAR_2001:
            warn(f"{name} counts time from its own start, so its date is taken from the recorder.")
        elif offset:
            way = "behind" if offset > 0 else "ahead of"
            warn(f"The clock of {name} is {abs(offset):,.0f} s {way} the recorder's, and was set right.")

    def _new_clock(self, name: str, lag: float) -> _Clock:
        """Sensors whose messages lag alike are on one clock."""
        for other in self._clocks.values():
            if abs(other.offset + other.delay - lag) < LONGEST_DELAY_S:
                offset = other.offset
                break
        else:
            offset = self._known_offset(lag - self._recorder_error, LONGEST_DELAY_S)
        self._clocks[name] = _Clock(offset, delay=lag - offset)
        return self._clocks[name]

    def _known_offset(self, offset: float, tolerance: float) -> float:
        """Sensors on one clock must get exactly one offset, or they would lose their fine synchrony."""
        nearest = min(self._offsets, key=lambda known: abs(known - offset))
        if abs(nearest - offset) < tolerance:
            return nearest
        self._offsets = [*self._offsets[:KEPT_OFFSETS], offset]
        return offset

    def _sensor_is_right(self, stamp: float, received: float, seconded: bool) -> bool:
        """Whether the lidar's clock is to be preferred: it is `seconded` by a receiver, or fits the files beside it."""
        clocks_agree = any(abs(stamp - received - ahead) < LONGEST_DELAY_S for ahead in (0, *AHEAD_OF_UTC_S))
        if clocks_agree:
            return False
        if stamp > YEAR_2001 and (seconded or received < YEAR_2001):
            return True
        sensor_miss = _seconds_outside(stamp, self._reading.spans)
        recorder_miss = _seconds_outside(received, self._reading.spans)
        return sensor_miss < MINUTE_S < recorder_miss - sensor_miss


def steps_back(times: Array) -> list[tuple[int, float]]:
    """Where a clock was set back in a series as it was written: each place, and the seconds that undo it.

    A part that was merely written out of turn is no such place: it fits into a gap that the other parts leave.
    """
    steps = np.diff(times)
    places = np.flatnonzero(steps < -JUMP_S) + 1
    most = min(len(times) / TIMES_PER_STEP_BACK, MAX_STEPS_BACK)
    if not 0 < len(places) <= most or not (steps > 0).any():
        return []
    period = float(np.median(steps[steps > 0]))
    parts = np.split(times, places)
    starts = np.array([part[0] for part in parts])
    ordered = np.sort(times)
    found = []
    for place, part in zip(places, parts[1:], strict=True):
        # Of the part, only what comes before the point that the series had reached is in question.
        behind = part[part <= times[place - 1]]
        catches_up = len(behind) < len(part)
        is_continued = np.abs(starts - part[-1]).min() < JUMP_S + 2 * period
        may_be_out_of_turn = len(places) > FEW_STEPS_BACK or catches_up or is_continued
        if not may_be_out_of_turn or _is_crowded(ordered, behind, period):
            found.append((int(place), float(period - steps[place - 1])))
    return found


def in_seconds(times: Array) -> Array:
    """Unix times in whichever of s, ms, µs and ns their size shows."""
    probe = times[:: len(times) // UNIT_PROBE_TIMES + 1]
    probe = probe[np.isfinite(probe)]
    size = np.median(probe) if len(probe) else 0
    for ticks in _TICKS_PER_S:
        if size > YEAR_2001 * ticks:
            return times / ticks
    return times


def _is_crowded(ordered: Array, part: Array, period: float) -> bool:
    """Whether the whole series, sorted, is denser than usual in the time that this part of it covers."""
    first = np.searchsorted(ordered, part.min())
    last = np.searchsorted(ordered, part.max(), "right")
    there = ordered[first:last]
    return len(there) > 2 and bool(np.median(np.diff(there)) < CROWDED_STEP * period)


def _seconds_outside(time: float, spans: list[tuple[float, float]]) -> float:
    """How far a time is from the nearest of the spans. Zero if there are none."""
    return min((max(start - time, time - end, 0) for start, end in spans), default=0)


def _is_stampless(stamps: Array, received: Array) -> bool:
    """Stamps that are all alike, or all zero but for the delay of a scan's first return."""
    all_alike = len(stamps) > 2 and np.ptp(stamps) == 0
    near_zero = np.abs(stamps).max() < ZERO_STAMP_S
    return bool(all_alike or (near_zero and np.ptp(stamps) <= STILL_CLOCK_PACE * np.ptp(received)))


def _lag(stamps: Array, received: Array) -> float:
    """The least lag, which has the least delay in it. Messages after a jump do not count."""
    lags = received - stamps
    return float(lags[np.abs(lags - lags[0]) < JUMP_S].min())
