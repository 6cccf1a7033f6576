"""Let any method use the cheap responses, and spend no run on a design that is known to break one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._search.initial_design import farthest
from openmdao_mfego._search.models.cheap_responses import StructuredModeller
from openmdao_mfego._search.optimizers.projection import nearest_within
from openmdao_mfego._search.strategy import SurrogateStrategy
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.samples import CheapResponses, Samples, Strategy, StrategyWrapper, Suggestion

_STEP = 1e-6
_REPAIRS = 8


def with_structure(strategy: SurrogateStrategy, parts: Sequence[CheapResponses], goals: Goals) -> Strategy:
    informed = replace(strategy, modeller=StructuredModeller(strategy.modeller, parts))
    exact = [part for part in parts if not len(part.given)]
    return Screened(informed, exact[0], goals) if exact else informed


class Screened(StrategyWrapper):
    """Moves each suggestion of `inner` to the nearest design that meets the constraints among `exact`.

    An acquisition function respects them by itself. This covers the initial design, exploring runs and near misses.
    """

    def __init__(self, inner: Strategy, exact: CheapResponses, goals: Goals) -> None:
        self._inner, self._exact = inner, exact
        free = np.full(goals.n_objectives, np.inf)
        self._lower = np.append(-free, goals.lower)[exact.columns]
        self._upper = np.append(free, goals.upper)[exact.columns]
        self._tolerance = np.append(free, goals.tolerance)[exact.columns]
        self._names = [goals.responses[column].name for column in exact.columns]
        self._starts: dict[bytes, Floats | None] = {}

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        if samples.start is not None:
            if (key := samples.start.tobytes()) not in self._starts:
                self._starts[key] = self._repaired(samples.start, samples)
            samples = replace(samples, start=self._starts[key])
        answer = self._inner.suggest(samples, rng)
        if isinstance(answer, str):
            return answer
        point = self._repaired(answer.point, samples)
        if point is answer.point:
            return answer
        if point is None or not samples.is_new(point[None, :], answer.level)[0]:
            point = self._elsewhere(samples, answer.level, rng)
        if point is None:
            return f"no new design was found that the cheap responses {self._names} allow"
        for run in self.state.get("waiting", []):
            # A nested design goes on to the level above, and must be the same there.
            run[0] = point.tolist() if run[0] == answer.point.tolist() else run[0]
        return answer._replace(point=point)

    def _elsewhere(self, samples: Samples, level: int, rng: np.random.Generator) -> Floats | None:
        """An allowed design in an empty part of the space."""
        for count in (100, 2000):
            pool = samples.snap(rng.random((count, samples.dimension)))
            pool = pool[samples.is_new(pool, level)]
            values = self._values(pool)
            allowed = pool[self._allowed(values)][:20]
            if not len(allowed):
                nearest = pool[np.argsort(self._excess(values).sum(1))[:_REPAIRS]]
                repaired = [point for each in nearest if (point := self._repaired(each, samples)) is not None]
                allowed = np.reshape(repaired, (-1, samples.dimension))
            if (point := farthest(samples, level, allowed)) is not None:
                return point
        return None

    def _repaired(self, point: Floats, samples: Samples) -> Floats | None:
        if self._allowed(self._values(point[None, :]))[0]:
            return point
        moved = samples.snap(nearest_within(point, self._with_gradients, self._lower, self._upper))
        return moved if self._allowed(self._values(moved[None, :]))[0] else None

    def _with_gradients(self, point: Floats) -> tuple[Floats, Floats]:
        steps = np.where(point > 0.5, -_STEP, _STEP)
        values = np.nan_to_num(self._values(np.vstack([point, point + np.diag(steps)])))
        return values[0], (values[1:] - values[0]).T / steps

    def _values(self, points: Floats) -> Floats:
        return self._exact.evaluate(points, np.empty((len(points), 0)))

    def _excess(self, values: Floats) -> Floats:
        return np.maximum(np.maximum(self._lower - values, values - self._upper), 0.0)

    def _allowed(self, values: Floats) -> Bools:
        """Not where a cheap component fails, as the run would too."""
        return np.asarray((self._excess(values) <= self._tolerance).all(1))
