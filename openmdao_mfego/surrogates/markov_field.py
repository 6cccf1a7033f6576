"""One Gaussian Markov random field: its likelihood, and its sparse posterior."""

from functools import partial

import numpy as np
from scipy import sparse

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.banded import BandedCholesky
from openmdao_mfego.surrogates.descent import descend
from openmdao_mfego.surrogates.kriging import Fit, deviations_by
from openmdao_mfego.surrogates.lattice import Lattice
from openmdao_mfego.surrogates.likelihood import restricted_likelihood
from openmdao_mfego.surrogates.priors import student_penalty
from openmdao_mfego.surrogates.process import Prediction
from openmdao_mfego.surrogates.recursive import plain_multiple
from openmdao_mfego.surrogates.thinning import thin
from openmdao_mfego.surrogates.training import Table, coarsen, spread

_LIKELIHOOD_POINTS = 250
# The posterior precision must stay factorisable, which bounds the prior's condition number and the noise.
_LARGEST_CONDITION = 1e12
_LEAST_NOISE = 2e-4
_SLOPE_VARIANCE = 12.0  # of a tilt as large as the data's spread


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


def fit_field(samples: Table, below: Floats, nodes: int, orders: tuple[int, ...], noisy: bool) -> Fit:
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

    def __init__(self, samples: Table, fit: Fit) -> None:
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
