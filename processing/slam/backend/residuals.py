"""What a sighting says about a landmark and a pose.

A stem is a leaning line, and its sightings lie a little towards the scanner (Nevalainen et al. 2020, 4). A patch of
ground is a sloping plane. Both have the same six numbers, so one kernel serves both.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array, kernel

# Columns of a landmark. For ground, the lean is the slope and there is no inset.
X, Y, Z, LEAN_X, LEAN_Y, INSET = range(6)
LEAN_SD = 0.04  # stems lean a couple of degrees, each its own way
OUTLIER_SD = 2.5  # a sighting this many deviations off has half its weight


@dataclass(frozen=True)
class Observations:
    """Sightings that are assigned to landmarks."""

    frames: Array  # (n,)
    landmarks: Array  # (n,)
    points: Array  # (n, 3) m, in the rig's frame
    sd: Array  # (n, 2) m, across and up. Across is infinite for ground, and up where the height is unknown
    shares: Array  # (n,) of a full weight: sightings that repeat one error share it


@kernel
def _error(
    n: int, frames: Array, points: Array, rotations: Array, positions: Array, mark: Array, ground: bool, out: Array
) -> None:
    """Writes the point's place in the map, its error, and the direction in which it was seen."""
    frame = frames[n]
    for k in range(3):
        out[k] = positions[frame, k]
        for column in range(3):
            out[k] += rotations[frame, k, column] * points[n, column]
        out[3 + k] = out[k] - mark[k]
    east = out[X] - positions[frame, X]
    north = out[Y] - positions[frame, Y]
    far = max(np.sqrt(east * east + north * north), 1e-6)
    out[6] = east / far
    out[7] = north / far
    for k in range(2):
        if ground:
            out[3 + Z] -= mark[LEAN_X + k] * out[3 + k]
        else:
            out[3 + k] += mark[INSET] * out[6 + k] - mark[LEAN_X + k] * out[3 + Z]


@kernel
def errors_of(
    frames: Array, landmarks: Array, points: Array, sd: Array, rotations: Array, positions: Array, marks: Array
) -> Array:
    """(n, 3) m by which each sighting misses its landmark."""
    errors = np.empty((len(frames), 3))
    out = np.empty(8)
    for n in range(len(frames)):
        _error(n, frames, points, rotations, positions, marks[landmarks[n]], np.isinf(sd[n, 0]), out)
        for k in range(3):
            errors[n, k] = out[3 + k]
    return errors


@kernel
def linearise(
    frames: Array, landmarks: Array, points: Array, sd: Array, shares: Array, rotations: Array, positions: Array,
    marks: Array, softness: float, slots: Array, blend: Array, levers: Array,
    pose_terms: Array, mark_terms: Array, ties: Array,
) -> None:  # fmt: skip
    """Adds each sighting to the Gauss-Newton normal equations, with Cauchy weights.

    A pose's six unknowns are a shift and a turn about its place, in the map's axes. `pose_terms` and `mark_terms`
    hold 6 x 6 blocks with the gradient as a seventh column. Unless `ties` is empty, its row `slots[n]` and the
    next take the blocks between the landmark and the frame's two knots. The frame has `blend` of each knot, and lies
    `levers` from them.
    """
    out = np.empty(8)
    by_pose = np.empty(6)
    by_mark = np.empty(6)
    for n in range(len(frames)):
        frame = frames[n]
        mark = landmarks[n]
        ground = np.isinf(sd[n, 0])
        _error(n, frames, points, rotations, positions, marks[mark], ground, out)
        across = (out[3] ** 2 + out[4] ** 2) / sd[n, 0] ** 2
        up = (out[5] / sd[n, 1]) ** 2
        for k in range(3):
            weight = shares[n] / sd[n, k // 2] ** 2 / (1 + (up if k == Z else across) / (softness * OUTLIER_SD) ** 2)
            if weight == 0:
                continue
            a = (k + 1) % 3
            b = (k + 2) % 3
            for i in range(6):
                by_pose[i] = by_mark[i] = 0
            by_pose[k] = 1
            by_pose[3 + a] = out[b] - positions[frame, b]
            by_pose[3 + b] = positions[frame, a] - out[a]
            by_mark[k] = -1
            if ground:
                by_mark[LEAN_X] = -out[3 + X]
                by_mark[LEAN_Y] = -out[3 + Y]
            elif k != Z:
                by_mark[LEAN_X + k] = -out[3 + Z]
                by_mark[INSET] = out[6 + k]
            for i in range(6):
                if by_pose[i] != 0:
                    pose_terms[frame, i, 6] += weight * by_pose[i] * out[3 + k]
                    for j in range(6):
                        pose_terms[frame, i, j] += weight * by_pose[i] * by_pose[j]
                if by_mark[i] != 0 and len(ties):
                    mark_terms[mark, i, 6] += weight * by_mark[i] * out[3 + k]
                    for j in range(6):
                        mark_terms[mark, i, j] += weight * by_mark[i] * by_mark[j]
                    for side in range(2):
                        tie = weight * by_mark[i] * blend[frame, side]
                        ties[slots[n] + side, i, k] += tie
                        ties[slots[n] + side, i, 3 + a] += tie * (by_pose[3 + a] + levers[frame, side, b])
                        ties[slots[n] + side, i, 3 + b] += tie * (by_pose[3 + b] - levers[frame, side, a])
