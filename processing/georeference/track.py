"""An antenna's way over the ground, by SLAM or by GNSS."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.arrays import Array

LONGEST_GAP_S = 5.0  # across a longer silence the place is unknown, unless the whole track is that sparse


@dataclass(frozen=True)
class Track:
    times: Array  # (n,) s, increasing; at least two
    places: Array  # (n,) complex, m
    heights: Array  # (n,) m; NaN where unknown

    def __getitem__(self, chosen: Array) -> "Track":
        return Track(self.times[chosen], self.places[chosen], self.heights[chosen])

    def at(self, times: Array) -> Array:
        """The places at other times: NaN before the start, after the end and within gaps."""
        known = np.interp(times, self.times, self._gaps_passed, left=0.5, right=0.5) % 1 == 0
        return np.where(known, np.interp(times, self.times, self.places), np.nan)

    @cached_property
    def _gaps_passed(self) -> Array:
        steps = np.diff(self.times)
        return np.r_[0.0, np.cumsum(steps > max(LONGEST_GAP_S, 3 * np.median(steps)))]
