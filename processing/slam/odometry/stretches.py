"""Joins the stretches between which tracking broke off, by the pattern of their stems."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.slam.matching import match_patterns
from processing.slam.odometry.motion import KNOT_S

SAME_STEM_M = 0.3
IN_VIEW_M = 25.0  # stems this near to a place on the path make its pattern
TOP_SPEED = 3.0  # m/s while the log is silent; bounds where the other stretch is searched
PLACES_TRIED = 6  # along a stretch, its two ends first
LEAST_PAIRS = 8  # to fix a tilt as well as a turn


@dataclass(frozen=True)
class Stretch:
    path: Trajectory
    up_from: str
    frames: list[StemFrame]
    windows: int  # that fitted

    def stems(self) -> tuple[Array, Array]:
        """Each stem once, where it was seen best: its centre in the stretch's frame, and its diameter in cm."""
        if not self.frames:
            return np.empty((0, 3)), np.empty(0)
        times = np.repeat([frame.time for frame in self.frames], [len(frame.centres) for frame in self.frames])
        centres = np.concatenate([frame.centres for frame in self.frames])
        order = np.argsort(np.linalg.norm(centres, axis=1), kind="stable")
        poses = self.path.at(times[order])
        xyz = poses.rotations.apply(centres[order]) + poses.positions
        first = np.delete(
            np.arange(len(xyz)), cKDTree(xyz[:, :2]).query_pairs(SAME_STEM_M, output_type="ndarray")[:, 1]
        )
        return xyz[first], 100 * np.concatenate([frame.diameters for frame in self.frames])[order][first]


def join_stretches(stretches: list[Stretch]) -> tuple[Stretch, list[str]]:
    """The longest stretch with all that could be joined to it, and a warning of what could not."""
    whole, *rest = sorted(stretches, key=lambda stretch: -stretch.windows)
    while rest:
        left, stems = [], whole.stems()
        for stretch in rest:
            if (laid := _lay_on(stretch, whole.path, *stems)) is None:
                left.append(stretch)
            else:
                whole = _merged(whole, laid)
        if len(left) == len(rest):
            break
        rest = left
    seconds = sum(stretch.path.times[-1] - stretch.path.times[0] for stretch in rest)
    lost = (
        f"Tracking broke off, at a gap in the log or where there was too little to see, and {seconds:.0f} s of the"
        " drive share too few stems with the rest to be placed. They are left out."
    )
    return whole, [lost] if seconds >= 1 else []


def _lay_on(stretch: Stretch, path: Trajectory, fixed: Array, fixed_cm: Array) -> Stretch | None:
    moving, moving_cm = stretch.stems()
    last = len(stretch.path) - 1
    knots = np.array([0, last, *np.linspace(0, last, PLACES_TRIED)[1:-1]], int)
    silences = np.array([np.abs(path.times - time).min() for time in stretch.path.times[knots]])
    for knot, silence in sorted(zip(knots, silences, strict=True), key=lambda pair: pair[1]):
        neighbour = path.positions[np.abs(path.times - stretch.path.times[knot]).argmin()]
        here = np.linalg.norm(moving - stretch.path.positions[knot], axis=1) < IN_VIEW_M
        there = np.linalg.norm(fixed - neighbour, axis=1) < IN_VIEW_M + TOP_SPEED * silence
        sizes = moving_cm[here], fixed_cm[there]
        match = match_patterns(moving[here, :2], fixed[there, :2], SAME_STEM_M, sizes_cm=sizes).trusted
        if match and len(match.pairs) >= LEAST_PAIRS:
            return replace(
                stretch,
                path=stretch.path.moved(*_fit(moving[here][match.pairs[:, 0]], fixed[there][match.pairs[:, 1]])),
            )
    return None


def _fit(moving: Array, fixed: Array) -> tuple[Rotation, Array]:
    """The rigid motion between paired stems. A few will have had a shrub for their ground, and count for little."""
    weights = np.ones(len(moving))
    for _ in range(5):
        a, b = np.average(moving, 0, weights), np.average(fixed, 0, weights)
        turn = Rotation.align_vectors(fixed - b, moving - a, weights)[0]
        weights = 1 / (1 + ((turn.apply(moving - a) + b - fixed) ** 2).sum(axis=1) / 0.05**2)
    return turn, b - turn.apply(a)


def _merged(whole: Stretch, part: Stretch) -> Stretch:
    """Knots of the part that come close in time to the whole's are dropped, so that a gap always shows between."""
    clearance = 2 * KNOT_S
    before, after = (np.searchsorted(whole.path.times, part.path.times + side) for side in (-clearance, clearance))
    times = np.r_[whole.path.times, part.path.times]
    kept = np.flatnonzero(np.r_[np.ones(len(whole.path), bool), before == after])
    kept = kept[np.argsort(times[kept], kind="stable")]
    rotations = Rotation.concatenate([whole.path.rotations, part.path.rotations])
    path = Trajectory(times[kept], np.r_[whole.path.positions, part.path.positions][kept], rotations[kept])
    frames = sorted(whole.frames + part.frames, key=lambda frame: frame.time)
    return Stretch(path, whole.up_from, frames, whole.windows + part.windows)
