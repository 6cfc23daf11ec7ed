"""The landmark graph: least squares over all poses and landmarks (Gupta et al. 2023, 3.4), on two scales.

Drift is smooth, so the joint step corrects the path only at knots some metres apart, with the landmarks eliminated.
That leaves a small sparse system however many frames there are. The other step frees every pose against fixed
landmarks, which is a chain.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from processing.arrays import Array
from processing.geometry.trajectory import Trajectory
from processing.slam.backend.residuals import OUTLIER_SD, Observations, errors_of, linearise
from processing.slam.backend.schur import Ties
from processing.slam.backend.sightings import odometer

DAMPING = 1e-4  # holds what nothing else does, such as the tilt of a log without heights
GAUGE = np.array([1e4, 1e4, 1e4, 0, 0, 1e6])  # pins the place and heading of the first pose


@dataclass(frozen=True)
class Chain:
    """What is known of the poses without the landmarks."""

    odometry: Trajectory  # only its steps are used
    step_sd: Array  # (n - 1, 6): of each step's shift, m, and turn, rad, in the map's axes
    up: Array  # (n, 3) in the rig's frame
    up_sd: Array  # (n,) rad
    pieces: Array  # (n,); the path is not smooth where this rises


@dataclass(frozen=True)
class Landmarks:
    values: Array  # (m, 6), with the columns named in `landmarks`
    expected: Array  # (m, 6)
    expected_sd: Array  # (m, 6); infinite where nothing is expected


class Graph:
    def __init__(self, path: Trajectory, chain: Chain, seen: Observations, marks: Landmarks, knot_m: float) -> None:
        self.path = path
        self.chain = chain
        self.seen = seen
        self.marks = marks
        self.mark_variances = np.zeros_like(marks.values)  # given the poses; set by `adjust`
        place = odometer(path.positions) / knot_m
        place += np.cumsum(np.r_[0, np.where(np.diff(chain.pieces), 2, 0)])
        self._knot = place.astype(int)
        self._blend = np.c_[1 - place % 1, place % 1]
        self._knot_frames = np.searchsorted(place, np.arange(self._knot[-1] + 2)).clip(max=len(path) - 1)
        self._ties = Ties(seen.landmarks, self._knot[seen.frames], len(marks.values), len(self._knot_frames))

    def errors(self) -> Array:
        """(n, 3) m by which each sighting misses its landmark."""
        seen = self.seen
        rotations = self.path.rotations.as_matrix()
        return errors_of(
            seen.frames, seen.landmarks, seen.points, seen.sd, rotations, self.path.positions, self.marks.values
        )

    def adjust(self, softness: float = 1.0) -> float:
        """One step for knots and landmarks. `softness` widens what counts as an inlier. Returns the largest move."""
        marks = self.marks
        spread = self._spread()
        ties = self._ties.blank()
        normal, gradient, mark_terms = self._normal_equations(softness, ties)
        stiffness = marks.expected_sd**-2.0
        mark_gradients = mark_terms[..., 6] + stiffness * (marks.values - marks.expected)
        inverses = np.linalg.inv(mark_terms[..., :6] + (stiffness + DAMPING)[:, None] * np.eye(6))
        taken, pull = self._ties.eliminate(ties, inverses, mark_gradients)
        step = _solve(spread.T @ normal @ spread - taken, pull - spread.T @ gradient)
        marks.values[:] -= np.einsum("nij,nj->ni", inverses, mark_gradients + self._ties.carry(ties, step))
        self.mark_variances = np.einsum("nii->ni", inverses)
        return self._move((spread @ step).reshape(-1, 6))

    def settle(self, softness: float = 1.0) -> float:
        """One step for every pose, with the landmarks fixed. Returns the largest move."""
        normal, gradient, _ = self._normal_equations(softness, np.zeros((0, 6, 6)))
        return self._move(_solve(normal, -gradient, "NATURAL").reshape(-1, 6))

    def _move(self, steps: Array) -> float:
        path = self.path
        self.path = Trajectory(
            path.times, path.positions + steps[:, :3], Rotation.from_rotvec(steps[:, 3:]) * path.rotations
        )
        return float(np.abs(steps[:, :3]).max())

    def _levers(self) -> Array:
        positions = self.path.positions
        return positions[:, None] - positions[self._knot_frames[self._knot[:, None] + (0, 1)]]

    def _spread(self) -> sparse.bsr_array:
        """Takes the knots' corrections to the poses'."""
        blocks = np.tile(np.eye(6), (len(self.path), 2, 1, 1))
        blocks[..., :3, 3:] = -_cross_matrices(self._levers())
        return _two_blocks_a_row(blocks * self._blend[..., None, None], self._knot, len(self._knot_frames))

    def _normal_equations(self, softness: float, ties: Array) -> tuple[sparse.bsr_array, Array, Array]:
        """The poses' matrix and gradient, and the landmarks' blocks."""
        seen = self.seen
        chain = self.chain
        count = len(self.path)
        pose_terms = np.zeros((count, 6, 7))
        mark_terms = np.zeros((len(self.marks.values), 6, 7))
        linearise(
            seen.frames, seen.landmarks, seen.points, seen.sd, seen.shares, self.path.rotations.as_matrix(),
            self.path.positions, self.marks.values, softness, self._ties.slots, self._blend, self._levers(),
            pose_terms, mark_terms, ties,
        )  # fmt: skip
        tilts = np.cross((0, 0, 1), self.path.rotations.apply(chain.up))
        for axis in (0, 1):
            pose_terms[:, 3 + axis, 3 + axis] += chain.up_sd**-2.0
            pose_terms[:, 3 + axis, 6] += chain.up_sd**-2.0 * tilts[:, axis]
        if len(ties):
            pose_terms[0, :, :6] += np.diag(GAUGE)
        steps, errors = self._steps(softness)
        normal = _block_diagonal(pose_terms[..., :6]) + steps.T @ steps
        return normal, pose_terms[..., 6].ravel() + steps.T @ errors, mark_terms

    def _steps(self, softness: float) -> tuple[sparse.bsr_array, Array]:
        """The weighted Jacobian and errors of the odometry's steps."""
        path = self.path
        odometry = self.chain.odometry
        corrections = path.rotations * odometry.rotations.inv()
        shifts = corrections[:-1].apply(np.diff(odometry.positions, axis=0))
        errors = np.c_[np.diff(path.positions, axis=0) - shifts, (corrections[1:] * corrections[:-1].inv()).as_rotvec()]
        squares = ((errors / self.chain.step_sd) ** 2).sum(1, keepdims=True)
        weights = 1 / self.chain.step_sd / np.sqrt(1 + squares / (2 * softness * OUTLIER_SD) ** 2)
        blocks = np.tile([-np.eye(6), np.eye(6)], (len(errors), 1, 1, 1))
        blocks[:, 0, :3, 3:] = _cross_matrices(shifts)
        jacobian = _two_blocks_a_row(blocks * weights[:, None, :, None], np.arange(len(errors)), len(path))
        return jacobian, (weights * errors).ravel()


def corrected_path(dense: Trajectory, before: Trajectory, after: Trajectory) -> Trajectory:
    """Carries the correction of some of a path's poses over to all of them."""
    corrections = Trajectory(before.times, after.positions, after.rotations * before.rotations.inv()).at(dense.times)
    detours = dense.positions - before.at(dense.times).positions
    positions = corrections.positions + corrections.rotations.apply(detours)
    return Trajectory(dense.times, positions, corrections.rotations * dense.rotations)


def _cross_matrices(vectors: Array) -> Array:
    return np.cross(np.eye(3), vectors[..., None, :])


def _block_diagonal(blocks: Array) -> sparse.bsr_array:
    return sparse.bsr_array((np.ascontiguousarray(blocks), np.arange(len(blocks)), np.arange(len(blocks) + 1)))


def _two_blocks_a_row(blocks: Array, first: Array, columns: int) -> sparse.bsr_array:
    layout = (blocks.reshape(-1, 6, 6), (first[:, None] + (0, 1)).ravel(), 2 * np.arange(len(first) + 1))
    return sparse.bsr_array(layout, shape=(6 * len(first), 6 * columns))


def _solve(matrix: sparse.bsr_array, vector: Array, ordering: str = "MMD_AT_PLUS_A") -> Array:
    damped = (matrix + DAMPING * sparse.eye_array(len(vector))).tocsc()
    damped.eliminate_zeros()
    return splu(damped, permc_spec=ordering, diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(vector)
