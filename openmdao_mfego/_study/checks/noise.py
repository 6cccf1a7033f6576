"""Judge the designs of a noisy reference by what is likely to be true of them, not by their luckiest run."""

from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.checks.penalties import penalties_in
from openmdao_mfego._study.checks.repeats import Repeats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.history import ParetoFront
from openmdao_mfego._study.records import Estimate, Evaluation
from openmdao_mfego._study.samples import Samples
from openmdao_mfego._study.space import DesignSpace

# A limit or a target counts as met with this many standard errors to spare. The search aims a little further inside.
_MARGIN, _AIM = 2.0, 2.5
# By how much the reference's results must grow before they are tested for noise again, and before a new fit.
_TEST_GROWTH, _FIT_GROWTH = 1.25, 1.1
# The latest results are tested, as they lie closest together, where noise shows.
_FEWEST_TO_TEST, _MOST_TO_TEST, _CONSTRAINTS_TESTED = 6, 80, 2


class Smoother(Protocol):
    """A regression model. Its answers depend only on its arguments."""

    def looks_noisy(self, x: Floats, y: Floats, wary: bool) -> bool: ...

    def smooth(self, samples: Samples, column: int, settled: int, points: Floats) -> tuple[Floats, Floats]: ...


class NoiseTest:
    """Whether the results so far look noisy enough to be worth a repeat, which alone can prove it."""

    def __init__(self, smoother: Smoother, stated: bool | None = None) -> None:
        self.smoother, self._stated = smoother, stated
        self._latest: tuple[bytes, bool] = b"", False

    def suspects(self, samples: Samples, last_chance: bool) -> bool:
        results = np.flatnonzero(samples.at_reference & samples.observed)
        count = len(results) if last_chance else _checkpoint(len(results), _TEST_GROWTH)
        if self._stated is not None:
            return self._stated and (last_chance or count >= _FEWEST_TO_TEST)
        rows = results[:count][-_MOST_TO_TEST:]
        if self._latest[0] != (key := samples.y[rows, 0].tobytes() + bytes(last_chance)):
            rows = rows[np.isfinite(samples.y[rows]).all(1)]  # existing data may lack some
            x, y = samples.x[rows], samples.y[rows]
            columns = _deciding(samples.goals, y) if len(rows) >= _FEWEST_TO_TEST else []
            # Noise that is missed in a constraint makes the answer infeasible, so at the end a hint of it is enough.
            wary = last_chance & (np.arange(y.shape[1]) >= samples.goals.n_objectives)
            self._latest = key, any(np.ptp(y[:, k]) and self.smoother.looks_noisy(x, y[:, k], wary[k]) for k in columns)
        return self._latest[1]


class Denoised:
    """The estimates at each design that the reference has run. A response free of noise keeps its values."""

    def __init__(self, repeats: Repeats, samples: Samples, space: DesignSpace, smoother: Smoother) -> None:
        self.repeats, self._samples, self._space, self._smoother = repeats, samples, space, smoother
        self._goals = goals = samples.goals
        # The smoother does not see a penalty, and would put a fair value in its place.
        penalised = penalties_in(repeats.eligible, goals)[:, : goals.n_objectives].any(1)
        sound = [repeats.eligible[row] for row in np.flatnonzero(~penalised)]
        own = {run.x.tobytes(): run.x for run in sound if not run.given and space.contains(run.x)}
        # The latest run of a design stands for it, but one that met the limits goes first.
        self.runs = [max(repeats.results_at(x)[::-1], key=lambda run: run.feasible) for x in own.values()]
        points = space.to_unit(np.array([run.x for run in self.runs]).reshape(len(own), len(space.variables)))
        self._mean = goals.scaled(np.reshape([run.responses for run in self.runs], (len(own), len(goals.scale))))
        self._error = np.zeros_like(self._mean)
        for column in np.flatnonzero(repeats.noise).tolist() if own else ():
            self._mean[:, column], self._error[:, column] = self._smooth(column, points)

    @cached_property
    def front(self) -> ParetoFront:
        """Its rows hold estimates in place of their runs' own responses."""
        f, g = np.split(self._mean / self._goals.scale, [self._goals.n_objectives], axis=1)
        safe = [replace(self.runs[k], f=f[k], g=g[k]) for k in np.flatnonzero(self._is_safe)]
        return ParetoFront(self._space, self._goals, safe)

    @property
    def best(self) -> Evaluation:
        return self.runs[self._best]

    @property
    def is_feasible(self) -> bool:
        return bool(self._is_safe[self._best])

    @property
    def is_hopeful(self) -> bool:
        """Whether repeats of the best design could show it to be feasible."""
        return bool(self._goals.feasible(self._mean[self._best]))

    @property
    def values(self) -> Floats:
        """(n_responses,) at the best design, in the user's units."""
        return self._mean[self._best] / self._goals.scale

    @property
    def errors(self) -> Floats:
        """The standard errors of `values`."""
        return self._error[self._best] / np.abs(self._goals.scale)

    @property
    def estimate(self) -> Estimate:
        (f, g), (f_error, g_error) = (np.split(y, [self._goals.n_objectives]) for y in (self.values, self.errors))
        return Estimate(self.best.x, f, g, self.best.design, f_error, g_error)

    @property
    def assured_objective(self) -> float:
        """A scaled value that the best design is likely to beat."""
        return float(self._mean[self._best, 0] + _MARGIN * self._error[self._best, 0])

    def for_search(self, samples: Samples) -> Samples:
        """With one estimate for each design of the reference, and limits drawn in by the errors at the best."""
        shown = ~(samples.at_reference & samples.observed)
        results = np.flatnonzero(~shown)
        shown[results[np.unique(samples.x[results], axis=0, return_index=True)[1]]] = True
        samples, goals = samples.rows(shown), self._goals
        y = samples.y.copy()
        for column in np.flatnonzero(self.repeats.noise).tolist():
            rows = samples.at_reference & np.isfinite(y[:, column])
            y[rows, column] = self._smooth(column, samples.x[rows])[0]
        room = np.array([(each.upper - each.lower) / 2 for each in goals.constraints])
        margins = np.minimum(_AIM * self.errors[goals.n_objectives :], room)
        constraints = [
            replace(each, lower=min(each.lower + margin, each.upper - margin), upper=each.upper - margin)
            for each, margin in zip(goals.constraints, margins, strict=True)
        ]
        return replace(samples, y=y, goals=Goals(goals.objectives, constraints))

    @cached_property
    def _best(self) -> int:
        """Failing a safe design, the one nearest to being so. No margin can be asked of an equality."""
        if (compromise := self.front.compromise) is not None:
            return [run.number for run in self.runs].index(compromise.number)
        excess = self._excess(np.where(self._goals.is_equality, -_MARGIN, _MARGIN))
        return int(np.lexsort([self._mean[:, 0], np.maximum(excess - self._goals.tolerance, 0.0).sum(1)])[0])

    @cached_property
    def _is_safe(self) -> Bools:
        return np.asarray((self._excess(_MARGIN) <= self._goals.tolerance).all(1) & [run.feasible for run in self.runs])

    def _excess(self, margin: float | Floats) -> Floats:
        goals = self._goals
        mean, error = self._mean[:, goals.n_objectives :], self._error[:, goals.n_objectives :]
        return np.maximum(goals.lower - mean, mean - goals.upper) + margin * error

    def _smooth(self, column: int, points: Floats) -> tuple[Floats, Floats]:
        results = np.flatnonzero(self._samples.at_reference & np.isfinite(self._samples.y[:, column]))
        # The fit must have seen a repeat, or it may know nothing of the noise.
        first_seen = np.unique(self._samples.x[results], axis=0, return_index=True)[1]
        first_repeat = min(np.setdiff1d(np.arange(len(results)), first_seen), default=len(results) - 1)
        settled = results[max(_checkpoint(len(results), _FIT_GROWTH) - 1, first_repeat)] + 1
        return self._smoother.smooth(self._samples, column, int(settled), points)


def _checkpoint(count: int, growth: float) -> int:
    """The last of a growing series that `count` has reached. A resumed study finds the same one."""
    reached = 0
    while (following := max(int(growth * reached), reached + 1)) <= count:
        reached = following
    return reached


def _deciding(goals: Goals, y: Floats) -> list[int]:
    """The objectives, and the constraints whose results lie nearest to their limits."""
    g = y[:, goals.n_objectives :]
    gap = np.median(np.minimum(np.abs(g - goals.lower), np.abs(g - goals.upper)), axis=0)
    span = np.ptp(g, axis=0)
    nearest = np.argsort(np.divide(gap, span, out=np.full(len(span), np.inf), where=span > 0), kind="stable")[
        :_CONSTRAINTS_TESTED
    ]
    return [*range(goals.n_objectives), *(goals.n_objectives + nearest).tolist()]
