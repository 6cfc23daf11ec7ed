"""Fits a window's knots so that its points lie on the local map."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrs

from processing.arrays import Array
from processing.slam.odometry.contacts import POINT, WEIGHT, normal_equations
from processing.slam.odometry.local_map import LocalMap
from processing.slam.odometry.motion import EXTRAS, KNOT_S, Motion
from processing.slam.odometry.stem_map import NEAR, ON
from processing.slam.odometry.windows import Window

# A schedule gives the doubt in the pose at each step, in radians. Hits farther from a surface than that allows
# for count for little.
USUAL = (0.008, 0.003, 0.001)
WITH_IMU = (0.003, 0.001)
SEARCHING = (0.05, 0.05, 0.04, 0.03, 0.03, 0.02, 0.02, 0.012, 0.008, 0.005, 0.003, 0.001)
COARSE_FROM = 0.04  # the doubt from which the coarse voxels lead
ENOUGH_STEMS = 12  # with fewer in view, other surfaces help
GROUND_POINTS = 1200
SETTLED_RAD = 0.0015  # a last step larger than this earns another
MOST_EXTRA_STEPS = 4


@dataclass(frozen=True)
class Fit:
    motion: Motion
    agreement: float  # share of the hits near stems (or other surfaces) that lie on them
    support: float  # how many do
    stems: int  # in view


def register(window: Window, predicted: Motion, surroundings: LocalMap, schedule: tuple[float, ...]) -> Fit:
    xyz, _ = predicted.place(window)
    raised = surroundings.raised(xyz)
    low = np.flatnonzero(~raised)
    ground = window.take(low[:: len(low) // GROUND_POINTS + 1])
    searching = schedule is SEARCHING
    owners = surroundings.stems.owners(xyz)
    stems = np.count_nonzero(np.bincount(owners[raised & (owners >= 0)]) >= 4)
    use_voxels = searching or stems < ENOUGH_STEMS
    # Usually only the hits near stems are needed, and those are known from the first guess.
    standing = window.take(np.flatnonzero(raised if use_voxels else raised & (owners >= 0)))

    size = len(predicted.covariance)
    motion, change = predicted, np.zeros(size)
    for number, slack in enumerate(schedule + schedule[-1:] * MOST_EXTRA_STEPS):
        xyz, origins = motion.place(standing)
        contacts, hits = surroundings.stems.contacts(xyz, origins, slack)
        near, on = hits[:, NEAR].sum(), hits[:, ON].sum()
        if slack >= COARSE_FROM:
            contacts = surroundings.coarse_voxels.contacts(xyz, origins, slack)[0]
        elif use_voxels:
            others, fitting = surroundings.voxels.contacts(xyz, origins, slack)
            if stems < ENOUGH_STEMS:
                near, on = near + len(xyz) - len(contacts), on + fitting
            if stems < ENOUGH_STEMS or slack > USUAL[0]:
                on_stem = np.zeros(len(xyz), bool)
                on_stem[contacts[:, POINT].astype(int)] = slack <= USUAL[0]
                others[on_stem[others[:, POINT].astype(int)], WEIGHT] = 0
                contacts = np.concatenate([contacts, others])
        matrix, vector = _equations(contacts, xyz, standing, motion)
        xyz, origins = motion.place(ground)
        ground_matrix, ground_vector = _equations(
            surroundings.ground.contacts(xyz, origins, slack), xyz, ground, motion
        )
        matrix += ground_matrix

        # The Kalman update in a form that never inverts the covariance, which may be singular.
        gain = np.eye(size) + predicted.covariance @ matrix
        factors, pivots, new_change, _ = dgesv(gain, predicted.covariance @ (vector + ground_vector + matrix @ change))
        step, change = new_change - change, new_change
        motion = predicted.corrected(change)
        if (
            number >= len(schedule) - 1
            and np.abs(step[EXTRAS:].reshape(-1, 6) * (1, 1, 1, 0.1, 0.1, 0.1)).max() < SETTLED_RAD
        ):
            break
    motion.covariance = dgetrs(factors, pivots, predicted.covariance)[0]
    return Fit(motion, on / max(near, 1), on, stems)


def _equations(contacts: Array, xyz: Array, window: Window, motion: Motion) -> tuple[Array, Array]:
    return normal_equations(contacts, xyz, window.delays, window.start - motion.start, KNOT_S, motion.positions, EXTRAS)
