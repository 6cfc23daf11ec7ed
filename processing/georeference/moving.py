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


def move_survey(survey: Survey, mapping: Mapping2D) -> Survey:
    """The survey with its trees, profiles, slices, path, ground grid and coverage in another frame."""
    return replace(
        survey,
        trees=_moved_trees(survey.trees, mapping) if survey.trees else (),
        trajectory=_moved_path(survey.trajectory, mapping) if survey.trajectory else survey.trajectory,
        ground=survey.ground and _moved_ground(survey.ground, mapping),
        coverage=survey.coverage if survey.coverage.is_empty else shapely.transform(survey.coverage, mapping),
    )


def lift_survey(survey: Survey, lift: Lift) -> Survey:
    """The survey with all its heights raised."""
    lifts = lift(tree_positions(survey.trees))
    trees = tuple(
        t if t.z is None else replace(t, z=t.z + float(up)) for t, up in zip(survey.trees, lifts, strict=True)
    )
    path = survey.trajectory
    ground = survey.ground
    if path:
        path = replace(path, positions=path.positions + np.outer(lift(path.positions[:, :2]), (0, 0, 1)))
    if ground:
        heights = ground.heights.copy()
        heights[np.isfinite(heights)] += lift(ground_points(ground)[:, :2])
        ground = replace(ground, heights=heights)
    return replace(survey, trees=trees, trajectory=path, ground=ground)


def tree_positions(trees: tuple[Tree, ...]) -> Array:
    return np.array([(tree.x, tree.y) for tree in trees], float).reshape(-1, 2)


def ground_points(ground: GroundGrid) -> Array:
    """The (n, 3) centres of the cells that were seen."""
    rows, columns = np.nonzero(np.isfinite(ground.heights))
    east = ground.west + (columns + 0.5) * ground.cell_m
    north = ground.north - (rows + 0.5) * ground.cell_m
    return np.c_[east, north, ground.heights[rows, columns]]


def _linearised(mapping: Mapping2D, xy: Array) -> tuple[Array, Array]:
    """Where the points go, and for each the (2, 2) matrix that takes a small step from it, as a row, along."""
    moved = mapping(xy)
    return moved, np.stack([mapping(xy + step) - moved for step in np.eye(2)], axis=1)


def _moved_trees(trees: tuple[Tree, ...], mapping: Mapping2D) -> tuple[Tree, ...]:
    before = tree_positions(trees)
    return tuple(
        replace(
            tree,
            x=float(new[0]),
            y=float(new[1]),
            profile=replace(tree.profile, centres=new + (tree.profile.centres - old) @ matrix),
            breast_slice=tree.breast_slice @ matrix,
        )
        for tree, old, new, matrix in zip(trees, before, *_linearised(mapping, before), strict=True)
    )


def _moved_path(path: Trajectory, mapping: Mapping2D) -> Trajectory:
    xy, matrices = _linearised(mapping, path.positions[:, :2])
    turns = Rotation.from_rotvec(np.outer(np.angle(as_complex(matrices[:, 0])), (0, 0, 1)))
    return Trajectory(path.times, np.c_[xy, path.positions[:, 2]], turns * path.rotations)


def _moved_ground(ground: GroundGrid, mapping: Mapping2D) -> GroundGrid | None:
    """Resamples onto cells that lie square in the new frame."""
    old = ground_points(ground)[:, :2]
    if not len(old):
        return None
    new = mapping(old)
    cell = ground.cell_m
    # Only cells next to a seen one can get a height, which keeps a long diagonal road cheap.
    (west, south) = (new.min(0) // cell - 1) * cell
    (east, north) = (new.max(0) // cell + 2) * cell
    nearest = np.full((round((north - south) / cell), round((east - west) / cell)), -1, np.int32)
    rows = ((north - new[:, 1]) // cell).astype(int)
    columns = ((new[:, 0] - west) // cell).astype(int)
    for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0), (0, 0)):
        nearest[(rows + down).clip(0, len(nearest) - 1), columns + right] = np.arange(len(old))
    moved = GroundGrid(float(west), float(north), np.where(nearest < 0, np.float32("nan"), np.float32(0)), cell)
    seed = nearest[nearest >= 0]
    undo = np.linalg.inv(_linearised(mapping, old[[len(old) // 2]])[1][0])
    source = old[seed] + (ground_points(moved)[:, :2] - new[seed]) @ undo
    place = np.array([ground.north - source[:, 1], source[:, 0] - ground.west]) / cell - 0.5
    seen, summed = (
        map_coordinates(layer.astype(float), place, order=1, mode="grid-constant")
        for layer in (np.isfinite(ground.heights), np.nan_to_num(ground.heights))
    )
    moved.heights[nearest >= 0] = summed / np.where(seen >= 0.5, seen, np.nan)
    return moved
