"""A study as its journal tells it, in the terms that the report and its plots share."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import fsum
from typing import Any

import numpy as np

from openmdao_mfego._reporting.refit import LEAST_RUNS, Refit
from openmdao_mfego._reporting.summary import describe_best, verdict
from openmdao_mfego._search.models.smoothing import KrigingSmoother
from openmdao_mfego._study.checks.noise import NoiseTest
from openmdao_mfego._study.checks.penalties import ordinary_responses
from openmdao_mfego._study.journal.records import JournalContents, StoredRisk, read_journal
from openmdao_mfego._study.records import Evaluation, Source
from openmdao_mfego._study.samples import Samples
from openmdao_mfego._study.study import Limits, Study

JournalLike = str | os.PathLike[str] | JournalContents

# Each response shown costs a surrogate, and one more for each cheap source.
_RESPONSES_SHOWN = 4
# The correlation over the runs, above which two entries of an array would give much the same plots.
_ALIKE = 0.9


class NothingToPlot(ValueError):
    """The study has no data for this plot, or none yet.

    Examples
    --------
    >>> try:
    ...     tracking("wing.jsonl").savefig("tracking.png")
    ... except NothingToPlot as reason:
    ...     print(reason)  # such as that the study has one fidelity
    """


@dataclass(frozen=True)
class Account:
    """What one source has given and cost."""

    source: Source
    runs: int
    failed: int
    given: int
    cost: float
    seconds: float


class _Finished:
    """The strategy of a study that will make no more runs."""

    def __init__(self) -> None:
        self.state: dict[str, Any] = {}

    def suggest(self, samples: Samples, rng: np.random.Generator) -> str:
        return "it is only being read"


class Findings:
    """`responses` are those to model: by default the objectives, then the constraints that bind most."""

    def __init__(self, journal: JournalLike, responses: Sequence[str] | None = None) -> None:
        self.stored = stored = journal if isinstance(journal, JournalContents) else read_journal(os.fspath(journal))
        self.space, self.goals, self.history = stored.space, stored.goals, stored.history
        # Only a search needs the costs. Equal ones keep the sources in the journal's order.
        sources = [Source(source.name) for source in stored.sources]
        known = [run for run in self.history if any(run.fidelity == source.name for source in sources)]
        self.study = Study(self.space, self.goals, sources, _Finished(), Limits(), stored.seed, data=known)
        self.study.noise_test = NoiseTest(KrigingSmoother())
        self.study.stop_reason, self.study.fault = stored.stop_reason, stored.fault
        self.study.strategy.state["converged"] = bool(stored.converged)
        self.best, self.reference = self.study.best, self.study.reference.name
        self.values = ordinary_responses(list(self.history), self.goals)  # which penalties would dwarf
        self.columns = self._telling_columns() if responses is None else self._columns_of(responses)

    @property
    def verdict(self) -> str:
        if self.stored.stop_reason is not None:
            return verdict(self.study)
        under_way = len(self.stored.pending)
        return f"Still running, or killed, with {under_way} under way. So far: {describe_best(self.study)}."

    @cached_property
    def baseline(self) -> Evaluation | None:
        """The first result of the reference that the study made itself, unless that is the best."""
        made = (run for run in self.history if run.fidelity == self.reference and not run.given)
        first = next((run for run in made if np.isfinite(run.f).all()), None)
        return None if first is self.best else first

    @cached_property
    def accounts(self) -> list[Account]:
        found = []
        for source in self.stored.sources:
            runs = [run for run in self.stored.model_runs if run.fidelity == source.name and not run.given]
            given = sum(run.given and run.fidelity == source.name for run in self.history)
            failed = sum(not run.success for run in runs)
            cost, seconds = fsum(run.cost for run in runs), fsum(run.seconds for run in runs)
            found.append(Account(source, len(runs), failed, given, cost, seconds))
        return found

    @cached_property
    def verified(self) -> np.ndarray:
        """Whether each row of the history could be the answer."""
        history = self.history
        eligible = set(self.study.repeats.eligible)
        return history.feasible & np.array([run in eligible for run in history], bool) & self.space.contains(history.x)

    @property
    def uncertain(self) -> bool:
        return self.stored.model_runs is not self.history

    @property
    def risks(self) -> dict[str, StoredRisk]:
        """At the best design."""
        if not self.uncertain:
            raise NothingToPlot("This study has no uncertain input.")
        if self.best is None or self.best.number not in self.stored.risks:
            raise NothingToPlot("The journal holds no distributions of a best design.")
        return self.stored.risks[self.best.number]

    @cached_property
    def refit(self) -> Refit:
        samples = self.study.samples()
        if self.best is None or np.isfinite(samples.y[samples.level == samples.top]).sum(0).min() < LEAST_RUNS:
            raise NothingToPlot(f"A surrogate is drawn once {LEAST_RUNS} runs of '{self.reference}' have succeeded.")
        return Refit(self.space, samples, self.columns)

    def _telling_columns(self) -> list[int]:
        goals, count = self.goals, self.goals.n_objectives
        slack = np.zeros(len(goals.constraints))
        if self.best is not None:
            at_best, seen = self.best.g * goals.scale[count:], self.values[:, count:] * goals.scale[count:]
            spread = np.nanstd(seen, axis=0)
            slack = np.minimum(at_best - goals.lower, goals.upper - at_best) / np.where(spread > 0, spread, 1e-100)
        binding = self._unlike((count + np.argsort(slack, kind="stable")).tolist(), max(_RESPONSES_SHOWN - count, 0))
        return [*range(min(count, _RESPONSES_SHOWN)), *sorted(binding)]

    def _unlike(self, columns: list[int], count: int) -> list[int]:
        """The first `count` columns. An entry that repeats an earlier one of its array goes to the back."""
        arrays = np.array([array_of(each.name) for each in self.goals.responses])
        known = np.isfinite(self.values)
        values = np.where(known, self.values, 0.0)
        values = known * (values - values.sum(0) / np.maximum(known.sum(0), 1))
        values /= np.linalg.norm(values, axis=0) + 1e-300
        left = columns
        chosen: list[int] = []
        while left and len(chosen) < count:
            chosen.append(first := left[0])
            repeats = (arrays == arrays[first]) & (values[:, first] @ values > _ALIKE)
            left = [column for column in left[1:] if not repeats[column]]
        return [*chosen, *(column for column in columns if column not in chosen)][:count]

    def _columns_of(self, responses: Sequence[str]) -> list[int]:
        return sorted(set(positions(responses, [each.name for each in self.goals.responses], "responses")))


def array_of(name: str) -> str:
    return re.sub(r"\[[\d, ]+\]$", "", name)


def positions(wanted: Sequence[str], names: list[str], argument: str) -> list[int]:
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if not wanted or any(name not in names for name in wanted):
        raise ValueError(f"{argument}= takes one or more of {names}, not {wanted}.")
    return [names.index(name) for name in wanted]
