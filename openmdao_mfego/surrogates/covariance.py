"""The prior covariance that the Kriging models share.

A *channel* is one thing observed: a fidelity level, a response, or a pair of the two. The covariance
between channel a at x and channel b at x' is

    sum over q of  coupling[q, a, b] * kernel(|(x - x') / lengths[q]|^2)
    + sum over t of  trend[t, a, b] * features_t(x) . features_t(x')

so a model of this family is only a rule that fills these arrays from its parameters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.surrogates.kernels import Kernel

# Share of each point's prior variance added to it, so that coincident points can be factorised.
NUGGET = 1e-11


@dataclass(frozen=True)
class Covariance:
    """Hyper-parameters for Q latent processes, C channels, d inputs in the unit cube and T trend terms."""

    kernel: Kernel
    lengths: Floats  # (Q, d)
    coupling: Floats  # (Q, C, C), each positive semi-definite
    trend: Floats  # (T, C, C) with T of 0, 1 (linear) or 2 (and quadratic)
    noise: Floats  # (C,) variances
    nugget: float = NUGGET


def trend_features(x: Floats, terms: int) -> list[Floats]:
    """One (n, d) array a term, scaled so that each term has unit variance over the cube."""
    centred = x - 0.5
    norm = x.shape[1] ** -0.5
    return [centred * (12**0.5 * norm), (centred**2 - 1 / 12) * (180**0.5 * norm)][:terms]


def trend_slopes(x: Floats, terms: int) -> list[Floats]:
    """The derivative of each feature by its own input."""
    norm = x.shape[1] ** -0.5
    return [np.full_like(x, 12**0.5 * norm), (x - 0.5) * (2 * 180**0.5 * norm)][:terms]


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
