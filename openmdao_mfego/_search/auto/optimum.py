"""The optimum of the model's mean, within a trust region, and the multipliers of its limits."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from openmdao_mfego import _constants as constants
from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.auto.limits import Limits, nearest_limits
from openmdao_mfego._search.optimizers.task import Task, minimise_elastically
from openmdao_mfego._search.situation import Situation


class PredictedOptimum:
    """Sought from the best site, or from `start`. Where the limits cannot be met, it breaks them least."""

    def __init__(self, situation: Situation, start: Floats | None = None, reach: float | None = None) -> None:
        self._situation, samples, best = situation, situation.samples, situation.ranking[0]
        self._start, self._reach = situation.sites[best] if start is None else start, reach or _reach(situation)
        latest = samples.y[samples.observed & samples.at_reference][-3:]
        # The margin grows with each run in a row that broke a limit, and is whole for the last of the budget.
        misses = 3 if samples.remaining < 3 else np.cumprod(~samples.goals.feasible(latest)[::-1]).sum()
        self._margin = constants.MARGIN * (misses + (samples.jacobians is not None)) / 3.0
        self.limits = Limits(situation, nearest_limits(situation, self._start))

        ends = np.array([self._search(), self._start])
        values, slopes = self._cautious(ends)
        end = (values[:, 0] - constants.PENALTY * np.minimum(values[:, 1:], 0.0).sum(1)).argmin()
        self.point, active = ends[end], values[end, 1:] < 1e-3
        # (d, k): the inward normals of the active limits, and then of the faces of the box that the point lies on.
        faces = np.diag(1.0 - 2.0 * self.point)[np.abs(self.point - 0.5) > 0.5 - 1e-9]
        self.normals = np.vstack([slopes[end, 1:][active], faces]).T
        self.multipliers = np.zeros(len(active))
        if active.any():
            found = nnls(self.normals, slopes[end, 0], maxiter=100 * self.normals.shape[1])[0]
            self.multipliers[active] = np.minimum(found[: active.sum()], 3.0 * constants.PENALTY)
        objective, *excess = self.limits.values(self.limits.posterior.mean(self.point[None]))[0]
        self.is_feasible = max(excess, default=0.0) < 1e-4
        self.merit = objective + constants.PENALTY * np.maximum(excess, 0.0).sum()

    def note(self, run: Floats) -> None:
        """Remember a step to this optimum, by which the next trust region is sized."""
        tried = run.tolist() if np.array_equal(run, self.point) else None
        self._situation.memory["step"] = [self._reach, self._start.tolist(), tried]

    def solve(self, evaluate: Callable, start: Floats, unit: float, tolerance: float, reach: float = 1.0) -> Floats:
        """The design that solves a task with a row for each of `limits`. `unit` is the length of a likely step."""
        task, situation = Task(evaluate, np.zeros(len(self.limits.rows) - 1, bool)), self._situation
        if (optimizer := situation.optimizer) is not None:
            start = optimizer.minimise(task, start[None], situation.rng)[0]
        if optimizer is None or not optimizer.uses_gradients:
            steps = (10 + len(start)) // (1 if tolerance < 1e-3 else 2)
            start = minimise_elastically(task, start, unit, steps, tolerance, reach)
        return situation.samples.snap(start)

    def _search(self) -> Floats:
        """Constraints that a solution turns out to break join the limits."""
        situation = self._situation
        for _ in range(4):
            point = self.solve(self._cautious, self._start, 0.5 * self._reach, 1e-7, self._reach)
            if len(self.limits.columns) == len(situation.spread):
                break
            y = situation.posterior.mean(point[None])[0]
            if np.isin(1 + np.flatnonzero(situation.samples.goals.excess(y)), self.limits.columns).all():
                break
            self.limits = Limits(situation, np.union1d(self.limits.columns, nearest_limits(situation, point)))
        return point

    def _cautious(self, x: Floats, _: bool = True) -> tuple[Floats, Floats]:
        """The mean objective, and the room left by each limit less a margin, which also shortens doubtful steps."""
        margins = self._margin * self.limits.is_inequality
        mean, variance, by_mean, by_variance = self.limits.predict(x, margins.any())
        std, signs = np.sqrt(variance + 1e-18), np.where(np.arange(len(margins)), -1.0, 1.0)
        slopes = by_mean + (0.5 * margins / std)[..., None] * by_variance
        return signs * (mean + margins * std), signs[:, None] * slopes


def _reach(situation: Situation) -> float:
    """How far to step from the best site: less after a step that failed, more after one that did not.

    Without Jacobians a step may have failed for want of slopes, which no short step would mend, so it stays long.
    """
    reach, before, tried = situation.memory.get("step", (1.0, None, None))
    if tried is None:
        return reach
    ends = np.array([before, tried])
    (old, new), step = situation.merit(ends), float(np.abs(ends[1] - ends[0]).max())
    if new < old:
        return min(max(reach, 2.0 * step), 1.0)
    least = constants.LEAST_REACH if situation.samples.jacobians is None else 1e-3
    return max(constants.STEPS[1] * max(step, 0.2 * reach), least)
