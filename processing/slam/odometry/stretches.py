"""Joins the stretches between which tracking broke off, by the pattern of their stems."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.patterns import match_patterns
from processing.geometry.trajectory import Trajectory
from processing.logs.records import StemFrame
from processing.slam.odometry.motion import KNOT_S

SAME_STEM_M = 0.3
IN_VIEW_M = 25.0  # stems this near to a place on the path make its pattern
TOP_SPEED = 3.0  # m/s while the log is silent; bounds where the other stretch is searched
PLACES_TRIED = 6  # along a stretch, the nearest in time first
PLACE_SD_M = 0.02
HEIGHT_SD_M = 0.08
LEAST_PAIRS = 8  # to fix a tilt as well as a turn


@dataclass(frozen=True)
class Stretch:
    path: Trajectory
    up_from: str
    frames: list[StemFrame]
    windows: int  # that fitted

    def landmarks(self) -> "_Landmarks":
        def placed(views: list[Array]) -> tuple[Array, Array]:
            """Each place once, as seen from nearest by, and which of the views' points those are."""
            poses = self.path.at(np.repeat([frame.time for frame in self.frames], [len(view) for view in views]))
            seen = np.concatenate(views)
            order = np.argsort(np.linalg.norm(seen, axis=1), kind="stable")
            xyz = (poses.rotations.apply(seen) + poses.positions)[order]
            first = np.delete(
                np.arange(len(xyz)), cKDTree(xyz[:, :2]).query_pairs(SAME_STEM_M, output_type="ndarray")[:, 1]
            )
            return xyz[first], order[first]

        if not any(len(frame.centres) for frame in self.frames):
            return _Landmarks(np.empty((0, 3)), np.empty(0), np.empty((0, 3)))
        stems, chosen = placed([frame.centres for frame in self.frames])
        ground, _ = placed([np.empty((0, 3)) if frame.ground is None else frame.ground for frame in self.frames])
        return _Landmarks(stems, 100 * np.concatenate([frame.diameters for frame in self.frames])[chosen], ground)


class _Landmarks(NamedTuple):
    stems: Array  # (n, 3) in the stretch's frame
    diameters_cm: Array
    ground: Array  # (m, 3)


def join_stretches(stretches: list[Stretch]) -> tuple[Stretch, list[str]]:
    """The longest stretch with all that could be joined to it, and a warning of what could not."""
    whole, *rest = sorted(stretches, key=lambda stretch: -stretch.windows)
    while rest:
        left = []
        landmarks = whole.landmarks()
        for stretch in rest:
            if (laid := _lay_on(stretch, whole.path, landmarks)) is None:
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


def _lay_on(stretch: Stretch, path: Trajectory, fixed: _Landmarks) -> Stretch | None:
    moving = stretch.landmarks()
    last = len(stretch.path) - 1
    knots = np.linspace(0, last, PLACES_TRIED).astype(int)
    neighbours = np.array([np.abs(path.times - time).argmin() for time in stretch.path.times[knots]])
    silences = np.abs(path.times[neighbours] - stretch.path.times[knots])
    for n in np.argsort(silences, kind="stable"):
        here = np.flatnonzero(np.linalg.norm(moving.stems - stretch.path.positions[knots[n]], axis=1) < IN_VIEW_M)
        reach = IN_VIEW_M + TOP_SPEED * silences[n]
        there = np.flatnonzero(np.linalg.norm(fixed.stems - path.positions[neighbours[n]], axis=1) < reach)
        sizes = moving.diameters_cm[here], fixed.diameters_cm[there]
        match = match_patterns(moving.stems[here, :2], fixed.stems[there, :2], SAME_STEM_M, sizes_cm=sizes).trusted
        if match and len(match.pairs) >= LEAST_PAIRS:
            pairs = here[match.pairs[:, 0]], there[match.pairs[:, 1]]
            return replace(stretch, path=stretch.path.moved(*_fit(moving, fixed, *pairs)))
    return None


def _fit(moving: _Landmarks, fixed: _Landmarks, mine: Array, theirs: Array) -> tuple[Rotation, Array]:
    """The rigid motion that lays paired stems on each other, and ground on ground."""
    a = moving.stems[mine]
    b = fixed.stems[theirs]
    turn = Rotation.align_vectors(b - b.mean(0), a - a.mean(0))[0]
    shift = b.mean(0) - turn.apply(a.mean(0))
    index = cKDTree(fixed.ground[:, :2])
    for _ in range(5):
        stems = turn.apply(a) + shift
        ground = turn.apply(moving.ground) + shift
        apart, nearest = index.query(ground[:, :2], distance_upper_bound=0.7)
        ground = ground[np.isfinite(apart)]
        under = fixed.ground[nearest[np.isfinite(apart)]]
        # Each stem says something along all three axes, each patch of ground along z alone.
        axes = np.r_[np.tile(np.eye(3), (len(a), 1)), np.tile((0, 0, 1), (len(ground), 1))]
        points = np.r_[np.repeat(stems, 3, axis=0), ground] - b.mean(0)
        sds = np.where(axes[:, 2], HEIGHT_SD_M, PLACE_SD_M)
        errors = np.r_[(b - stems).ravel(), (under - ground)[:, 2]] / sds
        weights = 1 / np.hypot(1, errors / 2)
        step = np.linalg.lstsq(np.c_[np.cross(points, axes), axes] * (weights / sds)[:, None], errors * weights)[0]
        nudge = Rotation.from_rotvec(step[:3])
        turn = nudge * turn
        shift = nudge.apply(shift - b.mean(0)) + b.mean(0) + step[3:]
    return turn, shift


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
