"""Korondi's infill for several objectives: the hypervolume that the lower confidence bound would add.

References
----------
Korondi, dissertation, 2020, eqs. 4.13 to 4.15.
"""

from dataclasses import dataclass

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.posterior import PosteriorList
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.acquisition.hypervolume import LogHypervolumeImprovement, boxes_to_fill, front_candidates
from openmdao_mfego._search.optimizers.multistart import maximise
from openmdao_mfego._search.optimizers.projection import led_onto_equalities
from openmdao_mfego._search.settings import check_number
from openmdao_mfego._search.situation import Shortlist, Situation

# The share of the variance that is kept. It gives the search a slope where the bound is dominated.
_BLUR = 1e-4


@dataclass(frozen=True, kw_only=True)
class LowerBoundHypervolume:
    """Each objective is taken `alpha` standard deviations below its mean. Constraints enter by their chance.

    Parameters
    ----------
    alpha : float, optional
        More explores more.

    Examples
    --------
    >>> driver = MFEGODriver(infill=LowerBoundHypervolume(alpha=1.0))
    """

    alpha: float = 2.0

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha)

    def shortlist(self, situation: Situation) -> Shortlist:
        optimist = situation.with_posterior(OptimisticPosterior(situation, self.alpha))
        acquisition = LogHypervolumeImprovement(optimist, boxes_to_fill(situation))
        return led_onto_equalities(situation, maximise(acquisition, front_candidates(situation), situation))


class OptimisticPosterior(PosteriorList):
    """Predicts the objectives' lower bounds, almost without doubt. `mean` is left as it is."""

    def __init__(self, situation: Situation, alpha: float) -> None:
        super().__init__(situation.posterior.posteriors)
        is_objective = np.arange(situation.samples.y.shape[1]) < situation.samples.goals.n_objectives
        self._situation, self._alpha, self._kept = situation, alpha * is_objective, np.where(is_objective, _BLUR, 1.0)

    def predict(self, x: Floats, gradients: bool = False, level: int = -1) -> Prediction:
        mean, variance, by_mean, by_variance = self._situation.posterior.predict(x, gradients, level)
        std = self._situation.std(variance)
        if gradients:
            by_mean = by_mean - (0.5 * self._alpha / std)[:, :, None] * by_variance
            by_variance = self._kept[:, None] * by_variance
        return Prediction(mean - self._alpha * std, self._kept * variance, by_mean, by_variance)
