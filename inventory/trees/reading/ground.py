"""Ground grids, which are stored for each survey in its own coordinates, merged on the map."""

import zlib

import numpy as np

from inventory.trees.models import Ground, Survey
from inventory.trees.reading.selectors import StandView
from processing.arrays import Array
from processing.georeference.moving import move_survey
from processing.georeference.warp import Warp
from processing.survey import model
from processing.survey.model import GroundGrid

MOST_CELLS = 50_000_000  # surveys that lie kilometres apart are merged on coarser cells
UNMOVED_M = 0.01  # a grid whose corners joining moved by less is not resampled


def merged_ground(view: StandView, most_across: int | None = None) -> GroundGrid | None:
    """The mean where surveys overlap. With `most_across`, cells grow until there are no more on either side."""
    stored = Ground.objects.filter(survey__in=view.surveys)
    moved = (_on_map(ground, view.survey(ground.pk)) for ground in stored)
    grids = [grid for grid in moved if grid is not None]
    if not grids:
        return None
    west = min(grid.west for grid in grids)
    north = max(grid.north for grid in grids)
    east = max(grid.west + grid.heights.shape[1] * grid.cell_m for grid in grids)
    south = min(grid.north - grid.heights.shape[0] * grid.cell_m for grid in grids)
    cell = _cell_m(east - west, north - south, most_across)
    if len(grids) == 1 and cell == grids[0].cell_m:
        return grids[0]

    rows = int(np.ceil((north - south) / cell))
    columns = int(np.ceil((east - west) / cell))
    cells, heights = zip(*(_cells(grid, west, north, cell, columns) for grid in grids), strict=True)
    seen, which = np.unique(np.concatenate(cells), return_inverse=True)
    merged = np.full((rows, columns), np.nan, np.float32)
    merged.flat[seen] = np.bincount(which, np.concatenate(heights)) / np.bincount(which)
    return GroundGrid(west, north, merged, cell)


def _cell_m(width: float, height: float, most_across: int | None) -> float:
    """In whole metres."""
    least = max(width, height) / most_across if most_across else np.sqrt(width * height / MOST_CELLS)
    return float(np.ceil(least))


def _on_map(ground: Ground, survey: Survey) -> GroundGrid | None:
    heights = np.frombuffer(zlib.decompress(ground.heights), "<f4").reshape(-1, ground.columns)
    grid = GroundGrid(ground.west, ground.north, heights + np.float32(survey.raised_m), ground.cell_m)
    warp = Warp.from_json(survey.map_from_own)
    corners = np.array([(0, 0), heights.shape]) + (grid.west, grid.north)
    if np.allclose(warp(corners), corners, rtol=0, atol=UNMOVED_M):
        return grid
    return move_survey(model.Survey((), ground=grid), warp).ground


def _cells(grid: GroundGrid, west: float, north: float, cell: float, columns: int) -> tuple[Array, Array]:
    """The merged grid's flat index, and the height, of each cell that was seen."""
    row, column = np.nonzero(np.isfinite(grid.heights))
    down = north - grid.north + (row + 0.5) * grid.cell_m
    right = grid.west - west + (column + 0.5) * grid.cell_m
    return (down // cell * columns + right // cell).astype(int), grid.heights[row, column]
