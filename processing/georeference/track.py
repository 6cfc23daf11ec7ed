"""An antenna's way over the ground, by SLAM or by GNSS."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.arrays import Array

LONGEST_GAP_S = 5.0  # across a longer silence the place is unknown,
LONGEST_GAP_STEPS = 3  # unless the track is so sparse that this many of its usual steps take longer


@dataclass(frozen=True)
class Track:
    """The path's is in map coordinates, and that of the fixes in a tangent plane."""

    times: Array  # (n,) s, increasing; at least two
    places: Array  # (n,) complex, x + iy, m
    heights: Array  # (n,) m; NaN where unknown

    def __getitem__(self, chosen: Array) -> "Track":
        return Track(self.times[chosen], self.places[chosen], self.heights[chosen])

    def at(self, times: Array) -> Array:
        """The places at other times, of any shape: NaN before the start, after the end and within gaps."""
        # The count of the gaps passed is a whole number everywhere but within a gap.
        gaps_passed = np.interp(times, self.times, self._gaps_passed, left=np.nan, right=np.nan)
        return np.where(gaps_passed % 1 == 0, np.interp(times, self.times, self.places), np.nan)

    @cached_property
    def _gaps_passed(self) -> Array:
        steps = np.diff(self.times)
        are_gaps = steps > max(LONGEST_GAP_S, LONGEST_GAP_STEPS * np.median(steps))
        return np.r_[0.0, np.cumsum(are_gaps)]
