"""What the records of a journal mean. docs/journal-format.md is the specification."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from openmdao_mfego.study.goals import Constraint, Goals, Objective
from openmdao_mfego.study.history import History
from openmdao_mfego.study.journal_file import JournalError, Record, read_records
from openmdao_mfego.study.records import Evaluation, Proposal, Source
from openmdao_mfego.study.space import DesignSpace, Variable
from openmdao_mfego.study.study import Study
from openmdao_mfego.study.tables import Table


def study_record(study: Study, conditions: Mapping[str, Any]) -> Record:
    parts: dict[str, Sequence[Any]] = {
        "variables": study.space.variables,
        "objectives": study.goals.objectives,
        "constraints": study.goals.constraints,
    }
    return {
        **{key: [{k: _finite(v) for k, v in asdict(item).items()} for item in items] for key, items in parts.items()},
        "sources": [{"name": each.name, "cost": each.cost, "runnable": each.runnable} for each in study.sources],
        "conditions": dict(conditions),
        "budget": study.budget,
        "target": _finite(study.limits.target),
        "reference_runs": study.limits.reference_runs,
        "seed": study.seed,
    }


def proposal_record(run: Proposal | Evaluation) -> Record:
    return {"number": run.number, "fidelity": run.fidelity, "cost": float(run.cost), "design": run.design}


def evaluation_record(run: Evaluation, goals: Goals) -> Record:
    values = {each.name: _finite(value) for each, value in zip(goals.responses, run.responses.tolist(), strict=True)}
    return {**proposal_record(run), "responses": values, "failure": run.failure, "seconds": run.seconds}


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    return None if isinstance(value, float) and not np.isfinite(value) else value


def latest(records: Sequence[Record], kind: str) -> Record | None:
    return next((record for record in reversed(records) if record["type"] == kind), None)


def evaluations_in(records: Sequence[Record], space: DesignSpace, goals: Goals) -> list[Evaluation]:
    """The finished runs, judged by today's `space` and `goals`."""
    return [_evaluation(record, space, goals) for record in records if record["type"] == "evaluation"]


def pending_in(records: Sequence[Record], space: DesignSpace) -> list[Proposal]:
    closed = {record["number"] for record in records if record["type"] in ("evaluation", "withdrawal")}
    return [_proposal(r, space) for r in records if r["type"] == "proposal" and r["number"] not in closed]


def _proposal(record: Record, space: DesignSpace) -> Proposal:
    design = {variable.name: record["design"][variable.name] for variable in space.variables}
    return Proposal(int(record["number"]), space.array(design), str(record["fidelity"]), float(record["cost"]), design)


def _evaluation(record: Record, space: DesignSpace, goals: Goals, given: bool = False) -> Evaluation:
    values = np.array([record["responses"][each.name] for each in goals.responses], float)
    details = {"failure": record["failure"], "seconds": float(record["seconds"]), "finished": record.get("time")}
    return Evaluation.of(_proposal(record, space), goals, values, given=given, **details)


@contextmanager
def understood(path: Path) -> Iterator[None]:
    """Turns the errors that a record of the wrong shape causes into one that names the file."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise JournalError(
            f"The journal '{path}' has a record that breaks its format ({error!r}). Restore a backup, or remove "
            "that line and call repair_journal()."
        ) from error


@dataclass(frozen=True)
class JournalContents:
    """A study as its journal tells it, under the bounds and limits of the latest run."""

    path: Path
    space: DesignSpace
    goals: Goals
    sources: tuple[Source, ...]  # the reference is last
    budget: float
    seed: int
    history: History
    pending: list[Proposal]
    stop_reason: str | None  # None while it runs, and after it was killed

    def to_table(self) -> Table:
        return replace(self.history.to_table(f"'{self.path}'"), declared=tuple(s.name for s in self.sources))


def read_journal(path: str | Path) -> JournalContents:
    """Read a journal, also while a run is writing it. Of a damaged one, read what is intact, and warn."""
    path = Path(path)
    found = read_records(path)
    records, study = found.intact, latest(found.intact, "study")
    if study is None:
        raise JournalError(f"The journal '{path}' describes no study: {found.damage or 'nothing was written yet'}.")
    if found.damage:
        warnings.warn(f"The journal '{path}' is damaged: {found.damage}. The intact results are read.", stacklevel=2)
    with understood(path):
        space = DesignSpace(_built(Variable, study["variables"]))
        goals = Goals(_built(Objective, study["objectives"]), _built(Constraint, study["constraints"]))
        history = History(space, goals)
        for row in (latest(records, "data") or {"rows": []})["rows"]:
            history.append(_evaluation(row, space, goals, given=True))
        for evaluation in evaluations_in(records, space, goals):
            history.append(evaluation)
        return JournalContents(
            path,
            space,
            goals,
            tuple(_built(Source, study["sources"])),
            study["budget"],
            study["seed"],
            history,
            pending_in(records, space),
            records[-1]["reason"] if records[-1]["type"] == "stop" else None,
        )


def _built(kind: Any, items: Sequence[Record]) -> list[Any]:
    known = {field.name for field in fields(kind)}
    return [kind(**{k: v for k, v in item.items() if k in known and v is not None}) for item in items]
