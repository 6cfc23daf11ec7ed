"""The ground of all tiles as one grid of 1 m cells."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from processing.arrays import Array
from processing.survey.model import GroundGrid
from processing.terrain.ground import CELL_M, GroundSurface

_PER_METRE = round(1 / CELL_M)
_MOST_CELLS = 50_000_000  # 200 MB, or 7 km square


def join_ground(patches: Sequence[tuple[Array, GroundSurface]], base_z: float) -> GroundGrid | None:
    """Takes square patches with their south-western corners, on whole metres. None if no ground was seen.

    If they lie too far apart for one grid, those furthest from the first are left out.
    """
    seen = [(corner, _by_metre(ground)) for corner, ground in patches if ground.returns.any()]
    if not seen:
        return None

    # Take the patches from the nearest outwards, for as long as their bounding box is small enough.
    home = seen[0][0]
    seen.sort(key=lambda patch: np.abs(patch[0] - home).max())
    side = len(seen[0][1])
    corners = np.array([corner for corner, _ in seen]).astype(int)
    sizes = np.maximum.accumulate(corners) - np.minimum.accumulate(corners) + side
    fitting = int((sizes.prod(axis=1, dtype=float) <= _MOST_CELLS).sum())

    start = corners[:fitting].min(axis=0)
    heights = np.full(sizes[fitting - 1], np.nan, np.float32)
    for (east, north), (_, patch) in zip(corners[:fitting] - start, seen, strict=False):
        heights[east : east + side, north : north + side] = patch + base_z
    return _cropped(heights, start)


def _cropped(heights: Array, start: Array) -> GroundGrid:
    """From heights indexed east then north from the corner `start`, less their unknown edges."""
    known = np.isfinite(heights)
    columns = np.flatnonzero(known.any(axis=1))
    rows = np.flatnonzero(known.any(axis=0))
    heights = heights[columns[0] : columns[-1] + 1, rows[0] : rows[-1] + 1]
    west = float(start[0] + columns[0])
    north = float(start[1] + rows[-1] + 1)
    return GroundGrid(west, north, heights.T[::-1].copy())


def _by_metre(ground: GroundSurface) -> Array:
    """A cell is known if ground was seen in it, or on both sides of it, as behind a stem."""
    shape = (len(ground.heights) // _PER_METRE, _PER_METRE) * 2
    seen = ground.returns.reshape(shape).any(axis=(1, 3))
    seen = ndimage.minimum_filter(ndimage.maximum_filter(seen, 3), 3)
    return np.where(seen, ground.heights.reshape(shape).mean(axis=(1, 3)), np.nan)
