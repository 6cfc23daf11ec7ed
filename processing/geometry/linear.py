"""Small linear systems, for kernels."""

import numpy as np

from processing.arrays import Array, kernel

_LEAST_PIVOT = 1e-12  # rounding can take the pivot of a nearly singular system below zero


@kernel
def solve_positive(matrix: Array, vector: Array) -> Array:
    """Solves a symmetric positive definite system by Cholesky's method, reading only its lower triangle."""
    size = len(vector)
    lower = np.empty((size, size))
    result = np.empty(size)
    for i in range(size):
        # Factor one row.
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i == j:
                lower[i, j] = np.sqrt(max(rest, _LEAST_PIVOT))
            else:
                lower[i, j] = rest / lower[j, j]
        # Substitute forwards.
        rest = vector[i]
        for k in range(i):
            rest -= lower[i, k] * result[k]
        result[i] = rest / lower[i, i]
    # Substitute backwards.
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            result[i] -= lower[k, i] * result[k]
        result[i] /= lower[i, i]
    return result
