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

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._gp.covariance import Covariance, Features
from openmdao_mfego._gp.fit import student_penalty
from openmdao_mfego._gp.kernels import Kernel
from openmdao_mfego._gp.likelihood import CovarianceGradient

# The length scales expected of a discrepancy: this much longer, and leaning this far on the lowest level's.
_STRETCH, _BORROWED = 1.3, 0.7
# This far below its centre, a log length's prior loses its heavy tail. Shorter ones would pass noise off as signal.
_SHORTEST = 2.0


class AutoregressiveParameters:
    """Layout of one parameter vector, for inputs in the unit cube and outputs of unit spread.

    The slices `lengths`, `sizes`, `trends`, `noises` and `distortions` hold logarithms of length scales and
    standard deviations; `rhos` holds the weights, row by row of the lower triangle. `missing`
    (n_levels, n_inputs) marks the inputs that each level lacks.
    """

    def __init__(self, n_levels: int, n_inputs: int, trend_terms: int, missing: Bools | None = None) -> None:
        self.n_levels, self.n_inputs, self.trend_terms, self._missing = n_levels, n_inputs, trend_terms, missing
        self._pairs = np.tril_indices(n_levels, -1)
        counts = [n_levels * n_inputs, n_levels, trend_terms * n_levels, n_levels, len(self._pairs[0]), n_levels - 1]
        ends = np.cumsum(counts)
        self.lengths, self.sizes, self.trends, self.noises, self.rhos, self.distortions = (
            slice(end - count, end) for end, count in zip(ends, counts, strict=True)
        )
        self._adjacent = self._pairs[0] - self._pairs[1] == 1
        levels = np.arange(n_levels)
        owners = [levels.repeat(n_inputs), np.tile(levels, trend_terms + 2), self._pairs[0], levels[1:]]
        self._of_top = np.concatenate(owners) == n_levels - 1

        def by_level(lowest: float, others: float) -> Floats:
            return np.where(np.arange(n_levels) == 0, lowest, others)

        # Distances grow as the root of the dimension, and so does the expected length scale.
        length = np.log(0.23 * np.sqrt(n_inputs) * by_level(1.0, _STRETCH))
        self.centre, self._width, self.lower, self.upper = np.empty((4, ends[-1]))
        for part, centre, width, lower, upper in [
            (self.lengths, length.repeat(n_inputs), by_level(1.2, 0.7).repeat(n_inputs), -5.3, 5.7),
            (self.sizes, np.log(by_level(1.0, 0.1)), by_level(0.7, 1.0), -12.0, 6.0),
            (self.trends, np.tile(np.log(by_level(0.6, 0.2)), trend_terms), 1.5, -12.0, 6.0),
            (self.noises, -11.0, 3.0, -14.0, 1.0),
            (self.rhos, self._adjacent * 1.0, np.where(self._adjacent, 0.4, 0.15), -20.0, 20.0),
            (self.distortions, 0.0, 0.75, -10.0, 3.0),
        ]:
            self.centre[part], self._width[part] = centre, width
            self.lower[part], self.upper[part] = lower, upper

    def covariance(self, theta: Floats, kernel: Kernel, distortions: tuple[Features, ...] = ()) -> Covariance:
        """`distortions` holds the features of each level but the top, which the level above adds; or nothing."""
        loadings = self._loadings(theta)
        outer = loadings.T[:, :, None] * loadings.T[:, None, :]
        return Covariance(
            kernel,
            np.exp(theta[self.lengths]).reshape(self.n_levels, self.n_inputs),
            np.exp(2.0 * theta[self.sizes])[:, None, None] * outer,
            (loadings * self._trend_variances(theta, len(distortions))[:, None, :]) @ loadings.T,
            np.exp(2.0 * theta[self.noises]),
            extras=distortions,
        ).constant_along(self._missing)

    def gradient(self, theta: Floats, by: CovarianceGradient) -> Floats:
        """Chain a gradient by the covariance to a gradient by `theta`."""
        loadings, terms = self._loadings(theta), self.trend_terms
        through_processes = 2.0 * np.exp(2.0 * theta[self.sizes]) * np.einsum("qab,bq->aq", by.coupling, loadings)
        through_trends = 2.0 * self._trend_variances(theta, len(by.trend) - terms)[:, None, :] * (by.trend @ loadings)
        by_loadings = through_processes + through_trends.sum(0)
        by_trends = (through_trends * loadings).sum(1)
        return np.concatenate(
            [
                by.log_lengths.ravel(),
                (through_processes * loadings).sum(0),
                by_trends[:terms].ravel(),
                2.0 * np.exp(2.0 * theta[self.noises]) * by.noise,
                (loadings.T @ by_loadings @ loadings.T)[self._pairs],
                by_trends[terms:, 1:].sum(0),
            ]
        )

    def penalty(self, theta: Floats) -> tuple[float, Floats]:
        """Negative log prior and its gradient."""
        d, stop = self.n_inputs, self.lengths.stop
        offset = theta - self.centre
        # A discrepancy has few points, so its length scales lean on those of the lowest level.
        offset[d:stop].reshape(-1, d)[:] -= _BORROWED * offset[:d]
        # A level that owes little to the one below must vary on its own.
        rho = theta[self.rhos][self._adjacent]
        own, usual = np.maximum(1.0 - rho**2, 0.0), np.exp(2.0 * self.centre[self.sizes][1:])
        offset[self.sizes][1:] -= 0.5 * np.log1p(own**2 / usual)

        value, gradient = student_penalty(offset, self._width)
        too_short = np.minimum(offset[:stop] + _SHORTEST, 0.0)
        value += (too_short**2).sum()
        gradient[:stop] += 2.0 * too_short
        gradient[:d] -= _BORROWED * gradient[d:stop].reshape(-1, d).sum(0)
        gradient[self.rhos][self._adjacent] += gradient[self.sizes][1:] * 2.0 * rho * own / (usual + own**2)
        return value, gradient

    def below_top(self, theta: Floats) -> Floats:
        """The parameters of the hierarchy that lacks the top level."""
        return theta[~self._of_top]

    def side_by_side(self, below: Floats, top: Floats) -> Floats:
        """The parameters under which the top level, with those of a lone level, owes nothing to those below."""
        theta = np.empty(len(self.centre))
        theta[~self._of_top] = below
        theta[self._of_top] = [*top, *np.zeros(self.n_levels - 1), self.lower[-1]]
        return theta

    def leans_on_lower_levels(self, theta: Floats) -> bool:
        """Whether the top level takes most of its shape from those below."""
        own = max(theta[self.sizes][-1], theta[self.trends][self.n_levels - 1 :: self.n_levels].max(initial=-np.inf))
        return bool(own < -1.0 and np.abs(self._loadings(theta)[-1, :-1]).max() > 0.5)

    def _trend_variances(self, theta: Floats, n_distortions: int) -> Floats:
        """Entry (t, q) is the variance of trend term t in level q's own discrepancy."""
        variances = np.eye(self.trend_terms + n_distortions, self.n_levels, 1 - self.trend_terms)
        variances[self.trend_terms :, 1:] *= np.exp(2.0 * theta[self.distortions])
        variances[: self.trend_terms] = np.exp(2.0 * theta[self.trends]).reshape(-1, self.n_levels)
        return variances

    def _loadings(self, theta: Floats) -> Floats:
        """Entry (k, q) is how much of level q's own discrepancy level k contains."""
        loadings = np.eye(self.n_levels)
        for k, j, rho in zip(*self._pairs, theta[self.rhos], strict=True):
            loadings[k] += rho * loadings[j]
        return loadings
