"""Settle by a run whether an edit of the model has outdated the results in a journal."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._execution.outcome import Outcome
from openmdao_mfego._openmdao.resume.model_log import RUN_LIMITS
from openmdao_mfego._study.journal.journal import Journal
from openmdao_mfego._study.ledger import judged
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import InnerProposal, InnerRun
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.study import Study

# A result repeats within this share of itself, or the second of the response's range, or so many standard deviations.
_OF_VALUE, _OF_RANGE, _OF_NOISE = 1e-7, 1e-10, 5.0
# A solver that starts elsewhere also stops elsewhere within its tolerance.
_OF_VALUE_IF_WARM = 1e-4
# A difference below this share of the response's range may be noise that no repeat has shown yet.
_MAY_BE_NOISE = 0.3
# An edit may make the best design fail. If this many fail, the set-up is more likely broken.
_MOST_TRIES = 3
_EDITS_SHOWN = 3


@dataclass(frozen=True)
class Rerun:
    """A `stored` run, made again. `change` says how that differed, if it did."""

    stored: Evaluation
    result: Evaluation
    outcome: Outcome
    change: str | None = None


@dataclass
class EditCheck:
    """`edits` has the fidelities to check, with the labels of what has changed, if that is known.

    `analyse` makes a run, and gives None after a signal. `options` are the driver's.
    """

    study: Study
    edits: Mapping[str, list[str] | None]
    analyse: Callable[[Proposal], Outcome | None]
    options: Any
    reruns: list[Rerun] = field(default_factory=list)
    scattered: list[Rerun] = field(default_factory=list)  # those that have shown a model to be noisy
    mended: list[Rerun] = field(default_factory=list)  # of designs that had failed
    fault: str | None = None  # why the question is still open

    def run(self) -> None:
        for name, labels in reversed(list(self.edits.items())):
            if self.fault is None and labels != [RUN_LIMITS]:
                self._check(name)
            if self.fault is None and labels is not None and name not in self._outdated:
                self._retry_a_failure(name)
        # A check that is still open is made again, and would store these each time.
        self.scattered = [each for each in self.scattered if not (self.fault or each.stored.fidelity in self._outdated)]

    @property
    def changed(self) -> list[Rerun]:
        return [rerun for rerun in self.reruns if rerun.change]

    @property
    def has_news(self) -> bool:
        """Whether `store` changes the journal, from which the study must then start anew."""
        return bool(self.changed or self.scattered or self.mended)

    def verdict(self) -> str:
        found = [
            f"The model of '{each.stored.fidelity}' has changed ({self._edits_of(each.stored.fidelity)}): a stored "
            f"design {each.change}. The old results now only guide the search, and no longer count against the budget."
            for each in self.changed
        ]
        found += [
            f"A design at which '{name}' had failed now works ({self._edits_of(name)}). Its earlier failures no "
            "longer count against the budget, and the search may try those designs again."
            for name in (each.stored.fidelity for each in self.mended)
        ]
        return " ".join(found)

    def store(self, journal: Journal) -> list[tuple[Evaluation, Outcome]]:
        """Set the outdated results aside. The reruns that take their place are returned as they are now stored."""
        if names := self._outdated:
            journal.revise(names)
        for name in (each.stored.fidelity for each in self.mended):
            self.study.refund(name, sorted({run.number for run in self._failures(name)}))
        journal.add([each.result for each in self.mended] + [replace(each.result, cost=0.0) for each in self.scattered])
        reruns = [rerun for rerun in self.reruns if rerun.stored.fidelity in names]
        stored = journal.add([rerun.result for rerun in reruns])
        return list(zip(stored, (rerun.outcome for rerun in reruns), strict=True))

    @property
    def _outdated(self) -> list[str]:
        names = [rerun.stored.fidelity for rerun in self.changed]
        # Under uncertainty, one fidelity's runs go into the risks of another.
        if names and isinstance(self.study, NestedStudy):
            return [source.name for source in self.study.sources if source.runnable]
        return names

    def _edits_of(self, fidelity: str) -> str:
        if (labels := self.edits[fidelity]) is None:
            return "the journal does not describe it"
        return ", ".join(labels[:_EDITS_SHOWN]) + ", ..." * (len(labels) > _EDITS_SHOWN)

    def _own_runs(self, fidelity: str) -> list[Evaluation]:
        """The latest first, which lie near the best."""
        runs = self.study.runs[::-1]
        return [run for run in runs if run.fidelity == fidelity and run.counts and np.isfinite(run.x).all()]

    def _failures(self, fidelity: str) -> list[Evaluation]:
        return [run for run in self._own_runs(fidelity) if not run.success]

    def _check(self, name: str) -> None:
        study = self.study
        best = study.best and study.run_of(study.best)
        runs = [run for run in self._own_runs(name) if run.success]
        runs.sort(key=lambda run: (run is not best, not study.space.contains(run.x)))
        if not runs or (first := self._first_that_works(runs[:_MOST_TRIES])) is None:
            return
        if first.change:
            self.reruns.append(first)
            return
        self._compare(first)
        seen = self._exercised(first.stored)
        for _ in range(_MOST_TRIES):
            run = max(runs, key=lambda run: len(self._exercised(run) - seen))
            if name in self._outdated or self.fault or self._exercised(run) <= seen:
                return
            seen |= self._exercised(run)
            if isinstance(rerun := self._rerun(run), Rerun):
                self._compare(rerun)

    def _exercised(self, run: Evaluation) -> set[tuple[int, float]]:
        """A design hides an edit to another choice than its own, or to a term that a variable of zero switches off."""
        frame = self.study.space.frame
        return {
            (k, value if variable.choices else 0.0)
            for k, (variable, value) in enumerate(zip(self.study.space.variables, run.x.tolist(), strict=True))
            if variable.choices or abs(value) > _OF_VALUE * (frame.high[k] - frame.low[k])
        }

    def _first_that_works(self, runs: list[Evaluation]) -> Rerun | None:
        failure = None
        for stored in runs:
            if isinstance(rerun := self._rerun(stored), Rerun):
                return replace(rerun, change=failure and f"failed: {failure}")
            if self.fault:
                return None
            failure = failure or rerun
        self.fault = (
            f"{self._doubt(runs[0].fidelity)}, and a run of its best design now fails: {failure}. Mend that and run "
            "again. If it is meant to fail, give journal= a new path, and pass the old one to add_data()."
        )
        return None

    def _retry_a_failure(self, name: str) -> None:
        """The edit may be what mends it, and the optimum may lie where the model used to fail."""
        stored = next((run for run in self._failures(name) if self.study.space.contains(run.x)), None)
        if stored is not None and isinstance(rerun := self._rerun(stored), Rerun):
            self.mended.append(rerun)

    def _doubt(self, name: str) -> str:
        return f"The model of '{name}' may have changed since its results were stored ({self._edits_of(name)})"

    def _rerun(self, stored: Evaluation) -> Rerun | str:
        """Or why it failed."""
        name, goals, proposal = stored.fidelity, self.study.runs.goals, _proposal_of(stored)
        if (outcome := self.analyse(proposal)) is None:
            self.fault = f"{self._doubt(name)}, and the run that would tell was interrupted."
            return self.fault
        missing = next(source.missing_responses for source in self.study.sources if source.name == name)
        responses, failure = judged(goals, outcome.responses, outcome.failure, missing)
        if failure is not None:
            return failure
        new = Evaluation.of(proposal, goals, responses)
        result = replace(stored, f=new.f, g=new.g, feasible=new.feasible, failure=None, seconds=outcome.seconds)
        if stored.derivatives is not None:
            result = replace(result, cost=stored.cost - stored.derivatives.cost, derivatives=None)
        return Rerun(stored, result, outcome)

    def _compare(self, rerun: Rerun) -> None:
        """A small difference counts as an edit only if the model repeats itself more closely than that."""
        stored, outcome, before, now = rerun.stored, rerun.outcome, rerun.stored.responses, rerun.result.responses
        peers = [run.responses for run in self._own_runs(stored.fidelity)]
        spread = np.fmax.reduce(peers) - np.fmin.reduce(peers)
        is_warm = outcome.extra_solves or (self.options["warm_start"] == "nearest" and _has_solvers(outcome))
        allowed = (_OF_VALUE_IF_WARM if is_warm else _OF_VALUE) * np.abs(before) + _OF_RANGE * spread
        noise = self._known_noise(stored)
        gap, repeats = np.abs(now - before), list[Rerun]()
        is_small = not (gap > np.maximum(_MAY_BE_NOISE * spread, _OF_VALUE_IF_WARM * np.abs(before))).any()
        if (gap > allowed + _OF_NOISE * noise).any() and (is_small or noise.any() or self.options["noisy"]):
            repeats = self._repeats(rerun, allowed)
            noise = np.fmax(noise, np.std([now, *(each.result.responses for each in repeats)], 0, ddof=bool(repeats)))
        for k in np.flatnonzero(gap > allowed + _OF_NOISE * noise)[:1]:
            name = self.study.runs.goals.responses[k].name
            rerun = replace(rerun, change=f"gave {name} = {now[k]:.9g} for {before[k]:.9g}")
        if self.fault is None:
            self.reruns += [rerun, *repeats]
            if repeats and not rerun.change and not isinstance(stored, InnerRun):
                self.scattered += [rerun, *repeats]

    def _known_noise(self, run: Evaluation) -> Floats:
        is_known = run.fidelity == self.study.reference.name and not isinstance(run, InnerRun)
        return self.study.repeats.noise if is_known else np.zeros(len(run.responses))

    def _repeats(self, first: Rerun, allowed: Floats) -> list[Rerun]:
        """One more run of that design and, if the two differ, another to measure by how much."""
        repeats: list[Rerun] = []
        while len(repeats) < _MOST_TRIES - 1 and isinstance(rerun := self._rerun(first.stored), Rerun):
            repeats.append(rerun)
            if not (np.abs(rerun.result.responses - first.result.responses) > allowed).any():
                break
        return repeats


def _has_solvers(outcome: Outcome) -> bool:
    return outcome.solution is not None and outcome.solution.nbytes > 0


def _proposal_of(run: Evaluation) -> Proposal:
    shared = run.number, run.x, run.fidelity, run.cost, run.design
    if isinstance(run, InnerRun):
        return InnerProposal(*shared, uncertain=run.uncertain, point=run.point, substitute=run.substitute)
    return Proposal(*shared)
