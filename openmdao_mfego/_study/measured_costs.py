"""A study whose costs are the seconds that its runs take."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Bools, Floats
from openmdao_mfego._study.derivatives.prices import SHORTEST
from openmdao_mfego._study.history import median
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.samples import Samples
from openmdao_mfego._study.study import Study


class MeasuredSource(Source):
    """Its `cost` is the median time of its runs so far, and means nothing before the first."""


def declared_source(name: str, cost: Any, max_runs: int | None, variance: Any, gradient_cost: Any = None) -> Source:
    if not isinstance(cost, str):
        return replace(Source.declared(name, cost, max_runs, variance), gradient_cost=gradient_cost)
    if cost != "measured":
        raise ValueError(f"The cost of fidelity '{name}' must be a positive number or 'measured', not {cost!r}.")
    return MeasuredSource(name, max_runs=max_runs, variance=variance, gradient_cost=gradient_cost)


def study_class(sources: Sequence[Source], uncertain: bool) -> type[Study]:
    """The kind of study that suits these costs."""
    if not any(isinstance(source, MeasuredSource) for source in sources):
        return Study
    if stated := [source.name for source in sources if source.runnable and not isinstance(source, MeasuredSource)]:
        raise ValueError(f"Give cost='measured' to every fidelity or to none, but '{stated[0]}' has a stated cost.")
    if uncertain:
        raise ValueError(
            "cost='measured' cannot be used with add_uncertain(), as the runs at each design are planned from the "
            "costs before the first. Time a run of each fidelity, and give those seconds as the costs."
        )
    return MeasuredStudy


class MeasuredStudy(Study):
    """Times one run of each source first, whatever the budget. The levels keep the order of their declaration."""

    def restore(self, evaluations: Sequence[Evaluation], pending: Sequence[Proposal] = (), asked: int = 0) -> None:
        super().restore(evaluations, pending, asked)
        self._reprice()

    def tell(self, *args: Any, **kwargs: Any) -> Evaluation:
        evaluation = super().tell(*args, **kwargs)
        self._reprice()
        return evaluation

    def _run_cost(self, proposal: Proposal, seconds: float) -> float:
        return max(seconds, SHORTEST)

    def _reprice(self) -> None:
        """The median ignores a slow first run. Failures, often quick, count only until a run succeeds."""
        levels, self._untimed = [], []
        for level, source in enumerate(self.sources):
            tally = self.history.tally(source.name)
            if seconds := tally.seconds or sorted(run.seconds for run in tally.runs):
                source = replace(source, cost=max(median(seconds), SHORTEST))
            elif source.runnable:
                self._untimed.append(level)
            levels.append(source)
        self.sources = self._sources.levels = tuple(levels)
        self.reference, self._sources.least_costs = levels[-1], np.array([source.price for source in levels])

    def _affordable(self, costs: Floats) -> Bools:
        return np.isfinite(costs) if self._untimed else super()._affordable(costs)

    def _propose(self, samples: Samples) -> Proposal | str:
        if not self._untimed:
            return super()._propose(samples)
        for level in self._untimed:
            source = self.sources[level]
            if not any(proposal.fidelity == source.name for proposal in self.pending):
                x = self._design(self._first_point(samples, level))
                return Proposal(self._asked, x, source.name, source.cost, self.space.design(x))
        return "the first runs are still being timed"

    def _first_point(self, samples: Samples, level: int) -> Floats:
        """The user's design, which the search would run first anyway, unless the data already hold it."""
        points = samples.snap(np.random.default_rng(self.seed).random((20, samples.dimension)))
        points = points if samples.start is None else np.vstack([samples.start, points])
        return points[samples.is_new(points, level).argmax()]

    def _checked_budget(self) -> float:
        if self.limits.budget is None or not np.isfinite(self.limits.budget):
            raise ValueError("With cost='measured', give a finite budget=: the seconds that all runs may take.")
        return float(self.limits.budget)
