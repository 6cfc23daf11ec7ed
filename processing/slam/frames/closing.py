"""From tracked frames to one consistent map: rounds of closing loops, solving the graph and assigning the sightings."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.progress import Advance
from processing.slam.backend.association import LEAST_SIGHTINGS, renumber
from processing.slam.backend.graph import Chain
from processing.slam.backend.loops import Closed, close_loops
from processing.slam.backend.recent_stems import SHIFT_X, SHIFT_Y, TURN_Z
from processing.slam.backend.sightings import Sightings, odometer
from processing.slam.frames.adjustment import Adjustment, first_map, optimise, reassign
from processing.slam.frames.frame_to_frame import TOLERANCE_SDS, Tracked
from processing.slam.frames.prior import prior_sd

_log = logging.getLogger(__name__)

LOOP_ROUNDS = 3  # a round's graph may bring further loops within reach
FIRST_SOFTNESS = 10.0  # of the robust weights, right after loops were closed and before the graph has evened them out
LEAST_TOLERANCE_M = 0.25  # between two places of one stem, however precise the sightings are

# The deviations of a step from frame to frame: shifts along x, y and z, m, then turns about them, rad.
FREE_STEP_SD = (0.3, 0.3, 0.3, 0.05, 0.05, 0.05)  # with no prior: only steadies a frame that has too few stems
BREAK_SD = 1e3  # nothing is known of the step across a break

# Which way is up. It is counted once for each metre of travel, however many frames that holds.
LEVEL_SD = 0.3  # rad: a rig is level on average, which says little
PRIOR_UP_SD = 0.03  # rad, of a prior that tells the tilt
LEAST_TILT_RANGE = 1e-3  # rad: a prior whose tilt varies less than this does not tell it
STANDING_SHARE = 1e-3  # of a full count, for a frame in which the rig did not move


@dataclass(frozen=True)
class ClosedMap:
    tracked: Tracked  # without the pieces that could not be joined
    mapped: Adjustment  # of those frames and their sightings
    loops: int  # closed in all rounds


def close_map(tracked: Tracked, prior: Trajectory | None, advance: Advance) -> ClosedMap:
    """Joins the pieces, and then closes loops and solves the graph in turn, until no more loops are found."""
    mapped = first_map(tracked.path, tracked.sightings, renumber(tracked.tracks, LEAST_SIGHTINGS))
    loops = 0
    for round_number in range(1, LOOP_ROUNDS + 1):
        # The first round joins or drops every loose piece, so the later ones see a single path.
        is_first = round_number == 1
        pieces = tracked.pieces if is_first else np.zeros(len(tracked.path), int)
        closed = _close_loops(mapped, tracked.sightings, pieces)
        if not is_first and not closed.loops:
            break
        loops += closed.loops
        mapped = _corrected(mapped, closed, tracked.sightings)
        tracked = tracked.of_frames(closed.joined)

        chain = _chain(tracked, prior)
        mapped = optimise(mapped, tracked.sightings, chain, FIRST_SOFTNESS)
        mapped = reassign(mapped, tracked.sightings)

        stem_count = mapped.stems.max() + 1
        _log.info("Round %d of the graph: %d loops closed, %d stems", round_number, closed.loops, stem_count)
        advance(round_number / (LOOP_ROUNDS + 1))
        if not stem_count:
            return ClosedMap(tracked, mapped, loops)
    return ClosedMap(tracked, optimise(mapped, tracked.sightings, chain, softness=1.0), loops)


def _close_loops(mapped: Adjustment, sightings: Sightings, pieces: Array) -> Closed:
    """Closes loops by the sightings that have a stem. The result's `stems` is for those alone."""
    used = mapped.stems >= 0
    tolerance_m = max(TOLERANCE_SDS * float(np.median(mapped.noise.across)), LEAST_TOLERANCE_M)
    return close_loops(mapped.path, sightings[used], mapped.stems[used], pieces, tolerance_m)


def _corrected(mapped: Adjustment, closed: Closed, sightings: Sightings) -> Adjustment:
    """The map with the closed path and its twins merged, less the frames that were not joined and their sightings."""
    stems = mapped.stems.copy()
    stems[stems >= 0] = closed.stems
    kept = closed.joined[sightings.frames]
    return replace(
        mapped,
        path=closed.path.at(closed.path.times[closed.joined]),
        stems=renumber(stems[kept]),
        noise=replace(mapped.noise, across=mapped.noise.across[kept]),
    )


def _chain(tracked: Tracked, prior: Trajectory | None) -> Chain:
    """What holds the poses beside the stems: the prior's steps and tilt, or else a loose hold on the tracked path."""
    odometry = prior.at(tracked.path.times) if prior else tracked.path

    step_sd = np.tile(FREE_STEP_SD, (len(odometry) - 1, 1))
    if prior:
        distances = np.linalg.norm(np.diff(odometry.positions, axis=0), axis=1)
        turns = (odometry.rotations[1:] * odometry.rotations[:-1].inv()).magnitude()
        shift_sd, turn_sd = prior_sd(distances, turns)
        step_sd[:, SHIFT_X] = shift_sd
        step_sd[:, SHIFT_Y] = shift_sd
        step_sd[:, TURN_Z] = turn_sd
    step_sd[np.diff(tracked.pieces) > 0] = BREAK_SD

    up, up_sd = _up(odometry, is_prior=bool(prior))
    counts = np.diff(odometer(odometry.positions), prepend=-1.0).clip(STANDING_SHARE, 1)
    return Chain(odometry, step_sd, up, up_sd / np.sqrt(counts), tracked.pieces)


def _up(odometry: Trajectory, is_prior: bool) -> tuple[Array, float]:
    """Up in rig coordinates at each pose, (n, 3), and its deviation: as a prior tells it, or else the rig's own z."""
    z_axes = np.tile([0.0, 0.0, 1.0], (len(odometry), 1))
    if is_prior:
        up = odometry.rotations.inv().apply(z_axes)
        if np.ptp(up, axis=0).max() > LEAST_TILT_RANGE:
            return up, PRIOR_UP_SD
    return z_axes, LEVEL_SD
