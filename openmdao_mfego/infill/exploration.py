"""Insurance against a model that is too sure of itself."""

import numpy as np

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.greedy import INWARD
from openmdao_mfego.infill.improvement import LogImprovement
from openmdao_mfego.infill.scouting import scout
from openmdao_mfego.infill.search import candidates, maximise
from openmdao_mfego.infill.situation import Situation
from openmdao_mfego.study.samples import Suggestion
from openmdao_mfego.surrogates.belief import Belief
from openmdao_mfego.surrogates.process import Prediction


class Explorer:
    """Looks for other basins: with a steady share of the cost on a cheap source, and when the search stalls."""

    def routine(self, situation: Situation) -> Suggestion | None:
        """A cheap exploring run, if exploring has had less than its share of the cost so far."""
        samples = situation.samples
        level = int(samples.allowed.argmax())
        share = (0.12 * (samples.budget - samples.remaining) + 0.0) / samples.costs[level]
        # A nearly free source would otherwise be paid for in the optimizer's own time.
        due = min(share, 2 * samples.dimension * (samples.level == samples.top).sum())
        if level == samples.top or situation.memory.setdefault("explored", 0) + 1 > due:
            return None
        situation.memory["explored"] += 1
        found = _explore(situation, level, 0.7, 1e-3) if tracks_reference(situation, level) else None
        if found is None:
            situation.memory["explored"] = int(due)
        return found

    def instead_of(self, situation: Situation, point: Floats) -> Suggestion | None:
        """An exploring run in place of `point`, ever more often as reference runs crowd round that point."""
        samples, rng = situation.samples, situation.rng
        crowd = (np.abs(samples.x[samples.level == samples.top] - point).max(1) < 0.01).sum()
        if samples.remaining < 3 or not samples.verified.any() or rng.random() < max(0.5 ** (crowd - 1.0), 0.1):
            return None
        level = int(samples.allowed.argmax())
        if rng.random() > max(samples.costs[level], 0.1) and tracks_reference(situation, level):
            found = _explore(situation, level, 0.7, 1e-3)
            if found is not None:
                return found
        return _explore(situation, samples.top, 0.5, 0.0)


def tracks_reference(situation: Situation, level: int) -> bool:
    """Whether full knowledge of `level` would explain a fair share of how the reference objective varies."""
    probes = situation.rng.random((30, situation.samples.dimension))
    objective = situation.belief.posteriors[0]
    mean, variance, _, _ = objective.predict(probes)
    (own, shared), (_, cheap) = np.cov(mean, objective.mean(probes, level))
    learnable = (objective.shifts(probes, probes, level).diagonal() ** 2).mean()
    return bool(shared**2 / (cheap + 1e-300) + learnable > 0.3 * (own + variance.mean()))


def _explore(situation: Situation, level: int, scouting: float, least_worth: float) -> Suggestion | None:
    """Scout a basin with chance `scouting`; otherwise ask a less certain model for a large improvement."""
    cheap = None if level == situation.samples.top else level
    if situation.rng.random() < scouting:
        point = scout(situation.with_belief(_Learnable(situation.belief, cheap, 1.0)), level)
        if point is not None:
            return Suggestion(point, level)
    doubtful = situation.with_belief(_Learnable(situation.belief, cheap, 4.0))
    best = situation.predicted[situation.ranking[0], 0]
    margin = 0.2 * max(np.median(situation.predicted[:, 0]) - best, 0.0)
    found = maximise(LogImprovement(doubtful, best - margin, level, INWARD), candidates(situation), situation, level)
    if len(found.points) and np.exp(found.values[0]) >= least_worth * situation.spread[0]:
        return Suggestion(found.points[0], level)
    return None


class _Learnable(Belief):
    """The reference mean, with `inflation` times only that variance which a run at `level` could remove."""

    def __init__(self, belief: Belief, level: int | None, inflation: float) -> None:
        super().__init__(belief.posteriors)
        self._level, self._inflation = level, inflation

    def predict(self, x: Floats, gradients: bool = False, level: int = -1) -> Prediction:
        mean, variance, by_mean, by_variance = super().predict(x, gradients, level)
        if self._level is not None:
            cheap = super().predict(x, gradients, self._level)
            if gradients:
                by_variance = np.where((cheap.variance < variance)[..., None], cheap.variance_gradient, by_variance)
            variance = np.minimum(cheap.variance, variance)
        return Prediction(mean, self._inflation * variance, by_mean, self._inflation * by_variance)
