"""A Gaussian process conditioned on observations of several outputs. An output is one response at one level."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.covariance import Covariance, factorise, mean_basis, trend_slope


class _Link(NamedTuple):
    """One latent process, and the observations that share it with the output."""

    rows: slice
    lengths: Floats  # (d,)
    scaled: Floats  # their inputs over `lengths`
    weights: Floats  # their covariance with the output at no distance


class OutputPrior:
    """For `target`, given observations at `x` (n, d) on `output` (n,) with these trend `features`.

    A search predicts thousands of times from each posterior, so all that does not depend on the points is done
    here once, and the trend terms are joined into one matrix of R columns.
    """

    def __init__(self, covariance: Covariance, x: Floats, output: Ints, features: list[Floats], target: int) -> None:
        self._covariance = covariance
        self.own_mean = (np.unique(output) == target).astype(float)  # which of the outputs' means is its own
        self._process_variance = covariance.coupling[:, target, target].sum()
        self._links = []
        for lengths, coupling in zip(covariance.lengths, covariance.coupling, strict=True):
            weights = coupling[target, output]
            if weights.any():
                rows = slice(int(np.argmax(weights != 0)), None)
                self._links.append(_Link(rows, lengths, x[rows] / lengths, weights[rows]))

        widths = [each.shape[1] for each in features]
        ends = np.cumsum(widths, dtype=int).tolist()
        self._columns = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        sizes = covariance.trend[:, target].repeat(widths, axis=0)
        self.trend_sizes = sizes[:, target]  # (R,)
        self.trend_links = self.joined(features, len(x)).T * sizes[:, output]  # (R, n)

    def features(self, x: Floats) -> Floats:
        """(m, R)."""
        return self.joined(self._covariance.features(x), len(x))

    def joined(self, features: list[Floats], count: int) -> Floats:
        """(count, R), from one array a trend term."""
        return np.concatenate(features, axis=1) if self._columns else np.empty((count, 0))

    def variance(self, features: Floats) -> Floats:
        return self._process_variance + features**2 @ self.trend_sizes

    def cross(self, x: Floats, features: Floats) -> tuple[Floats, list[Floats]]:
        """The covariance (m, n) with the observations, and the kernels' slopes, for `kernel_gradient`."""
        cross, slopes = features @ self.trend_links, []
        for rows, lengths, scaled, weights in self._links:
            correlation, slope = self._covariance.kernel(cdist(x / lengths, scaled, "sqeuclidean"))
            cross[:, rows] += correlation * weights
            slopes.append(slope)
        return cross, slopes

    def kernel_gradient(self, x: Floats, slopes: list[Floats], weights: Floats) -> Floats:
        """(..., m, d): the gradient of the stationary part of `cross`, summed with `weights` (..., m, n) or (n,)."""
        gradient = np.zeros(x.shape)
        for link, slope in zip(self._links, slopes, strict=True):
            pull = slope * (weights[..., link.rows] * link.weights)
            offsets = pull.sum(-1, keepdims=True) * (x / link.lengths) - pull @ link.scaled
            gradient = gradient + offsets * (2.0 / link.lengths)
        return gradient

    def trend_gradient(self, x: Floats, weights: Floats) -> Floats:
        """(k, m, d): the gradients of the features' sums with `weights` (k, m, R)."""
        gradient = np.zeros((len(weights), *x.shape))
        for term, columns in enumerate(self._columns):
            gradient += weights[..., columns] * trend_slope(x, term)
        return gradient


class Prediction(NamedTuple):
    """Moments at m points.

    Parameters
    ----------
    mean, variance : ndarray
        Of shape (m,) for one response, or (m, n_responses).
    mean_gradient, variance_gradient : ndarray, optional
        These have one more axis, of length d, and are empty unless asked for.

    Examples
    --------
    >>> mean, variance, _, _ = Prediction(np.array([1.0, 2.0]), np.array([0.04, 0.09]))
    >>> mean - 2 * np.sqrt(variance)
    array([0.6, 1.4])
    """

    mean: Floats
    variance: Floats
    mean_gradient: Floats = np.empty(0)
    variance_gradient: Floats = np.empty(0)


class GaussianProcess:
    """Ordinary Kriging of `y` (n,), observed at `x` (n, d) on `output` (n,).

    Predictions are free of observation noise. An output without observations has mean zero.
    """

    def __init__(self, covariance: Covariance, x: Floats, output: Ints, y: Floats) -> None:
        self.covariance, self.x, self.output, self.y = covariance, x, output, y
        features = covariance.features(x)
        self._prior = cache(lambda target: OutputPrior(covariance, x, output, features, target))

        matrix = np.diag(covariance.noise[output])
        for target in np.unique(output).tolist():
            rows, prior = output == target, self._prior(target)
            matrix[rows] += prior.cross(x[rows], prior.joined(features, len(x))[rows])[0]
        self._factor = factorise(matrix, covariance.nugget)
        self._white_basis = self._whiten(mean_basis(output).T)
        self._mean_covariance = np.linalg.inv(self._white_basis @ self._white_basis.T)
        white_y = self._whiten(y[None, :])[0]
        self._means = self._mean_covariance @ (self._white_basis @ white_y)
        self._weights = self._unwhiten((white_y - self._means @ self._white_basis)[None, :])[0]

    def mean(self, x: Floats, output: int) -> Floats:
        prior = self._prior(output)
        return prior.cross(x, prior.features(x))[0] @ self._weights + self._means @ prior.own_mean

    def predict(self, x: Floats, output: int, gradients: bool = False) -> Prediction:
        prior = self._prior(output)
        features = prior.features(x)
        cross, slopes = prior.cross(x, features)
        white, unexplained_mean = self._project(cross, prior)
        mean_shift = unexplained_mean @ self._mean_covariance
        mean = cross @ self._weights + self._means @ prior.own_mean
        variance = prior.variance(features) + (mean_shift * unexplained_mean).sum(1)
        variance = np.maximum(variance - np.einsum("ij,ij->i", white, white), 0.0)
        if not gradients:
            return Prediction(mean, variance)

        # Both gradients are those of weighted sums of the covariances with the observations.
        weights = np.empty((2, *cross.shape))
        weights[0], weights[1] = self._weights, -2.0 * self._unwhiten(white + mean_shift @ self._white_basis)
        by_features = weights @ prior.trend_links.T
        by_features[1] += 2.0 * prior.trend_sizes * features
        gradient = prior.kernel_gradient(x, slopes, weights) + prior.trend_gradient(x, by_features)
        return Prediction(mean, variance, gradient[0], gradient[1])

    def output_covariance(self, x: Floats, outputs: Ints) -> Floats:
        """(len(x), k, k) posterior covariance between k outputs at the same point."""
        features = self.covariance.features(x)
        parts = [self._explained(x, output, features) for output in outputs.tolist()]
        white, unexplained = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
        result = unexplained @ self._mean_covariance @ unexplained.swapaxes(1, 2) - white @ white.swapaxes(1, 2)
        pairs = np.ix_(outputs, outputs)
        result += self.covariance.coupling.sum(0)[pairs]
        for sizes, feature in zip(self.covariance.trend, features, strict=True):
            result += sizes[pairs] * (feature**2).sum(1)[:, None, None]
        return result

    def held_out_errors(self, groups: list[Ints]) -> list[Floats]:
        """For each group of rows: their prediction from all other rows, less what was observed.

        See Dubrule (1983), Cross validation of kriging in a unique neighborhood, Mathematical Geology 15.
        """
        errors = []
        for rows in groups:
            picked = np.zeros((len(rows), len(self.y)))
            picked[np.arange(len(rows)), rows] = 1.0
            white = self._contrasts(picked)
            errors.append(-np.linalg.solve(white @ white.T, self._weights[rows]))
        return errors

    def coefficient_of(self, regressor: Floats) -> float:
        """The generalised least-squares coefficient of `regressor` (n,) in the observations."""
        white = self._contrasts(regressor[None, :])[0]
        return float(regressor @ self._weights / (white @ white))

    def _explained(self, x: Floats, output: int, features: list[Floats]) -> tuple[Floats, Floats]:
        prior = self._prior(output)
        return self._project(prior.cross(x, prior.joined(features, len(x)))[0], prior)

    def _project(self, cross: Floats, prior: OutputPrior) -> tuple[Floats, Floats]:
        white = self._whiten(cross)
        return white, prior.own_mean - white @ self._white_basis.T

    def _contrasts(self, rows: Floats) -> Floats:
        """Whitened rows, less the part that the unknown means could explain."""
        white = self._whiten(rows)
        return white - white @ self._white_basis.T @ self._mean_covariance @ self._white_basis

    def _whiten(self, rows: Floats) -> Floats:
        return dtrsm(1.0, self._factor, rows.T, lower=True).T

    def _unwhiten(self, rows: Floats) -> Floats:
        return dtrsm(1.0, self._factor, rows.T, lower=True, trans_a=True).T
