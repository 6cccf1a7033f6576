"""Results that are stored while the study is busy choosing a run, and cannot be told of them yet."""

import time

from numpy.typing import ArrayLike

from openmdao_mfego.study.inner_runs import InnerProposal, InnerRun
from openmdao_mfego.study.journal_lines import Record
from openmdao_mfego.study.journal_records import evaluation_record, run_record
from openmdao_mfego.study.ledger import judged
from openmdao_mfego.study.measured import MeasuredStudy
from openmdao_mfego.study.records import Evaluation, Proposal
from openmdao_mfego.study.study import Study


def arrival_record(
    study: Study, proposal: Proposal, responses: ArrayLike | None, failure: str | None, seconds: float
) -> Record:
    """Holds the record that telling the study will write. It changes nothing, so any thread may call it."""
    goals = study.runs.goals
    source = next(source for source in study.sources if source.name == proposal.fidelity)
    values, failure = judged(goals, responses, failure, source.missing_responses)
    if isinstance(proposal, InnerProposal):
        place = {"uncertain": proposal.uncertain, "point": proposal.point, "substitute": proposal.substitute}
        run = InnerRun.of(proposal, goals, values, failure=failure, seconds=seconds, **place)
        result = {"type": "run", **run_record(run, goals)}
    else:
        evaluation = Evaluation.of(proposal, goals, values, failure=failure, seconds=seconds)
        result = {"type": "evaluation", **evaluation_record(evaluation, goals)}
    if isinstance(study, MeasuredStudy):
        result["cost"] = seconds
    now = time.time()
    return {"type": "arrival", "time": now, "result": {**result, "time": now}}
