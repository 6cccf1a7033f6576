"""A Gaussian process conditioned on observations of several channels."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.spatial.distance import cdist

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.surrogates.covariance import Covariance, factorise, mean_basis, trend_slope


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
        self._observed = np.unique(channel)
        self._features = covariance.features(x)
        self._links = cache(lambda target: _links(covariance, x, channel, target))

        matrix = np.diag(covariance.noise[channel])
        for target in self._observed:
            rows = channel == target
            matrix[rows] += self._cross(x[rows], int(target), [features[rows] for features in self._features])[0]
        self._factor = factorise(matrix, covariance.nugget)
        self._white_basis = self._whiten(mean_basis(channel).T)
        self._mean_covariance = np.linalg.inv(self._white_basis @ self._white_basis.T)
        white_y = self._whiten(y[None, :])[0]
        self._means = self._mean_covariance @ (self._white_basis @ white_y)
        self._weights = self._unwhiten((white_y - self._means @ self._white_basis)[None, :])[0]

    def mean(self, x: Floats, channel: int) -> Floats:
        cross = self._cross(x, channel, self.covariance.features(x, channel))[0]
        return cross @ self._weights + self._means @ (self._observed == channel)

    def mean_and_slope(self, x: Floats, channel: int) -> tuple[Floats, Floats]:
        """The mean (m,) and its gradient (m, d), at a fraction of the cost of `predict`."""
        mean, gradient = np.full(len(x), self._means @ (self._observed == channel)), np.zeros(x.shape)
        for rows, lengths, scaled, coupling in self._links(channel):
            correlation, slope = self.covariance.kernel(cdist(x / lengths, scaled, "sqeuclidean"))
            weights = coupling * self._weights[rows]
            mean += correlation @ weights
            gradient += ((slope @ weights)[:, None] * (x / lengths) - (slope * weights) @ scaled) * (2.0 / lengths)
        for t, features in enumerate(self.covariance.features(x)):
            coefficients = (self._weights * self.covariance.trend[t, channel, self.channel]) @ self._features[t]
            mean += features @ coefficients
            gradient += self._pull_back(x, t, coefficients[None, None, :])[0]
        return mean, gradient

    def predict(self, x: Floats, channel: int, gradients: bool = False) -> Prediction:
        features = self.covariance.features(x, channel)
        cross, slopes = self._cross(x, channel, features)
        white, unexplained_mean = self._project(cross, channel)
        mean_shift = unexplained_mean @ self._mean_covariance
        mean = cross @ self._weights + self._means @ (self._observed == channel)

        trend = self.covariance.trend[:, channel, channel]
        variance = (mean_shift * unexplained_mean).sum(1) - np.einsum("ij,ij->i", white, white)
        variance += self.covariance.coupling[:, channel, channel].sum()
        for size, feature in zip(trend, features, strict=False):
            variance += size * (feature**2).sum(1)
        variance = np.maximum(variance, 0.0)
        if not gradients:
            return Prediction(mean, variance)

        kriging_weights = self._unwhiten(white + mean_shift @ self._white_basis)
        both = np.stack([np.broadcast_to(self._weights, cross.shape), -2.0 * kriging_weights])
        gradient = np.zeros((2, *x.shape))
        for (rows, lengths, scaled, weights), slope in zip(self._links(channel), slopes, strict=True):
            pull = both[:, :, rows] * (slope * weights)
            gradient += (pull.sum(2)[:, :, None] * (x / lengths) - pull @ scaled) * (2.0 / lengths)
        for t in np.flatnonzero(trend).tolist():
            pull = (both * self.covariance.trend[t, channel, self.channel]) @ self._features[t]
            pull[1] += 2.0 * trend[t] * features[t]
            gradient += self._pull_back(x, t, pull)
        return Prediction(mean, variance, gradient[0], gradient[1])

    def covariance_between(self, xa: Floats, channel_a: int, xb: Floats, channel_b: int) -> Floats:
        """(len(xa), len(xb)) posterior covariance."""
        features_a, features_b = self.covariance.features(xa, channel_a), self.covariance.features(xb, channel_b)
        white_a, unexplained_a = self._project(self._cross(xa, channel_a, features_a)[0], channel_a)
        white_b, unexplained_b = self._project(self._cross(xb, channel_b, features_b)[0], channel_b)
        result = unexplained_a @ self._mean_covariance @ unexplained_b.T - white_a @ white_b.T
        prior = self.covariance
        for lengths, size in zip(prior.lengths, prior.coupling[:, channel_a, channel_b], strict=True):
            if size:
                result += size * prior.kernel(cdist(xa / lengths, xb / lengths, "sqeuclidean"))[0]
        sizes = prior.trend[:, channel_a, channel_b]
        for size, a, b in zip(sizes, features_a, features_b, strict=False):
            result += size * (a @ b.T)
        return result

    def channel_covariance(self, x: Floats, channels: Ints) -> Floats:
        """(len(x), k, k) posterior covariance between k channels at the same point."""
        features = self.covariance.features(x)
        parts = [self._project(self._cross(x, channel, features)[0], channel) for channel in channels.tolist()]
        white, unexplained = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
        result = unexplained @ self._mean_covariance @ unexplained.swapaxes(1, 2) - white @ white.swapaxes(1, 2)
        pairs = np.ix_(channels, channels)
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
            white = self._whiten(picked)
            white -= white @ self._white_basis.T @ self._mean_covariance @ self._white_basis
            errors.append(-np.linalg.solve(white @ white.T, self._weights[rows]))
        return errors

    def coefficient_of(self, regressor: Floats) -> float:
        """The generalised least-squares coefficient of `regressor` (n,) in the observations."""
        white = self._whiten(regressor[None, :])[0]
        white -= white @ self._white_basis.T @ self._mean_covariance @ self._white_basis
        return float(regressor @ self._weights / (white @ white))

    def believing(self, x: Floats, channel: Ints) -> "GaussianProcess":
        """The process after runs at these points have returned its own mean: only the variance changes."""
        y = np.empty(len(x))
        for target in np.unique(channel):
            y[channel == target] = self.mean(x[channel == target], int(target))
        return GaussianProcess(
            self.covariance, np.vstack([self.x, x]), np.append(self.channel, channel), np.append(self.y, y)
        )

    def _cross(self, x: Floats, channel: int, features: list[Floats]) -> tuple[Floats, list[Floats]]:
        """(m, n) prior covariance with the observations, and each linked kernel's slopes."""
        cross = np.zeros((len(x), len(self.x)))
        slopes = []
        for rows, lengths, scaled, weights in self._links(channel):
            correlation, slope = self.covariance.kernel(cdist(x / lengths, scaled, "sqeuclidean"))
            cross[:, rows] += correlation * weights
            slopes.append(slope)
        for here, there, coupling in zip(features, self._features, self.covariance.trend, strict=False):
            cross += here @ (there.T * coupling[channel, self.channel])
        return cross, slopes

    def _pull_back(self, x: Floats, term: int, weights: Floats) -> Floats:
        extra = term - self.covariance.polynomial_terms
        return weights * trend_slope(x, term) if extra < 0 else self.covariance.extras[extra].pull_back(x, weights)

    def _project(self, cross: Floats, channel: int) -> tuple[Floats, Floats]:
        white = self._whiten(cross)
        return white, (self._observed == channel) - white @ self._white_basis.T

    def _whiten(self, rows: Floats) -> Floats:
        return dtrsm(1.0, self._factor, rows.T, lower=True).T

    def _unwhiten(self, rows: Floats) -> Floats:
        return dtrsm(1.0, self._factor, rows.T, lower=True, trans_a=True).T


def _links(covariance: Covariance, x: Floats, channel: Ints, target: int) -> list[tuple[slice, Floats, Floats, Floats]]:
    """For each process shared by `target` and some observation: those rows, ready for the kernel."""
    links = []
    for lengths, coupling in zip(covariance.lengths, covariance.coupling, strict=True):
        weights = coupling[target, channel]
        if weights.any():
            rows = slice(int(np.argmax(weights != 0)), None)
            links.append((rows, lengths, x[rows] / lengths, weights[rows]))
    return links
