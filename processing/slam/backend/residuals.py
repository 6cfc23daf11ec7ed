"""The measurement model: what a sighting says about a landmark and a pose.

A stem is a leaning line, and its sightings lie a little towards the scanner (Nevalainen et al. 2020, 4). A patch of
ground is a sloping plane. Both have the same six unknowns, so one kernel serves both. With `d` the sighted point
less the landmark's place, in map coordinates, the residuals are

    stem:    d.xy - lean * d.z + inset * bearing,  and d.z
    ground:  d.z - slope . d.xy

where `bearing` is the level unit vector from the rig to the point.

The kernels share their arguments. `frames`, `landmarks`, `points`, `sd` and `shares` are the columns of
`Observations`. `rotations` (f, 3, 3) and `positions` (f, 3) are `map_from_rig` at each frame. `marks` (m, 6) has a
row for each landmark.
"""

from dataclasses import dataclass

import numpy as np

from processing.arrays import Array, kernel

# Columns of a landmark: its place, m; its lean, m across for each m up; and how far its sightings lie towards the
# scanner, m. For ground, the lean is the slope and there is no inset.
X, Y, Z, LEAN_X, LEAN_Y, INSET = range(6)
ACROSS, UP = range(2)  # columns of `Observations.sd`
GRADIENT = 6  # a (6, 6) block of the normal matrix is stored with its gradient as a seventh column

LEAN_SD = 0.04  # stems lean a couple of degrees, each its own way
OUTLIER_SD = 2.5  # a sighting this many deviations off has half its weight
LEAST_RANGE_M = 1e-6  # keeps the bearing finite for a point right above the rig


@dataclass(frozen=True)
class Observations:
    """Sightings that are assigned to landmarks."""

    frames: Array  # (n,) the index of the pose
    landmarks: Array  # (n,) the index of the landmark
    points: Array  # (n, 3) m, in rig coordinates
    sd: Array  # (n, 2) m, across and up. Across is infinite for ground, and up where the height is unknown
    shares: Array  # (n,) of a full weight: sightings that repeat one error share it


@kernel
def errors_of(
    frames: Array,
    landmarks: Array,
    points: Array,
    sd: Array,
    rotations: Array,
    positions: Array,
    marks: Array,
) -> Array:
    """The (n, 3) residuals, m in the map's axes: by how much each sighting misses its landmark."""
    residuals = np.empty((len(frames), 3))
    placed = np.empty(3)
    bearing = np.empty(2)
    for n in range(len(frames)):
        is_ground = np.isinf(sd[n, ACROSS])
        _place_sighting(points[n], rotations[frames[n]], positions[frames[n]], placed, bearing)
        _residual(placed, bearing, marks[landmarks[n]], is_ground, residuals[n])
    return residuals


@kernel
def linearise(
    frames: Array,
    landmarks: Array,
    points: Array,
    sd: Array,
    shares: Array,
    rotations: Array,
    positions: Array,
    marks: Array,
    softness: float,
    slots: Array,
    blend: Array,
    levers: Array,
    pose_terms: Array,
    mark_terms: Array,
    ties: Array,
) -> None:
    """Adds each sighting to the Gauss-Newton normal equations, with Cauchy weights `softness` times as wide as usual.

    A pose's six unknowns are a shift and a turn about its own place, in the map's axes. Three arrays are added to:

    - `pose_terms` (f, 6, 7): each pose's block and gradient;
    - `mark_terms` (m, 6, 7): each landmark's block and gradient;
    - `ties` (t, 6, 6): the blocks between a landmark and a knot. Sighting `n` adds to row `slots[n]` and the next,
      for the two knots around its frame. The frame takes `blend` (f, 2) of each knot's correction, and lies
      `levers` (f, 2, 3) m from them.

    With empty `ties` the landmarks are held fixed, and only `pose_terms` is added to.
    """
    placed = np.empty(3)
    bearing = np.empty(2)
    residual = np.empty(3)
    pose_jacobian = np.empty(6)
    mark_jacobian = np.empty(6)
    for n in range(len(frames)):
        frame = frames[n]
        mark = landmarks[n]
        is_ground = np.isinf(sd[n, ACROSS])
        _place_sighting(points[n], rotations[frame], positions[frame], placed, bearing)
        _residual(placed, bearing, marks[mark], is_ground, residual)
        square_across = (residual[X] ** 2 + residual[Y] ** 2) / sd[n, ACROSS] ** 2
        square_up = (residual[Z] / sd[n, UP]) ** 2
        for axis in range(3):
            # The robust weight of this row. A sighting may be an outlier in height and still be good across.
            square = square_up if axis == Z else square_across
            deviation = sd[n, UP if axis == Z else ACROSS]
            weight = shares[n] / deviation**2 / (1 + square / (softness * OUTLIER_SD) ** 2)
            if weight == 0:
                continue

            # The row of the Jacobian. Only turns about the two other axes, a and b, move the point along this one.
            a = (axis + 1) % 3
            b = (axis + 2) % 3
            for i in range(6):
                pose_jacobian[i] = 0
                mark_jacobian[i] = 0
            pose_jacobian[axis] = 1
            pose_jacobian[3 + a] = placed[b] - positions[frame, b]
            pose_jacobian[3 + b] = positions[frame, a] - placed[a]
            mark_jacobian[axis] = -1
            if is_ground:
                mark_jacobian[LEAN_X] = -residual[X]
                mark_jacobian[LEAN_Y] = -residual[Y]
            elif axis != Z:
                mark_jacobian[LEAN_X + axis] = -residual[Z]
                mark_jacobian[INSET] = bearing[axis]

            # Its weighted outer product, skipping the zeros.
            for i in range(6):
                if pose_jacobian[i] != 0:
                    weighted = weight * pose_jacobian[i]
                    pose_terms[frame, i, GRADIENT] += weighted * residual[axis]
                    for j in range(6):
                        pose_terms[frame, i, j] += weighted * pose_jacobian[j]
                if mark_jacobian[i] != 0 and len(ties):
                    weighted = weight * mark_jacobian[i]
                    mark_terms[mark, i, GRADIENT] += weighted * residual[axis]
                    for j in range(6):
                        mark_terms[mark, i, j] += weighted * mark_jacobian[j]
                    for side in range(2):
                        # A knot turns the point about the knot's place, which lengthens the arm by the lever.
                        slot = slots[n] + side
                        tie = weighted * blend[frame, side]
                        ties[slot, i, axis] += tie
                        ties[slot, i, 3 + a] += tie * (pose_jacobian[3 + a] + levers[frame, side, b])
                        ties[slot, i, 3 + b] += tie * (pose_jacobian[3 + b] - levers[frame, side, a])


@kernel
def _place_sighting(point: Array, rotation: Array, position: Array, placed: Array, bearing: Array) -> None:
    """Writes a point's map coordinates to `placed` (3,), and its direction from the rig to `bearing` (2,)."""
    for row in range(3):
        placed[row] = position[row]
        for column in range(3):
            placed[row] += rotation[row, column] * point[column]
    east = placed[X] - position[X]
    north = placed[Y] - position[Y]
    range_m = max(np.sqrt(east * east + north * north), LEAST_RANGE_M)
    bearing[X] = east / range_m
    bearing[Y] = north / range_m


@kernel
def _residual(placed: Array, bearing: Array, mark: Array, is_ground: bool, residual: Array) -> None:
    """Writes to `residual` (3,) by how much a placed sighting misses the landmark.

    For ground, x and y are left as the offset from the patch's middle, which the Jacobian of the slope needs.
    """
    for axis in range(3):
        residual[axis] = placed[axis] - mark[axis]
    for axis in range(2):
        lean = mark[LEAN_X + axis]
        if is_ground:
            residual[Z] -= lean * residual[axis]
        else:
            residual[axis] += mark[INSET] * bearing[axis] - lean * residual[Z]
