"""A Gaussian process conditioned on observations of several channels."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.spatial.distance import cdist

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.surrogates.channel_prior import ChannelPrior
from openmdao_mfego.surrogates.covariance import Covariance, factorise, mean_basis


class Prediction(NamedTuple):
    """Moments at m points. The gradients have one more axis, of length d, and are empty unless asked for."""

    mean: Floats
    variance: Floats
    mean_gradient: Floats = np.empty(0)
    variance_gradient: Floats = np.empty(0)


class GaussianProcess:
    """Ordinary Kriging of `y` (n,), observed at `x` (n, d) on `channel` (n,).

    Predictions are free of observation noise. A channel without observations has mean zero.
    """

    def __init__(self, covariance: Covariance, x: Floats, channel: Ints, y: Floats) -> None:
        self.covariance, self.x, self.channel, self.y = covariance, x, channel, y
        features = covariance.features(x)
        self._prior = cache(lambda target: ChannelPrior(covariance, x, channel, features, target))

        matrix = np.diag(covariance.noise[channel])
        for target in np.unique(channel).tolist():
            rows, prior = channel == target, self._prior(target)
            matrix[rows] += prior.cross(x[rows], prior.joined(features, len(x))[rows])[0]
        self._factor = factorise(matrix, covariance.nugget)
        self._white_basis = self._whiten(mean_basis(channel).T)
        self._mean_covariance = np.linalg.inv(self._white_basis @ self._white_basis.T)
        white_y = self._whiten(y[None, :])[0]
        self._means = self._mean_covariance @ (self._white_basis @ white_y)
        self._weights = self._unwhiten((white_y - self._means @ self._white_basis)[None, :])[0]

    def mean(self, x: Floats, channel: int) -> Floats:
        prior = self._prior(channel)
        return prior.cross(x, prior.features(x))[0] @ self._weights + self._means @ prior.own_mean

    def mean_and_slope(self, x: Floats, channel: int) -> tuple[Floats, Floats]:
        """The mean (m,) and its gradient (m, d), at a fraction of the cost of `predict`."""
        prior = self._prior(channel)
        mean, gradient = prior.weighted_sum(x, self._weights)
        return mean + self._means @ prior.own_mean, gradient

    def predict(self, x: Floats, channel: int, gradients: bool = False) -> Prediction:
        prior = self._prior(channel)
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

    def covariance_between(self, xa: Floats, channel_a: int, xb: Floats, channel_b: int) -> Floats:
        """(len(xa), len(xb)) posterior covariance."""
        prior = self.covariance
        features_a, features_b = prior.features(xa, channel_a), prior.features(xb, channel_b)
        white_a, unexplained_a = self._explained(xa, channel_a, features_a)
        white_b, unexplained_b = self._explained(xb, channel_b, features_b)
        result = unexplained_a @ self._mean_covariance @ unexplained_b.T - white_a @ white_b.T
        for lengths, size in zip(prior.lengths, prior.coupling[:, channel_a, channel_b], strict=True):
            if size:
                result += size * prior.kernel(cdist(xa / lengths, xb / lengths, "sqeuclidean"))[0]
        for size, a, b in zip(prior.trend[:, channel_a, channel_b], features_a, features_b, strict=False):
            result += size * (a @ b.T)
        return result

    def channel_covariance(self, x: Floats, channels: Ints) -> Floats:
        """(len(x), k, k) posterior covariance between k channels at the same point."""
        features = self.covariance.features(x)
        parts = [self._explained(x, channel, features) for channel in channels.tolist()]
        white, unexplained = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
        result = unexplained @ self._mean_covariance @ unexplained.swapaxes(1, 2) - white @ white.swapaxes(1, 2)
        pairs = np.ix_(channels, channels)
        result += self.covariance.coupling.sum(0)[pairs]
        for sizes, feature in zip(self.covariance.trend, features, strict=True):
            result += sizes[pairs] * (feature**2).sum(1)[:, None, None]
        return result

    def precision(self) -> Floats:
        """(n, n): the inverse covariance of the observations, with the channels' means integrated out."""
        white = self._contrasts(np.eye(len(self.y)))
        return white @ white.T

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

    def believing(self, x: Floats, channel: Ints) -> "GaussianProcess":
        """The process after runs at these points have returned its own mean: only the variance changes."""
        y = np.empty(len(x))
        for target in np.unique(channel):
            y[channel == target] = self.mean(x[channel == target], int(target))
        return GaussianProcess(
            self.covariance, np.vstack([self.x, x]), np.append(self.channel, channel), np.append(self.y, y)
        )

    def _explained(self, x: Floats, channel: int, features: list[Floats]) -> tuple[Floats, Floats]:
        prior = self._prior(channel)
        return self._project(prior.cross(x, prior.joined(features, len(x)))[0], prior)

    def _project(self, cross: Floats, prior: ChannelPrior) -> tuple[Floats, Floats]:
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
