"""Sifts and measures the trees that level scanners mapped, from their many coarse sightings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.survey.model import Tree

SAME_STEM_M = 0.25
LEAST_BEAMS = 2.5  # across the stem on average; with fewer, only the sightings that look wide are seen as stems
LEAST_SIGHTINGS = 10
HEIGHT_SD = 0.06  # of the diameter: the line meets the stem higher and lower as the machine pitches
STEADY = 0.7  # share of sightings that the next frame repeats. Foliage flickers
WIDTH_SCATTER = 0.3  # of the width; foliage changes its outline with the view
PARALLAX_M = 1.5  # between the places from which a stem was seen. A felling head does not wait for that


@dataclass(frozen=True)
class _Sightings:
    trees: int
    owners: Array
    frames: Array
    widths: Array
    ranges: Array
    seen_from: Array  # (n, 2)

    def mean(self, values: Array, used: Array | float = 1.0) -> Array:
        weights = np.broadcast_to(used, values.shape).astype(float)
        return np.bincount(self.owners, values * weights, self.trees) / self.count(weights).clip(1)

    def count(self, used: Array) -> Array:
        return np.bincount(self.owners, used, self.trees)


def sift_and_measure(
    trees: Sequence[Tree], frames: Sequence[StemFrame], path: Trajectory, beam_step: float
) -> tuple[Tree, ...]:
    if not trees:
        return ()
    seen = _sightings(trees, frames, path)
    diameters, sds = _diameters(seen, beam_step)
    solid = _solid(seen, moved=np.ptp(path.positions, axis=0).max() > 2 * PARALLAX_M)
    return tuple(
        replace(tree, dbh_cm=float(100 * diameter), dbh_sd_cm=float(100 * sd))
        if diameter > 4 * sd
        else replace(tree, dbh_cm=None, dbh_sd_cm=None)
        for tree, diameter, sd, kept in zip(trees, diameters, sds, solid, strict=True)
        if kept
    )


def _sightings(trees: Sequence[Tree], frames: Sequence[StemFrame], path: Trajectory) -> _Sightings:
    """Those that fall on a mapped tree, tree by tree in time order."""
    numbers = np.repeat(np.arange(len(frames)), [len(frame.centres) for frame in frames])
    poses = path.at(np.array([frame.time for frame in frames])[numbers])
    centres = np.nan_to_num(np.concatenate([frame.centres for frame in frames]))
    placed = (poses.rotations.apply(centres) + poses.positions)[:, :2]
    distances, owners = cKDTree([(tree.x, tree.y) for tree in trees]).query(placed)
    rows = np.flatnonzero(distances < SAME_STEM_M)
    rows = rows[np.argsort(owners[rows], kind="stable")]
    widths = np.concatenate([frame.diameters for frame in frames])
    ranges = np.linalg.norm(centres, axis=1)
    return _Sightings(len(trees), owners[rows], numbers[rows], widths[rows], ranges[rows], poses.positions[rows, :2])


def _solid(seen: _Sightings, moved: bool) -> Array:
    """Which trees behave like stems, judged where each was nearest."""
    near = seen.ranges <= seen.mean(seen.ranges)[seen.owners] + 1
    repeated = np.r_[(np.diff(seen.frames) == 1) & (np.diff(seen.owners) == 0), False]
    widths = seen.mean(seen.widths, near)
    scatter = np.sqrt(seen.mean((seen.widths - widths[seen.owners]) ** 2, near))
    # Places spread evenly over a length have a twelfth of its square as their variance.
    spread = sum(seen.mean((axis - seen.mean(axis)[seen.owners]) ** 2) for axis in seen.seen_from.T)
    stayed = (12 * spread > PARALLAX_M**2) | (not moved)
    return (seen.mean(repeated, near) >= STEADY) & (scatter < WIDTH_SCATTER * widths) & stayed


def _diameters(seen: _Sightings, beam_step: float) -> tuple[Array, Array]:
    """And their standard deviations. The beam fattens a stem with its range, by as much as the data show."""
    used = np.ones(len(seen.owners), bool)
    fattening = 0.0
    grain = beam_step * seen.ranges
    for _ in range(4):
        expected = seen.mean(seen.widths - fattening * seen.ranges, used)[seen.owners] + fattening * seen.ranges
        used = (expected > LEAST_BEAMS * grain) & (np.abs(seen.widths - expected) < 1.5 * grain + 0.2 * expected)
        farther = (seen.ranges - seen.mean(seen.ranges, used)[seen.owners]) * used
        fattening = float(np.clip(farther @ seen.widths / (farther @ farther + 1), 0, 2 * beam_step))
    widths = seen.widths - fattening * seen.ranges
    diameters = seen.mean(widths, used)
    count = seen.count(used)
    # Sightings in a row share their error, so they count as the root of their number.
    variance = seen.mean((widths - diameters[seen.owners]) ** 2, used) / np.sqrt(count.clip(1))
    return diameters, np.where(count >= LEAST_SIGHTINGS, np.sqrt(variance + (HEIGHT_SD * diameters) ** 2), np.inf)
