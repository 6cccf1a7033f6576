"""Solve with a banded positive definite matrix, and find the entries of its inverse within the band."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from openmdao_mfego._arrays import Floats, Ints


class BandedCholesky:
    """The factor of a sparse `matrix` with no entry farther than `width` from the diagonal.

    Cut into blocks of that width the matrix is block tridiagonal, so time and memory are linear in its size.
    """

    def __init__(self, matrix: Any, width: int) -> None:
        self._width, self._size = width, matrix.shape[0]
        self._blocks = [slice(start, min(start + width, self._size)) for start in range(0, self._size, width)]
        self._diagonal: list[Floats] = []
        self._beside: list[Floats] = []  # entry i is the transpose of the factor's block below diagonal block i
        for block, following in zip(self._blocks, [*self._blocks[1:], slice(0, 0)], strict=True):
            square = matrix[block, block].toarray()
            if self._beside:
                square -= self._beside[-1].T @ self._beside[-1]
            self._diagonal.append(np.linalg.cholesky(square))
            self._beside.append(solve_triangular(self._diagonal[-1], matrix[block, following].toarray(), lower=True))

    def solve(self, right_side: Floats) -> Floats:
        parts: list[Floats] = []
        for i, block in enumerate(self._blocks):
            known = self._beside[i - 1].T @ parts[-1] if i else 0.0
            parts.append(solve_triangular(self._diagonal[i], right_side[block] - known, lower=True))
        after = np.empty(0)
        for i in reversed(range(len(parts))):
            after = parts[i] = solve_triangular(self._diagonal[i].T, parts[i] - self._beside[i] @ after)
        return np.concatenate(parts)

    def inverse_at(self, rows: Ints, columns: Ints) -> Floats:
        """Entries of the inverse, each of which must lie within the band."""
        first, second = np.minimum(rows, columns), np.maximum(rows, columns)
        return self._inverse_strips[first, second - first // self._width * self._width]

    @cached_property
    def _inverse_strips(self) -> Floats:
        """Each block row of the inverse, from its diagonal block through the next: Takahashi's recursion."""
        strips = np.zeros((self._size, 2 * self._width))
        square = np.empty((0, 0))
        for i in reversed(range(len(self._blocks))):
            inverse = solve_triangular(self._diagonal[i], np.eye(len(self._diagonal[i])), lower=True)
            gain = inverse.T @ self._beside[i]
            beside = -gain @ square
            square = inverse.T @ inverse - beside @ gain.T
            strips[self._blocks[i], : len(square) + beside.shape[1]] = np.hstack([square, beside])
        return strips
