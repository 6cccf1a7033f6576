"""The best runs of the reference, kept up to date without looking at the beaten ones again."""

from typing import Self

import numpy as np

from openmdao_mfego._study.checks.repeats import Repeats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.history import ParetoFront
from openmdao_mfego._study.records import Evaluation
from openmdao_mfego._study.space import DesignSpace


class Leaders:
    """Of the eligible runs within the bounds: the `best`, and the best or the front of the study's `own`."""

    def __init__(self, space: DesignSpace, goals: Goals) -> None:
        self._space, self._goals = space, goals
        self._seen = 0  # of the eligible runs
        self._begin(None)

    def of(self, repeats: Repeats) -> Self:
        if repeats.epoch is not self._epoch:
            self._begin(repeats.epoch)
        new, self._seen = repeats.eligible[self._seen :], len(repeats.eligible)
        if new:
            inside = self._space.contains(np.array([run.x for run in new]))
            self._choose(self._runs + [new[row] for row in np.flatnonzero(inside)])
        return self

    def front(self) -> ParetoFront:
        return self._front_of(self._runs)

    def _begin(self, epoch: object) -> None:
        self._epoch, self._seen = epoch, 0
        self._choose([])

    def _choose(self, runs: list[Evaluation]) -> None:
        own = [run for run in runs if not run.given]
        self.best, self.own = min(runs, key=self._rank, default=None), sorted(own, key=self._rank)[:1]
        kept = {self.best, *self.own}
        if self._goals.n_objectives > 1:
            front, self.own = self._front_of(runs), list(self._front_of(own))
            self.best = front.compromise or self.best
            kept.update(front, self.own)
        self._runs: list[Evaluation] = [run for run in runs if run in kept]

    def _front_of(self, runs: list[Evaluation]) -> ParetoFront:
        return ParetoFront(self._space, self._goals, [run for run in runs if run.feasible])

    def _rank(self, run: Evaluation) -> tuple[float, float]:
        y = self._goals.scaled(run.responses)
        return 0.0 if run.feasible else float(self._goals.violation(y)), y[0]
