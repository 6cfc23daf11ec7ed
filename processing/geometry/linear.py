"""Small linear systems, for kernels."""

import numpy as np

from processing.arrays import Array, kernel


@kernel
def solve_positive(matrix: Array, vector: Array) -> Array:
    """Solves a symmetric positive definite system by Cholesky's method, reading only its lower triangle."""
    size = len(vector)
    lower = np.empty((size, size))
    result = np.empty(size)
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = np.sqrt(max(rest, 1e-12)) if i == j else rest / lower[j, j]
        rest = vector[i]
        for k in range(i):
            rest -= lower[i, k] * result[k]
        result[i] = rest / lower[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            result[i] -= lower[k, i] * result[k]
        result[i] /= lower[i, i]
    return result
