"""Puts sensors whose clocks are wrong, differ or jump on one clock, with the recorder's clock as the witness."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.logs.source import Reading

YEAR_2001 = 978_307_200.0  # an earlier time is counted from boot, or by a computer that had not been set
LATEST_TIME = 1e10  # the year 2286
LONGEST_DELAY_S = 1.0  # a message is recorded within this of its stamp, unless the clocks differ
JUMP_S = 0.5  # a smaller step back is only a message out of turn
SAME_JUMP_S = 0.25  # sensors that jump by this nearly the same amount share a clock
AHEAD_OF_UTC_S = (37.0, 18.0)  # TAI and GPS time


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
        samples = {name: (stamps, received if witness else stamps) for name, (stamps, received) in samples.items()}
        lags = {name: _lag(*sample) for name, sample in samples.items()}
        self._recorder_error = 0.0
        for main, (stamps, received) in list(samples.items())[:1]:
            seconded = any(abs(lags[name] - lags[main]) < LONGEST_DELAY_S for name in gnss if name in lags)
            if self._sensor_is_right(stamps[0], received[0], seconded):
                self._recorder_error = lags[main]
                reading.warn(f"The recorder's clock is {abs(lags[main]):,.0f} s off that of {main}, which is used.")
        self._stampless = {name for name, sample in samples.items() if _is_stampless(*sample)}
        self._offsets = [0.0, *(-ahead for ahead in AHEAD_OF_UTC_S)]
        self._clocks: dict[str, _Clock] = {}
        # The sensor with the least delay tells a shared clock's offset best, so it comes first.
        for name in sorted(lags, key=lags.__getitem__):
            if name in self._stampless:
                reading.warn(f"{name} does not stamp its messages, so the times of their recording are used.")
            elif (offset := self._meet(name, lags[name]).offset) > YEAR_2001:
                reading.warn(f"{name} counts time from its own start, so its date is taken from the recorder.")
            elif offset:
                way = "behind" if offset > 0 else "ahead of"
                reading.warn(f"The clock of {name} is {abs(offset):,.0f} s {way} the recorder's, and was set right.")

    def time(self, name: str, stamp: float, received: float) -> float:
        """The log's time of a sensor's next message."""
        if name in self._stampless:
            return received - self._recorder_error
        received = received if self._witness else stamp
        clock = self._clocks.get(name) or self._meet(name, received - stamp)
        step = stamp - clock.stamp
        waited = received - clock.received
        early = received - (stamp + clock.offset) < clock.delay - JUMP_S
        if step < -JUMP_S or (step > waited + JUMP_S and waited >= 0 and early):
            clock.offset = self._known(clock.offset - step + (waited if waited > 0 else clock.step), SAME_JUMP_S)
            self._reading.tally(f"Jumps in the clock of {name} that were mended")
        elif step > 0:
            clock.step = step
        clock.stamp = stamp
        clock.received = received
        return stamp + clock.offset

    def _meet(self, name: str, lag: float) -> _Clock:
        """Sensors whose messages lag alike are on one clock."""
        alike = (c.offset for c in self._clocks.values() if abs(c.offset + c.delay - lag) < LONGEST_DELAY_S)
        offset = next(alike, None)
        if offset is None:
            offset = self._known(lag - self._recorder_error, LONGEST_DELAY_S)
        return self._clocks.setdefault(name, _Clock(offset, lag - offset))

    def _known(self, offset: float, tolerance: float) -> float:
        """Sensors on one clock must get exactly one offset, or they would lose their fine synchrony."""
        nearest = min(self._offsets, key=lambda known: abs(known - offset))
        if abs(nearest - offset) < tolerance:
            return nearest
        self._offsets = [*self._offsets[:100], offset]
        return offset

    def _sensor_is_right(self, stamp: float, received: float, seconded: bool) -> bool:
        """Whether the lidar's clock is to be preferred: it is `seconded` by a receiver, or fits the files beside it."""

        def miss(time: float) -> float:
            return min((max(start - time, time - end, 0) for start, end in self._reading.spans), default=0)

        if any(abs(stamp - received - ahead) < LONGEST_DELAY_S for ahead in (0, *AHEAD_OF_UTC_S)):
            return False
        if stamp > YEAR_2001 and (seconded or received < YEAR_2001):
            return True
        minute = 60
        return miss(stamp) < minute < miss(received) - miss(stamp)


def steps_back(times: Array) -> list[tuple[int, float]]:
    """Where a clock was set back in a series as it was written: each place, and the seconds that undo it.

    A part that was merely written out of turn is no such place: it fits into a gap that the other parts leave.
    """
    steps = np.diff(times)
    places = np.flatnonzero(steps < -JUMP_S) + 1
    if not 0 < len(places) <= min(len(times) / 8, 1000) or not (steps > 0).any():
        return []
    period = float(np.median(steps[steps > 0]))
    starts = times[np.r_[0, places]]
    ends = times[np.r_[places - 1, -1]]
    ordered = np.sort(times)
    found = []
    for n, place in enumerate(places, 1):
        run = times[place : places[n] if n < len(places) else None]
        # Of the run, only what comes before the point that the series had reached is in question.
        behind = run[run <= ends[n - 1]]
        first = np.searchsorted(ordered, behind.min())
        last = np.searchsorted(ordered, behind.max(), "right")
        crowded = np.median(np.diff(ordered[first:last])) < 0.75 * period if last - first > 2 else False
        joined = len(places) > 3 or len(behind) < len(run) or np.abs(starts - ends[n]).min() < JUMP_S + 2 * period
        if crowded or not joined:
            found.append((int(place), float(period - steps[place - 1])))
    return found


def in_seconds(times: Array) -> Array:
    """Unix times in whichever of s, ms, µs and ns their size shows."""
    known = times[:: len(times) // 100 + 1]
    known = known[np.isfinite(known)]
    size = np.median(known) if len(known) else 0
    return next((times / unit for unit in (1e9, 1e6, 1e3) if size > YEAR_2001 * unit), times)


def _is_stampless(stamps: Array, received: Array) -> bool:
    """Stamps that are all alike, or all zero but for the delay of a scan's first return."""
    zero = np.abs(stamps).max() < 0.2 and np.ptp(stamps) <= 0.2 * np.ptp(received)
    return bool(zero or (len(stamps) > 2 and np.ptp(stamps) == 0))


def _lag(stamps: Array, received: Array) -> float:
    lags = received - stamps
    return float(lags[np.abs(lags - lags[0]) < JUMP_S].min())
