"""What a cheap run adds to the best reference run on offer: a two-step knowledge gradient.

References
----------
Poloczek, Wang and Frazier (2017), Multi-information source optimization.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from openmdao_mfego.arrays import Floats, Ints
from openmdao_mfego.infill.improvement import limits_in_reach
from openmdao_mfego.infill.situation import Situation
from openmdao_mfego.study.samples import Samples, Suggestion

# The expected gain (...) of a reference run, from the objectives' means and deviations (..., n_objectives).
Gain = Callable[[Floats, Floats], Floats]
# Outcomes (k, n_responses) of a cheap run in standard deviations, and their weights (k,).
Outcomes = Callable[[], tuple[Floats, Floats]]


def rested_levels(samples: Samples, most_runs: int, most_cost: float) -> list[int]:
    """The cheap levels that may run, and have not had this much since a reference run last checked on them."""
    streaks, allowed = samples.streaks, np.flatnonzero(samples.allowed[:-1]).tolist()
    return [k for k in allowed if streaks[k] < most_runs and streaks[k] * samples.costs[k] < most_cost]


class Offers:
    """The designs among which the next reference run would be chosen, best first."""

    def __init__(self, situation: Situation, points: Floats, mean: Floats, variance: Floats, gain: Gain) -> None:
        self._situation, self._gain = situation, gain
        self._points, self._mean, self._variance = points, mean, variance
        self._chance = situation.chance_to_run(points)
        worth = self._worth(mean, variance) * self._chance
        self._price = worth.max()
        self.keep(np.argsort(-worth, kind="stable"))

    def __len__(self) -> int:
        return len(self._points)

    def keep(self, rows: Ints) -> None:
        self._points, self._chance = self._points[rows], self._chance[rows]
        self._mean, self._variance = self._mean[rows], self._variance[rows]

    def best_buy(self, levels: list[int], count: int, outcomes: Outcomes, least_rate: float) -> Suggestion | None:
        """The cheap run, at one of the first `count` designs, that adds most for its cost, if that is enough.

        A reference run is worth its expected gain and costs one, so a rate of one breaks even.
        """
        samples, choice = self._situation.samples, None
        for level in levels:
            runs = self._points[:count][samples.is_new(self._points[:count], level)]
            if len(runs):
                chance = self._situation.chance_to_run(runs, level)
                rates = self._relative_gains(runs, level, *outcomes()) * chance / samples.cost_at(runs, level)
                if rates.max() > least_rate:
                    choice, least_rate = Suggestion(runs[rates.argmax()], level), rates.max()
        return choice

    def _relative_gains(self, runs: Floats, level: int, surprises: Floats, weights: Floats) -> Floats:
        """(len(runs),) expected rise of the best offer after each run, over the best offer now."""
        shifts = self._situation.belief.shifts(self._points, runs, level)
        mean = self._mean[:, None, :] + surprises[:, None, None, :] * shifts
        worth = self._worth(mean, self._variance[:, None, :] - shifts**2) * self._chance[:, None]
        # Measured against today's choice under the same outcomes, so that quadrature error cancels.
        return weights @ (worth.max(1) - worth[:, 0]) / (self._price + 1e-300)

    def _worth(self, mean: Floats, variance: Floats) -> Floats:
        goals, std = self._situation.samples.goals, self._situation.std(variance)
        k = goals.n_objectives
        lower, upper = limits_in_reach(goals, std[..., k:])
        feasible = ndtr((upper - mean[..., k:]) / std[..., k:]) - ndtr((lower - mean[..., k:]) / std[..., k:])
        return self._gain(mean[..., :k], std[..., :k]) * feasible.prod(-1)
