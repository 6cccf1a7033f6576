"""The restricted likelihood of a covariance, with its analytic gradient."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrs, dtrtri
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.covariance import NUGGET, Covariance, factorise, mean_basis, trend_features


class CovarianceGradient(NamedTuple):
    """Derivatives by each field of a `Covariance`, in that field's shape."""

    log_lengths: Floats
    coupling: Floats
    trend: Floats
    noise: Floats


class Likelihood:
    """Negative log likelihood of fixed data, with the outputs' means integrated out.

    `x` is (n, d), `output` and `y` are (n,). Rows sorted by output are fastest: a process that the
    leading rows do not contain is not computed for them. The coefficients of `regressors` (n, p) are
    integrated out like the means.

    References
    ----------
    Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, eqs. 2.45 and 5.9.
    """

    def __init__(self, x: Floats, output: Ints, y: Floats, n_outputs: int, regressors: Floats | None = None) -> None:
        self._x, self._output = x - 0.5, output
        self._members = np.eye(n_outputs)[output]
        basis = mean_basis(output) if regressors is None else np.hstack([mean_basis(output), regressors])
        self._right_sides = np.column_stack([y, basis])
        self._polynomials = [features @ features.T for features in trend_features(x, 2)]

    def __call__(self, covariance: Covariance) -> tuple[float, CovarianceGradient]:
        members = self._members
        matrix = np.diag(covariance.noise[self._output])
        trends = self._polynomials[: len(covariance.trend)]
        for coupling, products in zip(covariance.trend, trends, strict=True):
            matrix += (members @ coupling @ members.T) * products
        processes = []
        for lengths, coupling in zip(covariance.lengths, covariance.coupling, strict=True):
            rows = slice((coupling.diagonal() > 0)[self._output].argmax(), None)
            scaled = self._x[rows] / lengths
            correlation, slope = covariance.kernel(cdist(scaled, scaled, "sqeuclidean"))
            weights = members[rows] @ coupling @ members[rows].T
            matrix[rows, rows] += weights * correlation
            processes.append((rows, scaled, correlation, weights * slope))

        value, sensitivity = restricted_likelihood(matrix, self._right_sides, covariance.nugget)

        by_lengths = np.empty_like(covariance.lengths)
        by_coupling = np.empty_like(covariance.coupling)
        for q, (rows, scaled, correlation, slope) in enumerate(processes):
            block = sensitivity[rows, rows]
            by_coupling[q] = members[rows].T @ (block * correlation) @ members[rows]
            slope *= block
            slope.flat[:: len(slope) + 1] = 0.0
            by_lengths[q] = 4.0 * (((slope @ scaled) * scaled).sum(0) - slope.sum(0) @ scaled**2)
        by_trend = np.empty_like(covariance.trend)
        for t in range(len(by_trend)):
            by_trend[t] = members.T @ (sensitivity * trends[t]) @ members
        return value, CovarianceGradient(by_lengths, by_coupling, by_trend, sensitivity.diagonal() @ members)


def restricted_likelihood(matrix: Floats, right_sides: Floats, nugget: float = NUGGET) -> tuple[float, Floats]:
    """The negative log likelihood, and its derivative by each entry of the covariance matrix.

    The first column of `right_sides` holds the observations, and the others the basis of their mean.
    """
    factor = factorise(matrix, nugget)
    inverse_factor = dtrtri(factor, lower=True)[0]
    solved = dpotrs(factor, right_sides, lower=True)[0]
    y, solved_basis = right_sides[:, 0], solved[:, 1:]
    # LAPACK directly: on these few columns, NumPy's checks would take longer than the rest.
    triangles, _, projector, singular = dgesv(right_sides[:, 1:].T @ solved_basis, solved_basis.T)
    if singular:
        raise np.linalg.LinAlgError("The terms of the mean cannot be told apart by these samples.")
    solved[:, 0] -= solved_basis @ (projector @ y)
    weights = solved[:, 0]
    value = 0.5 * (y @ weights + np.log(np.abs(triangles.diagonal())).sum()) + np.log(factor.diagonal()).sum()

    sensitivity = inverse_factor.T @ inverse_factor
    sensitivity -= solved @ np.concatenate([weights[None, :], projector])
    sensitivity *= 0.5
    sensitivity.flat[:: len(y) + 1] *= 1.0 + nugget
    return float(value), sensitivity
