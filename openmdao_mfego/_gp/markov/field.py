"""One Gaussian Markov random field on a lattice round the unit cube: its likelihood and its sparse posterior."""

from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.fit import descend, student_penalty
from openmdao_mfego._gp.kriging import Fit, deviations_by
from openmdao_mfego._gp.likelihood import restricted_likelihood
from openmdao_mfego._gp.markov.banded import BandedCholesky
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._gp.training import TrainingData, coarsen, plain_multiple, spread, thin

# The lattice reaches this far past the cube, to keep the flat slope of its boundary away from the samples.
MARGIN = 0.25
# Row p holds the coefficient of t^p in the four cubic B-splines that cover a cell.
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6.0
_LIKELIHOOD_POINTS = 250
# The posterior precision must stay factorisable, which bounds the prior's condition number and the noise.
_LARGEST_CONDITION = 1e12
_LEAST_NOISE = 2e-4
_SLOPE_VARIANCE = 12.0  # of a tilt as large as the data's spread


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


class FieldLikelihood:
    """The restricted likelihood of log lengths, log size and log noise, which is Korondi's eq. A.35.

    It is evaluated in the precision's eigenvectors, where its gradient is cheap.
    """

    def __init__(self, lattice: Lattice, x: Floats, right_sides: Floats, slope_variance: float = 0.0) -> None:
        self._tilt = slope_variance * (x - 0.5) @ (x - 0.5).T
        self._lattice, self._modes, self._right_sides = lattice, lattice.modes(x), right_sides

    def matrix(self, order: int, theta: Floats) -> tuple[Floats, Floats]:
        """The covariance of the samples, and the variance of each eigenvector."""
        spectrum = self._lattice.spectrum(np.exp(theta[:-2]), order)
        spectrum *= np.exp(2.0 * theta[-2]) / spectrum.mean()
        noise = np.exp(2.0 * theta[-1]) * np.eye(len(self._modes))
        return (self._modes * spectrum) @ self._modes.T + self._tilt + noise, spectrum

    def __call__(self, order: int, theta: Floats) -> tuple[float, Floats]:
        matrix, spectrum = self.matrix(order, theta)
        value, sensitivity = restricted_likelihood(matrix, self._right_sides)
        by_log_spectrum = spectrum * ((sensitivity @ self._modes) * self._modes).sum(0)
        stretched = np.exp(2.0 * theta[:-2, None]) * self._lattice.curvatures
        slopes = -2.0 * order * stretched / (1.0 + stretched.sum(0))
        slopes -= (slopes @ spectrum / spectrum.sum())[:, None]
        by_noise = 2.0 * np.exp(2.0 * theta[-1]) * sensitivity.trace()
        return value, np.append(slopes @ by_log_spectrum, [2.0 * by_log_spectrum.sum(), by_noise])


def fit_field(samples: TrainingData, below: Floats, nodes: int, orders: tuple[int, ...], noisy: bool) -> Fit:
    """The field that, with a constant and a multiple `rho` of `below`, best explains the samples."""
    d = samples.x.shape[1]
    lattice = Lattice(nodes, d)
    kept = thin(samples.x, samples.level, _LIKELIHOOD_POINTS)
    samples, below = samples.rows(kept), below[kept]
    rho, known = plain_multiple(below, samples.y)
    rest = samples.y - rho * below
    scale = spread(rest)
    columns = [deviations_by(samples.level, rest) / scale, np.ones(len(rest))]
    right_sides = coarsen(np.column_stack(columns + [(below - below.mean()) / spread(below)] * known))
    # The field is flat at its boundary, so it cannot express the tilt that often separates two levels.
    slope_variance = _SLOPE_VARIANCE * known / d
    likelihood = FieldLikelihood(lattice, coarsen(samples.x), right_sides, slope_variance)
    centre, width = np.array([*[np.log(0.2)] * d, 0.0, np.log(_LEAST_NOISE)]), np.array([*[2.0] * d, 3.0, 3.0])

    def loss(order: int, theta: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(order, theta)
        penalty, by_theta = student_penalty(theta - centre, width)
        return value + penalty, gradient + by_theta

    trials = []
    for order in orders:
        longest = 0.5 * np.log(_LARGEST_CONDITION ** (1 / order) / lattice.curvatures.sum(0).max())
        lower = np.array([*[np.log(0.3 * lattice.spacing)] * d, -6.0, centre[-1]])
        upper = np.array([*[longest] * d, 4.5, 0.5 if noisy else centre[-1]])
        for length, size, noise in [(0.03, 0.0, -4.0), (3.0, 3.0, -7.0)]:
            start = np.clip([*[np.log(length)] * d, size, noise], lower, upper)
            trials.append((*descend(partial(loss, order), start, lower, upper, 40), order))
    _, theta, order = min(trials, key=lambda trial: trial[0])

    matrix = likelihood.matrix(order, theta)[0]
    solved = np.linalg.solve(matrix, right_sides[:, 1:])
    coefficients = scale * np.linalg.solve(solved.T @ right_sides[:, 1:], solved.T @ right_sides[:, 0])
    weights = np.linalg.solve(matrix, scale * right_sides[:, 0] - right_sides[:, 1:] @ coefficients)
    extra = coefficients[1] / spread(below) if known else 0.0
    return {
        "nodes": nodes,
        "order": order,
        "lengths": np.exp(theta[:-2]).tolist(),
        "size": float(scale * np.exp(theta[-2])),
        "noise": float(scale * np.exp(theta[-1])),
        "slope": (slope_variance * weights @ (samples.x - 0.5)).tolist(),
        "rho": float(rho + extra),
        "mean": float(rest.mean() + coefficients[0] - extra * below.mean()),
    }


class MarkovField:
    """The posterior of the lattice's weights: Korondi's eqs. A.27 to A.30."""

    def __init__(self, samples: TrainingData, fit: Fit) -> None:
        lattice = self._lattice = Lattice(fit["nodes"], samples.x.shape[1])
        self._mean, self._size = float(fit["mean"]), float(fit["size"])
        self._slope = np.array(fit["slope"], float)
        lengths, order = np.array(fit["lengths"], float), fit["order"]
        nodes, weights = lattice.basis(samples.x)
        rows = np.repeat(np.arange(len(nodes)), nodes.shape[1])
        basis = sparse.csr_array((weights.ravel(), (rows, nodes.ravel())), shape=(len(nodes), lattice.size))
        trust = (self._size / fit["noise"]) ** 2
        prior = lattice.precision(lengths, order) * lattice.spectrum(lengths, order).mean()
        self._factor = BandedCholesky(sparse.csr_array(prior + trust * (basis.T @ basis)), lattice.bandwidth(order))
        # Refinement wins back the digits that precise samples cost the factorisation.
        self._weights = np.zeros(lattice.size)
        for _ in range(2):
            misfit = samples.y - self._trend(samples.x) - basis @ self._weights
            self._weights += self._factor.solve(trust * (basis.T @ misfit) - prior @ self._weights)

    def mean(self, x: Floats) -> Floats:
        nodes, weights = self._lattice.basis(x)
        return self._trend(x) + (weights * self._weights[nodes]).sum(1)

    def predict(self, x: Floats, gradients: bool = False) -> Prediction:
        nodes, weights = self._lattice.basis(x)
        covariance = self._factor.inverse_at(nodes[:, :, None], nodes[:, None, :])
        pull = self._size**2 * np.einsum("mab,mb->ma", covariance, weights)
        moments = self.mean(x), np.maximum((pull * weights).sum(1), 0.0)
        if not gradients:
            return Prediction(*moments)
        slopes = self._lattice.basis_slopes(x)
        by_mean, by_variance = (np.einsum("mda,ma->md", slopes, v) for v in (self._weights[nodes], 2.0 * pull))
        return Prediction(*moments, by_mean + self._slope, by_variance)

    def _trend(self, x: Floats) -> Floats:
        return self._mean + (x - 0.5) @ self._slope
