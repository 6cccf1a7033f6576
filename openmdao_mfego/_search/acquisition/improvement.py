"""Constrained expected improvement.

References
----------
Jones, Schonlau and Welch (1998), Efficient global optimization of expensive black-box functions.
Schonlau, Welch and Jones (1998), Global versus local search in constrained optimization of computer models.
"""

from abc import ABC, abstractmethod

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.acquisition.normal import log_expected_improvement, log_probability_between
from openmdao_mfego._search.acquisition.optimum import predicted_optimum
from openmdao_mfego._search.optimizers.multistart import candidates, maximise
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.goals import Goals

# The `inward` of the default criteria.
INWARD = 1.5


def limits_in_reach(goals: Goals, std: Floats) -> tuple[Floats, Floats]:
    """The limits to aim at, given the constraints' standard deviations (..., n_constraints).

    An equality is widened by one deviation. Its true, tiny probability would favour well-known places,
    and the search would creep along it.
    """
    slack = 0.5 * goals.tolerance + goals.is_equality * std
    return goals.lower - slack, goals.upper + slack


def log_feasibility(goals: Goals, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
    """Log chance (m,) that constraints of these moments (m, n_constraints) all hold, and its partials."""
    value, by_mean, by_std = log_probability_between(*limits_in_reach(goals, std), mean, std)
    equal = goals.is_equality
    by_std[:, equal] = (by_mean / std)[:, equal] * (goals.lower[equal] - mean[:, equal])
    return value.sum(1), by_mean, by_std


class LogGain(ABC):
    """Log of: an expected gain in the objectives, times the chances of feasibility and of a good run.

    `inward` marks down points nearer the faces of the cube than any of the `leaders` (k, d) is. The variance
    is largest there, yet half of what such a run teaches lies outside the cube.
    """

    def __init__(self, situation: Situation, level: int, inward: float, leaders: Floats) -> None:
        self._situation, self._failure_model, self._inward = situation, situation.failure_models[level], inward
        sides = 2.0 * leaders - 1.0
        self._reach = np.minimum(sides.min(0), 0.0) ** 4, np.maximum(sides.max(0), 0.0) ** 4

    @abstractmethod
    def _log_gain(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        """Values (m,) from the objectives' moments (m, n_objectives), and the partials by those."""

    def values(self, x: Floats) -> Floats:
        mean, variance, _, _ = self._situation.posterior.predict(x)
        return self._of_moments(mean, self._situation.std(variance))[0] + self._of_place(x)[0]

    def with_gradients(self, x: Floats) -> tuple[Floats, Floats]:
        mean, variance, mean_gradient, variance_gradient = self._situation.posterior.predict(x, gradients=True)
        std = self._situation.std(variance)
        value, by_mean, by_std = self._of_moments(mean, std)
        place, gradient = self._of_place(x)
        gradient += (by_mean[:, :, None] * mean_gradient).sum(1)
        gradient += ((0.5 * by_std / std)[:, :, None] * variance_gradient).sum(1)
        return value + place, gradient

    def _of_moments(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        by_mean, by_std = np.empty((2, *mean.shape))
        goals = self._situation.samples.goals
        k = goals.n_objectives
        value, by_mean[:, :k], by_std[:, :k] = self._log_gain(mean[:, :k], std[:, :k])
        if goals.constraints:
            chance, by_mean[:, k:], by_std[:, k:] = log_feasibility(goals, mean[:, k:], std[:, k:])
            value += chance
        return value, by_mean, by_std

    def _of_place(self, x: Floats) -> tuple[Floats, Floats]:
        chance, gradient = self._failure_model.log_chance(x)
        side = 2.0 * x - 1.0
        cube = side * side * side
        outward = np.maximum(cube * side - np.where(side < 0, *self._reach), 0.0)
        return chance - self._inward * outward.sum(1), gradient - 8.0 * self._inward * (outward > 0) * cube


class LogImprovement(LogGain):
    """The logarithm of the expected improvement, times the chances of feasibility and of a successful run.

    It is an `AcquisitionFunction`.

    Parameters
    ----------
    situation : Situation
        Its posterior predicts the responses.
    best : float or ndarray
        The scaled objective to improve on: one value, or one for each point asked.
    level : int, optional
        The level whose failures count. By default it is the reference.
    inward : float, optional
        How much to mark down points that lie nearer the faces of the cube than the most promising site.

    Examples
    --------
    >>> class Ambitious:
    ...     def shortlist(self, situation):
    ...         gain = LogImprovement(situation, value_to_beat(situation) - 0.1 * situation.spread[0])
    ...         return maximise(gain, candidates(situation), situation)
    >>> driver = MFEGODriver(infill=Ambitious())
    """

    def __init__(self, situation: Situation, best: float | Floats, level: int = -1, inward: float = 0.0) -> None:
        super().__init__(situation, level, inward, situation.sites[situation.ranking[:1]])
        self._best = best

    def _log_gain(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        value, by_gap, by_std = log_expected_improvement(self._best - mean[:, 0], std[:, 0])
        return value, -by_gap[:, None], by_std[:, None]


def value_to_beat(situation: Situation) -> float:
    """The best verified objective, with pending reference runs taken at their predicted values.

    While no design is feasible, it is a value that nearly every design beats, so feasibility decides.

    Parameters
    ----------
    situation : Situation
        The runs so far.

    Returns
    -------
    float
        The objective, scaled as in `Samples`.

    Examples
    --------
    >>> class UntilNegative:
    ...     def shortlist(self, situation):
    ...         if (best := value_to_beat(situation)) < 0:
    ...             return "the objective is negative"
    ...         return maximise(LogImprovement(situation, best), candidates(situation), situation)
    >>> driver = MFEGODriver(infill=UntilNegative())
    """
    values = situation.secured()[:, 0]
    return float(values.min() if len(values) else situation.predicted[:, 0].max() + situation.spread[0])


class ExpectedImprovement:
    """Shortlists designs by constrained expected improvement on the best verified value."""

    def shortlist(self, situation: Situation) -> Shortlist:
        points = np.vstack([predicted_optimum(situation, caution=0.5), candidates(situation)])
        return maximise(LogImprovement(situation, value_to_beat(situation)), points, situation)
