"""Moving everything in a survey together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.planar import as_complex
from processing.geometry.trajectory import Trajectory
from processing.survey.model import GroundGrid, Survey, Tree

Mapping2D = Callable[[Array], Array]
"""Takes (n, 2) points to their new places. It is smooth and nearly rigid."""

Lift = Callable[[Array], Array]
"""Takes (n, 2) points and gives (n,) metres to add to the heights there."""

LEAST_SEEN = 0.5  # of the weight that is interpolated for a new cell of ground must come from cells that were seen


def move_survey(survey: Survey, mapping: Mapping2D) -> Survey:
    """The survey with its trees, profiles, slices, path, ground grid and coverage in other coordinates."""
    return replace(
        survey,
        trees=_moved_trees(survey.trees, mapping) if survey.trees else (),
        trajectory=_moved_path(survey.trajectory, mapping) if survey.trajectory else survey.trajectory,
        ground=_moved_ground(survey.ground, mapping) if survey.ground else None,
        coverage=survey.coverage if survey.coverage.is_empty else shapely.transform(survey.coverage, mapping),
    )


def lift_survey(survey: Survey, lift: Lift) -> Survey:
    """The survey with the heights of its trees' feet, its path and its ground grid raised."""
    return replace(
        survey,
        trees=_lifted_trees(survey.trees, lift),
        trajectory=_lifted_path(survey.trajectory, lift) if survey.trajectory else survey.trajectory,
        ground=_lifted_ground(survey.ground, lift) if survey.ground else None,
    )


def tree_positions(trees: tuple[Tree, ...]) -> Array:
    """The (n, 2) x and y of the trees."""
    return np.array([(tree.x, tree.y) for tree in trees], float).reshape(-1, 2)


def ground_points(ground: GroundGrid) -> Array:
    """The (n, 3) centres of the cells that were seen, row by row."""
    rows, columns = np.nonzero(np.isfinite(ground.heights))
    east = ground.west + (columns + 0.5) * ground.cell_m
    north = ground.north - (rows + 0.5) * ground.cell_m
    return np.c_[east, north, ground.heights[rows, columns]]


def _lifted_trees(trees: tuple[Tree, ...], lift: Lift) -> tuple[Tree, ...]:
    pairs = zip(trees, lift(tree_positions(trees)), strict=True)
    return tuple(tree if tree.z is None else replace(tree, z=tree.z + float(lift_m)) for tree, lift_m in pairs)


def _lifted_path(path: Trajectory, lift: Lift) -> Trajectory:
    return replace(path, positions=path.positions + np.outer(lift(path.positions[:, :2]), (0, 0, 1)))


def _lifted_ground(ground: GroundGrid, lift: Lift) -> GroundGrid:
    heights = ground.heights.copy()
    heights[np.isfinite(heights)] += lift(ground_points(ground)[:, :2])
    return replace(ground, heights=heights)


def _linearised(mapping: Mapping2D, xy: Array) -> tuple[Array, Array]:
    """Where (n, 2) points go, and the (n, 2, 2) Jacobians there: a small step goes to `step @ jacobian`."""
    moved = mapping(xy)
    jacobians = np.stack([mapping(xy + step) - moved for step in np.eye(2)], axis=1)
    return moved, jacobians


def _moved_trees(trees: tuple[Tree, ...], mapping: Mapping2D) -> tuple[Tree, ...]:
    old_xy = tree_positions(trees)
    new_xy, jacobians = _linearised(mapping, old_xy)
    moved = []
    for tree, old, new, jacobian in zip(trees, old_xy, new_xy, jacobians, strict=True):
        profile = replace(tree.profile, centres=new + (tree.profile.centres - old) @ jacobian)
        breast_slice = tree.breast_slice @ jacobian
        moved.append(replace(tree, x=float(new[0]), y=float(new[1]), profile=profile, breast_slice=breast_slice))
    return tuple(moved)


def _moved_path(path: Trajectory, mapping: Mapping2D) -> Trajectory:
    xy, jacobians = _linearised(mapping, path.positions[:, :2])
    new_x_axes = as_complex(jacobians[:, 0])
    turns = Rotation.from_rotvec(np.outer(np.angle(new_x_axes), (0, 0, 1)))
    return Trajectory(path.times, np.c_[xy, path.positions[:, 2]], turns * path.rotations)


def _moved_ground(ground: GroundGrid, mapping: Mapping2D) -> GroundGrid | None:
    """Resamples onto cells that lie square in the new coordinates."""
    old_xy = ground_points(ground)[:, :2]
    if not len(old_xy):
        return None
    new_xy = mapping(old_xy)
    moved, seeds = _cells_around(new_xy, ground.cell_m)

    # The mapping has no inverse. But it is nearly rigid, so one Jacobian undoes the short step from each cell's seed.
    _, jacobians = _linearised(mapping, old_xy[[len(old_xy) // 2]])
    steps = ground_points(moved)[:, :2] - new_xy[seeds]
    sources = old_xy[seeds] + steps @ np.linalg.inv(jacobians[0])
    moved.heights[np.isfinite(moved.heights)] = _heights_at(ground, sources)
    return moved


def _cells_around(xy: Array, cell_m: float) -> tuple[GroundGrid, Array]:
    """A grid that is zero in and beside the cells of the (n, 2) points, and NaN elsewhere, and the seeds of its zeros.

    A cell's seed is the index of a point in it, or else beside it. Only these cells can get a height, which keeps a
    long diagonal road cheap.
    """
    west, south = (xy.min(0) // cell_m - 1) * cell_m
    east, north = (xy.max(0) // cell_m + 2) * cell_m
    seeds = np.full((round((north - south) / cell_m), round((east - west) / cell_m)), -1, np.int32)
    rows = ((north - xy[:, 1]) // cell_m).astype(int)
    columns = ((xy[:, 0] - west) // cell_m).astype(int)
    for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0), (0, 0)):  # a cell's own point comes last, and so stays
        seeds[(rows + down).clip(0, len(seeds) - 1), columns + right] = np.arange(len(xy))
    heights = np.where(seeds < 0, np.float32("nan"), np.float32(0))
    return GroundGrid(float(west), float(north), heights, cell_m), seeds[seeds >= 0]


def _heights_at(ground: GroundGrid, xy: Array) -> Array:
    """Bilinear heights at (n, 2) points from the cells that were seen; NaN where too few of those are near."""
    rows_and_columns = np.array([ground.north - xy[:, 1], xy[:, 0] - ground.west]) / ground.cell_m - 0.5

    def interpolated(layer: Array) -> Array:
        return map_coordinates(layer.astype(float), rows_and_columns, order=1, mode="grid-constant")

    seen = interpolated(np.isfinite(ground.heights))
    return interpolated(np.nan_to_num(ground.heights)) / np.where(seen >= LEAST_SEEN, seen, np.nan)
