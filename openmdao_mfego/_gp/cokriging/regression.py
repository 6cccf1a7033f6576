"""Bayesian regression of several responses whose errors share one correlation matrix, and so one factorisation.

Each response has its own mean, its own coefficients and its own deviation s. All three are integrated out, which is
what keeps the intervals wide while there are few observations.

References
----------
Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, section 2.7 and equation 5.9.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri, dtrtrs

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.covariance import factorise

_NUGGET = 1e-12
# Where the posterior of log s is summed, in standard errors from the likeliest. Its upper tail is the long one.
_NODES = np.linspace(-4.0, 12.0, 33)


class Regression:
    """`table` (rows, responses, 1 + p) holds each response's observations, and then its p regressors.

    Their coefficients have the prior deviation s. The prior of log s is Student's, round the log of `expected`.
    """

    def __init__(self, correlation: Floats, constant: Floats, table: Floats, expected: Floats) -> None:
        rows, responses, width = table.shape
        self._factor = factorise(correlation, _NUGGET)
        white = self._whiten(np.column_stack([constant, table.reshape(rows, -1)]))
        self._constant, self._weight = white[:, 0], white[:, 0] @ white[:, 0]
        means = self._constant @ white[:, 1:] / self._weight
        self.means = means.reshape(responses, width)
        self._white: Floats = (white[:, 1:] - np.outer(self._constant, means)).reshape(table.shape).swapaxes(0, 1)

        regressors = self._white[..., 1:].swapaxes(1, 2)
        precision = regressors @ self._white[..., 1:] + np.eye(width - 1)
        self.covariance = np.linalg.inv(precision)  # of the coefficients, over s**2
        self.coefficients = (self.covariance @ (regressors @ self._white[..., :1]))[..., 0]
        self.combination = np.column_stack([np.ones(responses), -self.coefficients])
        self._residuals = (self._white @ self.combination[..., None])[..., 0]
        squares = (self._residuals**2).sum(1) + (self.coefficients**2).sum(1)
        loss, self._inverse_variance, self._typical, self._doubt = _deviation(squares, rows - 1, expected)
        self.variance = self.wary_variance(constants.WARINESS)
        volume = np.log(self._factor.diagonal()).sum() + 0.5 * np.log(self._weight)
        self.loss = loss + volume + 0.5 * np.linalg.slogdet(precision)[1]  # negative log evidence of each response

    def wary_variance(self, errors: float) -> Floats:
        """(responses,): s**2, with log s this many of its standard errors above its mean."""
        return self._typical * np.exp(2.0 * errors * self._doubt)

    def solved(self) -> Floats:
        """The table, less its means, times the inverse correlation."""
        responses, rows, width = self._white.shape
        return self._whiten(self._white.swapaxes(0, 1).reshape(rows, -1), True).reshape(rows, responses, width)

    def explained(self, cross: Floats) -> Floats:
        """Jets (m, 1 + d) of the correlation that the observations explain, from those of `cross` (m, 1 + d, rows)."""
        white, rest = self._project(cross[:, 0])
        value = ((white**2).sum(0) - rest**2)[:, None]
        if cross.shape[1] == 1:
            return value
        weights = self._whiten(white + np.outer(self._constant, rest) / np.sqrt(self._weight), True)
        return np.hstack([value, 2.0 * (cross[:, 1:] @ weights.T[..., None])[..., 0]])

    def explained_between(self, first: Floats, second: Floats) -> Floats:
        """The same between two sets of points, whose correlations with the observations are (m, rows)."""
        (white, rest), (other_white, other_rest) = self._project(first), self._project(second)
        return white.T @ other_white - np.outer(rest, other_rest)

    def kriging_weights(self, cross: Floats, constant: Floats) -> tuple[Floats, Floats]:
        """W and w for which `first @ W - w` is `explained_between(first, cross)`. `constant` is 0 for a derivative."""
        white, rest = self._project(cross, constant)
        rest = rest / np.sqrt(self._weight)
        return self._whiten(white + np.outer(self._constant, rest), True), rest

    def held_out_together(self, groups: list[Ints], column: int) -> Floats:
        """One response's `held_out_errors` at the first row of each group, when the whole group is left out."""
        inverse = dtrtri(self._factor, lower=True)[0]
        means, regressors = self._constant @ inverse, inverse.T @ self._white[column, :, 1:]
        weights, errors = self._residuals[column] @ inverse, []
        for rows in groups:
            precision = inverse[:, rows].T @ inverse[:, rows] - np.outer(means[rows], means[rows]) / self._weight
            precision -= regressors[rows] @ self.covariance[column] @ regressors[rows].T
            errors.append(-np.linalg.lstsq(precision, weights[rows], rcond=0.0)[0][0])
        return np.array(errors)

    def held_out_errors(self) -> tuple[Floats, Floats]:
        """(rows, responses): each row's prediction from the others less its value, and that error's variance.

        See Dubrule (1983), Cross validation of kriging in a unique neighborhood, Mathematical Geology 15.
        """
        inverse = dtrtri(self._factor, lower=True)[0]
        own = (inverse**2).sum(0) - (self._constant @ inverse) ** 2 / self._weight
        solved = (inverse.T @ self._white)[..., 1:]
        own = np.maximum(own - ((solved @ self.covariance) * solved).sum(2), 1e-300).T
        return -(self._residuals @ inverse).T / own, self.variance / own

    def sensitivity(self) -> tuple[Floats, Floats]:
        """The gradient of `loss.sum()` by the correlation matrix, and by the log of each regressor's size."""
        responses, rows, _ = self._white.shape
        inverse = dtrtri(self._factor, lower=True)[0]
        residuals = self._residuals.T * np.sqrt(self._inverse_variance)
        explained = inverse.T @ np.column_stack([self._constant * np.sqrt(responses / self._weight), residuals])
        by_matrix = responses * (inverse.T @ inverse) - explained @ explained.T
        if self.coefficients.size:
            solved = inverse.T @ self._white[..., 1:]
            by_matrix -= (solved @ self.covariance).swapaxes(0, 1).reshape(rows, -1) @ np.vstack(solved.swapaxes(1, 2))
        shrunk = self.covariance.diagonal(axis1=1, axis2=2) + self._inverse_variance[:, None] * self.coefficients**2
        return 0.5 * by_matrix, (1.0 - shrunk).sum(0)

    def _project(self, cross: Floats, constant: Floats | float = 1.0) -> tuple[Floats, Floats]:
        white = self._whiten(cross.T)
        return white, (constant - self._constant @ white) / np.sqrt(self._weight)

    def _whiten(self, columns: Floats, back: bool = False) -> Floats:
        return dtrtrs(self._factor, columns, lower=True, trans=back)[0]


def _deviation(squares: Floats, freedom: int, expected: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """From sums of squares: the negative log evidence, the mean of 1 / s**2, a typical s**2 and the error of log s."""
    if freedom < 1:
        return 0.0 * squares, 0.0 * squares, expected**2, np.ones(len(squares))
    likeliest = (squares + (1e-10 * expected) ** 2) / freedom
    nodes = _NODES / np.sqrt(freedom)
    offsets, ratios = 0.5 * np.log(likeliest / expected**2)[:, None] + nodes, np.exp(-2.0 * nodes)
    log_density = -freedom * (nodes + 0.5 * (ratios - 1.0)) - 2.5 * np.log1p(offsets**2 / 4.0)
    density = np.exp(log_density)
    total = density.sum(1)
    mean, square, ratio = (density @ np.column_stack([nodes, nodes**2, ratios])).T / total
    doubt = np.sqrt(np.maximum(square - mean**2, 0.0))
    return 0.5 * freedom * np.log(likeliest) - np.log(total), ratio / likeliest, likeliest * np.exp(2.0 * mean), doubt
