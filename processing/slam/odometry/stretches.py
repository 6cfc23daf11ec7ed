"""Joins the stretches between which tracking broke off, by the pattern of their stems.

Each stretch is upright, but has its own origin and heading. A match of stem patterns, seen from above, says which
stems are the same. A rigid motion then lays those on each other, and the ground on the ground.
"""

import logging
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
from processing.units import CM_PER_M

_log = logging.getLogger(__name__)

# The match.
SAME_STEM_M = 0.3  # centres that are nearer are of one stem
IN_VIEW_M = 25.0  # stems this near to a place on the path make its pattern
TOP_SPEED = 3.0  # m/s while the log is silent; bounds where the other stretch is searched
PLACES_TRIED = 6  # along a stretch, the nearest in time first
LEAST_PAIRS = 8  # to fix a tilt as well as a turn

# The rigid motion.
FIT_STEPS = 5
PLACE_SD_M = 0.02  # of a stem, in x and y
HEIGHT_SD_M = 0.08  # of a stem's centre, and of the ground
SAME_PATCH_M = 0.7  # ground is paired within this; a place is at most so far from the middle of its square metre
OUTLIER_SDS = 2  # a residual of so many standard deviations has half its weight

CLEARANCE_S = 2 * KNOT_S  # between the knots of two stretches, so that a gap always shows
WARNED_FROM_S = 1  # of driving that is left out


class StretchLandmarks(NamedTuple):
    """What a stretch saw, each thing once, in the coordinate frame of its path."""

    stems: Array  # (n, 3) m, at breast height
    diameters_cm: Array  # (n,)
    ground: Array  # (m, 3) m


@dataclass(frozen=True)
class Stretch:
    path: Trajectory
    up_from: str
    frames: list[StemFrame]
    windows: int  # that fitted

    @property
    def seconds(self) -> float:
        return self.path.times[-1] - self.path.times[0]

    @property
    def span(self) -> str:
        """Its times, in words."""
        return f"from {self.path.times[0]:.2f} to {self.path.times[-1]:.2f}"

    def landmarks(self) -> StretchLandmarks:
        centres = [frame.centres for frame in self.frames]
        if not any(map(len, centres)):
            return StretchLandmarks(np.empty((0, 3)), np.empty(0), np.empty((0, 3)))
        stems, rows = self._each_once(centres)
        diameters = np.concatenate([frame.diameters for frame in self.frames])[rows]
        patches = [np.empty((0, 3)) if frame.ground is None else frame.ground for frame in self.frames]
        ground, _ = self._each_once(patches)
        return StretchLandmarks(stems, CM_PER_M * diameters, ground)

    def _each_once(self, by_frame: list[Array]) -> tuple[Array, Array]:
        """Places each stem frame's points in the map, and of those that coincide keeps the one seen from nearest by.

        Returns the (n, 3) places, and their rows among all the points.
        """
        points = np.concatenate(by_frame)
        times = np.repeat([frame.time for frame in self.frames], [len(seen) for seen in by_frame])
        poses = self.path.at(times)
        xyz = poses.rotations.apply(points) + poses.positions
        nearest_first = np.argsort(np.linalg.norm(points, axis=1), kind="stable")
        twins = cKDTree(xyz[nearest_first, :2]).query_pairs(SAME_STEM_M, output_type="ndarray")
        rows = np.delete(nearest_first, twins[:, 1])  # the later of each pair
        return xyz[rows], rows


def join_stretches(stretches: list[Stretch]) -> tuple[Stretch, list[str]]:
    """The longest stretch with all that could be joined to it, and a warning of what could not."""
    whole, *rest = sorted(stretches, key=lambda stretch: -stretch.windows)
    if rest:
        _log.info("Joining the other stretches to the longest, %s", whole.span)

    # A stretch that does not fit yet may do so once another has been joined.
    while rest:
        unjoined = []
        landmarks = whole.landmarks()
        for stretch in rest:
            laid = _lay_on(stretch, whole.path, landmarks)
            if laid is None:
                unjoined.append(stretch)
            else:
                whole = _merged(whole, laid)
        if len(unjoined) == len(rest):
            break
        rest = unjoined

    for stretch in rest:
        _log.info(
            "The stretch %s is left out: its %d stem frames gave no sure match of %d stems or more with the rest",
            stretch.span,
            len(stretch.frames),
            LEAST_PAIRS,
        )
    seconds = sum(stretch.seconds for stretch in rest)
    if seconds < WARNED_FROM_S:
        return whole, []
    warning = (
        f"Tracking broke off, at a gap in the log or where there was too little to see, and {seconds:.0f} s of the"
        " drive share too few stems with the rest to be placed. They are left out."
    )
    return whole, [warning]


def _lay_on(stretch: Stretch, path: Trajectory, fixed: StretchLandmarks) -> Stretch | None:
    """The stretch in the coordinate frame of `path`, from which `fixed` was seen. None if no place on it matches."""
    moving = stretch.landmarks()
    # Some knots along the stretch, and for each the knot of the path that is nearest in time.
    knots = np.linspace(0, len(stretch.path) - 1, PLACES_TRIED).astype(int)
    times = stretch.path.times[knots]
    neighbours = np.array([np.abs(path.times - time).argmin() for time in times])
    silences = np.abs(path.times[neighbours] - times)

    for n in np.argsort(silences, kind="stable"):
        here = _within(moving.stems, stretch.path.positions[knots[n]], IN_VIEW_M)
        there = _within(fixed.stems, path.positions[neighbours[n]], IN_VIEW_M + TOP_SPEED * silences[n])
        sizes = (moving.diameters_cm[here], fixed.diameters_cm[there])
        match = match_patterns(moving.stems[here, :2], fixed.stems[there, :2], SAME_STEM_M, sizes_cm=sizes).trusted
        paired = 0 if match is None else len(match.pairs)
        _log.debug("At %.2f, %d of %d stems pair surely with the %d in reach", times[n], paired, len(here), len(there))
        if match is not None and paired >= LEAST_PAIRS:
            _log.info("The stretch %s is joined by %d stems (it needs %d)", stretch.span, paired, LEAST_PAIRS)
            stems = moving.stems[here[match.pairs[:, 0]]]
            partners = fixed.stems[there[match.pairs[:, 1]]]
            turn, shift = _rigid_motion(stems, partners, moving.ground, fixed.ground)
            return replace(stretch, path=stretch.path.moved(turn, shift))
    return None


def _within(xyz: Array, centre: Array, reach_m: float) -> Array:
    return np.flatnonzero(np.linalg.norm(xyz - centre, axis=1) < reach_m)


def _rigid_motion(stems: Array, partners: Array, ground: Array, fixed_ground: Array) -> tuple[Rotation, Array]:
    """The turn and the shift that lay stems on their partners, and ground on the fixed ground.

    The stems alone give a start. Robust Gauss-Newton steps follow, and before each the ground is paired anew.
    """
    pivot = partners.mean(0)
    turn = Rotation.align_vectors(partners - pivot, stems - stems.mean(0))[0]
    shift = pivot - turn.apply(stems.mean(0))
    index = cKDTree(fixed_ground[:, :2])
    for _ in range(FIT_STEPS):
        moved_stems = turn.apply(stems) + shift
        moved_ground = turn.apply(ground) + shift
        apart, nearest = index.query(moved_ground[:, :2], distance_upper_bound=SAME_PATCH_M)
        paired = np.isfinite(apart)
        step = _rigid_step(moved_stems, partners, moved_ground[paired], fixed_ground[nearest[paired]], pivot)
        nudge = Rotation.from_rotvec(step[:3])
        turn = nudge * turn
        shift = nudge.apply(shift - pivot) + pivot + step[3:]
    return turn, shift


def _rigid_step(stems: Array, partners: Array, ground: Array, fixed_ground: Array, pivot: Array) -> Array:
    """A (6,) step for paired rows: a small rotation vector about `pivot`, and a shift."""
    # Each stem has a residual along all three axes, and each patch of ground along z alone.
    axes = np.r_[np.tile(np.eye(3), (len(stems), 1)), np.tile((0, 0, 1), (len(ground), 1))]
    levers = np.r_[np.repeat(stems, 3, axis=0), ground] - pivot
    jacobian = np.c_[np.cross(levers, axes), axes]
    sd = np.where(axes[:, 2], HEIGHT_SD_M, PLACE_SD_M)
    residuals = np.r_[(partners - stems).ravel(), (fixed_ground - ground)[:, 2]] / sd
    root_weights = 1 / np.hypot(1, residuals / OUTLIER_SDS)  # of Cauchy's robust weight
    return np.linalg.lstsq(jacobian * (root_weights / sd)[:, None], residuals * root_weights)[0]


def _merged(whole: Stretch, part: Stretch) -> Stretch:
    """Both in one, in the order of time. Knots of the part that come close in time to the whole's are dropped."""
    before = np.searchsorted(whole.path.times, part.path.times - CLEARANCE_S)
    after = np.searchsorted(whole.path.times, part.path.times + CLEARANCE_S)
    is_clear = before == after

    times = np.r_[whole.path.times, part.path.times]
    positions = np.r_[whole.path.positions, part.path.positions]
    rotations = Rotation.concatenate([whole.path.rotations, part.path.rotations])
    kept = np.flatnonzero(np.r_[np.ones(len(whole.path), bool), is_clear])
    kept = kept[np.argsort(times[kept], kind="stable")]
    path = Trajectory(times[kept], positions[kept], rotations[kept])
    frames = sorted(whole.frames + part.frames, key=lambda frame: frame.time)
    return Stretch(path, whole.up_from, frames, whole.windows + part.windows)
