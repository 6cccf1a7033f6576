"""Buy a cheap run only where it makes the next expensive run worth more than it costs."""

import numpy as np
from scipy.special import ndtri

from openmdao_mfego.arrays import Floats
from openmdao_mfego.fidelity.offers import Offers, rested_levels
from openmdao_mfego.infill.improvement import value_to_beat
from openmdao_mfego.infill.normal import expected_improvement, log_density
from openmdao_mfego.infill.search import distance_to_runs, scatter
from openmdao_mfego.infill.situation import Shortlist, Situation
from openmdao_mfego.study.samples import Suggestion

# The objective's outcomes, in standard deviations. They reach far, as a rare outcome may find a new basin.
_SURPRISES = np.linspace(-3.5, 3.5, 15)
_WEIGHTS = np.exp(log_density(_SURPRISES)) / np.exp(log_density(_SURPRISES)).sum()
_QUANTILES = ndtri((np.arange(len(_SURPRISES)) + 0.5) / len(_SURPRISES))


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
    std = situation.std(situation.belief.predict(design).variance)
    share = np.abs(situation.belief.shifts(design, design, level)[0] / std).max()
    return bool(share * situation.chance_to_run(design, level)[0] > 0.8 * cost**0.5)


def _offers(situation: Situation, shortlist: Shortlist) -> Offers:
    samples, rng = situation.samples, situation.rng
    nearby = samples.snap(scatter(shortlist.points[:1], 40, rng, near=3e-3, far=0.2))
    points = np.vstack([shortlist.points[:60], nearby])
    mean, variance, _, _ = situation.belief.predict(points)
    # Improvement that the model already expects is no reason to skip a cheap run, so it is left out.
    best = mean[samples.goals.feasible(mean), 0].min(initial=value_to_beat(situation))
    offers = Offers(situation, points, mean, variance, lambda mean, std: expected_improvement(best - mean, std)[..., 0])
    # Cheap runs are considered at the first offers: the best few, and a spread of the rest.
    offers.keep(np.concatenate([np.arange(4), rng.permutation(np.arange(4, min(len(offers), 60)))]))
    return offers
