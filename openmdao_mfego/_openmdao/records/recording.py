"""Give the driver's recorders one case for each evaluation."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openmdao.api as om
from openmdao.core.driver import Driver, RecordingDebugging

from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import Inner

# In place of a failure, for a run that a signal or an exception cut short.
UNFINISHED = "the run did not finish"


class CaseLog:
    """A case has no fields of its own beyond `success` and `msg`, so `msg` holds the rest as JSON."""

    def __init__(self) -> None:
        self.metadata: dict[str, Any] = {}

    @contextmanager
    def case(self, driver: Driver, proposal: Proposal | Evaluation) -> Iterator[None]:
        """On exit, records the live model. Cases of solvers and systems run inside are nested under it."""
        self._describe(proposal, UNFINISHED)
        try:
            with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
                driver.iter_count += 1
                yield
        finally:
            self.metadata = {}

    def finished(self, evaluation: Evaluation) -> None:
        self._describe(evaluation, evaluation.failure)

    def _describe(self, run: Proposal | Evaluation, failure: str | None) -> None:
        details: dict[str, Any] = {"fidelity": run.fidelity, "cost": float(run.cost), "failure": failure}
        if isinstance(run, Inner):
            details |= {"number": run.number, "uncertain": run.uncertain}
        self.metadata = {"success": int(failure is None), "msg": json.dumps(details, ensure_ascii=False)}


def recorded_parts(model: om.Group) -> Iterator[Any]:
    """Every system and solver that can have a recorder."""
    for system in model.system_iter(include_self=True):
        solver = system.nonlinear_solver
        yield from (part for part in (system, solver, getattr(solver, "linesearch", None)) if part is not None)


def silence_recorders(model: om.Group) -> None:
    for part in recorded_parts(model):
        part._rec_mgr._recorders = []
