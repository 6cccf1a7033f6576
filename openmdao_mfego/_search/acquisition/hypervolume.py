"""Constrained expected hypervolume improvement, and the front that a new run has to beat.

References
----------
Emmerich, Giannakoglou and Naujoks (2006), Single- and multiobjective evolutionary optimization assisted by
Gaussian random field metamodels.
Ament et al. (2023), Unexpected improvements to expected improvement for Bayesian optimization.
"""

import moocore
import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._search.acquisition.boxes import Boxes
from openmdao_mfego._search.acquisition.improvement import INWARD, LogGain
from openmdao_mfego._search.acquisition.optimum import within_limits
from openmdao_mfego._search.optimizers.multistart import maximise, scatter
from openmdao_mfego._search.optimizers.projection import led_onto_equalities
from openmdao_mfego._search.optimizers.task import minimise_locally
from openmdao_mfego._search.situation import Shortlist, Situation

_GREEDY_DOUBT = 0.35
# How far the reference point lies beyond the front, as a share of the front's extent.
_MARGIN = 0.15
# A design that gains less than this in one objective for each unit lost in another does not stretch the front.
_LEAST_TRADE = 0.03
# A violation, as a share of the constraints' spread, that the surrogate may well be wrong about.
_NEARLY_FEASIBLE = 0.01


class LogHypervolumeImprovement(LogGain):
    """The gain is the hypervolume added. `doubt` multiplies the objectives' standard deviations."""

    def __init__(
        self, situation: Situation, boxes: Boxes | None = None, level: int = -1, inward: float = 0.0, doubt: float = 1.0
    ) -> None:
        self._boxes, self._doubt = boxes or boxes_to_fill(situation), doubt
        # A single site on a face would lift the mark-down there, and so draw others after it.
        super().__init__(situation, level, inward, np.quantile(front_sites(situation), [0.25, 0.75], axis=0))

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
        acquisition = LogHypervolumeImprovement(situation, inward=self._inward, doubt=_GREEDY_DOUBT if greedy else 1.0)
        return led_onto_equalities(situation, maximise(acquisition, front_candidates(situation), situation))


def non_dominated(f: Floats) -> Bools:
    """(n,): which rows of `f` (n, k) no other beats. Of equal rows, only the first counts."""
    if len(f) < 2 or f.shape[1] == 1:
        return np.arange(len(f)) == (f[:, 0].argmin() if len(f) else 0)
    return np.asarray(moocore.is_nondominated(f))


def front_to_beat(situation: Situation) -> Floats:
    """(n, k): the verified front, with pending reference runs taken at their predicted values."""
    f = situation.secured()
    return f[non_dominated(f)]


def reference_point(situation: Situation) -> Floats:
    """(k,): a little beyond the worst of each objective, over the verified front and the predicted one.

    While no design is feasible, it is a point that nearly every design beats, so feasibility decides.
    """
    goals, front = situation.samples.goals, front_to_beat(situation)
    predicted, spread = situation.predicted[:, : goals.n_objectives], situation.spread[: goals.n_objectives]
    if not len(front):
        return predicted.max(0) + spread
    y, variance, _, _ = situation.posterior.predict(np.vstack([front_sites(situation), front_ends(situation)]))
    near = situation.violation(y) <= _NEARLY_FEASIBLE
    hoped, doubt = y[near, : goals.n_objectives], situation.std(variance)[near, : goals.n_objectives]
    # A prediction stretches the front only if it would be on it even when somewhat worse than hoped.
    f = np.vstack([front, hoped])[_without_tails(np.vstack([front, hoped + doubt]))]
    # A front of very few designs has no extent to go by.
    extent = np.maximum(np.ptp(f, axis=0), spread * max(4.0 * 0.5 ** len(front), 1e-6))
    return f.max(0) + _MARGIN * extent


def front_ends(situation: Situation) -> Floats:
    """(k, d): the predicted optimum of each objective alone, under the predicted constraints.

    Without them, the reference point would close in on whichever stretch of the front was found first.
    """
    return situation.once(_ends)


def _ends(situation: Situation) -> Floats:
    k = situation.samples.goals.n_objectives
    weights = (np.eye(k) + 0.1 * _LEAST_TRADE) / situation.spread[:k]
    return np.array([_weighted_optimum(situation, each) for each in weights])


def _weighted_optimum(situation: Situation, weights: Floats) -> Floats:
    k, predicted = len(weights), situation.predicted

    def objective(x: Floats, *_: object) -> tuple[Floats, Floats]:
        mean, _variance, slopes, _by_variance = situation.posterior.predict(x, gradients=True)
        return mean[:, :k] @ weights, weights @ slopes[:, :k]

    start = situation.sites[(predicted[:, :k] @ weights + situation.penalty(predicted)).argmin()]
    found = situation.samples.snap(minimise_locally(within_limits(situation, 0.0, objective), start))
    return found if situation.likely_to_run(found[None, :])[0] else start


def _without_tails(f: Floats) -> Bools:
    """(n,): the rows that are on the front by more than a trifle."""
    front = f[non_dominated(f)]
    if len(front) <= f.shape[1]:
        return non_dominated(f)
    unit = (f - front.min(0)) / (np.ptp(front, axis=0) + 1e-12 * np.ptp(f, axis=0) + 1e-300)
    return non_dominated(unit + _LEAST_TRADE * unit.sum(1, keepdims=True))


def boxes_to_fill(situation: Situation) -> Boxes:
    """Where a new reference run would add hypervolume."""
    return Boxes(front_to_beat(situation), reference_point(situation), situation.rng)


def front_sites(situation: Situation) -> Floats:
    """(n, d): the sites and ends on the predicted front or, if none seems feasible, those that violate least."""
    points = np.vstack([situation.sites, front_ends(situation)])
    y = np.vstack([situation.predicted, situation.posterior.mean(front_ends(situation))])
    violation = situation.violation(y)
    near = violation <= max(_NEARLY_FEASIBLE, np.sort(violation)[:3].max())
    return points[near][non_dominated(y[near, : situation.samples.goals.n_objectives])]


def front_candidates(situation: Situation) -> Floats:
    """Points spread over the cube, and at, round and between the sites on the predicted front."""
    samples, rng, sites = situation.samples, situation.rng, front_sites(situation)
    count = min(100 + 30 * samples.dimension, 500)
    first, second = sites[rng.integers(len(sites), size=(2, count // 2))]
    groups = [
        rng.uniform(-0.03, 1.03, (count, samples.dimension)),
        rng.permutation(sites)[:50],
        scatter(first, 1, rng, near=0.01),
        first + rng.uniform(-0.5, 1.0, (len(first), 1)) * (second - first),
    ]
    return samples.snap(np.vstack(groups))
