"""Taking the landmarks out of the graph's normal equations: the Schur complement, one landmark at a time."""

import numpy as np
from scipy import sparse

from processing.arrays import Array, kernel


class Ties:
    """Which knots of the path each landmark is tied to. A tie is a 6 x 6 block whose rows are the landmark's."""

    def __init__(self, landmarks: Array, knots: Array, landmark_count: int, knot_count: int) -> None:
        """Each sighting ties its landmark to its knot and the next: the blocks at `slots` and after it."""
        own = landmarks * knot_count + knots
        keys = np.unique(own)
        keys = np.union1d(keys, keys + 1)
        self.slots = np.searchsorted(keys, own)
        self._knots = keys % knot_count
        self._starts = np.searchsorted(keys, np.arange(landmark_count + 1) * knot_count)
        tied = sparse.csr_array((np.ones(len(keys), bool), self._knots, self._starts), (landmark_count, knot_count))
        self._pairs = sparse.triu(tied.T @ tied, format="csr").sorted_indices()  # of knots that share a landmark

    def blank(self) -> Array:
        return np.zeros((len(self._knots), 6, 6))

    def eliminate(self, ties: Array, inverses: Array, gradients: Array) -> tuple[sparse.bsr_array, Array]:
        """Tᵀ A⁻¹ T and Tᵀ A⁻¹ g, from the ties T and each landmark's inverted block A⁻¹ and gradient g."""
        pairs = self._pairs
        blocks = np.zeros((pairs.nnz, 6, 6))
        pulls = np.zeros((pairs.shape[0], 6))
        rows = pairs.indptr.astype(np.int64)
        columns = pairs.indices.astype(np.int64)
        _eliminate(self._starts, self._knots, ties, inverses, gradients, rows, columns, blocks, pulls)
        half = sparse.bsr_array((blocks, pairs.indices, pairs.indptr), shape=(pulls.size, pulls.size))
        return half + half.T, pulls.ravel()

    def carry(self, ties: Array, step: Array) -> Array:
        """T times a step of the knots: what it adds to each landmark's gradient."""
        matrix = sparse.bsr_array((ties, self._knots, self._starts), shape=(6 * (len(self._starts) - 1), len(step)))
        return (matrix @ step).reshape(-1, 6)


@kernel
def _eliminate(
    starts: Array, knots: Array, ties: Array, inverses: Array, gradients: Array, rows: Array, columns: Array,
    blocks: Array, pulls: Array,
) -> None:  # fmt: skip
    """Fills the upper triangle, with the diagonal halved."""
    solved = np.empty((6, 6))
    for mark in range(len(inverses)):
        for a in range(starts[mark], starts[mark + 1]):
            for k in range(6):
                for i in range(6):
                    solved[k, i] = 0
                    for j in range(6):
                        solved[k, i] += inverses[mark, k, j] * ties[a, j, i]
                    pulls[knots[a], i] += solved[k, i] * gradients[mark, k]
            slot = rows[knots[a]]
            for b in range(a, starts[mark + 1]):
                while columns[slot] < knots[b]:
                    slot += 1
                for i in range(6):
                    for j in range(6):
                        total = 0.0
                        for k in range(6):
                            total += solved[k, i] * ties[b, k, j]
                        blocks[slot, i, j] += total / 2 if a == b else total
