"""With several objectives, buy a cheap run only where its two-step knowledge gradient is worth its cost.

References
----------
Poloczek, Wang and Frazier (2017), Multi-information source optimization.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._search.acquisition.hypervolume import boxes_to_fill
from openmdao_mfego._search.acquisition.improvement import limits_in_reach
from openmdao_mfego._search.optimizers.multistart import scatter
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Samples, Suggestion

# The expected gain (...) of a reference run, from the objectives' means and deviations (..., n_objectives).
Gain = Callable[[Floats, Floats], Floats]
# Outcomes (k, n_responses) of a cheap run in standard deviations, and their weights (k,).
Outcomes = Callable[[], tuple[Floats, Floats]]
_OFFERS, _RUNS = 24, 8
# Outcomes of a cheap run, in standard deviations.
_SURPRISES = ndtri((np.arange(12) + 0.5) / 12)
_SURPRISES /= _SURPRISES.std()
# A front takes many reference runs, so what a cheap run teaches serves more than the next one.
_HORIZON = 5.0


def rested_levels(samples: Samples, most_runs: int, most_cost: float) -> list[int]:
    """The cheap levels that may run, and have not had this much since a reference run last checked on them."""
    streaks, allowed = samples.streaks, np.flatnonzero(samples.allowed[:-1]).tolist()
    return [k for k in allowed if streaks[k] < most_runs and streaks[k] * samples.costs[k] < most_cost]


class KnowledgeGradient:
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
        shifts = self._situation.posterior.shifts(self._points, runs, level)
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


class FrontLookahead:
    """A reference run is worth its expected hypervolume improvement, and a cheap one its rise in that."""

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        samples = situation.samples
        levels = rested_levels(samples, 5 + 2 * samples.dimension, 1.0)
        horizon = min(_HORIZON, max(samples.remaining / 2.0, 1.0))

        def outcomes() -> tuple[Floats, Floats]:
            shuffled = [situation.rng.permutation(_SURPRISES) for _ in samples.goals.responses]
            return np.column_stack(shuffled), np.full(len(_SURPRISES), 1.0 / len(_SURPRISES))

        cheap = _offers(situation, shortlist).best_buy(levels, _RUNS, outcomes, 1.0 / horizon) if levels else None
        return cheap or Suggestion(shortlist.points[0], samples.top)


def _offers(situation: Situation, shortlist: Shortlist) -> KnowledgeGradient:
    boxes = boxes_to_fill(situation)

    def gain(mean: Floats, std: Floats) -> Floats:
        rows = (each.reshape(-1, mean.shape[-1]) for each in np.broadcast_arrays(mean, std))
        return boxes.expected_improvement(*rows).reshape(mean.shape[:-1])

    nearby = situation.samples.snap(scatter(shortlist.points[:1], _OFFERS // 3, situation.rng, near=0.01, far=0.2))
    points = np.vstack([shortlist.points[: _OFFERS - len(nearby)], nearby])
    mean, variance, _, _ = situation.posterior.predict(points)
    return KnowledgeGradient(situation, points, mean, variance, gain)
