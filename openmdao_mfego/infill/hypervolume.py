"""Constrained expected hypervolume improvement.

References
----------
Emmerich, Giannakoglou and Naujoks (2006), Single- and multiobjective evolutionary optimization assisted by
Gaussian random field metamodels.
Ament et al. (2023), Unexpected improvements to expected improvement for Bayesian optimization.
"""

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.boxes import Boxes
from openmdao_mfego.infill.improvement import INWARD, LogGain
from openmdao_mfego.infill.pareto import (
    boxes_to_fill,
    front_candidates,
    front_ends,
    front_sites,
    front_to_beat,
    non_dominated,
    reference_point,
)
from openmdao_mfego.infill.projection import led_onto_equalities
from openmdao_mfego.infill.search import maximise
from openmdao_mfego.infill.situation import Shortlist, Situation

__all__ = [
    "ExpectedHypervolumeImprovement",
    "LogHypervolumeImprovement",
    "boxes_to_fill",
    "front_candidates",
    "front_ends",
    "front_sites",
    "front_to_beat",
    "non_dominated",
    "reference_point",
]

_GREEDY_DOUBT = 0.35


class LogHypervolumeImprovement(LogGain):
    """The gain is the hypervolume added. `doubt` multiplies the objectives' standard deviations."""

    def __init__(
        self, situation: Situation, boxes: Boxes | None = None, level: int = -1, inward: float = 0.0, doubt: float = 1.0
    ) -> None:
        self._boxes, self._doubt = boxes or boxes_to_fill(situation), doubt
        super().__init__(situation, level, inward, front_sites(situation))

    def _log_gain(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        value, by_mean, by_std = self._boxes.log_expected_improvement(mean, self._doubt * std)
        return value, by_mean, self._doubt * by_std


class ExpectedHypervolumeImprovement:
    """The infill. `inward=0` gives the criterion as published.

    Otherwise three reference runs in four also play down the variance. Filling a front explores by itself,
    and the full variance spends many runs on slim chances beyond its ends.
    """

    def __init__(self, inward: float = INWARD) -> None:
        self._inward = inward

    def shortlist(self, situation: Situation) -> Shortlist:
        greedy = self._inward and situation.samples.reference_runs % 4
        criterion = LogHypervolumeImprovement(situation, inward=self._inward, doubt=_GREEDY_DOUBT if greedy else 1.0)
        return led_onto_equalities(situation, maximise(criterion, front_candidates(situation), situation))
