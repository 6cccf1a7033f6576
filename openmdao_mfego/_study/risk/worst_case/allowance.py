"""How a study of worst cases shares its budget between the search and the check of its answer."""

from collections.abc import Iterable, Mapping
from math import fsum

import numpy as np

from openmdao_mfego._study.history import History
from openmdao_mfego._study.records import Proposal, Source
from openmdao_mfego._study.study import Limits, covers
from openmdao_mfego._uncertainty.intervals import Box

# The runs that a design is expected to take, and is charged while it is pending.
RUNS_A_DESIGN = 2
# The share of the reference's runs that one scan of the intervals takes.
_SCAN_SHARE = 0.08
# Runs are kept back to verify at most this many different worst cases, besides the scan.
_MOST_CASES = 8


class Allowance:
    """`sources` are the runnable ones, with the reference last. Its runs cost at most `top_cost`.

    A `scan` is the least number of runs at the answer. It, a few runs more and the closing run are `kept_back`.
    The `thorough` scan is made with runs that the search does not need.
    """

    def __init__(
        self,
        sources: Mapping[str, Source],
        top_cost: float,
        limits: Limits,
        box: Box,
        n_variables: int,
        n_responses: int,
        scan: int | None,
    ) -> None:
        d, self._top, self._top_cost = box.dimension, list(sources)[-1], top_cost
        self.caps = {name: source.max_runs or np.inf for name, source in sources.items()}
        self.caps[self._top] = min(self.caps[self._top], limits.reference_runs or np.inf)
        default = (RUNS_A_DESIGN * min(20 + 10 * n_variables, 200) + 20 * d) * top_cost
        self.budget = float(default if limits.budget is None else limits.budget)
        self._most_runs = min(self.budget / top_cost, self.caps[self._top])
        # The curves of belief and plausibility need a surrogate that is right everywhere, not only at its worst.
        richness = 2 if box.is_weighted else 1
        self.scan = scan or int(np.clip(richness * _SCAN_SHARE * self._most_runs, min(2 * d + 3, d + 6), 10 * d + 1))
        self.thorough = scan or max(self.scan, box.thorough_scan)
        self.kept_back = self.scan + min(n_responses, 2**d, _MOST_CASES) + 2
        self._check_enough(d + 2 + RUNS_A_DESIGN + self.kept_back, [*sources.values()][:-1])

    def unspent(self, runs: History, under_way: Iterable[Proposal], final: bool = False) -> float:
        """What the search may still spend or, if `final`, the check of its answer."""
        kept = 1 if final else self.kept_back
        return self.budget * (1 + 1e-13) - kept * self._top_cost - runs.spent - fsum(run.cost for run in under_way)

    def under_cap(self, name: str, runs: History, under_way: Iterable[Proposal], final: bool = False) -> float:
        """How many more runs of a source its cap allows."""
        kept = (1 if final else self.kept_back) * (name == self._top)
        return self.caps[name] - kept - len(runs.tally(name).runs) - sum(run.fidelity == name for run in under_way)

    def is_half_spent(self, runs: History) -> bool:
        return runs.spent >= self.budget / 2 or len(runs.tally(self._top).runs) >= self._most_runs / 2

    def _check_enough(self, least_runs: int, cheap: list[Source]) -> None:
        least = least_runs * self._top_cost + fsum(2 * RUNS_A_DESIGN * source.cost for source in cheap)
        why = f"a search for worst cases takes {least_runs} runs of '{self._top}' to start and to check its answer"
        if not covers(self.budget, least):
            raise ValueError(
                f"A budget of {self.budget:g} is too small, as {why}. Set a finite budget of at least {least:g}, in "
                "the unit of the costs, or leave budget= out."
            )
        if self.caps[self._top] < least_runs:
            raise ValueError(f"At most {self.caps[self._top]} runs are allowed, but {why}. Raise max_runs or maxiter.")
