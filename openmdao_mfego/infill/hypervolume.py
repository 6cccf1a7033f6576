"""Constrained expected hypervolume improvement.

References
----------
Emmerich, Giannakoglou and Naujoks (2006), Single- and multiobjective evolutionary optimization assisted by
Gaussian random field metamodels.
Ament et al. (2023), Unexpected improvements to expected improvement for Bayesian optimization.
"""

import moocore
import numpy as np

from openmdao_mfego.arrays import Bools, Floats
from openmdao_mfego.infill.boxes import Boxes
from openmdao_mfego.infill.improvement import log_feasibility
from openmdao_mfego.infill.projection import nearest_within
from openmdao_mfego.infill.search import maximise, scatter
from openmdao_mfego.infill.situation import Shortlist, Situation

# How far the reference point lies beyond the front, as a share of the front's extent.
_MARGIN = 0.15
# A design that gains less than this in one objective for each unit lost in another does not stretch the front.
_LEAST_TRADE = 0.02
_INWARD = 1.5


def non_dominated(f: Floats) -> Bools:
    """(n,): which rows of `f` (n, k) no other beats. Of equal rows, only the first counts."""
    if len(f) < 2 or f.shape[1] == 1:
        return np.arange(len(f)) == (f[:, 0].argmin() if len(f) else 0)
    return np.asarray(moocore.is_nondominated(f))


def front_to_beat(situation: Situation) -> Floats:
    """(n, k): the verified front, with pending reference runs taken at their predicted values."""
    samples = situation.samples
    y = samples.y[samples.verified]
    waiting = samples.x[samples.pending & (samples.level == samples.top)]
    if len(waiting):
        expected = situation.belief.mean(waiting)
        y = np.vstack([y, expected[samples.goals.feasible(expected)]])
    f = y[:, : samples.goals.n_objectives]
    return f[non_dominated(f)]


def reference_point(situation: Situation) -> Floats:
    """(k,): a little beyond the worst of each objective, over the verified front and the predicted one.

    While no design is feasible, it is a point that nearly every design beats, so feasibility decides.
    """
    goals, front = situation.samples.goals, front_to_beat(situation)
    predicted, spread = situation.predicted[:, : goals.n_objectives], situation.spread[: goals.n_objectives]
    if not len(front):
        return predicted.max(0) + spread
    hoped = predicted[goals.feasible(situation.predicted)]
    f = np.vstack([_without_tails(front), _without_tails(hoped[non_dominated(hoped)])])
    # A front of very few designs has no extent to go by.
    extent = np.maximum(np.ptp(f, axis=0), spread * max(4.0 * 0.5 ** len(front), 1e-6))
    return f.max(0) + _MARGIN * extent


def _without_tails(front: Floats) -> Floats:
    if len(front) <= front.shape[1]:
        return front
    unit = (front - front.min(0)) / (np.ptp(front, axis=0) + 1e-300)
    return front[non_dominated(unit + _LEAST_TRADE * unit.sum(1, keepdims=True))]


def boxes_to_fill(situation: Situation) -> Boxes:
    """Where a new reference run would add hypervolume."""
    return Boxes(front_to_beat(situation), reference_point(situation), situation.rng)


def front_sites(situation: Situation) -> Floats:
    """(n, d): the sites on the predicted front or, if none seems feasible, those that violate least."""
    goals, predicted = situation.samples.goals, situation.predicted
    violation = (goals.excess(predicted) / situation.spread[goals.n_objectives :]).sum(1)
    near = violation <= max(0.01, np.sort(violation)[:3].max())
    return situation.sites[near][non_dominated(predicted[near, : goals.n_objectives])]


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


class LogHypervolumeImprovement:
    """Log of: the expected hypervolume improvement, times the chances of feasibility and of a good run.

    `inward` marks down points nearer the faces of the cube than the predicted front reaches. The variance
    is largest there, yet half of what such a run teaches lies outside the cube.
    """

    def __init__(self, situation: Situation, boxes: Boxes | None = None, level: int = -1, inward: float = 0.0) -> None:
        self._situation, self._hazards, self._inward = situation, situation.hazards[level], inward
        self._boxes = boxes or boxes_to_fill(situation)
        sides = 2.0 * front_sites(situation) - 1.0
        self._reach = np.minimum(sides.min(0), 0.0) ** 4, np.maximum(sides.max(0), 0.0) ** 4

    def values(self, x: Floats) -> Floats:
        mean, variance, _, _ = self._situation.belief.predict(x)
        return self._of_moments(mean, self._situation.std(variance))[0] + self._of_place(x)[0]

    def with_gradients(self, x: Floats) -> tuple[Floats, Floats]:
        mean, variance, mean_gradient, variance_gradient = self._situation.belief.predict(x, gradients=True)
        std = self._situation.std(variance)
        value, by_mean, by_std = self._of_moments(mean, std)
        place, gradient = self._of_place(x)
        gradient += (by_mean[:, :, None] * mean_gradient + (0.5 * by_std / std)[:, :, None] * variance_gradient).sum(1)
        return value + place, gradient

    def _of_moments(self, mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
        goals = self._situation.samples.goals
        k = goals.n_objectives
        by_mean, by_std = np.empty((2, *mean.shape))
        value, by_mean[:, :k], by_std[:, :k] = self._boxes.log_expected_improvement(mean[:, :k], std[:, :k])
        if goals.constraints:
            chance, by_mean[:, k:], by_std[:, k:] = log_feasibility(goals, mean[:, k:], std[:, k:])
            value += chance
        return value, by_mean, by_std

    def _of_place(self, x: Floats) -> tuple[Floats, Floats]:
        chance, gradient = self._hazards.log_chance(x)
        side = 2.0 * x - 1.0
        cube = side * side * side
        outward = np.maximum(cube * side - np.where(side < 0, *self._reach), 0.0)
        return chance - self._inward * outward.sum(1), gradient - 8.0 * self._inward * (outward > 0) * cube


class ExpectedHypervolumeImprovement:
    """The infill. `inward=0` gives the plain criterion; see `LogHypervolumeImprovement`."""

    def __init__(self, inward: float = _INWARD) -> None:
        self._inward = inward

    def shortlist(self, situation: Situation) -> Shortlist:
        samples, goals = situation.samples, situation.samples.goals
        criterion = LogHypervolumeImprovement(situation, inward=self._inward)
        ranked = maximise(criterion, front_candidates(situation), situation)
        if not (len(ranked.points) and goals.is_equality.any()):
            return ranked

        # The criterion's peak lies near an equality, but a run counts only if it lands on it.
        def constraints(x: Floats) -> tuple[Floats, Floats]:
            mean, _, slopes, _ = situation.belief.predict(x[None, :], gradients=True)
            return mean[0, goals.n_objectives :], slopes[0, goals.n_objectives :]

        point = samples.snap(nearest_within(ranked.points[0], constraints, goals.lower, goals.upper))
        return ranked.led_by(point) if samples.is_new(point[None, :], samples.top)[0] else ranked
