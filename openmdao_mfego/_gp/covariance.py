"""The prior covariance that the Kriging models share.

An *output* is one thing observed: a fidelity level, a response, or a pair of the two. The covariance
between output a at x and output b at x' is

    sum over q of  coupling[q, a, b] * kernel(|(x - x') / lengths[q]|^2)
    + sum over t of  trend[t, a, b] * features_t(x) . features_t(x')

so a model of this family is only a rule that fills these arrays from its parameters.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.kernels import Kernel

# Share of each point's prior variance added to it, so that coincident points can be factorised.
NUGGET = 1e-11
# The length scale of a process that is constant along an input. A saved model cannot hold infinity.
_ENDLESS = 1e30


@dataclass(frozen=True)
class Covariance:
    """Hyper-parameters for Q latent processes, C outputs, d inputs in the unit cube and T trend terms."""

    kernel: Kernel
    lengths: Floats  # (Q, d)
    coupling: Floats  # (Q, C, C), each positive semi-definite
    trend: Floats  # (T, C, C) for a linear term and a quadratic one, as far as there are any
    noise: Floats  # (C,) variances
    nugget: float = NUGGET

    def constant_along(self, axes: Bools | None) -> "Covariance":
        """With each process constant along its `axes` (Q, d)."""
        return self if axes is None else replace(self, lengths=np.where(axes, _ENDLESS, self.lengths))

    def features(self, x: Floats) -> list[Floats]:
        """One (m, d) array for each trend term."""
        return trend_features(x, len(self.trend))


def trend_features(x: Floats, terms: int) -> list[Floats]:
    """One (n, d) array a term, scaled so that each term has unit variance over the cube."""
    centred = x - 0.5
    norm = x.shape[1] ** -0.5
    return [centred * (12**0.5 * norm), (centred**2 - 1 / 12) * (180**0.5 * norm)][:terms]


def trend_slope(x: Floats, term: int) -> Floats:
    """The derivative of each feature of a term by its own input."""
    norm = x.shape[1] ** -0.5
    return (x - 0.5) * (2 * 180**0.5 * norm) if term else np.full(x.shape, 12**0.5 * norm)


def mean_basis(output: Ints) -> Floats:
    """(n, observed outputs) indicators: each observed output has an unknown constant mean."""
    return (output[:, None] == np.unique(output)).astype(float)


def factorise(matrix: Floats, least: float = NUGGET) -> Floats:
    """Lower Cholesky factor, after raising the diagonal in place by as little as it takes."""
    diagonal = matrix.diagonal().copy()
    for power in range(14):
        matrix.flat[:: len(matrix) + 1] = diagonal * (1.0 + least * 10.0**power)
        factor, failed = dpotrf(matrix.T, lower=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The covariance matrix is not finite. Check the training data.")
