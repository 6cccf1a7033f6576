"""The prior covariance between one channel, anywhere, and a fixed set of observations."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.surrogates.covariance import Covariance, trend_slope


class _Link(NamedTuple):
    """One latent process, and the observations that share it with the channel."""

    rows: slice
    lengths: Floats  # (d,)
    scaled: Floats  # their inputs over `lengths`
    weights: Floats  # their covariance with the channel at no distance


class ChannelPrior:
    """For `target`, given observations at `x` (n, d) on `channel` (n,) with these trend `features`.

    A search predicts thousands of times from each posterior, so all that does not depend on the points is done
    here once, and the trend terms are joined into one matrix of R columns.
    """

    def __init__(self, covariance: Covariance, x: Floats, channel: Ints, features: list[Floats], target: int) -> None:
        self._covariance, self._target = covariance, target
        self.own_mean = (np.unique(channel) == target).astype(float)  # which of the channels' means is its own
        self._process_variance = covariance.coupling[:, target, target].sum()
        self._links = []
        for lengths, coupling in zip(covariance.lengths, covariance.coupling, strict=True):
            weights = coupling[target, channel]
            if weights.any():
                rows = slice(int(np.argmax(weights != 0)), None)
                self._links.append(_Link(rows, lengths, x[rows] / lengths, weights[rows]))

        widths = [each.shape[1] for each in features[: covariance.terms_of(target)]]
        ends = np.cumsum(widths, dtype=int).tolist()
        self._columns = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        sizes = covariance.trend[: len(widths), target].repeat(widths, axis=0)
        self.trend_sizes = sizes[:, target]  # (R,)
        self.trend_links = self.joined(features, len(x)).T * sizes[:, channel]  # (R, n)

    def features(self, x: Floats) -> Floats:
        """(m, R)."""
        return self.joined(self._covariance.features(x, self._target), len(x))

    def joined(self, features: list[Floats], count: int) -> Floats:
        """(count, R), from one array a trend term."""
        return np.concatenate(features[: len(self._columns)], axis=1) if self._columns else np.empty((count, 0))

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

    def weighted_sum(self, x: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """`cross @ weights` (m,) for weights (n,), and its gradient (m, d)."""
        cross, slopes = self.cross(x, self.features(x))
        by_features = (self.trend_links @ weights)[None, None, :]
        return cross @ weights, self.kernel_gradient(x, slopes, weights) + self.trend_gradient(x, by_features)[0]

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
        gradient, polynomials = np.zeros((len(weights), *x.shape)), self._covariance.polynomial_terms
        for term, columns in enumerate(self._columns):
            if term < polynomials:
                gradient += weights[..., columns] * trend_slope(x, term)
            else:
                gradient += self._covariance.extras[term - polynomials].pull_back(x, weights[..., columns])
        return gradient
