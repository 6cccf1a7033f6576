"""The prior covariance that the Kriging models share.

A *channel* is one thing observed: a fidelity level, a response, or a pair of the two. The covariance
between channel a at x and channel b at x' is

    sum over q of  coupling[q, a, b] * kernel(|(x - x') / lengths[q]|^2)
    + sum over t of  trend[t, a, b] * features_t(x) . features_t(x')

so a model of this family is only a rule that fills these arrays from its parameters.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.surrogates.kernels import Kernel

# Share of each point's prior variance added to it, so that coincident points can be factorised.
NUGGET = 1e-11


class Features(Protocol):
    def __call__(self, x: Floats) -> Floats:
        """(m, r) features at m points."""

    def pull_back(self, x: Floats, weights: Floats) -> Floats:
        """The gradients (k, m, d) of the features' sums with `weights` (k, m, r)."""


@dataclass(frozen=True)
class Covariance:
    """Hyper-parameters for Q latent processes, C channels, d inputs in the unit cube and T trend terms."""

    kernel: Kernel
    lengths: Floats  # (Q, d)
    coupling: Floats  # (Q, C, C), each positive semi-definite
    trend: Floats  # (T, C, C) for a linear term, a quadratic one and the extras, as far as there are any
    noise: Floats  # (C,) variances
    nugget: float = NUGGET
    extras: tuple[Features, ...] = ()  # the features of the last trend terms, after the polynomial ones

    @property
    def polynomial_terms(self) -> int:
        return len(self.trend) - len(self.extras)

    def features(self, x: Floats, channel: int | None = None) -> list[Floats]:
        """One (m, r) array a trend term. The extras from the first that `channel` lacks are left out."""
        features = trend_features(x, self.polynomial_terms)
        for extra in self.extras:
            if channel is not None and not self.trend[len(features) :, channel, channel].any():
                break
            features.append(extra(x))
        return features


def trend_features(x: Floats, terms: int) -> list[Floats]:
    """One (n, d) array a term, scaled so that each term has unit variance over the cube."""
    centred = x - 0.5
    norm = x.shape[1] ** -0.5
    return [centred * (12**0.5 * norm), (centred**2 - 1 / 12) * (180**0.5 * norm)][:terms]


def trend_slope(x: Floats, term: int) -> Floats:
    """The derivative of each feature of a term by its own input."""
    norm = x.shape[1] ** -0.5
    return (x - 0.5) * (2 * 180**0.5 * norm) if term else np.full(x.shape, 12**0.5 * norm)


def mean_basis(channel: Ints) -> Floats:
    """(n, observed channels) indicators: each observed channel has an unknown constant mean."""
    return (channel[:, None] == np.unique(channel)).astype(float)


def factorise(matrix: Floats, least: float = NUGGET) -> Floats:
    """Lower Cholesky factor, after raising the diagonal in place by as little as it takes."""
    diagonal = matrix.diagonal().copy()
    for nugget in least * 10.0 ** np.arange(14):
        np.fill_diagonal(matrix, diagonal * (1.0 + nugget))
        factor, failed = dpotrf(matrix.T, lower=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The covariance matrix is not finite. Check the training data.")
