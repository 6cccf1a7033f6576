"""Look for other basins, as insurance against a model that is too sure of itself.

A stationary model learns its length scales from the basin it has sampled most, and then rules the others
out too confidently. Scouting ignores the best value: it takes the best site of another basin and
improves on that alone, until the basin is exhausted, merges with a known one, or becomes the best.
"""

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.autoregressive.model import CoKrigingPosterior
from openmdao_mfego._gp.autoregressive.outliers import BESIDE, LEAST_RUNS, SUSPECT, outliers, runs_beside
from openmdao_mfego._gp.posterior import PosteriorList
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.acquisition.improvement import INWARD, LogImprovement, value_to_beat
from openmdao_mfego._search.auto.guidance import has_a_guide, tracks_reference
from openmdao_mfego._search.initial_design import fill_space
from openmdao_mfego._search.optimizers.multistart import candidates, climb, distance_to_runs, maximise, scatter
from openmdao_mfego._search.situation import Situation
from openmdao_mfego._study.samples import Suggestion

_LEADERS = 6
_TRIALS = 30


class Explorer:
    """Looks for other basins: with a steady share of the cost on a cheap source, and when the search stalls."""

    def routine(self, situation: Situation) -> Suggestion | None:
        """An exploring run that is due whatever the infill would choose."""
        samples, level = situation.samples, situation.samples.lowest_allowed
        if _lacks_a_stand_in(situation):
            return fill_space(samples, samples.top, situation.rng)
        if level == samples.top:
            return None
        return _second_opinion(situation, level) or _steady_share(situation, level) or _follow_lead(situation, level)

    def instead_of(self, situation: Situation, point: Floats) -> Suggestion | None:
        """An exploring run in place of `point`: in a rival basin, or once reference runs crowd round that point."""
        samples, rng = situation.samples, situation.rng
        if samples.remaining < 3 or not samples.verified.any():
            return None
        if visit := _visit_rival(situation):
            return visit
        if not _polishes_too_soon(situation, point):
            return None
        level = samples.lowest_allowed
        cheaply = rng.random() > max(samples.costs[level], 0.1) and tracks_reference(situation, level)
        return (_explore(situation, level, 0.7, 1e-3) if cheaply else None) or _explore(
            situation, samples.top, 0.5, 0.0
        )


def _polishes_too_soon(situation: Situation, point: Floats) -> bool:
    """Between two runs in one crowded spot, others must come: more, the less the next one there would gain."""
    samples = situation.samples
    here = samples.at_reference
    crowd = np.flatnonzero(np.abs(samples.x[here] - point).max(1) < 0.01)
    if len(crowd) < 2:
        return False
    best = value_to_beat(situation)
    typical_gap = max(np.nanmedian(samples.y[here, 0]) - best, 0.01 * situation.spread[0])
    digits = (np.log(typical_gap) - LogImprovement(situation, best).values(point[None, :])[0]) / np.log(10.0)
    return bool(here.sum() - 1 - crowd[-1] < min(max(2.0 * (digits - 4.5), (len(crowd) - 4) // 2), 5))


def _lacks_a_stand_in(situation: Situation) -> bool:
    """Where no cheap source tracks it, the reference needs an initial design of its own."""
    samples = situation.samples
    if not samples.top or not 2 <= samples.reference_runs < min(samples.dimension + 3, samples.budget / 3):
        return False
    return not has_a_guide(situation)


def _second_opinion(situation: Situation, level: int) -> Suggestion | None:
    """A result that the others disown is false, or a narrow feature. A run right beside it tells which."""
    samples, memory = situation.samples, situation.memory
    runs = int((samples.level == level).sum())
    if samples.costs[level] > 0.15 or runs < 1.4 * memory.get("checked_at", LEAST_RUNS):
        return None
    memory["checked_at"] = runs
    for model in (situation.fitted or situation.posterior).posteriors:
        if isinstance(model, CoKrigingPosterior):
            rows = outliers(model, SUSPECT)
            suspects = model.process.x[rows[~runs_beside(model, rows).any(1) & (model.process.output[rows] == level)]]
            beside = samples.snap(suspects + 0.4 * BESIDE * np.where(suspects > 0.5, -1.0, 1.0))
            beside = beside[samples.is_new(beside, level)]
            if len(beside):
                return Suggestion(beside[0], level)
    return None


def _steady_share(situation: Situation, level: int) -> Suggestion | None:
    samples, memory = situation.samples, situation.memory
    by_cost = 0.085 * (samples.budget - samples.remaining) / samples.costs[level]
    # A nearly free source would otherwise be paid for in the optimizer's own time.
    due = int(min(by_cost, 2 * samples.dimension * samples.reference_runs))
    if memory.setdefault("explored", 0) >= due:
        return None
    found = _explore(situation, level, 0.85, 1e-3) if tracks_reference(situation, level) else None
    memory["explored"] = due if found is None else memory["explored"] + 1
    return found


def _follow_lead(situation: Situation, level: int) -> Suggestion | None:
    """Go on scouting while that makes real headway. With many variables a descent takes many runs."""
    samples, memory, runs = situation.samples, situation.memory, situation.samples.reference_runs
    allowance = min(
        min(0.1 * samples.dimension**2, 0.1 * samples.budget) / samples.costs[level], 20 * samples.dimension
    )
    if memory.setdefault("followed", 0) + 1 > allowance or memory.get("lost_at") == runs or runs < 2:
        return None
    learnable = situation.with_posterior(_Learnable(situation.posterior, level, 1.0))
    point = scout(learnable, level, least_share=0.03) if tracks_reference(situation, level) else None
    if point is None:
        memory["lost_at"] = runs
        return None
    memory["followed"] += 1
    return Suggestion(point, level)


def _visit_rival(situation: Situation) -> Suggestion | None:
    """A cheap source may rank basins wrongly. The more variables, the more is lost by polishing the wrong one."""
    samples, visits = situation.samples, situation.memory.setdefault("visits", 0)
    due = samples.reference_runs >= max(3, 9 - samples.dimension) + 4 * visits
    bottom = rival(situation) if due and has_a_guide(situation) else None
    if bottom is None:
        return None
    situation.memory["visits"] += 1
    return Suggestion(bottom, samples.top)


def _explore(situation: Situation, level: int, scouting: float, least_worth: float) -> Suggestion | None:
    """Scout a basin with chance `scouting`; otherwise ask a less certain model for a large improvement."""
    cheap = None if level == situation.samples.top else level
    if situation.rng.random() < scouting:
        point = scout(situation.with_posterior(_Learnable(situation.posterior, cheap, 1.0)), level)
        if point is not None:
            return Suggestion(point, level)
    doubtful = situation.with_posterior(_Learnable(situation.posterior, cheap, 4.0))
    best = situation.predicted[situation.ranking[0], 0]
    margin = 0.2 * max(np.median(situation.predicted[:, 0]) - best, 0.0)
    found = maximise(LogImprovement(doubtful, best - margin, level, INWARD), candidates(situation), situation, level)
    worthwhile = np.exp(found.values) >= least_worth * situation.spread[0]
    # A model that has learned noise would ask for the same design again and again.
    points = found.points[worthwhile & (distance_to_runs(situation.samples, found.points, level) > 0.02)]
    return Suggestion(points[0], level) if len(points) else None


class _Learnable(PosteriorList):
    """The reference mean, with `inflation` times only that variance which a run at `level` could remove."""

    def __init__(self, posterior: PosteriorList, level: int | None, inflation: float) -> None:
        super().__init__(posterior.posteriors)
        self._level, self._inflation = level, inflation

    def predict(self, x: Floats, gradients: bool = False, level: int = -1) -> Prediction:
        mean, variance, by_mean, by_variance = super().predict(x, gradients, level)
        if self._level is not None:
            cheap = super().predict(x, gradients, self._level)
            if gradients:
                by_variance = np.where((cheap.variance < variance)[..., None], cheap.variance_gradient, by_variance)
            variance = np.minimum(cheap.variance, variance)
        return Prediction(mean, self._inflation * variance, by_mean, self._inflation * by_variance)


def scout(situation: Situation, level: int, least_share: float = 3e-3) -> Floats | None:
    """The design, well apart from those run at `level`, that would close most of a basin's gap to the best."""
    samples = situation.samples
    leaders, values, radii = _basin_leaders(situation)
    if not len(leaders):
        return None
    lower = np.maximum(leaders - radii[:, None], 0.0)
    upper = np.minimum(leaders + radii[:, None], 1.0)
    trials = scatter(leaders, _TRIALS, situation.rng, near=0.01).reshape(len(leaders), _TRIALS, -1)
    trials = np.clip(trials, lower[:, None], upper[:, None])
    scores = LogImprovement(situation, np.repeat(values, _TRIALS), level).values(trials.reshape(-1, samples.dimension))
    starts = trials[np.arange(len(leaders)), scores.reshape(-1, _TRIALS).argmax(1)]
    acquisition = LogImprovement(situation, values, level)
    points = samples.snap(climb(acquisition, starts, lower, upper))
    gaps = np.maximum(values - situation.predicted[situation.ranking[0], 0], 0.0) + 0.1 * situation.spread[0]
    shares = acquisition.values(points) - np.log(gaps)
    shares[distance_to_runs(samples, points, level) < 0.015] = -np.inf
    return points[shares.argmax()] if shares.max() > np.log(least_share) else None


def rival(situation: Situation) -> Floats | None:
    """The bottom of a basin that is predicted to be nearly the best, and that no reference run has seen."""
    leaders, values, _ = _basin_leaders(situation)
    objective, samples = situation.predicted[:, 0], situation.samples
    best = objective[situation.ranking[0]]
    close = values - best < 0.3 * (np.quantile(objective, 0.75) - best)
    for leader in leaders[close & (distance_to_runs(samples, leaders, samples.top) > 0.08)]:
        if samples.goals.feasible(situation.posterior.mean(leader[None, :]))[0]:
            return leader
    return None


def _basin_leaders(situation: Situation) -> tuple[Floats, Floats, Floats]:
    """Good sites with no better one nearby, their predicted values, and how far to search from each."""
    ranking = situation.ranking[:500]
    sites, values = situation.sites[ranking], situation.predicted[ranking, 0]
    distances = cdist(sites, sites) / np.sqrt(sites.shape[1])
    distances[np.triu_indices(len(sites))] = np.inf
    rows = 1 + np.flatnonzero(distances[1:].min(1) > 0.15)[: 5 * _LEADERS]
    if len(rows):
        # A site on the slope of a better one's basin has no ridge between them.
        towards = sites[distances[rows].argmin(1)] - sites[rows]
        between = np.vstack([sites[rows] + part * towards for part in (0.25, 0.5, 0.75)])
        rows = rows[situation.posterior.mean(between)[:, 0].reshape(3, -1).max(0) > values[rows]][:_LEADERS]
    return sites[rows], values[rows], np.minimum(0.7 * distances[rows].min(1, initial=np.inf), 0.2)
