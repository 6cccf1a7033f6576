"""Buy a cheap run only where its two-step knowledge gradient is worth its cost.

References
----------
Poloczek, Wang and Frazier (2017), Multi-information source optimization.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from openmdao_mfego._arrays import Floats, Ints
from openmdao_mfego._search.acquisition.hypervolume import boxes_to_fill
from openmdao_mfego._search.acquisition.improvement import limits_in_reach, value_to_beat
from openmdao_mfego._search.acquisition.normal import expected_improvement, log_density
from openmdao_mfego._search.optimizers.multistart import distance_to_runs, scatter
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Samples, Suggestion

# The expected gain (...) of a reference run, from the objectives' means and deviations (..., n_objectives).
Gain = Callable[[Floats, Floats], Floats]
# Outcomes (k, n_responses) of a cheap run in standard deviations, and their weights (k,).
Outcomes = Callable[[], tuple[Floats, Floats]]
# The objective's outcomes, in standard deviations. They reach far, as a rare outcome may find a new basin.
_SURPRISES = np.linspace(-3.5, 3.5, 15)
_WEIGHTS = np.exp(log_density(_SURPRISES)) / np.exp(log_density(_SURPRISES)).sum()
_QUANTILES = ndtri((np.arange(len(_SURPRISES)) + 0.5) / len(_SURPRISES))
_OFFERS, _RUNS = 24, 8
# Outcomes of a cheap run, in standard deviations.
_FRONT_SURPRISES = ndtri((np.arange(12) + 0.5) / 12)
_FRONT_SURPRISES /= _FRONT_SURPRISES.std()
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


class Lookahead:
    """Chooses the design and the source together, for one objective.

    A reference run is worth its expected improvement, which sets the price of one unit of cost. A cheap
    run is worth the rise that it is expected to cause in the best expected improvement on offer. A source
    that tells nothing about the reference causes no rise, and so is dropped by itself.
    """

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        samples, rng = situation.samples, situation.rng
        levels = rested_levels(samples, 10 + 5 * samples.dimension, 1 + 0.15 * samples.dimension)
        for level in levels:
            if _worth_a_preview(situation, shortlist.points[:1], level):
                return Suggestion(shortlist.points[0], level)

        def outcomes() -> tuple[Floats, Floats]:
            shuffled = [rng.permutation(_QUANTILES) for _ in samples.goals.constraints]
            return np.column_stack([_SURPRISES, *shuffled]), _WEIGHTS

        cheap = _offers(situation, shortlist).best_buy(levels, 16, outcomes, 1.0) if levels else None
        return cheap or Suggestion(shortlist.points[0], samples.top)


def _worth_a_preview(situation: Situation, design: Floats, level: int) -> bool:
    """Whether to run the chosen design at `level` first.

    Early on, the discrepancy's prior dwarfs whatever a cheap run can teach, and the gains above say to
    skip it. Yet it pins the discrepancy down at that design, and often moves the predicted optimum.
    """
    cost = situation.samples.costs[level]
    if distance_to_runs(situation.samples, design, level)[0] < max(0.3 * cost, 0.003):
        return False
    std = situation.std(situation.posterior.predict(design).variance)
    share = np.abs(situation.posterior.shifts(design, design, level)[0] / std).max()
    return bool(share * situation.chance_to_run(design, level)[0] > 0.8 * cost**0.5)


def _offers(situation: Situation, shortlist: Shortlist) -> KnowledgeGradient:
    samples, rng = situation.samples, situation.rng
    nearby = samples.snap(scatter(shortlist.points[:1], 40, rng, near=3e-3, far=0.2))
    points = np.vstack([shortlist.points[:60], nearby])
    mean, variance, _, _ = situation.posterior.predict(points)
    # Improvement that the model already expects is no reason to skip a cheap run, so it is left out.
    best = mean[samples.goals.feasible(mean), 0].min(initial=value_to_beat(situation))
    offers = KnowledgeGradient(
        situation, points, mean, variance, lambda mean, std: expected_improvement(best - mean, std)[..., 0]
    )
    # Cheap runs are considered at the first offers: the best few, and a spread of the rest.
    offers.keep(np.concatenate([np.arange(4), rng.permutation(np.arange(4, min(len(offers), 60)))]))
    return offers


class FrontLookahead:
    """As `Lookahead`, with a reference run worth its expected hypervolume improvement."""

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        samples = situation.samples
        levels = rested_levels(samples, 5 + 2 * samples.dimension, 1.0)
        horizon = min(_HORIZON, max(samples.remaining / 2.0, 1.0))

        def outcomes() -> tuple[Floats, Floats]:
            shuffled = [situation.rng.permutation(_FRONT_SURPRISES) for _ in samples.goals.responses]
            return np.column_stack(shuffled), np.full(len(_FRONT_SURPRISES), 1.0 / len(_FRONT_SURPRISES))

        cheap = _front_offers(situation, shortlist).best_buy(levels, _RUNS, outcomes, 1.0 / horizon) if levels else None
        return cheap or Suggestion(shortlist.points[0], samples.top)


def _front_offers(situation: Situation, shortlist: Shortlist) -> KnowledgeGradient:
    boxes = boxes_to_fill(situation)

    def gain(mean: Floats, std: Floats) -> Floats:
        rows = (each.reshape(-1, mean.shape[-1]) for each in np.broadcast_arrays(mean, std))
        return boxes.expected_improvement(*rows).reshape(mean.shape[:-1])

    nearby = situation.samples.snap(scatter(shortlist.points[:1], _OFFERS // 3, situation.rng, near=0.01, far=0.2))
    points = np.vstack([shortlist.points[: _OFFERS - len(nearby)], nearby])
    mean, variance, _, _ = situation.posterior.predict(points)
    return KnowledgeGradient(situation, points, mean, variance, gain)
