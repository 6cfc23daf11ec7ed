"""The landmark graph: least squares over all poses and landmarks (Gupta et al. 2023, 3.4), on two scales.

Drift is smooth, so `Graph.adjust` corrects the path only at knots some metres apart, jointly with the landmarks. Their
Schur complement leaves a small sparse system however many frames there are. `Graph.settle` frees every pose against
fixed landmarks, which leaves a block tridiagonal one.

The correction of a pose or a knot is six numbers in the map's axes: a shift, m, and a turn about its own place, rad.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.residuals import GRADIENT, OUTLIER_SD, Observations, errors_of, linearise
from processing.slam.backend.schur import Ties
from processing.slam.backend.sightings import odometer

DAMPING = 1e-4  # information that holds what nothing else does, such as the tilt of a log without heights
GAUGE = np.array([1e4, 1e4, 1e4, 0, 0, 1e6])  # information that pins the place and heading of the first pose
KNOTS_AT_A_BREAK = 2  # are skipped, so that the poses on its two sides share no knot
STEP_OUTLIER_SD = 2 * OUTLIER_SD  # a step of the odometry that is this many deviations off has half its weight


@dataclass(frozen=True)
class Chain:
    """What is known of the poses without the landmarks."""

    odometry: Trajectory  # a pose for each frame; only the steps between them are used
    step_sd: Array  # (n - 1, 6): of each step's shift, m, and turn, rad, in the map's axes
    up: Array  # (n, 3) unit vectors in rig coordinates
    up_sd: Array  # (n,) rad
    pieces: Array  # (n,); the path is not smooth where this rises


@dataclass(frozen=True)
class Landmarks:
    """The landmarks' unknowns and their priors, with the columns that `residuals` names."""

    values: Array  # (m, 6); the graph updates them in place
    expected: Array  # (m, 6)
    expected_sd: Array  # (m, 6); infinite where nothing is expected


class _NormalEquations(NamedTuple):
    pose_information: sparse.bsr_array  # (6 n, 6 n)
    pose_gradient: Array  # (6 n,)
    mark_information: Array  # (m, 6, 6), without the priors
    mark_gradients: Array  # (m, 6), likewise


class Graph:
    """A path and its landmarks, improved one Gauss-Newton step at a time.

    Both kinds of step take a `softness`, by which the robust weights are widened. It starts high while loops are
    still open, so that their sightings are not taken for outliers, and ends at 1.
    """

    def __init__(self, path: Trajectory, chain: Chain, seen: Observations, marks: Landmarks, knot_m: float) -> None:
        """`path` is the first guess, with a pose for each frame. The knots lie `knot_m` of travel apart."""
        self.path = path
        self.chain = chain
        self.seen = seen
        self.marks = marks
        self.mark_variances = np.zeros_like(marks.values)  # given the poses; set by `adjust`

        in_knots = odometer(path.positions) / knot_m
        in_knots += np.cumsum(np.r_[0, np.where(np.diff(chain.pieces), KNOTS_AT_A_BREAK, 0)])
        self._knot_before = in_knots.astype(int)  # (n,) for each frame
        self._blend = np.c_[1 - in_knots % 1, in_knots % 1]  # (n, 2) its shares of that knot and the next
        knot_count = self._knot_before[-1] + 2
        self._knot_frames = np.searchsorted(in_knots, np.arange(knot_count)).clip(max=len(path) - 1)
        self._ties = Ties(seen.landmarks, self._knot_before[seen.frames], len(marks.values), knot_count)

    def errors(self) -> Array:
        """The (n, 3) residuals, m in the map's axes: by how much each sighting misses its landmark."""
        return errors_of(
            self.seen.frames,
            self.seen.landmarks,
            self.seen.points,
            self.seen.sd,
            self.path.rotations.as_matrix(),
            self.path.positions,
            self.marks.values,
        )

    def adjust(self, softness: float = 1.0) -> float:
        """One step for the knots and the landmarks together. Returns the largest shift of a pose, m."""
        marks = self.marks
        ties = self._ties.blank()
        equations = self._normal_equations(softness, ties)

        # Add the landmarks' priors, and invert their blocks.
        prior_information = marks.expected_sd**-2.0
        mark_gradients = equations.mark_gradients + prior_information * (marks.values - marks.expected)
        diagonals = (prior_information + DAMPING)[:, None] * np.eye(6)
        covariances = np.linalg.inv(equations.mark_information + diagonals)
        self.mark_variances = np.einsum("nii->ni", covariances)

        # Solve for the knots, by the Schur complement.
        poses_from_knots = self._poses_from_knots()
        knot_information = poses_from_knots.T @ equations.pose_information @ poses_from_knots
        knot_gradient = poses_from_knots.T @ equations.pose_gradient
        schur_information, schur_gradient = self._ties.eliminate(ties, covariances, mark_gradients)
        knot_step = _solve(knot_information - schur_information, schur_gradient - knot_gradient)

        # Substitute back for the landmarks and the poses.
        mark_gradients += self._ties.carry(ties, knot_step)
        marks.values[:] -= np.einsum("nij,nj->ni", covariances, mark_gradients)
        return self._correct_poses(poses_from_knots @ knot_step)

    def settle(self, softness: float = 1.0) -> float:
        """One step for every pose, with the landmarks fixed. Returns the largest shift of a pose, m."""
        equations = self._normal_equations(softness, ties=np.zeros((0, 6, 6)))
        # A chain factorises without fill in the order that it has.
        step = _solve(equations.pose_information, -equations.pose_gradient, ordering="NATURAL")
        return self._correct_poses(step)

    def _correct_poses(self, step: Array) -> float:
        """Applies a (6 n,) step, and returns its largest shift along an axis."""
        shifts, turns = np.hsplit(step.reshape(-1, 6), 2)
        path = self.path
        self.path = Trajectory(path.times, path.positions + shifts, Rotation.from_rotvec(turns) * path.rotations)
        return float(np.abs(shifts).max())

    def _levers(self) -> Array:
        """(n, 2, 3) m from the knot before each pose, and from the knot after it, to the pose."""
        positions = self.path.positions
        knots = self._knot_before[:, None] + (0, 1)
        return positions[:, None] - positions[self._knot_frames[knots]]

    def _poses_from_knots(self) -> sparse.bsr_array:
        """The Jacobian of the poses' corrections by the knots'. A knot's turn also shifts a pose, by its lever."""
        blocks = np.tile(np.eye(6), (len(self.path), 2, 1, 1))
        blocks[..., :3, 3:] = -_cross_matrices(self._levers())
        blocks *= self._blend[..., None, None]
        return _two_blocks_a_row(blocks, self._knot_before, len(self._knot_frames))

    def _normal_equations(self, softness: float, ties: Array) -> _NormalEquations:
        """Linearises the sightings, the direction of up and the odometry. Fills `ties`, unless it is empty."""
        pose_terms, mark_terms = self._sighting_terms(softness, ties)
        self._add_up_terms(pose_terms)
        if len(ties):  # with the landmarks free, nothing else holds the map in place
            pose_terms[0, :, :GRADIENT] += np.diag(GAUGE)
        jacobian, residuals = self._odometry_terms(softness)
        return _NormalEquations(
            pose_information=_block_diagonal(pose_terms[..., :GRADIENT]) + jacobian.T @ jacobian,
            pose_gradient=pose_terms[..., GRADIENT].ravel() + jacobian.T @ residuals,
            mark_information=mark_terms[..., :GRADIENT],
            mark_gradients=mark_terms[..., GRADIENT],
        )

    def _sighting_terms(self, softness: float, ties: Array) -> tuple[Array, Array]:
        """The (n, 6, 7) blocks and gradients of the poses, and the (m, 6, 7) of the landmarks."""
        pose_terms = np.zeros((len(self.path), 6, 7))
        mark_terms = np.zeros((len(self.marks.values), 6, 7))
        linearise(
            self.seen.frames,
            self.seen.landmarks,
            self.seen.points,
            self.seen.sd,
            self.seen.shares,
            self.path.rotations.as_matrix(),
            self.path.positions,
            self.marks.values,
            softness,
            self._ties.slots,
            self._blend,
            self._levers(),
            pose_terms,
            mark_terms,
            ties,
        )
        return pose_terms, mark_terms

    def _add_up_terms(self, pose_terms: Array) -> None:
        """Holds each pose's turns about x and y to where its own up is the map's."""
        tilts = np.cross((0, 0, 1), self.path.rotations.apply(self.chain.up))
        information = self.chain.up_sd**-2.0
        for axis in (0, 1):
            turn = 3 + axis
            pose_terms[:, turn, turn] += information
            pose_terms[:, turn, GRADIENT] += information * tilts[:, axis]

    def _odometry_terms(self, softness: float) -> tuple[sparse.bsr_array, Array]:
        """The Jacobian and the residuals of the odometry's steps, both whitened and robustly weighted."""
        path = self.path
        odometry = self.chain.odometry
        step_sd = self.chain.step_sd

        map_from_odometry = path.rotations * odometry.rotations.inv()
        expected_shifts = map_from_odometry[:-1].apply(np.diff(odometry.positions, axis=0))
        shift_residuals = np.diff(path.positions, axis=0) - expected_shifts
        turn_residuals = (map_from_odometry[1:] * map_from_odometry[:-1].inv()).as_rotvec()
        residuals = np.c_[shift_residuals, turn_residuals]

        squares = ((residuals / step_sd) ** 2).sum(1, keepdims=True)
        root_weights = 1 / step_sd / np.sqrt(1 + squares / (softness * STEP_OUTLIER_SD) ** 2)

        # A residual is the later pose's correction less the earlier one's, whose turn also swings the expected shift.
        blocks = np.tile([-np.eye(6), np.eye(6)], (len(residuals), 1, 1, 1))
        blocks[:, 0, :3, 3:] = _cross_matrices(expected_shifts)
        blocks *= root_weights[:, None, :, None]
        jacobian = _two_blocks_a_row(blocks, np.arange(len(residuals)), len(path))
        return jacobian, (root_weights * residuals).ravel()


def corrected_path(dense: Trajectory, before: Trajectory, after: Trajectory) -> Trajectory:
    """Carries a correction over to all the poses of `dense`, from the few of them that went from `before` to `after`.

    Between those few, the path keeps its own fine motion.
    """
    turns = after.rotations * before.rotations.inv()
    corrections = Trajectory(before.times, after.positions, turns).at(dense.times)
    detours = dense.positions - before.at(dense.times).positions
    positions = corrections.positions + corrections.rotations.apply(detours)
    return Trajectory(dense.times, positions, corrections.rotations * dense.rotations)


def _cross_matrices(vectors: Array) -> Array:
    """For (..., 3) vectors `v`, the (..., 3, 3) matrices that take `w` to the cross product of `v` and `w`."""
    return np.cross(np.eye(3), vectors[..., None, :])


def _block_diagonal(blocks: Array) -> sparse.bsr_array:
    count = len(blocks)
    return sparse.bsr_array((np.ascontiguousarray(blocks), np.arange(count), np.arange(count + 1)))


def _two_blocks_a_row(blocks: Array, first_columns: Array, column_count: int) -> sparse.bsr_array:
    """A matrix of (6, 6) blocks. Row `n` holds the two `blocks[n]`, at `first_columns[n]` and the next column."""
    row_count = len(first_columns)
    columns = (first_columns[:, None] + (0, 1)).ravel()
    row_starts = 2 * np.arange(row_count + 1)
    return sparse.bsr_array((blocks.reshape(-1, 6, 6), columns, row_starts), shape=(6 * row_count, 6 * column_count))


def _solve(matrix: sparse.bsr_array, vector: Array, ordering: str = "MMD_AT_PLUS_A") -> Array:
    """Solves a symmetric system with damping. That makes it positive definite, so SuperLU need not pivot."""
    damped = (matrix + DAMPING * sparse.eye_array(len(vector))).tocsc()
    damped.eliminate_zeros()
    factors = splu(damped, permc_spec=ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(vector)
