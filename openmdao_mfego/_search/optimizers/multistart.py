"""Maximise an acquisition function over the unit cube."""

from typing import Protocol

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.optimizers.task import Task
from openmdao_mfego._search.situation import Shortlist, Situation
from openmdao_mfego._study.samples import Samples


class AcquisitionFunction(Protocol):
    """Something to maximise, on a log scale, over points (m, d).

    Examples
    --------
    >>> class LowMean:
    ...     def __init__(self, situation):
    ...         self.posterior = situation.posterior
    ...     def values(self, x):
    ...         return -self.posterior.mean(x)[:, 0]
    ...     def with_gradients(self, x):
    ...         prediction = self.posterior.predict(x, gradients=True)
    ...         return -prediction.mean[:, 0], -prediction.mean_gradient[:, 0]
    >>> class Exploit:
    ...     def shortlist(self, situation):
    ...         return maximise(LowMean(situation), candidates(situation), situation)
    >>> driver = MFEGODriver(infill=Exploit())
    """

    def values(self, x: Floats) -> Floats:
        """The values (m,) at points (m, d)."""

    def with_gradients(self, x: Floats) -> tuple[Floats, Floats]:
        """The values (m,) and their gradients (m, d)."""


def scatter(centres: Floats, count: int, rng: np.random.Generator, near: float = 1e-3, far: float = 0.3) -> Floats:
    """`count` points round each centre, at distances between `near` and `far` on a log scale."""
    points = np.repeat(centres, count, axis=0)
    radius = np.exp(rng.uniform(np.log(near), np.log(far), (len(points), 1)))
    # With many variables, moving all at once almost never improves a good design.
    moved = rng.random(points.shape) < 8.0 / points.shape[1]
    return points + radius * moved * rng.standard_normal(points.shape)


def candidates(situation: Situation) -> Floats:
    """Points spread over the cube, and round the most promising sites.

    Parameters
    ----------
    situation : Situation
        Its generator draws them.

    Returns
    -------
    ndarray (m, d)
        Some hundreds of designs, of which a few have been run.

    Examples
    --------
    >>> class LowestMean:
    ...     def shortlist(self, situation):
    ...         points, samples = candidates(situation), situation.samples
    ...         points = points[samples.is_new(points, samples.top)]
    ...         return Suggestion(points[situation.merit(points).argmin()], samples.top)
    >>> driver = MFEGODriver(infill=LowestMean())
    """
    samples, rng = situation.samples, situation.rng
    count = min(120 + 40 * samples.dimension, 640)
    best = situation.sites[situation.ranking]
    groups = [
        rng.uniform(-0.03, 1.03, (count, samples.dimension)),
        best[:5],
        scatter(best[:1], count // 4, rng),
        scatter(apart(best, 6, 0.1), count // 16, rng, near=0.02),
    ]
    return samples.snap(np.vstack(groups))


def maximise(acquisition: AcquisitionFunction, points: Floats, situation: Situation, level: int = -1) -> Shortlist:
    """Rank `points` together with the peaks reached from the best of them.

    Parameters
    ----------
    acquisition : AcquisitionFunction
        What to maximise.
    points : ndarray (m, d)
        Where to look first, usually `candidates(situation)`.
    situation : Situation
        Its optimizer does the climbing.
    level : int, optional
        Designs that this level has run are left out. By default it is the reference.

    Returns
    -------
    Shortlist
        The designs, best first.

    Examples
    --------
    >>> class Improve:
    ...     def shortlist(self, situation):
    ...         return maximise(LogImprovement(situation, value_to_beat(situation)), candidates(situation), situation)
    >>> driver = MFEGODriver(infill=Improve())
    """
    samples = situation.samples
    values = acquisition.values(points)
    starts = apart(points[np.argsort(-values, kind="stable")[:200]], 4, 0.05)
    if situation.optimizer is None:
        peaks = samples.snap(climb(acquisition, starts))
    else:
        peaks = samples.snap(situation.optimizer.minimise(_descent_of(acquisition), starts, situation.rng))
    points, values = np.vstack([peaks, points]), np.append(acquisition.values(peaks), values)
    order = np.argsort(-values, kind="stable")
    order = order[samples.is_new(points[order], level % (samples.top + 1))]
    return Shortlist(points[order], values[order])


def climb(
    acquisition: AcquisitionFunction, starts: Floats, lower: Floats | float = 0.0, upper: Floats | float = 1.0
) -> Floats:
    """Local ascent from all starts as one problem, which shares the cost of each call among them."""
    values, gradients = acquisition.with_gradients(starts)
    # Each start gets its own unit of length, or the sharpest peak would set the step for all.
    unit = np.clip(1.0 / (np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-12), 1e-5, 0.05)
    best = starts.copy()

    def descent(steps: Floats) -> tuple[float, Floats]:
        points = starts + unit * steps.reshape(starts.shape)
        found, slopes = acquisition.with_gradients(points)
        better = found > values
        best[better], values[better] = points[better], found[better]
        return -found.sum(), -(unit * slopes).ravel()

    d = starts.shape[1]
    bounds = Bounds(((lower - starts) / unit).ravel(), ((upper - starts) / unit).ravel())
    options = {"maxfun": min(3 + 2 * d, 12 + d), "maxls": 6, "gtol": 1e-3, "ftol": 1e-5}
    minimize(descent, np.zeros(starts.size), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def distance_to_runs(samples: Samples, points: Floats, level: int) -> Floats:
    """(m,) root-mean-square distance from each point to the nearest run at `level` or above."""
    nearest = samples.distances(points, samples.x[samples.level >= level], level).min(1, initial=np.inf)
    return nearest / np.sqrt(samples.dimension)


def _descent_of(acquisition: AcquisitionFunction) -> Task:
    def evaluate(x: Floats, gradients: bool) -> tuple[Floats, Floats]:
        if not gradients:
            return -acquisition.values(x)[:, None], np.empty(0)
        values, slopes = acquisition.with_gradients(x)
        return -values[:, None], -slopes[:, None, :]

    return Task(evaluate)


def apart(points: Floats, count: int, gap: float, metric: str = "chebyshev") -> Floats:
    """The first `count` points that are each more than `gap` from those before."""
    chosen: list[Floats] = []
    while len(points) and len(chosen) < count:
        chosen.append(points[0])
        points = points[cdist(points[:1], points, metric)[0] > gap]
    return np.array(chosen)
