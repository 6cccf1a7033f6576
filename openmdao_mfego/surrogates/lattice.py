"""A regular lattice round the unit cube: its spline basis, and the Matérn precision on it."""

from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from openmdao_mfego.arrays import Floats, Ints

# The lattice reaches this far past the cube, to keep the flat slope of its boundary away from the samples.
MARGIN = 0.25
# Row p holds the coefficient of t^p in the four cubic B-splines that cover a cell.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6.0


class Lattice:
    """`nodes` cell centres along each of `dimension` axes, with mirror (Neumann) boundaries."""

    def __init__(self, nodes: int, dimension: int) -> None:
        self.nodes, self.dimension, self.size = nodes, dimension, nodes**dimension
        self.spacing = (1.0 + 2.0 * MARGIN) / nodes
        frequency = np.pi * np.arange(nodes) / nodes
        # Cosines diagonalise the second difference, so the precision's spectrum is known in closed form.
        self._cosines = np.cos(np.outer(np.arange(nodes) + 0.5, frequency)) * np.sqrt((2.0 - (frequency == 0)) / nodes)
        curvature = (2.0 * np.sin(frequency / 2.0) / self.spacing) ** 2
        self.curvatures = curvature[np.indices((nodes,) * dimension).reshape(dimension, -1)]  # (d, size)

    def basis(self, x: Floats) -> tuple[Ints, Floats]:
        """The (m, 4^d) nodes that each point depends on, and their weights."""
        indices, weights, _ = self._axes(x)
        strides = self.nodes ** np.arange(self.dimension)[::-1]
        return _combine(indices * strides[:, None, None], np.add), _combine(weights, np.multiply)

    def basis_slopes(self, x: Floats) -> Floats:
        """(m, d, 4^d) derivatives of the weights."""
        _, weights, slopes = self._axes(x)
        along = np.eye(self.dimension, dtype=bool)[:, :, None, None]
        return np.stack([_combine(np.where(axis, slopes, weights), np.multiply) for axis in along], axis=1)

    def modes(self, x: Floats) -> Floats:
        """(m, size) values of the precision's eigenvectors at the points."""
        indices, weights, _ = self._axes(x)
        return _combine(np.einsum("amk,amkn->amn", weights, self._cosines[indices]), np.multiply)

    def spectrum(self, lengths: Floats, order: int) -> Floats:
        """(size,) eigenvalues of the inverse of `precision`."""
        return (1.0 + lengths**2 @ self.curvatures) ** -float(order)

    def precision(self, lengths: Floats, order: int) -> Any:
        """(1 - Laplacian)^order with each axis scaled by its length: Korondi's eqs. A.14 to A.19."""
        difference = sparse.csr_array(np.diff(np.eye(self.nodes), axis=0) / self.spacing)
        operator = sparse.eye_array(self.size, format="csr")
        for axis, length in enumerate(lengths):
            before, after = (sparse.eye_array(self.nodes**n) for n in (axis, self.dimension - 1 - axis))
            operator = operator + length**2 * sparse.kron(sparse.kron(before, difference.T @ difference), after)
        return reduce(lambda a, b: a @ b, [operator] * order)

    def bandwidth(self, order: int) -> int:
        """How far apart two nodes can be numbered, if the precision or one point's basis links them."""
        return max(order * self.size // self.nodes, 3 * (self.size - 1) // (self.nodes - 1))

    def _axes(self, x: Floats) -> tuple[Ints, Floats, Floats]:
        """(d, m, 4) nodes, weights and slopes along each axis. Past the lattice the field stays constant."""
        position = (np.clip(x.T, -MARGIN, 1.0 + MARGIN) + MARGIN) / self.spacing - 0.5
        cell = np.floor(np.nan_to_num(position))
        powers = (position - cell)[:, :, None] ** np.arange(4)
        indices = cell.astype(int)[:, :, None] + np.arange(-1, 3)
        mirrored = np.minimum(np.maximum(indices, -1 - indices), 2 * self.nodes - 1 - indices)
        return mirrored, powers @ _SPLINES, (powers[:, :, :3] * np.arange(1, 4)) @ _SPLINES[1:] / self.spacing


def _combine(factors: Any, operation: np.ufunc) -> Any:
    """Row by row, the outer product or sum of the (m, k) arrays in `factors`."""
    return reduce(lambda a, b: operation(a[:, :, None], b[:, None, :]).reshape(len(a), -1), factors)
