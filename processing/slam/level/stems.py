"""Sifts and measures the trees that level scanners mapped, from their many coarse sightings."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.survey.model import Tree
from processing.units import CM_PER_M

_log = logging.getLogger(__name__)

SAME_STEM_M = 0.25  # a sighting this near to a mapped tree is of that tree

# What a solid stem does.
NEAR_M = 1  # a tree is judged by its sightings up to this much beyond their mean range
STEADY = 0.7  # share of sightings that the next frame repeats. Foliage flickers
WIDTH_SCATTER = 0.3  # of the width; foliage changes its outline with the view
PARALLAX_M = 1.5  # between the places from which a stem was seen. A felling head does not wait for that

# Its diameter.
FIT_ROUNDS = 4  # of choosing the sightings and fitting the widening in turn
LEAST_BEAMS = 2.5  # across the stem on average; with fewer, only the sightings that look wide are seen as stems
GATE_BEAMS = 1.5  # a width is an outlier if it is off by more than this many gaps between beams,
GATE_SHARE = 0.2  # and this share of the expected width on top
MOST_WIDENING_STEPS = 2  # beam steps: the most by which the beam may be found to widen a stem's angle
LEAST_SIGHTINGS = 10  # for a diameter
HEIGHT_SD = 0.06  # of the diameter: the line meets the stem higher and lower as the machine pitches
LEAST_DIAMETER_SDS = 4  # a diameter of no more than this many of its own deviations is left empty


@dataclass(frozen=True)
class _TreeSightings:
    """The sightings that fall on a mapped tree, tree by tree and in time order."""

    tree_count: int
    trees: Array  # (n,) the index of the tree
    frames: Array  # (n,) the index of the frame
    widths: Array  # (n,) m
    ranges: Array  # (n,) m
    seen_from: Array  # (n, 2) the rig's place, in map coordinates

    def count(self, used: Array) -> Array:
        """For each tree, how many of its sightings are used."""
        return np.bincount(self.trees, used, self.tree_count)

    def mean(self, values: Array, used: Array | float = 1.0) -> Array:
        """For each tree, the mean of the (n,) values of its used sightings, or zero."""
        weights = np.broadcast_to(used, values.shape).astype(float)
        return np.bincount(self.trees, values * weights, self.tree_count) / self.count(weights).clip(1)

    def own_mean(self, values: Array, used: Array | float = 1.0) -> Array:
        """For each sighting, the mean of its tree."""
        return self.mean(values, used)[self.trees]

    def variance(self, values: Array, used: Array | float = 1.0) -> Array:
        """For each tree, the variance of the (n,) values of its used sightings, or zero."""
        return self.mean((values - self.own_mean(values, used)) ** 2, used)


def sift_and_measure(
    trees: Sequence[Tree], frames: Sequence[StemFrame], path: Trajectory, beam_step: float
) -> tuple[Tree, ...]:
    """The trees that behave like stems, each with a diameter if its sightings tell one. `beam_step` is in rad."""
    if not trees:
        return ()
    seen = _sightings(trees, frames, path)
    rig_moved = np.ptp(path.positions, axis=0).max() > 2 * PARALLAX_M
    solid = np.flatnonzero(_are_solid(seen, rig_moved)).tolist()
    diameters, sd = _diameters(seen, beam_step)
    _log.info("%d of %d mapped trees behave like stems", len(solid), len(trees))
    return tuple(_with_diameter(trees[n], diameters[n], sd[n]) for n in solid)


def _with_diameter(tree: Tree, diameter_m: float, sd_m: float) -> Tree:
    if diameter_m > LEAST_DIAMETER_SDS * sd_m:
        return replace(tree, dbh_cm=float(CM_PER_M * diameter_m), dbh_sd_cm=float(CM_PER_M * sd_m))
    return replace(tree, dbh_cm=None, dbh_sd_cm=None)


def _sightings(trees: Sequence[Tree], frames: Sequence[StemFrame], path: Trajectory) -> _TreeSightings:
    frame_indexes = np.repeat(np.arange(len(frames)), [len(frame.centres) for frame in frames])
    centres = np.nan_to_num(np.concatenate([frame.centres for frame in frames]))
    widths = np.concatenate([frame.diameters for frame in frames])
    times = np.array([frame.time for frame in frames])
    poses = path.at(times[frame_indexes])
    placed = poses.rotations.apply(centres) + poses.positions

    distances, nearest = cKDTree([(tree.x, tree.y) for tree in trees]).query(placed[:, :2])
    rows = np.flatnonzero(distances < SAME_STEM_M)
    rows = rows[np.argsort(nearest[rows], kind="stable")]
    return _TreeSightings(
        tree_count=len(trees),
        trees=nearest[rows],
        frames=frame_indexes[rows],
        widths=widths[rows],
        ranges=np.linalg.norm(centres[rows], axis=1),
        seen_from=poses.positions[rows, :2],
    )


def _are_solid(seen: _TreeSightings, rig_moved: bool) -> Array:
    """Which trees were seen steadily, kept their width, and stayed in place while the rig went by."""
    near = seen.ranges <= seen.own_mean(seen.ranges) + NEAR_M
    repeated = np.r_[(np.diff(seen.frames) == 1) & (np.diff(seen.trees) == 0), False]
    is_steady = seen.mean(repeated, near) >= STEADY
    keeps_width = np.sqrt(seen.variance(seen.widths, near)) < WIDTH_SCATTER * seen.mean(seen.widths, near)
    if not rig_moved:
        return is_steady & keeps_width

    # Places spread evenly over a length have a twelfth of its square as their variance.
    view_variance = seen.variance(seen.seen_from[:, 0]) + seen.variance(seen.seen_from[:, 1])
    stayed = 12 * view_variance > PARALLAX_M**2
    return is_steady & keeps_width & stayed


def _diameters(seen: _TreeSightings, beam_step: float) -> tuple[Array, Array]:
    """The diameter of each tree, m, and its standard deviation, which is infinite with too few sightings."""
    widening, used = _fit_widening(seen, beam_step)
    widths = seen.widths - widening * seen.ranges
    diameters = seen.mean(widths, used)
    counts = seen.count(used)
    # Sightings in a row share their error, so they count as the root of their number.
    variances = seen.variance(widths, used) / np.sqrt(counts.clip(1))
    sd = np.sqrt(variances + (HEIGHT_SD * diameters) ** 2)
    return diameters, np.where(counts >= LEAST_SIGHTINGS, sd, np.inf)


def _fit_widening(seen: _TreeSightings, beam_step: float) -> tuple[float, Array]:
    """By how much the beam widens all stems, m for each metre of range, and a mask of the sightings that fit."""
    used = np.ones(len(seen.trees), bool)
    widening = 0.0
    beam_gaps = beam_step * seen.ranges
    for _ in range(FIT_ROUNDS):
        added = widening * seen.ranges
        expected = seen.own_mean(seen.widths - added, used) + added
        gates = GATE_BEAMS * beam_gaps + GATE_SHARE * expected
        used = (expected > LEAST_BEAMS * beam_gaps) & (np.abs(seen.widths - expected) < gates)

        # The slope of width on range within each tree. The 1 holds it at zero where the ranges hardly differ.
        farther = (seen.ranges - seen.own_mean(seen.ranges, used)) * used
        slope = farther @ seen.widths / (farther @ farther + 1)
        widening = float(np.clip(slope, 0, MOST_WIDENING_STEPS * beam_step))
    _log.info("The beam widens stems by %.1f mm for each metre of range", 1000 * widening)
    return widening, used
