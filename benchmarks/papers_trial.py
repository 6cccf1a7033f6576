"""One optimisation of a paper's problem, on the core loop without OpenMDAO."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from openmdao_mfego._arrays import Floats
from openmdao_mfego._search.screening import with_structure
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.samples import CheapResponses
from openmdao_mfego._study.space import DesignSpace, Variable
from openmdao_mfego._study.study import Limits, Study
from openmdao_mfego.methods import METHODS, Method, build_strategy
from openmdao_mfego.problems import AnalyticModel

AUTO = METHODS["auto"]


@dataclass(frozen=True)
class Problem:
    """Each analysis returns the objectives, and then a response for each of `limits`."""

    bounds: Sequence[tuple[float, float]]
    levels: Sequence[tuple[Source, Callable[[Floats], Sequence[float] | Floats | float]]]  # the reference last
    n_objectives: int = 1
    limits: Sequence[tuple[float, float]] = ()
    # The objective as a function of designs (m, d) and of the other responses (m, k), if it is one.
    derived: Callable[[Floats, Floats], Floats] | None = None

    @classmethod
    def of(cls, model: AnalyticModel, **fields: Any) -> "Problem":
        levels = [
            (Source(name, each.cost, variance=each.variance), each.function) for name, each in model.levels.items()
        ]
        return cls(list(zip(model.lower, model.upper, strict=True)), levels, len(model.objectives), **fields)

    def reference_only(self) -> "Problem":
        return replace(self, levels=self.levels[-1:])


class Trial:
    """`start` is the size of a random Latin hypercube at each level. Without it, the method makes its own start."""

    def __init__(self, problem: Problem, method: Method, seed: int, budget: float, start: Sequence[int] = ()) -> None:
        space = DesignSpace([Variable(f"x{k}", *bounds) for k, bounds in enumerate(problem.bounds)])
        goals = Goals(
            [Objective(f"f{k}") for k in range(problem.n_objectives)],
            [Constraint(f"g{k}", *limits) for k, limits in enumerate(problem.limits)],
        )
        self._analyses = {source.name: analysis for source, analysis in problem.levels}
        sources, sampler = [source for source, _ in problem.levels], qmc.LatinHypercube(space.dimension, rng=seed)
        data = []
        for source, count in zip(sources, start, strict=False):
            for x in space.from_unit(sampler.random(count)):
                run = Proposal(-1, x, source.name, source.cost if source.runnable else 0.0)
                data.append(Evaluation.of(run, goals, self._evaluate(run)))
        method = replace(method, estimates=True, initial_runs=start or method.initial_runs)
        strategy = build_strategy(method, n_objectives=goals.n_objectives)
        if derived := problem.derived:
            given = np.arange(1, len(goals.responses))
            cheap = CheapResponses(np.array([0]), given, lambda points, y: derived(space.from_unit(points), y)[:, None])
            strategy = with_structure(strategy, [cheap], goals)
        self.study = Study(space, goals, sources, strategy, Limits(budget), seed, data=data)

    def reference_runs(self) -> Iterator[int]:
        """Go on to the end of the budget, and pause after each reference run with the number of those."""
        while run := self.study.ask():
            self.study.tell(run, self._evaluate(run))
            if run.fidelity == self.study.reference.name:
                yield int((self.study.history.fidelity == run.fidelity).sum())

    @property
    def best(self) -> float:
        best = self.study.best
        return float(best.f[0]) if best is not None and best.feasible else np.inf

    def _evaluate(self, run: Proposal) -> Floats:
        return np.atleast_1d(np.asarray(self._analyses[run.fidelity](run.x), float))
