"""The covariance of a fidelity hierarchy: its parameters, their priors and their gradient.

Level k is a weighted sum of the levels below it plus a discrepancy of its own: a stationary process and
a polynomial trend. The weight of the next level down is the usual rho. The other weights stay near zero
unless a middle level turns out to be a poor go-between.

References
----------
Kennedy and O'Hagan (2000), Predicting the output from a complex computer code when fast approximations
are available, Biometrika 87(1).
"""

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.surrogates.covariance import Covariance
from openmdao_mfego.surrogates.kernels import Kernel
from openmdao_mfego.surrogates.likelihood import CovarianceGradient

# Degrees of freedom of the Student priors: few, so that data can overrule them quickly.
_TAIL = 4.0


class AutoregressiveParameters:
    """Layout of one parameter vector, for inputs in the unit cube and outputs of unit spread.

    The slices `lengths`, `sizes`, `trends` and `noises` hold logarithms of length scales and standard
    deviations; `rhos` holds the weights, row by row of the lower triangle.
    """

    def __init__(self, n_levels: int, n_inputs: int, trend_terms: int) -> None:
        self.n_levels, self.n_inputs, self.trend_terms = n_levels, n_inputs, trend_terms
        self._pairs = np.tril_indices(n_levels, -1)
        counts = [n_levels * n_inputs, n_levels, trend_terms * n_levels, n_levels, len(self._pairs[0])]
        ends = np.cumsum(counts)
        self.lengths, self.sizes, self.trends, self.noises, self.rhos = (
            slice(end - count, end) for end, count in zip(ends, counts, strict=True)
        )
        self.adjacent = self._pairs[0] - self._pairs[1] == 1

        # Distances grow as the root of the dimension, and so does the expected length scale.
        length = np.log(0.3 * np.sqrt(n_inputs))
        lowest = np.arange(n_levels) == 0
        self.centre, self._width, self.lower, self.upper = np.empty((4, ends[-1]))
        for part, centre, width, lower, upper in [
            (self.lengths, length, 1.0, np.log(5e-3), np.log(300.0)),
            (self.sizes, np.log(np.where(lowest, 1.0, 0.2)), np.where(lowest, 1.0, 1.0), -12.0, 6.0),
            (self.trends, np.tile(np.log(np.where(lowest, 0.1, 0.1)), trend_terms), 1.5, -12.0, 6.0),
            (self.noises, -11.0, 3.0, -14.0, 1.0),
            (self.rhos, self.adjacent * 1.0, np.where(self.adjacent, 0.4, 0.15), -20.0, 20.0),
        ]:
            self.centre[part], self._width[part] = centre, width
            self.lower[part], self.upper[part] = lower, upper
        self._width[n_inputs : self.lengths.stop] = 0.7
        self._stretch = np.log(1.5)
        self.centre[n_inputs : self.lengths.stop] += self._stretch

    def covariance(self, theta: Floats, kernel: Kernel) -> Covariance:
        loadings = self._loadings(theta)
        outer = loadings.T[:, :, None] * loadings.T[:, None, :]
        trends = np.exp(2.0 * theta[self.trends]).reshape(self.trend_terms, self.n_levels)
        return Covariance(
            kernel,
            np.exp(theta[self.lengths]).reshape(self.n_levels, self.n_inputs),
            np.exp(2.0 * theta[self.sizes])[:, None, None] * outer,
            (loadings * trends[:, None, :]) @ loadings.T,
            np.exp(2.0 * theta[self.noises]),
        )

    def gradient(self, theta: Floats, by: CovarianceGradient) -> Floats:
        """Chain a gradient by the covariance to a gradient by `theta`."""
        loadings = self._loadings(theta)
        sizes = np.exp(2.0 * theta[self.sizes])
        trends = np.exp(2.0 * theta[self.trends]).reshape(self.trend_terms, self.n_levels)
        through_processes = 2.0 * sizes * np.einsum("qab,bq->aq", by.coupling, loadings)
        through_trends = 2.0 * trends[:, None, :] * (by.trend @ loadings)
        by_loadings = through_processes + through_trends.sum(0)
        return np.concatenate(
            [
                by.log_lengths.ravel(),
                (through_processes * loadings).sum(0),
                (through_trends * loadings).sum(1).ravel(),
                2.0 * np.exp(2.0 * theta[self.noises]) * by.noise,
                (loadings.T @ by_loadings @ loadings.T)[self._pairs],
            ]
        )

    def penalty(self, theta: Floats) -> tuple[float, Floats]:
        """Negative log prior and its gradient."""
        d, stop = self.n_inputs, self.lengths.stop
        offset = theta - self.centre
        # A discrepancy has few points, so its length scales lean on those of the lowest level.
        borrowed = 0.7
        offset[d:stop] -= borrowed * np.tile(offset[:d], self.n_levels - 1)
        spread = _TAIL * self._width**2
        value = 0.5 * (_TAIL + 1.0) * np.log1p(offset**2 / spread).sum()
        gradient = (_TAIL + 1.0) * offset / (spread + offset**2)
        gradient[:d] -= borrowed * gradient[d:stop].reshape(-1, d).sum(0)
        return float(value), gradient

    def _loadings(self, theta: Floats) -> Floats:
        """Entry (k, q) is how much of level q's own discrepancy level k contains."""
        loadings = np.eye(self.n_levels)
        for k, j, rho in zip(*self._pairs, theta[self.rhos], strict=True):
            loadings[k] += rho * loadings[j]
        return loadings
