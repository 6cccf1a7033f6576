"""Keep a search from sources that cost nearly as much as the reference."""

from dataclasses import replace

import numpy as np

from openmdao_mfego._arrays import Bools
from openmdao_mfego._study.samples import Samples, Strategy, StrategyWrapper, Suggestion


class WithoutDearSources(StrategyWrapper):
    """`strategy` runs no level that is `dear`. Results that those have given before still count."""

    def __init__(self, strategy: Strategy, dear: Bools) -> None:
        self._inner, self._dear = strategy, dear

    def suggest(self, samples: Samples, rng: np.random.Generator) -> Suggestion | str:
        if self._dear[:-1].all() and samples.at_reference.all():
            # A search that expects a cheap level to do its exploring would explore too little.
            answer = self._inner.suggest(samples.reference_only(), rng)
            return answer if isinstance(answer, str) else Suggestion(answer.point, samples.top)
        costs, allowed = np.where(self._dear, np.inf, samples.costs), samples.allowed & ~self._dear
        return self._inner.suggest(replace(samples, costs=costs, allowed=allowed), rng)
