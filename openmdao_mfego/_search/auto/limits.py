"""The objective and the constraints that matter now, as rows in one unit."""

import numpy as np

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.situation import Situation

# The cosine between two constraints' gradients, above which they say the same.
_ALIKE = 0.95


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


def nearest_limits(situation: Situation, point: Floats) -> Ints:
    """The columns of the objective, and of about twice as many constraints as can be active at `point` (d,).

    Entries of a finely resolved field come in crowds that say the same, so the tightest of each crowd comes first.
    """
    goals, count = situation.samples.goals, 10 + 2 * len(point)
    if len(goals.lower) <= count:
        return np.arange(1 + len(goals.lower))
    y, _, slopes, _ = (each[0, 1:] for each in situation.posterior.without_doubt(point[None]))
    room = np.minimum(goals.upper - y, y - goals.lower) / situation.spread[1:]
    normals = slopes * np.where(goals.upper - y < y - goals.lower, 1.0, -1.0)[:, None]
    normals /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    left = nearest = np.argsort(room, kind="stable")
    leaders: list[int] = []
    while len(left) and len(leaders) < count // 2:
        leaders.append(left[0])
        left = left[1:][normals[left[1:]] @ normals[left[0]] < _ALIKE]
    others = nearest[~np.isin(nearest, leaders)][: count - len(leaders)]
    return np.append(0, 1 + np.sort([*leaders, *others]))
