"""Buy a cheap run only where it makes the next expensive run worth more than it costs."""

import numpy as np
from scipy.special import ndtr, ndtri

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.improvement import limits_in_reach, value_to_beat
from openmdao_mfego.infill.normal import expected_improvement, log_density
from openmdao_mfego.infill.search import distance_to_runs, scatter
from openmdao_mfego.infill.situation import Shortlist, Situation
from openmdao_mfego.study.samples import Samples, Suggestion

# Outcomes of a cheap run, in standard deviations. They reach far, as a rare outcome may find a new basin.
_SURPRISES = np.linspace(-3.5, 3.5, 15)
_WEIGHTS = np.exp(log_density(_SURPRISES)) / np.exp(log_density(_SURPRISES)).sum()


class Lookahead:
    """Chooses the design and the source together, by a two-step knowledge gradient for cost.

    A reference run is worth its expected improvement, which sets the price of one unit of cost. A cheap
    run is worth the rise that it is expected to cause in the best expected improvement on offer. A source
    that tells nothing about the reference causes no rise, and so is dropped by itself.

    References
    ----------
    Poloczek, Wang and Frazier (2017), Multi-information source optimization.
    """

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        samples = situation.samples
        choice, best_rate = Suggestion(shortlist.points[0], samples.top), 1.0
        levels = [level for level in range(samples.top) if samples.allowed[level] and not _overused(samples, level)]
        for level in levels:
            if _worth_a_preview(situation, shortlist.points[:1], level):
                return Suggestion(shortlist.points[0], level)
        if not levels:
            return choice
        offers = _Offers(situation, shortlist)
        for level in levels:
            runs = offers.points[:16]
            runs = runs[samples.is_new(runs, level)]
            if len(runs):
                gains = offers.relative_gains(runs, level) * np.exp(situation.hazards[level].log_chance(runs)[0])
                if gains.max() / samples.costs[level] > best_rate:
                    choice, best_rate = Suggestion(runs[gains.argmax()], level), gains.max() / samples.costs[level]
        return choice


def _worth_a_preview(situation: Situation, design: Floats, level: int) -> bool:
    """Whether to run the chosen design at `level` first.

    Early on, the discrepancy's prior dwarfs whatever a cheap run can teach, and the gains above say to
    skip it. Yet it pins the discrepancy down at that design, and often moves the predicted optimum.
    """
    cost = situation.samples.costs[level]
    if distance_to_runs(situation.samples, design, level)[0] < max(0.3 * cost, 0.003):
        return False
    std = situation.std(situation.belief.predict(design).variance)
    share = np.abs(situation.belief.shifts(design, design, level)[0] / std).max()
    return bool(share * np.exp(situation.hazards[level].log_chance(design)[0][0]) > 0.8 * cost**0.5)


def _overused(samples: Samples, level: int) -> bool:
    """Whether a level has run so often since the last reference run that it is time to check on it."""
    since = np.flatnonzero(samples.level == samples.top).max(initial=-1)
    streak = (samples.level[since + 1 :] == level).sum()
    cap = 1.0 * (1 + 0.15 * samples.dimension)
    return bool(streak >= 10 + 5 * samples.dimension or streak * samples.costs[level] >= cap)


class _Offers:
    """The designs among which the next reference run would be chosen, best first."""

    def __init__(self, situation: Situation, shortlist: Shortlist) -> None:
        self._situation = situation
        samples, rng = situation.samples, situation.rng
        nearby = samples.snap(scatter(shortlist.points[:1], 40, rng, near=3e-3, far=0.2))
        points = np.vstack([shortlist.points[:60], nearby])
        mean, variance, _, _ = situation.belief.predict(points)
        # Improvement that the model already expects is no reason to skip a cheap run, so it is left out.
        likely = samples.goals.feasible(mean)
        self._best = value_to_beat(situation)
        if 1:
            self._best = min(self._best, mean[likely, 0].min(initial=np.inf))
        self._chance = np.exp(situation.hazards[-1].log_chance(points)[0])
        worth = self._worth(mean, variance) * self._chance
        order = np.argsort(-worth, kind="stable")
        # The best few, and a spread of the rest, are also the places where a cheap run is considered.
        order = np.concatenate([order[:4], rng.permutation(order[4:60])])
        self.points, self._mean, self._variance = points[order], mean[order], variance[order]
        self._chance, self._price = self._chance[order], worth.max()

    def relative_gains(self, runs: Floats, level: int) -> Floats:
        """(len(runs),) expected rise of the best offer after each run, over the best offer now."""
        shifts = self._situation.belief.shifts(self.points, runs, level)
        quantiles = ndtri((np.arange(len(_SURPRISES)) + 0.5) / len(_SURPRISES))
        surprises = np.column_stack(
            [_SURPRISES, *(self._situation.rng.permutation(quantiles) for _ in range(shifts.shape[2] - 1))]
        )
        mean = self._mean[:, None, :] + surprises[:, None, None, :] * shifts
        worth = self._worth(mean, self._variance[:, None, :] - shifts**2) * self._chance[:, None]
        # Measured against today's choice under the same outcomes, so that quadrature error cancels.
        return _WEIGHTS @ (worth.max(1) - worth[:, 0]) / (self._price + 1e-300)

    def _worth(self, mean: Floats, variance: Floats) -> Floats:
        std = self._situation.std(variance)
        worth = expected_improvement(self._best - mean[..., 0], std[..., 0])
        lower, upper = limits_in_reach(self._situation.samples.goals, std[..., 1:])
        for column, (low, high) in enumerate(zip(lower.T, upper.T, strict=True), start=1):
            centre, width = mean[..., column], std[..., column]
            worth *= ndtr((high.T - centre) / width) - ndtr((low.T - centre) / width)
        return worth
