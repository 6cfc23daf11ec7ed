"""Fits a window's knots so that its points lie on the local map."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrs

from processing.arrays import Array
from processing.geometry.turns import turned
from processing.slam.odometry.maps.contacts import POINT, WEIGHT, normal_equations
from processing.slam.odometry.maps.local_map import LocalMap
from processing.slam.odometry.maps.stem_map import NEAR, ON
from processing.slam.odometry.motion import EXTRAS, KNOT_S, Motion
from processing.slam.odometry.windows import Window

# A schedule gives the doubt in the pose at each step, in radians. Hits farther from a surface than that allows
# for count for little.
USUAL = (0.008, 0.003, 0.001)
WITH_IMU = (0.003, 0.001)
SEARCHING = (0.05, 0.05, 0.04, 0.03, 0.03, 0.02, 0.02, 0.012, 0.008, 0.005, 0.003, 0.001)
COARSE_FROM = 0.04  # the doubt from which the coarse voxels lead
HEADINGS = np.radians(np.linspace(-30, 30, 31))  # tried first in a search
ENOUGH_STEMS = 12  # with fewer in view, other surfaces help
GROUND_POINTS = 700
SETTLED = np.array([0.0015] * 3 + [0.015] * 3)  # rad and m: a larger last step earns another
MOST_EXTRA_STEPS = 4


@dataclass(frozen=True)
class Registration:
    motion: Motion
    agreement: float  # share of the hits near stems (or other surfaces) that lie on them
    support: float  # how many do


def register(window: Window, predicted: Motion, surroundings: LocalMap, schedule: tuple[float, ...]) -> Registration:
    change = np.zeros(len(predicted.covariance))
    if schedule is SEARCHING:
        change = _best_heading(window, predicted, surroundings)
    motion = predicted.corrected(change)
    xyz, _ = motion.place(window)
    raised = surroundings.raised(xyz)
    owners = surroundings.stems.owners(xyz)
    near_stems = raised & (owners >= 0)
    few_stems = bool(np.count_nonzero(np.bincount(owners[near_stems]) >= 4) < ENOUGH_STEMS)
    # Usually only the hits near stems are needed, and those are known from the first guess.
    standing = window.take(np.flatnonzero(raised if few_stems or schedule is SEARCHING else near_stems))
    low = np.flatnonzero(~raised)
    ground = window.take(low[:: len(low) // GROUND_POINTS + 1])

    covariance = predicted.covariance
    for number, slack in enumerate(schedule + schedule[-1:] * MOST_EXTRA_STEPS, 1):
        xyz, origins = motion.place(standing)
        contacts, near, on = _standing_contacts(surroundings, xyz, origins, slack, few_stems)
        matrix, vector = _equations(contacts, xyz, standing, motion)
        xyz, origins = motion.place(ground)
        more = _equations(surroundings.ground.contacts(xyz, origins, slack), xyz, ground, motion)
        matrix = matrix + more[0]
        vector = vector + more[1]

        # The Kalman update, in a form that never inverts the covariance, which may be singular.
        before = change
        system = np.eye(len(change)) + covariance @ matrix
        factors, pivots, change, _ = dgesv(system, covariance @ (vector + matrix @ change))
        motion = predicted.corrected(change)
        if number >= len(schedule) and (np.abs(change - before)[EXTRAS:].reshape(-1, 6) < SETTLED).all():
            break
    return Registration(replace(motion, covariance=dgetrs(factors, pivots, covariance)[0]), on / max(near, 1), on)


def _best_heading(window: Window, predicted: Motion, surroundings: LocalMap) -> Array:
    """A change that turns the window about the vertical, if that clearly puts points near more stems."""
    xyz, _ = predicted.place(window)
    xyz = xyz.compress(surroundings.raised(xyz), 0)[::2]
    centre = predicted.positions[-1]
    tried = (
        surroundings.stems.owners((xyz - centre) @ turned(np.eye(3), 0.0, 0.0, -turn) + centre) for turn in HEADINGS
    )
    near = [np.bincount(owners[owners >= 0]).clip(max=4).sum() / 4 for owners in tried]  # in stems
    change = np.zeros(len(predicted.covariance))
    if max(near) > max(1.3 * near[len(near) // 2], 1.5 * np.median(near), ENOUGH_STEMS):
        first = max(round((window.start - predicted.start) / KNOT_S), 0)
        change[EXTRAS + 6 * first + 2 :: 6] = HEADINGS[np.argmax(near)]
    return change


def _standing_contacts(
    surroundings: LocalMap, xyz: Array, origins: Array, slack: float, few_stems: bool
) -> tuple[Array, float, float]:
    """Contacts for the points above the ground, and how many of the points are near a surface, and on it."""
    if slack >= COARSE_FROM:
        return surroundings.coarse_voxels.contacts(xyz, origins, slack)[0], 0, 0
    contacts, hits = surroundings.stems.contacts(xyz, origins, slack)
    near = hits[:, NEAR].sum()
    on = hits[:, ON].sum()
    close = slack <= USUAL[0]
    if close and not few_stems:
        return contacts, near, on
    others, fitting = surroundings.voxels.contacts(xyz, origins, slack)
    if close:
        others[np.isin(others[:, POINT], contacts[:, POINT]), WEIGHT] = 0
    return np.concatenate([contacts, others]), near + len(others) / 3, on + fitting


def _equations(contacts: Array, xyz: Array, window: Window, motion: Motion) -> tuple[Array, Array]:
    return normal_equations(contacts, xyz, window.delays, window.start - motion.start, KNOT_S, motion.positions, EXTRAS)
