"""The prior covariance that the Kriging models share.

An *output* is one thing observed: a fidelity level, a response, or a pair of the two. The covariance
between output a at x and output b at x' is

    sum over q of  coupling[q, a, b] * kernel(|(x - x') / lengths[q]|^2)
    + sum over t of  trend[t, a, b] * features_t(x) . features_t(x')

so a model of this family is only a rule that fills these arrays from its parameters.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf

from openmdao_mfego._arrays import Bools, Floats, Ints
from openmdao_mfego._gp.kernels import Kernel

# Share of each point's prior variance added to it, so that coincident points can be factorised.
NUGGET = 1e-11
# The length scale of a process that is constant along an input. A saved model cannot hold infinity.
_ENDLESS = 1e30


class Features(Protocol):
    def __call__(self, x: Floats) -> Floats:
        """(m, r) features at m points."""

    def pull_back(self, x: Floats, weights: Floats) -> Floats:
        """The gradients (k, m, d) of the features' sums with `weights` (k, m, r)."""


@dataclass(frozen=True)
class Covariance:
    """Hyper-parameters for Q latent processes, C outputs, d inputs in the unit cube and T trend terms."""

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

    def constant_along(self, axes: Bools | None) -> "Covariance":
        """With each process constant along its `axes` (Q, d)."""
        return self if axes is None else replace(self, lengths=np.where(axes, _ENDLESS, self.lengths))

    def among(self, outputs: Ints, count: int) -> "Covariance":
        """As these `outputs` of `count`. The others are noise alone, so observing them tells nothing."""
        placing, noise = np.eye(count)[outputs], np.ones(count)
        noise[outputs] = self.noise
        coupling, trend = (placing.T @ each @ placing for each in (self.coupling, self.trend))
        return replace(self, coupling=coupling, trend=trend, noise=noise)

    def terms_of(self, output: int) -> int:
        """The number of trend terms, without the last extras if `output` has none of them."""
        return self._terms[output]

    @cached_property
    def _terms(self) -> list[int]:
        used = self.trend.diagonal(axis1=1, axis2=2) != 0
        last = (used * np.arange(1, len(used) + 1)[:, None]).max(0, initial=0)
        return np.maximum(last, self.polynomial_terms).tolist()

    def features(self, x: Floats, output: int | None = None) -> list[Floats]:
        """One (m, r) array for each trend term, or for those of `output`."""
        polynomials = self.polynomial_terms
        extras = self.extras if output is None else self.extras[: self.terms_of(output) - polynomials]
        return trend_features(x, polynomials) + [extra(x) for extra in extras]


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
