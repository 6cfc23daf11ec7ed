"""Fits a window's knots so that its points lie on the local map: the update of the iterated Kalman filter.

Each step places the points by the knots so far, pairs them with the map's surfaces, and solves for all the open knots
at once, with the prediction as the prior. The robust weights narrow from step to step.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrs

from processing.arrays import Array
from processing.geometry.turns import turned
from processing.slam.odometry.maps.contacts import POINT, WEIGHT, normal_equations
from processing.slam.odometry.maps.local_map import LocalMap
from processing.slam.odometry.maps.stem_map import NEAR, ON
from processing.slam.odometry.maps.voxel_map import CONTACTS_PER_POINT
from processing.slam.odometry.motion import EXTRAS, KNOT_ROWS, KNOT_S, TURN, Motion, first_row
from processing.slam.odometry.windows import Window

# A schedule gives the slack at each step: how far the pose may be off, in radians. Hits farther from a surface than
# that allows for count for little.
USUAL = (0.008, 0.003, 0.001)
WITH_IMU = (0.003, 0.001)
SEARCHING = (0.05, 0.05, 0.04, 0.03, 0.03, 0.02, 0.02, 0.012, 0.008, 0.005, 0.003, 0.001)
COARSE_FROM = 0.04  # the slack from which the coarse voxels lead
SETTLED = np.array([0.0015] * 3 + [0.015] * 3)  # rad and m: a larger last step earns another
MOST_EXTRA_STEPS = 4

# Which points are used.
STEM_HITS = 4  # a stem is in view with so many hits near it
ENOUGH_STEMS = 12  # with fewer in view, other surfaces help
GROUND_POINTS = 700  # at most

# A search tries these headings first. The best must bring so many times as many stems into view
HEADINGS = np.radians(np.linspace(-30, 30, 31))
OVER_PREDICTED = 1.3  # as the predicted heading does
OVER_MEDIAN = 1.5  # and as the median of them all


@dataclass(frozen=True)
class Registration:
    motion: Motion
    agreement: float  # share of the hits near stems (or other surfaces) that lie on them
    support: float  # how many do


class _Selection(NamedTuple):
    """The points of a window that are registered."""

    standing: Window  # clear of the ground
    ground: Window
    few_stems: bool  # are in view, so the voxels must help


class _StandingContacts(NamedTuple):
    contacts: Array
    near: float  # how many of the points are near a surface
    on: float  # and how many of those lie on it


def register(window: Window, predicted: Motion, surroundings: LocalMap, schedule: tuple[float, ...]) -> Registration:
    """Corrects the `predicted` motion by one step for each slack in the schedule, and more until it has settled."""
    searching = schedule is SEARCHING
    covariance = predicted.covariance
    # The change from the prediction so far, with the rows of the filter's state.
    change = _best_heading(window, predicted, surroundings) if searching else np.zeros(len(covariance))
    motion = predicted.corrected(change)
    standing, ground, few_stems = _select(window, motion, surroundings, searching)

    for step, slack in enumerate(schedule + schedule[-1:] * MOST_EXTRA_STEPS, 1):
        xyz, origins = motion.place(standing)
        found = _standing_contacts(surroundings, xyz, origins, slack, few_stems)
        information, vector = _equations(found.contacts, xyz, standing, motion)

        xyz, origins = motion.place(ground)
        ground_contacts = surroundings.ground.contacts(xyz, origins, slack)
        ground_information, ground_vector = _equations(ground_contacts, xyz, ground, motion)
        information += ground_information
        vector += ground_vector

        # The Kalman update, in a form that never inverts the covariance P, which may be singular:
        # (I + P H) change = P (vector + H last_change), for the information matrix H.
        last_change = change
        system = np.eye(len(change)) + covariance @ information
        factors, pivots, change, _ = dgesv(system, covariance @ (vector + information @ last_change))
        motion = predicted.corrected(change)
        if step >= len(schedule) and _has_settled(change - last_change):
            break

    posterior, _ = dgetrs(factors, pivots, covariance)  # (I + P H)⁻¹ P, from the last step's LU factors
    return Registration(replace(motion, covariance=posterior), found.on / max(found.near, 1), found.on)


def _select(window: Window, motion: Motion, surroundings: LocalMap, searching: bool) -> _Selection:
    """Usually only the hits near stems and some ground are needed, and those are known from the first guess."""
    xyz, _ = motion.place(window)
    raised = surroundings.raised(xyz)
    owners = surroundings.stems.owners(xyz)
    near_stems = raised & (owners >= 0)
    stems_in_view = np.count_nonzero(np.bincount(owners[near_stems]) >= STEM_HITS)
    few_stems = bool(stems_in_view < ENOUGH_STEMS)
    standing = np.flatnonzero(raised if few_stems or searching else near_stems)
    low = np.flatnonzero(~raised)
    stride = len(low) // GROUND_POINTS + 1
    return _Selection(window.take(standing), window.take(low[::stride]), few_stems)


def _best_heading(window: Window, predicted: Motion, surroundings: LocalMap) -> Array:
    """A change that turns the window about the vertical, if that clearly puts points near more stems. Else zeros."""
    xyz, _ = predicted.place(window)
    xyz = xyz.compress(surroundings.raised(xyz), 0)[::2]
    centre = predicted.positions[-1]
    in_view = []  # stems at each heading; one with too few hits counts in part
    for heading in HEADINGS:
        transposed_turn = turned(np.eye(3), 0.0, 0.0, -heading)
        owners = surroundings.stems.owners((xyz - centre) @ transposed_turn + centre)
        hits = np.bincount(owners[owners >= 0])
        in_view.append(hits.clip(max=STEM_HITS).sum() / STEM_HITS)

    as_predicted = in_view[len(in_view) // 2]
    needed = max(OVER_PREDICTED * as_predicted, OVER_MEDIAN * np.median(in_view), ENOUGH_STEMS)
    change = np.zeros(len(predicted.covariance))
    if max(in_view) > needed:
        first_about_z = first_row(predicted.knot_at(window.start)) + TURN + 2
        change[first_about_z::KNOT_ROWS] = HEADINGS[np.argmax(in_view)]
    return change


def _standing_contacts(
    surroundings: LocalMap, xyz: Array, origins: Array, slack: float, few_stems: bool
) -> _StandingContacts:
    """Contacts for the points above the ground: with coarse voxels while the slack is wide, and with stems at last."""
    if slack >= COARSE_FROM:
        coarse_contacts, _ = surroundings.coarse_voxels.contacts(xyz, origins, slack)
        return _StandingContacts(coarse_contacts, near=0, on=0)

    stem_contacts, hits = surroundings.stems.contacts(xyz, origins, slack)
    near = hits[:, NEAR].sum()
    on = hits[:, ON].sum()
    is_close = slack <= USUAL[0]
    if is_close and not few_stems:
        return _StandingContacts(stem_contacts, near, on)

    voxel_contacts, fitting = surroundings.voxels.contacts(xyz, origins, slack)
    if is_close:
        # A point that has found its stem is not counted a second time.
        has_stem = np.isin(voxel_contacts[:, POINT], stem_contacts[:, POINT])
        voxel_contacts[has_stem, WEIGHT] = 0
    return _StandingContacts(
        np.concatenate([stem_contacts, voxel_contacts]),
        near=near + len(voxel_contacts) / CONTACTS_PER_POINT,
        on=on + fitting,
    )


def _equations(contacts: Array, xyz: Array, window: Window, motion: Motion) -> tuple[Array, Array]:
    """The contacts' information matrix and vector, with the rows of the filter's state."""
    first = window.start - motion.start
    return normal_equations(contacts, xyz, window.delays, first, KNOT_S, motion.positions, EXTRAS)


def _has_settled(step: Array) -> bool:
    knots = step[EXTRAS:].reshape(-1, KNOT_ROWS)
    return bool((np.abs(knots) < SETTLED).all())
