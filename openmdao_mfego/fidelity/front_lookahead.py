"""With several objectives, buy a cheap run only where it makes the next expensive runs worth more than it costs."""

import numpy as np
from scipy.special import ndtri

from openmdao_mfego.arrays import Floats
from openmdao_mfego.fidelity.offers import Offers, rested_levels
from openmdao_mfego.infill.pareto import boxes_to_fill
from openmdao_mfego.infill.search import scatter
from openmdao_mfego.infill.situation import Shortlist, Situation
from openmdao_mfego.study.samples import Suggestion

_OFFERS, _RUNS = 24, 8
# Outcomes of a cheap run, in standard deviations.
_SURPRISES = ndtri((np.arange(12) + 0.5) / 12)
_SURPRISES /= _SURPRISES.std()
# A front takes many reference runs, so what a cheap run teaches serves more than the next one.
_HORIZON = 5.0


class FrontLookahead:
    """As `Lookahead`, with a reference run worth its expected hypervolume improvement."""

    def choose(self, situation: Situation, shortlist: Shortlist) -> Suggestion:
        samples = situation.samples
        levels = rested_levels(samples, 5 + 2 * samples.dimension, 1.0)
        horizon = min(_HORIZON, max(samples.remaining / 2.0, 1.0))

        def outcomes() -> tuple[Floats, Floats]:
            shuffled = [situation.rng.permutation(_SURPRISES) for _ in samples.goals.responses]
            return np.column_stack(shuffled), np.full(len(_SURPRISES), 1.0 / len(_SURPRISES))

        cheap = _offers(situation, shortlist).best_buy(levels, _RUNS, outcomes, 1.0 / horizon) if levels else None
        return cheap or Suggestion(shortlist.points[0], samples.top)


def _offers(situation: Situation, shortlist: Shortlist) -> Offers:
    boxes = boxes_to_fill(situation)

    def gain(mean: Floats, std: Floats) -> Floats:
        rows = (each.reshape(-1, mean.shape[-1]) for each in np.broadcast_arrays(mean, std))
        return boxes.expected_improvement(*rows).reshape(mean.shape[:-1])

    nearby = situation.samples.snap(scatter(shortlist.points[:1], _OFFERS // 3, situation.rng, near=0.01, far=0.2))
    points = np.vstack([shortlist.points[: _OFFERS - len(nearby)], nearby])
    mean, variance, _, _ = situation.belief.predict(points)
    return Offers(situation, points, mean, variance, gain)
