"""What has happened in a study: the runs that are finished or under way, and the best of them."""

import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.checks.outages import Run, with_refund
from openmdao_mfego._study.checks.repeats import Repeats
from openmdao_mfego._study.goals import Goals
from openmdao_mfego._study.history import History, ParetoFront
from openmdao_mfego._study.leaders import Leaders
from openmdao_mfego._study.records import Derivatives, Evaluation, Proposal, Source
from openmdao_mfego._study.risk.inner_runs import InnerRun
from openmdao_mfego._study.space import DesignSpace

_NAMES_SHOWN = 30


class Log(Protocol):
    """Is told of each event before the study goes on."""

    def proposed(self, proposal: Proposal, state: dict[str, Any]) -> None: ...

    def evaluated(self, evaluation: Evaluation, replaces: bool = False) -> None: ...

    def withdrawn(self, proposal: Proposal) -> None: ...

    def refunded(self, fidelity: str, numbers: list[int]) -> None: ...

    def discarded(self, fidelity: str) -> None: ...

    def ran(self, run: InnerRun) -> None: ...


class Ledger:
    """Keeps the results, starting from `data`. Only those of the `reference` can be the answer."""

    def __init__(self, space: DesignSpace, goals: Goals, reference: Source, data: Sequence[Evaluation] = ()) -> None:
        self.space, self.goals, self.reference = space, goals, reference
        self.log: Log | None = None
        self.restore(data)

    def restore(self, evaluations: Sequence[Evaluation], pending: Sequence[Proposal] = (), asked: int = 0) -> None:
        """Take these as all that has happened so far, in `asked` proposals."""
        self.history = History(self.space, self.goals)
        for evaluation in evaluations:
            self.history.append(evaluation)
        self.pending: list[Proposal] = list(pending)
        self._asked = asked
        self._repeats = Repeats([], self.goals, self.reference.name)
        self._leaders = Leaders(self.space, self.goals)

    def tell(
        self,
        proposal: Proposal,
        responses: ArrayLike | None,
        failure: str | None = None,
        seconds: float = 0.0,
        x: Floats | None = None,
        derivatives: Derivatives | None = None,
    ) -> Evaluation:
        """Finish a pending run with its objectives and then its constraints, or with why it failed.

        `x` is the design that was run, if that is not quite the one proposed.
        """
        self._check_pending(proposal)
        run = proposal if x is None else replace(proposal, x=x, design=self.space.design(x))
        evaluation = self.evaluation_of(run, responses, failure, seconds, derivatives)
        self.pending.remove(proposal)
        # Memory first: if the disk is full, the result can still be had from the history.
        self.history.append(evaluation)
        if self.log is not None:
            self.log.evaluated(evaluation)
        return evaluation

    def evaluation_of(
        self,
        run: Proposal,
        responses: ArrayLike | None,
        failure: str | None,
        seconds: float,
        derivatives: Derivatives | None,
    ) -> Evaluation:
        """What `tell` would add to the history. It changes nothing, so any thread may call it."""
        values, failure = judged(self.goals, responses, failure, self._missing_responses(run.fidelity))
        run = replace(run, cost=self._run_cost(run, seconds))
        derivatives = None if derivatives is None or failure else self._charged(derivatives, run, seconds)
        run = run if derivatives is None else replace(run, cost=run.cost + derivatives.cost)
        details = {"failure": failure, "seconds": seconds, "finished": time.time(), "derivatives": derivatives}
        return Evaluation.of(run, self.goals, values, **details)

    def withdraw(self, proposal: Proposal) -> None:
        """Give up a pending run, free of charge."""
        self._check_pending(proposal)
        if self.log is not None:
            self.log.withdrawn(proposal)
        self.pending.remove(proposal)

    def refund(self, fidelity: str, numbers: list[int]) -> None:
        """Take back the charge for these failed runs, and leave their designs free to be run again."""
        if self.log is not None:
            self.log.refunded(fidelity, numbers)
        self.restore(with_refund(self.history, fidelity, numbers), self.pending, self._asked)

    def discard_jacobians(self, fidelity: str) -> None:
        """Forget those of this source's runs so far, and with them the doubts that they raised."""
        if self.log is not None:
            self.log.discarded(fidelity)
        self.restore(without_jacobians(self.history, fidelity), self.pending, self._asked)

    @property
    def repeats(self) -> Repeats:
        self._repeats.extend(self.history[len(self._repeats.history) :])
        return self._repeats

    @property
    def runs(self) -> History:
        """The runs of the model. Under uncertainty, an evaluation takes several."""
        return self.history

    def run_of(self, design: Evaluation | Proposal) -> Evaluation | None:
        """The run that shows the model at this design, if it has been made."""
        return self.repeats.tested.get(design, design) if isinstance(design, Evaluation) else None

    def repeat_of(self, evaluation: Evaluation) -> Proposal:
        """The run that would show the model at this design."""
        return Proposal(evaluation.number, evaluation.x, evaluation.fidelity, evaluation.cost, evaluation.design)

    @property
    def best(self) -> Evaluation | None:
        """The best feasible reference run within the bounds or, failing that, the one that violates least.

        With several objectives, the best is the front's compromise.
        """
        return self._leaders.of(self.repeats).best

    @property
    def front(self) -> ParetoFront:
        return self._leaders.of(self.repeats).front()

    def contenders(self) -> list[Evaluation]:
        """The runs that a later result could make the best: those on the front, and those that only data beat."""
        return list(self._leaders.of(self.repeats).own)

    def _missing_responses(self, fidelity: str) -> Collection[str]:
        return ()

    def _run_cost(self, proposal: Proposal, seconds: float) -> float:
        return proposal.cost

    def _charged(self, derivatives: Derivatives, run: Proposal, seconds: float) -> Derivatives:
        return derivatives

    def _check_pending(self, proposal: Proposal) -> None:
        if proposal not in self.pending:
            raise ValueError(f"Run {proposal.number} is not pending. Tell each proposal of this study once.")

    def _charge(self, proposal: Proposal, cost: float, gradient_cost: float | None = None) -> Proposal:
        """Replace a pending run by the same at another cost."""
        self._check_pending(proposal)
        charged = self.pending[self.pending.index(proposal)] = replace(proposal, cost=cost, gradient_cost=gradient_cost)
        return charged


def without_jacobians(runs: Iterable[Run], fidelity: str) -> list[Run]:
    return [run.without_jacobian() if run.fidelity == fidelity and not run.given else run for run in runs]


def judged(
    goals: Goals, responses: ArrayLike | None, failure: str | None, missing: Collection[str] = ()
) -> tuple[Floats, str | None]:
    """The responses of a run and why it failed, if it did. Then, as when one is not finite, all are NaN.

    The responses named in `missing` are those that its source does not compute.
    """
    if failure is None:
        values = np.array([] if responses is None else responses, float).ravel()
        if len(values) != len(goals.responses):
            names = ", ".join(goals.names[:_NAMES_SHOWN]) + ", ..." * (len(goals.names) > _NAMES_SHOWN)
            raise ValueError(f"Got {len(values)} responses. Give one value for each of: {names}; or a failure.")
        unknown = np.flatnonzero(~np.isfinite(values)).tolist()
        if not (bad := [k for k in unknown if goals.names[k] not in missing]):
            return values, None
        failure = ", ".join(f"'{goals.names[k]}' is {values[k]}" for k in bad[:3])
    return np.full(len(goals.responses), np.nan), failure
