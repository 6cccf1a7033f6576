"""Settle by a run whether an edit of the model has outdated the results in a journal."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from openmdao_mfego._execution.outcome import Outcome
from openmdao_mfego._study.journal.journal import Journal
from openmdao_mfego._study.ledger import judged
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import InnerProposal, InnerRun
from openmdao_mfego._study.risk.study import UncertainStudy
from openmdao_mfego._study.study import Study

# A result repeats within this share of itself, or the second of the response's range, or so many standard deviations.
_OF_VALUE, _OF_RANGE, _OF_NOISE = 1e-7, 1e-10, 5.0
# An edit may make the best design fail. If this many fail, the set-up is more likely broken.
_MOST_TRIES = 3
_EDITS_SHOWN = 3


@dataclass(frozen=True)
class Rerun:
    """A `stored` run, made again. `change` says how that differed, if it did."""

    stored: Evaluation
    result: Evaluation
    outcome: Outcome
    change: str | None


@dataclass
class EditCheck:
    """`edits` has the fidelities to check, with the labels of what has changed, if that is known."""

    study: Study
    edits: Mapping[str, list[str] | None]
    reruns: list[Rerun] = field(default_factory=list)
    fault: str | None = None  # why the question is still open

    def run(self, analyse: Callable[[Proposal], Outcome | None]) -> None:
        """`analyse` gives None after a signal."""
        for name in reversed(list(self.edits)):
            if self.fault is None and (runs := self._witnesses(name)):
                self._rerun(runs, analyse)

    @property
    def changed(self) -> list[Rerun]:
        return [rerun for rerun in self.reruns if rerun.change]

    def verdict(self) -> str:
        found = [
            f"The model of '{each.stored.fidelity}' has changed ({self._edits_of(each.stored.fidelity)}): a stored "
            f"design {each.change}."
            for each in self.changed
        ]
        return " ".join([*found, "The old results now only guide the search, and no longer count against the budget."])

    def store(self, journal: Journal) -> list[tuple[Evaluation, Outcome]]:
        """Set the outdated results aside. The reruns of those fidelities are returned as they are now stored."""
        names = [rerun.stored.fidelity for rerun in self.changed]
        # Under uncertainty, one fidelity's runs go into the risks of another.
        if isinstance(self.study, UncertainStudy):
            names = [source.name for source in self.study.sources if source.runnable]
        reruns = [rerun for rerun in self.reruns if rerun.stored.fidelity in names]
        stored = journal.revise(names, [rerun.result for rerun in reruns])
        return list(zip(stored, (rerun.outcome for rerun in reruns), strict=True))

    def _edits_of(self, fidelity: str) -> str:
        if (labels := self.edits[fidelity]) is None:
            return "the journal does not describe it"
        return ", ".join(labels[:_EDITS_SHOWN]) + ", ..." * (len(labels) > _EDITS_SHOWN)

    def _witnesses(self, fidelity: str) -> list[Evaluation]:
        """The best first, and then the latest, which lie near it."""
        study = self.study
        best = study.best and study.run_of(study.best)
        runs = [run for run in study.runs[::-1] if run.fidelity == fidelity and run.success and not run.given]
        runs = [run for run in runs if np.isfinite(run.x).all()]
        return sorted(runs, key=lambda run: (run is not best, not study.space.contains(run.x)))[:_MOST_TRIES]

    def _rerun(self, runs: list[Evaluation], analyse: Callable[[Proposal], Outcome | None]) -> None:
        name, goals, first_failure = runs[0].fidelity, self.study.runs.goals, None
        missing = next(source.missing_responses for source in self.study.sources if source.name == name)
        doubt = f"The model of '{name}' may have changed since its results were stored ({self._edits_of(name)})"
        for stored in runs:
            outcome = analyse(_proposal_of(stored))
            if outcome is None:
                self.fault = f"{doubt}, and the run that would tell was interrupted."
                return
            responses, failure = judged(goals, outcome.responses, outcome.failure, missing)
            if failure is None:
                change = self._difference(stored, outcome) if first_failure is None else f"failed: {first_failure}"
                new = Evaluation.of(_proposal_of(stored), goals, responses)
                result = replace(stored, f=new.f, g=new.g, feasible=new.feasible, seconds=outcome.seconds)
                self.reruns.append(Rerun(stored, result, outcome, change))
                return
            first_failure = first_failure or failure
        self.fault = (
            f"{doubt}, and a run of its best design now fails: {first_failure}. Mend that and run again. If it is "
            "meant to fail, give journal= a new path, and pass the old one to add_data()."
        )

    def _difference(self, stored: Evaluation, outcome: Outcome) -> str | None:
        study, before, now = self.study, stored.responses, np.asarray(outcome.responses)
        peers = [run.responses for run in study.runs if run.fidelity == stored.fidelity and not run.given]
        allowed = _OF_VALUE * np.abs(before) + _OF_RANGE * (np.fmax.reduce(peers) - np.fmin.reduce(peers))
        if stored.fidelity == study.reference.name and not isinstance(stored, InnerRun):
            allowed = allowed + _OF_NOISE * study.repeats.noise
        for k in np.flatnonzero(np.abs(now - before) > allowed):
            return f"gave {study.runs.goals.responses[k].name} = {now[k]:.9g} for {before[k]:.9g}"
        return None


def _proposal_of(run: Evaluation) -> Proposal:
    shared = run.number, run.x, run.fidelity, run.cost, run.design
    if isinstance(run, InnerRun):
        return InnerProposal(*shared, uncertain=run.uncertain, point=run.point, substitute=run.substitute)
    return Proposal(*shared)
