"""Learns where the machine's own parts are, with nobody telling it.

Whatever stands near the machine was seen while it approached. A boom instead keeps turning up in places that were
empty a moment ago, and always in the same part of the rig's frame.
"""

import numpy as np
from scipy.ndimage import maximum_filter

from processing.arrays import Array, kernel

CELL_M = 0.4
SIDE = 64  # cells; half of it is a harvester's boom at full stretch
FRESH_M = 0.8  # of travel: a place first hit since then was empty before
SETTLED_M = 4.0  # of travel; until then everything is new
SOLID_HITS = 4
LEAST_VIEWS, OFTEN = 6, 0.03  # a cell of the rig's frame must have held something fresh in so many views, and so often


class OwnParts:
    def __init__(self) -> None:
        self._views = 0
        self._fresh_views = np.zeros(SIDE**3, np.int32)
        self._own = np.zeros(SIDE**3 + 1, bool)  # the last cell stands for all that is out of reach
        self._places = np.zeros((SIDE**3, 2), np.float32)  # a wrapping grid of the map: which place, first hit when

    def learn(self, points: Array, xyz: Array, travel: float) -> None:
        """Takes a view's points above the ground, in the rig's frame and in the map's."""
        cells = _cells(points)
        near = cells < SIDE**3
        fresh = _first_hit(self._places, xyz.compress(near, 0), travel) > travel - FRESH_M
        if travel > SETTLED_M:
            filled, hits = np.unique(cells[near][fresh], return_counts=True)
            self._fresh_views[filled[hits >= SOLID_HITS]] += 1
            self._views += 1
            if self._views % (LEAST_VIEWS + self._views // 50) == 0:
                own = self._fresh_views >= max(LEAST_VIEWS, OFTEN * self._views)
                self._own[:-1] = maximum_filter(own.reshape((SIDE,) * 3), 3).ravel() & (self._fresh_views > 0)

    def in_new_map(self) -> "OwnParts":
        """Forgets the places, when tracking starts again, and keeps what is known of the machine."""
        self._places[:] = 0
        return self

    def contain(self, points: Array) -> Array:
        return self._own[_cells(points)]


@kernel
def _cells(points: Array) -> Array:
    cells = np.empty(len(points), np.int64)
    for n in range(len(points)):
        i = points[n, 0] / CELL_M + SIDE / 2
        j = points[n, 1] / CELL_M + SIDE / 2
        k = points[n, 2] / CELL_M + SIDE / 2
        inside = 0 <= i < SIDE and 0 <= j < SIDE and 0 <= k < SIDE
        cells[n] = (int(i) * SIDE + int(j)) * SIDE + int(k) if inside else SIDE**3
    return cells


@kernel
def _first_hit(places: Array, xyz: Array, travel: float) -> Array:
    """The rig's travel when each point's place was first hit."""
    first = np.empty(len(xyz))
    for n in range(len(xyz)):
        slot = 0
        lap = 1
        for axis in range(3):
            cell = int(np.floor(xyz[n, axis] / CELL_M))
            slot = slot * SIDE + cell % SIDE
            lap = lap * 16 + cell // SIDE % 16
        if places[slot, 0] != lap:
            places[slot, 0] = lap
            places[slot, 1] = travel
        first[n] = places[slot, 1]
    return first
