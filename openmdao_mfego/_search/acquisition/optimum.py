"""The optimum of the surrogate's mean, under the means of the constraints."""

from collections.abc import Callable

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._gp.process import Prediction
from openmdao_mfego._search.optimizers.task import Task, minimise_locally
from openmdao_mfego._search.situation import Situation

# Values and gradients, given the points, the first objective's moments there, and whether gradients are wanted.
ObjectiveFunction = Callable[[Floats, Prediction, bool], tuple[Floats, Floats]]


def predicted_optimum(situation: Situation, caution: float = 0.0) -> Floats:
    """The optimum of the surrogate's mean, searched locally from the most promising site.

    This follows an active constraint in one step, where the peak of an acquisition function that multiplies by the
    probability of feasibility is too narrow a ridge to climb.

    Parameters
    ----------
    situation : Situation
        Its posterior predicts the responses.
    caution : float, optional
        How many standard deviations to keep inside each inequality.

    Returns
    -------
    ndarray (d,)
        The design, which may have been run already.

    Examples
    --------
    >>> class OptimumToo:
    ...     def shortlist(self, situation):
    ...         points = np.vstack([predicted_optimum(situation, caution=1.0), candidates(situation)])
    ...         return maximise(LogImprovement(situation, value_to_beat(situation)), points, situation)
    >>> driver = MFEGODriver(infill=OptimumToo())
    """
    task, start = within_limits(situation, caution), situation.sites[situation.ranking[0]]
    if situation.optimizer is not None and situation.optimizer.uses_gradients:
        return solve(task, start, situation)
    return situation.samples.snap(minimise_locally(task, start))


def solve(task: Task, start: Floats, situation: Situation) -> Floats:
    """The design that solves `task`. SLSQP finishes for a search that cannot itself settle on a constraint."""
    optimizer = situation.optimizer
    if optimizer is not None:
        start = optimizer.minimise(task, start[None, :], situation.rng)[0]
    return situation.samples.snap(
        start if optimizer is not None and optimizer.uses_gradients else minimise_locally(task, start)
    )


def within_limits(situation: Situation, caution: float, objective: ObjectiveFunction | None = None) -> Task:
    """Minimise `objective`, by default the mean, `caution` standard deviations inside each inequality.

    A negative caution loosens the limits, and turns an equality into a band.
    """
    goals, spread = situation.samples.goals, situation.spread
    exact = goals.is_equality & (caution >= 0)
    groups = [np.isfinite(goals.lower) & ~exact, np.isfinite(goals.upper) & ~exact, exact]
    counts = [1, *(group.sum() for group in groups)]
    columns = np.concatenate([[0], *(goals.n_objectives + np.flatnonzero(group) for group in groups)])
    limits = np.concatenate([[0.0], goals.lower[groups[0]], goals.upper[groups[1]], goals.lower[exact]])
    sides, margins = np.repeat([1.0, 1.0, -1.0, 1.0], counts), np.repeat([0.0, caution, caution, 0.0], counts)
    size = spread[columns]

    def evaluate(x: Floats, gradients: bool) -> tuple[Floats, Floats]:
        mean, variance, slopes, by_variance = moments = situation.posterior.predict(x, gradients=gradients)
        std = situation.std(variance)
        values = (sides * (mean[:, columns] - limits) - margins * std[:, columns]) / size
        if gradients:
            by_std = by_variance / (2.0 * std[:, :, None])
            slopes = (sides[:, None] * slopes[:, columns] - margins[:, None] * by_std[:, columns]) / size[:, None]
        if objective is not None:
            first = Prediction(*(field[:, 0] for field in moments[: 4 if gradients else 2]))
            values[:, 0], own = objective(x, first, gradients)
            if gradients:
                slopes[:, 0] = own
        return values, slopes

    return Task(evaluate, np.repeat([False, False, False, True], counts)[1:])


def shortfall(values: Floats) -> Floats:
    """(m,): by how much the values (m, 1 + k) of a task without equalities miss its constraints."""
    return np.maximum(-values[:, 1:], 0.0).sum(1)


def optimum_to_run(situation: Situation, caution: float, points: Floats) -> Floats:
    """The predicted optimum, searched from the best of the sites and of `points`, and not where runs fail."""
    points = np.vstack([situation.sites, points])
    merit = situation.penalised(situation.posterior.mean(points))
    start = points[np.where(situation.likely_to_run(points), merit, np.inf).argmin()]
    optimum = solve(within_limits(situation, caution), start, situation)
    return optimum if situation.likely_to_run(optimum[None, :])[0] else start


def just_missed(situation: Situation) -> bool:
    """Whether the latest finished reference run broke a constraint, so that the next should aim inside."""
    samples = situation.samples
    return not samples.goals.feasible(samples.y[samples.observed & samples.at_reference][-1:]).all()
