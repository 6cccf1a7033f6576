"""A study in which each design takes several runs of the model, at different values of the uncertain inputs."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.checks.outages import with_refund
from openmdao_mfego._study.ledger import judged
from openmdao_mfego._study.records import Evaluation, Proposal, Source
from openmdao_mfego._study.risk.goals import RiskGoals
from openmdao_mfego._study.risk.inner_runs import CHECK, CLOSING, InnerHistory, InnerProposal, InnerRun, Key, key_of
from openmdao_mfego._study.samples import Samples
from openmdao_mfego._study.study import Study
from openmdao_mfego._uncertainty.propagation import Risk


class NestedStudy(Study, ABC):
    """`ask` proposes designs, `next_run` hands out their runs, and `tell_run` evaluates a design once it has them.

    The budget always keeps back one reference run, which may be needed to leave the model at the nominal optimum.
    """

    step = "design"
    risks: RiskGoals
    _scalars: Sequence[tuple[str, str | None]]  # the names and units of a row of uncertain values
    _nominal: Floats
    _single: Mapping[str, Source]  # the sources that can be run, with the costs of single runs

    def restore_runs(self, runs: Sequence[InnerRun]) -> None:
        self._runs = InnerHistory(self.space, self.risks.plain, self._scalars)
        self._finished: dict[Key, InnerRun] = {}
        self._under_way: dict[Key, InnerProposal] = {}
        self._granted: set[Key] = set()
        self._broken: set[str] = set()
        for run in runs:
            self._add(run)

    @property
    def runs(self) -> InnerHistory:
        return self._runs

    def next_run(self) -> InnerProposal | None:
        """None if the pending designs have no run left to start."""
        self._conclude_designs()
        if (run := self._repeat_of_a_success()) is not None:
            self._asked += 1
        if run := run or self._next_of_pending():
            self._under_way[key_of(run)] = run
        return run

    def tell_run(
        self, proposal: InnerProposal, responses: ArrayLike | None, failure: str | None = None, seconds: float = 0.0
    ) -> InnerRun:
        missing = self._single[proposal.fidelity].missing_responses
        values, failure = judged(self.risks.plain, responses, failure, missing)
        place = {"uncertain": proposal.uncertain, "point": proposal.point, "substitute": proposal.substitute}
        details = {"failure": failure, "seconds": seconds, "finished": time.time()}
        run = InnerRun.of(proposal, self.risks.plain, values, **details, **place)
        self._under_way.pop(key_of(proposal), None)
        self._add(run)
        if not run.success or run.fidelity in self._broken:
            self._broken = {name for name in self._single if self.streak(name).is_outage}
        if self.log is not None:
            self.log.ran(run)
        self._learn_from(run)
        if run.point != CLOSING:
            self._conclude_designs()
        return run

    def refund(self, fidelity: str, numbers: list[int]) -> None:
        """A design may also have been lost to a run that it shares with another."""
        lost = {run.x.tobytes() for run in self._runs if run.number in numbers and not run.success}
        sharing = {each.number for each in self.history if each.fidelity == fidelity and each.x.tobytes() in lost}
        numbers = sorted(sharing.union(numbers))
        super().refund(fidelity, numbers)
        self.restore_runs(with_refund(self._runs[:], fidelity, numbers))

    def repeat_of(self, evaluation: Evaluation) -> InnerProposal:
        key = Key(evaluation.x.tobytes(), evaluation.fidelity, CLOSING)
        return self._inner(evaluation, key, self._nominal)

    def risks_at(self, evaluation: Evaluation) -> dict[str, Risk]:
        if not any(evaluation is each for each in self.history) or evaluation.given or not evaluation.success:
            raise ValueError("Risks are known for the rows of driver.history that were run, and succeeded.")
        return self._risks_at(evaluation)

    @abstractmethod
    def runs_behind(self, design: Evaluation | Proposal) -> list[InnerRun]: ...

    @abstractmethod
    def described(self) -> dict[str, Any]:
        """All that the meaning of a risk value depends on, as JSON data."""

    @abstractmethod
    def _risks_at(self, evaluation: Evaluation) -> dict[str, Risk]: ...

    @abstractmethod
    def _next_of_pending(self) -> InnerProposal | None: ...

    @abstractmethod
    def _conclude_designs(self) -> None:
        """Tell the pending designs that have all their runs."""

    def _learn_from(self, run: InnerRun) -> None:
        """For a study in which a run can change a design that has been told."""

    def _add(self, run: InnerRun) -> None:
        self._runs.append(run)
        if not run.refunded:
            self._finished[key_of(run)] = run

    def _outage_check(self, samples: Samples) -> None:
        """It takes one run, not a design, so `next_run` sees to it."""

    def _repeat_of_a_success(self) -> InnerProposal | None:
        if all(run.success for run in self._runs):
            return None
        for name, source in self._single.items():
            streak = self.streak(name)
            if not streak.is_unusual() or streak.is_outage or streak.repeats(list(self._under_way.values())):
                continue
            for run in streak.successes[::-1]:
                if isinstance(run, InnerRun) and self.space.contains(run.x) and source.cost_of(run.x) <= self.remaining:
                    key = Key(run.x.tobytes(), name, CHECK)
                    return self._inner(replace(run, number=self._asked), key, run.values)
        return None

    def _inner(self, design: Proposal | Evaluation, key: Key, values: Floats) -> InnerProposal:
        _, fidelity, point, substitute = key
        uncertain = {name: float(value) for (name, _), value in zip(self._scalars, values, strict=True)}
        shared = design.number, design.x, fidelity, self._single[fidelity].cost_of(design.x), design.design
        return InnerProposal(*shared, uncertain=uncertain, point=point, substitute=substitute)


def why_lost(run: InnerRun) -> str:
    place = ", ".join(f"{name} = {value:.4g}" for name, value in list(run.uncertain.items())[:6])
    return f"its run at {place}{', ...' * (len(run.uncertain) > 6)} failed, so its risk is unknown: {run.failure}"
