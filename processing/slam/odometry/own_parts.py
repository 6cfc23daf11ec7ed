"""Learns where the machine's own parts are, with nobody telling it.

Whatever stands near the machine was seen while it approached. A boom instead keeps turning up in places that were
empty a moment ago, and always in the same part of the rig's coordinate frame. So there are two grids: one of cells
that ride with the rig, and one of places that lie in the map.
"""

import numpy as np
from scipy.ndimage import maximum_filter

from processing.arrays import Array, kernel
from processing.slam.odometry.windows import Window

CELL_M = 0.4
SIDE = 64  # cells; half of it is a harvester's boom at full stretch
CELLS = SIDE**3
OUT_OF_REACH = CELLS  # the number of one more cell, which stands for all that is outside the grid

FRESH_M = 0.8  # of travel: a place first hit since then was empty before
SETTLED_M = 4.0  # of travel; until then everything is new
SOLID_HITS = 4  # on fresh places, for a cell to hold something fresh in a view
LEAST_VIEWS = 6  # a cell is the machine's if it has held something fresh in so many views
OFTEN = 0.03  # and in this share of them all
RARER_EVERY = 50  # views; after each so many, the cells are judged one view less often

# The grid of places wraps around. Its columns:
LAP = 0  # which of the places that wrap onto this row it holds; 0 for none
FIRST_HIT = 1  # the rig's travel when that place was first hit
LAPS = 16  # that are told apart along each axis


class OwnParts:
    def __init__(self) -> None:
        self._views = 0
        self._fresh_views = np.zeros(CELLS, np.int32)  # in how many of them each cell held something fresh
        self._own = np.zeros(CELLS + 1, bool)
        self._places = np.zeros((CELLS, 2), np.float32)

    def learn(self, points: Array, xyz: Array, travel: float) -> None:
        """Takes a view's (n, 3) points above the ground, in the rig's coordinate frame and in the map's."""
        cells = _cells(points)
        near = cells != OUT_OF_REACH
        fresh = _first_hit(self._places, xyz.compress(near, 0), travel) > travel - FRESH_M
        if travel > SETTLED_M:
            filled, hits = np.unique(cells[near][fresh], return_counts=True)
            self._fresh_views[filled[hits >= SOLID_HITS]] += 1
            self._views += 1
            if self._views % (LEAST_VIEWS + self._views // RARER_EVERY) == 0:
                self._judge_cells()

    def in_new_map(self) -> "OwnParts":
        """Forgets the places, when tracking starts again, and keeps what is known of the machine."""
        self._places[:] = 0
        return self

    def contain(self, points: Array) -> Array:
        """A mask of the (n, 3) points, in the rig's coordinate frame, that lie on the machine."""
        return self._own[_cells(points)]

    def removed_from(self, window: Window) -> Window:
        """The window without the points that lie on the machine."""
        return window.take(np.flatnonzero(~self.contain(window.points)))

    def _judge_cells(self) -> None:
        """The machine is in the cells that often held something fresh, and in their neighbours that ever did."""
        often = self._fresh_views >= max(LEAST_VIEWS, OFTEN * self._views)
        with_neighbours = maximum_filter(often.reshape(SIDE, SIDE, SIDE), size=3).ravel()
        self._own[:CELLS] = with_neighbours & (self._fresh_views > 0)


@kernel
def _cells(points: Array) -> Array:
    """The cell of each point, in the grid that is centred on the rig."""
    cells = np.empty(len(points), np.int64)
    for n in range(len(points)):
        i = points[n, 0] / CELL_M + SIDE / 2
        j = points[n, 1] / CELL_M + SIDE / 2
        k = points[n, 2] / CELL_M + SIDE / 2
        inside = 0 <= i < SIDE and 0 <= j < SIDE and 0 <= k < SIDE
        cells[n] = (int(i) * SIDE + int(j)) * SIDE + int(k) if inside else OUT_OF_REACH
    return cells


@kernel
def _first_hit(places: Array, xyz: Array, travel: float) -> Array:
    """The rig's travel when each point's place was first hit. A place that is hit for the first time is noted."""
    first = np.empty(len(xyz))
    for n in range(len(xyz)):
        slot = 0
        lap = 1
        for axis in range(3):
            cell = int(np.floor(xyz[n, axis] / CELL_M))
            slot = slot * SIDE + cell % SIDE
            lap = lap * LAPS + cell // SIDE % LAPS
        if places[slot, LAP] != lap:
            places[slot, LAP] = lap
            places[slot, FIRST_HIT] = travel
        first[n] = places[slot, FIRST_HIT]
    return first
