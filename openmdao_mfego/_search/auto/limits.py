"""The objective and the constraints that matter now, as rows in one unit."""

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.situation import Situation


class Limits:
    """Row 0 is the objective, and each other row the excess over one limit. All are in spreads of their responses."""

    def __init__(self, situation: Situation, columns: Ints) -> None:
        goals = situation.samples.goals
        self.columns, self.posterior = columns, situation.posterior.of(columns)
        lower, upper = (side[columns[1:] - 1] for side in (goals.lower, goals.upper))
        above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
        self.rows = np.concatenate([[0], 1 + above, 1 + below])  # the response of `posterior` behind each
        self.is_inequality = np.append(False, lower < upper)[self.rows]
        self._limits = np.concatenate([[0.0], upper[above], lower[below]])
        self._unit = situation.spread[columns][self.rows] * np.repeat([1, -1], [1 + len(above), len(below)])

    def values(self, y: Floats) -> Floats:
        """(m, rows), from responses (m, len(columns))."""
        return (y[:, self.rows] - self._limits) / self._unit

    def variances(self, variances: Floats) -> Floats:
        return variances[..., self.rows] / self._unit**2

    def predict(self, x: Floats, variances: bool = True) -> Prediction:
        """With gradients. Without `variances`, those are zero."""
        found = self.posterior.predict(x, gradients=True) if variances else self.posterior.without_doubt(x)
        by_mean, by_variance, unit = found.mean_gradient, found.variance_gradient, self._unit[:, None]
        slopes = by_mean[:, self.rows] / unit, by_variance[:, self.rows] / unit**2
        return Prediction(self.values(found.mean), self.variances(found.variance), *slopes)


def nearest_limits(situation: Situation, y: Floats) -> Ints:
    """The columns of the objective, and of about twice as many constraints as can be active, for responses `y`."""
    goals = situation.samples.goals
    room = np.minimum(goals.upper - y[1:], y[1:] - goals.lower) / situation.spread[1:]
    return np.append(0, 1 + np.sort(np.argsort(room, kind="stable")[: 10 + 2 * situation.samples.dimension]))
