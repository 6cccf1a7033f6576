"""Tell a broken set-up, such as a lost licence, from a region where the model fails.

A region cannot make a design fail that has worked. So after an unusual streak of failures, such a design is run again.
"""

from bisect import insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import fsum
from typing import TypeVar

from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import Inner

Run = TypeVar("Run", bound=Evaluation)

# A streak is unusual once it is this much longer than any that ended in a success.
_UNUSUAL = 3
# Solvers also fail by chance, so it takes this many failed repeats to call it an outage.
_FAILED_REPEATS = 3
# With nothing to repeat, a source is given up after the most designs, or after the fewest if half the budget is gone.
_FEWEST_TRIES, _MOST_TRIES = 12, 20


@dataclass(frozen=True)
class Streak:
    """The failures of one source since its latest success."""

    fidelity: str
    failures: Sequence[Evaluation]
    successes: Sequence[Evaluation]
    longest_before: int
    budget: float
    latest_failure: int = -1  # its number

    @classmethod
    def of(cls, runs: Iterable[Evaluation], fidelity: str, budget: float) -> "Streak":
        """Runs count in the order of their start: one that held its licence may end well after others have failed."""
        own = sorted((run for run in runs if run.fidelity == fidelity and run.counts), key=lambda run: run.number)
        streaks = [list(group) for success, group in groupby(own, lambda run: run.success) if not success]
        failures = streaks.pop() if own and not own[-1].success else []
        longest = max(map(_designs_in, streaks), default=0)
        latest = max((run.number for run in own if not run.success), default=-1)
        return cls(fidelity, failures, [run for run in own if run.success], longest, budget, latest)

    def after(self, run: Evaluation) -> "Streak | None":
        """With one more run of this source. None if that started before a failure, so all must be counted again."""
        if run.number < self.latest_failure:
            return None
        if not run.success:
            is_latest = not self.successes or run.number >= self.successes[-1].number
            return replace(self, failures=[*self.failures, run], latest_failure=run.number) if is_latest else None
        insort(successes := list(self.successes), run, key=lambda each: each.number)
        return replace(self, failures=[], successes=successes, longest_before=max(self.longest_before, len(self)))

    def __len__(self) -> int:
        return _designs_in(self.failures)

    def is_unusual(self, with_more: int = 0) -> bool:
        return len(self) + with_more >= self.longest_before + _UNUSUAL

    @property
    def never_worked(self) -> bool:
        return bool(self.failures) and not self.successes

    @property
    def is_outage(self) -> bool:
        if self.never_worked:
            dear = fsum(run.cost for run in self.failures) >= self.budget / 2
            return len(self) >= (_FEWEST_TRIES if dear else _MOST_TRIES)
        return self.is_unusual() and len(self.repeats(self.failures)) >= _FAILED_REPEATS

    def repeats(self, runs: Sequence[Evaluation | Proposal]) -> list[Evaluation | Proposal]:
        """Those of `runs` whose inputs have worked at this source."""
        worked = {_inputs(run) for run in self.successes} if runs else set()
        return [run for run in runs if _inputs(run) in worked]

    def __str__(self) -> str:
        name, last = f"'{self.fidelity}'", f"The last failure was: {self.failures[-1].failure}"
        if self.never_worked:
            return f"No run of {name} succeeded, at any of {len(self)} designs. {last}"
        repeated = "also at a design that had worked" if self.repeats(self.failures) else "with no run left to see why"
        return f"The last {len(self.failures)} runs of {name} failed, {repeated}. {last}"


def with_refund(runs: Iterable[Run], fidelity: str, numbers: Iterable[int]) -> list[Run]:
    """`runs`, with the failed ones of this source and these numbers free of charge."""
    chosen = {(fidelity, number) for number in numbers}
    return [
        replace(run, cost=0.0, refunded=True) if not run.success and (run.fidelity, run.number) in chosen else run
        for run in runs
    ]


def _designs_in(runs: Sequence[Evaluation]) -> int:
    """Under uncertainty, the runs at one design share its number."""
    return len({run.number for run in runs})


def _inputs(run: Evaluation | Proposal) -> tuple[str, bytes, bytes]:
    return run.fidelity, run.x.tobytes(), run.values.tobytes() if isinstance(run, Inner) else b""
