"""Descend into basins other than the best one.

A stationary model learns its length scales from the basin it has sampled most, and then rules the others
out too confidently. Scouting ignores the best value: it takes the best site of another basin and
improves on that alone, until the basin is exhausted, merges with a known one, or becomes the best.
"""

import numpy as np
from scipy.spatial.distance import cdist

from openmdao_mfego.arrays import Floats
from openmdao_mfego.infill.improvement import LogImprovement
from openmdao_mfego.infill.search import climb, distance_to_runs, scatter
from openmdao_mfego.infill.situation import Situation

_LEADERS = 6
_TRIALS = 30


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
    criterion = LogImprovement(situation, values, level)
    points = samples.snap(climb(criterion, starts, lower, upper))
    gaps = np.maximum(values - situation.predicted[situation.ranking[0], 0], 0.0) + 0.1 * situation.spread[0]
    shares = criterion.values(points) - np.log(gaps)
    shares[distance_to_runs(samples, points, level) < 0.015] = -np.inf
    return points[shares.argmax()] if shares.max() > np.log(least_share) else None


def rival(situation: Situation) -> Floats | None:
    """The bottom of a basin that is predicted to be nearly the best, and that no reference run has seen."""
    leaders, values, _ = _basin_leaders(situation)
    objective, samples = situation.predicted[:, 0], situation.samples
    best = objective[situation.ranking[0]]
    close = values - best < 0.3 * (np.quantile(objective, 0.75) - best)
    for leader in leaders[close & (distance_to_runs(samples, leaders, samples.top) > 0.08)]:
        if samples.goals.feasible(situation.belief.mean(leader[None, :]))[0]:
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
        rows = rows[situation.belief.mean(between)[:, 0].reshape(3, -1).max(0) > values[rows]][:_LEADERS]
    return sites[rows], values[rows], np.minimum(0.7 * distances[rows].min(1, initial=np.inf), 0.2)
