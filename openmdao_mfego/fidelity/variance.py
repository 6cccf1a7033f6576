"""Ask the source that removes the most variance for its cost."""

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.fidelity.pointwise import PointwiseRule
from openmdao_mfego.infill.fusion import Fusion
from openmdao_mfego.infill.situation import Situation


class VariancePerCost(PointwiseRule):
    """Korondi's SEVR, his SHVR, which multiplies over the objectives, and Lam's rule.

    They differ only in their surrogate, which says how much variance a run removes.

    References
    ----------
    Korondi, dissertation, 2020, eqs. 4.9 to 4.12, 4.16 and 4.17.
    Lam, Allaire and Willcox (2015), eqs. 18 and 19.
    """

    def merits(self, situation: Situation, point: Floats) -> Floats:
        samples = situation.samples
        first, count = samples.goals.n_objectives, samples.y.shape[1]
        # An objective that is known exactly has no say. If all are, the runs are made for the constraints.
        for columns in (range(first), range(first, count)):
            removed = [each for column in columns if (each := variance_removed(situation, point, column)).any()]
            if removed:
                break
        costs = [samples.cost_at(point, level)[0] for level in range(samples.top + 1)]
        return np.log(np.maximum(removed, 1e-300)).sum(0) - np.log(costs)


def variance_removed(situation: Situation, point: Floats, column: int) -> Floats:
    """(n_levels,): by how much a run of `point` (1, d) at each level would lower one response's variance there."""
    samples, posterior = situation.samples, situation.belief.posteriors[column]
    if (fusion := Fusion.of(situation, column)) is not None:
        floors = fusion.fidelity_variances(point)[:, 0]
        precisions = 1.0 / (floors + fusion.process_variances(point)[0][:, 0])
        removed = np.zeros(samples.top + 1)
        removed[fusion.levels] = 1.0 / precisions.sum() - 1.0 / (precisions.sum() + (1.0 / floors - precisions))
        return removed
    model = getattr(posterior, "model", None)
    if model is not None and getattr(model, "nlvl", None) == samples.top + 1 and not samples.pending.any():
        # SMT's MFK: a level's variance reaches the top through the square of each scale factor above it.
        variances, squares = model.predict_variances_all_levels(point)
        return np.array([own * np.prod(squares[level:]) for level, own in enumerate(variances[0])])
    return np.array([posterior.shifts(point, point, level)[0, 0] ** 2 for level in range(samples.top + 1)])
