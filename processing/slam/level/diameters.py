"""One diameter for each tree from its many coarse sightings by a level scanner."""

from collections.abc import Sequence
from dataclasses import replace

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


def with_diameters(
    trees: Sequence[Tree], frames: Sequence[StemFrame], path: Trajectory, beam_step: float
) -> tuple[Tree, ...]:
    """The beam's width fattens a stem in proportion to its range. How much is found from the sightings themselves."""
    if not trees:
        return ()
    counts = [len(frame.centres) for frame in frames]
    poses = path.at(np.repeat([frame.time for frame in frames], counts))
    centres = np.nan_to_num(np.concatenate([frame.centres for frame in frames]))
    placed = (poses.rotations.apply(centres) + poses.positions)[:, :2]
    distances, owners = cKDTree([(tree.x, tree.y) for tree in trees]).query(placed)
    widths, ranges = np.concatenate([frame.diameters for frame in frames]), np.linalg.norm(centres, axis=1)

    def mean(values: Array, used: Array) -> Array:
        return np.bincount(owners, values * used, len(trees)) / np.maximum(np.bincount(owners, used, len(trees)), 1)

    used, fattening = distances < SAME_STEM_M, 0.0
    for _ in range(4):
        expected = mean(widths - fattening * ranges, used)[owners] + fattening * ranges
        used = (distances < SAME_STEM_M) & (expected > LEAST_BEAMS * beam_step * ranges)
        used &= np.abs(widths - expected) < 1.5 * beam_step * ranges + 0.2 * expected
        farther = (ranges - mean(ranges, used)[owners]) * used
        fattening = float(np.clip(farther @ widths / (farther @ farther + 1), 0, 2 * beam_step))
    widths = widths - fattening * ranges
    diameters, sightings = mean(widths, used), np.bincount(owners, used, len(trees))
    scatter = mean((widths - diameters[owners]) ** 2, used)
    sds = np.sqrt(scatter / np.sqrt(np.maximum(sightings, 1)) + (HEIGHT_SD * diameters) ** 2)  # neighbours share errors
    return tuple(
        replace(tree, dbh_cm=100 * float(diameter), dbh_sd_cm=100 * float(sd), dbh_at_m=None)
        if count >= LEAST_SIGHTINGS and diameter > 4 * sd
        else replace(tree, dbh_cm=None, dbh_sd_cm=None, dbh_at_m=None)
        for tree, diameter, sd, count in zip(trees, diameters, sds, sightings, strict=True)
    )
