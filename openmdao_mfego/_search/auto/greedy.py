"""Expected improvement, which gives way to the predicted optimum where that promises nearly as much.

Expected improvement steps aside from the predicted optimum to gain variance, and creeps towards an active
constraint from the safe side. Both cost runs when the model is right.

References
----------
De Ath et al. (2021), Greed is good: exploration and exploitation trade-offs in Bayesian optimisation.
"""

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.acquisition.improvement import INWARD, LogImprovement, value_to_beat
from openmdao_mfego._search.acquisition.optimum import predicted_optimum, solve, within_limits
from openmdao_mfego._search.auto.guidance import has_a_guide
from openmdao_mfego._search.optimizers.multistart import candidates, maximise
from openmdao_mfego._search.situation import Shortlist, Situation


class GreedyImprovement:
    def shortlist(self, situation: Situation) -> Shortlist:
        samples, best = situation.samples, value_to_beat(situation)
        points = candidates(situation)
        optimum = _best_optimum(situation, points)[None, :]
        points = np.vstack([optimum, points])
        ranked = maximise(LogImprovement(situation, best, inward=INWARD), points, situation)
        if not len(ranked.points):
            return ranked
        mean = situation.posterior.mean(optimum)[0]
        if (samples.goals.excess(mean) > samples.goals.tolerance + 1e-5 * situation.spread[1:]).any():
            hopeless = not samples.verified.any() and ranked.values[0] < np.log(1e-2 * situation.spread[0])
            if hopeless and samples.reference_runs % 2:
                return maximise(_NegativeViolation(situation), points, situation)
            return ranked
        gain = (best - mean[0]) * situation.chance_to_run(optimum)[0]
        # Greedy steps teach nothing about the directions that they leave out, and more variables mean more of those.
        enough = min((0.1 if has_a_guide(situation) else 0.17) * samples.dimension, 0.9)
        if samples.remaining < 2:
            enough = 0.01  # No run follows that could use what this one teaches.
        if gain > enough * np.exp(ranked.values[0]) and samples.is_new(optimum, samples.top)[0]:
            return ranked.led_by(optimum)
        return ranked


def _best_optimum(situation: Situation, points: Floats) -> Floats:
    """The predicted optimum near the best site or, under constraints, a better one reached from elsewhere.

    The criterion's own search would not find that one: beside a constraint its peak is too narrow.
    """
    caution, goals = _caution(situation), situation.samples.goals
    optimum = predicted_optimum(situation, caution)
    others = points[np.abs(points - optimum).max(1) > 0.15][:200]
    if not (goals.constraints and len(others)):
        return optimum
    start = others[situation.rng.choice(np.argsort(situation.merit(others), kind="stable")[:5])]
    both = np.array([optimum, solve(within_limits(situation, caution), start, situation)])
    return both[situation.merit(both).argmin()]


def _caution(situation: Situation) -> float:
    """Aim at the limits themselves, but step inside after a near miss, and when few runs are left."""
    samples = situation.samples
    if samples.remaining < 3:
        return 1.0
    latest = samples.y[samples.observed & samples.at_reference][-3:]
    misses = np.cumprod(~samples.goals.feasible(latest)[::-1]).sum()
    return float(0.3 * misses)


class _NegativeViolation:
    """Where nothing seems feasible, the probability of feasibility would only chase variance."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation

    def values(self, x: Floats) -> Floats:
        return self.with_gradients(x)[0]

    def with_gradients(self, x: Floats) -> tuple[Floats, Floats]:
        situation, goals = self._situation, self._situation.samples.goals
        mean, _, slopes, _ = situation.posterior.predict(x, gradients=True)
        sides = (mean[:, 1:] > goals.upper) * 1.0 - (mean[:, 1:] < goals.lower)
        unit = 0.01 * situation.spread[1:].max()
        chance, by_chance = situation.failure_models[-1].log_chance(x)
        return chance - goals.violation(mean) / unit, by_chance - (sides[:, :, None] * slopes[:, 1:]).sum(1) / unit
