"""What the records of a journal mean. docs/journal-format.md is the specification."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from openmdao_mfego._arrays import Floats
from openmdao_mfego._study.checks.outages import Run, with_refund
from openmdao_mfego._study.data.tables import Table
from openmdao_mfego._study.goals import Constraint, Goals, Objective
from openmdao_mfego._study.history import History
from openmdao_mfego._study.journal.jacobians import derivatives_in, derivatives_record
from openmdao_mfego._study.journal.lines import JournalError, Record, read_records
from openmdao_mfego._study.journal.revisions import current, outdated_results
from openmdao_mfego._study.ledger import judged, without_jacobians
from openmdao_mfego._study.records import Derivatives, Evaluation, Proposal, Source
from openmdao_mfego._study.risk.inner_runs import InnerHistory, InnerProposal, InnerRun
from openmdao_mfego._study.risk.nested import NestedStudy
from openmdao_mfego._study.space import DesignSpace, Frame, Variable
from openmdao_mfego._study.study import Study

# Close together in the tails, where risks look.
_LEVELS = ndtr(np.linspace(-3.5, 3.5, 57))
# A standard error takes dozens of draws from the local surrogate.
_ERRORS_KEPT = 8


@dataclass(frozen=True)
class StoredRisk:
    """One risk of the response named `response`, whose distribution has `quantiles` at `levels`.

    For a worst case, the quantiles lie between `least_quantiles` and `quantiles`, and `at` has its uncertain values.
    """

    response: str
    measure: str
    value: float
    error: float | None
    levels: Floats
    quantiles: Floats
    least_quantiles: Floats | None = None
    at: dict[str, float] | None = None


def risks_record(study: Study, with_errors: bool) -> Record | None:
    """None unless the study is uncertain, and has a best design."""
    if not isinstance(study, NestedStudy) or (best := study.best) is None or best.given:
        return None
    goals, found = study.risks, study.risks_at(best)
    risks = {
        criterion.goal.name: {
            "response": goals.plain.responses[criterion.column].name,
            "measure": repr(risk.measure),
            "value": float(risk.value),
            "error": risk.error if with_errors and place < _ERRORS_KEPT else None,
            **risk.described(_LEVELS, with_errors and place < _ERRORS_KEPT),
        }
        for place, criterion in enumerate(goals.criteria)
        for risk in [found[criterion.goal.name]]
    }
    return {"number": best.number, "levels": _LEVELS.tolist(), "risks": risks}


def risks_in(records: Sequence[Record]) -> dict[int, dict[str, StoredRisk]]:
    """By the number of the evaluation, and then by the name of the objective or constraint."""

    def stored(risk: Record, levels: Floats) -> StoredRisk:
        error = None if risk["error"] is None else float(risk["error"])
        quantiles = np.array(risk["quantiles"], float).reshape(levels.shape)
        found = StoredRisk(str(risk["response"]), str(risk["measure"]), float(risk["value"]), error, levels, quantiles)
        if "at" not in risk:
            return found
        least = np.array(risk["least_quantiles"], float).reshape(levels.shape)
        return replace(found, least_quantiles=least, at={str(name): float(u) for name, u in risk["at"].items()})

    return {
        int(record["number"]): {
            name: stored(risk, np.array(record["levels"], float)) for name, risk in record["risks"].items()
        }
        for record in records
        if record["type"] == "risks"
    }


def study_record(study: Study, conditions: Mapping[str, Any]) -> Record:
    uncertain = {}
    if isinstance(study, NestedStudy):
        uncertain["uncertainty"] = study.described() | _goals_record(study.risks.plain)
    return {
        "variables": _listed(study.space.variables),
        "frame": frame_record(study.space),
        **_goals_record(study.goals),
        **uncertain,
        "sources": [{"name": each.name, "cost": each.cost, "runnable": each.runnable} for each in study.sources],
        "conditions": dict(conditions),
        "budget": study.budget,
        "target": _finite(study.limits.target),
        "reference_runs": study.limits.reference_runs,
        "seed": study.seed,
    }


def frame_record(space: DesignSpace) -> Record:
    """By name, of the variables that are not searched evenly between their bounds, or were not until lately."""
    frame, parts = space.frame, asdict(space.frame)
    unusual = frame.log | (frame.former_low > space.lower) | (frame.former_high < space.upper)
    return {
        space.variables[index].name: {key: values[index].item() for key, values in parts.items()}
        for index in np.flatnonzero(unusual)
    }


def frame_in(records: Sequence[Record], space: DesignSpace) -> Frame:
    """The latest frame, for each variable that is still declared as it was. The others keep theirs."""
    stored: Record = next((record["frame"] for record in reversed(records) if "frame" in record), {})
    earlier = {each["name"]: each for each in (latest(records, "study") or {"variables": []})["variables"]}
    parts = asdict(space.frame)
    for index, variable in enumerate(_listed(space.variables)):
        if all(earlier.get(variable["name"], {}).get(key, "") == variable[key] for key in ("lower", "upper", "scale")):
            low, high = space.lower[index], space.upper[index]
            plain = {"low": low, "high": high, "log": False, "former_low": low, "former_high": high}
            for key, values in parts.items():
                values[index] = stored.get(variable["name"], plain)[key]
    frame = Frame(**parts)
    if not (np.isfinite(frame.high - frame.low) & (frame.low <= frame.high) & ((frame.low > 0) | ~frame.log)).all():
        raise ValueError("its frame is no box")
    return frame


def _goals_record(goals: Goals) -> Record:
    return {"objectives": _listed(goals.objectives), "constraints": _listed(goals.constraints)}


def _listed(items: Sequence[Any]) -> list[Record]:
    return [{key: _finite(value) for key, value in vars(item).items()} for item in items]


def _goals(record: Record) -> Goals:
    return Goals(_built(Objective, record["objectives"]), _built(Constraint, record["constraints"]))


def proposal_record(run: Proposal | Evaluation) -> Record:
    record = {"number": run.number, "fidelity": run.fidelity, "cost": float(run.cost), "design": run.design}
    return record | ({"gradient_cost": run.gradient_cost} if isinstance(run, Proposal) and run.gradient else {})


def evaluation_record(run: Evaluation, goals: Goals, with_jacobian: bool = True) -> Record:
    values = dict(zip(goals.names, (responses := run.responses).tolist(), strict=True))
    values |= {goals.names[column]: None for column in np.flatnonzero(~np.isfinite(responses)).tolist()}
    record = {**proposal_record(run), "responses": values, "failure": run.failure, "seconds": run.seconds}
    return record | derivatives_record(run, goals, with_jacobian)


def run_record(run: InnerRun, goals: Goals) -> Record:
    place = {"uncertain": run.uncertain, "point": run.point, "substitute": run.substitute}
    return {**evaluation_record(run, goals), **place}


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    return None if isinstance(value, float) and not np.isfinite(value) else value


def latest(records: Sequence[Record], kind: str) -> Record | None:
    return next((record for record in reversed(records) if record["type"] == kind), None)


def evaluations_in(records: Sequence[Record], space: DesignSpace, goals: Goals) -> list[Evaluation]:
    """The finished runs, judged by today's `space` and `goals`."""
    return _results(records, "evaluation", lambda record: _evaluation(record, space, goals))


def runs_in(records: Sequence[Record], space: DesignSpace, goals: Goals, names: Sequence[str]) -> list[InnerRun]:
    """The runs under uncertainty. `goals` are those of the model's responses, and `names` the uncertain scalars."""

    def run(record: Record) -> InnerRun:
        uncertain = {name: float(record["uncertain"][name]) for name in names}
        shared = vars(_evaluation(record, space, goals))
        return InnerRun(
            **shared, uncertain=uncertain, point=int(record["point"]), substitute=bool(record["substitute"])
        )

    return _results(records, "run", run)


def _results(records: Sequence[Record], kind: str, read: Callable[[Record], Run]) -> list[Run]:
    """The records of one kind, after the refunds, discards and worse cases that follow them."""
    results: list[Run] = []
    for record in current(records):
        if record["type"] == kind and record.get("replaces"):
            results = [read(record) if each.number == record["number"] else each for each in results]
        elif record["type"] == kind:
            results.append(read(record))
        elif record["type"] == "refund":
            results = with_refund(results, record["fidelity"], record["numbers"])
        elif record["type"] == "discard":
            results = without_jacobians(results, record["fidelity"])
    return results


def outdated_in(path: str | Path, space: DesignSpace, goals: Goals) -> list[Evaluation]:
    """The results that edits of the model have outdated, as data. What is wrong with a journal shows on opening it."""
    with suppress(JournalError, KeyError, TypeError, ValueError, AttributeError, OverflowError):
        results = outdated_results(read_records(Path(path).expanduser()).intact)
        return [
            _evaluation(record | {"number": -1, "fidelity": source, "cost": 0.0}, space, goals, given=True)
            for source, record in results
            if record["type"] == "evaluation" and record["failure"] is None
        ]
    return []


def run_counts_in(path: str | Path, propagation: str, n_scalars: int) -> dict[str, int]:
    """The runs at a design that a journal's results were made with. What is wrong with it shows on opening it."""
    with suppress(JournalError, KeyError, TypeError, ValueError, AttributeError, OverflowError):
        records = read_records(Path(path).expanduser()).intact
        earlier = (latest(records, "study") or {})["uncertainty"]
        same_plan = earlier["propagation"] == propagation and len(earlier["scalars"]) == n_scalars
        if same_plan and latest(records, "proposal"):
            return {name: int(count) for name, count in earlier["runs"].items()}
    return {}


def pending_in(records: Sequence[Record], space: DesignSpace) -> list[Proposal]:
    closed = {record["number"] for record in records if record["type"] in ("evaluation", "withdrawal")}
    return [_proposal(r, space) for r in records if r["type"] == "proposal" and r["number"] not in closed]


def _proposal(record: Record, space: DesignSpace) -> Proposal:
    design = {variable.name: record["design"][variable.name] for variable in space.variables}
    price = None if record.get("gradient_cost") is None else float(record["gradient_cost"])
    shared = int(record["number"]), space.array(design), str(record["fidelity"]), float(record["cost"]), design
    return Proposal(*shared, gradient_cost=price)


def _evaluation(record: Record, space: DesignSpace, goals: Goals, given: bool = False) -> Evaluation:
    values = np.array(list(map(record["responses"].__getitem__, goals.names)), float)
    details = {"failure": record["failure"], "seconds": float(record["seconds"]), "finished": record.get("time")}
    derivatives = derivatives_in(record, space, goals)
    derivatives = replace(derivatives, cost=0.0, failure=None) if given and derivatives else derivatives
    return Evaluation.of(_proposal(record, space), goals, values, given=given, derivatives=derivatives, **details)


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
    """A study as its journal tells it, under the bounds and limits of the latest run.

    Attributes
    ----------
    path : Path
        The journal.
    sources : tuple
        The `name` and the `cost` of each source, with the reference last.
    budget : float
        The budget of the latest run.
    seed : int
        The study's seed.
    history : History
        Every evaluation.
    pending : list of Proposal
        The runs that were started, and have no result.
    stop_reason : str or None
        Why it stopped. None while it runs, and after it was killed.
    model_runs : History
        Under uncertainty, the runs behind `history`; otherwise the same.
    risks : dict
        Under uncertainty, the risks at each evaluation that was once the best, by its number.
    fault : str or None
        Why even a feasible answer is no success.
    converged : bool or None
        As the result's. None until it has stopped, and in journals of the first release.

    Examples
    --------
    >>> with AskTell([Variable("span", 1.0, 10.0)], "drag", budget=20, journal="tunnel.jsonl") as study:
    ...     run = study.ask()
    >>> stored = read_journal("tunnel.jsonl")
    >>> len(stored.history), len(stored.pending), stored.stop_reason
    (0, 1, None)
    """

    path: Path
    space: DesignSpace
    goals: Goals
    sources: tuple[Source, ...]  # the reference is last
    budget: float
    seed: int
    history: History
    pending: list[Proposal]
    stop_reason: str | None  # None while it runs, and after it was killed
    model_runs: History  # under uncertainty, the runs behind `history`; otherwise the same
    risks: dict[int, dict[str, StoredRisk]]  # under uncertainty, at each evaluation that was once the best
    fault: str | None = None  # why even a feasible answer is no success
    converged: bool | None = None  # None until it has stopped, and in journals of the first release

    def to_table(self) -> Table:
        return replace(self.history.to_table(f"'{self.path}'"), declared=tuple(s.name for s in self.sources))


def read_journal(path: str | Path) -> JournalContents:
    """Read a journal, also while a run is writing it. Of a damaged one, read what is intact, and warn.

    Parameters
    ----------
    path : path
        The journal.

    Returns
    -------
    JournalContents
        The study's `history`, `budget`, `pending` runs, `stop_reason` and more.

    Examples
    --------
    >>> read_journal("wing.jsonl").history.to_csv("wing.csv")
    """
    path = Path(path).expanduser()
    found = read_records(path)
    records, study = found.intact, latest(found.intact, "study")
    if study is None:
        raise JournalError(f"The journal '{path}' describes no study: {found.damage or 'nothing was written yet'}.")
    if found.damage:
        warnings.warn(f"The journal '{path}' is damaged: {found.damage}. The intact results are read.", stacklevel=2)
    with understood(path):
        space = DesignSpace(_built(Variable, study["variables"]))
        space.frame = frame_in(records, space)
        goals = _goals(study)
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
            _inner_history(records, space, study["uncertainty"]) if study.get("uncertainty") else history,
            risks_in(records),
            records[-1].get("fault") if records[-1]["type"] == "stop" else None,
            records[-1].get("converged") if records[-1]["type"] == "stop" else None,
        )


def _inner_history(records: Sequence[Record], space: DesignSpace, uncertainty: Record) -> InnerHistory:
    goals = _goals(uncertainty)
    history = InnerHistory(space, goals, [(each["name"], each["units"]) for each in uncertainty["scalars"]])
    for run in runs_in(records, space, goals, history.u_names):
        history.append(run)
    return history


def _built(kind: Any, items: Sequence[Record]) -> list[Any]:
    known = {field.name for field in fields(kind)}
    return [kind(**{k: v for k, v in item.items() if k in known and v is not None}) for item in items]


def arrival_record(
    study: Study,
    proposal: Proposal,
    responses: ArrayLike | None,
    failure: str | None,
    seconds: float,
    derivatives: Derivatives | None = None,
) -> Record:
    """Holds the record that telling the study will write. It changes nothing, so any thread may call it."""
    goals = study.runs.goals
    if isinstance(proposal, InnerProposal):
        source = next(source for source in study.sources if source.name == proposal.fidelity)
        values, failure = judged(goals, responses, failure, source.missing_responses)
        place = {"uncertain": proposal.uncertain, "point": proposal.point, "substitute": proposal.substitute}
        run = InnerRun.of(proposal, goals, values, failure=failure, seconds=seconds, **place)
        result = {"type": "run", **run_record(run, goals)}
    else:
        evaluation = study.evaluation_of(proposal, responses, failure, seconds, derivatives)
        result = {"type": "evaluation", **evaluation_record(evaluation, goals)}
    now = time.time()
    return {"type": "arrival", "time": now, "result": {**result, "time": now}}
