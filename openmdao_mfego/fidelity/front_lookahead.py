"""With several objectives, buy a cheap run only where it makes the next expensive runs worth more than it costs."""

import numpy as np
from scipy.special import ndtr, ndtri

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.hypervolume import boxes_to_fill
from openmdao_mfego.infill.improvement import limits_in_reach
from openmdao_mfego.infill.search import scatter
from openmdao_mfego.infill.situation import Shortlist, Situation
from openmdao_mfego.study.samples import Samples, Suggestion

_OFFERS, _RUNS = 24, 8
# Outcomes of a cheap run, in standard deviations.
_SURPRISES = ndtri((np.arange(12) + 0.5) / 12)
_SURPRISES /= _SURPRISES.std()
# A front takes many reference runs, so what a cheap run teaches serves more than the next one.
_HORIZON = 5.0
# The most to spend on one cheap level between two reference runs, in reference runs.
_STREAK = 1.0


class FrontLookahead:
    """Chooses the design and the source together, by a two-step knowledge gradient for cost.

    A reference run is worth its expected hypervolume improvement. A cheap run is worth the rise that it is
    expected to cause in the best such improvement on offer, so a source that tells nothing is dropped.

    References
    ----------
    Poloczek, Wang and Frazier (2017), Multi-information source optimization.
    """

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        samples = situation.samples
        choice, best_rate = Suggestion(shortlist.points[0], samples.top), 1.0
        levels = [level for level in range(samples.top) if samples.allowed[level] and not _overused(samples, level)]
        if not levels:
            return choice
        offers, horizon = _Offers(situation, shortlist), min(_HORIZON, max(samples.remaining / 2.0, 1.0))
        for level in levels:
            runs = offers.points[samples.is_new(offers.points, level)][:_RUNS]
            if len(runs):
                chance = np.exp(situation.hazards[level].log_chance(runs)[0])
                rates = horizon * offers.relative_gains(runs, level) * chance / samples.cost_at(runs, level)
                if rates.max() > best_rate:
                    choice, best_rate = Suggestion(runs[rates.argmax()], level), rates.max()
        return choice


def _overused(samples: Samples, level: int) -> bool:
    since = np.flatnonzero(samples.level == samples.top).max(initial=-1)
    streak = (samples.level[since + 1 :] == level).sum()
    return bool(streak >= 5 + 2 * samples.dimension or streak * samples.costs[level] >= _STREAK)


class _Offers:
    """The designs among which the next reference run would be chosen, best first."""

    def __init__(self, situation: Situation, shortlist: Shortlist) -> None:
        self._situation, self._boxes = situation, boxes_to_fill(situation)
        nearby = situation.samples.snap(scatter(shortlist.points[:1], _OFFERS // 3, situation.rng, near=0.01, far=0.2))
        points = np.vstack([shortlist.points[: _OFFERS - len(nearby)], nearby])
        mean, variance, _, _ = situation.belief.predict(points)
        chance = np.exp(situation.hazards[-1].log_chance(points)[0])
        worth = self._worth(mean, variance) * chance
        order = np.argsort(-worth, kind="stable")
        self.points, self._mean, self._variance = points[order], mean[order], variance[order]
        self._chance, self._price = chance[order], worth.max()

    def relative_gains(self, runs: Floats, level: int) -> Floats:
        """(len(runs),) expected rise of the best offer after each run, over the best offer now."""
        shifts, rng = self._situation.belief.shifts(self.points, runs, level), self._situation.rng
        surprises = np.column_stack([rng.permutation(_SURPRISES) for _ in range(shifts.shape[2])])
        mean = self._mean[:, None, :] + surprises[:, None, None, :] * shifts
        variance = np.broadcast_to(self._variance[:, None, :] - shifts**2, mean.shape)
        worth = self._worth(*(each.reshape(-1, mean.shape[-1]) for each in (mean, variance))).reshape(mean.shape[:-1])
        worth *= self._chance[:, None]
        # Measured against today's choice under the same outcomes, so that quadrature error cancels.
        return (worth.max(1) - worth[:, 0]).mean(0) / (self._price + 1e-300)

    def _worth(self, mean: Floats, variance: Floats) -> Floats:
        goals, std = self._situation.samples.goals, self._situation.std(variance)
        k = goals.n_objectives
        lower, upper = limits_in_reach(goals, std[:, k:])
        chance = ndtr((upper - mean[:, k:]) / std[:, k:]) - ndtr((lower - mean[:, k:]) / std[:, k:])
        return self._boxes.expected_improvement(mean[:, :k], std[:, :k]) * chance.prod(1)
