"""Keep a study in a journal, and take it up again from there."""

import json
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

from openmdao_mfego._study.data.existing import without_repeats
from openmdao_mfego._study.journal.differences import differences
from openmdao_mfego._study.journal.file import JournalFile
from openmdao_mfego._study.journal.lines import MAX_JOURNAL_BYTES, JournalError, Record, as_json
from openmdao_mfego._study.journal.records import (
    evaluation_record,
    evaluations_in,
    frame_in,
    frame_record,
    latest,
    pending_in,
    proposal_record,
    risks_record,
    run_record,
    runs_in,
    study_record,
    understood,
)
from openmdao_mfego._study.journal.revisions import StoredModels
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import InnerRun
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.study import Study

_DIFFERENCES_SHOWN = 6


class OtherProblemError(JournalError):
    """A journal's results are not those of today's problem."""


class Journal:
    """Brings a new `study` to where the file left off, and from then on stores all that happens to it.

    `conditions` are named values, besides the design, on which the results depend. The file's seed
    replaces the study's unless `keep_seed`.
    """

    def __init__(
        self, path: str | Path, study: Study, conditions: Mapping[str, Any] | None = None, keep_seed: bool = True
    ) -> None:
        self.path, self._study = Path(path).expanduser().absolute(), study
        self._file = JournalFile(self.path)
        self._frame = study.space.frame  # the last one stored
        self._described: Evaluation | None = None
        self._unstored: list[Record] = []  # results for which the disk had no room
        try:
            with understood(self.path):
                self._resume(conditions or {}, keep_seed)
                self._begin(conditions or {})
        except BaseException:
            self.close()
            raise
        study.log = self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with suppress(JournalError):
            self._store_results()
        self._file.close()

    def proposed(self, proposal: Proposal, state: dict[str, Any]) -> None:
        # A strategy changes its state only while it proposes, so this is also its state after the run.
        # It is stored as text, as it may hold NaN, and left out of a large file, which must keep room for results.
        strategy = {"basis": self._basis, "state": as_json(state)} if self._is_roomy else {}
        frame = self._study.space.frame
        moved = {} if frame is self._frame else {"frame": frame_record(self._study.space)}
        self._append("proposal", {**proposal_record(proposal), **moved, "strategy": strategy})
        self._frame = frame

    def evaluated(self, evaluation: Evaluation, replaces: bool = False) -> None:
        record = evaluation_record(evaluation, self._study.goals, with_jacobian=self._is_roomy)
        self._store("evaluation", record | ({"replaces": True} if replaces else {}), evaluation.finished)
        if isinstance(self._study, NestedStudy) and self._study.best is not self._described:
            self._describe_best(with_errors=False)

    def ran(self, run: InnerRun) -> None:
        self._store("run", run_record(run, self._study.runs.goals), run.finished)

    def arrived(self, record: Record) -> None:
        """Store an `arrival_record`, from any thread."""
        derivatives = record["result"].get("derivatives", {})
        for key in () if self._is_roomy else ("of", "wrt", "jacobian"):
            derivatives.pop(key, None)
        self._file.append(record)

    def withdrawn(self, proposal: Proposal) -> None:
        self._append("withdrawal", {"number": proposal.number})

    def refunded(self, fidelity: str, numbers: list[int]) -> None:
        self._append("refund", {"fidelity": fidelity, "numbers": numbers})

    def discarded(self, fidelity: str) -> None:
        self._append("discard", {"fidelity": fidelity})

    def store_models(self) -> None:
        self._append("models", {"models": asdict(self.models)})

    def revise(self, fidelities: list[str]) -> None:
        """Set the results of these fidelities aside."""
        for name in fidelities:
            self.models.digests.pop(name, None)
        self._append("revision", {"fidelities": fidelities, "models": asdict(self.models)})

    def add(self, reruns: list[Evaluation]) -> list[Evaluation]:
        """Store runs that the study has not proposed, under new numbers. It learns of them by resuming."""
        first = 1 + max((record.get("number", -1) for record in self._file.records), default=-1)
        numbered = [replace(run, number=first + k, finished=time.time()) for k, run in enumerate(reruns)]
        for run in numbered:
            if isinstance(run, InnerRun):
                self.ran(run)
            else:
                self._store("evaluation", evaluation_record(run, self._study.goals), run.finished)
        return numbered

    def stopped(self) -> None:
        self._describe_best(with_errors=True)
        models = {"models": asdict(self.models)} if self.models.digests else {}
        study = self._study
        self._append("stop", {"reason": study.stop_reason, "fault": study.fault, "converged": study.converged} | models)

    @property
    def _is_roomy(self) -> bool:
        return self._file.size < MAX_JOURNAL_BYTES // 2

    def _describe_best(self, with_errors: bool) -> None:
        if record := risks_record(self._study, with_errors):
            self._append("risks", record)
            self._described = self._study.best

    def _store(self, kind: str, result: Record, finished: float | None) -> None:
        self._unstored.append({"type": kind, "time": finished, **result})
        try:
            self._store_results()
        except JournalError as error:
            shown = {key: value for key, value in result.items() if key != "derivatives"}
            raise JournalError(f"{error} This result is in the history, but is not stored yet: {shown}") from error

    def _store_results(self) -> None:
        while self._unstored:
            self._file.append(self._unstored[0])
            del self._unstored[0]

    def _append(self, kind: str, record: Record) -> None:
        self._store_results()
        self._file.append({"type": kind, "time": time.time(), **record})

    def _resume(self, conditions: Mapping[str, Any], keep_seed: bool) -> None:
        study, records = self._study, self._file.records
        runs = [record for record in records if record["type"] in ("proposal", "evaluation", "run")]
        earlier, self.models = latest(records, "study"), StoredModels.in_records(records)
        events = [record["type"] for record in records if record["type"] in ("proposal", "stop")]
        self.had_stopped = events[-1:] == ["stop"]
        if runs:
            if earlier is None:
                raise KeyError("study")
            self._check_same_problem(earlier, _plain(study_record(study, conditions)), {r["fidelity"] for r in runs})
            study.seed = study.seed if keep_seed else int(earlier["seed"])
            study.space.frame = frame_in(records, study.space)
        finished = evaluations_in(records, study.space, study.goals)
        data = without_repeats(study.history, finished)
        asked = max((record["number"] for record in runs), default=-1) + 1
        study.restore([*data, *finished], pending_in(records, study.space), asked)
        if isinstance(study, NestedStudy):
            study.restore_runs(runs_in(records, study.space, study.runs.goals, study.runs.u_names))

    def _begin(self, conditions: Mapping[str, Any]) -> None:
        """Store today's problem and data. The strategy's state is taken up only if it was made for the same."""
        study, records = self._study, self._file.records
        described = study_record(study, conditions)
        rows = _plain([evaluation_record(row, study.goals) for row in study.history if row.given])
        basis = [[described[key] for key in ("variables", "objectives", "constraints", "sources")], rows]
        self._problem_basis = zlib.crc32(as_json(basis).encode())
        strategy = (latest(records, "proposal") or {}).get("strategy", {})
        if strategy.get("basis") == self._basis:
            study.strategy.state = json.loads(strategy["state"])
        self._append("study", described)
        self._frame = study.space.frame
        if rows != (latest(records, "data") or {"rows": []})["rows"]:
            self._append("data", {"rows": rows})

    @property
    def _basis(self) -> int:
        frame = frame_record(self._study.space)
        return zlib.crc32(as_json(frame).encode(), self._problem_basis) if frame else self._problem_basis

    def _check_same_problem(self, old: Record, new: Record, used: set[str]) -> None:
        if found := list(differences(old, new, used)):
            more = f"; and {len(found) - _DIFFERENCES_SHOWN} more" if len(found) > _DIFFERENCES_SHOWN else ""
            raise OtherProblemError(
                f"The journal '{self.path}' is of a different problem: {'; '.join(found[:_DIFFERENCES_SHOWN])}{more}. "
                "Give journal= a new path. If the old results still hold, pass the old path to add_data()."
            )


def _plain(data: Any) -> Any:
    """`data` as it will be read back."""
    return json.loads(as_json(data))
