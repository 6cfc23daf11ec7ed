"""Taking the landmarks out of the graph's normal equations: the Schur complement, one landmark at a time.

With a step `x` of the knots and `y` of the landmarks, the equations are

    K x + Tᵀ y = -k
    T x + A  y = -g

No sighting is of two landmarks, so `A` is block diagonal and cheap to invert. That leaves

    (K - Tᵀ A⁻¹ T) x = Tᵀ A⁻¹ g - k,  and then  y = -A⁻¹ (g + T x).
"""

import numpy as np
from scipy import sparse

from processing.arrays import Array, kernel


class Ties:
    """The sparsity of `T`: which knots of the path each landmark is tied to.

    A tie is a (6, 6) block, with the landmark's unknowns as rows and the knot's as columns. The values are kept
    apart, in a (t, 6, 6) array that is ordered by landmark and then by knot.
    """

    def __init__(self, landmarks: Array, knots: Array, landmark_count: int, knot_count: int) -> None:
        """Sighting `n` ties `landmarks[n]` to `knots[n]` and to the next knot: the block `slots[n]` and the next."""
        sighting_keys = landmarks * knot_count + knots
        keys = np.unique(sighting_keys)
        keys = np.union1d(keys, keys + 1)
        self.slots = np.searchsorted(keys, sighting_keys)

        # The layout of T, as compressed rows: the knot of each tie, and the first tie of each landmark.
        self._knots = keys % knot_count
        self._starts = np.searchsorted(keys, np.arange(landmark_count + 1) * knot_count)

        # The layout of the upper triangle of Tᵀ A⁻¹ T: the pairs of knots that share a landmark.
        layout = (np.ones(len(keys), bool), self._knots, self._starts)
        tied = sparse.csr_array(layout, (landmark_count, knot_count))
        self._knot_pairs = sparse.triu(tied.T @ tied, format="csr").sorted_indices()

    def blank(self) -> Array:
        """The (t, 6, 6) values of `T`, all zero."""
        return np.zeros((len(self._knots), 6, 6))

    def eliminate(self, ties: Array, inverses: Array, gradients: Array) -> tuple[sparse.bsr_array, Array]:
        """`Tᵀ A⁻¹ T` and `Tᵀ A⁻¹ g`, from the landmarks' inverted blocks (m, 6, 6) and gradients (m, 6)."""
        pairs = self._knot_pairs
        blocks = np.zeros((pairs.nnz, 6, 6))
        knot_gradients = np.zeros((pairs.shape[0], 6))
        _eliminate(
            self._starts,
            self._knots,
            ties,
            inverses,
            gradients,
            pairs.indptr.astype(np.int64),
            pairs.indices.astype(np.int64),
            blocks,
            knot_gradients,
        )
        unknowns = knot_gradients.size
        upper = sparse.bsr_array((blocks, pairs.indices, pairs.indptr), shape=(unknowns, unknowns))
        return upper + upper.T, knot_gradients.ravel()

    def carry(self, ties: Array, step: Array) -> Array:
        """`T x`, as (m, 6): what a step of the knots adds to each landmark's gradient."""
        landmark_count = len(self._starts) - 1
        matrix = sparse.bsr_array((ties, self._knots, self._starts), shape=(6 * landmark_count, len(step)))
        return (matrix @ step).reshape(-1, 6)


@kernel
def _eliminate(
    starts: Array,
    knots: Array,
    ties: Array,
    inverses: Array,
    gradients: Array,
    row_starts: Array,
    columns: Array,
    blocks: Array,
    knot_gradients: Array,
) -> None:
    """Adds `Tᵀ A⁻¹ g` to `knot_gradients`, and the upper triangle of `Tᵀ A⁻¹ T` to `blocks`.

    `row_starts` and `columns` are the layout of `blocks`. The blocks on the diagonal are halved, so that adding the
    transpose gives the whole matrix.
    """
    solved = np.empty((6, 6))
    for mark in range(len(inverses)):
        for tie in range(starts[mark], starts[mark + 1]):
            knot = knots[tie]

            # A⁻¹ T for this tie, and its part of the gradient.
            for k in range(6):
                for i in range(6):
                    solved[k, i] = 0
                    for j in range(6):
                        solved[k, i] += inverses[mark, k, j] * ties[tie, j, i]
                    knot_gradients[knot, i] += solved[k, i] * gradients[mark, k]

            # Its product with itself and the landmark's later ties. Their knots rise, as the row's columns do.
            slot = row_starts[knot]
            for other in range(tie, starts[mark + 1]):
                while columns[slot] < knots[other]:
                    slot += 1
                for i in range(6):
                    for j in range(6):
                        total = 0.0
                        for k in range(6):
                            total += solved[k, i] * ties[other, k, j]
                        blocks[slot, i, j] += total / 2 if other == tie else total
